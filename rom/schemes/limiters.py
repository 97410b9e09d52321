"""Slope limiters: a cell's slope from the differences `a` and `b` on its two sides."""

from collections.abc import Callable
from typing import Any

import numpy as np

Limiter = Callable[[Any, Any], Any]

_FLAT = 1e-100  # keeps a limiter from dividing by zero


def minmod(a: Any, b: Any) -> Any:
    """The smaller of the two, or zero if they differ in sign: the median of a, b and 0."""
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), 0.0))


def van_leer(a: Any, b: Any) -> Any:
    """Their harmonic mean, or zero."""
    return (a * np.abs(b) + np.abs(a) * b) / (np.abs(a) + np.abs(b) + _FLAT)


def monotonized_central(a: Any, b: Any) -> Any:
    return minmod(central(a, b), 2 * minmod(a, b))


def superbee(a: Any, b: Any) -> Any:
    """The larger of the two, up to twice the smaller."""
    smaller = minmod(a, b)
    return minmod(a + b - smaller, 2 * smaller)


def central(a: Any, b: Any) -> Any:
    """No limiter: Fromm's scheme."""
    return 0.5 * (a + b)


def van_albada(a: Any, b: Any) -> Any:
    return np.maximum(a * b, 0.0) * (a + b) / (a**2 + b**2 + _FLAT)


def smooth_van_albada(a: Any, b: Any, epsilon: Any) -> Any:
    """It has no kink, and it gives the mean of differences whose squares are well below `epsilon`."""
    return (a * b + epsilon) * (a + b) / (a**2 + b**2 + 2 * epsilon)


LIMITERS: dict[str, Limiter] = {
    "minmod": minmod,
    "van-leer": van_leer,
    "mc": monotonized_central,
    "superbee": superbee,
    "none": central,
    "van-albada": van_albada,
}
