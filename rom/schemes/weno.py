"""Fifth-order WENO (Jiang and Shu), with the three Runge-Kutta stages of Shu and Osher.

u¹ = u + Δt L(u),   u² = ¾ u + ¼ (u¹ + Δt L(u¹)),   u ← ⅓ u + ⅔ (u² + Δt L(u²))
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from rom.equations.equation import Equation, State, advanced, difference
from rom.geometry.grid import Grid
from rom.schemes.boundaries import Boundaries
from rom.schemes.fluxes import FLUXES
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Local, Pipeline, Stage
from rom.schemes.scheme import Scheme

_REACH = 3  # cells on each side that one stage reads
LEAST_CELLS = 3 * _REACH  # a wall mirrors so many
_EPSILON = 1e-30  # so small that the weights do not depend on the units
_RUNGE_KUTTA = ((1.0, 0.0), (1 / 4, 1.0), (2 / 3, 0.5))  # per stage: the weight of its step, and its time in steps


def weno5(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """From the four differences around a cell: how far its left face lies below it, and its right face above."""
    bends, slopes = (b - a, c - b, d - c), (3 * b - a, b + c, 3 * c - d)
    first, second, third = ((_EPSILON + 13 / 3 * k**2 + s**2) ** 2 for k, s in zip(bends, slopes, strict=True))
    trust = second * third, first * third, first * second  # 1/β², on a common denominator

    def face(weights: State, parabolas: State) -> Any:
        far, middle, near = weights[0], 6 * weights[1], 3 * weights[2]
        return (far * parabolas[0] + middle * parabolas[1] + near * parabolas[2]) / (6 * (far + middle + near))

    return face(trust[::-1], (5 * c - 2 * d, 2 * b + c, 4 * b - a)), face(trust, (5 * b - 2 * a, b + 2 * c, 4 * c - d))


def weno(
    equation: Equation,
    grid: Grid,
    scheme: Scheme,
    coefficients: Coefficients,
    source: Local | None,
    inflow: Mapping[str, Local],
) -> Pipeline:
    """The ghosts are deep enough for all three stages, and each stage uses up a third of them."""
    fields, ends = len(equation.fields), Boundaries(equation, grid, LEAST_CELLS, inflow)

    def reconstruct(stencil: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        u, jumps = stencil[2], [difference(b, a) for a, b in pairwise(stencil)]
        waves = equation.eigensystem(u, c.physics)
        sides = zip(*map(weno5, *(map(waves.split, jumps) if waves else jumps)), strict=True)
        fall, rise = map(waves.join, sides) if waves else sides
        return [equation.faces_or_flat(difference(u, fall), advanced(u, rise, 1.0), u)]

    def flux(sides: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        return [FLUXES[scheme.flux](equation, sides[0][fields:], sides[1][:fields], c)]

    def advance(stage: int, values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        (inward, outward, u, start), (weight, delay) = values, _RUNGE_KUTTA[stage]
        change = advanced(difference(u, start), difference(inward, outward), c.ratio)
        if source:
            rates = ends.source_rates(source, u, geometry, replace(c, time=c.time + delay * c.step))
            change = advanced(change, rates, c.step)
        return [[weight * part for part in change] if stage == 2 else advanced(start, change, weight)]

    buffers, stages = {STATE: fields}, ends.stages()
    before, origin = STATE, ends.first  # the buffer that a stage starts from, and its entry for cell 0
    for stage, after in enumerate(("first", "second", CHANGE)):
        beyond = (2 - stage) * _REACH
        cells, sloped, faces, fluxes = ends.cells(beyond), ends.cells(beyond + 1), f"{after} faces", f"{after} flux"
        own, between = np.arange(len(cells)), np.arange(len(cells) + 1)
        reads = [(fluxes, own), (fluxes, own + 1), (before, origin + cells), (STATE, ends.first + cells)]
        stages += [
            Stage(reconstruct, [(before, origin + sloped + k) for k in range(-2, 3)], [(faces, sloped - sloped[0])]),
            Stage(flux, [(faces, between), (faces, between + 1)], [(fluxes, between)]),
            Stage(partial(advance, stage), reads, [(after, own)], ends.source_geometry(cells) if source else ()),
        ]
        buffers |= {faces: 2 * fields, fluxes: fields, after: fields}
        before, origin = after, beyond
    return Pipeline(grid.cells, buffers, stages, coefficients, ends.first, ends.ghosts())
