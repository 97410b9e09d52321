"""A case: a problem with its data and its scheme, and so with a full solver."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases import records
from rom.cases.averages import cell_averages
from rom.cases.data import Data, inflow_state, source_rates
from rom.cases.first_look import FirstLook
from rom.cases.formula import Formula
from rom.cases.outputs import LEVEL, Outputs
from rom.cases.solvable import Solvable
from rom.cases.soundness import StabilityCheck
from rom.cases.time import Steps
from rom.equations.equation import State
from rom.equations.reservoir import DIRECTION, TOTALS, is_reservoir
from rom.errors import CaseError, StabilityError
from rom.runtime.threads import parallel_map, slices
from rom.schemes.discretisation import Forcing, discretise
from rom.schemes.marching import NO_INCREMENTS, FullSolver, Increments
from rom.schemes.mesh_boundaries import Opening
from rom.schemes.pipeline import OUTWARD, Coefficients, Pipeline
from rom.schemes.scheme import Scheme

_COSTLY_OPERATIONS = 10_000_000_000
STRETCH_VALUES = 120_000  # of the states between two looks at a record: they stay in the processor's cache
INFLOW_TIMES = 257  # at which an inflow is checked ahead of a run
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
class Case(Solvable):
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
    rewritten: Callable[..., "Case"]  # (case, **changes): from the reader of its file, which lies above this module
    manning: Formula | None = None  # of shallow water
    exact_names: bool = False  # as in a model of format 1, only a coefficient's own name stands for it
    cautions: tuple[str, ...] = ()  # what in its file may not do what its author meant

    @cached_property
    def identity(self) -> bytes:
        """Equal for cases that have the same solutions."""
        described = f"{self.name} {self.steps} {self.scheme} {self.equation.definition} {self.text}"
        data = b"".join(array.tobytes() for own in self.definitions.values() for array in own.arrays)
        return hashlib.sha256(described.encode() + self.grid.identity + data).digest()

    @property
    def fixed_step(self) -> float | None:
        return None if self.timeless else self.step

    @property
    def first_look(self) -> FirstLook:
        usual = super().first_look
        if self.sides:
            return usual._replace(primitive=True, with_full=False)
        return usual._replace(few_samples=self.grid.dimension == 2)

    def stretches(self, mus: Floats) -> Iterator[records.Stretch]:
        states, length = self.checked_initial_states(mus), max(STRETCH_VALUES // (len(mus) * self.size), 1)
        out = np.empty((len(mus), min(length, self.steps + 1), *self.shape))
        for part in slices(self.steps + 1, length):
            steps = np.arange(part.start, part.stop)
            self.advance(states, mus, max(part.start - 1, 0), steps, out)
            yield steps, out[:, : len(steps)]

    def states_records_and_maps(
        self, outputs: Outputs, mus: Floats, steps: Ints, levels: Floats | None = None
    ) -> tuple[Floats, list[records.Records], Floats]:
        """What a model learns from. The maps are (samples, maps, n), and only a flood has any."""
        no_maps = np.empty((len(mus), 0, 0))
        if not outputs:
            return self.states(mus, steps), [], no_maps
        states, found = self.states_and_records(outputs, mus, steps)
        return states, records.one_by_one(found), no_maps

    def with_scheme(
        self,
        flux: str | None = None,
        limiter: str | None = None,
        order: int | None = None,
        cfl: float | None = None,
        cells: int | None = None,
    ) -> "Case":
        """A new case with another scheme. What is left out stays.

        `flux`: its name as in a case file, such as "hllc".
        `limiter`: likewise, such as "mc". It asks for order 2.
        `order`: 1, 2, or 5 for WENO.
        `cfl`: the Courant number of the fastest wave, which sets the time step.
        `cells`: how many, or on a mesh about how many nodes. The Courant number stays.
        """
        return self.rewritten(self, flux=flux, limiter=limiter, order=order, cfl=cfl, cells=cells)

    def with_steps(self, steps: int, end: float | None = None) -> "Case":
        """With another time step, unchecked."""
        return replace(self, time=Steps(self.end if end is None else end, steps))

    def states(self, mus: Floats, steps: Ints) -> Floats:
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
            if self.averaged:
                states = self.initial_states(mus)
            else:
                states = data.states(self.initial, self.grid.coordinates, checked=False)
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
        self.stability.check(states, mus, self.coefficients_at(mus, step * self.step))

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
                return data.states(self.initial, {"x": x} | ({"bed": data.bed({"x": centres})} if self.bed else {}))

            return cell_averages(states_at, len(mus), self.points[cells], self.grid.spacing)
        coordinates = {name: values[cells] for name, values in self.grid.coordinates.items()}
        return self._data(mus).states(self.initial, coordinates)

    def checked_initial_states(self, mus: Floats) -> Floats:
        """Raises if anything that a solve starts from is not valid."""
        self._data(mus).check_physics()
        self.check_states(states := self.initial_states(mus), mus, 0)
        for side in self.reservoirs:
            self._check_reservoir(side, mus)
        if self.definitions:  # a table that the source calls must reach the end
            self.stability.source_rates(states, self.coefficients_at(mus, self.end))
        for side in self.inflow:
            outside = self.inflow_states(side, states, mus, times := np.linspace(0, self.end, INFLOW_TIMES))
            if not (valid := self.admissible(outside)).all():
                sample, moment = np.argwhere(~valid)[0]
                raise CaseError(
                    f"[inflow.{side}] is not admissible at t = {times[moment]:.4g} for "
                    f"{self.parameters.describe(mus[sample])}: {self.equation.name} needs {self.equation.constraint}."
                    " Change it or the parameter values."
                )
            fastest = np.abs(outside).sum(axis=(0, 1)).argmax()
            self.stability.check_speeds(outside[..., [fastest]], mus, times[fastest])
        return states

    def inflow_states(self, side: str, states: Floats, mus: Floats, times: Floats, spread: bool = True) -> Floats:
        """(samples, fields, times) outside one end, if the `states` inside stayed as they are."""
        c, touching = self.coefficients_at(mus, times), self.grid.side_cells(side)
        if spread and len(touching) > 1:  # each time takes another of the side's cells
            cell = np.resize(touching, len(times))
        else:
            cell = touching[[len(touching) // 2]]
        position: dict[str, Any] = {name: values[cell] for name, values in self.grid.coordinates.items()}
        if side in self.reservoirs:
            position[OUTWARD] = self.grid.unit_normals(side, cell)
        with np.errstate(all="ignore"):
            inside = list(states[:, :, cell].swapaxes(0, 1))
            values = inflow_state(self.equation, self.inflow[side], self.bed, inside, position, c)
        return np.stack([np.broadcast_to(value, (len(mus), len(times))) for value in values], axis=1)

    @property
    def reservoirs(self) -> list[str]:
        """The inflows that give total conditions."""
        return [side for side, formulas in self.inflow.items() if is_reservoir(formulas)]

    def inflow_values(self, side: str, mus: Floats) -> dict[str, Any]:
        """What its formulas give along a side, at the start."""
        known = self._known(mus, self.grid.side_cells(side), 0)
        return {name: formula(known) for name, formula in self.inflow[side].items()}

    def _check_reservoir(self, side: str, mus: Floats) -> None:
        """At the start. Later, totals that are not positive make a state that is not admissible."""
        cells = self.grid.side_cells(side)
        given = self.inflow_values(side, mus)
        for name in TOTALS:
            if not np.all(given[name] > 0):
                raise CaseError(f"[inflow.{side}] {name} must be above 0. Change it or the parameter values.")
        if DIRECTION[0] in given:
            leaving = sum(
                given[name] * part for name, part in zip(DIRECTION, self.grid.unit_normals(side, cells), strict=True)
            )
            if not np.all(leaving < 0):
                raise CaseError(
                    f"[inflow.{side}] direction must point into the mesh all along that side. "
                    "Turn it, or leave it out for a flow normal to the side."
                )

    def free_stream(self, mus: Floats) -> State | None:
        """A column (samples, 1) for each primitive field: in the middle of its first inflow, at the start."""
        if not self.inflow or self.reservoirs:  # a reservoir does not say how fast its gas flows
            return None
        side = next(iter(self.inflow))
        touching = self.grid.side_cells(side)
        middle = self.initial_states(mus, touching[[len(touching) // 2]])
        inside = np.broadcast_to(middle, (len(mus), *self.shape))
        outside = self.inflow_states(side, inside, mus, np.zeros(1), spread=False)
        return list(self.primitive(outside, mus).swapaxes(0, 1))

    @cached_property
    def derived_fields(self) -> tuple[str, ...]:
        return self.equation.derived_names(self.free_stream(self.parameters.box.corners()))

    def derived(self, states: Floats, mus: Floats, cells: Ints | None = None) -> Floats:
        w = self.reported(states, mus)
        if self.derived_fields == self.equation.primitives:
            return w
        needs_stream = self.derived_fields != self.equation.derived_names(None)
        stream = self.free_stream(mus) if needs_stream else None
        return np.stack(list(self.equation.derived(list(w.swapaxes(0, 1)), self.physics_at(mus), stream)), axis=1)

    def bed_at(self, mu: Floats) -> Floats:
        return self._data(mu[None]).bed(self.grid.coordinates)[0]

    @property
    def gauged_fields(self) -> tuple[str, ...]:
        is_taken = LEVEL in {name.lower() for name in (*self.parameters, *self.definitions)}
        return (*self._state_names, LEVEL) if self.bed and not is_taken else self._state_names

    def with_level(self, states: Floats, mu: Floats) -> Floats:
        """(..., fields, n) states as they are drawn over the bed."""
        fields = list(np.moveaxis(states, -2, 0))
        return np.stack(list(self.equation.with_level(fields, self.bed_at(mu))), axis=-2)

    @cached_property
    def driven(self) -> bool:
        """Whether more than its initial data moves it, so that its waves may get faster at any time."""
        for formulas in self.inflow.values():
            follows_the_inside = len(formulas) < len(self.fields) or is_reservoir(formulas)
            if follows_the_inside or any("t" in formula.names for formula in formulas.values()):
                return True
        return bool(self.source) or self.scheme.balanced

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
        """The sides of a mesh that are no walls, and the ends of a grid where something enters."""
        openings = {side: Opening(None) for side, kind in self.sides.items() if kind != "wall"}
        for side, formulas in self.inflow.items():
            openings[side] = Opening(partial(inflow_state, self.equation, formulas, self.bed))
        return openings

    @property
    def is_costly(self) -> bool:
        """A solve takes about a second, or more."""
        return self.operations > _COSTLY_OPERATIONS

    @property
    def batch_size(self) -> int:
        return self.solver.batch_size(self.steps)

    @cached_property
    def pipeline(self) -> Pipeline:
        forcing = Forcing(self.stability.source, self.openings)
        if self.bed:
            bed = self.bed
            forcing = forcing._replace(
                bed=lambda x, c: bed({**c.parameters, "x": x}), bed_varies=bool(bed.names - {"x"})
            )
        return discretise(self.equation, self.grid, self.scheme, self.symbols, forcing)

    @cached_property
    def stability(self) -> StabilityCheck:
        source = partial(source_rates, self.equation, self.source, self.bed) if self.source else None
        return StabilityCheck(self, source, self.step_is_given, self.scheme)

    @cached_property
    def solver(self) -> FullSolver:
        every = _CHECK_DRIVEN_EVERY if self.driven else _CHECK_EVERY
        return FullSolver(self.pipeline, self.stability.is_sound, self.grid.coordinates, every)

    @property
    def operations(self) -> int:
        return self.steps * self.solver.operations_per_step

    def _known(self, mus: Floats, cells: Ints | slice, step: int) -> dict[str, Any]:
        known = super()._known(mus, cells, step)
        if self.bed:
            known["bed"] = self._data(mus).bed({name: known[name] for name in self.grid.coordinates})
        return known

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
