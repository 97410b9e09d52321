"""What is known of a problem without solving it: its fields, its parameters, its grid and its times."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.definitions import Definitions, Terrain
from rom.cases.first_look import FirstLook
from rom.cases.outputs import LEVEL, Outputs, instants, over_time, read_outputs
from rom.cases.time import Time
from rom.equations.equation import Equation
from rom.errors import CaseError, SettingError
from rom.geometry.domain import Domain
from rom.geometry.grid import Grid
from rom.geometry.mesh import Mesh
from rom.parameters.parameters import Parameters

# A solution keeps every step while that is at most so many numbers, and about `_FRAMES` otherwise.
_DENSE_VALUES = 2_000_000
_FRAMES = 100

FieldKind = bool | str  # as the argument `primitive` chooses the fields: False, True, "derived" or "all"


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Results and models need no more than this. A case adds the data and the full solver."""

    water_field: ClassVar[str | None] = None  # the one that is the depth of water over land

    name: str
    description: str
    text: str  # the case file
    equation: Equation
    parameters: Parameters
    grid: Domain
    time: Time
    measures: Outputs
    definitions: Definitions = dataclasses.field(default_factory=dict, kw_only=True)
    start_date: datetime | None = dataclasses.field(default=None, kw_only=True)  # the moment of t = 0

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {self.grid.cells} cells, {self.steps} steps, parameters {list(self.parameters)}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as for a cluster's worker, leaves what was compiled behind."""
        return {part.name: getattr(self, part.name) for part in dataclasses.fields(self)}

    @property
    def case(self) -> Self:
        """A model has its case here, so code that takes either can always ask."""
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        return self.equation.fields

    @property
    def points(self) -> Floats:
        return self.grid.points

    @property
    def line(self) -> Grid:
        """Its grid, for code that serves 1D alone."""
        assert isinstance(self.grid, Grid)
        return self.grid

    @property
    def mesh(self) -> Mesh:
        """Its grid, for code that serves 2D alone."""
        assert isinstance(self.grid, Mesh)
        return self.grid

    @property
    def crs(self) -> str | None:
        """The coordinate system of its first terrain that has one, as well-known text."""
        return next((own.crs for own in self.definitions.values() if isinstance(own, Terrain) and own.crs), None)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fields), self.grid.cells

    @property
    def size(self) -> int:
        return len(self.fields) * self.grid.cells

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def earliest(self) -> float:
        """The first time that may be asked for."""
        return min(self.start, 0.0)

    @property
    def end(self) -> float:
        return self.time.end

    @property
    def steps(self) -> int:
        return self.time.steps

    @property
    def cell_steps(self) -> int:
        """The size of a solve, for the limits."""
        return self.grid.cells * self.steps

    @property
    def step(self) -> float:
        return self.time.end / self.time.steps

    @property
    def fixed_step(self) -> float | None:
        """That by which a solver marches it, if that is always the same. The methods that step in time need one."""
        return None

    @property
    def first_look(self) -> FirstLook:
        return FirstLook(with_full=not self.timeless, mapped=self.grid.dimension == 2 and not self.measures)

    def land_at(self, mu: Floats) -> Floats | None:
        """The height of each point, if its pictures lie on land."""
        return None

    @cached_property
    def stored_steps(self) -> Ints:
        """The steps that a solution holds."""
        return self.spaced_steps(self.steps if self.size * self.steps <= _DENSE_VALUES else _FRAMES)

    @cached_property
    def times(self) -> Floats:
        return self.time_at(self.stored_steps)

    def spaced_steps(self, most: int) -> Ints:
        return self.time.spaced_steps(most)

    def time_at(self, steps: Any) -> Any:
        return self.time.time_at(steps)

    def step_at(self, time: float) -> int:
        return self.time.step_at(time)

    def checked_times(self, times: Any) -> Floats:
        """One time or several, as an array."""
        first, last = self.earliest, self.end
        try:
            found = np.atleast_1d(times).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            found = np.empty(0)
        if found.ndim != 1 or not len(found) or not np.all((found >= first) & (found <= last + 1e-9 * abs(last))):
            raise SettingError(f"times must be a list of numbers from {first:g} to {last:g}, not {times!r:.200}.")
        return np.minimum(found, last)

    @cached_property
    def timeless(self) -> bool:
        return self.time.is_single

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.measures)

    def chosen_outputs(self, outputs: Any = True) -> Outputs:
        """Its own, or others as a case file would give them."""
        if isinstance(outputs, Mapping) and outputs:
            known = self._known(self.parameters.box.centre[None], np.empty(0, np.int64), 0)
            names = [*known, *self._state_names]
            return self.with_time_for(read_outputs(outputs, self.grid, names, self._state_names, self.definitions))
        if outputs is not True:
            raise SettingError(f"outputs must be True, or a table such as [outputs] in a case file, not {outputs!r}.")
        if not self.measures:
            raise SettingError(
                f"'{self.name}' has no outputs. Add some to [outputs] in its case file, "
                'as in peak = { kind = "max", of = "' + self.fields[0] + '" }.'
            )
        return self.measures

    def with_time_for(self, outputs: Outputs) -> Outputs:
        for name in over_time(outputs) if self.timeless else ():
            raise CaseError(f"The output '{name}' is over time, and '{self.name}' has only one state. Remove its over.")
        return outputs

    def series_outputs(self, outputs: Any = True) -> Outputs:
        """Those that have a value at each time."""
        if self.timeless:
            raise SettingError(f"'{self.name}' has only one state, and so nothing against time. Leave the times out.")
        found = instants(self.chosen_outputs(outputs))
        if not found:
            raise SettingError("Every output is a single number over all time. Add one without over, such as a gauge.")
        return found

    def measure(self, outputs: Outputs, states: Floats, mus: Floats, step: int, cells: Ints | None = None) -> Floats:
        """(samples, outputs) at one step, of (samples, fields, n) states or of their values in these `cells`."""
        values = self.try_measure(outputs, states, mus, step, cells)
        if not np.isfinite(values).all():
            column, sample = np.argwhere(~np.isfinite(values.T))[0]
            name, output = list(outputs.items())[column]
            problem = f"finds no front in {output.of.text}" if output.kind == "front" else "is not finite"
            raise CaseError(
                f"The output '{name}' {problem} at t = {self.time_at(step):.4g} for "
                f"{self.parameters.describe(mus[sample])}. Change its formula, or the time."
            )
        return values

    def try_measure(self, outputs: Outputs, states: Floats, mus: Floats, step: Any, cells: Ints | None) -> Floats:
        """`measure`, unchecked. `step` may be a column, with one for each sample."""
        out = np.empty((len(mus), len(outputs)))
        for column, output in enumerate(outputs.values()):
            own: Any = slice(None) if output.cells is None else output.cells
            u = list(states[:, :, own if cells is None else np.searchsorted(cells, own)].swapaxes(0, 1))
            known = self._known(mus, own, step) | dict(output.normals) | dict(zip(self.fields, u, strict=True))
            if LEVEL in output.of.names - set(known):
                known[LEVEL] = known["depth"] + known["bed"]
            # Depth and discharge together make a velocity too. A gauge sees too few cells to tell a film.
            needs_primitives = bool(output.of.names - set(known))
            uses_velocity = needs_primitives or set(self.fields) <= output.of.names
            film = self.equation.is_film(u) if uses_velocity and output.cells is None else False
            with np.errstate(all="ignore"):
                if needs_primitives:
                    w = self.equation.reported(self.equation.to_primitive(u, known), film)
                    known |= zip(self.equation.primitives, w, strict=True)
                values = np.broadcast_to(output.of(known), u[0].shape)
                out[:, column] = output.reduce(values, self.grid, counted=np.logical_not(film))
        return out

    @property
    def gauged_fields(self) -> tuple[str, ...]:
        """Those that an output's formula may name."""
        return self._state_names

    @property
    def _state_names(self) -> tuple[str, ...]:
        return *self.fields, *self.equation.primitives

    def _known(self, mus: Floats, cells: Ints | slice, step: int) -> dict[str, Any]:
        """What an output's formula may use besides the fields."""
        columns = {name: mus[:, i : i + 1] for i, name in enumerate(self.parameters)}
        position = {name: values[cells] for name, values in self.grid.coordinates.items()}
        return {**position, "t": self.time_at(step), **columns, **self.physics_at(mus)}

    def bed_in(self, cells: Ints, mus: Floats) -> Floats:
        """(samples, cells), or what broadcasts to it. For a case that has a bed."""
        return self._known(mus, cells, 0)["bed"]

    def physics_at(self, mus: Floats) -> dict[str, Any]:
        """The equation's coefficients: numbers, or columns with one entry per sample."""
        return dict(self.equation.coefficients)

    def primitive(self, states: Floats, mus: Floats) -> Floats:
        """The primitive fields of (samples, fields, n) conserved ones."""
        return np.stack(list(self.equation.to_primitive(list(states.swapaxes(0, 1)), self.physics_at(mus))), 1)

    def reported(self, states: Floats, mus: Floats) -> Floats:
        """The primitive fields as they are shown: a film of water has no velocity."""
        u = list(states.swapaxes(0, 1))
        w = self.equation.to_primitive(u, self.physics_at(mus))
        return np.stack(list(self.equation.reported(w, self.equation.is_film(u))), 1)

    @property
    def derived_fields(self) -> tuple[str, ...]:
        """The primitive ones, and what else people look at."""
        return self.equation.primitives

    def derived(self, states: Floats, mus: Floats, cells: Ints | None = None) -> Floats:
        """Of whole states, or of their values in these `cells`."""
        return self.reported(states, mus)

    def fields_of(self, kind: FieldKind) -> tuple[str, ...]:
        if kind == "derived":
            return self.derived_fields
        if kind == "all":
            return tuple(dict.fromkeys((*self.fields, *self.derived_fields)))
        return self.equation.primitives if kind else self.fields

    def converted(self, states: Floats, mus: Floats, kind: FieldKind) -> Floats:
        """(samples, fields, n) conserved states, as fields of that kind."""
        if kind == "derived":
            return self.derived(states, mus)
        if kind == "all":
            is_further = [name not in self.fields for name in self.derived_fields]
            return np.concatenate([states, self.derived(states, mus)[:, is_further]], axis=1)
        return self.primitive(states, mus) if kind else states

    def wave_speeds(self, states: Floats, mus: Floats) -> Floats:
        """The fastest wave of each sample."""
        with np.errstate(all="ignore"):
            speeds = self.equation.wave_speed(list(states.swapaxes(0, 1)), self.physics_at(mus))
        return np.abs(speeds, out=np.empty(states.shape[::2])).max(axis=1)

    def admissible(self, states: Floats) -> Any:
        """Per point of (..., fields, n) states."""
        finite = np.isfinite(states).all(axis=-2)
        if not self.equation.constrained:
            return finite
        with np.errstate(all="ignore"):
            return finite & self.equation.admissible([states[..., i, :] for i in range(len(self.fields))])
