"""Which parameters given runs vouch for.

Cross-validation has predicted each fold from the other runs. A point is covered if it is not much further out:
neither from the nearest run, nor by the leverage of a quadratic, which grows fast beyond the runs' hull.
"""

import numpy as np
from scipy.spatial import KDTree

from rom.arrays import Bools, Floats, Ints
from rom.parameters.box import Box
from rom.parameters.designs import sites
from rom.parameters.polynomials import chebyshev, highest_degree

_DISTANCE, _LEVERAGE = 1.25, 1.5  # times the largest that a run has from the others
_RUNS_PER_TERM = 3  # with fewer, the leverage is that of a linear fit
_RANK = 1e-6  # of the largest singular value: the runs do not reach along a direction with less
_MOST_LEVERAGE = 0.99  # a run that alone determines a term has 1, and would vouch for everything


class Coverage:
    def __init__(self, box: Box, runs: Floats, folds: list[Ints]) -> None:
        self._box = box
        unit = box.unit(runs)
        self._tree = KDTree(unit)
        bridged = [KDTree(np.delete(unit, fold, axis=0)).query(unit[fold])[0].max() for fold in folds]
        self._distance_limit = _DISTANCE * max(bridged)

        runs = runs[np.unique(sites(unit))]  # a twin would hide the leverage of its twin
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
