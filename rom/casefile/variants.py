"""A case file with another scheme or grid. Its text changes, so that files, scripts and the editor all show it."""

import math
from collections.abc import Mapping, MutableMapping
from numbers import Real
from typing import Any

import tomlkit

from rom.casefile.layout import MESH_KEYS
from rom.cases.case import Case
from rom.cases.keys import Table
from rom.errors import CaseError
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


def text_with_scheme(case: Case, changes: Mapping[str, Any]) -> str:
    given = {name: _typed(name, value) for name, value in changes.items() if value is not None}
    document: Any = tomlkit.parse(case.text)
    layout = document.get(_key(document, "mesh")) or document[_key(document, "grid")]
    time = document[_key(document, "time")]
    scheme = document.get(_key(document, "scheme"), {})
    if "cells" in given:
        _change_cells(case, layout, time, given.pop("cells"))
    if "cfl" in given:
        _set(time, "step", None)
    if "flux" in given and (given["flux"] == LAX_WENDROFF) != (case.scheme.flux == LAX_WENDROFF):
        given = {"limiter": None, "order": None} | given  # that flux has both of its own
    if given.get("limiter"):
        given = {"order": None} | given
    if "order" in given:
        _set(layout, "order", None)
    for key, value in given.items():
        _set(scheme, key, value)
    if scheme:
        _set(document, "scheme", scheme)
    return tomlkit.dumps(document)


def _scale_zones(layout: Any, factor: float) -> None:
    """All edges shrink alike, so that the mesh has about `factor` times its nodes."""
    given = Table(layout.unwrap(), "[mesh]", MESH_KEYS)
    _set(layout, "nodes", round(factor * given.number("nodes")))
    zones = layout[_key(layout, "refine")]
    for zone in zones if isinstance(zones, list) else [zones]:
        size = given.as_number("refine", zone.unwrap()[_key(zone, "size")])
        _set(zone, "size", float(f"{size / math.sqrt(factor):.4g}"))


def _change_cells(case: Case, layout: Any, time: Any, cells: Any) -> None:
    """A given time step keeps its Courant number. A mesh's is not known ahead, nor what a source needs."""
    step = None
    if layout.get(_key(layout, "refine")) and isinstance(cells, int) and cells > 0:
        _scale_zones(layout, cells / case.grid.cells)
    elif _key(layout, "nodes") in layout:
        _set(layout, "nodes", cells)
    elif _key(layout, "cells") in layout:
        _set(layout, "cells", cells)
        if isinstance(cells, int) and cells > 0 and not (case.source and cells < case.grid.cells):
            step = case.step * case.grid.cells / cells
    else:
        raise CaseError("This case has its mesh from a file, so cells cannot change. Make a finer mesh instead.")
    if case.step_is_given:
        _set(time, "step", step)
