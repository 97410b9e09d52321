"""What one result file of another solver holds, whatever its format."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.notation import BRACKETED

_AXIS = re.compile(
    r"(?:(?:coord(?:inate)?s?|pos(?:ition)?|points?)_?)?([xyz])(?:_?(?:c|coord(?:inate)?|pos(?:ition)?))?"
)
_ALIASES = {"points_0": "x", "points_1": "y", "points_2": "z"} | dict.fromkeys(
    ("position", "pos", "distance", "coordinate", "coord"), "x"
)


@dataclass(frozen=True, eq=False)
class RunFile:
    name: str
    fields: tuple[str, ...]
    values: Floats  # (times, fields, n)
    points: Floats | None  # (n, 1 or 2), in the file's order
    times: Floats | None = None
    triangles: Ints | None = None


def plain(heading: str) -> str:
    """Without its unit, and with underscores for all that is neither letter nor digit."""
    text = unicodedata.normalize("NFKC", heading[:200])
    return re.sub(r"\W+", "_", re.sub(BRACKETED, " ", text).strip() or text).strip("_")


def identifiers(headings: Iterable[str], name: str) -> tuple[str, ...]:
    """Names do not depend on the columns' order, which may differ between files."""
    headings = list(headings)
    short, names = [plain(heading) for heading in headings], []
    for heading, word in zip(headings, short, strict=True):
        if short.count(word) > 1:  # as in U(1), U(2)
            word = plain(re.sub(r"[][()]", " ", heading))
        word = word if word.isidentifier() else "v_" + re.sub(r"\W", "", word, flags=re.ASCII)
        if keyword.iskeyword(word):
            word += "_"
        if word in names:
            raise FileError(f"'{name}' has two columns or arrays called '{word}'. Rename one.")
        names.append(word)
    return tuple(names)


def is_time(heading: str) -> bool:
    return plain(heading) == "t" or plain(heading).lower() in ("time", "times")  # T is a temperature


def axes_among(headings: Sequence[str]) -> list[int]:
    """Where x, y and z are. Beside a small x, a capital is a field, such as the mass fraction Y."""
    words = [plain(heading) for heading in headings]
    single_letters_first = sorted(enumerate(words), key=lambda item: len(item[1]) > 1)
    found: dict[str, int] = {}
    for index, word in single_letters_first:
        match = _AXIS.fullmatch(word.lower())
        axis = match[1] if match else _ALIASES.get(word.lower())
        is_field = word in ("X", "Y", "Z") and "x" in words
        if axis and not is_field:
            found.setdefault(axis, index)
    return [found[axis] for axis in sorted(found)]


def varying(points: Floats, name: str) -> Floats:
    """The one or two coordinates that are not constant."""
    if not np.isfinite(points).all() or np.abs(points).max() > 1e100:
        raise FileError(f"'{name}' has a coordinate that is NaN, infinite or huge. Correct it.")
    spans = np.ptp(points, axis=0)
    points = points[:, spans > 1e-9 * spans.max()]
    if points.shape[1] == 0:
        raise FileError(f"'{name}' has only one point. Write the solution on the whole grid.")
    if points.shape[1] == 3:
        raise FileError(f"'{name}' is not planar: x, y and z all vary. Export a slice along two of the axes.")
    if points.shape[1] == 2 and np.linalg.matrix_rank(points - points.mean(axis=0), rtol=1e-6) < 2:
        raise FileError(f"The points of '{name}' lie on a slanted line. Give the distance along it as x, and no y.")
    return points


def check_size(count: float, most: int, name: str) -> None:
    if count > most:
        raise FileError(f"'{name}' exceeds the limit of {most:,} values. Use fewer runs, times, fields or points.")
