"""The number in a cell, as people, spreadsheets and Fortran spell it."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?")
_NUMERIC = re.compile(r"""['"]?[+−-]?[.,]?\d[\d.,'’ ]*([eEdD][+−-]?\d+)?['"]?""")
_D_EXPONENT = re.compile(r"(?<=[\d.,])[dD](?=[+-]?\d+$)")
# Fortran drops the E of 1.0E-100. Without the decimal mark, a person may mean a range or a name: 100-200.
_FORTRAN = re.compile(r"([+-]?\d*[.,]\d+)([+-][1-9]\d\d)")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")
_NO_QUOTES = str.maketrans("", "", "'\"")
_OTHER_MARK = {",": ".", ".": ","}


class Notation:
    """How one table writes its numbers. Its cells together tell what the mark in 1,234 or in 1.234 means.

    `thousands` is the mark that its separator suggests for them.
    """

    def __init__(self, thousands: str, columns: Mapping[Any, Iterable[str]] | None = None) -> None:
        self.decimal_marks: set[str] = set()  # as some cell shows beyond doubt
        self.thousands = thousands
        self._grouped: set[tuple[Hashable, str]] = set()  # the columns that show a thousands mark, each with it
        self._whole: set[Hashable] = set()  # the columns that have a number without any mark
        for column, cells in (columns or {}).items():
            for cell in cells:
                self.see(column, cell)

    def see(self, column: Hashable, cell: str) -> None:
        commas, points = cell.count(","), cell.count(".")
        if commas + points == 0:
            if cell.lstrip("-").isdecimal():
                self._whole.add(column)
        elif commas + points > 1 or ("," if commas else ".") not in self.decimal_marks:
            self.decimal_marks.update(mark for mark in ",." if _shows_decimal_mark(cell, mark))
            self._grouped.update((column, mark) for mark in ",." if _shows_thousands_mark(cell, mark))

    def meanings(self, column: Hashable, cell: str) -> list[float]:
        """No number, one, or two where the table leaves a doubt."""
        if cell[-4:-3] != "." and NUMBER.fullmatch(cell):  # as most cells are
            return [float(cell)]
        mark = "," if "," in _tidy(cell) else "."
        found = meanings(cell, thousands=mark)
        if len(found) < 2:
            return found
        if (column, mark) in self._grouped:
            return found[1:]
        if mark in self.decimal_marks:
            return found[:1]
        # A spreadsheet pads all of a column's decimals with zeros, or none: 1,500 beside 100 is not its way.
        is_padded_alone = mark == "," and cell.endswith("0") and column in self._whole
        is_doubtful = mark == self.thousands or _OTHER_MARK[mark] in self.decimal_marks or is_padded_alone
        return found if is_doubtful else found[:1]


def meanings(cell: str, thousands: str = "") -> list[float]:
    """What the cell may mean: nothing, one number, or two if it is like 1,234 and its mark may be for `thousands`.

    Of two, the first has the mark for decimals and the second for thousands.
    """
    text = _tidy(cell)
    found = []
    decimal = _float(text.replace(",", "."))
    if decimal is not None:
        found.append(decimal)
    grouped = _GROUPED.fullmatch(text)
    if grouped and (decimal is None or grouped["mark"] == thousands):
        found.append(float(text.replace(grouped["mark"], "").replace(",", ".")))
    return found


def finite_meanings(cell: str, thousands: str = "") -> list[float]:
    return [value for value in meanings(cell, thousands) if math.isfinite(value)]


def printed_number(cell: str) -> float | None:
    """In a solver's output, which has no ranges (1-100) and no feet and inches (5'3") to be mistaken for numbers."""
    value = _float(cell.replace(",", ".").replace("D", "e"))  # the common spellings, fast
    if value is not None or cell[:1].isalpha():
        return value
    found = meanings(cell) or meanings(_BARE_EXPONENT.sub("e", _tidy(cell).translate(_NO_QUOTES)))
    return found[0] if found else None


def looks_numeric(cell: str) -> bool:
    """Also true of a garbled number, which is to be refused and not to be taken for a name."""
    return bool(_NUMERIC.fullmatch(cell) or _FORTRAN.fullmatch(cell.replace("−", "-")))


def thousands_mark(separator: str, width: int) -> str:
    """The mark that may group thousands. Semicolons separate the columns where commas are for decimals."""
    return "." if separator == ";" and width > 1 else ","


def _shows_decimal_mark(cell: str, mark: str) -> bool:
    """Whether the cell can be read only with this mark for decimals, as 0,5 and 1.234,5 with the comma."""
    text = _tidy(cell)
    is_decimal = bool(NUMBER.fullmatch(text.replace(",", ".")))
    grouped = _GROUPED.fullmatch(text)
    if not grouped:
        return is_decimal and mark in text
    if is_decimal or grouped["mark"] == mark:
        return False
    return mark in text or grouped["mark"] == _OTHER_MARK[mark]


def _shows_thousands_mark(cell: str, mark: str) -> bool:
    """Whether the cell can be read only with this mark for thousands, as 1,234.5 and 1,234,567 with the comma."""
    text = _tidy(cell)
    grouped = _GROUPED.fullmatch(text)
    return bool(grouped and grouped["mark"] == mark and not NUMBER.fullmatch(text.replace(",", ".")))


def ambiguity(cell: str, values: list[float]) -> str:
    """The problem with a cell that has two meanings, and its remedy."""
    return (
        f"'{cell[:40]}' may mean {values[0]:g} or {values[1]:g}. "
        "Write it without a thousands mark, or with a fourth decimal"
    )


def _tidy(cell: str) -> str:
    """In ASCII, without quotes around it, and with an e before its exponent."""
    text = cell.strip()
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return text  # 10² would become 102
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if text.startswith(("'", '"')) and text.endswith(text[0]):
        text = text[1:-1]
    text = text.lstrip("'")  # with which a spreadsheet keeps a number as text
    fortran = _FORTRAN.fullmatch(text)
    if fortran:
        return f"{fortran[1]}e{fortran[2]}"
    return _D_EXPONENT.sub("e", text)


def _float(text: str) -> float | None:
    if "_" in text:  # Python would read the name 1_2 as 12
        return None
    try:
        return float(text)
    except ValueError:
        return None
