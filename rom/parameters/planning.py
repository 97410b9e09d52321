"""Where to run a costly solver: first evenly over the box, and then where a fit misses most."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rom.arrays import Bools, Floats
from rom.parameters.box import Box
from rom.parameters.designs import far_and_bad

_CANDIDATES = 2_000
_ON_A_FACE = 0.05  # of the range: a candidate so near to an end moves onto it, since errors peak there
_LEAST_ERROR = 1e-6  # so that any place comes before one near a failure
_DIGITS = 5  # of the width of a range, so that a table stays legible


def first_count(box: Box) -> int:
    """With fewer runs, a cross-validation says little."""
    return 7 * box.dimension + 1


def first_runs(box: Box, count: int) -> Floats:
    """A Latin hypercube that reaches the ends of every range, with the corners if they are at most half of the runs.

    The corners come last, since a solver fails most readily there.
    """
    from scipy.stats import qmc  # slow to import

    dimension = len(box.low)
    corners = box.corners() if 2 * 2**dimension <= count and dimension <= 5 else np.empty((0, dimension))
    inner = count - len(corners)
    optimization = "random-cd" if dimension > 1 and 2 < inner <= 500 else None
    centres = qmc.LatinHypercube(dimension, scramble=False, optimization=optimization, rng=0).random(inner)
    levels = np.floor(centres * inner)
    unit = (levels + 1) / (inner + 1) if len(corners) else levels / max(inner - 1, 1)
    design = np.vstack([rounded(box, box.scale(unit)), corners])
    if not box.whole:
        return design
    design = _without_repeats(design, design[:0])
    return np.vstack([design, next_runs(box, design[:0], np.empty(0), count - len(design), design[:0], design)])


def next_runs(
    box: Box, solved: Floats, errors: Floats, count: int, failed: Floats, waiting: Floats | None = None
) -> Floats:
    """One by one, where the expected error is largest.

    That is the cross-validated error of the nearest run, times the distance to any run that is solved, has failed or
    is `waiting`. The neighbourhood of a failed run is avoided. With whole numbers, fewer than `count` may be left.
    """
    taken = np.vstack([solved, failed, solved[:0] if waiting is None else waiting])
    candidates = _candidates(box, max(_CANDIDATES, 4 * count), seed=len(taken))
    unit = box.unit(candidates)
    expected = np.ones(len(candidates))
    if len(solved):
        expected = errors[cdist(unit, box.unit(solved)).argmin(axis=1)] + _LEAST_ERROR
        expected[is_near_failure(box, candidates, solved, failed)] = 0.0
    chosen = candidates[far_and_bad(unit, expected, box.unit(taken), count)]
    return _without_repeats(chosen, taken) if box.whole else chosen


def _without_repeats(mus: Floats, taken: Floats) -> Floats:
    known = set(map(tuple, taken.tolist()))
    new = [mu for mu in dict.fromkeys(map(tuple, mus.tolist())) if mu not in known]
    return np.reshape(new, (-1, mus.shape[1]))


def is_near_failure(box: Box, mus: Floats, solved: Floats, failed: Floats) -> Bools:
    """Whether the nearest of the runs is one that failed."""
    if not len(failed):
        return np.zeros(len(mus), dtype=bool)
    _, nearest = KDTree(box.unit(np.vstack([solved, failed]))).query(box.unit(mus))
    return np.asarray(nearest >= len(solved))


def ranges_of(mus: Floats) -> Box:
    """Those of a table's rows. Its first design tells the scale, since later rows crowd where the error is."""
    reaches_both_ends = np.maximum(mus.argmin(axis=0), mus.argmax(axis=0)).max()
    return Box.around(mus[: reaches_both_ends + 1])


def rounded(box: Box, mus: Floats) -> Floats:
    """The ends of the ranges stay as they are."""
    out = mus.copy()
    for axis in box.varying:
        low, high = box.low[axis], box.high[axis]
        for row, value in enumerate(mus[:, axis].tolist()):
            width = min(value, high - low) if axis in box.logarithmic else high - low
            if min(value - low, high - value) > 1e-9 * width:
                out[row, axis] = round(value, _DIGITS - math.ceil(math.log10(width)))
            else:
                out[row, axis] = low if value - low < high - value else high
    out[:, box.whole] = np.round(out[:, box.whole]) + 0.0  # which turns -0 into 0
    return np.clip(out, box.low, box.high)


def _candidates(box: Box, count: int, seed: int) -> Floats:
    unit = np.random.default_rng(seed).uniform(-_ON_A_FACE, 1 + _ON_A_FACE, (count, len(box.low)))
    return rounded(box, box.scale(np.clip(unit, 0, 1)))
