"""On a mesh: a neural field. A trunk reads a node, a branch reads the parameters and the time, and a head joins them.

Trunk and branch are those of DeepONet (Lu and others, arXiv 1910.03193). The head is not linear, which lets it move a
front. After training, the trunk is just a table with a row for each node.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.compiled.caching import kernel
from rom.models.archive import Archive, require
from rom.neural import head, network
from rom.neural.snapshots import Snapshots, draw_by_weight
from rom.neural.surrogate import BATCHES_AT_ONCE, Learner, Surrogate, rescaled
from rom.runtime.threads import slices

_JOINED, _HEAD = 48, (48, 32)  # these widths are paid for at every node of every sample
_WIDTH = 64  # of the trunk and the branch
_GROWN = (96, 64), (128, 96)  # their width and the head's, from size to size
_SNAPSHOTS, _NODES = 20, 96  # of a batch
_CORNER = 2e-3  # of Huber's loss. So low a corner places a front better between the solves
_GAIN = 4.0  # on the outputs of trunk and branch, so that the head's inputs can become steep
_REACH = 4  # a head's output of 1 is so many standard deviations of the snapshots
_SPREAD_SNAPSHOTS = 200  # from which the spread at each node is taken
_KEPT_ERROR = 0.8  # of the running mean of a node's or a snapshot's squared error
_SAMPLES_AT_ONCE = 16  # a kernel must return soon, and its writes should go to few pages


@kernel
def join(trunk: Floats, branch: Floats, sums: Floats) -> None:
    """`plain.join` before its activation, into `sums` (samples, nodes, W)."""
    width = sums.shape[2]
    for sample in range(len(branch)):
        shift, factor = branch[sample], branch[sample, width:]
        for node in range(len(trunk)):
            row, own_shift, own_factor = sums[sample, node], trunk[node], trunk[node, width:]
            for unit in range(width):
                row[unit] = own_shift[unit] + shift[unit] + own_factor[unit] * factor[unit]


@kernel
def join_gradients(trunk: Floats, branch: Floats, by_sums: Floats, by_trunk: Floats, by_branch: Floats) -> None:
    """The last two start at zero."""
    width = by_sums.shape[2]
    for sample in range(len(branch)):
        for node in range(len(trunk)):
            row = by_sums[sample, node]
            _add_pair(row, branch[sample, width:], by_trunk[node], by_trunk[node, width:])
            _add_pair(row, trunk[node, width:], by_branch[sample], by_branch[sample, width:])


@kernel
def _add_pair(row: Floats, factor: Floats, plain: Floats, weighted: Floats) -> None:
    for unit in range(len(row)):
        plain[unit] += row[unit]
        weighted[unit] += row[unit] * factor[unit]


def _joined_sums(trunk: Floats, branch: Floats) -> Floats:
    """(samples × nodes, W)."""
    sums = np.empty((len(branch), len(trunk), trunk.shape[1] // 2), np.float32)
    join(trunk, branch, sums)
    return sums.reshape(-1, sums.shape[2])


@dataclass(frozen=True, eq=False)
class NeuralField(Surrogate):
    table: Floats  # (n, 2 W): the trunk at each node
    branch: list[Floats]
    head_layers: list[Floats]
    mean: Floats  # (fields, n), to which the head adds

    def fill(self, inputs: Floats, out: Floats) -> Floats:
        self._evaluate(inputs, self._packed_table, self.mean, out)
        return out

    def at(self, inputs: Floats, cells: Ints) -> Floats:
        out = np.empty((len(inputs), len(self.mean), len(cells)))
        self._evaluate(inputs, head.packed_table(self.table[cells]), self.mean[:, cells], out)
        return out

    def _evaluate(self, inputs: Floats, table: Floats, mean: Floats, out: Floats) -> None:
        branch, layers = network.predict(self.branch, inputs), self._packed_head
        work, mean = head.work_for(layers), np.ascontiguousarray(mean)
        for part in slices(len(inputs), _SAMPLES_AT_ONCE):
            head.evaluate(table, branch[part], layers, mean, out[part], work)

    @cached_property
    def _packed_table(self) -> Floats:
        return head.packed_table(self.table)

    @cached_property
    def _packed_head(self) -> head.PackedLayers:
        return head.packed_layers(self.head_layers)

    def operations(self, cells: int) -> int:
        return (network.weights(self.branch) + cells * network.weights(self.head_layers)) // 4

    @property
    def size(self) -> int:
        return self.table.shape[1]

    @property
    def size_in_words(self) -> str:
        return "a neural field"

    def to_archive(self, archive: Archive) -> None:
        archive.write("field.table", self.table)
        archive.write("field.mean", self.mean)
        archive.write_many("field.branch", self.branch)
        archive.write_many("field.head", self.head_layers)

    @classmethod
    def from_archive(cls, archive: Archive, case: Problem, inputs: int) -> Self:
        table, mean = archive.read("field.table", "f"), archive.read("field.mean", "f")
        branch = network.read_layers(archive, "field.branch", inputs)
        width = branch[-1].shape[1] // 2
        layers = network.read_layers(archive, "field.head", width)
        shapes = table.shape, mean.shape, branch[-1].shape[1], layers[-1].shape[1]
        require(shapes == ((case.grid.cells, 2 * width), case.shape, 2 * width, len(mean)), "its field is wrong")
        return cls(table.astype(np.float32), branch, layers, mean.astype(np.float64))


def node_features(points: Floats, mean: Floats, spread: Floats) -> Floats:
    """(n, features): where a node lies, and the mean and the spread of the first snapshots there.

    The ranks of the coordinates spread out the crowded parts of a graded mesh.
    """
    low, middle, high = np.quantile(points, [0.25, 0.5, 0.75], axis=0)
    ranks = np.column_stack([np.searchsorted(np.sort(x), x) for x in points.T]) / len(points)
    places = np.arcsinh((points - middle) / np.maximum(high - low, 1e-6 * np.ptp(points, axis=0)))
    features = np.column_stack([places, ranks, mean.T, spread.T])
    standard = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-12)
    return np.arcsinh(standard).astype(np.float32)


class FieldLearner(Learner):
    peak_rate = 1e-2

    def __init__(self, case: Problem, snapshots: Snapshots, rng: np.random.Generator) -> None:
        self._rng, self._size, width = rng, 0, _WIDTH
        self._mean = snapshots.values.mean(axis=0)
        departures = snapshots.values[rng.permutation(len(snapshots))[:_SPREAD_SNAPSHOTS]] - self._mean
        self._scale = np.float32(_REACH * departures.std() + 1e-12)
        self._features = node_features(case.points, self._mean, departures.std(axis=0))
        self._node_errors = np.square(departures).sum(axis=1).mean(axis=0) + 1e-20
        # Land that stays dry is wiped clean afterwards, and needs no learning.
        self._counts = np.logical_not(case.equation.is_dry(snapshots.values.max(axis=0)))
        self._trunk = network.random_layers([self._features.shape[1], *[width] * 3, 2 * _JOINED], rng, 0.3)
        self._branch = network.random_layers([snapshots.inputs.shape[1], width, width, 2 * _JOINED], rng, 0.3)
        self._head = network.random_layers([_JOINED, *_HEAD, len(self._mean)], rng, last_share=0.1)
        self.layers = [*self._trunk, *self._branch, *self._head]

    def gradients(self, snapshots: Snapshots) -> Iterator[list[Floats]]:
        """Half of the nodes and of the snapshots are drawn evenly, and half by their recent errors."""
        snapshot_errors = np.full(len(snapshots), self._node_errors.mean())
        for _ in itertools.count():
            node_weights, snapshot_weights = np.sqrt(self._node_errors), np.sqrt(snapshot_errors)
            node_weights = self._counts * (node_weights + node_weights.mean())
            some_nodes = draw_by_weight(node_weights, (BATCHES_AT_ONCE, _NODES), self._rng)
            some_rows = draw_by_weight(
                snapshot_weights + snapshot_weights.mean(), (BATCHES_AT_ONCE, _SNAPSHOTS), self._rng
            )
            for rows, nodes in zip(some_rows, some_nodes, strict=True):
                gradients, squares = self.batch_gradients(snapshots, rows, nodes)
                self._node_errors[nodes] += (1 - _KEPT_ERROR) * (squares.mean(axis=0) - self._node_errors[nodes])
                snapshot_errors[rows] += (1 - _KEPT_ERROR) * (squares.mean(axis=1) - snapshot_errors[rows])
                yield gradients

    def batch_gradients(self, snapshots: Snapshots, rows: Ints, nodes: Ints) -> tuple[list[Floats], Floats]:
        """Also the squared errors, (rows, nodes)."""
        trunk = network.ForwardPass(self._trunk, self._features[nodes])
        branch = network.ForwardPass(self._branch, snapshots.inputs[rows])
        of_nodes, of_snapshots = _GAIN * trunk.outputs, _GAIN * branch.outputs
        joined = network.ForwardPass(self._head, _joined_sums(of_nodes, of_snapshots), activates_inputs=True)

        targets = snapshots.values[rows[:, None], :, nodes] - self._mean.T[nodes]
        gaps = self._scale * joined.outputs.reshape(targets.shape) - targets

        by_head = joined.gradients(np.clip(gaps, -_CORNER, _CORNER).reshape(joined.outputs.shape))
        by_nodes, by_snapshots = np.zeros_like(of_nodes), np.zeros_like(of_snapshots)
        by_sums = joined.by_inputs.reshape(len(rows), len(nodes), -1)
        join_gradients(of_nodes, of_snapshots, by_sums, by_nodes, by_snapshots)
        gradients = [*trunk.gradients(_GAIN * by_nodes), *branch.gradients(_GAIN * by_snapshots), *by_head]
        return gradients, np.einsum("snf,snf->sn", gaps, gaps) + 1e-20

    def grow(self) -> bool:
        if self._size == len(_GROWN):
            return False
        width, head_width = _GROWN[self._size]
        self._size += 1
        self._trunk = network.widened(self._trunk, width, self._rng)
        self._branch = network.widened(self._branch, width, self._rng)
        self._head = network.widened(self._head, head_width, self._rng)
        self.layers = [*self._trunk, *self._branch, *self._head]
        return True

    def surrogate(self, norm: Norm) -> NeuralField:
        branch = [*(layer.copy() for layer in self._branch[:-1]), _GAIN * self._branch[-1]]
        last = rescaled(self._head[-1], self._scale * norm.scales, 0 * norm.scales)
        return NeuralField(
            table=_GAIN * network.predict(self._trunk, self._features),
            branch=branch,
            head_layers=[*(layer.copy() for layer in self._head[:-1]), last],
            mean=norm.background[:, None] + norm.scales[:, None] * self._mean,
        )
