"""The head of a neural field, tuned: `plain.join` and `plain.forward` for a block of nodes, within the cache.

The vector lanes hold neighbouring nodes. A work array has a row of `BLOCK` nodes for each unit.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.singles import SINGLES, broadcast, load, multiply_add, store
from rom.neural.network import Layers

BLOCK = 2 * SINGLES
_UNITS = 4  # at a time. With two vectors each, their sums stay in eight registers
_inline = njit(forceinline=True, _nrt=False, error_model="numpy", fastmath={"contract"})


class PackedLayers(NamedTuple):
    weights: Floats  # the layers end to end, each with its columns padded to whole groups of units
    widths: Ints  # of the inputs, and then of each layer


def packed_layers(layers: Layers) -> PackedLayers:
    padded = [np.pad(layer, ((0, 0), (0, -layer.shape[1] % _UNITS))).ravel() for layer in layers]
    return PackedLayers(np.concatenate(padded), np.array([len(layers[0]) - 1, *(layer.shape[1] for layer in layers)]))


def packed_table(table: Floats) -> Floats:
    """(blocks, 2 W, BLOCK), from (nodes, 2 W)."""
    padded = np.pad(table, ((0, -len(table) % BLOCK), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, BLOCK, table.shape[1]).swapaxes(1, 2))


def work_for(head: PackedLayers) -> Floats:
    """Two arrays that start on a cache line: a vector that straddles two costs twice as much."""
    size = 2 * BLOCK * (int(head.widths.max()) + _UNITS)
    memory = np.zeros(size + SINGLES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % SINGLES
    return memory[start : start + size].reshape(2, -1)


@_inline
def _activate(values: Floats, count: int) -> None:
    half, four = np.float32(0.5), np.float32(4.0)
    for at in range(count):
        z = values[at]
        values[at] = z * (half + half * z / np.sqrt(z * z + four))


@_inline
def _layer(weights: Floats, inputs: int, pitch: int, source: Floats, target: Floats) -> None:
    for unit in range(0, pitch, _UNITS):
        bias = inputs * pitch + unit
        a0 = b0 = broadcast(weights, bias)
        a1 = b1 = broadcast(weights, bias + 1)
        a2 = b2 = broadcast(weights, bias + 2)
        a3 = b3 = broadcast(weights, bias + 3)
        for k in range(inputs):
            first, second, at = load(source, k * BLOCK), load(source, k * BLOCK + SINGLES), k * pitch + unit
            weight = broadcast(weights, at)
            a0, b0 = multiply_add(weight, first, a0), multiply_add(weight, second, b0)
            weight = broadcast(weights, at + 1)
            a1, b1 = multiply_add(weight, first, a1), multiply_add(weight, second, b1)
            weight = broadcast(weights, at + 2)
            a2, b2 = multiply_add(weight, first, a2), multiply_add(weight, second, b2)
            weight = broadcast(weights, at + 3)
            a3, b3 = multiply_add(weight, first, a3), multiply_add(weight, second, b3)
        at = unit * BLOCK
        for total in (a0, b0, a1, b1, a2, b2, a3, b3):
            store(target, at, total)
            at += SINGLES


@kernel
def evaluate(table: Floats, branch: Floats, head: PackedLayers, mean: Floats, out: Floats, work: Floats) -> None:
    """Fills `out` (samples, fields, nodes) with the mean plus the head's outputs."""
    joined = head.widths[0]
    for block in range(len(table)):
        first = block * BLOCK
        for sample in range(len(branch)):
            source, target, weights = work[0], work[1], head.weights
            for unit in range(joined):
                shift, factor = branch[sample, unit], branch[sample, joined + unit]
                own_shift, own_factor, row = table[block, unit], table[block, joined + unit], source[unit * BLOCK :]
                for node in range(table.shape[2]):
                    row[node] = own_shift[node] + shift + own_factor[node] * factor
            for depth in range(len(head.widths) - 1):
                inputs, pitch = head.widths[depth], -(-head.widths[depth + 1] // _UNITS) * _UNITS
                _activate(source, inputs * BLOCK)
                _layer(weights, inputs, pitch, source, target)
                source, target, weights = target, source, weights[(inputs + 1) * pitch :]
            for field in range(out.shape[1]):
                row, base, change = out[sample, field, first:], mean[field, first:], source[field * BLOCK :]
                for node in range(min(BLOCK, len(row))):
                    row[node] = base[node] + change[node]
