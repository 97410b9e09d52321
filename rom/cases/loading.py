"""Finding a case by its name or its path."""

import os
import tomllib
from functools import cache
from pathlib import Path

from rom.cases.case import Case
from rom.cases.casefile import parse_case
from rom.errors import CaseError, suggest

_FOLDER = Path(__file__).parent / "builtin"
BUILTIN = ("burgers", "burgers3", "burgers-shock", "euler-smooth", "sod", "sod2d", "sod2d-sharp")


def _text(key: str) -> str:
    return (_FOLDER / f"{key}.toml").read_text(encoding="utf-8")


@cache
def builtin_names() -> dict[str, str]:
    """The title of each built-in case, read without building it."""
    return {key: tomllib.loads(_text(key))["name"] for key in BUILTIN}


@cache
def _builtin(key: str) -> Case:
    return parse_case(_text(key))


def load_case(source: str | os.PathLike[str]) -> Case:
    """A built-in case by its name, or the case in a file."""
    if isinstance(source, str) and source in BUILTIN:
        return _builtin(source)
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113 (never raises)
        raise CaseError(f"'{source}' is neither a built-in case nor a file. {suggest(source, BUILTIN)}")
    path = Path(source)
    return parse_case(path.read_text(encoding="utf-8"), path.stem)
