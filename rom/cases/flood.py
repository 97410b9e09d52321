"""A case of shallow water on a mesh. Its solver chooses its own steps, and the case's are the times that it reports."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import INFLOW_TIMES, STRETCH_VALUES, Case
from rom.cases.data import Data, given_by_inflow, source_rates
from rom.cases.first_look import FirstLook
from rom.cases.outputs import Outputs
from rom.cases.records import Records, Stretch
from rom.errors import CaseError, StabilityError
from rom.runtime import limits
from rom.runtime.threads import slices
from rom.schemes.flood.marching import FloodRun, FloodSolver
from rom.schemes.flood.stages import Ground, Inflow
from rom.schemes.marching import NO_INCREMENTS, Increments
from rom.schemes.pipeline import Coefficients

REPORTS = 300  # times in a solve, unless its file gives a step
_SOURCE_TIMES = 64
_OPERATIONS_PER_NODE_STEP = 1_500


@dataclass(frozen=True, eq=False, repr=False)
class FloodCase(Case):
    water_field = "depth"
    mapped_fields = 5

    @property
    def fixed_step(self) -> None:
        return None

    @property
    def first_look(self) -> FirstLook:
        return FirstLook(primitive=True, largest=True, mapped=True, gauges=True)

    def land_at(self, mu: Floats) -> Floats:
        return self.bed_at(mu)

    def solve_into(self, mus: Floats, steps: Ints, out: Floats, increments: Increments = NO_INCREMENTS) -> None:
        for mu, frames in zip(mus, out, strict=True):
            run, reached = self.start_run(mu), 0
            for step, frame in zip(steps.tolist(), frames, strict=True):
                self._report(run, mu, reached, step, frame)
                reached = step

    def stretches(self, mus: Floats) -> Iterator[Stretch]:
        runs, length = [self.start_run(mu) for mu in mus], max(STRETCH_VALUES // (len(mus) * self.size), 1)
        out = np.empty((len(mus), length, *self.shape))
        for part in slices(self.steps + 1, length):
            for run, mu, frames in zip(runs, mus, out, strict=True):
                for step, frame in zip(range(part.start, part.stop), frames, strict=False):
                    self._report(run, mu, max(step - 1, 0), step, frame)
            yield np.arange(part.start, part.stop), out[:, : part.stop - part.start]

    def states_records_and_largest(self, outputs: Outputs, mus: Floats, steps: Ints) -> tuple[Floats, Records, Floats]:
        """The last are each point's largest depth, discharges and velocities, as (samples, 5, n)."""
        largest = np.full((len(mus), self.mapped_fields, self.grid.cells), -np.inf, np.float32)

        def watch(samples: slice, states: Floats) -> None:
            _, *velocities = self.equation.to_primitive(list(np.moveaxis(states, 2, 0)), {})
            found = [*states.max(axis=1).swapaxes(0, 1), *(velocity.max(axis=1) for velocity in velocities)]
            largest[samples] = np.maximum(largest[samples], np.stack(found, axis=1))

        return *self.states_and_records(outputs, mus, steps, watch), largest

    def start_run(self, mu: Floats) -> FloodRun:
        (state,) = self.checked_initial_states(mu[None])
        coefficients = self.coefficients(mu[None])[0]
        return FloodRun(self.flood_solver, state, self.ground(mu, state), coefficients, self._coming_pace(mu, state))

    def _coming_pace(self, mu: Floats, state: Floats) -> float:
        """That of water which is still to come. Dry land sets no step, and a long one would heap that water up."""
        g, widths = np.ravel(self.physics_at(mu[None])["gravity"])[0], np.sqrt(self.grid.volumes) / 2
        paces, times = [0.0], np.linspace(0, self.end, INFLOW_TIMES)[:, None]
        for side, formulas in self.inflow.items():
            nodes = self.grid.side_cells(side)
            known = self._known(mu[None], nodes, 0) | {"t": times}
            for name, formula in formulas.items():
                size = np.abs(formula(known))
                speeds = {"depth": np.sqrt(g * size), "discharge": np.cbrt(g * size), "velocity": size}
                paces.append(np.max(speeds[name.partition("_")[0]] / widths[nodes]))
        if "depth" in self.source:  # in a step Δt, a rate R makes a wave of the speed √(g R Δt)
            known = self._known_with(mu, state)
            for time in times[:: INFLOW_TIMES // _SOURCE_TIMES, 0]:
                rate = np.nan_to_num(self.source["depth"](known | {"t": time}), posinf=0.0, neginf=0.0)
                paces.append(np.max(np.cbrt(g * rate / widths**2)))
        return float(max(paces))

    def _known_with(self, mu: Floats, state: Floats) -> dict[str, Any]:
        """All that a source may use."""
        primitive = dict(zip(self.equation.primitives, self.primitive(state[None], mu[None])[0], strict=True))
        return self._known(mu[None], slice(None), 0) | primitive | dict(zip(self.fields, state, strict=True))

    def ground(self, mu: Floats, initial_state: Floats) -> Ground:
        data = self._data(mu[None])
        roughness = data.over(self.manning, self.grid.coordinates)[0]
        friction = np.ravel(data.physics["gravity"]) * roughness**2
        return Ground(self.bed_at(mu), friction, *self.primitive(initial_state[None], mu[None])[0])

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
        """As if the waves stayed as fast as at the start."""
        mus = self.parameters.box.centre[None]
        width = np.sqrt(np.median(self.grid.volumes)) / 2
        steps = self.end * self.wave_speeds(self.initial_states(mus), mus).max() / width
        return int(max(steps, self.steps) * self.grid.cells)

    def check_size(self) -> None:
        node_steps = self.cell_steps
        if node_steps > limits.CELL_STEPS or node_steps / self.grid.cells > limits.STEPS:
            raise CaseError(
                f"About {node_steps / self.grid.cells:,.0f} steps on {self.grid.cells:,} nodes is too much: the limits "
                f"are {limits.STEPS:,} steps and {limits.CELL_STEPS:,} nodes × steps. "
                "Use fewer nodes or an earlier end."
            )

    @cached_property
    def flood_solver(self) -> FloodSolver:
        openings: dict[str, Inflow | None] = {side: None for side, kind in self.sides.items() if kind != "wall"}
        openings |= {side: partial(given_by_inflow, formulas, None) for side, formulas in self.inflow.items()}
        source = partial(source_rates, self.equation, self.source, None) if self.source else None
        return FloodSolver(self.mesh, self.scheme, self.symbols, source, openings)

    def _coefficients(self, data: Data) -> Coefficients:
        """The bed is worked out ahead, so that most floods share their compiled loops."""
        coefficients = super()._coefficients(data)
        return coefficients if self.source or self.inflow else replace(coefficients, parameters={})

    def _report(self, run: FloodRun, mu: Floats, reached: int, step: int, out: Floats) -> None:
        """It stops at every time on the way, so that a state does not depend on which others are asked for."""
        for passed in range(reached + 1, step + 1):
            if not run.advance(self.time_at(passed), shortest_step=0.01 * self.end / limits.STEPS):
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

    def _place(self, node: int) -> str:
        x, y = self.points[node]
        return f"x = {x:.8g}, y = {y:.8g}"
