"""The records of one solve over time, and the measurements that come with a built-in case."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from rom.arrays import Floats
from rom.cases.outputs import Output, Outputs
from rom.cases.records import Records, one_by_one, record
from rom.cases.solver import Solver
from rom.errors import RomError
from rom.models.model import Model

# By the name of the case. Each has a table with the columns t, x and one field, or with t and one for each gauge.
CREDITS = {
    "flume": "Measured at h0 = 0.75 by J.-M. Hiver (ULB, CADAM), digitised by P. Ersing",
    "building": "Measured at h0 = 0.4 by S. Soares-Frazão and Y. Zech (J. Hydraulic Research 45, 2007)",
}
# In seconds. Until the wave has come, these gauges read 0 where 0.02 m of water stood, and that misleads a calibration.
_TRUSTED_FROM = {"building": 3.0}


@dataclass(frozen=True, eq=False)
class GivenRun:
    """One of the runs that a model was fitted to, or the fit that was made without it."""

    model: Model
    values: Floats  # (stored steps, fields, n)


RecordSource = Solver | GivenRun


@dataclass(frozen=True, eq=False)
class RecordedRun:
    mu: Floats
    outputs: Outputs
    records: Records | None  # None if the solve failed
    caveat: str = ""

    def curve(self, name: str) -> Records | None:
        """The record of that output alone."""
        if self.records is None or name not in self.outputs:
            return None
        return Records(self.records.times, self.records.values[:, [list(self.outputs).index(name)]])

    def over_time(self, name: str) -> float:
        """Infinite for an arrival that never comes, and NaN where there is no value."""
        curve = self.curve(name)
        return np.nan if curve is None else curve.over_time({name: self.outputs[name]}).item()


def recorded_run(solver: RecordSource, outputs: Outputs, mu: Floats) -> RecordedRun:
    """A model may first have to fit these records, which takes as many full solves as its training did."""
    try:
        if isinstance(solver, GivenRun):
            stretch = solver.model.stored_steps, solver.values[None]
            return RecordedRun(mu, outputs, record(solver.model.case, outputs, mu[None], [stretch]))
        records, valid = solver.try_records(outputs, mu[None])
        return RecordedRun(mu, outputs, one_by_one(records)[0] if valid.all() else None, solver.records_caveat(outputs))
    except RomError as error:
        return RecordedRun(mu, outputs, None, str(error))


def lacks_fits(solver: RecordSource, outputs: Outputs) -> bool:
    return isinstance(solver, Model) and solver.fits_records and solver.side_fits.lacks_records(outputs)


def gauges_among(outputs: Outputs) -> Outputs:
    """The values at a point and the outputs over time. Of those that share a record, the first stands for all."""
    first: dict[str, str] = {}
    for name, output in outputs.items():
        if output.kind == "value" or output.over:
            first.setdefault(output.record_key, name)
    return {name: outputs[name] for name in first.values()}


def place_of(gauge: Output) -> Floats:
    """The coordinates of a value at a point, as they were given. Other outputs have none."""
    given = {key.lower(): value for key, value in gauge.definition.items()}
    return np.ravel(given.get("at", [])).astype(float)


def measured_at(case_key: str, name: str, gauge: Output) -> tuple[Floats, Floats]:
    """The times and the values that were measured there. Mostly there are none."""
    if case_key not in CREDITS or gauge.kind != "value":
        return np.empty(0), np.empty(0)
    table = _measurements(case_key)
    columns = table.dtype.names or ()
    if name in columns[1:]:
        return table["t"], table[name]
    if gauge.of.text not in columns[2:]:
        return np.empty(0), np.empty(0)
    rows = table[table["x"] == place_of(gauge)[0]]
    return rows["t"], rows[gauge.of.text]


def measurements_of(case_key: str) -> bytes | None:
    """The table of readings to calibrate on, if a built-in case comes with one."""
    if case_key not in CREDITS:
        return None
    header, *rows = _lines(case_key)
    trusted = [row for row in rows if float(row.partition(",")[0]) >= _TRUSTED_FROM.get(case_key, 0.0)]
    return "\n".join([header, *trusted, ""]).encode()


def _lines(case_key: str) -> list[str]:
    return (files("rom.casefile") / "builtin" / f"{case_key}.csv").read_text(encoding="utf-8").splitlines()


@cache
def _measurements(case_key: str) -> np.ndarray:
    return np.genfromtxt(_lines(case_key), delimiter=",", names=True)
