"""Cell averages by adaptive quadrature, so that they follow a jump smoothly as it moves through a cell."""

from collections.abc import Callable

import numpy as np

from rom.arrays import Floats, Ints
from rom.runtime.threads import slices

# Boole's rule. Its ends stand a hair inside, so that a jump on a face belongs to neither cell.
_NODES = np.linspace(-0.5, 0.5, 5) * (1 - 1e-8)
_WEIGHTS = np.array([7, 32, 12, 32, 7]) / 90
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])  # a jump anywhere between the ends shows in it
_PARTS, _LEVELS = 16, 7  # a rough interval is cut into so many, so often: down to 4e-9 of a cell
_SMOOTH = 1e-4  # a fourth difference below this share of the field's range leaves an error below 1e-8 of it
_MOST_INTERVALS = 200_000  # at a time. Data that are rough everywhere are not cut further


def cell_averages(states_at: Callable[[Ints, Floats], Floats], samples: int, centres: Floats, width: float) -> Floats:
    """(samples, fields, cells). `states_at(samples, x)` gives (samples, fields, points) for x (samples, points)."""
    parts = slices(samples, max(_MOST_INTERVALS // (4 * max(len(centres), 1)), 1)) or [slice(0, 0)]
    return np.concatenate([_averages(states_at, np.arange(samples)[part], centres, width) for part in parts])


def _averages(states_at: Callable[[Ints, Floats], Floats], samples: Ints, centres: Floats, width: float) -> Floats:
    values = states_at(samples, (centres[:, None] + width * _NODES).reshape(1, -1))
    noise = 1e-13 * np.abs(values).max(axis=2, initial=0.0)
    limits = np.maximum(_SMOOTH * np.ptp(values, axis=2), noise) if values.size else noise
    out = np.zeros((len(samples), values.shape[1], len(centres)))
    sample, cell = np.indices((len(samples), len(centres))).reshape(2, -1)
    values = values.reshape(*out.shape, 5).swapaxes(1, 2).reshape(len(sample), out.shape[1], 5)
    middles = centres[cell]
    for level in range(_LEVELS + 1):
        rough = (np.abs(values @ _FOURTH_DIFFERENCE) > limits[sample]).any(axis=1)
        rough &= level < _LEVELS and np.count_nonzero(rough) * _PARTS <= _MOST_INTERVALS
        middle = values[~rough, :, 2]  # measured from it, a constant stays exactly what it is
        means = middle + (values[~rough] - middle[..., None]) @ _WEIGHTS
        np.add.at(out.swapaxes(1, 2), (sample[~rough], cell[~rough]), means / _PARTS**level)
        if not rough.any():
            break
        width /= _PARTS
        sample, cell = np.repeat(sample[rough], _PARTS), np.repeat(cell[rough], _PARTS)
        middles = (middles[rough, None] + width * (np.arange(_PARTS) - (_PARTS - 1) / 2)).ravel()
        values = states_at(samples[sample], middles[:, None] + width * _NODES)
    return out
