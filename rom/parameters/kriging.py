"""Kernel regression between solves, in the unit cube of the parameters.

With K the kernel's matrix among the solves, and a ridge λ on its diagonal, values y at the solves predict

    y(μ) = k(μ)ᵀ (K + λI)⁻¹ y.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from rom.arrays import Bools, Floats


def gaussian(distance: Floats) -> Floats:
    return np.exp(-(distance**2) / 2)


def matern_and_constant(distance: Floats) -> Floats:
    """Matérn's, with ν = 3/2. With the constant, the fit keeps a level far from the solves."""
    scaled = np.sqrt(3) * distance
    return np.asarray(1 + (1 + scaled) * np.exp(-scaled))


class Kriging:
    def __init__(self, kernel: Callable[[Floats], Floats], solves: Floats, lengths: Floats, ridge: float) -> None:
        """The `kernel` takes distances in the `lengths`, of which each parameter has one."""
        self._kernel, self._solves, self._lengths = kernel, solves, lengths
        self._among_solves = covariance = self.covariance(solves) + ridge * np.eye(len(solves))
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance))  # W, with WᵀW the inverse
        self.inverse = self.whitening.T @ self.whitening

    def covariance(self, places: Floats) -> Floats:
        """(places, solves)"""
        return self._kernel(cdist(places / self._lengths, self._solves / self._lengths))

    def of_others(self, known: Bools) -> Floats:
        """(the other solves, the known ones): the weights by which those predict these."""
        matrix = self._among_solves
        return np.linalg.solve(matrix[np.ix_(known, known)], matrix[np.ix_(known, ~known)]).T

    def left_out(self, values: Floats) -> Floats:
        """By how much each solve's row of values exceeds what the other solves predict (Dubrule's formula)."""
        return np.asarray(self.inverse @ values / np.diag(self.inverse)[:, None])
