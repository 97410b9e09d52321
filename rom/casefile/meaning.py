"""What the author of a case file most likely meant, and where the file may not do that."""

import ast
from collections.abc import Collection, Iterable, Mapping

from rom.cases.definitions import Definitions, Terrain
from rom.cases.formula import Formula, spelled_out
from rom.equations.equation import Equation
from rom.parameters.parameters import Parameters

_SYMBOLS = {"gamma": "γ", "gravity": "g"}  # these mean nothing else beside their equations


def parameter_for(coefficient: str, parameters: Parameters, used: Collection[str], exact: bool) -> str | None:
    """The parameter that is this coefficient: by its name, its symbol, or a spelling that has no other use."""
    alike = (name for name in parameters if spelled_out(name) == coefficient and name not in used)
    candidates = [coefficient] if exact else [coefficient, _SYMBOLS.get(coefficient, ""), *alike]
    return next((name for name in candidates if name in parameters), None)


def cautions(
    equation: Equation, parameters: Parameters, used: Collection[str], source: Mapping[str, Formula]
) -> tuple[str, ...]:
    hint = f", or set one of {', '.join(equation.coefficients)} to it in [physics]" if equation.coefficients else ""
    said = [
        f"Nothing uses the parameter '{name}', so it causes no variance. Use it in a formula{hint}."
        for name, parameter in parameters.items()
        if name not in used and parameter.low < parameter.high
    ]
    return *said, *equation.source_cautions({field: formula.names for field, formula in source.items()})


def blend_cautions(formulas: Iterable[Formula], definitions: Definitions) -> tuple[str, ...]:
    """Between cells of the classes 1 and 3, a blend equals neither, and somewhere it is 2."""
    compared = {name for formula in formulas for name in _called_in_equalities(formula.tree)}
    return tuple(
        f"A formula compares {name}(x, y) by == or !=, but its values are blended between the cells. If they are "
        f'classes, write {name} = {{ file = "...", classes = true }} in [data].'
        for name, table in definitions.items()
        if name in compared and isinstance(table, Terrain) and not table.raster.classes
    )


def _called_in_equalities(tree: ast.expr) -> set[str]:
    called = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and any(isinstance(op, ast.Eq | ast.NotEq) for op in node.ops):
            calls = [side for side in (node.left, *node.comparators) if isinstance(side, ast.Call)]
            called |= {call.func.id for call in calls if isinstance(call.func, ast.Name)}
    return called
