"""A multilayer perceptron in single precision, with its gradient. `plain.py` has the same without the tuning.

A layer is one matrix (inputs + 1, outputs), whose last row is the bias.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats
from rom.compiled.caching import kernel
from rom.models.archive import Archive, require

Layers = Sequence[Floats]
_GAIN = 1.5  # of random weights: the activation passes less than all of a signal


@kernel
def activate(sums: Floats, bias: Floats, slopes: Floats) -> None:
    """`plain.activation` of sums + bias, in place. `slopes` gets its derivative, unless it is empty."""
    half, two, four = np.float32(0.5), np.float32(2.0), np.float32(4.0)
    for sample in range(len(sums)):
        row = sums[sample]
        if len(slopes):
            slope = slopes[sample]
            for unit in range(len(row)):
                z = row[unit] + bias[unit]
                root = np.float32(1.0) / np.sqrt(z * z + four)
                gate = half + half * z * root
                row[unit], slope[unit] = z * gate, gate + two * z * root * root * root
        else:
            for unit in range(len(row)):
                z = row[unit] + bias[unit]
                row[unit] = z * (half + half * z / np.sqrt(z * z + four))


def _random_layer(inputs: int, outputs: int, rng: np.random.Generator) -> Floats:
    return (_GAIN * rng.standard_normal((inputs + 1, outputs)) / np.sqrt(inputs + 1)).astype(np.float32)


def random_layers(widths: Sequence[int], rng: np.random.Generator, last_share: float) -> list[Floats]:
    """The last layer gets that share of the usual size, so that the outputs start near zero."""
    layers = [_random_layer(inputs, outputs, rng) for inputs, outputs in itertools.pairwise(widths)]
    layers[-1] *= last_share
    return layers


def weights(layers: Layers) -> int:
    return sum(layer.size for layer in layers)


def read_layers(archive: Archive, name: str, inputs: int) -> list[Floats]:
    layers = [layer.astype(np.float32) for layer in archive.read_many(name, "f", 2)]
    widths = [inputs, *(layer.shape[1] for layer in layers[:-1])]
    require(
        [len(layer) - 1 for layer in layers] == widths and all(layer.size for layer in layers), "a network is wrong"
    )
    return layers


def predict(layers: Layers, inputs: Floats) -> Floats:
    """(samples, inputs) -> (samples, outputs)."""
    values = inputs
    for layer in layers[:-1]:
        values = values @ layer[:-1]
        activate(values, layer[-1], values[:0])
    values = values @ layers[-1][:-1]
    values += layers[-1][-1]
    return values


class ForwardPass:
    """`predict`, keeping what the gradient needs. With `activates_inputs`, those are the sums of an earlier layer."""

    def __init__(self, layers: Layers, inputs: Floats, activates_inputs: bool = False) -> None:
        self._layers = layers
        self._values: list[Floats] = []  # that each layer reads
        self._slopes: list[Floats | None] = []  # of the activation that made them
        if activates_inputs:
            self._activate(inputs, np.zeros(inputs.shape[1], np.float32))
        else:
            self._values.append(inputs)
            self._slopes.append(None)
        for layer in layers[:-1]:
            self._activate(self._values[-1] @ layer[:-1], layer[-1])
        self.outputs = self._values[-1] @ layers[-1][:-1]
        self.outputs += layers[-1][-1]

    def _activate(self, sums: Floats, bias: Floats) -> None:
        slopes = np.empty_like(sums)
        activate(sums, bias, slopes)
        self._values.append(sums)
        self._slopes.append(slopes)

    def gradients(self, by_outputs: Floats) -> list[Floats]:
        """Those of a loss by each layer, from that by the outputs. With `activates_inputs`, it sets `by_inputs`."""
        found, by_sums, ones = [], by_outputs, np.ones(len(by_outputs), np.float32)
        for layer, values, slopes in zip(self._layers[::-1], self._values[::-1], self._slopes[::-1], strict=True):
            gradient = np.empty_like(layer)
            np.matmul(values.T, by_sums, out=gradient[:-1])
            np.matmul(ones, by_sums, out=gradient[-1])
            found.append(gradient)
            if slopes is not None:
                by_sums = by_sums @ layer[:-1].T
                by_sums *= slopes
        self.by_inputs = by_sums
        return found[::-1]


def widened(layers: Layers, width: int, rng: np.random.Generator) -> list[Floats]:
    """The same function, with so many units in each hidden layer. Nothing listens to a new unit at first."""
    wider = []
    for depth, old in enumerate(layers):
        inputs = width if depth else len(old) - 1
        outputs = width if depth < len(layers) - 1 else old.shape[1]
        new = _random_layer(inputs, outputs, rng)
        new[:, : old.shape[1]] = 0.0
        new[: len(old) - 1, : old.shape[1]] = old[:-1]
        new[-1, : old.shape[1]] = old[-1]
        wider.append(new)
    return wider
