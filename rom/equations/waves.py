"""The exact solution of a Riemann problem, and that of any scalar law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats

_LEVELS = 20_001


@dataclass(frozen=True)
class Wave:
    kind: str
    slowest: float
    fastest: float


@dataclass(frozen=True)
class WaveFan:
    """A function of the speed ξ = x/t alone."""

    waves: tuple[Wave, ...]
    sample: Callable[[Floats], Floats]  # ξ (n,) -> conserved (fields, n)


def scalar_fan(flux: Callable[[Floats], Floats], left: float, right: float) -> WaveFan:
    """Oleinik's construction: the solution follows the convex hull of the flux between the two states."""
    from scipy.optimize import isotonic_regression  # slow to import

    levels = np.linspace(left, right, _LEVELS)
    slopes = np.diff(flux(levels) + 0 * levels) / np.diff(levels)
    # The hull's slopes are the nearest ones that never decrease.
    speeds = isotonic_regression(slopes).x
    noise = 1e-9 * max(np.abs(slopes).max(), 1e-300)
    flat = np.diff(speeds) <= noise
    waves = []
    for run in np.split(np.arange(len(flat)), np.flatnonzero(np.diff(flat)) + 1):
        if len(run) > 10:
            jump = "contact" if np.ptp(slopes[run]) <= 10 * noise else "shock"
            waves.append(Wave(jump if flat[run[0]] else "rarefaction", speeds[run[0]], speeds[run[-1] + 1]))
    return WaveFan(tuple(waves), lambda xi: levels[np.searchsorted(speeds, xi)][None])
