"""Result files that are records in time alone: a column of times, and one for each gauge."""

from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.interpolation import GridInterpolation, Simplices
from rom.runs.marks import blank_marks
from rom.runs.run_file import RunFile, is_time
from rom.runs.times import seconds_in

_SHORTFALL = 1.5  # of its own step: a solver may stop just before the end


def is_log(run: RunFile) -> bool:
    """Whether it has times that vary, and no coordinates."""
    return run.points is None and run.times is None and any(map(is_time, run.fields))


def along_time(run: RunFile) -> RunFile:
    """With the times for its points."""
    if not is_log(run):
        raise FileError(f"'{run.name}' is no record in time, as the first run is. Give it a column 't', and no 'x'.")
    clock = next(column for column, field in enumerate(run.fields) if is_time(field))
    times = run.values[0, clock] * seconds_in(run.units.get(run.fields[clock], ""))
    order = np.argsort(times)
    times, values = times[order], np.delete(run.values, clock, axis=1)[..., order]
    if not np.isfinite(times).all():
        raise FileError(f"'{run.name}' has a time that is not finite. Correct it, or remove its row.")
    if not np.diff(times).all():
        raise FileError(
            f"'{run.name}' has the time {times[np.diff(times).argmin()]:g} more than once. Write each time once, and "
            "with enough digits. If the rows are different places, head their column 'x'."
        )
    return replace(run, fields=run.fields[:clock] + run.fields[clock + 1 :], values=values, points=times[:, None])


def at_times_of(first: RunFile, run: RunFile) -> tuple[RunFile, Floats]:
    """Of two runs `along_time`, the second at the times of the first, and each gauge's sum of squared errors."""
    assert first.points is not None and run.points is not None
    times, wanted = run.points[:, 0], first.points[:, 0]
    _check_span(run.name, times, first.name, wanted)
    values, squares = run.values.copy(), np.zeros(len(run.fields))
    blank_marks(values)  # before they are mixed with their neighbours
    if len(times) > 1 and not np.array_equal(times, wanted):
        between = GridInterpolation(Simplices.of(run.points), np.clip(first.points, times[0], times[-1]))
        with np.errstate(all="ignore"):  # what is not finite is named later
            squares = between.squared_errors(values[0].T).sum(axis=0)
    resampled = [np.interp(wanted, times, gauge) for gauge in values[0]]
    return replace(run, values=np.reshape(resampled, (1, -1, len(wanted))), points=first.points), squares


def _falls_short(times: Floats, other: Floats) -> bool:
    steps = np.diff(times) if len(times) > 1 else np.zeros(1)
    starts_late = times[0] - other[0] > _SHORTFALL * steps[0]
    ends_early = other[-1] - times[-1] > _SHORTFALL * steps[-2:].max()
    return bool(starts_late or ends_early)


def _check_span(name: str, times: Floats, first: str, wanted: Floats) -> None:
    if _falls_short(times, wanted) or _falls_short(wanted, times):
        raise FileError(
            f"'{name}' reaches from t = {times[0]:g} to {times[-1]:g}, but '{first}' from {wanted[0]:g} to "
            f"{wanted[-1]:g}. Repeat the shorter run or leave it out, or cut all runs to the same span."
        )
