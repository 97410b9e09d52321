"""A result as columns of text: CSV, or set apart by spaces, with a plain or commented header or none."""

import csv
import io
import itertools
import re
from array import array
from collections.abc import Iterator

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.run_file import RunFile, axes_among, check_size, identifiers, is_time, varying
from rom.tables.cells import COMMENT_MARK, MOST_COLUMNS
from rom.tables.layout import are_units, headings_of
from rom.tables.text import decode

_HEADER_WITHIN = 1_000  # lines
_LONGEST_LINE = 40 * MOST_COLUMNS
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")  # Fortran drops the E of 1.0E-100
_WORD = re.compile(r'"[^"]*"|(?:\[[^][]*\]|\([^()]*\)|\S)+')
_SPELLING = str.maketrans({"D": "e", "d": "e", "−": "-", ",": ".", '"': "", "'": "", "_": "?"})


def parse_text(content: bytes, name: str, most: int) -> RunFile:
    lines, top = _lines(decode(content, name), name), []
    for number, line in itertools.islice(lines, _HEADER_WITHIN):
        if _has_values(line):
            first = number
            break
        top.append(line)
    else:
        raise FileError(f"'{name}' has no rows of numbers. Write a column for x and one for each field.")
    separator = _separator(line)
    width = len(_cells(line, separator))
    headings = _header(top, separator, width, name)
    kept = [index for index, heading in enumerate(headings) if heading or index]  # pandas numbers its rows
    for text in top[1:][-1:]:  # a first row with bad cells must not pass for a title
        cells = _cells(text, separator)
        numeric = any(_number(cell) is not None for cell in cells)
        if len(cells) == width and numeric and not (COMMENT_MARK.match(text) or are_units(cells)):
            raise FileError(f"'{name}' has cells that are not numbers in the row '{text[:60]}'. Correct them.")
    starts = _cells(line, separator)
    remarks = [index for index in kept if starts[index][:1].isalpha() and _number(starts[index]) is None]
    kept, numbers = [index for index in kept if index not in remarks], array("d")
    for number, text in itertools.chain([(first, line)], lines):
        if COMMENT_MARK.match(text) or not (cells := _cells(text, separator)):
            continue
        if separator != " " and all(index in remarks for index in range(len(cells), width)):
            cells += [""] * (width - len(cells))
        if len(cells) != width:
            raise FileError(
                f"'{name}', line {number}, has {len(cells)} cells, but line {first} has {width}. "
                "Give each row one number for each column."
            )
        for index in remarks:
            if _number(cells[index]) is not None:
                raise _not_a_number(starts[index], first, headings[index], name)
        for index in kept:
            if (value := _number(cells[index])) is None:
                raise _not_a_number(cells[index], number, headings[index], name)
            numbers.append(value)
        check_size(len(numbers), 4 * most, name)  # coordinates do not count
    return _run([headings[index] for index in kept], np.reshape(numbers, (-1, len(kept))), name)


def _not_a_number(cell: str, line: int, heading: str, name: str) -> FileError:
    return FileError(
        f"'{name}', line {line}, column '{heading}': '{cell[:40]}' is not a number. Correct it, or remove the column."
    )


def _lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text), 1):
        if len(line) > _LONGEST_LINE:
            raise FileError(f"'{name}', line {number}, is too long. Write a row for each point.")
        if line.strip() and not line.startswith("```"):
            yield number, line.strip(" \n")


def _number(cell: str) -> float | None:
    if "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    try:
        return float(_BARE_EXPONENT.sub("e", cell.strip().translate(_SPELLING)))
    except ValueError:
        return None


def _has_values(line: str) -> bool:
    numeric = [_number(word) is not None for word in re.split(r"[\s,;|]+", line.partition(" #")[0]) if word]
    return not COMMENT_MARK.match(line) and bool(numeric) and 2 * sum(numeric) + numeric[0] > len(numeric)


def _separator(line: str) -> str:
    words = line.partition(" #")[0].split()
    decimal_commas = len(words) > 1 and all(_number(w) is not None and w.strip(",") == w for w in words)
    return next((mark for mark in ";|," if mark in "".join(words) and not (mark == "," and decimal_commas)), " ")


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _cells(line: str, separator: str) -> list[str]:
    line = line.partition(" #")[0]
    return line.split() if separator == " " else _split(line, separator)


def _header(top: list[str], separator: str, width: int, name: str) -> list[str]:
    readings = []
    for line in reversed(top):
        text = re.sub(r"(?i)^[#%!/\s]*(variables\s*=|columns\s*:)", "", line)
        for mark in dict.fromkeys(separator + "\t,; "):
            cells = [word.strip('",') for word in _WORD.findall(text)] if mark == " " else _split(text, mark)
            if not are_units(headings := headings_of(cells, mark)) or "x" in headings:
                readings.append(headings[1:] if len(headings) == width + 1 and not headings[0] else headings)
    fitting = [h for h in readings if len(h) == width and all(c and _number(c) is None for c in h[1:]) and any(h)]
    if with_axes := [headings for headings in fitting if axes_among(headings)]:
        return with_axes[0]
    if not any(axes_among(headings[:1]) and len(headings) > 1 and "=" not in headings for headings in readings):
        if fitting and _number(fitting[0][0]) is None:
            return fitting[0]
        if all(COMMENT_MARK.match(line) for line in top):
            return ["x", *(f"u{index}" for index in range(1, width))] if width > 1 else ["u1"]
    raise FileError(
        f"'{name}' has {width} columns of numbers, but no header with as many names. "
        "Give each column one name, and start other lines of text with '# '."
    )


def _run(headings: list[str], table: Floats, name: str) -> RunFile:
    axes, times = axes_among(headings), None
    clocks = [index for index, heading in enumerate(headings) if is_time(heading)]
    clocks = [index for index in clocks if (table[:, index] == table[0, index]).all()][:1]
    if clocks:
        times = table[:1, clocks[0]].copy()
    if len(axes) == len(headings) - len(clocks) > 1:  # x and y alone are a curve
        axes = axes[:-1]
    fields = [index for index in range(len(headings)) if index not in axes + clocks]
    points = varying(table[:, axes], name) if axes else None
    return RunFile(name, identifiers((headings[i] for i in fields), name), table[:, fields].T[None], points, times)
