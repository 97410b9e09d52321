"""What crosses the sides of a flood's mesh: walls, open sides, and those that give a level or a discharge."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rom.equations.equation import State
from rom.equations.shallow_water2d import THIN
from rom.schemes.flood.faces import Water, crossing, cube_root

Given = Mapping[str, Any]  # what an inflow gives. Its "discharge" is normal to the side, per unit of its length


class Through(NamedTuple):
    """Per unit of the side's length."""

    leaving: Any
    entering: Any
    gain_x: Any  # of momentum
    gain_y: Any


def wall(inside: Water, unit: State, g: Any) -> Through:
    """Rusanov's flux against the water's mirror image."""
    outward = inside.along(unit)
    pressure = inside.depth * outward * (outward + np.abs(outward) + np.sqrt(g * inside.depth))
    return Through(0.0, 0.0, -pressure * unit[0], -pressure * unit[1])


def outside_water(inside: Water, given: Given, unit: State, g: Any) -> Water:
    """What the side leaves open comes from inside."""
    if _is_discharge(given):
        if "discharge" in given:
            discharge = [-given["discharge"] * part for part in unit]
        else:
            discharge = [given.get("discharge_x", 0.0), given.get("discharge_y", 0.0)]
        # Water cannot pass in less than its critical depth.
        critical_depth = ((discharge[0] ** 2 + discharge[1] ** 2) / g) ** (1 / 3)
        depth = given["depth"] if "depth" in given else np.maximum(inside.depth, critical_depth)
        inverse_depth = np.where(depth > THIN, 1 / np.maximum(depth, THIN), 0.0)
        return Water(depth, discharge[0] * inverse_depth, discharge[1] * inverse_depth, inside.bed + depth)

    depth = given.get("depth", inside.depth)
    velocity = [given.get("velocity_x", inside.velocity_x), given.get("velocity_y", inside.velocity_y)]
    if set(given) == {"depth"}:
        # The wave that leaves keeps its invariant u + 2c. A level alone cannot push water in faster than critical.
        celerity, own = np.sqrt(g * depth), inside.along(unit)
        outward = np.maximum(own + 2 * (np.sqrt(g * inside.depth) - celerity), -celerity)
        velocity = [
            np.where(outward > 0, v - own * part, 0.0) + outward * part for v, part in zip(velocity, unit, strict=True)
        ]
    return Water(depth, velocity[0], velocity[1], inside.bed + depth)


def inflow(inside: Water, given: Given, flux: str, unit: State, g: Any) -> Through:
    outside = outside_water(inside, given, unit, g)
    if _is_discharge(given) and ("depth" not in given or "discharge" in given):  # exactly so much enters
        mass = outside.depth * outside.along(unit)
        pressure = 0.5 * g * (outside.depth**2 - inside.depth**2)
        momentum = [mass * outside.velocity_x, mass * outside.velocity_y]
    else:
        found = crossing(flux, inside, outside, unit, g)
        mass, pressure, momentum = found.mass, found.left_pressure, [found.momentum_x, found.momentum_y]
    return _through(mass, -momentum[0] - pressure * unit[0], -momentum[1] - pressure * unit[1])


def open_side(inside: Water, given: Given, flux: str, unit: State, g: Any, gone: Any) -> Through:
    """It gives back no more than the volume that has `gone` through it, and is a wall where it would."""
    found = inflow(inside, given, flux, unit, g)
    would_feed = (found.entering > 0) & (gone <= 0)
    return Through(*(np.where(would_feed, *pair) for pair in zip(wall(inside, unit, g), found, strict=True)))


def normal_outflow(inside: Water, slope: Any, friction: Any, unit: State, g: Any) -> Through:
    """Manning's law on that slope, u = h^(2/3) √S / n. Past the speed of its waves, a river leaves as it comes."""
    depth = np.maximum(inside.depth, THIN)
    normal_speed = cube_root(depth) ** 2 * np.sqrt(g * slope / np.maximum(friction, 1e-300))
    return leaving(inside, inside.depth * np.minimum(normal_speed, np.maximum(np.sqrt(g * depth), inside.along(unit))))


def leaving(inside: Water, discharge: Any) -> Through:
    """It takes its momentum along."""
    return Through(discharge, 0.0, -discharge * inside.velocity_x, -discharge * inside.velocity_y)


def _is_discharge(given: Given) -> bool:
    return any(name.startswith("discharge") for name in given)


def _through(mass: Any, gain_x: Any, gain_y: Any) -> Through:
    return Through(np.maximum(0.0, mass), np.maximum(0.0, -mass), gain_x, gain_y)
