"""Which parameters given runs vouch for.

Cross-validation has predicted each run from the others. A point is covered if it is not much further out than that:
neither from the nearest run, nor by the leverage of a quadratic, which grows fast beyond the runs' hull.
"""

import numpy as np
from scipy.spatial import KDTree

from rom.aligned.polynomials import chebyshev, highest_degree
from rom.arrays import Bools, Floats
from rom.parameters.box import Box

_DISTANCE, _LEVERAGE = 1.25, 1.5  # times the largest that a run has from the others
_RUNS_PER_TERM = 3  # with fewer, the leverage is that of a linear fit
_RANK = 1e-6  # of the largest singular value: the runs do not reach along a direction with less
_MOST_LEVERAGE = 0.99  # a run that alone determines a term has 1, and would vouch for everything


class Coverage:
    def __init__(self, box: Box, runs: Floats) -> None:
        self._box = box
        self._tree = KDTree(box.unit(runs))
        distances, _ = self._tree.query(box.unit(runs), k=2)  # to itself, and to its neighbour
        self._distance_limit = _DISTANCE * distances[:, 1].max()

        self._degree = max(highest_degree(box, len(runs) / _RUNS_PER_TERM, 2), 1)
        left, singular_values, right = np.linalg.svd(chebyshev(box, self._degree, runs), full_matrices=False)
        floor = _RANK * singular_values[0]
        self._whitening = right.T / np.maximum(singular_values, floor)
        leverages = np.minimum(np.square(left[:, singular_values > floor]).sum(axis=1), _MOST_LEVERAGE)
        left_out_leverages = leverages / (1 - leverages)
        self._leverage_limit = _LEVERAGE * left_out_leverages.max()

    def covers(self, mus: Floats) -> Bools:
        distances, _ = self._tree.query(self._box.unit(mus))
        with np.errstate(all="ignore"):  # far outside, the polynomials overflow
            leverages = np.square(chebyshev(self._box, self._degree, mus) @ self._whitening).sum(axis=1)
        return (distances <= self._distance_limit) & (leverages <= self._leverage_limit)
