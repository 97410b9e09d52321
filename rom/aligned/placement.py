"""Where the full solves go."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from rom.aligned.refinement import ValidatedFit
from rom.arrays import Floats
from rom.parameters.box import Box
from rom.parameters.designs import far_and_bad

_CANDIDATES = 200  # random points in the box of each fit
_WORST_FITS = 12  # frames that are close in time fail in the same places, so the others would add little


def to_chebyshev_density(box: Box, unit: Floats) -> Floats:
    """Moves even points of the unit cube into the box, and towards its faces, where polynomials need more."""
    full = np.zeros((len(unit), len(box.low)))
    full[:, box.varying] = 0.5 - 0.5 * np.cos(np.pi * unit)
    return box.scale(full)


def space_filling(box: Box, count: int, skip: int = 0) -> Floats:
    """A stretch of Roberts's sequence, which steps by the powers of a generalised golden ratio. Any stretch is even."""
    ratio = 2.0
    for _ in range(40):  # converges to the root of x^(d + 1) = x + 1
        ratio = (1 + ratio) ** (1 / (box.dimension + 1))
    numbers = np.arange(skip + 1, skip + count + 1)[:, None]
    unit = (0.5 + numbers / ratio ** np.arange(1, box.dimension + 1)) % 1
    return to_chebyshev_density(box, unit)


def first_parameters(box: Box, count: int) -> Floats:
    """The centre, the corners if they are at most two thirds of them, and points in between."""
    corners = np.unique(box.corners(), axis=0)
    if 3 * len(corners) > 2 * count:
        corners = corners[:0]
    return np.vstack([box.centre, corners, space_filling(box, count)])[:count]


def worst_parameters(box: Box, solved: Floats, failing: Sequence[ValidatedFit], count: int) -> Floats:
    """Each where the error at the nearest measured solve, times the distance to any solve, is largest."""
    rng = np.random.default_rng(len(solved))
    solved_angles = _angles(box, solved)
    points, nearby_errors = [], []
    for validated in sorted(failing, key=lambda validated: -validated.error)[:_WORST_FITS]:
        own = to_chebyshev_density(validated.fit.box, rng.random((_CANDIDATES + count, box.dimension)))
        nearest = cdist(_angles(box, own), solved_angles[validated.solves]).argmin(axis=1)
        points.append(own)
        nearby_errors.append(validated.errors[nearest])
    candidates = np.vstack(points)
    return candidates[far_and_bad(_angles(box, candidates), np.concatenate(nearby_errors), solved_angles, count)]


def _angles(box: Box, mus: Floats) -> Floats:
    """The coordinates in which Chebyshev's density is even."""
    return np.arccos(np.clip(2 * box.unit(mus) - 1, -1, 1))
