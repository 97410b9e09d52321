"""The times of a run: their units, whether two runs have the same, and common ones where they have not."""

import re
from collections.abc import Iterable

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.interpolation import GridInterpolation, Simplices
from rom.runs.run_file import RunFile

_SECONDS = {
    r"ns|nanoseconds?": 1e-9,
    r"[uµμ]s|microseconds?": 1e-6,
    r"ms|msecs?|milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
    r"weeks?": 7 * 86400.0,
    r"months?": 365.242198781 * 86400 / 12,  # as UDUNITS, to which the CF conventions refer
    r"yrs?|years?": 365.242198781 * 86400,
}
_DATE = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[ t]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:z|utc|gmt|([+-])(\d\d?):?(\d\d)?)?"
)
# A solver that writes every so many steps may end just before the others.
_SHORTFALL = 1.5  # of the run's own step
_MOST_SHORTFALL = 0.25  # of the whole span


def seconds_in(units: str) -> float:
    """Of "hours", or of "hours since" some date. A time without a known unit stays as it is."""
    unit = units.lower().partition(" since ")[0].strip()
    for pattern, seconds in _SECONDS.items():
        if re.fullmatch(pattern, unit):
            return seconds
    return 1.0


def epoch_of(units: str) -> float | None:
    """The date after "since", in seconds from 1970."""
    date = _DATE.match(units.lower().partition(" since ")[2].strip())
    if not date:
        return None
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = date.groups("0")
    first_of_month = np.datetime64(f"{int(year):04}-{int(month):02}", "s").astype(np.int64)
    zone = 3600 * int(sign + zone_hours) + 60 * int(sign + zone_minutes)
    return float(first_of_month) + 86400 * (int(day) - 1) + 3600 * int(hour) + 60 * int(minute) + float(second) - zone


def times_from(first: RunFile, run: RunFile) -> Floats:
    """Those of `run`, counted from the first one's date. It may have none."""
    if run.times is None:
        return np.zeros(0)
    if run.epoch is None or first.epoch is None:
        return run.times
    return run.times + (run.epoch - first.epoch)


def _slack(times: Floats, is_dated: bool = False) -> float:
    """Six printed digits pass, unless the error is a noticeable part of a step."""
    round_off = 1e-5 * np.abs(times).max(initial=0)
    if is_dated:
        round_off = min(round_off, 1.0)  # a distant epoch makes no time less exact
    return float(min(round_off, 0.01 * np.diff(times).min(initial=np.inf)))


def has_same_times(run: RunFile, first: RunFile) -> bool:
    own, wanted = times_from(first, run), times_from(first, first)
    slack = _slack(wanted, is_dated=run.epoch is not None and first.epoch is not None)
    return len(own) == len(wanted) and bool((np.abs(own - wanted) <= slack).all())


def check_same_times(run: RunFile, first: RunFile) -> None:
    if not has_same_times(run, first):
        own, wanted = times_from(first, run), times_from(first, first)
        one, other = (np.array2string(t, threshold=8, separator=", ", max_line_width=200) for t in (own, wanted))
        raise FileError(
            f"'{run.name}' has other times than '{first.name}': {one}, not {other}. Write every run at the same times. "
            "If the runs are steady and these count iterations, write the files without a time."
        )


def common_times(runs: dict[str, Floats]) -> Floats:
    """Over the span that all share, those of the run that has the fewest. It would suffer most from any others."""
    earliest = min(runs, key=lambda name: runs[name][0])
    latest = max(runs, key=lambda name: runs[name][-1])
    most = _MOST_SHORTFALL * (runs[latest][-1] - runs[earliest][0])
    for name, own in runs.items():
        steps, longest = np.diff(own), runs[latest]
        is_cut = len(own) < len(longest) and np.abs(own - longest[: len(own)]).max() <= _slack(own)
        if is_cut or longest[-1] - own[-1] > min(_SHORTFALL * steps[-2:].max(), most):
            raise _other_span(runs, name, latest, "stopped early")
        if own[0] - runs[earliest][0] > min(_SHORTFALL * steps[:2].max(), most):
            raise _other_span(runs, name, earliest, "starts late")
    start, end = max(own[0] for own in runs.values()), min(own[-1] for own in runs.values())
    inner = [own[(own > start + _slack(own)) & (own < end - _slack(own))] for own in runs.values()]
    return np.array([start, *min(inner, key=lambda times: (len(times), times.tolist())), end])


def _other_span(runs: dict[str, Floats], name: str, other: str, cause: str) -> FileError:
    return FileError(
        f"'{name}' has other times than '{other}', and {cause}: it reaches from t = {runs[name][0]:g} to "
        f"{runs[name][-1]:g}, not from {runs[other][0]:g} to {runs[other][-1]:g}. "
        "Repeat it or leave it out, or write all runs over the same span and in the same unit."
    )


def in_time(states: Floats, squares: Floats, own: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """(times, fields, n) states at the wanted times, and their (times, fields) squared errors, now larger."""
    nearest = own[np.rint(np.interp(wanted, own, np.arange(len(own)))).astype(int)]
    wanted = np.where(np.abs(nearest - wanted) <= _slack(own), nearest, wanted)
    between = GridInterpolation(Simplices.of(own[:, None]), wanted[:, None])
    columns, shape = states.reshape(len(own), -1), (len(wanted), *states.shape[1:])
    with np.errstate(all="ignore"):  # what is not finite is named later
        # To a point, a front that passes is a jump in time, and doubling makes the estimate right for jumps.
        # Two times alone cannot tell a jump from a steady change.
        added = 2 * between.squared_errors(columns, with_slopes=len(own) > 2)
    return between(columns).reshape(shape), between(squares) + added.reshape(shape).sum(axis=2)


def why_stamps_differ(stamps: Floats, parameters: Iterable[tuple[str, Floats]]) -> str | None:
    """Why runs whose files end at these times can still be compared. A file without a time has NaN."""
    for name, values in parameters:
        if np.allclose(values, stamps, atol=0):
            return f"the same as {name}"
    known = stamps[~np.isnan(stamps)]
    if np.allclose(known, known[:1], atol=0):
        return "not in every run"
    if (known == np.round(known)).all():
        return f"whole numbers from {known.min():g} to {known.max():g}, taken to count the iterations of steady runs"
    return None
