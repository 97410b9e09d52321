"""A case in LaTeX, from the parsed formulas of its file."""

import ast
import re

from rom.casefile.polygon_files import OF_MESH
from rom.cases.case import Case
from rom.cases.definitions import DataTable, Definition, Polygons, Terrain
from rom.cases.flood import FloodCase
from rom.cases.formula import Formula

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "theta", "kappa", "lambda", "mu"),
    *("nu", "pi", "rho", "sigma", "tau", "phi", "omega"),
}
_SYMBOLS = {
    **{"velocity": "u", "velocity_x": "u", "velocity_y": "v", "pressure": "p", "energy": "E", "depth": "h"},
    **{"momentum": r"(\rho u)", "momentum_x": r"(\rho u)", "momentum_y": r"(\rho v)", "discharge": "(hu)"},
    **{"speed": "a", "gravity": "g", "mobility": "M", "bed": "z", "density": r"\rho", "saturation": "s"},
    **{"mach": "M", "discharge_x": "(hu)", "discharge_y": "(hv)", "speed_x": "a_x", "speed_y": "a_y"},
}
# Each operator with how tightly it binds.
_INFIX: dict[type, tuple[str, int]] = {
    **dict.fromkeys((ast.Or, ast.BitOr), (r"\lor", 0)),
    **dict.fromkeys((ast.And, ast.BitAnd), (r"\land", 1)),
    **{ast.Lt: ("<", 2), ast.LtE: (r"\le", 2), ast.Gt: (">", 2), ast.GtE: (r"\ge", 2)},
    **{ast.Eq: ("=", 2), ast.NotEq: (r"\ne", 2), ast.Add: ("+", 3), ast.Sub: ("-", 3)},
    **{ast.Mult: (r"\,", 4), ast.Div: ("/", 4), ast.Mod: (r"\bmod", 4)},
}
_ATOM = 6
_LONGEST_BED = 120  # characters of its formula
_ELSE = r"\text{else}"


def symbol(name: str) -> str:
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    match = re.fullmatch(r"([^\W\d_]+)_?(\w*)", name)
    stem, index = match.groups() if match else (name, "")
    stem, index = (part.replace("_", r"\_") for part in (stem, index))
    if stem in _GREEK:
        stem = rf"\{stem}"
    elif len(stem) != 1:
        stem = rf"\mathrm{{{stem}}}"
    return rf"{stem}_{{\mathrm{{{index}}}}}" if index else stem


def latex(node: ast.expr, binding: int = 0) -> str:
    text, own = _write(node)
    return rf"\left({text}\right)" if own < binding else text


def _write(node: ast.expr) -> tuple[str, int]:
    match node:
        case ast.Constant(value=value):
            return re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", str(value).removesuffix(".0")), _ATOM
        case ast.Name(id=name):
            return symbol(name), _ATOM
        case ast.UnaryOp(op=op, operand=operand):
            return {ast.USub: "-", ast.Not: r"\lnot "}.get(type(op), "") + latex(operand, 4), 3
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return f"{{{latex(left, _ATOM)}}}^{{{latex(right)}}}", 5
        case ast.BinOp(left=left, op=op, right=right):
            sign, binding = _INFIX[type(op)]
            second = latex(right, binding + (not isinstance(op, ast.Add)))
            sign = r"\cdot" if isinstance(op, ast.Mult) and second.lstrip("{")[0].isdigit() else sign
            return f"{latex(left, binding)} {sign} {second}", binding
        case ast.BoolOp(op=op, values=values):
            sign, binding = _INFIX[type(op)]
            return f" {sign} ".join(latex(value, binding) for value in values), binding
        case ast.Compare(left=left, ops=ops, comparators=others):
            terms = [f"{_INFIX[type(op)][0]} {latex(other, 3)}" for op, other in zip(ops, others, strict=True)]
            return " ".join([latex(left, 3), *terms]), 2
        case ast.Call(func=ast.Name(id="where")):
            return _cases(_branches(node)), _ATOM
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return _call(name, [latex(argument) for argument in arguments]), _ATOM
    raise AssertionError("a checked formula holds no other node")


def _value(node: ast.expr) -> str:
    """A condition that stands for a number is 1 where it holds."""
    return rf"\mathbf{{1}}_{{{latex(node)}}}" if isinstance(node, ast.Compare | ast.BoolOp) else latex(node)


def _branches(node: ast.expr) -> list[tuple[str, str]]:
    """The values and conditions of a chain of `where`."""
    match node:
        case ast.Call(func=ast.Name(id="where"), args=[condition, value, rest]):
            return [(_value(value), latex(condition)), *_branches(rest)]
    return [(_value(node), _ELSE)]


