"""Waves that never arrive. They are counted, and never averaged in.

While samples are gathered, such an arrival stands at a time well after the end. Quantiles and probabilities are then
right as they are, and that time can be taken out of the mean and the variance afterwards.
"""

from typing import NamedTuple

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.uq.confidence import student


class Never(NamedTuple):
    columns: Bools  # the outputs that are arrivals
    end: float
    stand_in: float

    @classmethod
    def of(cls, case: Problem, outputs: Outputs) -> "Never":
        columns = np.array([output.over == "arrival" for output in outputs.values()])
        return cls(columns, case.end, case.end + (case.end - case.start))

    @property
    def threshold(self) -> float:
        """Whatever is later did not arrive."""
        return 0.5 * (self.end + self.stand_in)

    def replaced(self, values: Floats) -> Floats:
        return np.where(np.isinf(values), self.stand_in, values)

    def restored(self, values: Floats) -> Floats:
        return np.where(self.columns & (values > self.end + 1e-9 * abs(self.end)), np.inf, values)

    def moments_of_the_rest(self, share: Floats, mean: Floats, variance: Floats, samples: int) -> tuple[Floats, Floats]:
        """The mean and the unbiased variance of those that arrive, from those of all. A `share` did not."""
        arrived = samples * (1 - share)
        with np.errstate(all="ignore"):  # where none arrives
            own_mean = (mean - share * self.stand_in) / (1 - share)
            between = arrived * share * (self.stand_in - own_mean) ** 2
            own_variance = np.maximum(variance * (samples - 1) - between, 0.0) / (arrived - 1)
        return np.where(arrived < 0.5, np.inf, own_mean), np.where(arrived > 1.5, own_variance, 0.0)

    @staticmethod
    def bands_of_the_rest(arrived: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Of the mean and of the variance, as if the times were normal."""
        counts, order = np.unique(np.maximum(arrived, 2), return_inverse=True)
        reach = np.array([student(count) / np.sqrt(count) for count in counts])[order].reshape(arrived.shape)
        bands = reach * np.sqrt(variance), reach * np.sqrt(2) * variance
        mean_band, variance_band = (np.where(arrived >= 2, band, np.inf) for band in bands)
        return mean_band, variance_band

    def of_arrivals(self, edges: Floats, counts: Ints, start: float) -> tuple[Floats, Ints]:
        """A histogram without those that never came. If none came, it is one empty bin."""
        arrived = np.flatnonzero((counts > 0) & (edges[:-1] < self.threshold))
        if not len(arrived):
            return np.array([start, self.end]), np.zeros(1, np.int64)
        return np.minimum(edges[: arrived[-1] + 2], self.end), counts[: arrived[-1] + 1]
