"""What the polyline on a line and the neural field on a mesh both do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.archive import Archive
from rom.neural.optimiser import Soap, learning_rate
from rom.neural.snapshots import Snapshots

BATCHES_AT_ONCE = 50  # are drawn by the same weights


class Surrogate(ABC):
    """A trained network, and how it makes states of its outputs. It never changes."""

    @abstractmethod
    def fill(self, inputs: Floats, out: Floats) -> Floats:
        """Fills `out` (samples, fields, n). Returns some of its cells: if those are admissible, all are."""

    @abstractmethod
    def at(self, inputs: Floats, cells: Ints) -> Floats:
        """(samples, fields, cells)."""

    @abstractmethod
    def operations(self, cells: int) -> int:
        """For one state in so many cells."""

    @property
    @abstractmethod
    def size(self) -> int:
        """Its nodes on a line, and on a mesh the features of a node."""

    @property
    @abstractmethod
    def size_in_words(self) -> str: ...

    @abstractmethod
    def to_archive(self, archive: Archive) -> None: ...

    @classmethod
    @abstractmethod
    def from_archive(cls, archive: Archive, case: Problem, inputs: int) -> Self: ...


class Learner(ABC):
    """A network in training."""

    peak_rate: float
    layers: list[Floats]

    @abstractmethod
    def __init__(self, case: Problem, snapshots: Snapshots, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def gradients(self, snapshots: Snapshots) -> Iterator[list[Floats]]:
        """By the `layers` as they then stand, for one batch after another, without end."""

    @abstractmethod
    def grow(self) -> bool:
        """Becomes larger, with the same outputs as before. False if it may not."""

    @abstractmethod
    def surrogate(self, norm: Norm) -> Surrogate: ...

    def descend(self, snapshots: Snapshots, iterations: int) -> Iterator[int]:
        """Yields the number of iterations done, after each."""
        optimiser, gradients = Soap(self.layers), self.gradients(snapshots)
        for iteration in range(iterations):
            optimiser.update(next(gradients), learning_rate(self.peak_rate, iteration, iterations))
            yield iteration + 1


def rescaled(layer: Floats, scales: Floats, shifts: Floats) -> Floats:
    """The layer whose outputs are those of this one, times `scales`, plus `shifts`."""
    found = layer * scales
    found[-1] += shifts
    return found.astype(np.float32)
