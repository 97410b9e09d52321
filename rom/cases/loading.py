"""Finding a case by its name or its path."""

import os
from functools import cache
from pathlib import Path

from rom.cases.case import Case
from rom.cases.casefile import parse_case
from rom.errors import CaseError, suggest

_FOLDER = Path(__file__).parent / "builtin"
BUILTIN = ("burgers", "burgers3")


@cache
def _builtin(name: str) -> Case:
    return parse_case((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def load_case(source: str | os.PathLike[str]) -> Case:
    """A built-in case by its name, or the case in a file."""
    if isinstance(source, str) and source in BUILTIN:
        return _builtin(source)
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113 (never raises)
        raise CaseError(f"'{source}' is neither a built-in case nor a file. {suggest(source, BUILTIN)}")
    path = Path(source)
    return parse_case(path.read_text(encoding="utf-8"), path.stem)
