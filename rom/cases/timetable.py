"""The times at which a flood's solver must stop, so that its rain, inflows and inlets deliver their whole volume.

A step takes each rate at its two Gauss points. The stops cut the run where a formula switches, and then further, until
that rule is exact to nine digits between any two of them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.formula import Formula
from rom.cases.switches import Points, switch_points, switches_with
from rom.runtime.threads import slices
from rom.schemes.flood.marching import Timetable
from rom.schemes.flood.stages import GAUSS_POINTS

_FIRST_PIECES, _HALVINGS = 64, 60
_TOLERANCE = 1e-9  # of the whole volume, for one piece
_MOST_ROUNDS, _MOST_PIECES, _MOST_VALUES = 40, 50_000, 10_000_000  # a storm that travels may switch at every node
_VALUES_AT_ONCE, _PROBED_NODES = 1_000_000, 500
# Lobatto's rule of five points checks Gauss's of two. It sees a piece's ends, from just inside.
_INNER = np.sqrt(3 / 7) / 2
_CHECK_POINTS = np.array([1e-7, 0.5 - _INNER, 0.5, 0.5 + _INNER, 1 - 1e-7])
_CHECK_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_SHARES = np.array([*GAUSS_POINTS, *_CHECK_POINTS])


@dataclass(frozen=True, eq=False)
class Feed:
    """A formula that drives the flood at some nodes."""

    formula: Formula
    known: Mapping[str, Any]  # its variables but the time: numbers, or rows with an entry for each node
    weights: Floats  # of the nodes, in its total
    pace: Callable[[Floats], Floats]  # from its (..., nodes) values, that of the waves which they make

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Its total and its largest pace, at each time."""
        totals, paces = np.empty(len(times)), np.empty(len(times))
        for part in slices(len(times), max(_VALUES_AT_ONCE // len(self.weights), 1)):
            values = np.atleast_2d(self.formula({**self.known, "t": times[part, None]}))
            values = np.nan_to_num(values, posinf=0.0, neginf=0.0)  # the solver tells of those
            totals[part] = (
                (values * self.weights).sum(axis=1) if values.shape[1] > 1 else values[:, 0] * self.weights.sum()
            )
            paces[part] = self.pace(values).max(axis=1)
        return totals, paces

    def switch_times(self, end: float) -> Floats:
        by_node = {name: np.ravel(value) for name, value in self.known.items() if np.size(value) > 1}
        is_local = switches_with(self.formula, "t", by_node)
        nodes = (
            np.arange(0, len(self.weights), len(self.weights) // _PROBED_NODES + 1) if is_local else np.zeros(1, int)
        )
        shared = {name: np.ravel(value)[0] for name, value in self.known.items()}

        def known(paths: Ints, times: Floats) -> dict[str, Any]:
            return shared | {name: values[paths] for name, values in by_node.items()} | {"t": times}

        times = np.linspace(0, end, _FIRST_PIECES + 1)
        samples = Points(np.repeat(nodes, len(times)), np.tile(times, len(nodes)))
        return switch_points(self.formula, ["t"], known, samples, _HALVINGS).places


class _Pieces(NamedTuple):
    starts: Floats
    ends: Floats
    errors: Floats  # (pieces, feeds) of Gauss's rule
    sizes: Floats  # (pieces, feeds): the integral of the total's magnitude
    paces: Floats


def _measured(feeds: Sequence[Feed], starts: Floats, ends: Floats) -> _Pieces:
    lengths = ends - starts
    times = starts[:, None] + lengths[:, None] * _SHARES
    found = np.array([feed.at(times.ravel()) for feed in feeds]).reshape(len(feeds), 2, *times.shape)
    totals, paces = found[:, 0], found[:, 1]
    gauss, checks = totals[..., :2].mean(axis=-1), totals[..., 2:]
    errors, sizes = np.abs(gauss - checks @ _CHECK_WEIGHTS) * lengths, np.abs(checks) @ _CHECK_WEIGHTS * lengths
    return _Pieces(starts, ends, errors.T, sizes.T, paces.max(axis=(0, 2)))


def timetable(feeds: Sequence[Feed], end: float) -> Timetable:
    changing = [feed for feed in feeds if "t" in feed.formula.names]
    steady_pace = max((feed.at(np.zeros(1))[1][0] for feed in feeds if feed not in changing), default=0.0)
    if not changing:
        return Timetable(np.array([end]), np.array([steady_pace]))
    cuts = np.unique(np.concatenate([np.linspace(0, end, _FIRST_PIECES + 1), *(f.switch_times(end) for f in changing)]))
    pieces = _measured(changing, cuts[:-1], cuts[1:])
    most = min(_MOST_PIECES, _MOST_VALUES // max(len(feed.weights) for feed in changing))
    for _ in range(_MOST_ROUNDS):
        is_rough = (pieces.errors > _TOLERANCE * pieces.sizes.sum(axis=0)).any(axis=1)
        if not is_rough.any() or len(is_rough) > len(cuts) + most:
            break
        starts, ends = pieces.starts[is_rough], pieces.ends[is_rough]
        middles = 0.5 * (starts + ends)
        halves = _measured(changing, np.append(starts, middles), np.append(middles, ends))
        pieces = _Pieces(*(np.concatenate([old[~is_rough], new]) for old, new in zip(pieces, halves, strict=True)))
    order = np.argsort(pieces.ends)
    return Timetable(pieces.ends[order], np.maximum(pieces.paces[order], steady_pace))
