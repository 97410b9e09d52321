"""Formulas in case files. They are parsed, never executed, and reach only the tables below."""

import ast
import operator
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from rom.cases import limits
from rom.errors import CaseError, suggest

Values = Mapping[str, Any]
Evaluator = Callable[[Values], Any]

CONSTANTS = {"pi": np.pi, "e": np.e}
_UNARY = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil arcsin arccos arctan"
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2)),
    **dict.fromkeys(("min", "minimum"), (np.minimum, 2)),
    **dict.fromkeys(("max", "maximum"), (np.maximum, 2)),
    "hypot": (np.hypot, 2),
    "where": (np.where, 3),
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
_AS_TYPED = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})


def canonical(name: str) -> str:
    """A name as Python's parser would spell it."""
    return unicodedata.normalize("NFKC", name.strip())


class Formula:
    """An expression in `variables`. `place` says where it stands, for messages."""

    def __init__(self, source: object, variables: Collection[str], place: str) -> None:
        if isinstance(source, bool) or not isinstance(source, str | int | float):
            raise CaseError(f"{place} must be a number or a formula in quotes, not {source!r}.")
        self.text, self.place, self._variables = str(source), place, variables
        if len(self.text) > limits.FORMULA_LENGTH:
            raise CaseError(f"{place} is longer than {limits.FORMULA_LENGTH:,} characters. Shorten it.")
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(" ".join(self.text.translate(_AS_TYPED).split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("is not a formula. Check its brackets, and write products with *") from None
        self._evaluate, self._plain = self._build(self.tree, 0), isinstance(self.tree, ast.Name | ast.Constant)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as for a cluster's worker, parses the text again."""
        return Formula, (self.text, tuple(self._variables), self.place)

    def __call__(self, values: Values) -> Any:
        """Overflow and 0/0 give inf and NaN: the caller checks the result, which `where` may have mended."""
        if self._plain:  # most are, and quieting NumPy takes longer than they do
            return self._evaluate(values)
        with np.errstate(all="ignore"):
            return self._evaluate(values)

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
            case ast.Call(func=ast.Name() as name, keywords=[]):
                name.id = name.id.lower()
                if name.id not in FUNCTIONS:
                    raise self._refusal(f"calls the unknown function '{name.id}'. {suggest(name.id, FUNCTIONS)}")
                function, count = FUNCTIONS[name.id]
                if len(node.args) != count:
                    raise self._refusal(f"gives {name.id} {len(node.args)} arguments. It takes {count}")
                return apply(function, *node.args)
            case ast.Tuple():
                raise self._refusal("has a comma outside a function. Write decimals with a point")
        raise self._refusal("may hold only numbers, names, arithmetic, comparisons and function calls")

    def _name(self, node: ast.Name) -> Evaluator:
        known = [*self._variables, *CONSTANTS]
        typed = "pi" if node.id == "π" else node.id
        matches = [typed] if typed in known else [name for name in known if name.lower() == typed.lower()]
        if len(matches) != 1:
            raise self._refusal(f"uses the unknown name '{node.id}'. {suggest(node.id, known)}")
        node.id = name = matches[0]
        if name in self._variables:
            return lambda values: values[name]
        return lambda _: np.float64(CONSTANTS[name])
