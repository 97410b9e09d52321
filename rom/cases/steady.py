"""A case whose solution is its steady state. Its initial data are only where the search begins."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.solution import Solution
from rom.cases.stability import stable_step
from rom.equations.euler2d import Euler2D
from rom.errors import StabilityError
from rom.geometry.mesh import Mesh
from rom.notation import scientific
from rom.runtime.threads import use_threads
from rom.schemes.marching import NO_INCREMENTS, Increments
from rom.steady.convergence import ConvergenceMonitor
from rom.steady.solver import SteadySolver

_MOST_STEPS = 1_000
_OPERATIONS_PER_NODE = 2_000_000  # of a usual solve on a mesh, at the pace of the explicit loops
_CROSSINGS = 2_000  # of the line by the fastest wave: a river behind a sill sloshes for hundreds
_PILOT_CROSSINGS, _USUAL_CROSSINGS = 10, 50
_SHORTER_STEPS = 4


@dataclass(frozen=True, eq=False, repr=False)
class SteadyCase(Case):
    """It has one step, of no length."""

    @classmethod
    def of(cls, case: Case) -> "SteadyCase":
        return replace(cls(**case.__getstate__()), end=0.0, steps=1)

    def spaced_steps(self, most: int) -> Ints:
        return np.ones(1, np.int64)

    def step_at(self, time: float) -> int:
        return 1

    @property
    def batch_size(self) -> int:
        return 1

    @property
    def operations(self) -> int:
        if isinstance(self.grid, Mesh):
            return _OPERATIONS_PER_NODE * self.grid.cells
        return _USUAL_CROSSINGS * self._crossing.operations

    def solve(self, mu: dict[str, float], *, extrapolate: bool = False) -> Solution:  # type: ignore[override]
        (values,) = self.parameters.checked([mu], bounded=False)
        state, settling = self.settle(values, telling=True)
        return Solution(self.times.copy(), state[None], self.parameters.named(values), self, False, settling)

    def solve_into(self, mus: Floats, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS) -> None:
        for mu, frames in zip(mus, out, strict=True):
            frames[:] = self.settle(mu)[0]

    def settle(self, mu: Floats, telling: bool = False) -> tuple[Floats, ConvergenceMonitor]:
        """Raises unless it settles."""
        start = self.checked_initial_states(mu[None])
        settling = ConvergenceMonitor(_MOST_STEPS if isinstance(self.grid, Mesh) else _CROSSINGS, telling)
        state = (self.iterate if isinstance(self.grid, Mesh) else self._march)(start, mu, settling)
        if not settling.rule:
            raise StabilityError(
                f"The flow does not settle for {self.parameters.describe(mu)}: after {len(settling.residuals) - 1:,} "
                f"rounds its residual is still {scientific(settling.residuals[-1])}. It may have no steady state: "
                "give [time] an end to watch it. Or start from [initial] data nearer to it, or use a lower order."
            )
        return state, settling

    def iterate(self, start: Floats, mu: Floats, settling: ConvergenceMonitor) -> Floats:
        """On a mesh, from (1, fields, n), for as long as `settling` says."""
        with use_threads(), np.errstate(all="ignore"):
            w = self._iteration.solve(self.primitive(start, mu[None])[0], self.coefficients(mu[None])[0], settling)
        return np.vstack(self.equation.to_conserved(list(w[:, None]), self.physics_at(mu[None])))

    def _march(self, start: Floats, mu: Floats, settling: ConvergenceMonitor) -> Floats:
        """In true time, since on a line conservation alone may decide where a shock stands."""
        case, state, shortened = self._crossing, start, 0
        while True:
            try:
                case.advance(state.copy(), mu[None], 0, np.array([1, case.steps]), out := np.empty((1, 2, *self.shape)))
            except StabilityError:  # its waves have become faster than those of the pilot
                if (shortened := shortened + 1) > _SHORTER_STEPS:
                    raise
                case = replace(case, steps=2 * case.steps)
                continue
            sizes = np.abs(out[0, 1]).max(axis=1, keepdims=True)
            sizes = np.maximum(sizes, 1e-3 * max(sizes.max(), np.abs(start).max()) + 1e-300)
            residual, change = (float(np.sqrt(np.mean(((later - state[0]) / sizes) ** 2))) for later in out[0])
            state = out[:, 1]
            if not settling.goes_on(residual, change):
                return state[0]

    @cached_property
    def _iteration(self) -> SteadySolver:
        assert isinstance(self.equation, Euler2D) and isinstance(self.grid, Mesh)
        return SteadySolver(self.equation, self.grid, self.scheme, self.symbols, self.judge.source, self.openings)

    @cached_property
    def _crossing(self) -> Case:
        """The unsteady case, for about as long as its fastest wave takes to cross it."""
        mus = np.vstack([self.parameters.box.corners(), self.parameters.box.centre])
        states = self.initial_states(mus)
        states = np.concatenate(
            [states, *(self.inflow_states(side, states, mus, np.zeros(1)) for side in self.inflow)], 2
        )
        end = self.grid.cells * self.grid.spacing / (self.wave_speeds(states, mus).max() or 1.0)
        case = replace(Case(**self.__getstate__()), end=_PILOT_CROSSINGS * end)
        return replace(case, end=end, steps=math.ceil(end / stable_step(case)))
