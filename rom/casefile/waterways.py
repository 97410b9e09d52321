"""The tables [inlets] and [outflow] of a flood's case file."""

from collections.abc import Collection, Mapping

import numpy as np

from rom.arrays import Floats
from rom.casefile.layout import Layout
from rom.cases.flood import InletAt
from rom.cases.formula import Formula
from rom.cases.keys import Table, side_named
from rom.errors import CaseError
from rom.geometry.mesh import Mesh

_MOST_INLETS = 32
_SPOTS = 2_000  # of an inlet's disc, each of which gives its water to the corners of its triangle
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def _entries(root: Table, section: str, example: str, layout: Layout) -> Mapping[str, object]:
    content = root.get(section, {})
    if section in root and not layout.equation.floods:
        raise CaseError(f'[{section}] is for a flood: equation = "shallow-water" on a [mesh]. Remove it.')
    if not isinstance(content, Mapping) or not all(isinstance(entry, Mapping) for entry in content.values()):
        raise CaseError(f"[{section}] must hold a table for each name, as in [{section}.{example}].")
    return content


def read_inlets(root: Table, layout: Layout, constants: Collection[str]) -> dict[str, InletAt]:
    """`constants` are the names that do not vary in space."""
    entries, inlets = _entries(root, "inlets", "creek", layout), {}
    if len(entries) > _MOST_INLETS:
        raise CaseError(f"[inlets] may hold {_MOST_INLETS} inlets at most. Join some.")
    for name, entry in entries.items():
        table = Table(entry, f"[inlets.{name}]", ("at", "radius", "discharge"), root.definitions)
        at = table.get("at")
        if not isinstance(at, list) or len(at) != 2:
            raise CaseError(f"{table.place('at')} must be a point, [x, y], not {at!r}.")
        centre, radius = np.array([table.as_number("at", value) for value in at]), table.number("radius", 0.0)
        if radius < 0:
            raise CaseError(f"{table.place('radius')} is {radius:g}. It must be 0 or more.")
        assert isinstance(layout.domain, Mesh)
        shares = _shares_of_nodes(layout.domain, centre, radius)
        if not shares.any():
            raise CaseError(
                f"{table.place('at')} = {at} lies outside the mesh, with all its radius. Move it into the flow."
            )
        nodes = np.flatnonzero(shares)
        discharge = table.formula("discharge", dict.fromkeys((*constants, "t")))
        inlets[name] = InletAt(nodes, shares[nodes] / shares.sum(), discharge)
    return inlets


def _shares_of_nodes(mesh: Mesh, centre: Floats, radius: float) -> Floats:
    """Of the part of the disc that lies in the mesh. The spots lie as evenly as a sunflower's seeds."""
    numbers = np.arange(_SPOTS)
    distances, angles = radius * np.sqrt((numbers + 0.5) / _SPOTS), _GOLDEN_ANGLE * numbers
    spots = centre + distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    triangles = mesh.holding(spots)
    spots, triangles = spots[triangles >= 0], triangles[triangles >= 0]
    weights = np.maximum(mesh.weights(triangles, spots), 0.0)
    return np.asarray(np.bincount(mesh.triangles[triangles].ravel(), weights.ravel(), mesh.cells), dtype=np.float64)


def read_slopes(root: Table, layout: Layout, known: Collection[str], has_friction: bool) -> dict[str, Formula]:
    """By side: that on which a river leaves at its normal depth."""
    slopes = {}
    for typed, entry in _entries(root, "outflow", "exit", layout).items():
        assert isinstance(layout.domain, Mesh)
        side = side_named(layout.domain, typed, "[outflow]")
        kind = layout.kinds.get(side, "wall")
        if kind != "outflow":
            raise CaseError(
                f'[outflow.{side}] is given, but that boundary is "{kind}". Make it "outflow" in [boundary].'
            )
        if not has_friction:
            raise CaseError(
                f"[outflow.{side}] slope needs friction, which sets the normal depth. Give [physics] manning."
            )
        slopes[side] = Table(entry, f"[outflow.{side}]", ("slope",), root.definitions).formula("slope", known)
    return slopes
