"""The shallow-water equations over a flat bed."""

import math
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.equations.equation import Equation, Physics, State
from rom.equations.waves import Wave, WaveFan


class ShallowWater(Equation):
    name = "shallow-water"
    fields = ("depth", "discharge")
    primitives = ("depth", "velocity")
    coefficients = {"gravity": 9.81}
    coefficient_floors = {"gravity": 0.0}
    wall_signs = (1, -1)
    positive = (0,)
    constraint = "a positive depth"
    latex = (
        r"\partial_t \begin{pmatrix} h \\ hu \end{pmatrix} + "
        r"\partial_x \begin{pmatrix} hu \\ hu^2 + g h^2/2 \end{pmatrix} = 0"
    )

    def to_primitive(self, u: State, k: Physics) -> State:
        return [u[0], u[1] / u[0]]

    def to_conserved(self, w: State, k: Physics) -> State:
        return [w[0], w[0] * w[1]]

    def admissible(self, u: State) -> Any:
        return u[0] > 0

    def flux(self, u: State, k: Physics) -> State:
        return [u[1], u[1] * (u[1] / u[0]) + 0.5 * k["gravity"] * u[0] ** 2]

    def wave_speed(self, u: State, k: Physics) -> Any:
        return np.abs(u[1] / u[0]) + np.sqrt(k["gravity"] * u[0])

    def speeds(self, u: State, k: Physics) -> State:
        velocity, celerity = u[1] / u[0], np.sqrt(k["gravity"] * u[0])
        return [velocity - celerity, velocity + celerity]

    def riemann(self, left: State, right: State, k: Physics) -> WaveFan:
        from scipy.optimize import brentq  # slow to import

        g = k["gravity"]
        sides = [(left[0], left[1] / left[0]), (right[0], -right[1] / right[0])]  # the right one mirrored

        def gap(depth: float) -> float:
            return sum(_velocity_behind(*side, depth, g) for side in sides)

        high = max(left[0], right[0])
        while gap(high) > 0:
            high *= 4
        middle = brentq(gap, 0.0, high, xtol=1e-300, rtol=1e-14) if gap(0.0) > 0 else 0.0
        first, second = (_left_wave(*side, middle, g) for side in sides)

        def sample(xi: Floats) -> Floats:
            mirrored = _sample(*sides[1], middle, g, -xi) * np.array([[1], [-1]])
            return np.where(xi < _velocity_behind(*sides[0], middle, g), _sample(*sides[0], middle, g, xi), mirrored)

        waves = zip((first, Wave(second.kind, -second.fastest, -second.slowest)), sides, strict=True)
        return WaveFan(tuple(wave for wave, (depth, _) in waves if not math.isclose(depth, middle)), sample)


def _velocity_behind(h: float, u: float, middle: float, g: float) -> float:
    if middle > h:
        return u - (middle - h) * math.sqrt(0.5 * g * (middle + h) / (middle * h))
    return u + 2 * (math.sqrt(g * h) - math.sqrt(g * middle))


def _left_wave(h: float, u: float, middle: float, g: float) -> Wave:
    if middle > h:
        speed = u - math.sqrt(0.5 * g * middle * (middle + h) / h)
        return Wave("shock", speed, speed)
    return Wave("rarefaction", u - math.sqrt(g * h), _velocity_behind(h, u, middle, g) - math.sqrt(g * middle))


def _sample(h: float, u: float, middle: float, g: float, xi: Floats) -> Floats:
    wave, celerity = _left_wave(h, u, middle, g), (u + 2 * math.sqrt(g * h) - np.clip(xi, -1e9, 1e9)) / 3
    zones = [xi < wave.slowest, xi >= wave.fastest]
    depth = np.select(zones, [h, middle], celerity**2 / g)
    return np.array([depth, depth * np.select(zones, [u, _velocity_behind(h, u, middle, g)], xi + celerity)])
