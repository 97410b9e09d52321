"""Seams and overlaps. Where neighbouring triangles agree, the boundary alone shows both."""

from collections.abc import Iterator

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.errors import CaseError
from rom.geometry.round_off import RoundOff, components

_JOIN = "in Gmsh, join them with BooleanFragments or let them share their curves, and mesh again."
_PAIRS_AT_ONCE = 500_000


def check_outline(points: Floats, edges: Ints, errors: RoundOff, name: str) -> None:
    """`edges` is the boundary, with the gas on its left."""
    segments = points[edges]
    pinched = (np.bincount(edges[:, 0], minlength=len(points)) > 1)[edges]
    # The depth of cover changes along a loop only where it meets another, so few edges need a look at it.
    probes = pinched[:, 0] | pinched[:, 1]
    probes[np.unique(components(edges[:, 0], edges[:, 1], len(points))[edges[:, 0]], return_index=True)[1]] = True
    overlaps = []
    for long, short in _neighbours(segments):
        tolerance = errors.tolerance(edges[long, 0], edges[short, 0])
        length, along, left = _seen_from(segments[long], segments[short])
        shared = along.clip(0, length[:, None])
        run = along[:, 1] - along[:, 0]
        beside = np.abs(shared[:, 1] - shared[:, 0]) > tolerance
        slope = np.divide(left[:, 1] - left[:, 0], run, out=np.zeros_like(run), where=beside)
        gaps = left[:, :1] + slope[:, None] * (shared - along[:, :1])
        flush = beside & (np.abs(gaps).max(axis=1) <= tolerance) & (np.abs(slope) < 0.3)
        # On a curve, the finer side meets the ends of a coarse edge, and leaves a sliver in between.
        sliver = beside & pinched[long].all(axis=1) & (np.abs(slope) < 0.5) & (left.max(axis=1) <= 0)
        sliver &= (edges[long] == edges[short, ::-1]).any(axis=1)
        if (seam := (flush | sliver) & (run < 0)).any():
            raise CaseError(
                f"The mesh '{name}' has a seam whose nodes do not match near "
                f"{place(segments[short[np.argmax(seam)]].mean(axis=0))}, which would act as a wall. "
                f"Two surfaces touch there but were meshed apart: {_JOIN}"
            )
        crossing = _straddles(left, tolerance) & _straddles(_seen_from(segments[short], segments[long])[2], tolerance)
        overlaps.extend(short[crossing | flush][:1])
        touching = (np.abs(left) <= tolerance[:, None]) & (np.abs(along - shared) <= tolerance[:, None])
        touching |= (left.prod(axis=1) < 0)[:, None]
        touching = touching.any(axis=1) & (edges[long] != edges[short, ::-1]).all(axis=1)
        probes[long[touching]] = probes[short[touching]] = True
    if overlaps := overlaps or list(_covered(segments, np.flatnonzero(probes))[:1]):
        raise CaseError(
            f"The mesh '{name}' has surfaces that overlap near {place(segments[overlaps[0]].mean(axis=0))}. "
            f"If one is an obstacle, cut it out of the other (BooleanDifference). If both hold gas: {_JOIN}"
        )


def place(point: Floats) -> str:
    return f"({point[0]:.7g}, {point[1]:.7g})"


def cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _seen_from(bases: Floats, segments: Floats) -> tuple[Floats, Floats, Floats]:
    """The length of each base, and how far the segment's ends lie along it and to its left."""
    directions, ends = bases[:, 1:] - bases[:, :1], segments - bases[:, :1]
    lengths = np.linalg.norm(directions, axis=2)
    return lengths[:, 0], (directions * ends).sum(axis=2) / lengths, cross(directions, ends) / lengths


def _straddles(left: Floats, tolerance: Floats) -> Bools:
    return (left.min(axis=1) < -tolerance) & (left.max(axis=1) > tolerance)


def _batches(counts: Ints) -> list[Ints]:
    """Runs of indices whose counts sum to a size that is safe to hold."""
    return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1)


def _neighbours(segments: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of segments that may meet, the longer first."""
    from scipy.spatial import KDTree  # slow to import

    middles, reach = segments.mean(axis=1), 1.1 * np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    tree = KDTree(middles)
    counts = tree.query_ball_point(middles, reach, return_length=True)
    for batch in _batches(counts):
        long, short = (
            np.repeat(batch, counts[batch]),
            np.concatenate(tree.query_ball_point(middles[batch], reach[batch])),
        )
        wanted = (long != short) & (reach[long] >= reach[short])
        yield long[wanted], short[wanted]


def _covered(segments: Floats, probes: Ints) -> Ints:
    """The probed segments that have gas on their outer side too, by the winding number along a ray."""
    # An odd direction keeps the rays off the rows and columns in which edges and holes tend to lie.
    turned = (segments - segments[0, 0]) @ np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    probes = probes[np.argsort(turned[probes, :, 0].mean(axis=1))]
    middles, directions = turned[probes].mean(axis=1), turned[:, 1] - turned[:, 0]
    first, last = np.searchsorted(middles[:, 0], np.sort(turned[..., 0])).T
    signs, counts = np.sign(directions[:, 0]), last - first
    depths = -(signs[probes] > 0).astype(float)  # a ray that starts into the gas must leave it once
    for batch in _batches(counts):
        edge = np.repeat(batch, counts[batch])
        ray = first[edge] + np.arange(len(edge)) - np.searchsorted(edge, edge)
        above = (signs[edge] * cross(directions[edge], middles[ray] - turned[edge, 0]) < 0) & (edge != probes[ray])
        depths -= np.bincount(ray[above], signs[edge[above]], len(probes))
    return probes[depths > 0]
