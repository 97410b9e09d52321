"""`fit`: from the results of any solver to a model."""

import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rom.arrays import Bools, Floats
from rom.cases.logged import Logged, gauges_and_peaks
from rom.cases.outputs import is_label
from rom.cases.recorded import Recorded, parameters_of
from rom.docstrings import with_shared_arguments
from rom.errors import ParameterError, RomWarning, SettingError, check_choice
from rom.methods import AUTO, METHODS, WIDE_METHOD
from rom.models.auto import NEURAL_REACH
from rom.models.fitted import CrossValidated, GivenRuns, OutdoneError
from rom.models.model import Model
from rom.models.screening import screen
from rom.notation import scientific
from rom.parameters.box import Box
from rom.runs.arrays import LEAST_POINTS, checked_points, checked_times, domain_of, field_names, kept_frames, numbers
from rom.runs.runs import Runs
from rom.runtime import limits
from rom.runtime.control import Listener
from rom.runtime.workers import working

_OUTDONE = 1.5  # times the worst error of the aligned fit: a network that reaches it is given up


@with_shared_arguments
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

    `parameters`: gives each name its value in every run.
    `values`: (runs, fields, n), or with `times` (runs, times, fields, n).
    `points`: (n,) or (n, 2). Without them, the runs are records in time alone, and `values` are (runs, gauges, times).
    `triangles`: three numbers of points for each, counted from 0. Without them, those of an area are Delaunay's.
    `fields`: the names of the fields, or of the gauges.
    `times`: those of the values, which all runs share.
    `outputs`: defines outputs by name, as a case file does.
    `name`: that of the model's case.
    `labels`: name the runs in messages.
    `method`: "aligned" or "neural"; "auto" tries the second if the first leaves a large error.
    """
    if not hasattr(parameters, "keys") or not 0 < len(parameters.keys()) <= limits.PARAMETERS:
        raise ParameterError(f"Give 1 to {limits.PARAMETERS} parameters, as in {{'mach': [a value for each run]}}.")
    columns = {key: numbers(f"The parameter {key!r}", parameters[key]) for key in parameters.keys()}  # noqa: SIM118
    values, is_logged = numbers("values", values, finite=False), points is None
    if is_logged:
        points, times = _times_of_records(values, times), None
    points = checked_points(points)
    times = checked_times(times)
    states = _shaped(values, times, points)
    if labels is None:
        labels = [f"run {number + 1}" for number in range(len(states))]
    runs = Runs(
        parameters=columns,
        values=states,
        times=times,
        points=points,
        triangles=triangles,
        fields=field_names(fields, states.shape[2]),
        labels=tuple(map(str, labels)),
        logged=is_logged,
    )
    with working(stop, on_progress, threads, None):
        return fit_runs(runs, str(name), outputs, method)


def fit_runs(runs: Runs, name: str, outputs: Mapping[str, Any] | None = None, method: str = AUTO) -> CrossValidated:
    """It warns of what its user must know."""
    given = prepared(runs, name, outputs)
    model = fitted(given, method)
    warn_of(model, given)
    return model


def warn_of(model: CrossValidated, given: GivenRuns) -> None:
    worst_step = model.stored_steps[model.frame_errors.argmax()]
    for warning in filter(None, [given.left_out_note, model.caveat(worst_step)]):
        warnings.warn(warning, RomWarning, stacklevel=4)


def prepared(runs: Runs, name: str, outputs: Mapping[str, Any] | None, box: Box | None = None) -> GivenRuns:
    """The sound ones, on their domain. Without a `box`, the ranges are those of these runs."""
    if not runs.parameters:
        raise ParameterError(
            f"No column of the table is an input that varies over its {len(runs.labels)} runs. "
            "Add runs or a parameter. Or name the inputs with --parameters."
        )
    fields = field_names(runs.fields, runs.values.shape[2])
    _check_runs(runs.parameters, len(runs.values), runs.labels)
    all_mus = np.column_stack(list(runs.parameters.values()))
    _check_count(all_mus)
    sound = screen(all_mus, runs.values, list(runs.labels), list(fields), seeded=runs.seeded)
    mus = all_mus[sound.kept]
    _check_count(mus, sound.note)
    failed = [all_mus[number] for number in np.flatnonzero(~_among(all_mus, mus))]
    if runs.failed_parameters is not None:
        failed.extend(runs.failed_parameters[~_among(runs.failed_parameters, mus)])

    grid, order = domain_of(checked_points(runs.points), runs.triangles, runs.sides)
    if runs.logged:
        times = runs.points[-1:]
        outputs = gauges_and_peaks(list(fields)) if outputs is None else outputs
    else:
        times = np.zeros(1) if runs.times is None else runs.times
    frames = kept_frames(len(times))
    kind = Logged if runs.logged else Recorded
    ranges = parameters_of(list(runs.parameters), box or Box.around(mus))
    interpolation_errors = np.zeros(len(all_mus)) if runs.interpolation_errors is None else runs.interpolation_errors
    return GivenRuns(
        case=kind.of(name, ranges, fields, grid, times[frames], outputs),
        mus=mus,
        states=sound.states[:, frames][..., order],
        labels=tuple(runs.labels[run] for run in sound.kept),
        failed=np.reshape(failed, (-1, mus.shape[1])),
        interpolation_errors=interpolation_errors[sound.kept],
        left_out_note=f"{sound.note} {runs.blending_note()}".strip(),
        noise_note=sound.noise,
    )


def fitted(given: GivenRuns, method: str) -> CrossValidated:
    check_fitting_method(method)
    first: CrossValidated = METHODS[method].load("fitted").fit(given)
    error = first.record.error
    if method != AUTO or error <= NEURAL_REACH + given.interpolation_errors.max():
        return first
    note = f"It is a neural model, since an aligned one was off by up to {scientific(error)}."
    try:
        second: CrossValidated = METHODS[WIDE_METHOD].load("fitted").fit(given, note, to_beat=_OUTDONE * error)
    except OutdoneError:
        return first
    # The worst run alone is a poor judge: it is often the same outlier for both.
    return min(first, second, key=lambda model: model.record.error * np.median(model.solve_errors))


def check_fitting_method(method: str) -> None:
    check_choice("method", method, [name for name, row in METHODS.items() if row.fitted])


def fewest_runs(varying: int) -> int:
    """That can be fitted and cross-validated."""
    return 2 * varying + 3


def _among(mus: Floats, others: Floats) -> Bools:
    known = set(map(tuple, others.tolist()))
    return np.array([tuple(mu) in known for mu in mus.tolist()], dtype=bool)


def _times_of_records(values: Floats, given: Any) -> Floats:
    if given is None:
        raise SettingError("Give points for fields, or times for runs that are records in time alone.")
    times = numbers("times", given)
    if times.ndim != 1 or not LEAST_POINTS <= len(times) <= limits.CELLS or np.any(np.diff(times) <= 0):
        raise SettingError(f"times must be a list of {LEAST_POINTS} to {limits.CELLS:,} numbers that rise.")
    if values.ndim not in (2, 3) or values.shape[-1] != len(times):
        raise SettingError(
            f"Without points, values must have the shape (runs, gauges, {len(times)} times), not {values.shape}."
        )
    return times


def _shaped(values: Floats, times: Floats | None, points: Floats) -> Floats:
    """(runs, times, fields, n). A single field needs no axis of its own."""
    states = values[:, None] if times is None and values.ndim else values
    states = states[:, :, None] if states.ndim == 3 else states
    count = 1 if times is None else len(times)
    if states.ndim != 4 or states.shape[1::2] != (count, len(points)) or not states.shape[2]:
        wanted = f"(runs, {'' if times is None else f'{count} times, '}fields, {len(points)} points)"
        raise SettingError(f"values must have the shape {wanted}, not {values.shape}.")
    return states


def _check_runs(runs: dict[str, Floats], count: int, labels: Sequence[str]) -> None:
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
    least = fewest_runs(varying)
    if not least <= len(mus) <= limits.TRAINING:
        raise SettingError(
            f"Too {'few' if len(mus) < least else 'many'} runs: {len(mus):,}. To fit these parameters and "
            f"cross-validate takes from {least} to {limits.TRAINING:,} different ones; "
            f"about {15 * varying} give a good model. {note}".strip()
        )
