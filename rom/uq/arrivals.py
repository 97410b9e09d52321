"""Waves that never arrive. They are counted, and never averaged in.

While samples are gathered, such an arrival stands at a time well after the end. Quantiles and probabilities are then
right as they are, and that time can be taken out of the mean and the variance afterwards.
"""

from typing import NamedTuple

import numpy as np

from rom.arrays import Bools, Floats
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem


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

    def moments_of_the_rest(self, share: float, mean: float, variance: float, samples: int) -> tuple[float, float]:
        """The mean and the unbiased variance of those that arrive, from those of all. A `share` did not."""
        arrived = samples * (1 - share)
        if arrived < 0.5:
            return np.inf, 0.0
        own_mean = (mean - share * self.stand_in) / (1 - share)
        between = arrived * share * (self.stand_in - own_mean) ** 2
        scatter = max(variance * (samples - 1) - between, 0.0)
        return own_mean, scatter / (arrived - 1) if arrived > 1.5 else 0.0
