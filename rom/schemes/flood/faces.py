"""What crosses the face between two waters that stand on different beds.

Both depths are first cut to what stands above a common bed z*. That is the hydrostatic reconstruction of Audusse,
Bouchut, Bristeau, Klein and Perthame, with Chen and Noelle's z*, which also drives a thin sheet down a slope.
Where a ridge passes between the two, its crest is that bed, and water falls over it as over a broad-crested weir.
"""

from typing import Any, NamedTuple

import numpy as np

from rom.equations.equation import State
from rom.equations.shallow_water2d import THIN

_STILL = 1e-300  # where no wave moves, it keeps HLL from dividing by zero


class Water(NamedTuple):
    depth: Any
    velocity_x: Any
    velocity_y: Any
    level: Any  # h + z

    @property
    def bed(self) -> Any:
        return self.level - self.depth

    def along(self, unit: State) -> Any:
        return self.velocity_x * unit[0] + self.velocity_y * unit[1]


class Crossing(NamedTuple):
    """Through a unit of the face's length. The pressures are taken against each side's own, so a lake has none."""

    mass: Any
    momentum_x: Any  # less the mean of the two pressures g h*²/2
    momentum_y: Any
    left_pressure: Any  # what that side feels besides
    right_pressure: Any


class Ridge(NamedTuple):
    crest: Any
    length: Any  # of the crest, over that of the face


def crossing(flux: str, left: Water, right: Water, unit: State, g: Any, ridge: Ridge | None = None) -> Crossing:
    higher_bed = np.maximum(left.bed, right.bed)
    z_left = z_right = np.minimum(higher_bed, np.minimum(left.level, right.level))
    if ridge:  # water below the crest leans on it, whatever stands beyond
        z_left, z_right = (
            np.where(ridge.crest > higher_bed, np.minimum(ridge.crest, s.level), z_left) for s in (left, right)
        )
    h_left, h_right = np.minimum(left.level - z_left, left.depth), np.minimum(right.level - z_right, right.depth)
    u_left, u_right = left.along(unit), right.along(unit)
    c_left, c_right = np.sqrt(g * np.maximum(h_left, 0.0)), np.sqrt(g * np.maximum(h_right, 0.0))
    slow = np.minimum(np.minimum(u_left - c_left, u_right - c_right), 0.0)
    fast = np.maximum(np.maximum(u_left + c_left, u_right + c_right), _STILL)
    if flux == "rusanov":
        fast = np.maximum(fast, -slow)
        slow = -fast

    # HLL's flux is  (s⁺ f_L − s⁻ f_R + s⁺ s⁻ (u_R − u_L)) / (s⁺ − s⁻).  So each side sends water with its own velocity.
    is_wet = np.maximum(h_left, h_right) > THIN
    inverse_gap = np.where(is_wet, 1 / (fast - slow), 0.0)
    from_left = fast * inverse_gap * h_left * (u_left - slow)
    from_right = slow * inverse_gap * h_right * (fast - u_right)
    mass = from_left + from_right
    half_jump = np.where(is_wet, 0.25 * g * (h_right**2 - h_left**2), 0.0)
    normal = from_left * u_left + from_right * u_right - (fast + slow) * inverse_gap * half_jump

    tangent = (-unit[1], unit[0])
    v_left, v_right = left.along(tangent), right.along(tangent)
    if flux == "hllc":  # the velocity along the face is carried with the water, and is not smeared
        tangential = mass * np.where(mass > 0, v_left, v_right)
    else:
        tangential = from_left * v_left + from_right * v_right

    found = Crossing(
        mass=mass,
        momentum_x=normal * unit[0] + tangential * tangent[0],
        momentum_y=normal * unit[1] + tangential * tangent[1],
        left_pressure=slope_pressure(left, h_left, h_left + z_left, g) + half_jump,
        right_pressure=slope_pressure(right, h_right, h_right + z_right, g) - half_jump,
    )
    return _over_weir(found, (left, right), (h_left, h_right), ridge, g) if ridge else found


def _over_weir(found: Crossing, waters: tuple[Water, Water], heads: State, ridge: Ridge, g: Any) -> Crossing:
    """A free overflow of the head H is q = √g (2H/3)^(3/2). A low or a drowned ridge is only a step in the bed."""
    is_from_left = heads[0] > heads[1]
    upstream = Water(*(np.where(is_from_left, *pair) for pair in zip(*waters, strict=True)))
    head = np.maximum(np.maximum(*heads), THIN)
    is_free = np.abs(heads[0] - heads[1]) / head
    rise = np.maximum(ridge.crest - upstream.bed, 0.0)
    is_high = np.minimum(2 * rise / head, 1.0)
    critical_depth = 2 / 3 * head
    overflow = np.where(is_from_left, 1.0, -1.0) * ridge.length * critical_depth * np.sqrt(g * critical_depth)
    more = np.where(head > THIN, is_free * is_high * (overflow - found.mass), 0.0)
    return found._replace(
        mass=found.mass + more,
        momentum_x=found.momentum_x + more * upstream.velocity_x,
        momentum_y=found.momentum_y + more * upstream.velocity_y,
    )


def slope_pressure(water: Water, depth: Any, level: Any, g: Any) -> Any:
    """∫ g h dη from this water to one of that depth and level."""
    return 0.5 * g * (water.depth + depth) * (level - water.level)


def cube_root(x: Any) -> Any:
    """To 3e-6 for depths, by two of Halley's steps from x^(5/16). Vector units have no such root."""
    fourth_root = np.sqrt(np.sqrt(x))
    root = fourth_root * np.sqrt(np.sqrt(fourth_root))
    for _ in range(2):
        root = root * (root**3 + 2 * x) / (2 * root**3 + x)
    return root
