"""Slope limiters: a cell's slope from the differences `a` and `b` on its two sides."""

from collections.abc import Callable
from typing import Any

import numpy as np

Limiter = Callable[[Any, Any], Any]

_FLAT = 1e-100  # keeps a limiter from dividing by zero


def minmod(a: Any, b: Any) -> Any:
    """The smaller of the two, or zero if they differ in sign: the median of a, b and 0."""
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), 0.0))


def van_albada(a: Any, b: Any) -> Any:
    return np.maximum(a * b, 0.0) * (a + b) / (a**2 + b**2 + _FLAT)


LIMITERS: dict[str, Limiter] = {"minmod": minmod, "van-albada": van_albada}
