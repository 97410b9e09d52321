"""A histogram for every value of the solution: quantiles in memory that does not grow with the samples."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel

_BINS = 254
_LEAST_BINS, _FINE_BINS = 30, 16_382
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
    def around(cls, low: Floats, high: Floats, count: int | None = None, reach: float = 0.02) -> "Bins":
        """They `reach` that share of the range beyond either end. By default, many values get fewer each."""
        count = count or int(np.clip(_MOST_COUNTERS // low.size, _LEAST_BINS, _BINS))
        margin = reach * (high - low) + 1e-9 * np.abs(high) + 1e-150
        return cls(low - margin, (high - low + 2 * margin) / count, count)

    @classmethod
    def fine(cls, low: Floats, high: Floats) -> "Bins":
        """For a few outputs. They also reach well into the tails."""
        return cls.around(low, high, _FINE_BINS, reach=0.5)


class Histograms:
    def __init__(self, bins: Bins) -> None:
        self.bins = bins
        self.counts = np.zeros((len(bins.start), bins.count + 2), dtype=np.uint32)
        self.least, self.most = np.full_like(bins.start, np.inf), np.full_like(bins.start, -np.inf)

    def add(self, samples: Floats) -> None:
        """(samples, values), in one piece of memory."""
        _count(samples, self.bins.start, 1 / self.bins.width, self.counts, self.least, self.most)

    def merge(self, other: "Histograms") -> None:
        self.counts += other.counts
        self.least, self.most = np.minimum(self.least, other.least), np.maximum(self.most, other.most)

    def locate(self, rank: float) -> tuple[Floats, Floats, Floats]:
        """The left edge of the bin with the `rank`-th smallest sample, its likely place in it, and the right edge."""
        below = np.cumsum(self.counts, axis=1, dtype=np.uint32)
        rank = max(rank, 1e-9)
        values, found = np.arange(len(below)), np.argmax(below >= rank, axis=1)
        inside = self.counts[values, found]
        left, right = self._edge(values, found), self._edge(values, found + 1)
        share = (rank - (below[values, found] - inside)) / inside
        return left, left + share * (right - left), right

    def beyond(self, value: int, level: float, below: bool) -> tuple[int, float, int]:
        """How many samples lie strictly above the level, or below it: at least, most likely, and at most."""
        edges, counts = self.at(value)
        if below:
            edges, counts, level = -edges[::-1], counts[::-1], -level
        least, most = (int(counts[side > level].sum()) for side in (edges[:-1], edges[1:]))
        likely = np.interp(level, edges, counts.sum() - np.append(0, np.cumsum(counts)))
        return least, float(np.clip(likely, least, most)), most

    def at(self, value: int) -> tuple[Floats, Ints]:
        """The edges and the counts of one value's bins, from its least sample to its largest."""
        first, last = np.flatnonzero(self.counts[value])[[0, -1]]
        return self._edge(value, np.arange(first, last + 2)), self.counts[value, first : last + 1].astype(np.int64)

    def _edge(self, value: Ints | int, index: Ints) -> Floats:
        inner = self.bins.start[value] + (index - 1) * self.bins.width[value]
        edge = np.where(index == 0, -np.inf, np.where(index > self.bins.count + 1, np.inf, inner))
        return np.clip(edge, self.least[value], self.most[value])
