"""The result of an estimator for outputs: moments, quantiles, probabilities, and the model's own error."""

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.datasets import dataset
from rom.errors import SettingError, check_choice
from rom.uq.confidence import binomial_interval
from rom.uq.histograms import Histograms
from rom.uq.statistics import Statistics

_LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class OutputStatistics(Statistics):
    """Arrays are (outputs,), and `fields` are their names. Intervals cover the sampling alone."""

    _quantity: Any = field(default=None, repr=False)
    _pairs: Floats | None = field(default=None, repr=False)  # (full or reduced, samples, outputs), for two levels

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.fields

    @cached_property
    def model_error(self) -> Floats:
        """The largest gap to the full solver in a few solves, which are made when it is first asked for."""
        full, reduced = self._quantity.compared() if self._pairs is None else self._pairs
        return np.abs(reduced - full).max(axis=0, initial=0.0)

    def exceedance(self, output: str, level: float) -> tuple[float, float, float]:
        """P(output > level), and the two ends of its 95% interval."""
        index = self._index(output)
        if not isinstance(level, Real) or np.isnan(float(level)):
            raise SettingError(f"The level must be a number, not {level!r}.")
        least, likely, most = self._counted().above(index, float(level))
        share, low, high = (
            likely / self.samples,
            binomial_interval(least, self.samples)[0],
            binomial_interval(most, self.samples)[1],
        )
        if self._pairs is None:
            return share, low, high
        # The full solver moves some samples over the level, and some back. The three intervals add in squares.
        full, reduced = self._pairs[:, :, index] > level
        counts = int(np.sum(full & ~reduced)), int(np.sum(reduced & ~full))
        gained, lost = (np.abs(np.subtract(binomial_interval(k, len(full)), k / len(full))) for k in counts)
        reach = -np.linalg.norm([share - low, gained[0], lost[1]]), np.linalg.norm([high - share, gained[1], lost[0]])
        share, low, high = np.clip(share + (counts[0] - counts[1]) / len(full) + np.array([0, *reach]), 0, 1).tolist()
        return share, low, high

    def quantile(self, level: float) -> Floats:
        return super().quantile(level) + self._gaps.mean(axis=0)

    def quantile_interval(self, level: float) -> tuple[Floats, Floats]:
        low, high = super().quantile_interval(level)
        return low + self._gaps.min(axis=0), high + self._gaps.max(axis=0)

    def histogram(self, field: str, cell: int = 0) -> tuple[Floats, Ints]:
        return self._counted().at(self._index(field))

    def table(self) -> dict[str, Floats]:
        """Each column has a row for each output."""
        columns = {"mean": self.mean, "mean_band": self.mean_band, "std": self.std, "variance": self.variance}
        columns |= {name: self.quantile(level) for name, level in _LEVELS.items() if self._histograms}
        columns["model_error"] = self.model_error if self.reduced else None
        return {name: values for name, values in columns.items() if values is not None}

    def to_xarray(self) -> Any:
        found = dataset(self.case, {}, self.time, self.distributions, **self._about)
        found = found.drop_vars([name for name in found.variables if name != "time"])
        return found.assign({name: ("output", values) for name, values in self.table().items()}).assign_coords(
            output=list(self.outputs)
        )

    @property
    def _gaps(self) -> Floats:
        return np.zeros((1, len(self.fields))) if self._pairs is None else self._pairs[0] - self._pairs[1]

    def _index(self, output: str) -> int:
        check_choice("output", output, self.fields)
        return self.fields.index(output)

    def _counted(self) -> Histograms:
        if self._histograms is None:
            raise SettingError("Collocation draws no samples to count. Use monte_carlo or two_level for this.")
        return self._histograms
