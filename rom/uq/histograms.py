"""A histogram for every value of the solution: quantiles in memory that does not grow with the samples."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel

_BINS = 254
_LEAST_BINS, _FINE_BINS = 30, 16_382
_KEPT_VALUES = 500_000  # with fine bins: up to so many, a count is exact
_MOST_COUNTERS = 4_000_000
_BLOCK = 64  # values whose counters stay in the cache while the samples pass


@kernel
def _count(samples: Floats, start: Floats, density: Floats, counts: Ints, least: Floats, most: Floats) -> None:
    last = counts.shape[1] - 1.0
    for first in range(0, samples.shape[1], _BLOCK):
        for sample in samples:
            for j in range(first, min(first + _BLOCK, len(sample))):
                at = np.uint64(j)
                value = sample[at]
                counts[at, np.uint64(min(max((value - start[at]) * density[at] + 1.0, 0.0), last))] += 1
                least[at], most[at] = min(least[at], value), max(most[at], value)


@dataclass(frozen=True, eq=False)
class Bins:
    """Equal bins for each value, and an open one at either end."""

    start: Floats
    width: Floats
    count: int

    @classmethod
    def around(cls, low: Floats, high: Floats, fine: bool = False) -> "Bins":
        """A few outputs get `fine` bins, which also reach well into their tails."""
        count = _FINE_BINS if fine else int(np.clip(_MOST_COUNTERS // low.size, _LEAST_BINS, _BINS))
        margin = (0.5 if fine else 0.02) * (high - low) + 1e-9 * np.abs(high) + 1e-150
        return cls((low - margin).ravel(), ((high - low + 2 * margin) / count).ravel(), count)


class Histograms:
    def __init__(self, bins: Bins) -> None:
        self.bins = bins
        self.counts = np.zeros((len(bins.start), bins.count + 2), dtype=np.uint32)
        self.least, self.most = np.full_like(bins.start, np.inf), np.full_like(bins.start, -np.inf)
        self._kept: list[Floats] | None = [] if bins.count == _FINE_BINS else None

    def add(self, samples: Floats) -> None:
        flat = np.ascontiguousarray(samples).reshape(len(samples), len(self.counts))
        _count(flat, self.bins.start, 1 / self.bins.width, self.counts, self.least, self.most)
        self._keep([flat])

    def merge(self, other: "Histograms") -> None:
        self.counts += other.counts
        self._keep(other._kept)
        self.least, self.most = np.minimum(self.least, other.least), np.maximum(self.most, other.most)

    def quantile(self, level: float, within: float | None = None) -> Floats:
        """Linear within the bin in which it falls, or that far through the bin."""
        below = np.cumsum(self.counts, axis=1, dtype=np.uint32)
        rank = max(level * int(below[0, -1]), 1e-9)
        values, found = np.arange(len(below)), np.argmax(below >= rank, axis=1)
        inside = self.counts[values, found]
        left, right = self._edge(values, found), self._edge(values, found + 1)
        return left + (right - left) * ((rank - (below[values, found] - inside)) / inside if within is None else within)

    def above(self, value: int, level: float) -> tuple[int, float, int]:
        """How many samples exceed the level: at least, most likely, and at most."""
        if self._kept is not None:
            count = sum(int(np.count_nonzero(part[:, value] > level)) for part in self._kept)
            return count, count, count
        edges, counts = self.at(value)
        least, most = (int(counts[side > level].sum()) for side in (edges[:-1], edges[1:]))
        likely = np.interp(level, edges, counts.sum() - np.append(0, np.cumsum(counts)))
        return least, float(np.clip(likely, least, most)), most

    def _keep(self, parts: list[Floats] | None) -> None:
        if self._kept is None or parts is None or sum(part.size for part in self._kept + parts) > _KEPT_VALUES:
            self._kept = None
        else:
            self._kept += parts

    def at(self, value: int) -> tuple[Floats, Ints]:
        """The edges and the counts of one value's bins, from its least sample to its largest."""
        first, last = np.flatnonzero(self.counts[value])[[0, -1]]
        return self._edge(value, np.arange(first, last + 2)), self.counts[value, first : last + 1].astype(np.int64)

    def _edge(self, value: Ints | int, index: Ints) -> Floats:
        inner = self.bins.start[value] + (index - 1) * self.bins.width[value]
        edge = np.where(index == 0, -np.inf, np.where(index > self.bins.count + 1, np.inf, inner))
        return np.clip(edge, self.least[value], self.most[value])
