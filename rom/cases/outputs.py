"""Outputs: single numbers taken from a solution. docs/case-files.md describes their kinds."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.definitions import Definitions
from rom.cases.formula import Formula
from rom.cases.fronts import front_positions
from rom.cases.keys import Table, side_named
from rom.errors import CaseError
from rom.geometry.curve import Curve
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.runtime import limits

_KINDS = {"value": ("of", "at"), "max": ("of",), "min": ("of",), "integral": ("of",), "front": ("of",)}
_KINDS["force"] = ("on", "direction", "scale", "reference", "of")
_KEYS = tuple(dict.fromkeys(key for keys in _KINDS.values() for key in keys))
_OVER = ("max", "min", "integral", "arrival")
LEVEL = "level"  # of water: its depth plus the bed
_NORMALS = ("NORMAL_X", "NORMAL_Y")
_PRESSURE_NAMES = ("pressure", "p", "staticpressure", "pstatic", "pres", "press")  # in lower case, without "_"


def is_label(name: Any) -> bool:
    """Such a name is plain text in a spreadsheet, and valid in NetCDF."""
    return isinstance(name, str) and bool(re.fullmatch(r"[^\W\d_]([\w .\-]{0,58}\w)?", name))


@dataclass(frozen=True, eq=False)
class Output:
    definition: Mapping[str, Any]  # as it was given
    kind: str
    of: Formula
    cells: Ints | None = None  # where it is a weighted sum over a few; else it takes them all
    weights: Floats | None = None
    normals: Mapping[str, Floats] = field(default_factory=dict)  # in those cells, for a force
    over: str = ""  # how one number is taken from its record over time. Without it, it is taken at one instant
    above: float = 0.0  # the level of an arrival

    @cached_property
    def record_key(self) -> str:
        """Equal for outputs that have the same record."""
        instant = {key.lower(): value for key, value in self.definition.items() if key.lower() not in ("over", "above")}
        return json.dumps(instant, sort_keys=True, default=float)

    def reduce(self, values: Floats, grid: Domain, counted: Any = True) -> Floats:
        """From the formula's (samples, cells) values. Only those that are `counted` may be an extreme."""
        if self.weights is not None:
            return values @ self.weights
        if self.kind == "front":
            return front_positions(values, grid)
        if not np.all(counted):
            values = np.where(counted, values, -np.inf if self.kind == "max" else np.inf)
        return values.max(axis=1) if self.kind == "max" else values.min(axis=1)


Outputs = Mapping[str, Output]


def read_outputs(
    content: Any, grid: Domain, names: Collection[str], fields: Collection[str], definitions: Definitions
) -> dict[str, Output]:
    """`names` are those that a formula may use. The `fields`, conserved and primitive, are among them."""
    if not isinstance(content, Mapping) or len(content) > limits.OUTPUTS:
        raise CaseError(f"[outputs] must be a table of at most {limits.OUTPUTS} outputs.")
    names = _with_level(names, definitions)
    outputs = {}
    for name, entry in content.items():
        if not is_label(name):
            raise CaseError(f"{name!r} cannot name an output. Start with a letter, as in peak_pressure.")
        table = Table(entry, f"[outputs] {name}:", ("kind", *_KEYS, "over", "above"), definitions)
        kind = table.choice("kind", _KINDS)
        if extra := [key for key in _KEYS if key in table and key not in _KINDS[kind]]:
            raise CaseError(f"{table.place(extra[0])} does not go with the kind '{kind}'. Remove it.")
        if kind not in kinds_on(grid):
            raise CaseError(f"{table.place('a front')} has a position only in 1D. Use a value, a max or an integral.")
        if kind == "force":
            output = _force(entry, table, grid, names, fields)
        elif kind == "value":
            output = Output(entry, kind, table.formula("of", dict.fromkeys(names)), *_around(table, grid))
        else:
            weights = grid.volumes if kind == "integral" else None
            output = Output(entry, kind, table.formula("of", dict.fromkeys(names)), weights=weights)
        outputs[name] = _with_over(output, table)
    return outputs


