"""Where a formula jumps, kinks or peaks along a path, however narrow that feature is.

No sampling finds four minutes of rain in a day, or a wall between two nodes. But the parts of a formula are tamer than
the whole: in `abs(t - 3750) < 120`, the part `t - 3750` changes its sign, and next to that place so does
`abs(t - 3750) - 120`. So each part that can switch is bisected, from the innermost outwards.
"""

import ast
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.definitions import DataTable
from rom.cases.formula import Formula

_MOST_SWITCHES = 500_000  # of one part. A formula with more is left to its samples
_AT_ZERO = ("abs", "sign", "heaviside", "hypot", "sech", "cosh", "tanh", "erf", "erfc", "atan", "arctan")
_AT_A_TIE = ("min", "max", "minimum", "maximum", "clip")
_AT_MULTIPLES = {"floor": 1.0, "ceil": 1.0, "sin": np.pi / 2, "cos": np.pi / 2, "tan": np.pi / 2}

Known = Callable[[Ints, Floats], Mapping[str, Any]]  # a formula's variables, at places on some of the paths


class Points(NamedTuple):
    """On several paths, in the order of the paths and then of the places."""

    paths: Ints
    places: Floats

    def joined(self, other: "Points") -> "Points":
        paths, places = np.append(self.paths, other.paths), np.append(self.places, other.places)
        order = np.lexsort((places, paths))
        return Points(paths[order], places[order])


class _Switch(NamedTuple):
    part: ast.expr
    regime: Callable[[Any], Any]  # of the part's value: a whole number that changes where the formula switches


def _difference(first: ast.expr, second: ast.expr) -> _Switch:
    return _at_zero(ast.BinOp(first, ast.Sub(), second))


def _at_zero(part: ast.expr) -> _Switch:
    return _Switch(part, lambda value: 1.0 * (value >= 0))


def _switches(node: ast.AST, formula: Formula) -> Iterator[_Switch]:
    for child in ast.iter_child_nodes(node):
        yield from _switches(child, formula)
    match node:
        case ast.Compare():
            yield from (_difference(*pair) for pair in pairwise([node.left, *node.comparators]))
        case ast.BinOp(op=ast.Pow()) | ast.Call(func=ast.Name(id="pow" | "power")):
            yield _at_zero(node.left if isinstance(node, ast.BinOp) else node.args[0])
        case ast.BinOp(op=ast.Mult()) if ast.dump(node.left) == ast.dump(node.right):
            yield _at_zero(node.left)
        case ast.BinOp(op=ast.Mod()):
            yield _Switch(ast.BinOp(node.left, ast.Div(), node.right), np.floor)
        case ast.Call(func=ast.Name(id=called)):
            yield from _switches_of_call(called, node.args, formula)


def _switches_of_call(called: str, arguments: list[ast.expr], formula: Formula) -> Iterator[_Switch]:
    table = formula.definitions.get(called)
    if isinstance(table, DataTable):
        rows = np.unique(table.at)
        yield _Switch(arguments[0], lambda value: 1.0 * np.searchsorted(rows, value, side="right"))
    elif called in _AT_ZERO:
        yield from map(_at_zero, arguments)
    elif called in _AT_A_TIE:
        yield from (_difference(*pair) for pair in combinations(arguments, 2))
    elif called in _AT_MULTIPLES:
        yield _Switch(arguments[0], lambda value: np.floor(value / _AT_MULTIPLES[called]))


def _names_in(part: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(part) if isinstance(node, ast.Name)}


def switches_with(formula: Formula, moving: str, others: Collection[str]) -> bool:
    """Whether some switch in the variable `moving` depends on one of the `others` too."""
    named = (_names_in(switch.part) for switch in _switches(formula.tree, formula))
    return any(moving in names and not names.isdisjoint(others) for names in named)


def switch_points(formula: Formula, moving: Collection[str], known: Known, samples: Points, halvings: int) -> Points:
    """Where it switches, within each path's `samples`. The `moving` variables are those that change along a path."""
    found = Points(samples.paths[:0], samples.places[:0])
    for part, regime in _switches(formula.tree, formula):
        if _names_in(part).isdisjoint(moving):
            continue
        value_of = formula.part(part)

        def regime_at(paths: Ints, places: Floats, value_of: Any = value_of, regime: Any = regime) -> Floats:
            return np.broadcast_to(regime(value_of(known(paths, places))), places.shape)

        with np.errstate(all="ignore"):
            new = _bisected(regime_at, samples, halvings)
        if len(new.paths):
            found, samples = found.joined(new), samples.joined(new)
    return found


def _bisected(regime_at: Callable[[Ints, Floats], Floats], samples: Points, halvings: int) -> Points:
    """A point for each whole number that the regime passes between two samples."""
    paths, places = samples
    regimes = regime_at(paths, places)
    changes = np.nan_to_num(np.diff(regimes), posinf=0.0, neginf=0.0) * (np.diff(paths) == 0)
    gaps = np.flatnonzero(changes)
    if not 0 < np.abs(changes).sum() <= _MOST_SWITCHES:
        return Points(paths[:0], places[:0])
    counts = np.abs(changes[gaps]).astype(np.int64)
    gaps = np.repeat(gaps, counts)
    within_gap = np.arange(len(gaps)) - np.repeat(np.cumsum(counts) - counts, counts)
    borders = np.minimum(regimes[gaps], regimes[gaps + 1]) + within_gap + 0.5
    before, after, rises = places[gaps], places[gaps + 1], changes[gaps] > 0
    for _ in range(halvings):
        middle = 0.5 * (before + after)
        has_passed = (regime_at(paths[gaps], middle) > borders) == rises
        before, after = np.where(has_passed, before, middle), np.where(has_passed, middle, after)
    return Points(paths[gaps], after)
