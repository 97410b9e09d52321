"""Sets of points in a box: choosing them, ordering them, and telling which of them are as good as one."""

import numpy as np
from scipy.spatial.distance import cdist

from rom.arrays import Floats, Ints
from rom.parameters.box import Box

_RUNS = 16
_TWIN = 0.2  # of the spacing that the points would have if they were even


def balanced_corners(box: Box) -> Floats:
    """All of them, or a fractional factorial design of 16: each parameter is at either end in half of those."""
    if 2 ** len(box.low) <= _RUNS:
        return box.corners()
    # Each column is the parity of some bits of the corner's number. Those of an odd count of bits come first.
    words = np.resize(
        sorted(range(1, _RUNS), key=lambda word: (1 - word.bit_count() % 2, word.bit_count())), len(box.low)
    )
    return box.scale(np.bitwise_count(np.arange(_RUNS)[:, None] & words) % 2.0)


def far_and_bad(candidates: Floats, errors: Floats, taken: Floats, count: int) -> Ints:
    """The numbers of candidates, one by one where the error times the distance to any point so far is largest."""
    weights = np.minimum(errors, 1.0) + 1e-12  # where all are zero, or all are hopeless, the distance decides
    distances = cdist(candidates, taken).min(axis=1)
    chosen = np.empty(count, dtype=np.int64)
    for turn in range(count):
        chosen[turn] = np.argmax(weights * distances)
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[chosen[turn]], axis=1))
    return chosen


def farthest_first(points: Floats) -> tuple[Ints, Floats]:
    """An order in which each point is the farthest from those before it, and those distances."""
    order, gaps = np.empty(len(points), dtype=np.int64), np.empty(len(points))
    distances = np.full(len(points), np.inf)
    for turn in range(len(points)):
        farthest = distances.argmax()
        order[turn], gaps[turn] = farthest, distances[farthest]
        distances = np.minimum(distances, np.linalg.norm(points - points[farthest], axis=1))
        distances[farthest] = -1.0
    return order, gaps


def sites(unit: Floats) -> Ints:
    """For each point of the unit cube, the number of the one that stands for it and its near twins."""
    count, dimension = unit.shape
    order, gaps = farthest_first(unit)
    # The spacing is that of the sites so far. A handful of them tells little, so then it is that of all the points.
    so_far = np.arange(count)
    spread_over = np.where(so_far < 2 * dimension + 3, count, so_far)
    is_twin = gaps < _TWIN * spread_over ** (-1 / max(dimension, 1))
    leaders = order[: is_twin.argmax()] if is_twin.any() else order
    return leaders[cdist(unit, unit[leaders]).argmin(axis=1)]