def _with_level(names: Collection[str], definitions: Definitions) -> Collection[str]:
    """Water over a bed has a level, unless the case has given that name to something else."""
    is_taken = LEVEL in {name.lower() for name in (*names, *definitions)}
    return [*names, LEVEL] if {"depth", "bed"} <= set(names) and not is_taken else names


def _with_over(output: Output, table: Table) -> Output:
    over = table.choice("over", _OVER) if "over" in table else ""
    if (over == "arrival") != ("above" in table):
        raise CaseError(
            f'{table.place("over")} = "arrival" goes with a level, as in above = 0.2. Give both, or neither.'
        )
    return replace(output, over=over, above=table.number("above", 0.0))


def instants(outputs: Outputs) -> Outputs:
    return {name: output for name, output in outputs.items() if not output.over}


def kinds_on(grid: Domain) -> list[str]:
    """A front has a position only on a line."""
    return [kind for kind in _KINDS if kind != "front" or grid.dimension == 1]


def over_time(outputs: Outputs) -> Outputs:
    return {name: output for name, output in outputs.items() if output.over}


def _force(entry: Any, table: Table, grid: Domain, names: Collection[str], fields: Collection[str]) -> Output:
    """∫ (p − reference) n·d ds / scale, with n out of the flow: a sum over the side's nodes."""
    if not isinstance(grid, Mesh):
        raise CaseError(
            f"{table.place('a force')} acts on a boundary of a mesh. In 1D, take the value of the pressure."
        )
    edges = grid.sides[side_named(grid, table.get("on"), table.place("on"))]
    known = dict.fromkeys(names)
    x, y = (part.text for part in table.vector("direction", known))
    pressure = table.formula("of", known).text if "of" in table else _pressure_among(fields, table)
    reference = table.formula("reference", known, 0).text
    scale = table.formula("scale", known, 1).text
    along = f"(NORMAL_X * ({x}) + NORMAL_Y * ({y})) / hypot({x}, {y})"
    text = f"(({pressure}) - ({reference})) * {along} / ({scale})"
    of = Formula(text, dict.fromkeys([*names, *_NORMALS]), table.place("force"), table.definitions)
    cells = np.unique(edges)
    normals = dict(zip(_NORMALS, grid.nodal_normals(edges)[cells].T, strict=True))
    return Output(entry, "force", of, cells=cells, weights=np.ones(len(cells)), normals=normals)


def _pressure_among(fields: Collection[str], table: Table) -> str:
    """Other solvers have their own names for it."""
    if "pressure" in fields:
        return "pressure"
    fields = list(dict.fromkeys(fields))
    alike = [name for name in fields if name.lower().replace("_", "") in _PRESSURE_NAMES]
    if len(alike) != 1:
        raise CaseError(
            f"{table.place('a force')} needs the pressure, and cannot tell which of these fields that is: "
            f'{", ".join(fields)}. Give its name or a formula for it, as in of = "{[*alike, *fields][0]}".'
        )
    return alike[0]


def _around(table: Table, grid: Domain) -> tuple[Ints, Floats]:
    """The cells that a point lies between, and their weights."""
    at = table.get("at")
    given = list(at) if isinstance(at, list | tuple) else [at]
    is_point_of_curve = isinstance(grid, Curve) and len(given) == 2
    if len(given) != grid.dimension and not is_point_of_curve:
        form = {1: "a number, x", 2: "a point, [x, y]"}[grid.dimension]
        raise CaseError(f"{table.place('at')} must be {form}, not {at!r}.")
    found = grid.locate(np.array([table.as_number("at", value) for value in given]))
    if found is None:
        raise CaseError(f"{table.place('at')} = {at} lies outside {grid.extent_in_words}. Give a point in the flow.")
    return found


def cells_of(outputs: Outputs) -> Ints | None:
    """All that they read, or None if that is the whole grid."""
    parts = [output.cells for output in outputs.values() if output.cells is not None]
    return np.unique(np.concatenate([np.empty(0, np.int64), *parts])) if len(parts) == len(outputs) else None
