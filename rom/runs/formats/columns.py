"""A result as columns of text: the coordinates, the fields, and perhaps the time."""

from rom.arrays import Floats
from rom.runs.run_file import RunFile, axes_among, check_size, identifiers, is_time, varying
from rom.tables.columns import read_columns


def parse_text(content: bytes, name: str, most: int) -> RunFile:
    headings, table = read_columns(
        content,
        name,
        is_known=lambda heading: bool(axes_among([heading])),
        default_headings=_default_headings,
        check_count=lambda count: check_size(count, 4 * most, name),  # leaves room for the coordinates
    )
    axes = axes_among(headings)
    clock = _time_column(headings, table)
    fields = [index for index in range(len(headings)) if index not in axes and index != clock]
    if not fields and len(axes) > 1:  # x and y alone are a curve
        fields = [axes.pop()]
    return RunFile(
        name,
        fields=identifiers((headings[index] for index in fields), name),
        values=table[:, fields].T[None],
        points=varying(table[:, axes], name) if axes else None,
        times=None if clock is None else table[:1, clock].copy(),
    )


def _default_headings(width: int) -> list[str]:
    if width == 1:
        return ["u1"]
    return ["x", *(f"u{index}" for index in range(1, width))]


def _time_column(headings: list[str], table: Floats) -> int | None:
    for index, heading in enumerate(headings):
        if is_time(heading) and (table[:, index] == table[0, index]).all():
            return index
    return None
