"""A model's error at the readings, learned from a few full solves where the posterior lies."""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from rom.arrays import Floats, Ints
from rom.parameters.box import Box

_LENGTHS = (1.0, 3.0, 10.0, 30.0)  # of the kernel, in standard deviations of the posterior. A long one is nearly linear
_RIDGES = (1e-6, 1e-3, 1e-1, 1e2)  # the last leaves little but the mean of the errors
_CONSTANT = 1e2  # the kernel's weight on a constant, over the ridge's or its own


@dataclass(frozen=True, eq=False)
class Correction:
    """Kernel ridge regression. Far from its solves it levels off, where a polynomial would run away."""

    box: Box
    widths: Floats  # of the kernel, in the box's unit cube
    constant: float
    centres: Floats  # (solves, parameters that vary), in widths
    weights: Floats  # (solves, readings)
    left_out: Floats  # (solves, readings): the error that remains at each solve, if it is fitted without that one

    @classmethod
    def fit(cls, box: Box, posterior: Floats, mus: Floats, errors: Floats, scales: Floats, judges: Ints) -> Self:
        """Of the kernels, that which predicts the solves among the `judges` best, in the `scales` of the readings."""
        spread = np.maximum(box.unit(posterior).std(axis=0), 1e-9)
        candidates = []
        for length, ridge in itertools.product(_LENGTHS, _RIDGES):
            widths, constant = length * spread, _CONSTANT * max(ridge, 1.0)
            centres = box.unit(mus) / widths
            inverse = np.linalg.inv(constant + _gaussian(centres, centres) + ridge * np.eye(len(mus)))
            weights = inverse @ errors
            candidates.append(cls(box, widths, constant, centres, weights, weights / np.diag(inverse)[:, None]))
        return min(candidates, key=lambda candidate: np.square(candidate.left_out[judges] / scales).sum())

    def __call__(self, mus: Floats) -> Floats:
        return (self.constant + _gaussian(self.box.unit(mus) / self.widths, self.centres)) @ self.weights

    def of_rows(self, rows: slice) -> Self:
        return replace(self, weights=self.weights[:, rows], left_out=self.left_out[:, rows])


def _gaussian(first: Floats, second: Floats) -> Floats:
    return np.exp(-cdist(first, second, "sqeuclidean") / 2)
