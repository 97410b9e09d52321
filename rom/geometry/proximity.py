"""What lies near what: the places in some balls, and the nearest point of a segment."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from rom.arrays import Floats, Ints

_CHUNK = 10_000  # balls that are searched at once


def places_in_balls(places: Floats, centres: Floats, radii: Floats) -> Iterator[tuple[Ints, Ints]]:
    """In chunks, the numbers of the balls and of the places that lie in them."""
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(places)
    for start in range(0, len(centres), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        found = tree.query_ball_point(centres[chunk], radii[chunk], return_sorted=False)
        balls = start + np.repeat(np.arange(len(found)), [len(inside) for inside in found])
        yield balls, np.fromiter(chain.from_iterable(found), np.int64)


def share_along(offsets: Floats, segments: Floats) -> Floats:
    """From 0 to 1: where each segment comes nearest to a place, given the place's offset from the segment's start."""
    return np.clip(np.vecdot(offsets, segments) / np.vecdot(segments, segments), 0, 1)
