"""Finite volumes in one dimension:  u_i ← u_i − Δt/Δx (F_{i+1/2} − F_{i−1/2}) + Δt s_i."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rom.equations.equation import Equation, State, advanced, difference
from rom.geometry.grid import Grid
from rom.schemes.boundaries import Boundaries
from rom.schemes.fluxes import FLUXES, mean
from rom.schemes.limiters import LIMITERS, Limiter
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Local, Pipeline, Stage
from rom.schemes.scheme import LAX_WENDROFF, Scheme

# A cell with a face that is not admissible drops to first order. That would hide how an unlimited slope fails at a
# strong shock, so it gets this help only while its neighbours hold less than so many times its own state.
_STRONG = 20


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
    centred = scheme.flux == LAX_WENDROFF  # it needs no slopes, and takes the half step itself
    sloping = scheme.order == 2 and (source is not None or not centred)
    ends = Boundaries(equation, grid, scheme.order, inflow)
    first, midpoint = ends.first, source is not None and scheme.order == scheme.source_order == 2

    def reconstruct(stencil: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        below, centre, above = stencil
        limiter = LIMITERS[scheme.limiter]
        left, right = (centre, centre) if centred else muscl_hancock(equation, limiter, below, centre, above, c)
        if source and midpoint:
            rates = ends.source_rates(source, centre, geometry, c)
            left, right = (advanced(face, rates, 0.5 * c.step) for face in (left, right))
        if scheme.limiter == "none" and not centred:
            mild = equation.admissible(advanced(centre, mean(below, above), -1 / _STRONG))
            centre = [np.where(mild, centre[0], np.nan), *centre[1:]]
        return [equation.faces_or_flat(left, right, centre)]

    def flux(sides: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        before, after = sides
        if not sloping:
            before, after = map(equation.nan_if_inadmissible, sides)
        return [numerical_flux(equation, before[-fields:], after[:fields], c)]

    def balance(values: list[list[Any]], position: list[Any], c: Coefficients) -> list[State]:
        change: State = [c.ratio * net for net in difference(*values[:2])]
        if source:
            u: State = values[2]
            if midpoint:  # the mean of a cell's two faces is its state half a step on
                u, c = mean(u[:fields], u[fields:]), c.half_a_step_on()
                u = advanced(u, change, 0.5) if centred else u
            change = advanced(change, source(u, {"x": position[0]}, c), c.step)
        return [change]

    stages = ends.stages()
    if not sloping:
        buffers = {STATE: fields}
        stages.append(Stage(flux, [(STATE, first + faces - 1), (STATE, first + faces)], [("flux", faces)]))
    else:
        buffers = {STATE: fields, "faces": 2 * fields}
        sloped = np.arange(grid.cells + 2)  # the cells, and one ghost on each side
        stages += [
            Stage(
                reconstruct,
                [(STATE, first + sloped + shift) for shift in (-2, -1, 0)],
                [("faces", sloped)],
                ends.source_geometry(sloped - 1) if midpoint else (),
            ),
            Stage(flux, [("faces", faces), ("faces", faces + 1)], [("flux", faces)]),
        ]
    reads = [
        ("flux", cells),
        ("flux", cells + 1),
        *[("faces", cells + 1) if midpoint else (STATE, first + cells)] * bool(source),
    ]
    stages.append(Stage(balance, reads, [(CHANGE, cells)], [grid.points] if source else []))
    buffers |= {"flux": fields, CHANGE: fields}
    return Pipeline(grid.cells, buffers, stages, coefficients, first, ends.ghosts())
