"""`fit`: from the results of any solver to a model."""

import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.logged import Logged, gauges_and_peaks
from rom.cases.outputs import is_label
from rom.cases.recorded import Recorded
from rom.errors import ParameterError, RomWarning, SettingError, check_choice
from rom.geometry.curve import Curve
from rom.geometry.domain import Domain
from rom.geometry.grid import UnevenGrid
from rom.geometry.mesh import Mesh, triangulated
from rom.geometry.tracing import trace_curve
from rom.models.auto import NEURAL_REACH
from rom.models.fitted import OutdoneError
from rom.models.methods import AUTO, METHODS, WIDE_METHOD
from rom.models.model import Model
from rom.models.screening import screen
from rom.notation import scientific
from rom.parameters.box import Box
from rom.runs.runs import Runs
from rom.runtime import limits
from rom.runtime.control import Listener
from rom.runtime.workers import working

_FRAMES = 41
_OUTDONE = 1.5  # times the worst error of the aligned fit: a network that reaches it is given up
_LEAST_POINTS = 4


def fit(
    parameters: Mapping[str, Any],
    values: Any,
    points: Any = None,
    *,
    triangles: Any = None,
    fields: Sequence[str] | None = None,
    times: Any = None,
    outputs: Mapping[str, Any] | None = None,
    name: str = "Runs",
    labels: Sequence[str] | None = None,
    method: str = AUTO,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
) -> Model:
    """A model of runs that any solver made. Its error is cross-validated.

    `parameters` gives each name its value in every run. `values` are (runs, fields, n), or with `times`
    (runs, times, fields, n). `points` are (n,) or (n, 2). `labels` name the runs in messages.
    Without `points`, the runs are records in time alone: `values` are (runs, gauges, times), and `fields` name them.
    The `method` is "aligned" or "neural"; "auto" tries the second if the first leaves a large error.
    """
    check_choice("method", method, [name for name, row in METHODS.items() if row.fitted])
    if not hasattr(parameters, "keys") or not 0 < len(parameters.keys()) <= limits.PARAMETERS:
        raise ParameterError(f"Give 1 to {limits.PARAMETERS} parameters, as in {{'mach': [a value for each run]}}.")
    runs = {key: _numbers(f"The parameter {key!r}", parameters[key]) for key in parameters.keys()}  # noqa: SIM118
    values, is_logged = _numbers("values", values, finite=False), points is None
    if is_logged:
        points = _times_of_records(values, times)
        moments, states = points[-1:], _shaped(values, None, points)
    else:
        points, moments = _numbers("points", points), _numbers("times", [0.0] if times is None else times)
        states = _shaped(values, None if times is None else moments, points)
    labels = [f"run {number + 1}" for number in range(len(states))] if labels is None else list(map(str, labels))
    fields = _field_names(fields, states.shape[2])
    _check_runs(runs, len(states), labels)
    mus = np.column_stack(list(runs.values()))
    _check_count(mus)
    sound = screen(mus, states, labels, fields)
    mus, states, labels = mus[sound.kept], sound.states, [labels[run] for run in sound.kept]
    _check_count(mus, sound.note)
    grid, states = _domain(points, triangles, states)
    kept = np.unique(np.linspace(0, len(moments) - 1, _FRAMES).round().astype(int))
    runs = dict(zip(runs, mus.T, strict=True))
    logarithmic = [list(runs)[axis] for axis in Box.around(mus).logarithmic]
    if is_logged and outputs is None:
        outputs = gauges_and_peaks(fields)
    kind = Logged if is_logged else Recorded
    case = kind.of(str(name), runs, fields, grid, moments[kept], outputs, logarithmic)
    with working(stop, on_progress, threads, None):
        model = _fitted(method, case, mus, states[:, kept], labels, sound.note)
    for warning in filter(None, [sound.note, model.caveat(model.stored_steps[model.frame_errors.argmax()])]):
        warnings.warn(warning, RomWarning, stacklevel=2)
    return model


def _fitted(method: str, case: Recorded, mus: Floats, states: Floats, labels: list[str], note: str) -> Any:
    first = METHODS[method].load("fitted").fit(case, mus, states, labels, note)
    error = first.record.error
    if method != AUTO or error <= NEURAL_REACH:
        return first
    note = f"{note} It is a neural model, since an aligned one was off by up to {scientific(error)}.".strip()
    try:
        second = METHODS[WIDE_METHOD].load("fitted").fit(case, mus, states, labels, note, to_beat=_OUTDONE * error)
    except OutdoneError:
        return first
    # The worst run alone is a poor judge: it is often the same outlier for both.
    return min(first, second, key=lambda model: model.record.error * np.median(model.solve_errors))


def fit_runs(runs: Runs, name: str, outputs: Mapping[str, Any] | None = None, method: str = AUTO) -> Model:
    if not runs.parameters:
        raise ParameterError(
            f"No column of the table is an input that varies over its {len(runs.labels)} runs. "
            "Add runs or a parameter, or name the inputs with --parameters."
        )
    values = runs.values[:, 0] if runs.times is None else runs.values
    known: dict[str, Any] = {key: getattr(runs, key) for key in ("triangles", "fields", "times", "labels")}
    if runs.sides and runs.triangles is not None:
        known["triangles"] = Mesh(runs.points, runs.triangles, runs.sides)
    known |= {"times": runs.points} if runs.logged else {"points": runs.points}
    return fit(runs.parameters, values, outputs=outputs, name=name, method=method, **known)


