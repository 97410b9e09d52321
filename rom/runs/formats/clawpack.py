"""A frame of Clawpack's ASCII output, fort.q, on one level. Its values stand at the centres of the cells."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.formats.number_stream import CutShortError, check_count, check_last_line, numbers_in
from rom.runs.run_file import RunFile, check_points, check_size, varying
from rom.tables.text import decode

PATCH = re.compile(r"(?m)^[ \t]*\d+[ \t]+(?:grid|patch)_number\b")
_SETTING = re.compile(r"\s*(\S+)[ \t]+(AMR_level|m[xyz]|[xyz]low|d[xyz])\b")
_LEAST_WRAPPED = 4  # Clawpack's Fortran may start a new line after so many values of one cell


def parse_clawpack(content: bytes, name: str, most: int, asked: Sequence[str] = ()) -> RunFile:
    text = decode(content, name)
    check_last_line(text, name)
    patches = [_split(patch, name) for patch in PATCH.split(text)[1:]]
    if len({settings["AMR_level"] for settings, _ in patches}) > 1:
        raise FileError(
            f"'{name}' has several levels of refinement, and only one is read. Set amr_levels_max = 1, or sample the "
            "frame on one grid with clawpack.visclaw.gridtools.grid_output_2d and save x, y and the fields as .npz."
        )
    first, rows = patches[0]
    if "mz" in first:
        raise FileError(f"'{name}' is a 3D frame of Clawpack. Save a slice as .npz, with x, y and the fields.")
    if not rows.strip():
        raise FileError(f"'{name}' has no values. Let Clawpack finish, and set its output_format to 'ascii'.")
    axes = "xy" if "my" in first else "x"
    counts = [math.prod(int(settings[f"m{axis}"]) for axis in axes) for settings, _ in patches]
    check_points(sum(map(abs, counts)), name)
    width = _equations(rows, counts[0])
    check_size(sum(counts) * (len(asked) or width), most, name)

    values = []
    for (_, rows), count in zip(patches, counts, strict=True):
        values.append(numbers_in(rows, name))
        check_count(len(values[-1]), count * width, "values of a patch", name)
    points = np.vstack([_centres(settings, axes) for settings, _ in patches])
    cells_across = np.ptp(points, axis=0) / [first[f"d{axis}"] for axis in axes] + 1
    if len(patches) > 1 and len(points) < np.round(cells_across).prod():
        raise CutShortError(name, "its patches do not fill the domain")
    return RunFile(
        name,
        fields=tuple(f"q{number}" for number in range(1, width + 1)),
        values=np.concatenate(values).reshape(-1, width).T[None],
        points=varying(points, name),
    )


def _equations(rows: str, cells: int) -> int:
    """The count of values in each cell of a patch. They may take several lines."""
    lines = list(filter(str.strip, rows.splitlines()))
    is_full = len(lines[0].split()) >= _LEAST_WRAPPED
    lines_per_cell = math.ceil(len(lines) / cells) if is_full else 1
    return sum(len(line.split()) for line in lines[:lines_per_cell])


def _split(patch: str, name: str) -> tuple[dict[str, float], str]:
    """Its settings, and the text of its values."""
    settings, at = {}, 0
    while match := _SETTING.match(patch, at):
        settings[match[2]] = float(numbers_in(match[1], name)[0])
        at = match.end()
    return settings, patch[at:]


def _centres(settings: dict[str, float], axes: str) -> Floats:
    """x runs fastest."""
    if min(settings[f"m{axis}"] for axis in axes) < 1:
        raise ValueError("a patch is empty")
    lines = [settings[f"{axis}low"] + (np.arange(settings[f"m{axis}"]) + 0.5) * settings[f"d{axis}"] for axis in axes]
    return np.column_stack([coordinate.ravel() for coordinate in np.meshgrid(*lines)])
