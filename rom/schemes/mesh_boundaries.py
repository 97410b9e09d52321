"""What crosses the boundary of a mesh. Each end of a boundary edge owns half of it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Ints
from rom.equations.equation import State
from rom.equations.euler2d import Euler2D, EulerAlong
from rom.geometry.mesh import Mesh
from rom.schemes.fluxes import FLUXES, hllc_along
from rom.schemes.pipeline import Coefficients, Local, Stage

Through = Callable[[State, State, Mapping[str, Any], Coefficients], State]  # of w, the unit normal and the position


class Opening(NamedTuple):
    """A side that is no wall."""

    outside: Local | None  # the conserved state of an inflow, from that inside. An outflow has none


def face_flux(name: str, left: State, right: State, unit: State, c: Coefficients) -> State:
    """Between primitive states, along a unit normal."""
    along = EulerAlong(unit)
    if name == "hllc":
        return hllc_along(along, left, right, unit, c.physics)
    return FLUXES[name](along, along.to_conserved(left, c.physics), along.to_conserved(right, c.physics), c)


def outside_flux(
    equation: Euler2D,
    flux: str,
    opening: Opening | None,
    w: State,
    unit: State,
    position: Mapping[str, Any],
    c: Coefficients,
) -> State:
    """A wall passes the pressure alone. At an inflow, the upwind flux picks what enters, at any Mach number."""
    if opening is None:
        return equation.wall_flux(w, unit)
    u = equation.to_conserved(w, c.physics)
    if opening.outside is None:
        return equation.normal_flux(u, w, unit)
    return face_flux(flux, w, equation.to_primitive(opening.outside(u, position, c), c.physics), unit, c)


def wall_edges(mesh: Mesh, openings: Mapping[str, Any]) -> Ints:
    opened = [mesh.sides[name] @ [mesh.cells, 1] for name in openings]
    return mesh.outline[~np.isin(mesh.outline @ [mesh.cells, 1], np.concatenate([[-1], *opened]))]


def half_edges(mesh: Mesh, edges: Ints, through: Through, source: str, target: str) -> Stage:
    """Adds `through`, times half an edge's length, to both its ends."""
    normals = mesh.outward(edges)
    length = np.hypot(*normals.T)
    places = [values[edges[:, end]] for end in (0, 1) for values in mesh.coordinates.values()]

    def both_ends(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        unit, half, positions = geometry[:2], geometry[2], (geometry[3:6], geometry[6:])
        ends = zip(values, (dict(zip(("x", "y", "r"), position, strict=True)) for position in positions), strict=True)
        return [[half * part for part in through(w, unit, position, c)] for w, position in ends]

    links = [[(buffer, edges[:, end]) for end in (0, 1)] for buffer in (source, target)]
    return Stage(both_ends, links[0], links[1], [*(normals.T / length), 0.5 * length, *places], adds_on=True)