def _numbers(what: str, given: Any, finite: bool = True) -> Floats:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        found = np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise SettingError(f"{what} must be an array of real numbers, with rows of equal length.") from None
    if finite and not np.isfinite(found).all():
        raise SettingError(f"{what} holds {found[~np.isfinite(found)][0]}. Give finite numbers.")
    return found


def _times_of_records(values: Floats, given: Any) -> Floats:
    if given is None:
        raise SettingError("Give points for fields, or times for runs that are records in time alone.")
    times = _numbers("times", given)
    if times.ndim != 1 or not _LEAST_POINTS <= len(times) <= limits.CELLS or np.any(np.diff(times) <= 0):
        raise SettingError(f"times must be a list of {_LEAST_POINTS} to {limits.CELLS:,} numbers that rise.")
    if values.ndim not in (2, 3) or values.shape[-1] != len(times):
        raise SettingError(
            f"Without points, values must have the shape (runs, gauges, {len(times)} times), not {values.shape}."
        )
    return times


def _shaped(values: Floats, times: Floats | None, points: Floats) -> Floats:
    """(runs, times, fields, n). A single field needs no axis of its own."""
    if points.shape[1:] not in ((), (2,)) or points.ndim == 0 or not _LEAST_POINTS <= len(points) <= limits.CELLS:
        raise SettingError(f"points must be (n,) or (n, 2), for n from 4 to {limits.CELLS:,}, not {points.shape}.")
    if times is not None and (times.ndim != 1 or not len(times) or np.any(np.diff(times) <= 0)):
        raise SettingError("times must be a list of numbers that rise.")
    states = values[:, None] if times is None and values.ndim else values
    states = states[:, :, None] if states.ndim == 3 else states
    count = 1 if times is None else len(times)
    if states.ndim != 4 or states.shape[1::2] != (count, len(points)) or not states.shape[2]:
        wanted = f"(runs, {'' if times is None else f'{count} times, '}fields, {len(points)} points)"
        raise SettingError(f"values must have the shape {wanted}, not {values.shape}.")
    return states


def _field_names(fields: Sequence[str] | None, count: int) -> list[str]:
    if fields is None:
        return ["u"] if count == 1 else [f"u{number + 1}" for number in range(count)]
    names = [fields] if isinstance(fields, str) else list(fields)
    if len(names) != count or not all(map(is_label, names)) or len({*names, "x", "time"}) != count + 2:
        raise SettingError(f"fields must be {count} distinct plain names other than x and time, not {names}.")
    return list(map(str, names))


def _check_runs(runs: dict[str, Floats], count: int, labels: list[str]) -> None:
    for name, column in runs.items():
        if not is_label(name):
            raise ParameterError(f"{name!r} cannot name a parameter. Start with a letter, as in p_left.")
        if column.shape != (count,):
            raise ParameterError(
                f"There are {count} runs, but '{name}' has the shape {column.shape}. Give one value each."
            )
    if len(labels) != count:
        raise SettingError(f"There are {count} runs, but {len(labels)} labels. Give one each.")


def _check_count(mus: Floats, note: str = "") -> None:
    varying = max(sum(len(np.unique(column)) > 1 for column in mus.T), 1)
    least = 2 * varying + 3
    if not least <= len(mus) <= limits.TRAINING:
        raise SettingError(
            f"Too {'few' if len(mus) < least else 'many'} runs: {len(mus):,}. To fit these parameters and "
            f"cross-validate takes from {least} to {limits.TRAINING:,} different ones; "
            f"about {15 * varying} give a good model. {note}".strip()
        )


def _domain(points: Floats, triangles: Any, states: Floats) -> tuple[Domain, Floats]:
    """A line, a curve or a mesh, and the states in the order of its points."""
    if isinstance(triangles, Mesh):  # from a mesh file, with its named sides
        return triangles, states
    if points.ndim == 1:
        order = np.argsort(points)
        return _line(points[order], triangles), states[..., order]
    trace = trace_curve(points) if triangles is None else None
    if trace and len(trace.order) >= _LEAST_POINTS:
        return Curve.along(points[trace.order], trace.closed), states[..., trace.order]
    return _mesh(points, triangles), states


def _line(points: Floats, triangles: Any) -> UnevenGrid:
    if triangles is not None:
        raise SettingError("Triangles go with points of the shape (n, 2). Leave them out in 1D.")
    gaps = np.diff(points)
    if not gaps.all():
        raise SettingError(f"The point x = {points[gaps.argmin()]:g} comes twice. Give each once.")
    return UnevenGrid.through(points)


def _mesh(points: Floats, triangles: Any) -> Mesh:
    if triangles is None:
        mesh = triangulated(points)
    else:
        corners = _numbers("triangles", triangles)
        if corners.shape[1:] != (3,) or not corners.size or not np.isin(corners, np.arange(len(points))).all():
            raise SettingError(f"triangles must be (k, 3) numbers of points, from 0 to {len(points) - 1}.")
        mesh = Mesh(points, corners.astype(np.int64))
        mesh = Mesh(points, np.where(mesh.areas[:, None] < 0, mesh.triangles[:, ::-1], mesh.triangles))
        mesh = Mesh(points, mesh.triangles[mesh.areas > 0])
    if not (used := mesh.volumes > 0).all():
        raise SettingError(
            f"The point {points[used.argmin()].tolist()} belongs to no triangle with an area. "
            "Give each point once, and not all on one line."
        )
    return mesh
