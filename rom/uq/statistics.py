"""The result of an estimator."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.datasets import dataset
from rom.cases.problem import Problem
from rom.errors import SettingError, check_choice, check_count
from rom.uq.confidence import binomial_interval, quantile_ranks
from rom.uq.order_statistics import OrderStatistics


@dataclass(frozen=True, eq=False)
class Statistics:
    """Arrays are (fields, n). The bands are the half-widths of 95% confidence intervals."""

    mean: Floats = field(repr=False)
    variance: Floats = field(repr=False)
    mean_band: Floats | None = field(repr=False)  # None for collocation, which draws nothing
    variance_band: Floats | None = field(repr=False)
    case: Problem = field(repr=False)
    fields: tuple[str, ...]
    time: Any  # a number, "max", or the times of a series
    estimator: str  # the sampler, "table", "collocation" or "two-level"
    reduced: bool
    samples: int
    fallbacks: int  # of those, how many the full solver took over from a diverged reduced solve
    seed: int | None
    distributions: dict[str, str] = field(repr=False)
    seconds: float = field(repr=False)
    complete: bool = True  # False if it was stopped, or is still running
    full_samples: int = 0  # the pairs that correct a two-level estimate
    clipped: int = 0  # samples in which a model's thin states were held to the range of its full solves
    _order: OrderStatistics | None = field(default=None, repr=False)

    @property
    def std(self) -> Floats:
        return np.sqrt(self.variance)

    def quantile(self, level: float) -> Floats:
        """The values below which a share `level` of the samples lie."""
        return self._counted().quantile(checked_level(level)).reshape(self.mean.shape)

    def quantile_interval(self, level: float) -> tuple[Floats, Floats]:
        """The two ends of a 95% confidence interval of the quantile at a `level` from 0 to 1.

        It comes from order statistics, and is cautious for stratified samples. An end is infinite where the samples are
        too few to give it.
        """
        first, last = quantile_ranks(checked_level(level), self.samples)
        low, _ = self._counted().bracket(first)
        _, high = self._counted().bracket(last)
        return low.reshape(self.mean.shape), high.reshape(self.mean.shape)

    def histogram(self, field: str, cell: int) -> tuple[Floats, Ints]:
        """The bin edges and the counts of the samples of the `field` of that name, in the `cell` of that number."""
        check_choice("field", field, self.fields)
        cells = self.mean.shape[1]
        return self._counted().histograms.at(self.fields.index(field) * cells + check_count("cell", cell, 0, cells - 1))

    def exceedance(self, output: str, level: float, *, below: bool = False) -> tuple[Any, Any, Any]:
        """At each point, the probability that a field passes a level, and the two ends of its 95% interval.

        `output` names the field. It passes if it is above the `level`, or with `below` if it is under it.
        """
        check_choice("field", output, self.fields)
        if not isinstance(level, Real) or np.isnan(float(level)):
            raise SettingError(f"The level must be a number, not {level!r}.")
        order, size = self._counted(), self.mean.size // len(self.fields)
        values = self.fields.index(output) * size + np.arange(size)
        least, likely, most = np.array([order.beyond(value, float(level), below) for value in values]).T
        low = np.array([binomial_interval(int(count), self.samples)[0] for count in least])
        high = np.array([binomial_interval(int(count), self.samples)[1] for count in most])
        return likely / self.samples, low, high

    def without_never(self) -> "Statistics":
        """With the moments of each arrival taken over the samples that do arrive."""
        return self

    def columns(self, names: tuple[str, ...] = ("mean", "variance")) -> dict[str, Floats]:
        return {f"{field}_{name}": getattr(self, name)[i] for i, field in enumerate(self.fields) for name in names}

    def to_xarray(self) -> Any:
        bands = () if self.mean_band is None else ("mean_band", "variance_band")
        columns = self.columns(("mean", "variance", *bands))
        return dataset(self.case, columns, self.time, self.distributions, **self._about)

    @property
    def _about(self) -> dict[str, Any]:
        about = {name: getattr(self, name) for name in ("estimator", "samples", "fallbacks", "clipped", "full_samples")}
        return (
            about
            | {"solver": "reduced" if self.reduced else "full"}
            | ({} if self.seed is None else {"seed": self.seed})
        )

    def _counted(self) -> OrderStatistics:
        if self._order is None:
            raise SettingError(
                "These statistics hold no histograms. Call monte_carlo, and for fields with quantiles=True."
            )
        return self._order


def checked_level(level: Any) -> float:
    if not isinstance(level, Real) or not 0 <= float(level) <= 1:
        raise SettingError(f"A quantile's level must be a number from 0 to 1, not {level!r}.")
    return float(level)


def relative_difference(values: Floats, reference: Floats) -> float:
    """Between two (fields, n) statistics: the relative L2 norm of the field in which they differ most."""
    is_known = np.isfinite(values) & np.isfinite(reference)  # an arrival may never come
    values, reference = np.where(is_known, values, 0.0), np.where(is_known, reference, 0.0)
    norms = np.linalg.norm(reference, axis=1)
    gaps = np.linalg.norm(values - reference, axis=1)
    return float(np.max(gaps[norms > 0] / norms[norms > 0], initial=0.0))
