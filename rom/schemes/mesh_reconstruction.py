"""MUSCL on the median dual, for steady and unsteady flows alike: the gradients of the primitive fields w at the nodes,
and from them the two states in the middle of an edge."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from rom.equations.equation import Physics, State, advanced, difference
from rom.equations.planar import PlanarEquation
from rom.geometry.mesh import Mesh
from rom.schemes.limiters import Limiter, smooth_van_albada
from rom.schemes.mesh_stages import groups, over_edges, over_triangles
from rom.schemes.pipeline import Coefficients, Stage

# Differences below this share of a field's local size pass the smooth limiter. That spares smooth extrema, and it
# makes a steady residual differentiable, without which it would stall.
_SMOOTH = 0.07


class SlopedNode(NamedTuple):
    w: State
    along_x: State  # ∂w/∂x
    along_y: State

    @classmethod
    def of(cls, values: Sequence[Any]) -> Self:
        """From the three in a row, as a buffer holds them."""
        return cls(*groups(values, 3))


def gradient_integrals(mesh: Mesh, source: str, target: str) -> Stage:
    """After Green and Gauss: ∫ ∇w over each node's cell, all along x and then all along y."""

    def thirds(w: list[list[Any]], normals: list[Any], _: Coefficients) -> list[State]:
        """Each corner gets a third of ∫_K ∇w = ½ Σ_i (w_i − w_0) n_i."""
        second, third = groups(normals, 2)
        rises = list(zip(difference(w[1], w[0]), difference(w[2], w[0]), strict=True))
        share = [a * second[axis] + b * third[axis] for axis in (0, 1) for a, b in rises]
        return [share, share, share]

    return over_triangles(mesh, thirds, reads=[source], target=target, geometry=mesh.normals[:, 1:] / 6)


def least_squares_gradients(mesh: Mesh, source: str, target: str) -> Stage:
    """∇w at each node, all along x and then all along y. It suits a graded mesh."""

    def weighted_rises(w: list[list[Any]], weights: list[Any], _: Coefficients) -> list[State]:
        """Each end gets the rise along the edge, times its own weights."""
        rises = difference(w[1], w[0])
        return [[weight * rise for weight in own for rise in rises] for own in groups(weights, 2)]

    return over_edges(mesh, weighted_rises, reads=[source], target=target, geometry=list(mesh.gradient_weights.T))


def face_states(first: SlopedNode, second: SlopedNode, edge: State, limiters: Sequence[Limiter]) -> tuple[State, State]:
    """w on the two sides of the face between two nodes. `edge` leads from first to second; each field has a limiter."""
    jumps = difference(second.w, first.w)
    left = advanced(first.w, _limited_rises(first, edge, jumps, limiters), 0.5)
    right = advanced(second.w, _limited_rises(second, edge, jumps, limiters), -0.5)
    return left, right


def _limited_rises(node: SlopedNode, edge: State, jumps: State, limiters: Sequence[Limiter]) -> State:
    """A limiter compares the jump along the edge with that on the node's far side. No node lies there, so the far
    jump is taken such that the mean of the two is what the gradient gives."""
    dx, dy = edge
    rises = []
    for limiter, jump, along_x, along_y in zip(limiters, jumps, node.along_x, node.along_y, strict=True):
        far_jump = 2 * (along_x * dx + along_y * dy) - jump
        rises.append(limiter(far_jump, jump))
    return rises


def smooth_limiters(equation: PlanarEquation, first: State, second: State, k: Physics) -> list[Limiter]:
    """For each field on the edge between two primitive states, van Albada's limiter in its differentiable form."""
    lesser = [np.minimum(a, b) for a, b in zip(first, second, strict=True)]
    return [partial(smooth_van_albada, epsilon=_SMOOTH**2 * square) for square in equation.squared_sizes(lesser, k)]
