"""Our error: the relative L2 norm over all fields, each less its background and divided by its scale."""

from dataclasses import dataclass, replace

import numpy as np

from rom.arrays import Floats

# A tenth of one cell at full scale. Without a floor, a flow that starts from zero has no relative error.
LEAST_NORM = 0.1
_DOMINATED = 0.2  # a field whose range is a smaller share of its size is a wave on a background
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Norm:
    scales: Floats  # (fields,) the largest departures from the background
    background: Floats  # (fields,) zero, unless a constant dominates the field
    least: float = LEAST_NORM

    @classmethod
    def of(cls, states: Floats, trickle: float = 0.0) -> "Norm":
        """From (samples, frames, fields, n) states. None counts as less than a `trickle` of the largest."""
        low, high = states.min(axis=(0, 1, 3)), states.max(axis=(0, 1, 3))
        sizes = np.maximum(np.abs(low), np.abs(high))
        background = np.where(high - low < _DOMINATED * sizes, np.median(states[:, 0], axis=(0, 2)), 0.0)
        scales = np.maximum(high - background, background - low)
        still = scales <= _ROUND_OFF * np.where(background, sizes, sizes.max())
        norm = cls(np.where(still, sizes.max() or 1.0, scales), background)
        if not trickle:
            return norm
        return replace(norm, least=max(trickle * max(float(norm.size(solve).max()) for solve in states), LEAST_NORM))

    @classmethod
    def plain(cls, scales: Floats) -> "Norm":
        return cls(scales, np.zeros_like(scales))

    def scaled(self, states: Floats) -> Floats:
        return (states - self.background[:, None]) / self.scales[:, None]

    def size(self, states: Floats) -> Floats:
        """Per state of (..., fields, n): what an error counts against."""
        return np.maximum(
            self._length(states - self.background[:, None] if self.background.any() else states), self.least
        )

    def error(self, reduced: Floats, full: Floats) -> Floats:
        """Per state of (..., fields, n); infinite where it is not a number."""
        with np.errstate(all="ignore"):
            errors = self._length(reduced - full) / self.size(full)
        return np.where(np.isfinite(errors), errors, np.inf)

    def _length(self, states: Floats) -> Floats:
        return np.sqrt(np.vecdot(states, states) @ self.scales**-2.0)