def _cases(branches: list[tuple[str, str]]) -> str:
    return r"\begin{cases} " + r" \\ ".join(map(" & ".join, branches)) + r" \end{cases}"


def _call(name: str, arguments: list[str]) -> str:
    shapes = {"abs": r"\left|{}\right|", "sqrt": r"\sqrt{{{}}}"}
    if name in shapes:
        return shapes[name].format(", ".join(arguments))
    return rf"{_function(name)}({', '.join(arguments)})"


def _function(name: str) -> str:
    return r"\operatorname{" + name.replace("_", r"\_") + "}"


def _source(formula: Formula) -> str:
    """Manning's friction is written as in a textbook, without the guard that dry cells need."""
    if not formula.place.endswith("manning"):
        return latex(formula.tree)
    given, friction = "", formula.tree
    if isinstance(friction, ast.BinOp) and isinstance(friction.op, ast.Add):
        given, friction = latex(friction.left), friction.right
    for node in ast.walk(friction):  # from the outside in, so the first square is that of the coefficient
        match node:
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=2)):
                return rf"{given} - g \, {latex(node)} \, u |u| / h^{{1/3}}"
    return latex(formula.tree)


def _definition(defined: Definition) -> str:
    if isinstance(defined, Terrain):
        return rf"{_function(defined.name)} \text{{: a terrain, linear between its values}}"
    if isinstance(defined, Polygons):
        return rf"{_function(defined.name)} \text{{: 1 inside its polygons, and 0 outside}}"
    if isinstance(defined, DataTable):
        reach = f"{len(defined.at)} rows, from {defined.at[0]:.4g} to {defined.at[-1]:.4g}"
        return rf"{_function(defined.name)} \text{{: a table of {reach}}}"
    series = rf"\sum_{{k=1}}^{{{len(defined.terms)}}} \xi_k \, \varphi_k({', '.join(defined.coordinates)})"
    return rf"{symbol(defined.name)} = {series}, \quad \xi_k \sim N(0, 1)"


def _initial_data(case: Case) -> list[str]:
    """Fields that jump at one place are written as one state on either side."""
    trees = [formula.tree for formula in case.initial.values()]
    jumps = [t.args if isinstance(t, ast.Call) and getattr(t.func, "id", "") == "where" else None for t in trees]
    conditions = {latex(jump[0]) for jump in jumps if jump}
    names = [symbol(name) for name in case.initial]
    if isinstance(case, FloodCase):  # its parameters are often named as a depth at the start is
        return [f"{name}(0) = {_value(tree)}" for name, tree in zip(names, trees, strict=True)]
    jumps_again = any(len(_branches(tree)) > 2 for tree in trees)
    if len(trees) == 1 or len(conditions) != 1 or jumps_again:
        return [f"{name}_0 = {_value(tree)}" for name, tree in zip(names, trees, strict=True)]
    sides = [", ".join(_value(j[side] if j else t) for j, t in zip(jumps, trees, strict=True)) for side in (1, 2)]
    return [
        rf"({', '.join(names)})_0 =",
        _cases([(f"({sides[0]})", conditions.pop()), (f"({sides[1]})", _ELSE)]),
    ]


def _ground(case: Case) -> list[str]:
    """The bed, and a flood's friction. The lines shrink together, so one that is too long would blur them all."""
    lines = []
    if case.bed and len(case.bed.text) > _LONGEST_BED:
        lines.append(r"z \text{: a long formula, in the case file}")
    elif case.bed:
        lines.append(f"z = {latex(case.bed.tree)}")
    is_among_sources = bool(case.manning and case.equation.manning_friction(case.manning.text))
    if case.manning and case.manning.text != "n" and not is_among_sources:
        lines.append(f"n = {latex(case.manning.tree)}")
    return lines


def typeset(case: Case) -> list[str]:
    """The equation, its coefficients, any source, the initial data, and the tables and random fields: a line each."""
    physics = [f"{symbol(name)} = {latex(f.tree)}" for name, f in case.physics.items() if f.text != name]
    sources = [rf"\text{{source of }} {symbol(name)} = {_source(f)}" for name, f in case.source.items()]
    equation = case.equation.latex.split("\n")
    equation[-1] = r",\quad ".join([equation[-1], *physics])
    called = [defined for name, defined in case.definitions.items() if not name.startswith(OF_MESH)]
    return [*equation, *_ground(case), *sources, *_initial_data(case), *map(_definition, called)]
