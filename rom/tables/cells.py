"""Cuts text into cells: at a separator as in CSV, or at white space, for which the separator is " "."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

MOST_COLUMNS = 1_000
COMMENT_MARK = re.compile(r"(?!#N/A|#[A-Z/0]+[!?])(#+|%+|//+|!+)\s*")  # a spreadsheet's error value is none
CODE_FENCE = "```"  # around a table that was pasted from Markdown

_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\d+:[\d:.]+ (?i:[ap]m|utc|gmt)(?!\S)|(?:\[[^][]*\]|\([^()]*\)|\S)+)')
_QUOTED_NAME = re.compile(r'"[^"]*"[,;\t| ]+\S')
_END = "\x1a"  # which `decode` removes from the text


class Row(NamedTuple):
    number: int  # in the file
    cells: list[str]
    quoted_name: bool = False  # the first cell is in quotes and some other is not, as R writes the name of a row


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and COMMENT_MARK.match(cells[0]))


def split_line(line: str, separator: str) -> list[str]:
    """Quotes keep a cell together, and at white space brackets do too. So does the PM of a clock time."""
    if separator != " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    if '"' in line or "(" in line or "[" in line or ":" in line:
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
    return line.split()


def split_text(text: str, separator: str) -> Iterator[Row]:
    """Raises `csv.Error` where the quotes do not pair up."""
    if separator != " ":
        yield from _csv_rows(text, separator)
        return
    for number, line in enumerate(io.StringIO(text), 1):
        yield _row(number, split_line(line, " "), line)


def _row(number: int, cells: list[str], line: str) -> Row:
    if not _QUOTED_NAME.match(line):
        return Row(number, cells)
    all_quoted = line.count('"') >= 2 * max(len(cells), 2)
    return Row(number, cells, quoted_name=not all_quoted)


def _csv_rows(text: str, separator: str) -> Iterator[Row]:
    """A cell in quotes may span several lines."""
    line = ""

    def lines() -> Iterator[str]:
        nonlocal line
        for line in io.StringIO(text):
            stray_quote = line.count('"') % 2 == 1 and COMMENT_MARK.match(line)
            yield line.replace('"', "") if stray_quote else line
        yield _END  # an open quote swallows it

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    number = 0
    for cells in reader:
        if cells == [_END]:
            return
        if line.startswith(CODE_FENCE):
            cells = []
        if cells and cells[-1].endswith(_END):
            raise csv.Error(f"a quote in row {number + 1} is never closed")
        number = reader.line_num
        yield _row(number, [cell.strip() for cell in cells], line)
