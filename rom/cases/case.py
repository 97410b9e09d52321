"""A case: a problem with its data and its scheme, and so with a full solver."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pkgutil import resolve_name
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.averages import cell_averages
from rom.cases.data import Data, inflow_state, source_rates
from rom.cases.formula import Formula
from rom.cases.problem import Problem
from rom.cases.solution import Solution
from rom.cases.soundness import Judge
from rom.equations.euler2d import Euler2D
from rom.equations.shallow_water import ShallowWaterOverBed
from rom.errors import CaseError, StabilityError
from rom.geometry.grid import Grid
from rom.geometry.mesh import Mesh
from rom.runtime.threads import parallel_map, slices
from rom.schemes.finite_volume import finite_volume
from rom.schemes.hydrostatic import hydrostatic
from rom.schemes.marching import NO_INCREMENTS, FullSolver, Increments
from rom.schemes.mesh_boundaries import Opening
from rom.schemes.pipeline import Coefficients, Pipeline
from rom.schemes.residual_distribution import residual_distribution
from rom.schemes.scheme import Scheme
from rom.schemes.weno import weno

_COSTLY_OPERATIONS = 10_000_000_000
_VALUES_AT_ONCE = 4_000_000
_INFLOW_TIMES = 257  # at which an inflow is checked ahead of a run
# Steps between two checks of a run. A check costs a small part of a step, and an instability takes dozens to grow.
_CHECK_EVERY, _CHECK_DRIVEN_EVERY = 64, 8


@dataclass(frozen=True)
class ModelDefaults:
    """How a case is reduced when the user does not say."""

    method: str
    opening_method: str  # that of the page
    tol: Mapping[str, float]  # per method
    basis: str
    training: int  # the number of training parameters of a global method


@dataclass(frozen=True, eq=False, repr=False)
class Case(Problem):
    scheme: Scheme
    step_is_given: bool
    physics: Mapping[str, Formula]
    bed: Formula | None  # of shallow water
    initial: Mapping[str, Formula]  # in the order of the conserved fields, or of the primitive ones
    averaged: bool  # over the cells; or else taken at their centres
    source: Mapping[str, Formula]
    inflow: Mapping[str, Mapping[str, Formula]]
    sides: Mapping[str, str]  # of a mesh: the kind of each in [boundary]. Without it, all are walls
    defaults: ModelDefaults
    exact_names: bool = False  # as in a model of format 1, only a coefficient's own name stands for it
    cautions: tuple[str, ...] = ()  # what in its file may not do what its author meant

    @cached_property
    def identity(self) -> bytes:
        """Equal for cases that have the same solutions."""
        mesh = self.points.tobytes() + self.grid.triangles.tobytes() if isinstance(self.grid, Mesh) else b""
        mesh += (
            b"".join(self.grid.sides[name].tobytes() for name in sorted(self.grid.sides))
            if isinstance(self.grid, Mesh)
            else b""
        )
        described = f"{self.name} {self.steps} {self.scheme} {self.equation.definition} {self.text}"
        return hashlib.sha256(described.encode() + mesh).digest()

    def solve(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> Solution:
        """The full solution. It was not trained, so values outside the ranges need no `extrapolate`."""
        mus = self.parameters.checked([mu], bounded=False)
        values = self.states(mus, self.stored_steps)[0]
        return Solution(self.times.copy(), values, self.parameters.named(mus[0]), self, reduced=False)

    def solve_many(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, fields, n) at the final time."""
        return self.states(self.parameters.checked(mus, bounded=False), self.stored_steps[-1:])[:, 0]

    def evaluate(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, outputs) at the final time."""
        outputs, mus = self.chosen_outputs(), self.parameters.checked(mus, bounded=False)
        out = np.empty((len(mus), len(outputs)))
        for part in slices(len(mus), max(_VALUES_AT_ONCE // self.size, 8)):
            out[part] = self.measure(
                outputs, self.states(mus[part], self.stored_steps[-1:])[:, 0], mus[part], self.steps
            )
        return out

    def with_scheme(
        self,
        flux: str | None = None,
        limiter: str | None = None,
        order: int | None = None,
        cfl: float | None = None,
        cells: int | None = None,
    ) -> "Case":
        """A new case. What is left out stays; with other `cells`, so does the Courant number."""
        rewrite = resolve_name("rom.casefile.variants:with_scheme")  # it reads case files, which build on this module
        return rewrite(self, flux=flux, limiter=limiter, order=order, cfl=cfl, cells=cells)

    def states(self, mus: Floats, steps: Ints) -> Floats:
        """(samples, steps, fields, n) for checked parameters and ascending steps."""
        out = np.empty((len(mus), len(steps), *self.shape))
        if len(mus) == 1:
            self.solve_into(mus, steps, out)
        else:
            batches = slices(len(mus), self.batch_size)
            list(parallel_map(lambda batch: self.solve_into(mus[batch], steps, out[batch]), batches))
        return out

    def solve_into(self, mus: Floats, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS) -> None:
        """`states`, on this thread and into the caller's arrays."""
        # NumPy's checks take longer than a small solve. The box was probed when the case was read, so inside it
        # they run only to explain a solve that the kernel has found unsound.
        if self.parameters.box.holds(mus):
            data = self._data(mus)
            states = (
                self.initial_states(mus) if self.averaged else data.states(self.initial, self.grid.coordinates, False)
            )
            if not self.solver.march(states, self._packed(data), 0, steps, out, increments):
                return
        self.advance(self.checked_initial_states(mus), mus, 0, steps, out, increments)

    def advance(
        self, states: Floats, mus: Floats, start: int, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS
    ) -> None:
        """March `states` in place from step `start`; `out[:, i]` receives those at `steps[i]`."""
        if failure := self.solver.march(states, self.coefficients(mus), start, steps, out, increments):
            self.check_states(states[failure.samples], mus[failure.samples], failure.step)
            raise StabilityError(f"The time step {self.step:.3g} is at its very limit. Set [time] step a little lower.")

    def check_states(self, states: Floats, mus: Floats, step: int) -> None:
        self.judge.check(states, mus, self.coefficients_at(mus, step * self.step))

    def increment(self, state: Floats, mu: Floats, step: int) -> Floats:
        """What the scheme adds to a state in that step, in plain NumPy: the paper's −ℒ[u]."""
        values = [step * self.step, *self.coefficients(mu[None])[0, 1:]]
        return self.pipeline.increment(state, self.pipeline.coefficients.holding(values))

    def initial_states(self, mus: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """(samples, fields, cells). Only the cells asked for are computed."""
        if self.averaged:

            def states_at(samples: Ints, x: Floats) -> Floats:
                data = self._data(mus[samples])
                # The scheme knows the bed at the centres alone, and a lake must be at rest on that.
                centres = self.points[np.abs((x - self.points[0]) / self.grid.spacing).round().astype(int)]
                return data.states(self.initial, {"x": x} | ({"bed": data.bed(centres)} if self.bed else {}))

            return cell_averages(states_at, len(mus), self.points[cells], self.grid.spacing)
        coordinates = {name: values[cells] for name, values in self.grid.coordinates.items()}
        return self._data(mus).states(self.initial, coordinates)

    def checked_initial_states(self, mus: Floats) -> Floats:
        """Raises if anything that a solve starts from is not valid."""
        self._data(mus).check_physics()
        self.check_states(states := self.initial_states(mus), mus, 0)
        for side in self.inflow:
            outside = self.inflow_states(side, states, mus, times := np.linspace(0, self.end, _INFLOW_TIMES))
            if not (valid := self.admissible(outside)).all():
                sample, moment = np.argwhere(~valid)[0]
                raise CaseError(
                    f"[inflow.{side}] is not admissible at t = {times[moment]:.4g} for "
                    f"{self.parameters.describe(mus[sample])}: {self.equation.name} needs {self.equation.constraint}."
                    " Change it or the parameter values."
                )
            fastest = np.abs(outside).sum(axis=(0, 1)).argmax()
            self.judge.check_speeds(outside[..., [fastest]], mus, times[fastest])
        return states

    def inflow_states(self, side: str, states: Floats, mus: Floats, times: Floats, spread: bool = True) -> Floats:
        """(samples, fields, times) outside one end, if the `states` inside stayed as they are."""
        c, cell = self.coefficients_at(mus, times), np.array([0 if side == "left" else -1])
        if isinstance(self.grid, Mesh):  # a side has many nodes: with `spread`, each time takes another
            nodes = np.unique(self.grid.sides[side])
            cell = np.resize(nodes, len(times)) if spread else nodes[[len(nodes) // 2]]
        position = {name: values[cell] for name, values in self.grid.coordinates.items()}
        with np.errstate(all="ignore"):
            inside = list(states[:, :, cell].swapaxes(0, 1))
            values = inflow_state(self.equation, self.inflow[side], self.bed, inside, position, c)
        return np.stack([np.broadcast_to(value, (len(mus), len(times))) for value in values], axis=1)

    def free_stream(self, mus: Floats) -> Floats | None:
        """(samples, fields, 1): the primitive state in the middle of a mesh's first inflow, at the start."""
        if not (self.sides and self.inflow):
            return None
        side = next(iter(self.inflow))
        nodes = np.unique(self.grid.sides[side])  # type: ignore[union-attr]
        inside = np.broadcast_to(self.initial_states(mus, nodes[[len(nodes) // 2]]), (len(mus), *self.shape))
        return self.primitive(self.inflow_states(side, inside, mus, np.zeros(1), False), mus)

    @cached_property
    def derived_fields(self) -> tuple[str, ...]:
        stream = self.free_stream(self.parameters.box.corners())
        moving = stream is not None and np.hypot(stream[:, 1], stream[:, 2]).all()
        return (
            *self.equation.primitives,
            *["mach_number"] * isinstance(self.grid, Mesh),
            *["pressure_coefficient"] * bool(moving),
        )

    def derived(self, states: Floats, mus: Floats) -> Floats:
        w = self.primitive(states, mus)
        if not isinstance(self.grid, Mesh):
            return w
        more = [np.sqrt((w[:, 1] ** 2 + w[:, 2] ** 2) * w[:, 0] / (self.physics_at(mus)["gamma"] * w[:, 3]))]
        if "pressure_coefficient" in self.derived_fields and (stream := self.free_stream(mus)) is not None:
            more.append((w[:, 3] - stream[:, 3]) / (0.5 * stream[:, 0] * (stream[:, 1] ** 2 + stream[:, 2] ** 2)))
        return np.concatenate([w, np.stack(more, axis=1)], axis=1)

    def bed_at(self, mu: Floats) -> Floats:
        return self._data(mu[None]).bed(self.points)[0]

    def with_level(self, states: Floats, mu: Floats) -> Floats:
        """(..., fields, n), with the water's level in place of its depth."""
        return states + np.outer(np.arange(len(self.fields)) == 0, self.bed_at(mu))

    @cached_property
    def driven(self) -> bool:
        """Whether more than its initial data moves it, so that its waves may get faster at any time."""
        changing = any(
            len(f) < len(self.fields) or any("t" in g.names for g in f.values()) for f in self.inflow.values()
        )
        return bool(self.source) or self.scheme.balanced or changing

    def coefficients_at(self, mus: Floats, time: Any) -> Coefficients:
        return replace(self._coefficients(self._data(mus)), time=time)

    def physics_at(self, mus: Floats) -> dict[str, Any]:
        return self._data(mus).physics

    def coefficients(self, mus: Floats) -> Floats:
        """(samples, coefficients): what the compiled scheme needs to know of each sample."""
        data = self._data(mus)
        data.check_physics()
        return self._packed(data)

    @property
    def symbols(self) -> Coefficients:
        """For a pipeline, to which only their names matter."""
        return self._coefficients(self._data(self.parameters.box.centre[None]))

    @property
    def openings(self) -> dict[str, Opening]:
        outside = {name: partial(inflow_state, self.equation, formulas, None) for name, formulas in self.inflow.items()}
        return {name: Opening(outside.get(name)) for name, kind in self.sides.items() if kind != "wall"}

    @property
    def is_costly(self) -> bool:
        """A solve takes about a second, or more."""
        return self.operations > _COSTLY_OPERATIONS

    @property
    def batch_size(self) -> int:
        """How many solves make a worthwhile task for a thread."""
        return self.solver.batch_size(self.steps)

    @cached_property
    def pipeline(self) -> Pipeline:
        equation, coefficients = self.equation, self.symbols
        source, grid, bed = self.judge.source, self.grid, self.bed
        if isinstance(equation, Euler2D) and isinstance(grid, Mesh):
            return residual_distribution(equation, grid, self.scheme, coefficients, source, self.openings)
        assert isinstance(grid, Grid)
        inflow = {side: partial(inflow_state, equation, formulas, bed) for side, formulas in self.inflow.items()}
        if not isinstance(equation, ShallowWaterOverBed):
            return (weno if self.scheme.order == 5 else finite_volume)(
                equation, grid, self.scheme, coefficients, source, inflow
            )

        def height(x: Any, c: Coefficients) -> Any:
            return bed({**c.parameters, "x": x}) if bed else 0.0

        return hydrostatic(
            equation, grid, self.scheme, coefficients, source, inflow, height, bool(bed and bed.names - {"x"})
        )

    @cached_property
    def judge(self) -> Judge:
        source = partial(source_rates, self.equation, self.source, self.bed) if self.source else None
        return Judge(self, source, self.step_is_given, self.scheme)

    @cached_property
    def solver(self) -> FullSolver:
        every = _CHECK_DRIVEN_EVERY if self.driven else _CHECK_EVERY
        return FullSolver(self.pipeline, self.judge.is_sound, self.grid.coordinates, every)

    @property
    def operations(self) -> int:
        """The instructions of one solve: a cost that does not depend on the machine."""
        return self.steps * self.solver.operations_per_step

    def _known(self, mus: Floats, cells: Ints | slice, step: int) -> dict[str, Any]:
        bed = {"bed": self._data(mus).bed(self.points[cells])} if self.bed else {}
        return super()._known(mus, cells, step) | bed

    def _data(self, mus: Floats) -> Data:
        return Data(self.equation, self.parameters, self.physics, mus, self.bed)

    def _coefficients(self, data: Data) -> Coefficients:
        """Without formulas to run, cases of one equation share their compiled loops whatever their parameters."""
        parameters = data.columns if self.source or self.inflow or self.bed else {}
        return Coefficients(0.0, self.step, self.step / self.grid.spacing, data.physics, parameters)

    def _packed(self, data: Data) -> Floats:
        values = self._coefficients(data).values()
        out = np.empty((len(data.mus), len(values)))
        for column, value in enumerate(values):
            out[:, column : column + 1] = value
        return out
