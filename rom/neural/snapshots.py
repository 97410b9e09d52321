"""The states that a network learns from, or is tested on, and what it is told of each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem


def network_inputs(case: Problem, mus: Floats, steps: Ints | Floats | float) -> Floats:
    """(samples, inputs), from −1 to 1: the parameters that vary, the time, and its root.

    The root spreads out the first moments, in which a jump breaks up into waves.
    """
    columns = [case.parameters.box.unit(mus)]
    if not case.timeless:
        start = case.times[0]
        share = np.broadcast_to((case.time_at(steps) - start) / (case.end - start), len(mus))
        columns += [share, np.sqrt(share)]
    return (2 * np.column_stack(columns) - 1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Each array has a row for each snapshot."""

    solves: Ints  # the number of the solve that it comes from
    mus: Floats
    steps: Ints
    inputs: Floats
    values: Floats  # (snapshots, fields, n), as `Norm.scaled` gives them, in single precision
    norms: Floats  # what its error counts against

    @classmethod
    def of_solve(cls, case: Problem, norm: Norm, number: int, mu: Floats, steps: Ints, states: Floats) -> "Snapshots":
        mus = np.tile(mu, (len(steps), 1))
        return cls(
            solves=np.full(len(steps), number),
            mus=mus,
            steps=steps,
            inputs=network_inputs(case, mus, steps),
            values=norm.scaled(states).astype(np.float32),
            norms=norm.size(states),
        )

    @classmethod
    def joined(cls, parts: Sequence["Snapshots"]) -> "Snapshots":
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def __len__(self) -> int:
        return len(self.solves)

    def __getitem__(self, rows: Ints | slice) -> "Snapshots":
        return Snapshots(*(getattr(self, column.name)[rows] for column in fields(self)))


def draw_by_weight(weights: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Ints:
    """Indices at random, each as likely as its weight."""
    running = np.cumsum(weights, dtype=np.float64)
    return np.minimum(np.searchsorted(running, running[-1] * rng.random(shape)), len(weights) - 1)
