"""Where the full solves go."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from rom.aligned.refinement import Piece
from rom.arrays import Floats
from rom.parameters.box import Box

_CANDIDATES = 200  # per piece
_PIECES = 12  # the worst ones; frames that are close in time fail in the same places


def crowded(box: Box, unit: Floats) -> Floats:
    """From even points in the unit cube to Chebyshev's density, which polynomials need near the faces."""
    full = np.zeros((len(unit), len(box.low)))
    full[:, box.varying] = 0.5 - 0.5 * np.cos(np.pi * unit)
    return box.scale(full)


def even_points(dimension: int, first: int, count: int) -> Floats:
    """A stretch of Roberts's sequence, which steps by the powers of a generalised golden ratio. Any stretch is even."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(first + 1, first + count + 1)[:, None] / ratio ** np.arange(1, dimension + 1)) % 1


def first_parameters(box: Box, count: int) -> Floats:
    """The centre, the corners if they are at most two thirds of them, and points in between."""
    corners = np.unique(box.corners(), axis=0)
    fixed = np.vstack([box.centre, corners if 3 * len(corners) <= 2 * count else corners[:0]])
    return np.vstack([fixed, crowded(box, even_points(box.dimension, 0, count))])[:count]


def worst_parameters(whole: Box, solved: Floats, failing: Sequence[Piece], count: int) -> Floats:
    """Each where the error at the nearest measured solve, times the distance to any solve, is largest."""

    def angles(mus: Floats) -> Floats:
        return np.arccos(np.clip(2 * whole.unit(mus) - 1, -1, 1))  # in these, Chebyshev's density is even

    rng, known, pools, weights = np.random.default_rng(len(solved)), angles(solved), [], []
    for piece in sorted(failing, key=lambda piece: -piece.error)[:_PIECES]:
        pools.append(pool := crowded(piece.fit.box, rng.random((_CANDIDATES + count, whole.dimension))))
        weights.append(np.minimum(piece.errors, 1.0)[cdist(angles(pool), known[piece.solves]).argmin(axis=1)])
    candidates, weight, chosen = np.vstack(pools), np.concatenate(weights) + 1e-12, []
    places = angles(candidates)
    gaps = cdist(places, known).min(axis=1)
    for _ in range(count):
        chosen.append(best := int(np.argmax(weight * gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(places - places[best], axis=1))
    return candidates[chosen]
