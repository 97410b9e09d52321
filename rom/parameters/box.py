"""The box of parameter values that a case allows."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints

_MOST_CORNERS = 32
_LEAST_RATIO = 10  # of the ends of a range. Over less, a logarithm is nearly a straight line
_REGULAR = 0.2  # values whose logarithms are so much more even than they are were spaced that way on purpose
_KOLMOGOROV = 1.36  # over √n: evenly drawn values stray further from even in one design of twenty


@dataclass(frozen=True, eq=False)
class Box:
    """A box in parameter space. Its points are the rows of `mus`."""

    low: Floats
    high: Floats
    logarithmic: tuple[int, ...] = ()  # the axes on which equal ratios count as equal distances
    whole: tuple[int, ...] = ()  # those on which runs are planned at whole numbers only

    @classmethod
    def around(cls, mus: Floats) -> "Box":
        """The smallest that holds these points. It is logarithmic on the axes on which they are spaced that way."""
        logarithmic = tuple(axis for axis, column in enumerate(mus.T) if _is_spaced_in_logarithm(column))
        return cls(mus.min(axis=0), mus.max(axis=0), logarithmic)

    @property
    def centre(self) -> Floats:
        if self.logarithmic:
            return self.scale(np.full(len(self.low), 0.5))
        return 0.5 * (self.low + self.high)

    @cached_property
    def varying(self) -> Ints:
        """The axes along which it has a width."""
        return np.flatnonzero(self.high > self.low)

    @property
    def dimension(self) -> int:
        return len(self.varying)

    def unit(self, mus: Floats) -> Floats:
        """(samples, dimension): from 0 to 1 along each varying axis."""
        low, high = self._straightened(self.low), self._straightened(self.high)
        return (self._straightened(mus) - low)[:, self.varying] / (high - low)[self.varying]

    def _straightened(self, mus: Floats) -> Floats:
        """With the logarithm on those axes. A value that has none lies far below the box."""
        if not self.logarithmic:
            return mus
        axes, straight = list(self.logarithmic), np.array(mus, dtype=float)
        straight[..., axes] = np.log(np.maximum(straight[..., axes], np.finfo(float).tiny))
        return straight

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        cut = np.arange(len(self.low)) == axis
        lower = replace(self, high=np.where(cut, self.centre, self.high))
        upper = replace(self, low=np.where(cut, self.centre, self.low))
        return lower, upper

    def holds(self, mus: Floats) -> bool:
        if len(mus) == 1:  # plain Python is quicker for one
            return all(low <= value <= high for value, (low, high) in zip(mus[0].tolist(), self._limits, strict=True))
        return bool(((mus >= self.low) & (mus <= self.high)).all())

    @cached_property
    def _limits(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))

    def scale(self, unit: Floats) -> Floats:
        mus = self.low + unit * (self.high - self.low)
        for axis in self.logarithmic:
            share = np.broadcast_to(unit, mus.shape)[..., axis]
            mus[..., axis] = self.low[axis] ** (1 - share) * self.high[axis] ** share
        return np.clip(mus, self.low, self.high)

    def corners(self) -> Floats:
        """All corners, or a fixed random choice of them where there are too many."""
        count = len(self.low)
        if 2**count > _MOST_CORNERS:
            return self.scale(np.random.default_rng(0).integers(0, 2, (_MOST_CORNERS, count)).astype(float))
        return self.scale(np.array(list(itertools.product((0.0, 1.0), repeat=count))).reshape(2**count, count))

    def cover(self, count: int, seed: int = 0) -> Floats:
        """`count` evenly spread points, the corners first if they are at most half of them."""
        from scipy.stats import qmc  # slow to import, and a cached model never needs it

        if not np.any(self.high > self.low):
            return self.centre[None]
        corners = self.corners()
        corners = corners if 2 * len(corners) <= count else corners[:0]
        inner = qmc.Sobol(len(self.low), rng=seed).random_base2(math.ceil(math.log2(count)))
        return np.vstack([corners, self.scale(inner)])[:count]


def _is_spaced_in_logarithm(column: Floats) -> bool:
    levels = np.unique(column)
    if len(levels) < 3 or levels[0] <= 0 or levels[-1] / _LEAST_RATIO < levels[0]:
        return False
    plain, logarithmic = _unevenness(levels), _unevenness(np.log(levels))
    is_no_chance = plain > _KOLMOGOROV / math.sqrt(len(levels))
    return logarithmic < _REGULAR * plain or (is_no_chance and logarithmic < plain)


def _unevenness(rising: Floats) -> float:
    """How far they lie from evenly spaced values at worst, as a share of their range."""
    return float(np.abs((rising - rising[0]) / np.ptp(rising) - np.linspace(0, 1, len(rising))).max())
