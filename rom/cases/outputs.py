"""Outputs: single numbers taken from a solution. docs/outputs.md describes their kinds."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.formula import Formula
from rom.cases.keys import Table, side_named
from rom.compiled.caching import kernel
from rom.errors import CaseError
from rom.geometry.curve import Curve
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.runtime import limits

_KINDS = {"value": ("of", "at"), "max": ("of",), "min": ("of",), "integral": ("of",), "front": ("of",)}
_KINDS["force"] = ("on", "direction", "scale")
_KEYS = tuple(dict.fromkeys(key for keys in _KINDS.values() for key in keys))
_NORMALS = ("NORMAL_X", "NORMAL_Y")
_STEEP = 0.02  # of a front's largest slope: below it, the front has ended
_FLAT = 1e-12


def is_label(name: Any) -> bool:
    """Such a name is plain text in a spreadsheet, and valid in NetCDF."""
    return isinstance(name, str) and bool(re.fullmatch(r"[^\W\d_]([\w .\-]{0,58}\w)?", name))


@kernel
def _fronts(values: Floats, faces: Floats, widths: Floats, period: float, slopes: Floats, out: Floats) -> None:
    """The centre of the steepest run of slopes, weighted by its rises. For a shock, conservation puts it there."""
    count, n = len(faces), values.shape[1]
    for sample in range(len(values)):
        u, steepest = values[sample], 0
        for face in range(n - 1):
            slopes[face] = (u[face + 1] - u[face]) / widths[face]
        if period:
            slopes[n - 1] = (u[0] - u[n - 1]) / widths[n - 1]
        for face in range(count):
            steepest = face if not abs(slopes[face]) <= abs(slopes[steepest]) else steepest
        if not abs(slopes[steepest]) * widths[steepest] > _FLAT * abs(u[steepest]):
            out[sample] = np.nan
            continue
        total = moment = 0.0
        for way in (-1, 1):
            for at in range(steepest + (way > 0), steepest + way * count, way):
                lap, face = divmod(at, count)
                weight = (slopes[face] / slopes[steepest] - _STEEP) * widths[face]
                if weight <= 0 or (lap and not period):
                    break
                total, moment = total + weight, moment + weight * (faces[face] + lap * period)
        out[sample] = moment / total


@dataclass(frozen=True, eq=False)
class Output:
    definition: Mapping[str, Any]  # as it was given
    kind: str
    of: Formula
    cells: Ints | None = None  # where it is a weighted sum over a few; else it takes them all
    weights: Floats | None = None
    normals: Mapping[str, Floats] = field(default_factory=dict)  # in those cells, for a force

    def reduce(self, values: Floats, grid: Domain) -> Floats:
        """From the formula's (samples, cells) values."""
        if self.weights is not None:
            return values @ self.weights
        if self.kind != "front":
            return values.max(axis=1) if self.kind == "max" else values.min(axis=1)
        period = grid.period or 0.0
        x = np.append(grid.points, grid.points[0] + period) if period else grid.points
        found, widths = np.empty(len(values)), np.diff(x)
        _fronts(
            np.array(values, np.float64), x[:-1] + 0.5 * widths, widths, float(period), np.empty_like(widths), found
        )
        low = grid.points[0] - 0.5 * grid.spacing
        return low + (found - low) % period if period else found


Outputs = Mapping[str, Output]


def read_outputs(content: Any, grid: Domain, names: Collection[str]) -> dict[str, Output]:
    """`names` are those that a formula may use."""
    if not isinstance(content, Mapping) or len(content) > limits.OUTPUTS:
        raise CaseError(f"[outputs] must be a table of at most {limits.OUTPUTS} outputs.")
    outputs = {}
    for name, entry in content.items():
        if not is_label(name):
            raise CaseError(f"{name!r} cannot name an output. Start with a letter, as in peak_pressure.")
        table = Table(entry, f"[outputs] {name}:", ("kind", *_KEYS))
        kind = table.choice("kind", _KINDS)
        if extra := [key for key in _KEYS if key in table and key not in _KINDS[kind]]:
            raise CaseError(f"{table.place(extra[0])} does not go with the kind '{kind}'. Remove it.")
        if kind == "front" and grid.dimension > 1:
            raise CaseError(f"{table.place('a front')} has a position only in 1D. Use a value, a max or an integral.")
        if kind == "force":
            outputs[name] = _force(entry, table, grid, names)
            continue
        of = table.formula("of", dict.fromkeys(names))
        if kind == "value":
            outputs[name] = Output(entry, kind, of, *_around(table, grid))
        else:
            outputs[name] = Output(entry, kind, of, None, grid.volumes if kind == "integral" else None)
    return outputs


def _force(entry: Any, table: Table, grid: Domain, names: Collection[str]) -> Output:
    """∫ p n·d ds / scale, with n out of the flow: a sum over the side's nodes, whose normals the formula knows."""
    if not isinstance(grid, Mesh):
        raise CaseError(
            f"{table.place('a force')} acts on a boundary of a mesh. In 1D, take the value of the pressure."
        )
    edges, direction = grid.sides[side_named(grid, table.get("on"), table.place("on"))], table.get("direction")
    if not isinstance(direction, list | tuple) or len(direction) != 2:
        raise CaseError(f"{table.place('direction')} must be a pair, as in [1, 0], not {direction!r}.")
    known = dict.fromkeys(names)
    x, y = (Formula(part, known, table.place("direction")).text for part in direction)
    scale = table.formula("scale", known, 1).text
    text = f"pressure * (NORMAL_X * ({x}) + NORMAL_Y * ({y})) / hypot({x}, {y}) / ({scale})"
    cells, of = np.unique(edges), Formula(text, dict.fromkeys([*names, *_NORMALS]), table.place("force"))
    return Output(
        entry,
        "force",
        of,
        cells,
        np.ones(len(cells)),
        dict(zip(_NORMALS, grid.nodal_normals(edges)[cells].T, strict=True)),
    )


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
    return np.unique(np.concatenate(parts)) if len(parts) == len(outputs) else None
