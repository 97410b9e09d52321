"""The result of Monte Carlo for a flood's time of arrival."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.uq.arrivals import Never
from rom.uq.statistics import Statistics


@dataclass(frozen=True, eq=False)
class ArrivalStatistics(Statistics):
    """Its one field is `arrival`. The moments are of the samples in which the water comes, and infinite without any."""

    above: float = 0.0  # the depth that it must pass

    @cached_property
    def _never(self) -> Never:
        return Never.of(self.case, {})

    @cached_property
    def never(self) -> Floats:
        """(1, n): the share of the samples in which it does not come."""
        order, threshold = self._counted(), self._never.threshold
        counts = [order.beyond(node, threshold, below=False)[1] for node in range(self.mean.size)]
        return np.round([counts]) / self.samples

    def without_never(self) -> "ArrivalStatistics":
        assert self.mean_band is not None and self.variance_band is not None
        shares = self.never
        mean, variance = self._never.moments_of_the_rest(shares, self.mean, self.variance, self.samples)
        mean_band, variance_band = self._never.bands_of_the_rest(self.samples * (1 - shares), variance)
        return replace(
            self,
            mean=np.where(shares < 1, np.clip(mean, 0.0, self.case.end), np.inf),
            variance=variance,
            mean_band=np.where(shares > 0, mean_band, self.mean_band),
            variance_band=np.where(shares > 0, variance_band, self.variance_band),
        )

    def quantile(self, level: float) -> Floats:
        found = super().quantile(level)
        return np.where((level <= 1 - self.never) & (self.never < 1), np.minimum(found, self.case.end), np.inf)

    def quantile_interval(self, level: float) -> tuple[Floats, Floats]:
        low, high = super().quantile_interval(level)
        return np.where(low > self._never.threshold, np.inf, low), np.where(high > self.case.end, np.inf, high)

    def exceedance(self, output: str, level: float, *, below: bool = False) -> tuple[Any, Any, Any]:
        """P(arrival > level) at each point of the `output` "arrival", with the two ends of its 95% interval.

        With `below`, it is the probability that the water has come before that time.
        """
        is_past_end = isinstance(level, Real) and float(level) >= self.case.end
        return super().exceedance(output, self._never.threshold if is_past_end else level, below=below)

    def histogram(self, field: str, cell: int) -> tuple[Floats, Ints]:
        """The bin edges and the counts of the `field` "arrival" in one `cell`, of the samples that arrive there."""
        return self._never.of_arrivals(*super().histogram(field, cell), start=0.0)

    def columns(self, names: tuple[str, ...] = ("mean", "variance")) -> dict[str, Floats]:
        return super().columns((*names, "never"))

    @property
    def _about(self) -> dict[str, Any]:
        return super()._about | {"above": self.above}
