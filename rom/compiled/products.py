"""The small matrix products of the online phase, where a BLAS call would cost more than the sum.

Both compute out[j] (+)= Σ_k matrix[k, j] x[k]. Rows of `matrix` are zero-padded to whole vectors, and
`out` must have room for that padding. Arrays are flat; `at` arguments say where the data start.
"""

import numba

from rom.arrays import Floats
from rom.compiled.instructions import LANES, MANY_REGISTERS
from rom.compiled.vectors import add, broadcast, load, multiply_add, store, zero

Position = tuple[Floats, int]
_SUMS = 8 if MANY_REGISTERS else 4  # as many as hide the adder's latency and still fit the registers


@numba.njit(forceinline=True, _nrt=False)
def _across_samples(out: Position, matrix: Position, x: Position, depth: int, width: int, adds: bool) -> None:
    """x and out hold one vector of samples per entry."""
    (result, result_at), (entries, entries_at), (source, source_at) = out, matrix, x
    pitch = (width + LANES - 1) & -LANES
    for j in range(0, width, _SUMS):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zero()
        wide = MANY_REGISTERS and width - j > 4
        for k in range(depth):
            samples, at = load(source, (source_at + k) * LANES), entries_at + k * pitch + j
            s0 = multiply_add(broadcast(entries, at), samples, s0)
            s1 = multiply_add(broadcast(entries, at + 1), samples, s1)
            s2 = multiply_add(broadcast(entries, at + 2), samples, s2)
            s3 = multiply_add(broadcast(entries, at + 3), samples, s3)
            if wide:
                s4 = multiply_add(broadcast(entries, at + 4), samples, s4)
                s5 = multiply_add(broadcast(entries, at + 5), samples, s5)
                s6 = multiply_add(broadcast(entries, at + 6), samples, s6)
                s7 = multiply_add(broadcast(entries, at + 7), samples, s7)
        at = (result_at + j) * LANES
        for total in (s0, s1, s2, s3, s4, s5, s6, s7)[:_SUMS]:
            store(result, at, add(load(result, at), total) if adds else total)
            at += LANES


@numba.njit(forceinline=True, _nrt=False)
def _across_rows(out: Position, matrix: Position, x: Position, depth: int, width: int, adds: bool) -> None:
    """x and out hold one sample. Four vectors of a row at a time read the matrix almost in order."""
    (result, result_at), (entries, entries_at), (source, source_at) = out, matrix, x
    pitch = (width + LANES - 1) & -LANES
    for j in range(0, width, 4 * LANES):
        s0 = s1 = s2 = s3 = zero()
        left = width - j
        for k in range(depth):
            factor, at = broadcast(source, source_at + k), entries_at + k * pitch + j
            s0 = multiply_add(load(entries, at), factor, s0)
            if left > LANES:
                s1 = multiply_add(load(entries, at + LANES), factor, s1)
            if left > 2 * LANES:
                s2 = multiply_add(load(entries, at + 2 * LANES), factor, s2)
            if left > 3 * LANES:
                s3 = multiply_add(load(entries, at + 3 * LANES), factor, s3)
        at = result_at + j
        for total in (s0, s1, s2, s3):
            if at < result_at + width:
                store(result, at, add(load(result, at), total) if adds else total)
            at += LANES


@numba.njit(forceinline=True, _nrt=False)
def product(out: Position, matrix: Position, x: Position, shape: tuple[int, int], lanes: int, adds: bool) -> None:
    if lanes == 1:
        _across_rows(out, matrix, x, shape[0], shape[1], adds)
    else:
        _across_samples(out, matrix, x, shape[0], shape[1], adds)
