"""On a line: a network moves the nodes of a polyline with the parameters and the time.

The nodes need no order. They may cross, merge or leave the grid, so fronts can pass each other, vanish and flow out.
Related ideas are Miller's moving finite elements, and the shift-DeepONets of Lanthaler and others (arXiv 2210.01074).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rom.arrays import Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.archive import Archive, require
from rom.neural import network, ramps
from rom.neural.optimiser import Soap, learning_rate
from rom.neural.snapshots import Snapshots, draw_by_weight
from rom.neural.surrogate import BATCHES_AT_ONCE, Learner, Surrogate, rescaled
from rom.runtime.threads import pair_of_threads, slices

_HIDDEN_LAYERS = 3
# The nodes and the width of the network, from size to size. More nodes help sooner than a wider network does.
_SIZES = (41, 64), (81, 64), (161, 96)
_BATCH = 128  # snapshots. With fewer, the optimiser would cost more than the gradient
_CORNER = 1e-2  # of Huber's loss. Beyond it the loss is like L1, which pulls a misplaced front home from any distance
_REACH = 0.2  # a network's output of 1 moves a node by this share of the line, or of a field's range
_START_SNAPSHOTS, _START_ITERATIONS, _START_BLUR = 1_000, 300, 3  # the blur is in cells
# From so many values in a state, a second thread saves a quarter of the time. Sharing out the network's small products
# too saves nothing: the threads then wait for Python's lock.
_SHARED_FROM = 6_000
_ROWS_AT_ONCE = 128  # their nodes stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Polyline(Surrogate):
    layers: list[Floats]  # its outputs are the nodes, (1 + fields, K), less the offset
    offset: Floats  # (fields,) so that single precision serves the rest
    cells: int

    def nodes(self, inputs: Floats) -> Floats:
        return network.predict(self.layers, inputs).reshape(len(inputs), 1 + len(self.offset), self.size)

    def fill(self, inputs: Floats, out: Floats) -> Floats:
        corners = np.empty((*out.shape[:2], 3 * self.size + 2))
        scratch = ramps.scratch_for(self.size, self.cells)
        for part in slices(len(inputs), _ROWS_AT_ONCE):
            ramps.draw(self.nodes(inputs[part]), self.offset, out[part], corners[part], scratch)
        return corners

    def at(self, inputs: Floats, cells: Ints) -> Floats:
        out = np.empty((len(inputs), len(self.offset), self.cells))
        self.fill(inputs, out)
        return out[:, :, cells]

    def operations(self, cells: int) -> int:
        return network.weights(self.layers) // 2 + 8 * len(self.offset) * self.cells

    @property
    def size(self) -> int:
        return self.layers[-1].shape[1] // (1 + len(self.offset))

    @property
    def size_in_words(self) -> str:
        return f"{self.size} moving nodes"

    def to_archive(self, archive: Archive, name: str = "polyline") -> None:
        archive.write_many(f"{name}.layers", self.layers)
        archive.write(f"{name}.offset", self.offset)

    @classmethod
    def from_archive(cls, archive: Archive, case: Problem, inputs: int, name: str = "polyline") -> Self:
        layers, offset = network.read_layers(archive, f"{name}.layers", inputs), archive.read(f"{name}.offset", "f")
        nodes, left_over = divmod(layers[-1].shape[1], 1 + len(case.fields))
        require(offset.shape == (len(case.fields),) and nodes > 1 and not left_over, "its polyline is wrong")
        return cls(layers, offset.astype(np.float64), case.grid.cells)


def nodes_along_arc(values: Floats, count: int, least_ranges: Floats) -> Floats:
    """(1 + fields, count): evenly spaced along the curve of one blurred snapshot, so that they gather on its fronts."""
    blurred = gaussian_filter1d(values, _START_BLUR, mode="nearest")
    cells = np.arange(values.shape[1])
    rises = np.diff(blurred) / np.maximum(np.ptp(blurred, axis=1), least_ranges)[:, None]
    lengths = np.sqrt(np.mean(rises**2, axis=0) + 1 / len(cells) ** 2)
    arc = np.append(0.0, np.cumsum(lengths))
    places = np.interp(np.linspace(0, arc[-1], count), arc, cells)
    return np.array([(places + 0.5) / len(cells), *(np.interp(places, cells, field) for field in blurred)])


class PolylineLearner(Learner):
    """The nodes are `_mean` plus `_scales` times the network's outputs."""

    peak_rate = 2e-2

    def __init__(self, case: Problem, snapshots: Snapshots, rng: np.random.Generator) -> None:
        self._rng, self._cells, self._size = rng, case.grid.cells, 0
        count, width = _SIZES[0]
        chosen = rng.permutation(len(snapshots))[:_START_SNAPSHOTS]
        ranges = np.ptp(snapshots.values, axis=(0, 2)) + 1e-12
        start = np.array([nodes_along_arc(snapshots.values[row], count, ranges / 100) for row in chosen], np.float32)
        self._mean = start.mean(axis=0)
        self._scales = (_REACH * np.append(1.0, ranges))[:, None].astype(np.float32)
        widths = [snapshots.inputs.shape[1], *[width] * _HIDDEN_LAYERS, self._mean.size]
        self.layers = network.random_layers(widths, rng, last_share=0.01)
        self._imitate(snapshots.inputs[chosen], ((start - self._mean) / self._scales).reshape(len(chosen), -1))

    def _imitate(self, inputs: Floats, targets: Floats) -> None:
        """A rough fit to given nodes brings each near the front that it will serve."""
        optimiser = Soap(self.layers)
        for iteration in range(_START_ITERATIONS):
            rows = self._rng.integers(len(inputs), size=_BATCH)
            forward = network.ForwardPass(self.layers, inputs[rows])
            gradients = forward.gradients(np.clip(forward.outputs - targets[rows], -0.1, 0.1))
            optimiser.update(gradients, learning_rate(self.peak_rate / 2, iteration, _START_ITERATIONS))

    def gradients(self, snapshots: Snapshots) -> Iterator[list[Floats]]:
        """A snapshot is drawn as often as its last error was large. That lowers the worst error."""
        errors, weights = np.ones(len(snapshots)), 1 / snapshots.norms
        batch = min(_BATCH, len(snapshots))
        squares, scratch = np.empty(batch), [ramps.scratch_for(self._mean.shape[1], self._cells) for _ in range(2)]

        def misfit(nodes: Floats, rows: Ints, half: int) -> None:
            own = slice(half * batch // 2, (half + 1) * batch // 2)
            chosen = rows[own]
            ramps.misfit(nodes[own], snapshots.values, chosen, weights[chosen], _CORNER, squares[own], scratch[half])

        with pair_of_threads(wanted=snapshots.values[0].size >= _SHARED_FROM) as both:
            while True:
                for rows in draw_by_weight(errors, (BATCHES_AT_ONCE, batch), self._rng):
                    forward = network.ForwardPass(self.layers, snapshots.inputs[rows])
                    nodes = forward.outputs.reshape(batch, *self._mean.shape)
                    nodes *= self._scales
                    nodes += self._mean
                    both(partial(misfit, nodes, rows))
                    errors[rows] = np.sqrt(squares) * weights[rows]
                    nodes *= self._scales  # they now hold the gradient
                    yield forward.gradients(nodes.reshape(batch, -1))

    def grow(self) -> bool:
        """A new node goes half way between each two."""
        if self._size + 1 == len(_SIZES) or self._mean.shape[1] >= self._cells:
            return False
        self._size += 1
        last = self.layers[-1].reshape(-1, *self._mean.shape)
        self._mean = _with_midpoints(self._mean)
        layers = [*self.layers[:-1], _with_midpoints(last).reshape(len(last), -1)]
        self.layers = network.widened(layers, _SIZES[self._size][1], self._rng)
        return True

    def surrogate(self, norm: Norm) -> Polyline:
        units = np.append(1.0, norm.scales)[:, None]
        scales = np.broadcast_to(self._scales * units, self._mean.shape)
        last = rescaled(self.layers[-1], scales.ravel(), (self._mean * units).ravel())
        return Polyline([*(layer.copy() for layer in self.layers[:-1]), last], norm.background, self._cells)


def _with_midpoints(values: Floats) -> Floats:
    found = np.repeat(values, 2, axis=-1)[..., :-1]
    found[..., 1::2] = 0.5 * (values[..., :-1] + values[..., 1:])
    return np.ascontiguousarray(found)
