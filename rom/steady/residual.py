"""The steady residual on the median dual, edge by edge:  R_i = Σ_j F_ij − |C_i| s_i,  in the primitive fields w.

It holds no time step, so the steady state depends on none. Its Jacobian at first order serves as a preconditioner.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.sweep import Plan, sweep
from rom.compiled.vectors import aligned_zeros
from rom.equations.equation import State, advanced, difference
from rom.equations.euler2d import Euler2D
from rom.geometry.mesh import Mesh
from rom.schemes.limiters import LIMITERS
from rom.schemes.mesh_boundaries import Opening, face_flux, half_edges, outside_flux, wall_edges
from rom.schemes.pipeline import STATE, Coefficients, Local, Pipeline, Stage
from rom.schemes.plan import make_plan, work_size
from rom.schemes.scheme import Scheme

# Differences below this share of a field's local size pass van Albada's limiter. That spares smooth extrema, and it
# makes the residual differentiable, without which it would stall.
_SMOOTH = 0.07
_NUDGE = 1e-7


def local_sizes(w: State) -> State:
    sound = np.sqrt(w[3] / w[0])
    return [w[0], sound, sound, w[3]]


def _derivatives(function: Callable[[State], State], w: State) -> list[Any]:
    """A block, by columns."""
    base, entries = function(w), []
    for j, size in enumerate(local_sizes(w)):
        nudged = function([value + _NUDGE * size if i == j else value for i, value in enumerate(w)])
        entries += [rise * (1 / (_NUDGE * size)) for rise in difference(nudged, base)]
    return entries


def pipelines(
    equation: Euler2D,
    mesh: Mesh,
    scheme: Scheme,
    c: Coefficients,
    source: Local | None,
    openings: Mapping[str, Opening],
) -> tuple[Pipeline, Pipeline]:
    """One that fills "residual", and one that fills "couplings", "own" and "inertia" of the Jacobian."""
    nodes, (first, second), normals = np.arange(mesh.cells), mesh.edges[0].T, mesh.dual_normals
    length = np.hypot(*normals.T)
    face = [*(normals.T / length), length]

    def gradient(w: list[list[Any]], weights: list[Any], _: Coefficients) -> list[State]:
        """Each end gets the rise along the edge, times its own weights."""
        rises = difference(w[1], w[0])
        return [[weight * rise for weight in weights[at : at + 2] for rise in rises] for at in (0, 2)]

    def at_face(w: State, slopes: State, offset: State, jumps: State, floors: State, towards: float) -> State:
        far = [2 * (x * offset[0] + y * offset[1]) - d for x, y, d in zip(slopes[:4], slopes[4:], jumps, strict=True)]
        if scheme.limiter != "van-albada":
            return advanced(w, list(map(LIMITERS[scheme.limiter], far, jumps)), towards)
        terms = zip(far, jumps, floors, strict=True)
        return advanced(w, [(a * b + e) * (a + b) / (a**2 + b**2 + 2 * e) for a, b, e in terms], towards)

    def flux(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        left: State = values[0]
        right: State = values[1]
        if scheme.order == 2:
            jumps, (rho, p) = difference(right, left), (np.minimum(left[k], right[k]) for k in (0, 3))
            floors = [_SMOOTH**2 * square for square in (rho**2, p / rho, p / rho, p**2)]
            left = at_face(left, values[2], geometry[3:], jumps, floors, 0.5)
            right = at_face(right, values[3], geometry[3:], jumps, floors, -0.5)
        through = [geometry[2] * part for part in face_flux(scheme.flux, left, right, geometry[:2], c)]
        return [through, [-part for part in through]]

    def couple(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        (left, right), through = values, partial(face_flux, scheme.flux, unit=geometry[:2], c=c)
        blocks = _derivatives(lambda w: through(w, right), left) + _derivatives(lambda w: through(left, w), right)
        return [[geometry[2] * entry for entry in blocks]]

    def inertia(values: list[list[Any]], perimeter: list[Any], c: Coefficients) -> list[State]:
        """|C| / Δt at a Courant number of 1, and that times ∂u/∂w."""
        (w,) = values
        rate = 0.5 * perimeter[0] * (np.hypot(w[1], w[2]) + np.sqrt(c.physics["gamma"] * w[3] / w[0]))
        return [[rate, *(rate * entry for entry in _derivatives(lambda v: equation.to_conserved(v, c.physics), w))]]

    def forcing(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        assert source
        rates = source(
            equation.to_conserved(values[0], c.physics), dict(zip(mesh.coordinates, geometry[1:], strict=True)), c
        )
        return [[-geometry[0] * rate for rate in rates], [0.0] * 4]

    def both(buffer: str) -> list[Any]:
        return [(buffer, first), (buffer, second)]

    offsets = list((mesh.points[second] - mesh.points[first]).T)
    stages = [Stage(flux, both(STATE), both("residual"), face)]
    if scheme.order == 2:
        stages = [
            Stage(gradient, both(STATE), both("slopes"), list(mesh.gradient_weights.T)),
            Stage(flux, both(STATE) + both("slopes"), both("residual"), face + offsets),
        ]
    perimeters = np.bincount(mesh.edges[0].ravel(), np.repeat(length, 2)) + np.hypot(*mesh.wall_normals.T)
    derived = [
        Stage(couple, both(STATE), [("couplings", np.arange(len(first)))], face),
        Stage(inertia, [(STATE, nodes)], [("inertia", nodes)], [perimeters]),
    ]
    sides = [(None, wall_edges(mesh, openings)), *((opening, mesh.sides[name]) for name, opening in openings.items())]
    for number, (opening, edges) in enumerate(side for side in sides if len(side[1])):
        through = partial(outside_flux, equation, scheme.flux, opening)
        stages.append(half_edges(mesh, edges, through, STATE, "residual"))
        by_state = half_edges(mesh, edges, partial(_boundary_block, through), STATE, "own")
        derived.append(replace(by_state, adds_on=number > 0))
    if source:
        geometry = [mesh.volumes, *mesh.coordinates.values()]
        stages.append(Stage(forcing, [(STATE, nodes)], [("residual", nodes)] * 2, geometry, adds_on=True))
    return (
        Pipeline(mesh.cells, {STATE: 4, "slopes": 8, "residual": 4}, stages, c),
        Pipeline(mesh.cells, {STATE: 4, "couplings": 32, "own": 16, "inertia": 17}, derived, c),
    )


def _boundary_block(through: Callable[..., State], w: State, *rest: Any) -> State:
    return _derivatives(lambda v: through(v, *rest), w)


@kernel
def _run(addresses: Any, plan: Plan, work: Floats, coefficients: Floats) -> None:
    sweep(addresses, plan, 0, work, coefficients, 1)


class Compiled:
    """A pipeline, ready to run on any thread."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.plan, self.addresses = pipeline, make_plan(pipeline), pipeline.loops(True, False)


class Workspace:
    """One solve's arrays for a pipeline. Its buffers are (rows, nodes) views, by name."""

    def __init__(self, compiled: Compiled, coefficients: Floats) -> None:
        self._compiled, pipeline = compiled, compiled.pipeline
        self._work, self._coefficients = (
            aligned_zeros(work_size(pipeline, compiled.plan)),
            np.repeat(coefficients, LANES),
        )
        rows = self._work.reshape(sum(pipeline.buffers.values()), -1)
        self.rows = {name: rows[first : first + pipeline.buffers[name]] for name, first in pipeline.rows.items()}
        self.state = self.rows[STATE][:, : pipeline.cells]

    def run(self) -> None:
        _run(self._compiled.addresses, self._compiled.plan, self._work, self._coefficients)
