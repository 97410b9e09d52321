"""Tells whether points in the plane lie along a curve or fill an area, and puts those of a curve in order."""

from typing import NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.geometry.curve import Curve

_LEAST_POINTS = 8  # fewer could be anything
_MOST_WALKED = 20_000  # a longer curve must come in order
_GAP = 3  # times the longer of its neighbours: such a segment is no part of the curve
_FEW = 0.2  # the share of a curve's points that may be corners, or have the curve on both sides
_TURN_COST = 4  # per radian, in units of the step: enough to stay on one side of a thin trailing edge


class TracedCurve(NamedTuple):
    order: Ints  # of the points along the curve, without repeats
    closed: bool


def trace_curve(points: Floats) -> TracedCurve | None:
    """None if the (n, 2) points fill an area. The start and the direction do not depend on the order of the rows."""
    firsts = np.sort(np.unique(points[:, 0] + 1j * points[:, 1], return_index=True)[1])
    if len(points) - len(firsts) > 2:  # a wing may list its leading and its trailing edge twice
        return None
    distinct = points[firsts]
    if _is_straight(distinct):
        along = np.ptp(distinct, axis=0).argmax()
        return TracedCurve(firsts[np.argsort(distinct[:, along])], closed=False)
    if len(distinct) < _LEAST_POINTS or is_tensor_grid(distinct):
        return None
    by_x = np.argsort(distinct[:, 0])
    if is_graph(*distinct.T) and _gap_ratios(distinct[by_x])[:-1].max() <= _GAP:
        return TracedCurve(firsts[by_x], closed=False)
    found = _curves_among(distinct, [np.arange(len(distinct))]) or _curves_among(distinct, _walks(distinct))
    if not found:
        return None
    order, closed = min(found, key=lambda trace: Curve.along(distinct[trace.order], trace.closed).volumes.sum())
    return TracedCurve(firsts[_from_usual_start(distinct, order, closed)], closed)


def is_tensor_grid(points: Floats) -> bool:
    """Whether every x comes once with every y."""
    columns, rows = (len(np.unique(axis)) for axis in points.T)
    return min(columns, rows) > 1 and columns * rows == len(points) == len(np.unique(points, axis=0))


def is_graph(x: Floats, y: Floats) -> bool:
    """Whether y is a function of x. Sorted by x, a cloud turns at two points in three, and a grid is a sawtooth."""
    order = np.argsort(x)
    rises = np.diff(y[order])
    turns = np.count_nonzero(rises[:-1] * rises[1:] < 0)
    leaps = np.count_nonzero(np.abs(rises) > 0.5 * np.ptp(y))
    return bool(np.diff(x[order]).all() and turns <= _FEW * len(x) and leaps <= 2)


def _is_straight(points: Floats) -> bool:
    return np.linalg.matrix_rank(points - points.mean(axis=0), rtol=1e-5) == 1


def _curves_among(points: Floats, tours: list[Ints]) -> list[TracedCurve]:
    traces = [_cut_at_gap(points, tour) for tour in tours]
    return [trace for trace in traces if _is_curve(points[trace.order], trace.closed)]


def _walks(points: Floats) -> list[Ints]:
    if len(points) > _MOST_WALKED:
        return []
    tour = _walk(points, start=int(np.lexsort(points.T[::-1])[0]))
    # A walk from the middle of an open curve leaps when it comes to an end, which is the place to start.
    leap = _gap_ratios(points[tour])[:-1].argmax()
    return [tour, *(_walk(points, start=int(start)) for start in (tour[leap], tour[leap + 1], tour[-1]))]


def _walk(points: Floats, start: int) -> Ints:
    """Always on to a near point that has not been visited, and by preference straight ahead."""
    from scipy.spatial import KDTree  # slow to import

    neighbours = KDTree(points).query(points, min(len(points), 16))[1]
    places = points[:, 0] + 1j * points[:, 1]
    unvisited = np.ones(len(points), bool)
    tour, heading = [start], None
    for _ in range(len(points) - 1):
        here = tour[-1]
        unvisited[here] = False
        candidates = neighbours[here][unvisited[neighbours[here]]]
        if not len(candidates):
            candidates = np.flatnonzero(unvisited)
        steps = places[candidates] - places[here]
        costs = np.abs(steps)
        if heading is not None:
            costs *= 1 + _TURN_COST * np.abs(np.angle(steps / heading))
        best = costs.argmin()
        tour.append(candidates[best])
        heading = steps[best]
    return np.array(tour)


def _lengths(path: Floats) -> Floats:
    """Of the segments, the last of which closes the path."""
    return np.linalg.norm(np.roll(path, -1, axis=0) - path, axis=1)


def _gap_ratios(path: Floats) -> Floats:
    """The length of each segment over that of its longer neighbour."""
    lengths = _lengths(path)
    return lengths / np.maximum(np.roll(lengths, 1), np.roll(lengths, -1))


def _cut_at_gap(points: Floats, tour: Ints) -> TracedCurve:
    ratios = _gap_ratios(points[tour])
    if ratios.max() <= _GAP:
        return TracedCurve(tour, closed=True)
    return TracedCurve(np.roll(tour, -1 - ratios.argmax()), closed=False)


def _is_curve(path: Floats, closed: bool) -> bool:
    """A path through an area leaps, or zigzags, or runs between other parts of itself."""
    if _gap_ratios(path)[:-1].max() > _GAP:
        return False
    places = path[:, 0] + 1j * path[:, 1]
    if closed:
        places = np.append(places, places[0])
    steps = np.diff(places)
    corners = np.count_nonzero(np.abs(np.angle(steps[1:] / steps[:-1])) > np.pi / 3)
    if corners > _FEW * len(path):
        return False
    tested = np.unique(np.linspace(0, len(steps) - 1, 50).astype(int))
    return bool(np.mean([_is_flanked(places, segment) for segment in tested]) < _FEW)


def _is_flanked(places: Floats, segment: int) -> bool:
    """Whether the normal through the middle of a segment meets the path on both sides. Places are complex."""
    start, end = places[segment : segment + 2]
    local = (places - 0.5 * (start + end)) / (end - start)  # the normal is now the imaginary axis
    crossing = (local.real[:-1] < 0) != (local.real[1:] < 0)
    crossing[segment] = False
    before, after = local[:-1][crossing], local[1:][crossing]
    heights = before.imag - before.real * (after - before).imag / (after - before).real
    return bool((heights > 0).any() and (heights < 0).any())


def _from_usual_start(points: Floats, order: Ints, closed: bool) -> Ints:
    """An open curve starts at its left end. A closed one runs counter-clockwise from its rightmost point."""
    if not closed:
        return order if tuple(points[order[0]]) < tuple(points[order[-1]]) else order[::-1]
    x, y = (points[order] - points.mean(axis=0)).T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):  # the shoelace formula gives a negative area
        order = order[::-1]
    return np.roll(order, -np.lexsort(points[order].T[::-1])[-1])
