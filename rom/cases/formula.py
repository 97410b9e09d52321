"""Formulas in case files. They are parsed, never executed, and reach only the tables below."""

import ast
import keyword
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np

from rom.cases.definitions import DataTable, Definitions, Polygons, RandomField, Terrain
from rom.errors import CaseError, suggest
from rom.runtime import limits

Values = Mapping[str, Any]
Evaluator = Callable[[Values], Any]

CONSTANTS = {"pi": np.pi, "e": np.e}
_UNARY = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil arcsin arccos arctan"
_MODULES = ("np", "numpy", "math")  # np.sin is sin
_GRAMMAR = ("and", "or", "not", "if", "else", "True", "False", "None")
_KEYWORD = "_keyword"  # hides a name such as lambda from Python's parser


def _special(name: str) -> Callable[[Any], Any]:
    return lambda x: getattr(import_module("scipy.special"), name)(x)  # slow to import


def _heaviside(x: Any, at_zero: Any = 0.5) -> Any:
    return np.where(x > 0, 1.0, np.where(x < 0, 0.0, at_zero + 0 * x))


# Each with its least and its largest number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _UNARY.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1, 1) for name in ("sin", "cos", "tan")},
    **{name: (_special(name), 1, 1) for name in ("erf", "erfc")},
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2, 2)),
    **dict.fromkeys(("min", "minimum"), (lambda *terms: reduce(np.minimum, terms), 2, 20)),
    **dict.fromkeys(("max", "maximum"), (lambda *terms: reduce(np.maximum, terms), 2, 20)),
    **dict.fromkeys(("pow", "power"), (operator.pow, 2, 2)),
    "ln": (np.log, 1, 1),
    "log2": (lambda x: np.log(x) / np.log(2), 1, 1),
    "sech": (lambda x: 1 / np.cosh(x), 1, 1),
    "heaviside": (_heaviside, 1, 2),
    "clip": (lambda x, low, high: np.minimum(np.maximum(x, low), high), 3, 3),
    "hypot": (np.hypot, 2, 2),
    "where": (np.where, 3, 3),
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.remainder,
    ast.Pow: operator.pow,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.BitAnd: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitOr: np.logical_or,
    ast.Not: np.logical_not,
}
_AS_TYPED = str.maketrans(
    {"^": "**", "²": "**2", "³": "**3", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
)


def canonical(name: str) -> str:
    """A name as Python's parser would spell it."""
    return unicodedata.normalize("NFKC", name.strip())


def spelled_out(name: str) -> str:
    """In lower case, and with Greek letters by their names."""
    letters = (unicodedata.name(c).split()[-1].lower() if "α" <= c <= "ω" else c for c in name.lower())
    return "".join(letters).replace("lamda", "lambda")


def is_name(name: str) -> bool:
    return name.isidentifier() and name not in _GRAMMAR and not name.endswith(_KEYWORD)


def _parse(text: str, variables: Collection[str]) -> ast.expr:
    """The tree, with `a if c else b` as `where` and without the names of modules."""
    text = " ".join(text.translate(_AS_TYPED).replace("&&", " and ").replace("||", " or ").split())
    for name in filter(keyword.iskeyword, variables):
        text = re.sub(rf"\b{name}\b", name + _KEYWORD, text)

    def plain(node: Any) -> Any:
        match node:
            case ast.IfExp():
                return ast.Call(ast.Name("where"), [node.test, node.body, node.orelse], [])
            case ast.Attribute(value=ast.Name(id=module)) if module in _MODULES:
                return ast.Name(node.attr)
        return node

    pending: list[Any] = [root := ast.parse(text, mode="eval")]
    while pending:  # no recursion: how deep it goes is not checked yet
        parent = pending.pop()
        for name, child in ast.iter_fields(parent):
            setattr(parent, name, list(map(plain, child)) if isinstance(child, list) else plain(child))
        pending += ast.iter_child_nodes(parent)
    return root.body


def _kind(table: Terrain | Polygons) -> str:
    return "terrain" if isinstance(table, Terrain) else "polygons"


class Formula:
    """An expression in `variables`. `place` says where it stands, for messages."""

    def __init__(
        self, source: object, variables: Collection[str], place: str, definitions: Definitions | None = None
    ) -> None:
        if isinstance(source, bool) or not isinstance(source, str | int | float):
            raise CaseError(f"{place} must be a number or a formula in quotes, not {source!r}.")
        self.text, self.place, self._variables = str(source), place, variables
        self._definitions = definitions or {}
        self.names: set[str] = set()  # the variables that it uses
        if len(self.text) > limits.FORMULA_LENGTH:
            raise CaseError(f"{place} is longer than {limits.FORMULA_LENGTH:,} characters. Shorten it.")
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = _parse(self.text, variables)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("is not a formula. Check its brackets, and write products with *") from None
        self._evaluate, self._plain = self._build(self.tree, 0), isinstance(self.tree, ast.Name | ast.Constant)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as for a cluster's worker, parses the text again."""
        return Formula, (self.text, tuple(self._variables), self.place, self._definitions)

    def __call__(self, values: Values) -> Any:
        """Overflow and 0/0 give inf and NaN: the caller checks the result, which `where` may have mended."""
        if self._plain:  # most are, and quieting NumPy takes longer than they do
            return self._evaluate(values)
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    @property
    def definitions(self) -> Definitions:
        """Those that it calls or names."""
        typed = {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}
        return {name: own for name, own in self._definitions.items() if name in typed}

    def part(self, node: ast.expr) -> Evaluator:
        """One of the expressions in its tree, or one that is made of those."""
        return self._build(node, 0)

    def lenient(self) -> "Formula":
        """The same, for a search: where a table has no value, it does not raise."""
        return Formula(self.text, self._variables, "", self._definitions)

    def _refusal(self, problem: str) -> CaseError:
        shown = self.text if len(self.text) <= 80 else f"{self.text[:77]}..."
        return CaseError(f'{self.place} = "{shown}" {problem.rstrip(".")}.')

    def _build(self, node: ast.expr, depth: int) -> Evaluator:
        if depth > limits.FORMULA_DEPTH:
            raise self._refusal(f"is nested more than {limits.FORMULA_DEPTH} deep. Simplify it")

        def apply(function: Callable[..., Any], *nodes: ast.expr) -> Evaluator:
            operands = [self._build(operand, depth + 1) for operand in nodes]
            if len(operands) == 2:  # the usual case, spelled out for speed
                left, right = operands
                return lambda values: function(left(values), right(values))
            return lambda values: function(*[operand(values) for operand in operands])

        def truth(evaluate: Evaluator) -> Evaluator:
            return lambda values: 1.0 * evaluate(values)  # a number, so that truths add and subtract

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = np.float64(value if abs(value) < 1e308 else np.inf)
                return lambda _: number
            case ast.Name():
                return self._name(node)
            case ast.BinOp() | ast.UnaryOp():
                operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
                if type(node.op) in _ARITHMETIC:
                    return apply(_ARITHMETIC[type(node.op)], *operands)
                if type(node.op) in _LOGIC:
                    return truth(apply(_LOGIC[type(node.op)], *operands))
            case ast.BoolOp(op=op):
                return truth(apply(lambda *terms: reduce(_LOGIC[type(op)], terms), *node.values))
            case ast.Compare(ops=ops) if all(type(op) in _LOGIC for op in ops):

                def chain(*terms: Any) -> Any:
                    pairs = zip(ops, terms, terms[1:], strict=False)
                    return reduce(np.logical_and, (_LOGIC[type(op)](a, b) for op, a, b in pairs))

                return truth(apply(chain, node.left, *node.comparators))
            case ast.Call(func=ast.Name(id=called), keywords=[]) if called in self._definitions:
                table = self._definitions[called]
                if isinstance(table, Terrain | Polygons):
                    if len(node.args) != 2:
                        raise self._refusal(f"must give the {_kind(table)} {called} 2 arguments, as in {called}(x, y)")
                    return apply(lambda x, y: table(x, y, self.place), *node.args)
                if not isinstance(table, DataTable):
                    raise self._refusal(f"calls the random field {called}. Write its name alone")
                if len(node.args) != 1:
                    raise self._refusal(f"gives the table {called} {len(node.args)} arguments. It takes 1")
                return apply(lambda place: table(place, self.place), *node.args)
            case ast.Call(func=ast.Name() as name, keywords=[]):
                name.id = name.id.lower()
                if name.id not in FUNCTIONS:
                    raise self._refusal(
                        f"calls the unknown function '{name.id}'. {suggest(name.id, [*FUNCTIONS, *self._definitions])}"
                    )
                function, least, most = FUNCTIONS[name.id]
                if not least <= len(node.args) <= most:
                    count = least if least == most else f"{least} to {most}"
                    raise self._refusal(f"gives {name.id} {len(node.args)} arguments. It takes {count}")
                return apply(function, *node.args)
            case ast.Tuple():
                raise self._refusal("has a comma outside a function. Write decimals with a point")
        raise self._refusal("may hold only numbers, names, arithmetic, comparisons and function calls")

    def _name(self, node: ast.Name) -> Evaluator:
        if node.id in self._definitions:
            return self._random_field(node.id)
        known = list(dict.fromkeys([*self._variables, *CONSTANTS]))  # a parameter may be named e
        typed = node.id.removesuffix(_KEYWORD)
        matches = [name for name in known if name == typed] or [name for name in known if name.lower() == typed.lower()]
        matches = matches or [name for name in known if spelled_out(name) == spelled_out(typed)]
        if len(matches) != 1:
            raise self._refusal(f"uses the unknown name '{node.id}'. {suggest(node.id, known)}")
        node.id = name = matches[0]
        if name in self._variables:
            self.names.add(name)
            return lambda values: values[name]
        return lambda _: np.float64(CONSTANTS[name])

    def _random_field(self, name: str) -> Evaluator:
        field = self._definitions[name]
        if isinstance(field, Terrain | Polygons):
            raise self._refusal(f"names the {_kind(field)} {name}. Call it, as in {name}(x, y)")
        if not isinstance(field, RandomField):
            raise self._refusal(f"names the table {name}. Call it, as in {name}(x)")
        needed = {*field.coordinates, *field.terms}
        if not needed <= set(self._variables):
            raise self._refusal(f"uses the random field {name}, but may not vary in space. Use a parameter")
        self.names |= needed
        return field
