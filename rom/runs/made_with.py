"""The values with which each result of a table was made, kept in a file beside that table."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path

from rom.errors import FileError
from rom.runs.series import Disk, list_files
from rom.runtime import limits
from rom.runtime.atomic import replacing
from rom.tables.text import read_bytes

_SPREADSHEET_ROUNDING = 1e-9  # it may save as few as ten digits


class MadeWith:
    """A run has a checksum once it has ended. That tells whether someone else has replaced its result since."""

    def __init__(self, table: Path) -> None:
        self.path = table.with_name(f"{table.name}.made.json")
        self._values: dict[str, dict[str, str]] = {}
        self._checksums: dict[str, str | None] = {}
        self._summed: set[str] = set()  # the results whose checksums are known to be fresh
        self._is_saved = True
        if not os.path.lexists(self.path):
            return
        try:
            for file, run in json.loads(read_bytes(self.path, limits.TABLE_BYTES)).items():
                self._values[file] = {name: str(value) for name, value in run["values"].items()}
                self._checksums[file] = run["checksum"]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise FileError(
                f"'{self.path}' is damaged. Remove it, and each finished run counts for the values in its row."
            ) from None

    def knows(self, file: str) -> bool:
        return _key(file) in self._values

    def is_unfinished(self, file: str) -> bool:
        return self.knows(file) and self._checksums[_key(file)] is None

    def edit_of(self, file: str, values: Mapping[str, str]) -> str:
        """How these values differ from those of the run, in words. Empty if they do not."""
        made = self._values.get(_key(file), {})
        edited = [name for name in values if name in made and not _are_same(made[name], values[name])]
        if not edited or self._checksums[_key(file)] not in (None, self._checksum(file)):
            return ""
        return f"{edited[0]} = {made[edited[0]][:40]}, and its row says {values[edited[0]][:40]}"

    def begin(self, file: str, values: Mapping[str, str]) -> None:
        self._values[_key(file)], self._checksums[_key(file)] = dict(values), None
        self._is_saved = False

    def end(self, file: str, values: Mapping[str, str]) -> None:
        self.begin(file, values)
        self._checksums[_key(file)] = self._checksum(file)
        self._summed.add(_key(file))

    def adopt(self, file: str, values: Mapping[str, str]) -> None:
        """A result that was found counts for the values that its row has then."""
        made = self._values.get(_key(file), {})
        if not values.items() <= made.items() or _key(file) not in self._summed or not self._checksums[_key(file)]:
            self.end(file, {**made, **values})

    def forget(self, file: str) -> None:
        self._values.pop(_key(file), None)
        self._is_saved = False

    def save(self) -> None:
        if self._is_saved:
            return
        runs = {file: {"values": values, "checksum": self._checksums[file]} for file, values in self._values.items()}
        with replacing(self.path) as scratch:
            scratch.write_text(json.dumps(runs))
        self._is_saved = True

    def _checksum(self, file: str) -> str:
        """Empty if there is no result."""
        whole = hashlib.sha256()
        try:
            for part in sorted(list_files(Disk(), Path(os.path.normpath(self.path.parent / file)).as_posix())):
                if not Path(part).is_file():
                    return ""
                with Path(part).open("rb") as content:
                    whole.update(hashlib.file_digest(content, "sha256").digest())
        except (OSError, ValueError, FileError):
            return ""
        return whole.hexdigest()[:16]


def as_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _key(file: str) -> str:
    return os.path.normpath(file).replace("\\", "/")


def _are_same(first: str, second: str) -> bool:
    if first == second:
        return True
    try:
        one, other = float(first), float(second)
    except ValueError:
        return False
    if one.is_integer() and other.is_integer():
        return one == other
    return math.isclose(one, other, rel_tol=_SPREADSHEET_ROUNDING)
