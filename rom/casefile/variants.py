"""A case with another scheme or grid. Its text changes too, so that files, scripts and the editor all show it."""

import math
from collections.abc import MutableMapping
from numbers import Real
from typing import Any

import tomlkit

from rom.casefile.parsing import parse_case
from rom.cases.case import Case
from rom.errors import CaseError
from rom.geometry.mesh import Mesh
from rom.schemes.scheme import LAX_WENDROFF


def _key(table: Any, key: str) -> str:
    """As the file spells it."""
    return next((typed for typed in table if typed.strip().lower() == key), key)


def _set(table: MutableMapping[str, Any], key: str, value: Any) -> None:
    if value is None:
        table.pop(_key(table, key), None)
    else:
        table[_key(table, key)] = value


def _typed(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise CaseError(f"{name} is {value!r}. Give {'a name' if name in ('flux', 'limiter') else 'a number'}.")
    return int(float(value)) if float(value).is_integer() else float(value)


def with_scheme(case: Case, **changes: Any) -> Case:
    given = {name: _typed(name, value) for name, value in changes.items() if value is not None}
    document, mesh = tomlkit.parse(case.text), case.grid if isinstance(case.grid, Mesh) else None
    layout, time = (document[_key(document, name)] for name in ("mesh" if mesh else "grid", "time"))
    scheme: Any = document.get(_key(document, "scheme"), {})
    if (cells := given.pop("cells", None)) is not None:
        if mesh and _key(layout, "nodes") not in layout:  # type: ignore[operator]
            raise CaseError("This case has its mesh from a file, so cells cannot change. Make a finer mesh instead.")
        _set(layout, "nodes" if mesh else "cells", cells)  # type: ignore[arg-type]
        if case.step_is_given:  # the Courant number stays. A mesh's is not known ahead, nor what a source needs
            kept = not (mesh or (case.source and isinstance(cells, int) and cells < case.grid.cells))
            step = case.step * case.grid.cells / cells if kept and isinstance(cells, int) and cells > 0 else None
            _set(time, "step", step)  # type: ignore[arg-type]
    if "cfl" in given:
        _set(time, "step", None)  # type: ignore[arg-type]
    if (given.get("flux") == LAX_WENDROFF) != (case.scheme.flux == LAX_WENDROFF) and "flux" in given:
        given = {"limiter": None, "order": None} | given  # that flux has both of its own
    if given.get("limiter"):
        given = {"order": None} | given
    if "order" in given:
        _set(layout, "order", None)  # type: ignore[arg-type]
    for key, value in given.items():
        _set(scheme, key, value)
    if scheme:
        _set(document, "scheme", scheme)
    return parse_case(tomlkit.dumps(document), case.name, (lambda _: mesh) if mesh else None)
