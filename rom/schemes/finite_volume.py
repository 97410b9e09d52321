"""Finite volumes in one dimension:  u_i ← u_i − Δt/Δx (F_{i+1/2} − F_{i−1/2}) + Δt s_i."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rom.compiled.instructions import LANES
from rom.equations.equation import Equation, State, difference
from rom.schemes.fluxes import FLUXES
from rom.schemes.grid import SIDES, Grid
from rom.schemes.limiters import LIMITERS, Limiter
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Ghost, Local, Pipeline, Stage
from rom.schemes.scheme import Scheme

_FIRST = LANES  # two ghost cells would do; a whole vector keeps the cells aligned


def muscl_hancock(
    equation: Equation, limiter: Limiter, below: State, u: State, above: State, c: Coefficients
) -> tuple[State, State]:
    """The values at a cell's left and right face, half a step on."""
    if waves := equation.eigensystem(u, c.physics):  # each wave's slope travels at its own speed
        slopes = list(map(limiter, waves.split(difference(u, below)), waves.split(difference(above, u))))
        drifts = [0.5 * c.ratio * speed for speed in waves.speeds]
        left, right = (
            difference(u, waves.join([slope * (drift + side) for slope, drift in zip(slopes, drifts, strict=True)]))
            for side in (0.5, -0.5)
        )
        return left, right
    halves = [0.5 * slope for slope in map(limiter, difference(u, below), difference(above, u))]
    left, right = difference(u, halves), [value + half for value, half in zip(u, halves, strict=True)]
    drift = [0.5 * c.ratio * net for net in difference(equation.flux(right, c.physics), equation.flux(left, c.physics))]
    return difference(left, drift), difference(right, drift)


def finite_volume(
    equation: Equation,
    grid: Grid,
    scheme: Scheme,
    coefficients: Coefficients,
    source: Local | None,
    inflow: Mapping[str, Local],
) -> Pipeline:
    """Order 1 takes the cell values to the faces; order 2 is MUSCL-Hancock, on a five-cell stencil."""
    fields, numerical_flux = len(equation.fields), FLUXES[scheme.flux]
    cells, faces = np.arange(grid.cells), np.arange(grid.cells + 1)

    def reconstruct(stencil: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        below, centre, above = stencil
        left, right = muscl_hancock(equation, LIMITERS[scheme.limiter], below, centre, above, c)
        # Where a slope would leave the admissible states, the cell drops to first order.
        keep = equation.admissible(left) & equation.admissible(right)
        flat = equation.nan_if_inadmissible(centre)
        return [[np.where(keep, face, cell) for face, cell in zip([*left, *right], flat * 2, strict=True)]]

    def flux(sides: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        before, after = sides
        if scheme.order == 1:
            before, after = map(equation.nan_if_inadmissible, sides)
        return [numerical_flux(equation, before[-fields:], after[:fields], c.physics)]

    def balance(values: list[list[Any]], position: list[Any], c: Coefficients) -> list[State]:
        change = [c.ratio * net for net in difference(*values[:2])]
        if source:
            rates = source(values[2], {"x": position[0]}, c)
            change = [value + c.step * rate for value, rate in zip(change, rates, strict=True)]
        return [change]

    stages = [_inflow_stage(grid, side, scheme.order, state) for side, state in inflow.items()]
    if scheme.order == 1:
        buffers = {STATE: fields}
        stages.append(Stage(flux, [(STATE, _FIRST + faces - 1), (STATE, _FIRST + faces)], [("flux", faces)]))
    else:
        buffers = {STATE: fields, "faces": 2 * fields}
        sloped = np.arange(grid.cells + 2)  # the cells, and one ghost on each side
        stages += [
            Stage(reconstruct, [(STATE, _FIRST + sloped + shift) for shift in (-2, -1, 0)], [("faces", sloped)]),
            Stage(flux, [("faces", faces), ("faces", faces + 1)], [("flux", faces)]),
        ]
    reads = [("flux", cells), ("flux", cells + 1), *([(STATE, _FIRST + cells)] if source else [])]
    stages.append(Stage(balance, reads, [(CHANGE, cells)], [grid.points] if source else []))
    buffers |= {"flux": fields, CHANGE: fields}
    return Pipeline(grid.cells, buffers, stages, coefficients, _FIRST, _ghosts(equation, grid, scheme.order))


def _inflow_stage(grid: Grid, side: str, depth: int, state: Local) -> Stage:
    """The ghosts of that side hold a copy of the nearest cell, and get the state outside."""

    def outside(values: list[list[Any]], position: list[Any], c: Coefficients) -> list[State]:
        return [state(values[0], {"x": position[0]}, c)]

    first, nearest = (-depth, 0) if side == SIDES[0] else (grid.cells, -1)
    ghosts = [(STATE, _FIRST + first + np.arange(depth))]
    return Stage(outside, ghosts, ghosts, [np.full(depth, grid.points[nearest])])


def _ghosts(equation: Equation, grid: Grid, depth: int) -> dict[int, Ghost]:
    n, copy = grid.cells, [1] * len(equation.fields)
    ghosts = {}
    for layer in range(depth):
        for kind, cell in zip(grid.boundaries, (-1 - layer, n + layer), strict=True):
            nearest, mirrored = (0, layer) if cell < 0 else (n - 1, n - 1 - layer)
            special = {"periodic": Ghost(cell % n, copy), "wall": Ghost(mirrored, equation.wall_signs)}
            ghosts[_FIRST + cell] = special.get(kind, Ghost(nearest, copy))
    return ghosts
