"""The result on screen, as files. Each study saves what it shows."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from dashboard.actions import library
from dashboard.actions.sampling import chosen_event, mapped_event
from dashboard.actions.studies import Findings
from dashboard.file_names import file_stem, model_ending
from dashboard.state import State
from rom.arrays import Floats
from rom.cases.datasets import dataset
from rom.cases.problem import Problem
from rom.cases.solution import Solution
from rom.errors import SettingError
from rom.models.model import Model
from rom.storage.netcdf import netcdf
from rom.storage.projection import projection_file
from rom.storage.results import Result, csv_table, encode, formats
from rom.uq.exceedance_map import ExceedanceMap
from rom.uq.sensitivity import Sensitivities

File = tuple[str, bytes]  # the end of its name, and its content
Make = Callable[[str], File]  # from the suffix of a format

_NOT_YET = "That result is not there yet. Wait until it is drawn, or press Run."
_TABLE_FORMATS = (".csv", ".nc")


@dataclass(frozen=True, eq=False)
class _Widened:
    """A result over the grid with further columns, each (n,) or (times, n)."""

    case: Problem
    own: dict[str, Floats]
    more: dict[str, Floats]
    make_dataset: Callable[[], Any]

    @classmethod
    def of(cls, result: Any, more: dict[str, Floats]) -> "_Widened":
        return cls(result.case, result.columns(), more, result.to_xarray)

    def columns(self) -> dict[str, Floats]:
        return self.own | {name: np.atleast_2d(values)[-1] for name, values in self.more.items()}

    def to_xarray(self) -> Any:
        found = self.make_dataset()
        axes = "time", *found["x"].dims
        return found.assign({name: (axes[-values.ndim :], values) for name, values in self.more.items()})


def formats_of(state: State) -> tuple[str, ...]:
    return _TABLE_FORMATS if state.subject in ("outputs", "convergence") else formats(state.case)


def offers(state: State) -> dict[str, Make]:
    """The files of the result in view, by the labels of their buttons."""
    if state.subject == "compare":
        made: dict[str, Make] = {name: partial(_solution, state, name.lower()) for name in ("Reduced", "Full")}
        if state.second_model and not library.is_retrainable(state.second_model):
            made["Second model"] = lambda _: model_file(state.second_model, is_second=True)
        return made
    found = state.uncertainty.findings.get(state.subject) or Findings(state.question())
    made = {"Reduced": partial(_STUDIES[state.subject], state, found)}
    if found.question.settings.get("uncertainty.with_full"):
        made["Full"] = partial(_moments, state, found, name="full")
    if series := found.series:
        made["Over time"] = lambda suffix: (f"-reduced-records{suffix}", encode(series, suffix))
    return made


def model_file(model: Model | None, is_second: bool = False) -> File:
    if model is None:
        raise SettingError("There is no model to download yet. Train one first.")
    file = io.BytesIO()
    model.save(file)
    return model_ending(model, is_second), file.getvalue()


def _result_file(state: State, ending: str, result: Result, suffix: str, column: str | None = None) -> File:
    """An ASCII grid that has a coordinate system comes in a zip, with its .prj file."""
    content, crs = encode(result, suffix, column), result.case.crs
    if suffix != ".asc" or not crs:
        return ending + suffix, content
    packed, stem = io.BytesIO(), file_stem(state) + ending
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{stem}.asc", content)
        archive.writestr(f"{stem}.prj", projection_file(crs))
    return f"{ending}.zip", packed.getvalue()


def _at_hand(result: Any) -> Any:
    if not result:
        raise SettingError(_NOT_YET)
    return result


def _field_shown(state: State, fields: tuple[str, ...]) -> str:
    """The one that an ASCII grid holds, and a GeoTIFF holds first."""
    return fields[state.field_among(fields)]


def _solution(state: State, name: str, suffix: str) -> File:
    """Up to the time that is shown, and with the fields that are shown."""
    case, run = state.case, getattr(state.compare.comparison, name)
    if run is None or not len(run.values):
        raise SettingError("That solution is not there yet. Wait until it is drawn.")
    values = run.values[: state.frame + 1]
    times = case.time_at(state.steps[: len(values)])
    solution = Solution(times, values, case.parameters.named(run.mu), case, reduced=name == "reduced")
    more = {}
    if state.primitive:
        with np.errstate(all="ignore"):  # a vacuum has no velocity
            derived = case.derived(values, run.mu[None])
        more = {field: derived[:, i] for i, field in enumerate(state.fields) if field not in case.fields}
    return _result_file(
        state, f"-{name}-solution", _Widened.of(solution, more), suffix, _field_shown(state, state.fields)
    )


def _moments(state: State, found: Findings, suffix: str, name: str = "reduced") -> File:
    statistics = _at_hand(getattr(found, name))
    column = f"{_field_shown(state, statistics.fields)}_mean"
    return _result_file(state, f"-{name}-statistics", statistics, suffix, column)


def _quantiles(state: State, found: Findings, suffix: str) -> File:
    """In 2D the page maps the probability of passing a level too, or that alone."""
    statistics = _at_hand(found.reduced)
    field = state.field_among(statistics.fields)
    events = [mapped_event(state.uncertainty, statistics, field)] if state.planar else []
    if state.uncertainty.shows_map:
        return _result_file(state, "-reduced-statistics", ExceedanceMap(statistics, events), suffix)
    result = ExceedanceMap(statistics, events, ranked=statistics.fields)
    return _result_file(state, "-reduced-quantiles", result, suffix, f"{statistics.fields[field]}_median")


def _indices(found: Sensitivities) -> dict[str, Floats]:
    """By kind and input, with a row for each field or output. They are NaN where nothing varies."""
    return {
        f"{kind}_{name}": getattr(found, kind)[i].filled(np.nan)
        for kind in ("first", "total", "first_band", "total_band")
        for i, name in enumerate(found.parameters)
    }


def _sensitivity(state: State, found: Findings, suffix: str) -> File:
    result = _at_hand(found.sensitivities)
    indices = _indices(result) | {"variance": result.variance}
    more = {f"{field}_{name}": rows[i] for i, field in enumerate(result.fields) for name, rows in indices.items()}
    about = partial(_empty_dataset, found, result.time, samples=result.samples)
    column = f"{_field_shown(state, result.fields)}_first_{result.parameters[0]}"
    return _result_file(state, "-reduced-sensitivity", _Widened(state.case, {}, more, about), suffix, column)


def _empty_dataset(found: Findings, time: Any, **about: Any) -> Any:
    options = found.question.arguments
    return dataset(found.question.case, {}, time, options["distributions"], seed=options["seed"], **about)


def _outputs(state: State, found: Findings, suffix: str) -> File:
    """The probability stands in the row of the output that is chosen."""
    statistics, below = _at_hand(found.reduced), state.uncertainty.below
    name, level = chosen_event(state.uncertainty, statistics)
    names = "below" if below else "above", "probability", "probability_low", "probability_high"
    numbers = level, *statistics.exceedance(name, level, below=below)
    is_chosen = statistics.row_names == name
    more = {column: np.where(is_chosen, number, np.nan) for column, number in zip(names, numbers, strict=True)}
    if found.sensitivities:
        more |= _indices(found.sensitivities)
    if suffix == ".csv":
        content = csv_table({"output": statistics.row_names} | statistics.table() | more)
    else:
        content = netcdf(statistics.to_xarray().assign({column: ("output", more[column]) for column in more}))
    return f"-reduced-outputs{suffix}", content


def _convergence(_: State, found: Findings, suffix: str) -> File:
    points = [asdict(point) for point in _at_hand(found.points)]
    columns = {name: np.array([point[name] for point in points]) for name in points[0]}
    if suffix == ".csv":
        return "-convergence.csv", csv_table(columns)
    about = _empty_dataset(found, found.question.arguments["time"])
    about = about.drop_vars([name for name in about.variables if name != "time"])
    return "-convergence.nc", netcdf(about.assign({name: ("run", values) for name, values in columns.items()}))


_STUDIES: dict[str, Callable[[State, Findings, str], File]] = {
    "moments": _moments,
    "quantiles": _quantiles,
    "outputs": _outputs,
    "convergence": _convergence,
    "sensitivity": _sensitivity,
}
