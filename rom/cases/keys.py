"""Typed access to one table of a case file, with messages that say where a value is wrong."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from rom.cases.definitions import Definitions
from rom.cases.formula import Formula
from rom.errors import CaseError, suggest
from rom.geometry.mesh import Mesh


def _plain(word: str) -> str:
    return word.strip().lower().replace("_", "").replace(" ", "").replace("-", "")


class Table:
    """Keys and choices are matched whatever their letter case. A key outside `keys` is refused."""

    def __init__(self, content: Any, place: str, keys: Collection[str], definitions: Definitions | None = None) -> None:
        self._place = place
        self.definitions = definitions or {}  # for its formulas, and those of the tables within
        if not isinstance(content, Mapping):
            raise CaseError(f"{place} must be a table with the keys {', '.join(keys)}, not {content!r}.")
        spelled = {_plain(key): key for key in keys}
        self._content: dict[str, Any] = {}
        for typed, value in content.items():
            key = typed if typed in keys else spelled.get(_plain(typed))
            if key is None:
                raise CaseError(
                    f"Unknown key '{typed}' in {place.rstrip(':') or 'the case file'}. {suggest(typed, keys)}"
                )
            if key in self._content:
                raise CaseError(f"{self.place(key)} is given twice. Remove one.")
            self._content[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def place(self, key: str) -> str:
        return f"{self._place} {key}".strip()

    def get(self, key: str, default: Any = None) -> Any:
        if key not in self._content and default is None:
            raise CaseError(f"{self._place or 'The case file'} lacks '{key}'. Add it.")
        return self._content.get(key, default)

    def table(self, key: str, keys: Collection[str], default: Any = None) -> "Table":
        name = f"{self._place[:-1]}.{key}]" if self._place else f"[{key}]"
        return Table(self.get(key, default), name, keys, self.definitions)

    def text(self, key: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise CaseError(f"{self.place(key)} must be text in quotes, not {value!r}.")
        return value.strip()

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        return self.as_choice(key, self.get(key, default), choices)

    def fitting_choice(self, key: str, known: Collection[str], fitting: Collection[str], what: str) -> str | None:
        """An optional one. A known choice may still not fit `what`."""
        if key not in self:
            return None
        value = self.get(key)
        if isinstance(value, str) and _plain(value) in {_plain(name) for name in known if name not in fitting}:
            raise CaseError(f"The {key} {value!r} does not fit {what}. Choose from: {', '.join(fitting)}.")
        return self.choice(key, fitting)

    def as_choice(self, key: str, value: Any, choices: Collection[str]) -> str:
        for choice in choices:
            if isinstance(value, str) and _plain(value) == _plain(choice):
                return choice
        raise CaseError(f"Unknown {self.place(key)} {value!r}. {suggest(value, choices)}")

    def number(self, key: str, default: float | None = None, positive: bool = False) -> float:
        number = self.as_number(key, self.get(key, default))
        if positive and number <= 0:
            raise CaseError(f"{self.place(key)} is {number:g}. It must be above 0.")
        return number

    def as_number(self, key: str, value: Any) -> float:
        """A number, or a formula of numbers such as "2*pi"."""
        is_number = isinstance(value, float)
        number = value if is_number else float(Formula(value, (), self.place(key))({}))
        if not math.isfinite(number):
            raise CaseError(f"{self.place(key)} is {number}. Give a finite number.")
        return number

    def count(self, key: str, least: int, most: int, default: int | None = None) -> int:
        number = self.number(key, default)
        if not number.is_integer() or not least <= number <= most:
            raise CaseError(f"{self.place(key)} is {number:,.10g}. Give a whole number from {least} to {most:,}.")
        return int(number)

    def pair(self, key: str, default: Any = None) -> list[Any]:
        value = self.get(key, default)
        if not isinstance(value, list) or len(value) != 2:
            raise CaseError(f"{self.place(key)} must be a pair, [left, right], not {value!r}.")
        return value

    def formula(self, key: str, variables: Collection[str], default: float | None = None) -> Formula:
        return Formula(self.get(key, default), variables, self.place(key), self.definitions)

    def vector(self, key: str, variables: Collection[str]) -> list[Formula]:
        """Its two components, in the plane."""
        value = self.get(key)
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise CaseError(f"{self.place(key)} must be a pair, as in [1, 0], not {value!r}.")
        return [Formula(part, variables, self.place(key), self.definitions) for part in value]


def side_named(mesh: Mesh, typed: Any, place: str) -> str:
    """Letter case counts only where the mesh's own names differ by nothing else."""
    alike = [name for name in mesh.sides if name.casefold() == str(typed).strip().casefold()]
    if typed in alike or len(alike) == 1:
        return typed if typed in alike else alike[0]
    if not mesh.sides:
        raise CaseError(
            f"{place} {typed!r}: this mesh names no boundaries. In Gmsh, put its curves in physical groups; "
            "give a polygon its sides."
        )
    raise CaseError(f"{place} {typed!r}: the mesh has no such boundary. {suggest(typed, mesh.sides)}")
