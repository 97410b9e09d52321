"""Finite volumes in one dimension:  u_i ← u_i − Δt/Δx (F_{i+1/2} − F_{i−1/2}) + Δt s_i."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rom.compiled.instructions import LANES
from rom.equations.equation import Equation, Physics, State
from rom.schemes.grid import Grid
from rom.schemes.stages import CHANGE, STATE, Ghost, Scheme, Stage

RATIO = " ratio"  # the coefficient Δt/Δx
SIDES = ("left", "right")
_FIRST = LANES  # two ghost cells would do; a whole vector keeps the cells aligned

Source = Callable[[State, Mapping[str, Any]], State]


def inflow_coefficient(side: str, field: str) -> str:
    return f" {side} {field}"


def finite_volume(
    equation: Equation, grid: Grid, order: int, coefficients: Sequence[str], source: Source | None = None
) -> Scheme:
    """Order 1 takes the cell values to the faces; order 2 is MUSCL-Hancock, on a five-cell stencil."""
    fields = len(equation.fields)
    cells, faces = np.arange(grid.cells), np.arange(grid.cells + 1)

    def reconstruct(stencil: list[list[Any]], _: list[Any], k: Physics) -> list[State]:
        below, centre, above = stencil
        left, right = equation.face_states(below, centre, above, k[RATIO], k)
        # Where a slope would leave the admissible states, the cell drops to first order.
        keep = equation.admissible(left) & equation.admissible(right)
        flat = equation.poisoned(centre)
        return [[np.where(keep, face, cell) for face, cell in zip([*left, *right], flat * 2, strict=True)]]

    def flux(sides: list[list[Any]], _: list[Any], k: Physics) -> list[State]:
        if order == 1:
            return [equation.numerical_flux(equation.poisoned(sides[0]), equation.poisoned(sides[1]), k)]
        return [equation.numerical_flux(sides[0][fields:], sides[1][:fields], k)]

    def balance(values: list[list[Any]], position: list[Any], k: Physics) -> list[State]:
        change = [k[RATIO] * (inward - outward) for inward, outward in zip(*values[:2], strict=True)]
        if source:
            rates = source(values[2], {**k, "x": position[0]})
            change = [value + k[" step"] * rate for value, rate in zip(change, rates, strict=True)]
        return [change]

    if order == 1:
        buffers = {STATE: fields}
        stages = [Stage(flux, [(STATE, _FIRST + faces - 1), (STATE, _FIRST + faces)], [("flux", faces)])]
    else:
        buffers = {STATE: fields, "faces": 2 * fields}
        sloped = np.arange(grid.cells + 2)  # the cells, and one ghost on each side
        stages = [
            Stage(reconstruct, [(STATE, _FIRST + sloped + shift) for shift in (-2, -1, 0)], [("faces", sloped)]),
            Stage(flux, [("faces", faces), ("faces", faces + 1)], [("flux", faces)]),
        ]
    reads = [("flux", cells), ("flux", cells + 1), *([(STATE, _FIRST + cells)] if source else [])]
    stages.append(Stage(balance, reads, [(CHANGE, cells)], [grid.points] if source else []))
    buffers |= {"flux": fields, CHANGE: fields}
    return Scheme(grid.cells, buffers, stages, coefficients, _FIRST, _ghosts(equation, grid, order))


def _ghosts(equation: Equation, grid: Grid, depth: int) -> dict[int, Ghost]:
    n, fields = grid.cells, equation.fields
    copy, nothing = [1] * len(fields), [" zero"] * len(fields)
    ghosts = {}
    for layer in range(depth):
        for side, kind, cell in zip(SIDES, grid.boundaries, (-1 - layer, n + layer), strict=True):
            nearest, mirrored = (0, layer) if cell < 0 else (n - 1, n - 1 - layer)
            ghosts[_FIRST + cell] = {
                "periodic": Ghost(cell % n, copy, nothing),
                "outflow": Ghost(nearest, copy, nothing),
                "wall": Ghost(mirrored, equation.wall_signs, nothing),
                "inflow": Ghost(nearest, [0] * len(fields), [inflow_coefficient(side, f) for f in fields]),
            }[kind]
    return ghosts
