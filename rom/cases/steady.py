"""A case whose solution is its steady state. Its initial data are only where the search begins."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.first_guess import boundary_cautions
from rom.cases.solution import Solution
from rom.cases.stability import stable_step
from rom.cases.time import Steady
from rom.equations.planar import PlanarEquation
from rom.errors import RomWarning, StabilityError
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.notation import scientific
from rom.runtime.threads import use_threads
from rom.schemes.marching import NO_INCREMENTS, Increments
from rom.schemes.scheme import Scheme
from rom.steady.convergence import ConvergenceMonitor
from rom.steady.solver import SteadySolver

_OPERATIONS_PER_NODE = 2_000_000  # of a usual solve on a mesh, at the pace of the explicit loops
_PILOT_CROSSINGS, _USUAL_CROSSINGS = 10, 50
_SHORTER_STEPS = 4


def advice_to_march(scheme: Scheme, domain: Domain) -> str:
    """On a mesh, an unsteady case has another scheme by default."""
    advice = "give [time] an end in place of steady"
    if domain.dimension == 1:
        return advice
    return (
        f'{advice}, and keep the scheme with flux = "{scheme.flux}" and order = {scheme.order} in [scheme], '
        "since an unsteady case takes Lax-Friedrichs by default"
    )


@dataclass(frozen=True, eq=False, repr=False)
class SteadyCase(Case):
    """A subclass says how the steady state is sought, and in how many rounds at most."""

    most_rounds: ClassVar[int]

    @staticmethod
    def of(case: Case) -> "SteadyCase":
        kind = SteadyOnMesh if isinstance(case.grid, Mesh) else SteadyOnLine
        return replace(kind(**case.__getstate__()), time=Steady())

    def iterate(self, start: Floats, mu: Floats, monitor: ConvergenceMonitor) -> Floats:
        """From (1, fields, n), for as long as the `monitor` says."""
        raise NotImplementedError

    @property
    def batch_size(self) -> int:
        return 1

    def solve(self, mu: Mapping[str, float], *, times: Any = None, extrapolate: bool = False) -> Solution:
        if times is not None:
            self.checked_times(times)
        (values,) = self.parameters.checked([mu], bounded=False)
        state, settling = self.settle(values, telling=True)
        return Solution(self.times.copy(), state[None], self.parameters.named(values), self, False, settling)

    def solve_into(self, mus: Floats, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS) -> None:
        for mu, frames in zip(mus, out, strict=True):
            frames[:] = self.settle(mu)[0]

    def settle(self, mu: Floats, telling: bool = False) -> tuple[Floats, ConvergenceMonitor]:
        """Raises unless it settles."""
        start = self.checked_initial_states(mu[None])
        settling = ConvergenceMonitor(self.most_rounds, telling)
        state = self.iterate(start, mu, settling)
        if np.isfinite(state).all():
            settling.cautions = boundary_cautions(self, state, mu)
        if not settling.rule:
            failure = (
                f"The flow does not settle for {self.parameters.describe(mu)}: after {len(settling.residuals) - 1:,} "
                f"rounds its residual is still {scientific(settling.residuals[-1])}."
            )
            remedy = (
                f"It may have no steady state: to watch it, {advice_to_march(self.scheme, self.grid)}. "
                "Or start from [initial] data nearer to it, or use a lower order."
            )
            raise StabilityError(" ".join([failure, *settling.cautions, remedy]))
        for caution in settling.cautions:
            warnings.warn(caution, RomWarning, stacklevel=1)  # from one place, so that Python shows it once
        return state, settling


@dataclass(frozen=True, eq=False, repr=False)
class SteadyOnMesh(SteadyCase):
    """By implicit steps, each node with its own."""

    most_rounds = 1_000

    @property
    def operations(self) -> int:
        return _OPERATIONS_PER_NODE * self.grid.cells

    def iterate(self, start: Floats, mu: Floats, monitor: ConvergenceMonitor) -> Floats:
        with use_threads(), np.errstate(all="ignore"):
            w = self._solver.solve(self.primitive(start, mu[None])[0], self.coefficients(mu[None])[0], monitor)
        return np.vstack(self.equation.to_conserved(list(w[:, None]), self.physics_at(mu[None])))

    @cached_property
    def _solver(self) -> SteadySolver:
        assert isinstance(self.equation, PlanarEquation)
        return SteadySolver(self.equation, self.mesh, self.scheme, self.symbols, self.stability.source, self.openings)


@dataclass(frozen=True, eq=False, repr=False)
class SteadyOnLine(SteadyCase):
    """In true time, since on a line conservation alone may decide where a shock stands."""

    most_rounds = 2_000  # crossings of the line by the fastest wave: a river behind a sill sloshes for hundreds

    @property
    def operations(self) -> int:
        return _USUAL_CROSSINGS * self._crossing.operations

    def iterate(self, start: Floats, mu: Floats, monitor: ConvergenceMonitor) -> Floats:
        case, state, shortened = self._crossing, start, 0
        while True:
            out = np.empty((1, 2, *self.shape))  # after one step, and after the crossing
            try:
                case.advance(state.copy(), mu[None], 0, np.array([1, case.steps]), out)
            except StabilityError:  # its waves have become faster than those of the pilot
                shortened += 1
                if shortened > _SHORTER_STEPS:
                    raise
                case = case.with_steps(2 * case.steps)
                continue
            sizes = np.abs(out[0, 1]).max(axis=1, keepdims=True)
            sizes = np.maximum(sizes, 1e-3 * max(sizes.max(), np.abs(start).max()) + 1e-300)
            residual, change = (float(np.sqrt(np.mean(((later - state[0]) / sizes) ** 2))) for later in out[0])
            state = out[:, 1]
            if not monitor.goes_on(residual, change):
                return state[0]

    @cached_property
    def _crossing(self) -> Case:
        """The unsteady case, for about as long as its fastest wave takes to cross it."""
        mus = np.vstack([self.parameters.box.corners(), self.parameters.box.centre])
        inside = self.initial_states(mus)
        outside = [self.inflow_states(side, inside, mus, np.zeros(1)) for side in self.inflow]
        fastest = self.wave_speeds(np.concatenate([inside, *outside], axis=2), mus).max() or 1.0
        end = self.grid.cells * self.grid.spacing / fastest
        pilot = Case(**self.__getstate__()).with_steps(1, _PILOT_CROSSINGS * end)
        return pilot.with_steps(math.ceil(end / stable_step(pilot)), end)
