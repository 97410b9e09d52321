"""What a case or a model says that the readings should be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.calibration.correction import Correction
from rom.calibration.observations import Gauge, Observations, Profile, Single
from rom.cases.outputs import LEVEL, Outputs, over_time
from rom.cases.problem import Problem
from rom.cases.solver import Solver
from rom.runtime.control import checkpoint
from rom.runtime.threads import slices

_VALUES_AT_ONCE = 500_000  # of states or records, so that they stay in the cache


class _Instant(NamedTuple):
    """The profiles that are read from one state."""

    step: Any  # a network also answers between two
    cells: Ints  # all that they lie between
    profiles: Sequence[tuple[slice, str, Ints, Floats]]  # the rows, the field, and each place's cells and weights


def _instant(case: Problem, step: float, profiles: Sequence[tuple[slice, Profile]]) -> _Instant:
    located: list[Any] = [[case.grid.locate(place) for place in profile.places] for _, profile in profiles]
    cells = np.unique(np.concatenate([around for places in located for around, _ in places]))
    parts = []
    for (rows, profile), places in zip(profiles, located, strict=True):
        width = max(len(around) for around, _ in places)
        columns, weights = np.zeros((len(places), width), np.int64), np.zeros((len(places), width))
        for reading, (around, shares) in enumerate(places):
            columns[reading, : len(around)] = np.searchsorted(cells, around)
            weights[reading, : len(around)] = shares
        parts.append((rows, profile.field, columns, weights))
    return _Instant(step, cells, parts)


@dataclass(frozen=True, eq=False)
class Predictor:
    solver: Solver
    observations: Observations
    correction: Correction | None = None  # of a model, by full solves

    def __call__(self, mus: Floats) -> Floats:
        """(samples, readings). A sample that the model fails to solve has NaN."""
        out = np.empty((len(mus), len(self.observations.values)))
        for part in slices(len(mus), self._samples_at_once):
            checkpoint()
            self._fill_gauges(mus[part], out[part])
            self._fill_profiles(mus[part], out[part])
            self._fill_singles(mus[part], out[part])
        if self.correction:
            out += self.correction(mus)
        return out

    def of_series(self, number: int) -> "Predictor":
        observations, rows = self.observations, self.observations.rows[number]
        correction = self.correction and self.correction.of_rows(rows)
        return replace(self, observations=Observations((observations.series[number],)), correction=correction)

    @cached_property
    def recorded_outputs(self) -> Outputs:
        """Those that need a record over time."""
        gauges = {series.name: series.output for _, series in self._of_type(Gauge)}
        return gauges | dict(over_time({series.name: series.output for _, series in self._of_type(Single)}))

    @property
    def profile_times(self) -> list[float]:
        return [profile.time for _, profile in self._of_type(Profile)]

    def _of_type(self, kind: type) -> list[tuple[slice, Any]]:
        pairs = zip(self.observations.rows, self.observations.series, strict=True)
        return [(rows, series) for rows, series in pairs if isinstance(series, kind)]

    @cached_property
    def _instants(self) -> list[_Instant]:
        by_step: dict[float, list[tuple[slice, Profile]]] = {}
        for rows, profile in self._of_type(Profile):
            by_step.setdefault(self.step_for(profile.time), []).append((rows, profile))
        return [_instant(self.solver.case, step, by_step[step]) for step in sorted(by_step)]

    def step_for(self, time: float) -> Any:
        """The nearest at which the solver has a state."""
        return self.solver.steps_near(np.array([time])).item()

    @cached_property
    def _samples_at_once(self) -> int:
        solver, case = self.solver, self.solver.case
        record_length = 0 if solver.fits_records else case.steps
        values = case.size * bool(self._instants) + record_length * len(self.recorded_outputs)
        return max(_VALUES_AT_ONCE // (values + len(self.observations.values)), 8)

    def _fill_gauges(self, mus: Floats, out: Floats) -> None:
        gauges = self._of_type(Gauge)
        if not gauges:
            return
        if self.solver.fits_records:  # each gauge then has a fit of its own
            for rows, gauge in gauges:
                out[:, rows] = self.solver.try_series({gauge.name: gauge.output}, mus, gauge.along)[0][:, 0]
            return
        records, valid = self.solver.try_records({gauge.name: gauge.output for _, gauge in gauges}, mus)
        for number, (rows, gauge) in enumerate(gauges):
            out[:, rows] = np.where(valid[:, None], records.at(gauge.along)[:, number], np.nan)

    def _fill_profiles(self, mus: Floats, out: Floats) -> None:
        case = self.solver.case
        for instant, states in zip(self._instants, self._states(mus), strict=True):
            fields = dict(zip(case.fields, states.swapaxes(0, 1), strict=True))
            if LEVEL in case.gauged_fields and LEVEL not in fields:
                fields[LEVEL] = fields["depth"] + case.bed_in(instant.cells, mus)
            if any(name not in fields for _, name, _, _ in instant.profiles):
                with np.errstate(all="ignore"):
                    derived = case.derived(states, mus, instant.cells).swapaxes(0, 1)
                fields = dict(zip(case.derived_fields, derived, strict=True)) | fields
            for rows, name, columns, weights in instant.profiles:
                out[:, rows] = np.einsum("srk,rk->sr", fields[name][:, columns], weights)

    def _states(self, mus: Floats) -> list[Floats]:
        """For each instant, (samples, fields, its cells)."""
        if not self._instants:
            return []
        steps, cells, _ = zip(*self._instants, strict=True)
        found = self.solver.try_profiles(mus, steps, cells)
        return [np.where(valid[:, None, None], states, np.nan) for states, valid in found]

    def _fill_singles(self, mus: Floats, out: Floats) -> None:
        singles, solver = self._of_type(Single), self.solver
        if not singles:
            return
        outputs = {single.name: single.output for _, single in singles}
        values, valid = solver.try_outputs(outputs, mus, solver.case.steps)
        values[~valid] = np.nan
        for number, (rows, _) in enumerate(singles):
            out[:, rows] = values[:, number : number + 1]
