"""Readings that are made up from a known truth, to try a calibration on."""

from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.calibration.observations import Gauge, Observations, Profile, Series
from rom.calibration.predictions import Predictor
from rom.cases.logged import Logged
from rom.cases.outputs import instants
from rom.cases.problem import Problem
from rom.cases.solver import Solver
from rom.errors import SettingError


def made_up_readings(solver: Solver, mu: Floats, count: int, noise: float, seed: int) -> Observations:
    """So many in each series, with a noise that is this share of the range of its kind."""
    case, rng = solver.case, np.random.default_rng(seed)
    empty = Observations(tuple(_gauges(case, count) or _profiles(case, count)))
    values = Predictor(solver, empty)(mu[None])[0]
    if not np.isfinite(values).all():
        raise SettingError(f"There is no solution to read for {case.parameters.describe(mu)}. Make other test data.")
    for rows in empty.kinds.values():
        values[rows] += noise * (np.ptp(values[rows]) or 1.0) * rng.standard_normal(len(rows))
    pairs = zip(empty.series, empty.rows, strict=True)
    return Observations(tuple(replace(series, values=values[rows]) for series, rows in pairs))


def _gauges(case: Problem, count: int) -> list[Series]:
    """Only of a case that has several. One alone tells less than a profile."""
    outputs = {name: output for name, output in instants(case.measures).items() if output.kind == "value"}
    if not isinstance(case, Logged) and (case.timeless or len(outputs) < 2):
        return []
    times = np.linspace(case.start, case.end, count + 1)[1:]
    return [Gauge(name, output.of.text, times, np.zeros(count), output) for name, output in outputs.items()]


def _profiles(case: Problem, count: int) -> list[Series]:
    """At the final time."""
    places = case.points.reshape(case.grid.cells, -1)[case.grid.cells_along_x(count)]
    along, zeros = places[:, 0], np.zeros(len(places))
    return [Profile(name, name, along, zeros, name, case.end, places) for name in case.equation.primitives]
