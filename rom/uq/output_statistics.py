"""The result of an estimator for outputs: moments, quantiles, probabilities, and the model's own error."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.datasets import dataset
from rom.errors import SettingError, check_choice
from rom.uq.confidence import binomial_interval, corrected_probability
from rom.uq.order_statistics import OrderStatistics
from rom.uq.series_statistics import LEVELS
from rom.uq.statistics import Statistics, checked_level


@dataclass(frozen=True, eq=False)
class OutputStatistics(Statistics):
    """Arrays are (outputs,), and `fields` are their names. Intervals cover the sampling alone."""

    _quantity: Any = field(default=None, repr=False)
    _pairs: Floats | None = field(default=None, repr=False)  # (full or reduced, samples, outputs), for two levels
    _with_never: Any = field(default=None, repr=False)  # these statistics before `without_never`

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.fields

    @property
    def model_error(self) -> Floats:
        """The largest gap to the full solver that was seen in a few solves. It is no bound."""
        full, reduced = self._compared
        gaps, never = np.abs(reduced - full), self._quantity.never
        only_one_arrives = never.columns & ((full > never.threshold) != (reduced > never.threshold))
        return np.where(only_one_arrives, np.inf, gaps).max(axis=0, initial=0.0)

    @property
    def never(self) -> Floats:
        """The share of the samples in which an arrival never comes. Its mean and variance are of the others."""
        never = self._quantity.never
        if self._order is None:
            return np.zeros(len(self.fields))
        arrivals = zip(self.fields, never.columns, strict=True)
        return np.array([self.exceedance(name, never.end)[0] if is_arrival else 0.0 for name, is_arrival in arrivals])

    def without_never(self) -> "OutputStatistics":
        shares = self.never
        if not shares.any():
            return self
        assert self.mean_band is not None and self.variance_band is not None
        never = self._quantity.never
        moments = never.moments_of_the_rest(shares, self.mean, self.variance, self.samples)
        arrived = (self.full_samples or self.samples) * (1 - shares)  # two levels rest on their pairs
        of_the_rest = *moments, *never.bands_of_the_rest(arrived, moments[1])
        of_all = self.mean, self.variance, self.mean_band, self.variance_band
        mean, variance, mean_band, variance_band = np.where(shares > 0, of_the_rest, of_all)
        return replace(
            self, mean=mean, variance=variance, mean_band=mean_band, variance_band=variance_band, _with_never=self
        )

    @property
    def model_error_solves(self) -> int:
        """In how many solves."""
        return self._compared.shape[1]

    @cached_property
    def _compared(self) -> Floats:
        """Without two levels, the solves are made when they are first asked for."""
        return self._quantity.compared() if self._pairs is None else self._pairs

    def exceedance(self, output: str, level: float, *, below: bool = False) -> tuple[float, float, float]:
        """The probability that an output passes a level, and the two ends of its 95% interval.

        `output` is its name. It passes if it is above the `level`, or with `below` if it is under it.
        """
        index = self._index(output)
        if not isinstance(level, Real) or np.isnan(float(level)):
            raise SettingError(f"The level must be a number, not {level!r}.")
        never = self._quantity.never
        if never.columns[index] and (level > never.end or (level == never.end and not below)):
            level = never.threshold
        least, likely, most = self._counted().beyond(index, float(level), below)
        low, _ = binomial_interval(least, self.samples)
        _, high = binomial_interval(most, self.samples)
        plain = likely / self.samples, low, high
        if self._pairs is None:
            return plain
        values = self._pairs[:, :, index]
        full, reduced = values < level if below else values > level
        return corrected_probability(plain, full, reduced)

    def quantile(self, level: float) -> Floats:
        return self._quantity.never.restored(self._quantile(level))

    def quantile_interval(self, level: float) -> tuple[Floats, Floats]:
        low, high = map(self._quantity.never.restored, self._quantile_interval(level))
        return low, high

    def _quantile(self, level: float) -> Floats:
        plain = super().quantile(level)
        if self._pairs is None:
            return plain
        # Quantile mapping: where the model's k-th smallest value lies, the full solver has its own k-th smallest.
        full, reduced = np.sort(self._pairs, axis=1)
        shifts = [np.interp(value, reduced[:, i], full[:, i] - reduced[:, i]) for i, value in enumerate(plain)]
        return plain + np.array(shifts)

    def _quantile_interval(self, level: float) -> tuple[Floats, Floats]:
        if self._pairs is None:
            return super().quantile_interval(level)
        gaps, level = self._pairs[0] - self._pairs[1], checked_level(level)
        # So large a share of the samples may have a gap beyond all that the pairs showed, and could lie anywhere.
        _, unseen = binomial_interval(0, len(gaps))
        low, _ = super().quantile_interval(max(level - unseen, 0.0))
        _, high = super().quantile_interval(min(level + unseen, 1.0))
        return low + gaps.min(axis=0), high + gaps.max(axis=0)

    def histogram(self, field: str, cell: int = 0) -> tuple[Floats, Ints]:
        """The bin edges and the counts of the output that `field` names. It is one number, so `cell` has no effect.

        Of an arrival, it holds only the samples that arrive. If none does, it is one empty bin.
        """
        edges, counts = self._counted().histograms.at(index := self._index(field))
        never = self._quantity.never
        return never.of_arrivals(edges, counts, self.case.start) if never.columns[index] else (edges, counts)

    @property
    def row_names(self) -> Floats:
        return np.array(self.outputs)

    def table(self) -> dict[str, Floats]:
        """Each column has a row for each output."""
        columns = {"mean": self.mean, "mean_band": self.mean_band, "std": self.std, "variance": self.variance}
        columns |= {name: self.quantile(level) for name, level in LEVELS.items() if self._order}
        columns["never"] = self.never if self._quantity.never.columns.any() else None
        columns["model_error"] = self.model_error if self.reduced else None
        return {name: values for name, values in columns.items() if values is not None}

    def to_xarray(self) -> Any:
        found = dataset(self.case, {}, self.time, self.distributions, **self._about)
        found = found.drop_vars([name for name in found.variables if name != "time"])
        return found.assign({name: ("output", values) for name, values in self.table().items()}).assign_coords(
            output=list(self.outputs)
        )

    def _index(self, output: str) -> int:
        check_choice("output", output, self.fields)
        return self.fields.index(output)

    def _counted(self) -> OrderStatistics:
        if self._order is None:
            raise SettingError("Collocation draws no samples to count. Use monte_carlo or two_level for this.")
        return self._order
