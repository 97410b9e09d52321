"""A model's error at the readings, learned from a few full solves where the posterior lies."""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rom.arrays import Floats
from rom.parameters.box import Box
from rom.parameters.kriging import Kriging, gaussian

_LENGTHS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)  # of the kernel, in standard deviations of the posterior
_RIDGES = (1e-6, 1e-3, 1e-1, 1.0)
_BEYOND = 0.25  # of the range of the errors that were seen, by which a correction may pass them


@dataclass(frozen=True, eq=False)
class Correction:
    """Kernel ridge regression. It fades far from its solves, and keeps near the errors that those have shown.

    A correction that ran away would make up a better fit to the readings than any solve has.
    """

    box: Box
    kriging: Kriging
    weights: Floats  # (solves, readings)
    limits: Floats  # (least and most, readings)
    left_out: Floats  # (solves, readings): the error that remains at each solve, if it is fitted without that one

    @classmethod
    def fit(cls, box: Box, posterior: Floats, mus: Floats, errors: Floats, scales: Floats) -> Self:
        """Of the kernels, that which best predicts each solve from the others, in the `scales` of the readings."""
        spread, margin = np.maximum(box.unit(posterior).std(axis=0), 1e-9), _BEYOND * np.ptp(errors, axis=0)
        limits = np.array([np.minimum(errors.min(axis=0) - margin, 0), np.maximum(errors.max(axis=0) + margin, 0)])
        candidates = []
        for length, ridge in itertools.product(_LENGTHS, _RIDGES):
            kriging = Kriging(gaussian, box.unit(mus), length * spread, ridge)
            candidates.append(cls(box, kriging, kriging.inverse @ errors, limits, kriging.left_out(errors)))
        return min(candidates, key=lambda candidate: np.square(candidate.left_out / scales).sum())

    def __call__(self, mus: Floats) -> Floats:
        found = self.kriging.covariance(self.box.unit(mus)) @ self.weights
        return np.clip(found, *self.limits, out=found)

    def of_rows(self, rows: slice) -> Self:
        return replace(
            self, weights=self.weights[:, rows], limits=self.limits[:, rows], left_out=self.left_out[:, rows]
        )
