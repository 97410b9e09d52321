"""The result of an estimator."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.datasets import dataset
from rom.cases.problem import Problem
from rom.errors import SettingError, check_choice, check_count
from rom.uq.histograms import Histograms


@dataclass(frozen=True, eq=False)
class Statistics:
    """Arrays are (fields, n). The bands are the half-widths of 95% confidence intervals."""

    mean: Floats = field(repr=False)
    variance: Floats = field(repr=False)
    mean_band: Floats | None = field(repr=False)  # None for collocation, which draws nothing
    variance_band: Floats | None = field(repr=False)
    case: Problem = field(repr=False)
    fields: tuple[str, ...]
    time: float
    estimator: str  # the sampler, "table", "collocation" or "two-level"
    reduced: bool
    samples: int
    fallbacks: int  # of those, how many the full solver took over from a diverged reduced solve
    seed: int | None
    distributions: dict[str, str] = field(repr=False)
    seconds: float = field(repr=False)
    complete: bool = True  # False if it was stopped, or is still running
    full_samples: int = 0  # the pairs that correct a two-level estimate
    _histograms: Histograms | None = field(default=None, repr=False)

    @property
    def std(self) -> Floats:
        return np.sqrt(self.variance)

    def quantile(self, level: float) -> Floats:
        """The values below which a share `level` of the samples lie."""
        if not isinstance(level, Real) or not 0 <= level <= 1:
            raise SettingError(f"A quantile's level must be a number from 0 to 1, not {level!r}.")
        return self._counted().quantile(level).reshape(self.mean.shape)

    def quantile_interval(self, level: float) -> tuple[Floats, Floats]:
        """A 95% confidence interval of a quantile, from order statistics. It is cautious for stratified samples."""
        self.quantile(level)
        reach = 1.96 * math.sqrt(level * (1 - level) / self.samples) + 1 / self.samples
        # Nothing is known of where the samples lie within a bin, so the interval takes whole bins.
        low, high = (
            self._counted().quantile(max(level - reach, 0.0), 0),
            self._counted().quantile(min(level + reach, 1.0), 1),
        )
        return low.reshape(self.mean.shape), high.reshape(self.mean.shape)

    def histogram(self, field: str, cell: int) -> tuple[Floats, Ints]:
        """The bin edges and the counts of one field's samples in one cell."""
        check_choice("field", field, self.fields)
        cells = self.mean.shape[1]
        return self._counted().at(self.fields.index(field) * cells + check_count("cell", cell, 0, cells - 1))

    def exceedance(self, output: str, level: float) -> tuple[float, float, float]:
        raise SettingError("These are statistics of whole fields. For a probability, pass outputs=True.")

    def columns(self, names: tuple[str, ...] = ("mean", "variance")) -> dict[str, Floats]:
        return {f"{field}_{name}": getattr(self, name)[i] for i, field in enumerate(self.fields) for name in names}

    def to_xarray(self) -> Any:
        bands = () if self.mean_band is None else ("mean_band", "variance_band")
        columns = self.columns(("mean", "variance", *bands))
        return dataset(self.case, columns, self.time, self.distributions, **self._about)

    @property
    def _about(self) -> dict[str, Any]:
        about = {name: getattr(self, name) for name in ("estimator", "samples", "fallbacks", "full_samples")}
        return (
            about
            | {"solver": "reduced" if self.reduced else "full"}
            | ({} if self.seed is None else {"seed": self.seed})
        )

    def _counted(self) -> Histograms:
        if self._histograms is None:
            raise SettingError("These statistics hold no histograms. Call monte_carlo with quantiles=True.")
        return self._histograms


def relative_difference(values: Floats, reference: Floats) -> float:
    """Between two (fields, n) statistics: the relative L2 norm of the field in which they differ most."""
    norms = np.linalg.norm(reference, axis=1)
    gaps = np.linalg.norm(values - reference, axis=1)
    return float(np.max(gaps[norms > 0] / norms[norms > 0], initial=0.0))
