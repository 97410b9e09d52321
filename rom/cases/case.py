"""A case: an equation, a grid, data that depend on parameters, and the full solver for them."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.data import Data
from rom.cases.formula import Formula
from rom.cases.parameters import Parameters
from rom.cases.solution import Solution
from rom.equations.equation import Equation, State
from rom.errors import CaseError, StabilityError
from rom.schemes.finite_volume import RATIO, finite_volume, inflow_coefficient
from rom.schemes.grid import Grid
from rom.schemes.marching import NO_INCREMENTS, FullSolver, Increments
from rom.schemes.mesh import Mesh
from rom.schemes.residual_distribution import residual_distribution
from rom.schemes.stages import COMMON_COEFFICIENTS, Scheme
from rom.threads import parallel_map, slices

# A solution keeps every step while that is at most so many numbers, and about `_FRAMES` otherwise.
_DENSE_VALUES = 2_000_000
_FRAMES = 100
_CFL_LIMIT = 1 + 1e-9


@dataclass(frozen=True)
class ModelDefaults:
    """How a case is reduced when the user does not say."""

    method: str
    tol: Mapping[str, float]  # per method
    basis: str
    training: int  # the number of training parameters of a global method


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    name: str
    description: str
    text: str  # the case file
    equation: Equation
    parameters: Parameters
    physics: Mapping[str, Formula]
    grid: Grid | Mesh
    order: int
    end: float
    steps: int
    initial: Mapping[str, Formula]  # in the order of the conserved fields, or of the primitive ones
    source: Mapping[str, Formula]
    inflow: Mapping[str, Mapping[str, Formula]]
    defaults: ModelDefaults

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {self.grid.cells} cells, {self.steps} steps, parameters {list(self.parameters)}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as for a cluster's worker, leaves the compiled solver behind."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def case(self) -> "Case":
        """A model has its case here, so code that takes either can always ask."""
        return self

    @cached_property
    def identity(self) -> bytes:
        """Equal for cases that have the same solutions."""
        mesh = self.points.tobytes() + self.grid.triangles.tobytes() if isinstance(self.grid, Mesh) else b""
        return hashlib.sha256(
            f"{self.name} {self.steps} {self.equation.definition} {self.text}".encode() + mesh
        ).digest()

    @property
    def fields(self) -> tuple[str, ...]:
        return self.equation.fields

    @property
    def points(self) -> Floats:
        return self.grid.points

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fields), self.grid.cells

    @property
    def size(self) -> int:
        return len(self.fields) * self.grid.cells

    @property
    def step(self) -> float:
        return self.end / self.steps

    @cached_property
    def stored_steps(self) -> Ints:
        """The steps that a solution holds."""
        stride = 1 if self.size * self.steps <= _DENSE_VALUES else math.ceil(self.steps / _FRAMES)
        return np.append(np.arange(0, self.steps, stride), self.steps)

    @cached_property
    def times(self) -> Floats:
        return self.stored_steps / self.steps * self.end

    def solve(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> Solution:
        """The full solution. It was not trained, so values outside the ranges need no `extrapolate`."""
        rows = self.parameters.rows([mu], bounded=False)
        values = self.states(rows, self.stored_steps)[0]
        return Solution(self.times.copy(), values, self.parameters.named(rows[0]), self, reduced=False)

    def solve_many(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, fields, n) at the final time."""
        return self.states(self.parameters.rows(mus, bounded=False), self.stored_steps[-1:])[:, 0]

    def states(self, rows: Floats, steps: Ints) -> Floats:
        """(samples, steps, fields, n) for checked parameter rows and ascending steps."""
        out = np.empty((len(rows), len(steps), *self.shape))
        if len(rows) == 1:
            self.solve_into(rows, steps, out)
        else:
            batches = slices(len(rows), self.solver.batch_size(self.steps))
            list(parallel_map(lambda batch: self.solve_into(rows[batch], steps, out[batch]), batches))
        return out

    def solve_into(self, rows: Floats, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS) -> None:
        """`states`, on this thread and into the caller's arrays."""
        # NumPy's checks take longer than a small solve. The box was probed when the case was read, so inside it
        # they run only to explain a solve that the kernel has found unsound.
        if self.parameters.box.holds(rows):
            data = self._data(rows)
            states = data.states(self.initial, self.grid.coordinates, checked=False)
            if self.solver.march(states, self._pack(data), 0, steps, out, increments):
                return
        self._data(rows).check_physics()
        states = self.initial_states(rows)
        self.check_states(states, rows, 0)
        self.advance(states, rows, 0, steps, out, increments)

    def advance(
        self, states: Floats, rows: Floats, start: int, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS
    ) -> None:
        """March `states` in place from step `start`; `out[:, i]` receives those at `steps[i]`."""
        if not self.solver.march(states, self.coefficients(rows), start, steps, out, increments):
            self.check_states(states, rows, steps[-1])

    def initial_states(self, rows: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """(samples, fields, cells). Only the cells asked for are computed."""
        coordinates = {name: values[cells] for name, values in self.grid.coordinates.items()}
        return self._data(rows).states(self.initial, coordinates)

    def physics_at(self, rows: Floats) -> dict[str, Any]:
        """The equation's coefficients: numbers, or columns with one entry per sample."""
        return self._data(rows).physics

    def primitive(self, states: Floats, rows: Floats) -> Floats:
        """The primitive fields of (samples, fields, n) conserved ones."""
        return np.stack(list(self.equation.to_primitive(list(states.swapaxes(0, 1)), self.physics_at(rows))), 1)

    def wave_speeds(self, states: Floats, rows: Floats) -> Floats:
        """The fastest wave of each sample."""
        with np.errstate(all="ignore"):
            speeds = self.equation.wave_speed(list(states.swapaxes(0, 1)), self.physics_at(rows))
        return np.abs(speeds, out=np.empty(states.shape[::2])).max(axis=1)

    def admissible(self, states: Floats) -> Any:
        """Per point of (..., fields, n) states."""
        finite = np.isfinite(states).all(axis=-2)
        if not self.equation.constrained:
            return finite
        with np.errstate(all="ignore"):
            return finite & self.equation.admissible([states[..., i, :] for i in range(len(self.fields))])

    def check_states(self, states: Floats, rows: Floats, step: int) -> None:
        valid = self.admissible(states)
        if not valid.all():
            sample, cell = np.argwhere(~valid)[0]
            at, needs = self.parameters.describe(rows[sample]), self.equation.constraint
            if step == 0:
                raise CaseError(
                    f"The initial data are not admissible at x = {np.round(self.points[cell], 4)} for {at}: "
                    f"{self.equation.name} needs {needs}. Change [initial] or the parameter values."
                )
            raise StabilityError(
                f"The full solver lost {needs} by t = {step * self.step:.4g} for {at}. Either the time step "
                f"{self.step:.3g} breaks the CFL limit, so lower [time] step or leave it out; "
                "or the flow forms a vacuum or grows without bound, which this scheme cannot hold."
            )
        courant = self.wave_speeds(states, rows) * self.step / self.grid.spacing
        if not courant.max() <= _CFL_LIMIT:
            sample = np.argmax(courant)
            if not np.isfinite(courant[sample]):
                raise StabilityError(
                    f"The wave speed is not finite at t = {step * self.step:.4g} for "
                    f"{self.parameters.describe(rows[sample])}. Use smaller values in [initial] and [physics]."
                )
            raise StabilityError(
                f"The time step {self.step:.3g} breaks the CFL limit: the Courant number is {courant[sample]:.3g} "
                f"at t = {step * self.step:.4g} for {self.parameters.describe(rows[sample])}. "
                f"Set [time] step below {self.step / courant[sample]:.3g}, or leave it out to get a stable one."
            )

    def coefficients(self, rows: Floats) -> Floats:
        """(samples, coefficients): what the compiled scheme needs to know of each sample."""
        data = self._data(rows)
        data.check_physics()
        return self._pack(data)

    @cached_property
    def scheme(self) -> Scheme:
        names = list(self._coefficients(self._data(self.parameters.box.centre[None])))
        build: Any = finite_volume if isinstance(self.grid, Grid) else residual_distribution
        return build(self.equation, self.grid, self.order, names, self._rates if self.source else None)

    @cached_property
    def solver(self) -> FullSolver:
        return FullSolver(self.scheme, self._sound)

    @property
    def operations(self) -> int:
        """The instructions of one solve: a cost that does not depend on the machine."""
        return self.steps * self.solver.operations_per_step

    def _data(self, rows: Floats) -> Data:
        return Data(self.equation, self.parameters, self.physics, rows)

    def _coefficients(self, data: Data) -> dict[str, Any]:
        values = {**self._constants, **data.physics}
        if self.source:
            values |= {f" parameter {name}": column for name, column in data.columns.items()}
        for side, formulas in self.inflow.items():
            states = data.states(formulas, {"x": self.points[[0 if side == "left" else -1]]})
            values |= {inflow_coefficient(side, name): states[:, i] for i, name in enumerate(self.fields)}
        return values

    @cached_property
    def _constants(self) -> dict[str, float]:
        return dict(zip(COMMON_COEFFICIENTS, (0.0, self.step, 0.0), strict=True)) | {
            RATIO: self.step / self.grid.spacing
        }

    def _pack(self, data: Data) -> Floats:
        values = self._coefficients(data)
        out = np.empty((len(data.rows), len(values)))
        for column, value in enumerate(values.values()):
            out[:, column : column + 1] = value
        return out

    def _sound(self, state: State, known: Mapping[str, Any]) -> Any:
        """What `check_states` and `check_physics` ask for, in the form that the kernel runs."""
        equation = self.equation
        sound = equation.admissible(state) & (np.abs(equation.wave_speed(state, known)) * known[RATIO] <= _CFL_LIMIT)
        floors = [(known[name], equation.coefficient_floors.get(name, -np.inf)) for name in self.physics]
        for value, floor in [*floors, *((value, -np.inf) for value in state)]:
            sound = sound & (value > floor) & (value < np.inf)
        return sound

    def _rates(self, state: State, known: Mapping[str, Any]) -> State:
        primitive = zip(self.equation.primitives, self.equation.to_primitive(state, known), strict=True)
        values = {**known, **dict(primitive), **dict(zip(self.fields, state, strict=True))}
        values |= {name: known[f" parameter {name}"] for name in self.parameters}
        return [self.source[name](values) if name in self.source else 0.0 for name in self.fields]
