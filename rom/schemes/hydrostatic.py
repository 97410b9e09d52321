"""Shallow water over a bed z, by the hydrostatic reconstruction of Audusse, Bouchut, Bristeau, Klein and Perthame.

At each face, both depths are cut to what stands above the higher bed:  h* = max(0, h + z − max(z_L, z_R)).  The flux
between those states, less their own pressure g h*²/2, and the force −g h Δ(h + z) within each cell all vanish in a lake
at rest. A cell gives no more water than it has, so depths stay at or above zero and mass is kept.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rom.equations.equation import State
from rom.equations.shallow_water import DRY, ShallowWaterOverBed
from rom.geometry.grid import Grid
from rom.schemes.boundaries import Boundaries
from rom.schemes.fluxes import FLUXES
from rom.schemes.limiters import LIMITERS
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Local, Pipeline, Stage
from rom.schemes.scheme import Scheme

_DEPTH = 3  # ghosts: two for the slopes, and one more for what a neighbour has to give

Bed = Callable[[Any, Coefficients], Any]  # of x


class _Water(NamedTuple):
    depth: Any
    velocity: Any
    level: Any  # h + z


class _Face(NamedTuple):
    mass: Any  # the fluxes
    momentum: Any
    left_pressure: Any  # g h*²/2 on its two sides
    right_pressure: Any
    reach: Any  # the largest |u| + 2√(gh) there: no wave from it is faster


def _forcing(rates: Callable[[State], State], depth: Any, discharge: Any, step: Any) -> tuple[Any, Any, Any]:
    """A source over `step`: what it adds to the depth and to the discharge, and the share of the latter that it damps.

    Friction grows without bound as the water thins, so that share is taken implicitly.
    """
    wet, film = depth > DRY, np.maximum(depth, DRY)
    (rain, force), at_rest = rates([film, np.where(wet, discharge, 0.0)]), rates([film, 0 * film])[1]
    damping = np.maximum((at_rest - force) * discharge / (discharge**2 + 1e-200), 0.0)
    return step * rain, np.where(wet, step * (force + damping * discharge), 0.0), np.where(wet, step * damping, 0.0)


def hydrostatic(
    equation: ShallowWaterOverBed,
    grid: Grid,
    scheme: Scheme,
    coefficients: Coefficients,
    source: Local | None,
    inflow: Mapping[str, Local],
    bed: Bed,
    bed_varies: bool,
) -> Pipeline:
    """Unless the bed varies with the parameters, it is worked out once."""
    ends, limiter = Boundaries(equation, grid, _DEPTH, inflow), LIMITERS[scheme.limiter]

    def water(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        u = equation.nan_if_inadmissible(values[0])
        return [_Water(u[0], equation.velocity(u), u[0] + (bed(geometry[0], c) if bed_varies else geometry[0]))]

    def reconstruct(values: list[list[Any]], geometry: list[Any], c: Coefficients) -> list[State]:
        """The water at a cell's two faces, half a step on. At a shore, and at order 1, that is the cell's own."""
        below, own, above = (_Water(*cell) for cell in values)
        if scheme.order == 1:
            return [[*own, *own]]
        slope = _Water(*(limiter(b - a, d - b) for a, b, d in zip(below, own, above, strict=True)))
        rise = -0.5 * c.ratio * (own.velocity * slope.depth + own.depth * slope.velocity)
        velocity = own.velocity - 0.5 * c.ratio * (own.velocity * slope.velocity + c.physics["gravity"] * slope.level)
        if source:
            flow = own.depth * own.velocity
            rain, push, damped = _forcing(
                lambda u: ends.source_rates(source, u, geometry, c), own.depth, flow, 0.5 * c.step
            )
            rise, velocity = (
                rise + rain,
                (velocity + (push - rain * own.velocity) / np.maximum(own.depth, DRY)) / (1 + damped),
            )
        ahead = _Water(own.depth + rise, velocity, own.level + rise)
        wet = np.minimum(
            np.minimum(below.depth, above.depth), np.minimum(own.depth, ahead.depth - 0.5 * np.abs(slope.depth))
        )
        gentle = (wet > DRY) & (np.abs(rise) < own.depth)
        faces = [value + side * change for side in (-0.5, 0.5) for value, change in zip(ahead, slope, strict=True)]
        return [[np.where(gentle, face, cell) for face, cell in zip(faces, [*own, *own], strict=True)]]

    def flux(values: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        sides, g = (_Water(*values[0][3:]), _Water(*values[1][:3])), c.physics["gravity"]
        top = np.maximum(*(side.level - side.depth for side in sides))
        depths = [np.maximum(0.0, np.minimum(side.depth, side.level - top)) for side in sides]
        states = [[depth, depth * side.velocity] for depth, side in zip(depths, sides, strict=True)]
        pressures = [0.5 * g * depth**2 for depth in depths]
        fluxes = FLUXES[scheme.flux](equation, states[0], states[1], c)
        mass, momentum = (np.where(np.maximum(*depths) > DRY, value, 0.0) for value in fluxes)
        reach = np.maximum(*(np.abs(side.velocity) + 2 * np.sqrt(g * side.depth) for side in sides))
        return [_Face(mass, momentum, pressures[0], pressures[1], reach)]

    def supply(values: list[list[Any]], _: list[Any], c: Coefficients) -> list[State]:
        """The share of its outflow that a cell has the water for."""
        left, right, own = _Face(*values[0]), _Face(*values[1]), _Water(*values[2])
        outflow = c.ratio * (np.maximum(right.mass, 0.0) - np.minimum(left.mass, 0.0))
        return [[np.minimum(1.0, own.depth / np.maximum(outflow, 1e-300))]]

    def balance(values: list[list[Any]], position: list[Any], c: Coefficients) -> list[State]:
        left, right, (depth, discharge) = _Face(*values[0]), _Face(*values[1]), values[2]
        start, end, (below,), (own,), (above,) = _Water(*values[3][:3]), _Water(*values[3][3:]), *values[4:]
        inward, outward = np.where(left.mass > 0, below, own), np.where(right.mass > 0, own, above)
        middle = 0.5 * (start.depth + end.depth)
        rise = c.ratio * (inward * left.mass - outward * right.mass)
        gain = inward * (left.momentum - left.right_pressure) - outward * (right.momentum - right.left_pressure)
        gain = c.ratio * (gain - c.physics["gravity"] * middle * (end.level - start.level))
        if source:
            flow, when = 0.5 * middle * (start.velocity + end.velocity), c.half_a_step_on()
            rain, push, damped = _forcing(lambda u: source(u, {"x": position[0]}, when), middle, flow, c.step)
            # The trapezoidal rule while the damping is weak, and ever nearer to backward Euler as it grows.
            rise, gain = rise + rain, (gain + push - damped * discharge) / (1 + damped * (1 + damped) / (2 + damped))
        rise = np.maximum(-depth, rise)
        # What a draining cell leaves behind could otherwise have any velocity.
        most = np.where(depth + rise > DRY, (depth + rise) * np.maximum(left.reach, right.reach), 0.0)
        held = np.minimum(most, np.maximum(-most, discharge + gain)) - discharge
        return [[rise, np.where((rise < -0.5 * depth) | (depth + rise <= DRY), held, gain)]]

    # Entry i of a buffer that reaches k cells beyond each end is cell i − k.
    waters, sloped, supplied, cells = (np.arange(grid.cells + 2 * beyond) for beyond in (3, 2, 1, 0))
    faces, x = np.arange(grid.cells + 3), ends.source_geometry(ends.cells(_DEPTH))[0]
    around = [("faces", cells + 2), *(("supply", cells + shift) for shift in range(3))]
    stages = [
        *ends.stages(),
        Stage(
            water,
            [(STATE, ends.first + waters - 3)],
            [("water", waters)],
            [x if bed_varies else bed(x, coefficients) + 0 * x],
        ),
        Stage(
            reconstruct,
            [("water", sloped + k) for k in range(3)],
            [("faces", sloped)],
            ends.source_geometry(sloped - 2),
        ),
        Stage(flux, [("faces", faces), ("faces", faces + 1)], [("flux", faces)]),
        Stage(supply, [("flux", supplied), ("flux", supplied + 1), ("water", supplied + 2)], [("supply", supplied)]),
        Stage(
            balance,
            [("flux", cells + 1), ("flux", cells + 2), (STATE, ends.first + cells), *around],
            [(CHANGE, cells)],
            [grid.points],
        ),
    ]
    buffers = {STATE: 2, "water": 3, "faces": 6, "flux": len(_Face._fields), "supply": 1, CHANGE: 2}
    return Pipeline(grid.cells, buffers, stages, coefficients, ends.first, ends.ghosts())
