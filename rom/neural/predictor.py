"""From a network's outputs to the states that a user gets: admissible ones, or none."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.positivity import Positivity
from rom.neural.field import FieldLearner, NeuralField
from rom.neural.polyline import Polyline, PolylineLearner
from rom.neural.snapshots import Snapshots, network_inputs
from rom.neural.surrogate import Learner, Surrogate
from rom.runtime.threads import parallel_map, slices

# By the dimension of the domain.
LEARNERS: dict[int, type[Learner]] = {1: PolylineLearner, 2: FieldLearner}
SURROGATES: dict[int, type[Surrogate]] = {1: Polyline, 2: NeuralField}
_MEASURED_VALUES = 200_000  # at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class NetworkPredictor:
    case: Problem
    surrogate: Surrogate
    positivity: Positivity

    def fill(self, mus: Floats, steps: Ints | Floats | float, out: Floats) -> Bools:
        """`out` is (samples, fields, n), at one step or at a step for each. Returns which states are admissible."""
        with np.errstate(all="ignore"):  # far outside the box
            decisive = self.surrogate.fill(network_inputs(self.case, mus, steps), out)
            valid = self.positivity.mend_doubtful(self.case, out, mus, decisive)
        if isinstance(self.case, Case) and not np.all(steps):  # the initial data are known
            at_start = np.broadcast_to(np.equal(steps, 0), len(mus))
            out[at_start], valid[at_start] = self.case.initial_states(mus[at_start]), True
        return valid

    def at(self, mus: Floats, step: int, cells: Ints) -> tuple[Floats, Bools]:
        if isinstance(self.case, Case) and step == 0:
            return self.case.initial_states(mus, cells), np.ones(len(mus), dtype=bool)
        with np.errstate(all="ignore"):
            states = self.surrogate.at(network_inputs(self.case, mus, step), cells)
            return states, self.positivity.mend_doubtful(self.case, states, mus, states, cells)

    def errors(self, snapshots: Snapshots, norm: Norm) -> tuple[Floats, Floats]:
        """Our error of each snapshot, and each cell's root-mean-square part in those."""

        def measure(part: slice) -> tuple[Floats, Floats]:
            own = snapshots[part]
            states = np.empty(own.values.shape)
            valid = self.fill(own.mus, own.steps, states)
            gaps = np.nan_to_num(norm.scaled(states) - own.values)
            squares = np.einsum("sfn,sfn->sn", gaps, gaps) / own.norms[:, None] ** 2
            return np.where(valid, np.sqrt(squares.sum(axis=1)), np.inf), squares.sum(axis=0)

        parts = slices(len(snapshots), max(_MEASURED_VALUES // self.case.size, 1))
        errors, cell_squares = [], np.zeros(self.case.grid.cells)
        for own_errors, own_squares in parallel_map(measure, parts):
            errors.append(own_errors)
            cell_squares += own_squares
        return np.concatenate(errors), np.sqrt(cell_squares * len(cell_squares) / len(snapshots))
