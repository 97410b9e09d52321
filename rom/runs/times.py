"""The times of a run: their units, and whether two runs have the same."""

import re
from collections.abc import Iterable

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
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


def check_same_times(run: RunFile, first: RunFile) -> None:
    own, wanted = (np.zeros(0) if times is None else times for times in (run.times, first.times))
    # Six printed digits pass, unless the error is a noticeable part of a step.
    round_off = 1e-5 * np.abs(wanted).max(initial=0)
    if run.epoch is not None and first.epoch is not None:
        own = own + (run.epoch - first.epoch)
        round_off = min(round_off, 1.0)  # a distant epoch makes no time less exact
    shortest_step = np.diff(wanted).min(initial=np.inf)
    slack = min(round_off, 0.01 * shortest_step)
    if len(own) != len(wanted) or (np.abs(own - wanted) > slack).any():
        one, other = (np.array2string(t, threshold=8, separator=", ", max_line_width=200) for t in (own, wanted))
        raise FileError(
            f"'{run.name}' has other times than '{first.name}': {one}, not {other}. Write every run at the same times. "
            "If the runs are steady and these count iterations, write the files without a time."
        )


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
