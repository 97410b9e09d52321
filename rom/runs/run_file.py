"""What one result file of another solver holds, whatever its format."""

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.geometry.tracing import is_graph, is_tensor_grid
from rom.notation import BRACKETED
from rom.runtime import limits
from rom.tables.headings import unit_in_name

_AXIS = re.compile(
    r"(?:(?:coord(?:inate)?s?|pos(?:ition)?|points?)_?)?([xyz])(?:_?(?:c|coord(?:inate)?|pos(?:ition)?))?"
)
_STAND_INS = ("position", "pos", "distance", "arc_length", "coordinate", "coord")  # for x, where there is none
_ALIASES = {"points_0": "x", "points_1": "y", "points_2": "z"} | dict.fromkeys(_STAND_INS, "x")


@dataclass(frozen=True, eq=False)
class RunFile:
    name: str
    fields: tuple[str, ...]
    values: Floats  # (times, fields, n)
    points: Floats | None  # (n, 1 or 2), in the file's order
    times: Floats | None = None
    triangles: Ints | None = None
    epoch: float | None = None  # the date from which the times count, in seconds from 1970
    stamped: bool = False  # its one time is a stamp, in which a steady solver counts its iterations
    units: dict[str, str] = field(default_factory=dict)  # of the fields, where the file gives them
    left_out: dict[str, str] = field(default_factory=dict)  # arrays that cannot be fields, and why
    interpolated: tuple[str, ...] = ()  # fields that the file has between the points
    across: tuple[str, ...] = ()  # components of vectors that point out of the grid


class SizeError(FileError):
    """There are more values than the limit."""

    def __init__(self, name: str, most: int) -> None:
        super().__init__(f"'{name}' exceeds the limit of {most:,} values. Use fewer runs, times, fields or points.")


def plain(heading: str) -> str:
    """Without its unit, and with underscores for all that is neither letter nor digit."""
    text = unicodedata.normalize("NFKC", heading[:200])
    return re.sub(r"\W+", "_", re.sub(BRACKETED, " ", text).strip() or text).strip("_")


def unit_of(heading: str) -> str:
    found = re.search(BRACKETED, heading[:200])
    return found[0][1:-1].strip() if found else ""


def identifiers(headings: Iterable[str], name: str) -> tuple[str, ...]:
    """Names do not depend on the columns' order, which may differ between files."""
    headings = list(headings)
    short = [plain(heading) for heading in headings]
    counts = Counter(short)
    names: dict[str, None] = {}  # a set that keeps its order
    for heading, word in zip(headings, short, strict=True):
        if counts[word] > 1:  # as in U(1), U(2)
            word = plain(re.sub(r"[][()]", " ", heading))
        word = word if word.isidentifier() else "v_" + re.sub(r"\W", "", word, flags=re.ASCII)
        if keyword.iskeyword(word):
            word += "_"
        if word in names:
            raise FileError(f"'{name}' has two columns or arrays called '{word}'. Rename one.")
        names[word] = None
    return tuple(names)


def is_time(heading: str) -> bool:
    """Other names, such as date or elapsed, may be a solver's bookkeeping. T is a temperature."""
    name = plain(heading)
    is_in_seconds = unit_in_name(name).startswith("s") and not name.startswith(("t_", "elapsed"))
    return name == "t" or name.lower() in ("time", "times", "timevalue") or is_in_seconds


def axes_among(headings: Sequence[str]) -> list[int]:
    """Where x, y and z are. Beside a small x, a capital is a field, such as the mass fraction Y."""
    words = [plain(heading) for heading in headings]
    plainest_first = sorted(enumerate(words), key=lambda item: (len(item[1]) > 1, item[1].lower() in _STAND_INS))
    found: dict[str, int] = {}
    for index, word in plainest_first:
        match = _AXIS.fullmatch(word.lower())
        axis = match[1] if match else _ALIASES.get(word.lower())
        is_field = word in ("X", "Y", "Z") and "x" in words
        if axis and not is_field:
            found.setdefault(axis, index)
    return [found[axis] for axis in sorted(found)]


def is_elevation(heading: str, coordinates: Floats) -> bool:
    """Whether the last of these is a field z, such as a bed: a function of x alone, or of a grid of x and y."""
    if plain(heading).lower() != "z" or len(coordinates) < 2 or not np.isfinite(coordinates).all():
        return False
    if coordinates.shape[1] == 3:
        return bool(spanned_axes(coordinates).all()) and is_tensor_grid(coordinates[:, :2])
    x, z = coordinates.T
    steps = np.diff(np.sort(x))
    is_even = steps.min() > 0.9 * steps.max()  # then z may be as rough as it likes
    return bool(is_even or is_graph(x, z))


def spanned_axes(points: Floats) -> NDArray[np.bool_]:
    """Those along which the points differ by more than the round-off of single precision."""
    spans = np.ptp(points, axis=0)
    round_off = 4 * np.finfo(np.float32).eps * np.maximum(np.abs(points).max(axis=0), spans.max())
    return spans > np.minimum(round_off, 1e-4 * spans.max())  # map coordinates are large, and still exact


def varying(points: Floats, name: str) -> Floats:
    """The one or two coordinates that are not constant."""
    if not np.isfinite(points).all() or np.abs(points).max() > 1e100:
        raise FileError(f"'{name}' has a coordinate that is NaN, infinite or huge. Correct it.")
    points = points[:, spanned_axes(points)]
    if points.shape[1] == 0:
        raise FileError(f"'{name}' has only one point. Write the solution on the whole grid.")
    if points.shape[1] == 3:
        raise FileError(
            f"'{name}' is not planar: x, y and z all vary. Export a slice along two of the axes. "
            "If a column z is a field, name it in --fields."
        )
    return points


def check_size(count: float, most: int, name: str) -> None:
    if count > most:
        raise SizeError(name, most)


def check_points(count: int, name: str) -> None:
    if count > limits.CELLS:
        raise FileError(f"'{name}' exceeds the limit of {limits.CELLS:,} points. Write the runs on a coarser grid.")
