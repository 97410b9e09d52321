"""The three passes over the cells that a map on a line needs, and the plain version of the warp that all rest on.

Lengths are in cells. A profile is one sample's template, Σ_k P_k U_k, at evenly spaced nodes; `shifts` are its map at
evenly spaced knots. Both are linear in between. Cell x reads the profile at ξ = x − d(x). On a periodic line, the last
node and the last knot stand for the first. On an uneven grid, lengths are in mean cells, and each cell lies its
`stagger` away from where an even one would.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.geometry.domain import Domain
from rom.geometry.grid import UnevenGrid

_EVEN = 0.01  # of a cell: printed coordinates are that far off


class Line(NamedTuple):
    """The cells divide [0, length] evenly, and so do the knots. The nodes reach `margin` beyond both ends."""

    length: float
    margin: float
    periodic: bool


@lru_cache(maxsize=256)
def knot_positions(cells: int, knots: int) -> tuple[Ints, Floats]:
    """The knot before each cell's centre, and how far it is on the way to the next."""
    along = (np.arange(cells) + 0.5) * ((knots - 1) / cells)
    return along.astype(np.uint32), (along % 1).astype(np.float32)


def displacements(shifts: Floats, cells: int) -> Floats:
    """(samples, cells): d at their centres."""
    knot, share = knot_positions(cells, shifts.shape[1])
    return shifts[:, knot] * (1 - share) + shifts[:, knot + 1] * share


def warp_plainly(line: Line, profiles: Floats, shifts: Floats, cells: int) -> Floats:
    """(samples, fields, cells): what `warp` gives."""
    xi = (np.arange(cells) + 0.5) * line.length / cells - displacements(shifts, cells)
    nodes = np.linspace(-line.margin, line.length + line.margin, profiles.shape[2])
    xi = xi % line.length if line.periodic else xi
    return np.array([[np.interp(at, nodes, field) for field in own] for at, own in zip(xi, profiles, strict=True)])


class WarpScratch(NamedTuple):
    """The arrays that the warp works in, since a kernel allocates nothing."""

    node: Ints  # per cell: the node before ξ
    share: Floats  # and how far ξ is on the way to the next
    weight: Floats
    pull: Floats
    stagger: Floats  # empty on an even grid


def stagger_of(grid: Domain, cells: slice) -> Floats | None:
    """Of a line over these cells."""
    x = grid.points[cells]
    if not isinstance(grid, UnevenGrid) or len(x) < 2:
        return None
    stagger = (x - x[0]) * ((len(x) - 1) / (x[-1] - x[0])) - np.arange(len(x))
    return stagger if np.abs(stagger).max() > _EVEN else None


def scratch_for(cells: int, stagger: Floats | None = None) -> WarpScratch:
    """A blurred line has fewer cells than its `stagger`."""
    staggered = np.empty(0)
    if stagger is not None:
        staggered = np.interp((np.arange(cells) + 0.5) * (len(stagger) / cells) - 0.5, np.arange(len(stagger)), stagger)
    return WarpScratch(np.empty(cells, np.int32), *np.empty((3, cells), np.float32), staggered)  # type: ignore[call-arg]


@kernel
def _locate(line: Line, nodes: int, shifts: Floats, scratch: WarpScratch) -> None:
    """ξ is linear between two knots, so the inner loop runs on vectors."""
    cells, intervals, last = len(scratch.node), len(shifts) - 1, nodes - 1.0
    density, per_knot, end = last / (line.length + 2 * line.margin), cells / intervals, 0
    for knot in range(intervals):
        first, end = end, cells if knot == intervals - 1 else int((knot + 1) * per_knot + 0.5)
        slope = (shifts[knot + 1] - shifts[knot]) / per_knot
        rate = density * (line.length / cells - slope)
        start = density * (line.margin - shifts[knot] + slope * knot * per_knot) + (first + 0.5) * rate
        if line.periodic:
            start -= np.floor(start / last) * last
        node, share = scratch.node[first:end], scratch.share[first:end]
        wrap = last if line.periodic else 0.0
        for cell in range(len(node)):
            at = start + np.int32(cell) * rate
            at = at - wrap if at >= last else at
            at = at if at > 0.0 else 0.0  # NaN too must stay within the profile
            at = at if at < last - 1e-7 else last - 1e-7
            node[cell] = np.int32(at)
            share[cell] = at - np.int32(at)
        for cell in range(len(node) if len(scratch.stagger) else 0):
            at = start + cell * rate + density * scratch.stagger[first + cell]
            at = min(at if at > 0.0 else 0.0, last - 1e-7)
            node[cell], share[cell] = np.int32(at), at - np.int32(at)


