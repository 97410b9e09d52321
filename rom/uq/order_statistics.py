"""The k-th smallest sample of each value, and the count beyond a level, in memory that does not grow.

While the samples are few they are kept, and the answers are exact. Beyond that, histograms bracket them: one with
equal bins, and for values that span decades another with bins that are equal in the logarithm.
"""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.uq.histograms import Bins, Histograms

_KEPT_VALUES = 500_000
_SMALL, _SMALL_SHARE = 0.02, 0.1  # a value spans decades if a tenth of its samples are under 2% of its largest
_BINS_PER_DECADE, _MOST_DECADES = 8, 200
_BEYOND_PILOT = 1e6  # so many times smaller or larger than any pilot sample, an output still finds a bin
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class LogScale:
    """asinh(x / floor), of some of the values: a logarithm that also takes zero and negative numbers."""

    values: Ints
    floor: Floats

    def forward(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.arcsinh(np.clip(x / self.floor, -1e300, 1e300))

    def inverse(self, scaled: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.sinh(scaled) * self.floor


@dataclass(frozen=True, eq=False)
class Binning:
    """It is fixed before the sampling, so that the counts of any batches add up to the same."""

    bins: Bins
    scale: LogScale
    log_bins: Bins
    # Of each output, the value that the pilot met most often, such as the depth of a gauge that stays dry.
    # No bin is narrow enough to tell on which side of a level those samples lie, so they are counted apart.
    modes: Floats | None = None

    @classmethod
    def of_fields(cls, pilot: Floats) -> "Binning":
        """From (samples, values). Only those that span decades get logarithmic bins."""
        low, high = pilot.min(axis=0), pilot.max(axis=0)
        bins, largest = Bins.around(low, high), np.maximum(-low, high)
        small = sum(np.abs(sample) < _SMALL * largest for sample in pilot)
        wide = np.flatnonzero(small >= _SMALL_SHARE * len(pilot))
        scale = LogScale(wide, _least_magnitude(pilot[:, wide], bins.count / _BINS_PER_DECADE) / 10)
        return cls(bins, scale, Bins.around(scale.forward(low[wide]), scale.forward(high[wide]), bins.count))

    @classmethod
    def of_outputs(cls, pilot: Floats) -> "Binning":
        """From (samples, outputs). They are few, so their bins are fine and reach far beyond the pilot."""
        bins = Bins.fine(pilot.min(axis=0), pilot.max(axis=0))
        magnitudes = np.where(pilot.any(axis=0), np.abs(pilot), 1.0)
        scale = LogScale(np.arange(pilot.shape[1]), _least_magnitude(magnitudes, _MOST_DECADES) / _BEYOND_PILOT)
        reach = scale.forward(magnitudes.max(axis=0)) + np.log(_BEYOND_PILOT)
        modes = np.array([_most_frequent(column) for column in pilot.T])
        return cls(bins, scale, Bins(-reach, 2 * reach / bins.count, bins.count), modes)


def _least_magnitude(pilot: Floats, decades: float) -> Floats:
    """The least but zero, within so many decades of the largest."""
    magnitudes = np.abs(pilot)
    least = magnitudes.min(axis=0, where=magnitudes > 0, initial=np.inf)
    return np.maximum(least, np.maximum(magnitudes.max(axis=0) * 10.0**-decades, 1e-290))


def _most_frequent(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


class OrderStatistics:
    def __init__(self, binning: Binning) -> None:
        self.samples = 0
        self.histograms = Histograms(binning.bins)
        self._log_histograms = Histograms(binning.log_bins)
        self._scale, self._modes = binning.scale, binning.modes
        self._size = len(binning.bins.start)
        self._beside_modes = np.zeros((2, 0 if self._modes is None else self._size), dtype=np.int64)  # below, above
        self._kept: list[Floats] | None = []

    def add(self, samples: Floats) -> None:
        flat = np.ascontiguousarray(samples).reshape(len(samples), self._size)
        self.histograms.add(flat)
        self._log_histograms.add(self._scale.forward(flat.take(self._scale.values, axis=1)))
        if self._modes is not None:
            for index, (column, mode) in enumerate(zip(flat.T, self._modes, strict=True)):
                self._beside_modes[:, index] += np.count_nonzero(column < mode), np.count_nonzero(column > mode)
        self._keep([flat], len(flat))

    def merge(self, other: "OrderStatistics") -> None:
        self.histograms.merge(other.histograms)
        self._log_histograms.merge(other._log_histograms)
        self._beside_modes += other._beside_modes
        self._keep(other._kept, other.samples)

    def _keep(self, parts: list[Floats] | None, samples: int) -> None:
        self.samples += samples
        if self._kept is None or parts is None or self.samples * self._size > _KEPT_VALUES:
            self._kept = None
        else:
            self._kept += parts

    def quantile(self, level: float) -> Floats:
        if self._kept is not None:
            return np.quantile(np.concatenate(self._kept), level, axis=0)
        _, likely, _ = self._from_bins(level * self.samples)
        return likely

    def bracket(self, rank: int) -> tuple[Floats, Floats]:
        """The least and the most that the `rank`-th smallest can be. Before the first and past the last, infinity."""
        if not 1 <= rank <= self.samples:
            end = np.full(self._size, -np.inf if rank < 1 else np.inf)
            return end, end
        if self._kept is not None:
            exact = np.partition(np.concatenate(self._kept), rank - 1, axis=0)[rank - 1].copy()
            return exact, exact
        least, _, most = self._from_bins(rank)
        return least, most

    def _from_bins(self, rank: float) -> tuple[Floats, Floats, Floats]:
        """At least, most likely, and at most. The sample lies in a bin of each kind, and the narrower knows best."""
        least, likely, most = self.histograms.locate(rank)
        wide = self._scale.values
        if len(wide):
            left, inside, right = map(self._scale.inverse, self._log_histograms.locate(rank))
            likely[wide] = np.where(right - left < (most - least)[wide], inside, likely[wide])
            least[wide] = np.maximum(least[wide], left - _ROUND_OFF * np.abs(left))
            most[wide] = np.minimum(most[wide], right + _ROUND_OFF * np.abs(right))
        if self._modes is not None:
            below, above = self._beside_modes
            on_mode = (below + 1 <= max(rank, 1)) & (max(rank, 1) <= self.samples - above)
            least[on_mode] = most[on_mode] = self._modes[on_mode]
        return least, np.clip(likely, least, most), most

    def beyond(self, output: int, level: float, below: bool) -> tuple[int, float, int]:
        """How many samples lie strictly above the level, or below it: at least, most likely, and at most."""
        passes = np.less if below else np.greater
        if self._kept is not None:
            count = sum(int(np.count_nonzero(passes(part[:, output], level))) for part in self._kept)
            return count, count, count
        if self._modes is None:  # a field
            return self.histograms.beyond(output, level, below)
        mode, (under, over) = self._modes[output], self._beside_modes[:, output].tolist()
        past_mode, short_of_mode = (under, over) if below else (over, under)
        if level == mode:
            return past_mode, past_mode, past_mode
        scaled = self._scale.forward(np.array(level))[output]
        counts = self.histograms.beyond(output, level, below), self._log_histograms.beyond(output, scaled, below)
        least, likely, most = min(counts, key=lambda count: count[2] - count[0])
        if passes(mode, level):
            least = max(least, self.samples - short_of_mode)
        else:
            most = min(most, past_mode)
        return least, float(np.clip(likely, least, most)), most
