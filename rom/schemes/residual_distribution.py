"""Residual distribution on triangles (section 2 of the paper):

1. each triangle K has the residual  Φ^K = ∮ f(u_h)·n;
2. it is distributed to the corners,  Σ_i Φ_i^K = Φ^K;
3. each node assembles its shares,  u_i ← u_i − Δt/|C_i| (Σ_K Φ_i^K + its share of the boundary).

u is a conserved state and w the same in primitive fields: density, the two velocities, pressure.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rom.equations.equation import State, advanced, difference
from rom.equations.euler2d import Euler2D
from rom.geometry.mesh import Mesh
from rom.schemes.limiters import LIMITERS
from rom.schemes.mesh_boundaries import Opening, face_flux, half_edges, outside_flux, wall_edges
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Local, Pipeline, Stage
from rom.schemes.scheme import Scheme

_SIDES = ((0, 1), (1, 2), (2, 0))  # of a triangle, by their corners
_GENTLE = 0.5  # a half step that takes more of the density or the pressure than this is left out
# A stream that enters can meet a wall in a very strong shock. So on an open mesh, a node's gradients fade where the
# pressure changes across its cell by more than this share of itself.
_STRONG = 0.7


class _Node(NamedTuple):
    """What the first-order scheme works out once for each node."""

    velocity_x: Any
    velocity_y: Any
    pressure: Any
    speed: Any  # of the fastest wave

    def primitive(self, u: State) -> State:
        return [u[0], self.velocity_x, self.velocity_y, self.pressure]


class _SlopedNode(NamedTuple):
    """What the second-order scheme does: w half a step on, and its gradient."""

    w: State
    along_x: State
    along_y: State


class _Side(NamedTuple):
    """From one corner of a triangle to the next, and the piece of the dual boundary that crosses it."""

    dx: Any
    dy: Any
    normal_x: Any
    normal_y: Any
    length: Any  # of that piece


def _groups(values: Sequence[Any], count: int) -> list[Sequence[Any]]:
    size = len(values) // count
    return [values[at : at + size] for at in range(0, len(values), size)]


def _columns(values: np.ndarray) -> list[np.ndarray]:
    return list(np.ascontiguousarray(values.reshape(len(values), -1).T))


def residual_distribution(
    equation: Euler2D,
    mesh: Mesh,
    scheme: Scheme,
    coefficients: Coefficients,
    source: Local | None,
    openings: Mapping[str, Opening],
) -> Pipeline:
    """The paper distributes by Lax-Friedrichs. Any other flux acts between the corners."""
    fields, nodes = len(equation.fields), np.arange(mesh.cells)
    midpoint = scheme.order == scheme.source_order == 2
    if papers := scheme.flux == "lax-friedrichs":
        buffers, stages = _lax_friedrichs(equation, mesh)
    else:
        buffers, stages = _limited_upwind(equation, mesh, scheme, source if midpoint else None, bool(openings))

    def assemble(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        (shares, u, node), (inverse_volume, normal_x, normal_y, *position) = values, geometry
        normal, w = (normal_x, normal_y), _Node(*node).primitive(u) if papers else node[:fields]
        used = u if papers else equation.to_conserved(w, c.physics)
        # The triangles let the nodal flux through the boundary; a slip wall passes the pressure alone.
        wall = difference(equation.wall_flux(w, normal), equation.normal_flux(used, w, normal))
        change: State = [-c.step * inverse_volume * (share + part) for share, part in zip(shares, wall, strict=True)]
        if source:
            at, when = (used, c.half_a_step_on()) if midpoint else (u, c)
            change = advanced(change, source(at, dict(zip(mesh.coordinates, position, strict=True)), when), c.step)
        return [change]

    def inflow(opening: Opening, node: State, unit: State, position: Mapping[str, Any], c: Coefficients) -> State:
        """What the state outside adds to the nodal flux, which is all that an outflow has."""
        w, flux = (equation.to_primitive(node, c.physics), "hllc") if papers else (node[:fields], scheme.flux)
        upwind = outside_flux(equation, flux, opening, w, unit, position, c.half_a_step_on())
        return difference(upwind, equation.normal_flux(equation.to_conserved(w, c.physics), w, unit))

    for name, opening in openings.items():
        if opening.outside:
            stages.append(
                half_edges(mesh, mesh.sides[name], partial(inflow, opening), STATE if papers else "node", "shares")
            )
    walls = mesh.nodal_normals(wall_edges(mesh, openings)) if openings else mesh.wall_normals
    geometry = [1 / mesh.volumes, *_columns(walls), *(mesh.coordinates.values() if source else ())]
    stages.append(Stage(assemble, [("shares", nodes), (STATE, nodes), ("node", nodes)], [(CHANGE, nodes)], geometry))
    return Pipeline(mesh.cells, {STATE: fields, **buffers, "shares": fields, CHANGE: fields}, stages, coefficients)


def _over_triangles(
    mesh: Mesh, function: Callable[..., Any], reads: Sequence[str], target: str, geometry: Any
) -> Stage:
    corners = _columns(mesh.triangles)
    links = [(name, corner) for name in reads for corner in corners]
    return Stage(function, links, [(target, corner) for corner in corners], _columns(geometry))


def _over_nodes(
    mesh: Mesh, function: Callable[..., Any], reads: Sequence[str], target: str, geometry: Any = ()
) -> Stage:
    nodes = np.arange(mesh.cells)
    return Stage(function, [(name, nodes) for name in reads], [(target, nodes)], geometry)


def element_residual(equation: Euler2D, u: Sequence[State], w: Sequence[State], normals: Sequence[State]) -> State:
    """Φ^K = ½ Σ_i f(u_i)·n_i. Taken against the first corner, it is exactly zero in a uniform flow."""
    second, third = (
        difference(equation.normal_flux(u[i], w[i], normals[i]), equation.normal_flux(u[0], w[0], normals[i]))
        for i in (1, 2)
    )
    return [0.5 * (a + b) for a, b in zip(second, third, strict=True)]


def _lax_friedrichs(equation: Euler2D, mesh: Mesh) -> tuple[dict[str, int], list[Stage]]:
    """Φ_i = Φ/3 + α (u_i − ū), with α the least that keeps the scheme monotone."""

    def prepare(values: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        u = equation.nan_if_inadmissible(values[0])
        _, velocity_x, velocity_y, pressure = equation.to_primitive(u, c.physics)
        return [_Node(velocity_x, velocity_y, pressure, equation.wave_speed(u, c.physics))]

    def distribute(values: list[list[Any]], geometry: list[Any], _: Coefficients) -> list[State]:
        u, corners, (*normals, longest_edge) = values[:3], [_Node(*node) for node in values[3:]], geometry
        w = [corner.primitive(state) for corner, state in zip(corners, u, strict=True)]
        residual = element_residual(equation, u, w, _groups(normals, 3))
        alpha = 0.5 * longest_edge * np.maximum(np.maximum(corners[0].speed, corners[1].speed), corners[2].speed)
        rises = [difference(u[j], u[i]) for i, j in _SIDES]
        # 3 (u_i − ū) is the rise towards corner i less the rise away from it.
        excesses = [difference(rises[i - 1], rises[i]) for i in range(3)]
        return [[(total + alpha * e) * (1 / 3) for total, e in zip(residual, own, strict=True)] for own in excesses]

    geometry = np.column_stack([mesh.normals.reshape(-1, 6), mesh.longest_edges])
    stages = [
        _over_nodes(mesh, prepare, [STATE], "node"),
        _over_triangles(mesh, distribute, [STATE, "node"], "shares", geometry),
    ]
    return {"node": len(_Node._fields)}, stages


def _limited_upwind(
    equation: Euler2D, mesh: Mesh, scheme: Scheme, source: Local | None, flattened: bool
) -> tuple[dict[str, int], list[Stage]]:
    """MUSCL-Hancock on the median dual, as a distribution:  Φ_i = Σ_j (F_ij − f(u_i)·n_ij).

    F_ij is the upwind flux through the piece of the dual boundary between the corners i and j. It leaves one corner
    and enters the other, so the shares sum to the residual of the nodal states, taken half a step on.
    """
    fields, limiter = len(equation.fields), LIMITERS[scheme.limiter]

    def primitive(values: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        return [equation.to_primitive(equation.nan_if_inadmissible(values[0]), c.physics)]

    def gradient(w: list[list[Any]], geometry: list[Any], _: Coefficients) -> list[State]:
        """Each corner gets a third of ∫_K ∇w = ½ Σ_i (w_i − w_0) n_i."""
        (second, third), rises = _groups(geometry, 2), list(zip(*(difference(w[i], w[0]) for i in (1, 2)), strict=True))
        return [[a * second[axis] + b * third[axis] for axis in (0, 1) for a, b in rises]] * 3

    def predict(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        (w, integrals), (inverse_volume, *position) = values, geometry
        share = inverse_volume
        if flattened:
            steepness = (integrals[fields - 1] ** 2 + integrals[-1] ** 2) * inverse_volume / (_STRONG * w[-1]) ** 2
            share = inverse_volume / (1 + steepness**2)
        along_x, along_y = _groups([total * share for total in integrals], 2)
        if scheme.order == 1:
            return [[*w, *along_x, *along_y]]
        rates = equation.primitive_rates(w, along_x, along_y, c.physics)
        ahead = advanced(w, rates, 0.5 * c.step)
        if source:
            rates = source(equation.to_conserved(w, c.physics), dict(zip(mesh.coordinates, position, strict=True)), c)
            ahead = equation.to_primitive(
                advanced(equation.to_conserved(ahead, c.physics), rates, 0.5 * c.step), c.physics
            )
        gentle = (ahead[0] > _GENTLE * w[0]) & (ahead[-1] > _GENTLE * w[-1])
        return [[*(np.where(gentle, a, b) for a, b in zip(ahead, w, strict=True)), *along_x, *along_y]]

    def at_face(node: _SlopedNode, side: _Side, jumps: State, towards: float) -> State:
        """The gradient stands in for the difference on the node's far side."""
        if scheme.order == 1:
            return node.w
        far = [2 * (x * side.dx + y * side.dy) - d for x, y, d in zip(node.along_x, node.along_y, jumps, strict=True)]
        return [value + towards * slope for value, slope in zip(node.w, map(limiter, far, jumps), strict=True)]

    def distribute(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        corners = [_SlopedNode(*_groups(node, 3)) for node in values]
        shares: list[State] = [[0.0] * fields] * 3
        for (i, j), side in zip(_SIDES, (_Side(*part) for part in _groups(geometry, 3)), strict=True):
            jumps, normal = difference(corners[j].w, corners[i].w), (side.normal_x, side.normal_y)
            left, right = at_face(corners[i], side, jumps, 0.5), at_face(corners[j], side, jumps, -0.5)
            flux = face_flux(scheme.flux, left, right, normal, c)
            for at, sign in ((i, 1), (j, -1)):
                w = corners[at].w
                excess = difference(flux, equation.normal_flux(equation.to_conserved(w, c.physics), w, normal))
                shares[at] = [share + sign * side.length * e for share, e in zip(shares[at], excess, strict=True)]
        return shares

    points, sides = mesh.points[mesh.triangles], []
    for i, j in _SIDES:
        normal = (mesh.normals[:, j] - mesh.normals[:, i]) / 6
        length = np.linalg.norm(normal, axis=1, keepdims=True)
        sides += [points[:, j] - points[:, i], normal / length, length]
    stages = [
        _over_nodes(mesh, primitive, [STATE], "primitive"),
        _over_triangles(mesh, gradient, ["primitive"], "gradients", mesh.normals[:, 1:] / 6),
        _over_nodes(
            mesh,
            predict,
            ["primitive", "gradients"],
            "node",
            [1 / mesh.volumes, *(mesh.coordinates.values() if source else ())],
        ),
        _over_triangles(mesh, distribute, ["node"], "shares", np.hstack(sides)),
    ]
    return {"primitive": fields, "gradients": 2 * fields, "node": 3 * fields}, stages
