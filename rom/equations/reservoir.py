"""Gas that enters from a reservoir: its total pressure and density are known, and the flow decides its speed."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rom.equations.equation import Physics, State

TOTALS = ("total_pressure", "total_density")
DIRECTION = ("direction_x", "direction_y")


def is_reservoir(given: Collection[str]) -> bool:
    """Whether an inflow that gives these names is one."""
    return TOTALS[0] in given


def reservoir_state(inside: State, given: Mapping[str, Any], outward: State, k: Physics) -> State:
    """The primitive state beyond an inlet, in one dimension or two, from the primitive state `inside`.

    The gas has expanded without loss to the speed that it has inside, at most that of sound. The upwind flux then
    speeds the flow up or slows it down, until the pressures on the two sides agree.
    """
    gamma = k["gamma"]
    total_pressure, total_density = (given[name] for name in TOTALS)
    direction = _direction(given, outward)
    speed = sum(velocity * part for velocity, part in zip(inside[1:-1], direction, strict=True))

    total_enthalpy = gamma / (gamma - 1) * total_pressure / total_density
    sonic_speed = np.sqrt(2 * (gamma - 1) / (gamma + 1) * total_enthalpy)
    speed = np.minimum(speed, sonic_speed)
    entering = np.maximum(speed, 0.0)  # gas that flows back meets the reservoir's own pressure
    temperature_ratio = 1 - 0.5 * entering**2 / total_enthalpy
    density_ratio = temperature_ratio ** (1 / (gamma - 1))
    velocity = [speed * part for part in direction]
    return [total_density * density_ratio, *velocity, total_pressure * density_ratio * temperature_ratio]


def fastest_wave_from(given: Mapping[str, Any], k: Physics) -> Any:
    """The most that the speeds of flow and of sound add up to, however far the gas expands in a steady flow."""
    gamma = k["gamma"]
    total_pressure, total_density = (given[name] for name in TOTALS)
    return np.sqrt(gamma * total_pressure / total_density * (gamma + 1) / (gamma - 1))


def _direction(given: Mapping[str, Any], outward: State) -> State:
    """A unit vector: the given one, or else the inward normal."""
    if DIRECTION[0] not in given:
        return [-part for part in outward]
    x, y = (given[name] for name in DIRECTION)
    length = np.sqrt(x**2 + y**2)
    return [x / length, y / length]
