"""Residual distribution on triangles (section 2 of the paper):

1. each triangle K has the residual  Φ^K = ∮ f(u_h)·n;
2. it is distributed to the corners,  Σ_i Φ_i^K = Φ^K;
3. each node assembles its shares,  u_i ← u_i − Δt/|C_i| (Σ_K Φ_i^K + its share of the wall).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rom.equations.equation import Physics, State
from rom.equations.euler2d import Euler2D
from rom.schemes.finite_volume import Source
from rom.schemes.mesh import Mesh
from rom.schemes.stages import CHANGE, STATE, Scheme, Stage

_SIDES = ((0, 1), (1, 2), (2, 0))
_FLAT = 1e-100  # keeps the limiter from dividing by zero


def _pairs(values: Sequence[Any]) -> list[Sequence[Any]]:
    return [values[at : at + 2] for at in range(0, len(values), 2)]


def _columns(values: np.ndarray) -> list[np.ndarray]:
    return list(np.ascontiguousarray(values.reshape(len(values), -1).T))


def residual_distribution(
    equation: Euler2D, mesh: Mesh, order: int, coefficients: Sequence[str], source: Source | None = None
) -> Scheme:
    """Order 1 distributes by Lax-Friedrichs; order 2 by limited upwind fluxes between the corners."""
    fields, nodes = len(equation.fields), np.arange(mesh.cells)
    buffers, stages = (_lax_friedrichs if order == 1 else _limited_upwind)(equation, mesh)

    def assemble(values: list[list[Any]], geometry: list[Any], k: Physics) -> list[State]:
        (shares, u, local), (inverse_volume, *normal) = values, geometry[:3]
        w = [u[0], *local[:3]] if order == 1 else local[:4]
        used = u if order == 1 else equation.to_conserved(w, k)
        # The triangles let the nodal flux through the boundary; a slip wall passes the pressure alone.
        wall = zip(equation.wall_flux(w, normal), equation.normal_flux(used, w, normal), strict=True)
        change = [-k[" step"] * inverse_volume * (share + (a - b)) for share, (a, b) in zip(shares, wall, strict=True)]
        if source:
            rates = source(u, {**k, **dict(zip(mesh.coordinates, geometry[3:], strict=True))})
            change = [value + k[" step"] * rate for value, rate in zip(change, rates, strict=True)]
        return [change]

    geometry = [1 / mesh.volumes, *_columns(mesh.wall_normals), *(mesh.coordinates.values() if source else ())]
    stages.append(Stage(assemble, [("shares", nodes), (STATE, nodes), ("local", nodes)], [(CHANGE, nodes)], geometry))
    return Scheme(mesh.cells, {STATE: fields, **buffers, "shares": fields, CHANGE: fields}, stages, coefficients)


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


def element_residual(equation: Euler2D, u: list[State], w: list[State], normals: list[State]) -> State:
    """Φ^K of the linearly interpolated flux. Taken against the first corner, it is exactly zero in a uniform flow."""
    gaps = [
        [
            a - b
            for a, b in zip(
                equation.normal_flux(u[i], w[i], normals[i]), equation.normal_flux(u[0], w[0], normals[i]), strict=True
            )
        ]
        for i in (1, 2)
    ]
    return [0.5 * (a + b) for a, b in zip(*gaps, strict=True)]


def _lax_friedrichs(equation: Euler2D, mesh: Mesh) -> tuple[dict[str, int], list[Stage]]:
    """Φ_i = Φ/3 + α (u_i − ū), with α the least that keeps the scheme monotone."""

    def prepare(values: list[list[Any]], _: list[Any], k: Physics) -> list[State]:
        u = equation.poisoned(values[0])
        return [[*equation.to_primitive(u, k)[1:], equation.wave_speed(u, k)]]

    def distribute(values: list[list[Any]], geometry: list[Any], k: Physics) -> list[State]:
        u, local = values[:3], values[3:]
        w = [[state[0], *known[:3]] for state, known in zip(u, local, strict=True)]
        residual = element_residual(equation, u, w, _pairs(geometry[:6]))  # type: ignore[arg-type]
        alpha = 0.5 * geometry[6] * np.maximum(np.maximum(local[0][3], local[1][3]), local[2][3])
        shares: list[list[Any]] = [[], [], []]
        for field, total in enumerate(residual):
            steps = [u[j][field] - u[i][field] for i, j in _SIDES]
            for corner in range(3):
                shares[corner].append((total + alpha * (steps[corner - 1] - steps[corner])) * (1 / 3))
        return list(shares)

    geometry = np.column_stack([mesh.normals.reshape(-1, 6), mesh.longest_edges])
    stages = [
        _over_nodes(mesh, prepare, [STATE], "local"),
        _over_triangles(mesh, distribute, [STATE, "local"], "shares", geometry),
    ]
    return {"local": 4}, stages


def _van_albada(upwind: Any, central: Any) -> Any:
    product = np.maximum(upwind * central, 0.0)
    return product * (upwind + central) / (upwind**2 + central**2 + _FLAT)


def _limited_upwind(equation: Euler2D, mesh: Mesh) -> tuple[dict[str, int], list[Stage]]:
    """MUSCL-Hancock on the median dual, as a distribution:  Φ_i = Σ_j (F_ij − f(u_i)·n_ij).

    F_ij is the upwind flux through the piece of the dual boundary between the corners i and j. It leaves one corner
    and enters the other, so the shares sum to the residual of the nodal states, taken half a step on.
    """

    def primitive(values: list[list[Any]], _: list[Any], k: Physics) -> list[State]:
        return [equation.to_primitive(equation.poisoned(values[0]), k)]

    def gradient(w: list[list[Any]], geometry: list[Any], k: Physics) -> list[State]:
        rises = [(b - a, c - a) for a, b, c in zip(*w, strict=True)]
        weighted = [first * geometry[axis] + second * geometry[2 + axis] for axis in (0, 1) for first, second in rises]
        return [weighted] * 3

    def predict(values: list[list[Any]], geometry: list[Any], k: Physics) -> list[State]:
        w, slopes = values[0], [total * geometry[0] for total in values[1]]
        rates = equation.primitive_rates(w, slopes[:4], slopes[4:], k)
        ahead = [value + 0.5 * k[" step"] * rate for value, rate in zip(w, rates, strict=True)]
        gentle = (ahead[0] > 0.5 * w[0]) & (ahead[3] > 0.5 * w[3])
        return [[*(np.where(gentle, a, b) for a, b in zip(ahead, w, strict=True)), *slopes]]

    def distribute(corners: list[list[Any]], geometry: list[Any], k: Physics) -> list[State]:
        shares: list[list[Any]] = [[0.0] * 4 for _ in range(3)]
        for side, (i, j) in enumerate(_SIDES):
            dx, dy, nx, ny, length = geometry[5 * side : 5 * side + 5]
            faces = []
            for corner, sign in ((corners[i], 0.5), (corners[j], -0.5)):
                jumps = [corners[j][f] - corners[i][f] for f in range(4)]
                upwind = [2 * (corner[4 + f] * dx + corner[8 + f] * dy) - jumps[f] for f in range(4)]
                faces.append([corner[f] + sign * _van_albada(upwind[f], jumps[f]) for f in range(4)])
            flux = equation.riemann_flux(faces[0], faces[1], (nx, ny), k)
            for at, sign in ((i, 1), (j, -1)):
                w = corners[at][:4]
                own = equation.normal_flux(equation.to_conserved(w, k), w, (nx, ny))
                shares[at] = [s + sign * length * (a - b) for s, a, b in zip(shares[at], flux, own, strict=True)]
        return list(shares)

    points, sides = mesh.points[mesh.triangles], []
    for i, j in _SIDES:
        normal = (mesh.normals[:, j] - mesh.normals[:, i]) / 6
        length = np.linalg.norm(normal, axis=1, keepdims=True)
        sides += [points[:, j] - points[:, i], normal / length, length]
    stages = [
        _over_nodes(mesh, primitive, [STATE], "primitive"),
        _over_triangles(mesh, gradient, ["primitive"], "gradients", mesh.normals[:, 1:] / 6),
        _over_nodes(mesh, predict, ["primitive", "gradients"], "local", [1 / mesh.volumes]),
        _over_triangles(mesh, distribute, ["local"], "shares", np.hstack(sides)),
    ]
    return {"primitive": 4, "gradients": 8, "local": 12}, stages