@kernel
def read_templates(line: Line, polynomials: Floats, templates: Floats, places: Floats, out: Floats) -> None:
    """Fill `out` (samples, fields, places) with the profiles at these ξ, without working out the rest of them."""
    terms, fields, nodes = templates.shape
    density = (nodes - 1) / (line.length + 2 * line.margin)
    for sample in range(len(out)):
        for place in range(places.shape[1]):
            xi = places[sample, place]
            at = density * (xi - np.floor(xi / line.length) * line.length if line.periodic else xi + line.margin)
            at = min(at if at > 0.0 else 0.0, nodes - 1 - 1e-7)
            node = np.uint64(at)
            for field in range(fields):
                low = high = 0.0
                for term in range(terms):
                    low += polynomials[sample, term] * templates[term, field, node]
                    high += polynomials[sample, term] * templates[term, field, node + np.uint64(1)]
                out[sample, field, place] = low + (at - node) * (high - low)


@kernel
def warp(
    line: Line,
    profiles: Floats,
    shifts: Floats,
    ends: Floats,
    offset: Floats,
    first: int,
    out: Floats,
    scratch: WarpScratch,
) -> None:
    """Fill `out` (samples, fields, n): the line from cell `first` on, and the constant `ends` on its two sides."""
    cells = len(scratch.node)
    for sample in range(len(out)):
        _locate(line, profiles.shape[2], shifts[sample], scratch)
        for field in range(out.shape[1]):
            profile, row, base = profiles[sample, field], out[sample, field], offset[field]
            before, inside, after = row[:first], row[first:], row[first + cells :]
            left, right = base + ends[sample, field, 0], base + ends[sample, field, 1]
            for cell in range(len(before)):
                before[cell] = left
            for cell in range(cells):
                node = np.uint64(np.uint32(scratch.node[cell]))
                low = profile[node]
                inside[cell] = base + (low + scratch.share[cell] * (profile[node + np.uint64(1)] - low))
            for cell in range(len(after)):
                after[cell] = right


@kernel
def template_sums(line: Line, data: Floats, shifts: Floats, sums: Floats, scratch: WarpScratch) -> None:
    """Each sample's normal equations for its profile: `sums` (samples, 2 + fields, nodes) starts at zero.

    With φ_j the hat functions at ξ, its rows become Σ φ_j², Σ φ_j φ_{j+1}, and Σ φ_j u for each field.
    """
    one = np.float32(1.0)
    for sample in range(len(data)):
        _locate(line, sums.shape[2], shifts[sample], scratch)
        squares, products = sums[sample, 0], sums[sample, 1]
        for cell in range(data.shape[2]):
            node, share = np.uint64(np.uint32(scratch.node[cell])), scratch.share[cell]
            squares[node] += (one - share) * (one - share)
            squares[node + np.uint64(1)] += share * share
            products[node] += (one - share) * share
        for field in range(data.shape[1]):
            values, moments = data[sample, field], sums[sample, 2 + field]
            for cell in range(len(values)):
                node, share = np.uint64(np.uint32(scratch.node[cell])), scratch.share[cell]
                moments[node] += (one - share) * values[cell]
                moments[node + np.uint64(1)] += share * values[cell]


@kernel
def map_sums(
    line: Line,
    data: Floats,
    profiles: Floats,
    shifts: Floats,
    knots: tuple[Ints, Floats],
    sums: Floats,
    scratch: WarpScratch,
) -> None:
    """Each sample's Gauss-Newton equations for a change of its shifts: `sums` (samples, 3, knots) starts at zero.

    With ψ_j the hat functions of the knots and g = ∂U/∂ξ, its rows become Σ g² ψ_j², Σ g² ψ_j ψ_{j+1}, Σ g (U − u) ψ_j.
    """
    (knot_of, share_of), weight, pull, one = knots, scratch.weight, scratch.pull, np.float32(1.0)
    density = np.float32((profiles.shape[2] - 1) / (line.length + 2 * line.margin))
    for sample in range(len(data)):
        _locate(line, profiles.shape[2], shifts[sample], scratch)
        for cell in range(len(weight)):
            weight[cell] = pull[cell] = 0.0
        for field in range(data.shape[1]):
            values, profile = data[sample, field], profiles[sample, field]
            for cell in range(len(values)):
                node = np.uint64(np.uint32(scratch.node[cell]))
                rise = profile[node + np.uint64(1)] - profile[node]
                weight[cell] += (density * rise) * (density * rise)
                pull[cell] += density * rise * (profile[node] + scratch.share[cell] * rise - values[cell])
        squares, products, moments = sums[sample, 0], sums[sample, 1], sums[sample, 2]
        for cell in range(len(weight)):
            knot, share = np.uint64(knot_of[cell]), share_of[cell]
            squares[knot] += weight[cell] * (one - share) * (one - share)
            squares[knot + np.uint64(1)] += weight[cell] * share * share
            products[knot] += weight[cell] * (one - share) * share
            moments[knot] += pull[cell] * (one - share)
            moments[knot + np.uint64(1)] += pull[cell] * share
