"""A polyline as cell averages, and the gradient of its misfit: the tuned forms of those in `plain.py`.

`nodes` are (1 + fields, K): the places X_k, from 0 to 1 along the line, and then the values U_k. With x in cells,

    u(x) = U_0 + Σ_k c_k max(x − X_k, 0),        where c_k is the change of the slope at X_k.

The cell averages of such a hinge have only three second differences that are not zero. So each node adds three
numbers to `bends`, and two running sums draw the whole polyline. Two more running sums give the whole gradient.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel

LEAST_GAP = 0.01  # between two nodes, in cells: it keeps the slopes finite
_inline = njit(forceinline=True, _nrt=False, error_model="numpy")


class Scratch(NamedTuple):
    place: Floats  # per node, in cells
    cell: Ints  # the cell that holds it
    share: Floats  # and how far into that cell it lies
    inverse_gap: Floats  # to the next node
    slope: Floats  # up to the next node
    tail: Floats  # G(X_k): the integral of the loss's derivative g from the node to the right end
    moment: Floats  # the integral of g times the node's hinge, up to a constant
    pull: Floats  # the loss's derivative by the place
    bends: Floats  # per cell
    sums: Floats  # per cell j: Σ (j − 1 − i) g_i over the cells i before it


def scratch_for(nodes: int, cells: int) -> Scratch:
    per_node = {name: np.zeros(nodes) for name in ("place", "share", "inverse_gap", "slope", "tail", "moment", "pull")}
    return Scratch(cell=np.zeros(nodes, np.uint32), bends=np.zeros(cells + 3), sums=np.zeros(cells + 3), **per_node)


@_inline
def _locate(unit: Floats, cells: int, s: Scratch) -> None:
    s.place[0] = unit[0] * np.float64(cells)
    for k in range(1, len(unit)):
        x = unit[k] * np.float64(cells)
        s.place[k] = x if abs(x - s.place[k - 1]) >= LEAST_GAP else s.place[k - 1] + LEAST_GAP
    for k in range(len(unit) - 1):
        s.inverse_gap[k] = 1 / (s.place[k + 1] - s.place[k])
    for k in range(len(unit)):
        inside = min(s.place[k] if s.place[k] > 0.0 else 0.0, np.float64(cells))  # NaN too must stay on the grid
        s.cell[k] = np.int32(inside)
        s.share[k] = inside - np.int32(inside)


@_inline
def _add_bends(values: Floats, s: Scratch) -> float:
    """Returns the value at the left end."""
    for k in range(len(values) - 1):
        s.slope[k] = (np.float64(values[k + 1]) - values[k]) * s.inverse_gap[k]
    start, slope_before = np.float64(values[0]), 0.0
    for k in range(len(values)):
        change, slope_before = s.slope[k] - slope_before, s.slope[k]
        first, third = 0.5 * change * (1 - s.share[k]) ** 2, 0.5 * change * s.share[k] ** 2
        at = np.uint64(s.cell[k])
        s.bends[at] += first
        s.bends[at + np.uint64(1)] += change - first - third
        s.bends[at + np.uint64(2)] += third
        start -= change * min(s.place[k], 0.0)
    return start


@kernel
def draw(nodes: Floats, offset: Floats, out: Floats, corners: Floats, s: Scratch) -> None:
    """Fills `out` (samples, fields, n), and `corners` (samples, fields, 3 K + 2).

    Those are the cells around each node and at the two ends. Every other cell lies on a line between two of them.
    """
    cells = out.shape[2]
    for sample in range(len(nodes)):
        _locate(nodes[sample, 0], cells, s)
        for field in range(out.shape[1]):
            row, kept = out[sample, field], corners[sample, field]
            value, slope = offset[field] + _add_bends(nodes[sample, 1 + field], s), 0.0
            for i in range(cells):
                slope += s.bends[i]
                value += slope
                s.bends[i], row[i] = 0.0, value
            for k in range(len(s.cell)):
                for side in range(3):
                    cell: Any = np.int64(s.cell[k]) + side - 1
                    kept[3 * k + side] = row[np.uint64(min(max(cell, 0), cells - 1))]
            kept[len(kept) - 2], kept[len(kept) - 1] = row[0], row[cells - 1]


@kernel
def draw_at(nodes: Floats, offset: float, least: float, before: Ints, shares: Floats, out: Floats, s: Scratch) -> None:
    """Fills `out` (samples, places) from the first field: each place lies by its share beyond the cell `before`.

    A row is drawn and read while it is in the fastest cache.
    """
    cells, row = len(s.bends) - 3, s.sums
    for sample in range(len(nodes)):
        _locate(nodes[sample, 0], cells, s)
        value, slope = offset + _add_bends(nodes[sample, 1], s), 0.0
        for i in range(cells):
            slope += s.bends[i]
            value += slope
            s.bends[i], row[i] = 0.0, least if value < least else value
        for place in range(len(before)):
            at = np.uint64(before[place])
            out[sample, place] = row[at] + shares[place] * (row[at + np.uint64(1)] - row[at])


@_inline
def _compare(start: float, target: Floats, corner: float, s: Scratch) -> tuple[float, float]:
    """Draws one field and fills `sums`, in one pass. Returns the squared misfit, and the sum of g."""
    value, slope, square, total, twice = start, 0.0, 0.0, 0.0, 0.0
    for i in range(len(target)):
        slope += s.bends[i]
        value += slope
        s.bends[i], s.sums[i + 1] = 0.0, twice
        gap = value - target[i]
        square += gap * gap
        gap = gap if gap < corner else corner
        total += gap if gap > -corner else -corner
        twice += total
    s.sums[len(target) + 1], s.sums[len(target) + 2] = twice, twice + total
    return square, total


@_inline
def _differentiate(total: float, weight: float, by_values: Floats, s: Scratch) -> None:
    for k in range(len(by_values)):
        at, share = np.uint64(s.cell[k]), s.share[k]
        middle = s.sums[at + np.uint64(1)]
        before, after = middle - s.sums[at], s.sums[at + np.uint64(2)] - middle
        s.tail[k] = total - (1 - share) * before - share * after
        place = s.cell[k] + share + min(s.place[k], 0.0)
        s.moment[k] = middle + 0.5 * (share**2 * after - (1 - share) ** 2 * before) - place * total
    mean_before = total
    for k in range(len(by_values) - 1):
        mean = (s.moment[k] - s.moment[k + 1]) * s.inverse_gap[k]  # of G over the ramp
        by_values[k], mean_before = weight * (mean_before - mean), mean
        s.pull[k] += s.slope[k] * (mean - s.tail[k])
        s.pull[k + 1] += s.slope[k] * (s.tail[k + 1] - mean)
    by_values[len(by_values) - 1] = weight * mean_before


@kernel
def misfit(
    nodes: Floats, data: Floats, chosen: Ints, weights: Floats, corner: float, squares: Floats, s: Scratch
) -> None:
    """Of each sample's polyline against `data[chosen]`. `nodes` become the gradient of its weighted Huber loss.

    `squares` get the squared L2 distances.
    """
    cells = data.shape[2]
    for sample in range(len(nodes)):
        own, squares[sample] = nodes[sample], 0.0
        _locate(own[0], cells, s)
        for field in range(data.shape[1]):
            square, total = _compare(_add_bends(own[1 + field], s), data[chosen[sample], field], corner, s)
            _differentiate(total, weights[sample], own[1 + field], s)
            squares[sample] += square
        for k in range(len(s.pull)):
            own[0, k], s.pull[k] = weights[sample] * cells * s.pull[k], 0.0
