"""The numbers in a solver's file, and the signs of a file that is only half written."""

import re

from rom.arrays import Floats
from rom.errors import FileError
from rom.tables.numbers import printed_number
from rom.tables.stream import all_numbers


class CutShortError(FileError):
    """The file ends before it should."""

    def __init__(self, name: str, sign: str) -> None:
        super().__init__(f"'{name}' is cut short: {sign}. Let the solver finish, or write the file again.")


def numbers_in(text: str, name: str) -> Floats:
    return all_numbers(text, lambda word: _number(word, name))


def _number(word: str, name: str) -> float:
    value = None if "," in word else printed_number(word)
    if value is None:
        raise FileError(f"'{name}' has '{word[:40]}' where a number belongs. Correct it, or write the file again.")
    return value


def check_count(found: int, declared: int, what: str, name: str) -> None:
    if found < declared:
        raise CutShortError(name, f"it has {found:,} of the {declared:,} {what} that it announces")
    if found > declared:
        raise FileError(f"'{name}' has {found:,} {what} where it announces {declared:,}. Correct its header.")


def check_last_line(text: str, name: str) -> None:
    """For formats that only programs write, and always in whole lines."""
    if not text[-1:].isspace():
        raise FileError(
            f"'{name}' ends within a line, so its last number may be cut short. "
            "Write the file again or, if it is whole, end it with a line break."
        )


def check_last_number(content: bytes, name: str) -> None:
    """For formats that may lack the last line break. Numbers that all have one width still show a cut."""
    if content[-1:].isspace():
        return
    words = re.findall(rb"[^\s,;]+", content[-300:])[-8:]
    shapes = [re.sub(rb"\d", b"0", word.translate(None, b"+-").lower()) for word in words]
    if len(shapes) < 8 or len(set(shapes[:-1])) > 1:
        return
    usual, last = shapes[-2:]
    if b"e" in usual and last != usual and usual.startswith(last):
        raise CutShortError(name, "its last number has fewer digits than the others")
