"""What only some models offer. Code that would use one asks with `isinstance`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.outputs import Outputs, instants, over_time
from rom.cases.records import record
from rom.models.basis import Basis
from rom.models.model import Model
from rom.models.positivity import Positivity
from rom.models.regression import Regression
from rom.parameters.box import Box

_UNCOVERED = 0.05  # a smaller share of a posterior's draws hardly moves its intervals


class Truncatable(Model):
    """Its modes and points are in order of weight, so that the leading ones make a model too."""

    @abstractmethod
    def truncated(self, modes: int | None = None, points: int | None = None) -> Self:
        """This model with only so many leading `modes` and magic `points`, per field. What is left out stays.

        The result has not converged, and states no error: `error(mu)` measures it.
        """


class Partitioned(Model):
    """It serves each of several boxes of parameters by itself."""

    @property
    @abstractmethod
    def boxes(self) -> list[Box]: ...


@dataclass(frozen=True, eq=False)
class Patch:
    """A box of parameters and a window of steps that one small model serves."""

    box: Box
    first: int
    last: int
    basis: Basis
    cells: Ints  # its sample points


class Sampling(Model):
    """It evaluates the scheme at a few sample points."""

    @abstractmethod
    def patches(self, mu: Floats) -> list[Patch]:
        """Those that a solve passes through, in order."""

    def patch_at(self, mu: Floats, step: int) -> Patch:
        return next(patch for patch in self.patches(mu) if step <= patch.last)


class Aligning(Regression):
    """It fits full solves, in a frame that moves with their fronts where that helps."""

    @abstractmethod
    def box_at(self, mu: Floats, step: int) -> Box:
        """The parameters that share one frame of reference with `mu`."""

    @abstractmethod
    def displacements(self, mu: Floats, mus: Floats, step: int) -> Floats | None:
        """(samples, n), or in 2D (samples, n, 2): the map d for `mus` in that box. None where it has no map."""


class Portable(Regression):
    """On a line, its states follow from arrays and arithmetic alone, so that another language can work them out."""

    positivity: Positivity

    @abstractmethod
    def portable(self) -> tuple[list[Any], dict[str, Any]]:
        """The steps to show, which need no formula, and what the method's script in assets/standalone reads.

        Arrays may be rounded to single precision. Lists may not.
        """


class Network(Regression):
    """A network has learned it from full solves."""

    solve_errors: Floats  # at each, the worst over time
    held_out: Bools  # which of them it has not learned from
    cell_errors: Floats  # (n,) each cell's root-mean-square error at those, in the measure of the whole error
    typical_error: float  # the median over their snapshots

    @abstractmethod
    def nodes(self, mu: Floats, steps: Ints) -> Floats | None:
        """(steps, nodes): where the nodes of its polyline are, and NaN beyond the ends. None on a mesh."""


class Fitted(Regression):
    """It was fitted to given runs, and has no full solver behind it."""

    has_gaps = True

    solve_errors: Floats  # cross-validated
    labels: tuple[str, ...]

    @abstractmethod
    def run(self, number: int) -> tuple[Floats, Floats]:
        """(frames, fields, n) of the run of that `number`, counted from 0, and of a fit without it."""

    @property
    @abstractmethod
    def suggested_runs(self) -> Floats:
        """The parameters at which further runs would help most."""

    @property
    @abstractmethod
    def blind_spots(self) -> tuple[str, ...]:
        """Why its stated error may not hold between its runs, if there is a reason."""

    @property
    def usual_error(self) -> float:
        return float(np.median(self.solve_errors))

    def outputs_left_out(self, outputs: Outputs, step: int) -> Floats:
        return np.stack([self._outputs_of_run(outputs, step, number) for number in range(len(self.solved))], axis=1)

    def _outputs_of_run(self, outputs: Outputs, step: int, number: int) -> Floats:
        """(2, outputs): of that run, and of a fit without it."""
        case, states, mus = self.case, np.array(self.run(number)), self.solved[[number, number]]
        now, later = instants(outputs), over_time(outputs)
        frame = int(np.searchsorted(self.stored_steps, step))
        columns = dict(zip(now, case.measure(now, states[:, frame], mus, step).T, strict=True))
        if later:
            found = record(case, later, mus, [(self.stored_steps, states)]).over_time(later)
            columns |= zip(later, found.T, strict=True)
        return np.column_stack([columns[name] for name in outputs])

    def caveats_of_runs(self, mus: Floats, recorded: Outputs) -> list[str]:
        of_records = [self.records_caveat(recorded)] if recorded else []
        return [self.worst_caveat(), self.coverage_caveat(mus, _UNCOVERED), *of_records]
