"""The arithmetic peak of one core: multiply-adds on registers, with nothing to load."""

import numba
import numpy as np

from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.compiled.instructions import LANES, MANY_REGISTERS
from rom.compiled.vectors import load, multiply_add, store

_CHAINS = 12 if MANY_REGISTERS else 6  # more would spill from the registers
_ROUNDS = 5_000_000


@numba.njit(nogil=True)
def _spin(values: Floats, rounds: int) -> None:
    x = load(values, 0)
    a, b, c, d, e, f = (
        load(values, 1),
        load(values, 2),
        load(values, 3),
        load(values, 4),
        load(values, 5),
        load(values, 6),
    )
    g, h, i, j, k, m = (
        load(values, 7),
        load(values, 8),
        load(values, 9),
        load(values, 10),
        load(values, 11),
        load(values, 12),
    )
    for _ in range(rounds):
        a, b, c = multiply_add(x, x, a), multiply_add(x, x, b), multiply_add(x, x, c)
        d, e, f = multiply_add(x, x, d), multiply_add(x, x, e), multiply_add(x, x, f)
        if MANY_REGISTERS:
            g, h, i = multiply_add(x, x, g), multiply_add(x, x, h), multiply_add(x, x, i)
            j, k, m = multiply_add(x, x, j), multiply_add(x, x, k), multiply_add(x, x, m)
    for at, total in enumerate((a, b, c, d, e, f, g, h, i, j, k, m)):
        store(values, at * LANES, total)


def peak_multiply_adds() -> float:
    """Per second."""
    values = np.ones(12 * LANES)
    return _CHAINS * LANES * _ROUNDS / alternate([lambda: _spin(values, _ROUNDS)], 6)[0]
