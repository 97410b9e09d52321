"""The box of parameter values that a case allows."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints

_MOST_CORNERS = 32


@dataclass(frozen=True, eq=False)
class Box:
    """A box in parameter space. Its points are the rows of `mus`."""

    low: Floats
    high: Floats

    @property
    def centre(self) -> Floats:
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
        return (mus - self.low)[:, self.varying] / (self.high - self.low)[self.varying]

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        cut = np.arange(len(self.low)) == axis
        return Box(self.low, np.where(cut, self.centre, self.high)), Box(
            np.where(cut, self.centre, self.low), self.high
        )

    def holds(self, mus: Floats) -> bool:
        if len(mus) == 1:  # plain Python is quicker for one
            return all(low <= value <= high for value, (low, high) in zip(mus[0].tolist(), self._limits, strict=True))
        return bool(((mus >= self.low) & (mus <= self.high)).all())

    @cached_property
    def _limits(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))

    def scale(self, unit: Floats) -> Floats:
        return np.clip(self.low + unit * (self.high - self.low), self.low, self.high)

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
