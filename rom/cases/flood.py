"""A case of shallow water on a mesh. Its solver chooses its own steps, and the case's are the times that it reports."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import INFLOW_TIMES, STRETCH_VALUES, Case
from rom.cases.data import Data, given_by_inflow, source_rates
from rom.cases.first_look import FirstLook
from rom.cases.formula import Formula
from rom.cases.outputs import Outputs
from rom.cases.problem import FieldKind
from rom.cases.records import Recording, Records, Stretch, UnevenRecords
from rom.cases.ridges import Relief, find_ridges
from rom.cases.solution import Solution
from rom.cases.timetable import Feed, timetable
from rom.errors import CaseError, StabilityError
from rom.geometry.mesh import Mesh
from rom.runtime import limits
from rom.runtime.threads import parallel_map, slices
from rom.schemes.flood.marching import FloodRun, FloodSolver, Timetable
from rom.schemes.flood.stages import NO_CREST, Drivers, Ground, Inflow, Inlet, Ridges
from rom.schemes.flood.watching import PEAKS
from rom.schemes.marching import NO_INCREMENTS, Increments
from rom.schemes.pipeline import Coefficients

REPORTS = 300  # times in a solve, unless its file gives a step
USUAL_LEVEL = 0.1  # in metres: the depth at which water counts as having arrived, unless one says
_MOST_LEVELS = 3
_OPERATIONS_PER_NODE_STEP = 1_500
_NO_STEPS, _NO_LEVELS = np.empty(0, np.int64), np.empty(0)


class InletAt(NamedTuple):
    nodes: Ints
    shares: Floats
    discharge: Formula


class _Watched(NamedTuple):
    """One solve, with what happened between its reports."""

    states: Floats
    records: Records | None
    maps: Floats


@dataclass(frozen=True, eq=False, repr=False)
class FloodCase(Case):
    water_field = "depth"

    inlets: Mapping[str, InletAt] = field(default_factory=dict)
    slopes: Mapping[str, Formula] = field(default_factory=dict)  # of the outflows that keep the normal depth

    @property
    def fixed_step(self) -> None:
        return None

    @property
    def first_look(self) -> FirstLook:
        return FirstLook(primitive=True, largest=True, mapped=True, gauges=True)

    def land_at(self, mu: Floats) -> Floats:
        return self.bed_at(mu)

    @property
    def derived_fields(self) -> tuple[str, ...]:  # type: ignore[override]
        return *self.equation.primitives, "level", "speed", "depth_times_speed"

    def derived(self, states: Floats, mus: Floats, cells: Ints | None = None) -> Floats:
        depth, *velocity = self.reported(states, mus).swapaxes(0, 1)
        speed = np.hypot(*velocity)
        return np.stack([depth, *velocity, depth + self.beds_at(mus, cells), speed, depth * speed], axis=1)

    def beds_at(self, mus: Floats, cells: Ints | None = None) -> Floats:
        """(samples, those nodes or all)."""
        chosen = slice(None) if cells is None else cells
        return self._data(mus).bed({name: values[chosen] for name, values in self.grid.coordinates.items()})

    def solve(self, mu: Mapping[str, float], *, times: Any = None, extrapolate: bool = False) -> Solution:
        """The full solution for the values `mu`, by name: over time, or at the reports nearest to `times`.

        Its `balance` tells the volume of water that was there, entered, left and remains. It needs no `extrapolate`.
        """
        (values,) = self.rows_of([mu], extrapolate)
        asked = self.stored_steps if times is None else self.steps_near(self.checked_times(times))
        steps, order = np.unique(asked, return_inverse=True)
        run = self.start_run(values)
        states = self._reports(run, values, steps)[order]
        return Solution(self.time_at(asked), states, self.parameters.named(values), self, False, balance=run.balance)

    def solve_into(self, mus: Floats, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS) -> None:
        for mu, frames in zip(mus, out, strict=True):
            frames[:] = self._reports(self.start_run(mu), mu, steps)

    def _reports(self, run: FloodRun, mu: Floats, steps: Ints, read_log: Any = None) -> Floats:
        states, reached = np.empty((len(steps), *self.shape)), 0
        for step, state in zip(steps.tolist(), states, strict=True):
            self._report(run, mu, reached, step, state, read_log)
            reached = step
        return states

    def stretches(self, mus: Floats) -> Iterator[Stretch]:
        runs, length = [self.start_run(mu) for mu in mus], max(STRETCH_VALUES // (len(mus) * self.size), 1)
        out = np.empty((len(mus), length, *self.shape))
        for part in slices(self.steps + 1, length):
            for run, mu, frames in zip(runs, mus, out, strict=True):
                for step, frame in zip(range(part.start, part.stop), frames, strict=False):
                    self._report(run, mu, max(step - 1, 0), step, frame)
            yield np.arange(part.start, part.stop), out[:, : part.stop - part.start]

    def states_and_records(self, outputs: Outputs, mus: Floats, steps: Ints) -> tuple[Floats, UnevenRecords]:
        solves = list(parallel_map(partial(self._watched, outputs, steps, None), list(mus)))
        return np.array([own.states for own in solves]), UnevenRecords([own.records for own in solves if own.records])

    def states_records_and_maps(
        self, outputs: Outputs, mus: Floats, steps: Ints, levels: Floats | None = None
    ) -> tuple[Floats, list[Records], Floats]:
        """The maps are the `PEAKS`, and then the arrivals at each of the `levels`, or of its `arrival_levels`."""
        levels = self.arrival_levels if levels is None else levels
        solves = list(parallel_map(partial(self._watched, outputs, steps, levels), list(mus)))
        records = [own.records for own in solves if own.records]
        return np.array([own.states for own in solves]), records, np.array([own.maps for own in solves])

    @property
    def arrival_levels(self) -> Floats:
        """Those whose maps are likely to be asked for."""
        own = [output.above for output in self.measures.values() if output.over and output.of.text == self.water_field]
        return np.array(list(dict.fromkeys([USUAL_LEVEL, *filter(None, own)]))[:_MOST_LEVELS])

    def try_largest(self, mus: Floats, kind: FieldKind) -> tuple[Floats, Bools]:
        *_, peaks = self.states_records_and_maps({}, mus, _NO_STEPS, _NO_LEVELS)
        return self.largest_of(peaks[:, self.peak_rows(kind)], mus, kind), np.ones(len(mus), dtype=bool)

    def peak_rows(self, kind: FieldKind) -> list[int]:
        """Among the `PEAKS`, for each field of that kind. The level peaks with the depth."""
        return [PEAKS.index("depth" if name == "level" else name) for name in self.fields_of(kind)]

    def largest_of(self, peaks: Floats, mus: Floats, kind: FieldKind) -> Floats:
        """From those of its `peak_rows`, in place."""
        if "level" in (fields := self.fields_of(kind)):
            peaks[:, fields.index("level")] += self.beds_at(mus)
        return peaks

    def try_arrivals(self, mus: Floats, above: float) -> tuple[Floats, Bools]:
        *_, maps = self.states_records_and_maps({}, mus, _NO_STEPS, np.array([above]))
        return maps[:, len(PEAKS) :], np.ones(len(mus), dtype=bool)

    def _watched(self, outputs: Outputs, steps: Ints, levels: Floats | None, mu: Floats) -> _Watched:
        """To the end, with an eye on every step. Without `levels` it makes no maps."""
        run, recording = self.start_run(mu), Recording(self, outputs, mu[None])
        logged = np.arange(self.grid.cells) if recording.cells is None else recording.cells
        run.keep_watch(levels is not None, _NO_LEVELS if levels is None else levels, logged)

        def read_log(times: Floats, states: Floats) -> None:
            recording.add(times / self.step, states[None].copy())

        if outputs:
            run.read(start := np.empty(self.shape))
            read_log(np.zeros(1), start[None][..., logged])
        states = self._reports(run, mu, np.append(steps, self.steps), read_log if outputs else None)[:-1]
        maps = (
            np.empty((0, 0)) if levels is None else np.vstack([run.watch.peaks, run.watch.arrivals])[:, run.solver.rank]
        )
        return _Watched(states, recording.records() if outputs else None, maps)

    def start_run(self, mu: Floats) -> FloodRun:
        (state,), ridges = self.checked_initial_states(mu[None]), self.ridges(mu)
        solver = self._solver_with_ridges if ridges else self._solver_without_ridges
        ground, coefficients = self.ground(mu, state, ridges), self.coefficients(mu[None])[0]
        return FloodRun(solver, state, ground, ridges, coefficients, self.timetable(mu, state))

    def ridges(self, mu: Floats) -> Ridges | None:
        is_fixed = self.bed is None or self.bed.names.isdisjoint(self.parameters)
        return self._usual_ridges if is_fixed else self._ridges_at(mu)

    @cached_property
    def _usual_ridges(self) -> Ridges | None:
        return self._ridges_at(self.parameters.box.centre)

    def _ridges_at(self, mu: Floats) -> Ridges | None:
        if self.bed is None or self.bed.names.isdisjoint(self.grid.coordinates):
            return None
        return find_ridges(self.mesh, self.bed_at(mu), Relief(self.bed, self.parameters.named(mu)).tops)

    def timetable(self, mu: Floats, state: Floats) -> Timetable:
        return timetable(self._feeds(mu, state), self.end)

    def _feeds(self, mu: Floats, state: Floats) -> list[Feed]:
        g, volumes = np.ravel(self.physics_at(mu[None])["gravity"])[0], self.grid.volumes
        widths, feeds = np.sqrt(volumes) / 2, []
        for side, formulas in self.inflow.items():
            nodes = self.grid.side_cells(side)
            known = self._known(mu[None], nodes, 0)
            for name, formula in formulas.items():
                feeds.append(Feed(formula, known, widths[nodes], partial(_pace_of_inflow, name, g, widths[nodes])))
        for name, formula in self.source.items():
            pace = partial(_pace_of_rain, g * (name == "depth") / widths**2)
            feeds.append(Feed(formula, self._known_with(mu, state), volumes, pace))
        for nodes, shares, discharge in self.inlets.values():
            pace = partial(_pace_of_rain, np.max(g * shares / volumes[nodes] / widths[nodes] ** 2))
            feeds.append(Feed(discharge, self._known(mu[None], nodes[:1], 0), np.ones(1), pace))
        return feeds

    def _known_with(self, mu: Floats, state: Floats) -> dict[str, Any]:
        """All that a source may use."""
        primitive = dict(zip(self.equation.primitives, self.primitive(state[None], mu[None])[0], strict=True))
        return self._known(mu[None], slice(None), 0) | primitive | dict(zip(self.fields, state, strict=True))

    def ground(self, mu: Floats, initial_state: Floats, ridges: Ridges | None) -> Ground:
        data, bed = self._data(mu[None]), self.bed_at(mu)
        friction = np.ravel(data.physics["gravity"]) * data.over(self.manning, self.grid.coordinates)[0] ** 2
        outside = self.primitive(initial_state[None], mu[None])[0]
        if "outflow" in self.sides.values():
            outside[0] *= ~_is_sheet(self.mesh, bed, outside)
        crests = np.full(self.grid.cells, NO_CREST)
        if ridges:
            np.maximum.at(crests, self.mesh.edges[0], ridges.crests[:, None])
        depth, velocity_x, velocity_y = outside
        return Ground(bed, friction, depth, velocity_x, velocity_y, crests)

    def discharges(self, mu: Floats) -> list[float]:
        """The largest of each of its rivers and inlets, in a unit of time."""
        times, found = np.linspace(0, self.end, INFLOW_TIMES)[:, None], []
        for inlet in self.inlets.values():
            found.append(np.max(inlet.discharge(self._known(mu[None], inlet.nodes[:1], 0) | {"t": times})))
        for side, formulas in self.inflow.items():
            known = self._known(mu[None], self.grid.side_cells(side), 0) | {"t": times}
            rates = [np.abs(formula(known)).max() for name, formula in formulas.items() if name.startswith("discharge")]
            found.append(max(rates, default=0.0) * self.grid.side_length(side))
        return found

    def checked_initial_states(self, mus: Floats) -> Floats:
        data = self._data(mus)
        data.check_physics()
        states = self.initial_states(mus)
        valid = self.admissible(states)
        if not valid.all():
            sample, node = np.argwhere(~valid)[0]
            raise CaseError(
                f"[initial] gives a negative depth at {self._place(node)} for {self.parameters.describe(mus[sample])}. "
                "Give level in place of depth, and land above it stays dry."
            )
        if np.any(data.over(self.manning, self.grid.coordinates) < 0):
            raise CaseError("[physics] manning is negative. Change it or the parameter values.")
        for mu in mus:
            self._check_inflows(mu, np.linspace(0, self.end, INFLOW_TIMES)[:, None])
        states[:, 1:] *= ~self.equation.is_dry(list(states.swapaxes(0, 1)))[:, None]
        return states

    def free_stream(self, mus: Floats) -> None:
        return None

    @property
    def batch_size(self) -> int:
        return 1

    @property
    def operations(self) -> int:
        return self.cell_steps * _OPERATIONS_PER_NODE_STEP

    @cached_property
    def cell_steps(self) -> int:  # type: ignore[override]
        """As if the waves stayed as fast as at the start, or as those of the water that is fed in."""
        return int(max(*self._step_counts, self.steps) * self.grid.cells)

    @cached_property
    def _step_counts(self) -> tuple[float, float]:
        """For the water at the start, and for that which comes."""
        mus = self.parameters.box.centre[None]
        states, width = self.initial_states(mus), np.sqrt(np.median(self.grid.volumes)) / 2
        stops, paces = self.timetable(mus[0], states[0])
        return self.end * self.wave_speeds(states, mus).max() / width, float(
            np.diff(stops, prepend=0.0) @ paces + len(stops)
        )

    def check_size(self) -> None:
        node_steps, (at_start, fed) = self.cell_steps, self._step_counts
        if node_steps > limits.CELL_STEPS or node_steps / self.grid.cells > limits.STEPS:
            cause = " The water that is fed in moves that fast for this mesh." if fed > at_start else ""
            raise CaseError(
                f"About {node_steps / self.grid.cells:,.0f} steps on {self.grid.cells:,} nodes is too much: the limits "
                f"are {limits.STEPS:,} steps and {limits.CELL_STEPS:,} nodes × steps.{cause} "
                "Use fewer nodes or an earlier end."
            )

    @cached_property
    def _solver_without_ridges(self) -> FloodSolver:
        return FloodSolver(self.mesh, self.scheme, self.symbols, self._drivers, has_ridges=False)

    @cached_property
    def _solver_with_ridges(self) -> FloodSolver:
        return FloodSolver(self.mesh, self.scheme, self.symbols, self._drivers, has_ridges=True)

    @property
    def _drivers(self) -> Drivers:
        given = {**self.inflow, **{side: {"slope": slope} for side, slope in self.slopes.items()}}
        openings: dict[str, Inflow | None] = {side: None for side, kind in self.sides.items() if kind != "wall"}
        openings |= {side: partial(given_by_inflow, formulas, None) for side, formulas in given.items()}
        source = partial(source_rates, self.equation, self.source, None) if self.source else None
        inlets = [
            Inlet(nodes, shares, partial(_discharge_of, formula)) for nodes, shares, formula in self.inlets.values()
        ]
        return Drivers(source, openings, inlets)

    def _coefficients(self, data: Data) -> Coefficients:
        """The bed is worked out ahead, so that most floods share their compiled loops."""
        has_formulas = self.source or self.inflow or self.inlets or self.slopes
        return replace(super()._coefficients(data), parameters=data.columns if has_formulas else {})

    def _report(self, run: FloodRun, mu: Floats, reached: int, step: int, out: Floats, read_log: Any = None) -> None:
        """It stops at every time on the way, so that a state does not depend on which others are asked for."""
        for passed in range(reached + 1, step + 1):
            if not run.advance(self.time_at(passed), 0.01 * self.end / limits.STEPS, read_log):
                raise self._failure(run, mu)
        run.read(out)
        if step == self.steps and not np.isfinite(out).all():
            raise self._failure(run, mu)

    def _failure(self, run: FloodRun, mu: Floats) -> CaseError:
        state, when = np.empty(self.shape), f"by t = {run.time:.4g} for {self.parameters.describe(mu)}"
        run.read(state)
        self._check_inflows(mu, np.array([[run.time]]))
        for formula in self.source.values():  # a table that is too short raises here
            formula(self._known_with(mu, state) | {"t": run.time})
        if not np.isfinite(state).all():
            place = self._place(int(np.isfinite(state).all(axis=0).argmin()))
            cause = "Make [source] finite everywhere, with where() if need be" if self.source else "Use order = 1"
            return StabilityError(f"The flow is no longer finite at {place}, {when}. {cause}.")
        return StabilityError(
            f"The flow would need more than {limits.STEPS:,} steps {when}: its waves are too fast for the mesh at "
            f"{self._place(int(np.argmax(run.paces)))}. Look there for a sliver of a triangle or a wrong unit."
        )

    def _check_inflows(self, mu: Floats, times: Floats) -> None:
        """`times` is a column."""
        for side, formulas in self.inflow.items():
            known = self._known(mu[None], self.grid.side_cells(side), 0) | {"t": times}
            for name, formula in formulas.items():
                values = formula(known)
                if not np.all(np.isfinite(values)) or (name == "depth" and np.any(values < 0)):
                    raise CaseError(
                        f"{formula.place} is not finite, or is a negative depth, at some time for "
                        f"{self.parameters.describe(mu)}. Change it or the parameter values."
                    )
        for inlet in self.inlets.values():
            if not np.all(np.isfinite(inlet.discharge(self._known(mu[None], inlet.nodes[:1], 0) | {"t": times}))):
                raise CaseError(
                    f"{inlet.discharge.place} is not finite at some time for {self.parameters.describe(mu)}. "
                    "Change it or the parameter values."
                )
        for side, slope in self.slopes.items():
            values = slope(self._known(mu[None], self.grid.side_cells(side), 0))
            if not np.all((values > 0) & (values < np.inf)):
                raise CaseError(f"{slope.place} must be above 0, as 5e-4 is for a fall of half a metre in a kilometre.")

    def _place(self, node: int) -> str:
        x, y = self.points[node]
        return f"x = {x:.8g}, y = {y:.8g}"


def _discharge_of(formula: Formula, c: Coefficients) -> Any:
    return given_by_inflow({"discharge": formula}, None, {}, c)["discharge"]


def _pace_of_inflow(field: str, g: float, widths: Floats, values: Floats) -> Floats:
    speeds: dict[str, Callable[[Floats], Floats]] = {
        "depth": lambda depth: np.sqrt(g * depth),
        "discharge": lambda discharge: np.cbrt(g * discharge),
        "velocity": lambda velocity: velocity,
    }
    return speeds[field.partition("_")[0]](np.abs(values)) / widths


def _pace_of_rain(strengths: Any, rates: Floats) -> Floats:
    """In a step Δt, a rate R makes a wave of the speed √(g R Δt). `strengths` are g over the squared widths."""
    strongest = rates * (np.max(strengths) if rates.shape[1] == 1 else strengths)
    return np.cbrt(np.maximum(strongest.max(axis=1, keepdims=True), 0.0))


def _is_sheet(mesh: Mesh, bed: Floats, water: Floats) -> Bools:
    """Where still water follows the ground, and so is about to run off. Such water stands for no sea.

    `water` has the rows of the depth and the velocities.
    """
    depth, edges = water[0], mesh.edges[0]
    edges = edges[(depth[edges] > 0).all(axis=1)]

    def roughness(values: Floats) -> Any:
        return np.bincount(edges.ravel(), np.repeat(np.abs(np.diff(values[edges])), 2), mesh.cells)

    is_still = ~water[1:].any(axis=0)
    round_off = 1e-12 * np.abs(bed + depth).max()
    return np.asarray(is_still & (roughness(bed + depth) > 2 * roughness(depth) + round_off))
