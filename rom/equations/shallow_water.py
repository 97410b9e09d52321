"""The shallow-water equations: over a flat bed that stays wet, or over any bed, which may fall dry."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.equations.equation import Eigensystem, Equation, Physics, State
from rom.equations.waves import Wave, WaveFan

DRY = 1e-10  # a thinner film has no velocity

# What is reported as a film, in shares of the largest depth in the same state:
FILM = 1e-4  # always
SHEET = 1e-2  # unless it carries this share of the largest discharge, as the sheet on a spillway does
SHORE, SHORE_CELLS = 0.1, 2  # within so many cells of those. A cell that is partly wet has no velocity of its own


class _WaterEigensystem:
    def __init__(self, velocity: Any, celerity: Any) -> None:
        self.speeds, self._inverse_gap = (velocity - celerity, velocity + celerity), 0.5 / celerity

    def split(self, jump: State) -> State:
        first = (self.speeds[1] * jump[0] - jump[1]) * self._inverse_gap
        return [first, jump[0] - first]

    def join(self, strengths: State) -> State:
        return [strengths[0] + strengths[1], strengths[0] * self.speeds[0] + strengths[1] * self.speeds[1]]

    def vector(self, wave: int) -> State:
        return [1.0, self.speeds[wave]]


class ShallowWater(Equation):
    name = "shallow-water"
    fields = ("depth", "discharge")
    primitives = ("depth", "velocity")
    coefficients = {"gravity": 9.81}
    coefficient_floors = {"gravity": 0.0}
    wall_signs = (1, -1)
    positive = (0,)
    constraint = "a positive depth"
    takes_bed = True
    slow_exit = ("subcritical", "depth")
    stand_ins = {"level": "depth"}
    latex = (
        r"\partial_t \begin{pmatrix} h \\ hu \end{pmatrix} + "
        r"\partial_x \begin{pmatrix} hu \\ hu^2 + g h^2/2 \end{pmatrix} = 0"
    )

    def velocity(self, u: State) -> Any:
        return u[1] / u[0]

    def to_primitive(self, u: State, k: Physics) -> State:
        return [u[0], self.velocity(u)]

    def to_conserved(self, w: State, k: Physics) -> State:
        return [w[0], w[0] * w[1]]

    def admissible(self, u: State) -> Any:
        return u[0] > 0

    def flux(self, u: State, k: Physics) -> State:
        return [u[1], u[1] * self.velocity(u) + 0.5 * k["gravity"] * u[0] ** 2]

    def wave_speed(self, u: State, k: Physics) -> Any:
        return np.abs(self.velocity(u)) + np.sqrt(k["gravity"] * u[0])

    def speeds(self, u: State, k: Physics) -> State:
        velocity, celerity = self.velocity(u), np.sqrt(k["gravity"] * u[0])
        return [velocity - celerity, velocity + celerity]

    def roe_average(self, left: State, right: State, k: Physics) -> Eigensystem:
        """The velocity weighted by the roots of the depths, and the celerity of their mean."""
        ul, ur, weight = self.velocity(left), self.velocity(right), 1 / (1 + np.sqrt(right[0] / left[0]))
        return _WaterEigensystem(ur + weight * (ul - ur), np.sqrt(0.5 * k["gravity"] * (left[0] + right[0])))

    def formula_from_stand_in(self, stand_in: str, text: str, over_bed: bool) -> str:
        return f"max(0, ({text}) - bed)" if over_bed else f"max(0, ({text}))"

    def manning_friction(self, coefficient: str) -> dict[str, str]:
        """The scheme takes it implicitly, and never at a depth below `DRY`."""
        return {"discharge": f"-gravity * ({coefficient})^2 * velocity * abs(velocity) / max(depth, {DRY})^(1/3)"}

    def outside_state(self, inside: State, given: Mapping[str, Any], k: Physics) -> State:
        if set(given) != {"discharge"}:
            return super().outside_state(inside, given, k)
        # Water cannot enter in less than its critical depth.
        critical_depth = (given["discharge"] ** 2 / k["gravity"]) ** (1 / 3)
        return [np.maximum(inside[0], critical_depth), given["discharge"]]

    def source_cautions(self, names_used: Mapping[str, Collection[str]]) -> list[str]:
        if {"gravity", "depth", "x"} <= set(names_used.get("discharge", ())):
            return [
                "A bed's slope in [source] is not balanced: it sets still water moving. Give [physics] bed instead."
            ]
        return []

    def over_bed(self) -> Equation:
        return ShallowWaterOverBed()

    def is_dry(self, u: State) -> Any:
        return u[0] <= DRY

    def with_level(self, u: State, bed: Any) -> State:
        return [u[0] + bed, *u[1:]]

    def riemann(self, left: State, right: State, k: Physics) -> WaveFan:
        from scipy.optimize import brentq  # slow to import

        g = k["gravity"]
        sides = [(u[0], sign * u[1] / (u[0] or 1.0)) for u, sign in ((left, 1), (right, -1))]  # the right one mirrored
        wet = min(left[0], right[0]) > 0

        def gap(depth: float) -> float:
            return sum(_velocity_behind(*side, depth, g) for side in sides)

        high = max(left[0], right[0])
        while wet and gap(high) > 0:
            high *= 4
        middle = brentq(gap, 0.0, high, xtol=1e-300, rtol=1e-14) if wet and gap(0.0) > 0 else 0.0
        first, second = (_left_wave(*side, middle, g) for side in sides)

        def sample(xi: Floats) -> Floats:
            mirrored = _sample(*sides[1], middle, g, -xi) * np.array([[1], [-1]])
            divide = _velocity_behind(*sides[0], middle, g) if left[0] else -np.inf
            return np.where(xi < divide, _sample(*sides[0], middle, g, xi), mirrored)

        waves = zip((first, Wave(second.kind, -second.fastest, -second.slowest)), sides, strict=True)
        return WaveFan(tuple(wave for wave, (depth, _) in waves if not math.isclose(depth, middle)), sample)


class ShallowWaterOverBed(ShallowWater):
    constraint = "a depth of at least 0"
    latex = (
        r"\partial_t \begin{pmatrix} h \\ hu \end{pmatrix} + \partial_x \begin{pmatrix} hu \\ hu^2 + g h^2/2 "
        r"\end{pmatrix} = \begin{pmatrix} 0 \\ -g h z_x \end{pmatrix}"
        "\n"
        r"\text{bed } z"
    )

    def velocity(self, u: State) -> Any:
        return np.where(u[0] > DRY, u[1], 0.0) / np.maximum(u[0], DRY)

    def admissible(self, u: State) -> Any:
        return u[0] >= 0

    def is_film(self, u: State) -> Any:
        depth, discharge = u[0], np.abs(u[1])
        deepest = depth.max(axis=-1, keepdims=True)
        carries_little = discharge < SHEET * discharge.max(axis=-1, keepdims=True)
        film = (depth < FILM * deepest) | ((depth < SHEET * deepest) & carries_little)
        shallow = depth < SHORE * deepest
        for _ in range(SHORE_CELLS):
            beside = np.zeros_like(film)
            beside[..., 1:] |= film[..., :-1]
            beside[..., :-1] |= film[..., 1:]
            film |= beside & shallow
        return film

    def reported(self, w: State, film: Any) -> State:
        return [w[0], np.where(film, 0.0, w[1])]

    def explicit_in_source(self, u: State) -> tuple[Sequence[int], State]:
        """Friction is implicit, so only the depth counts."""
        return [0], [np.maximum(u[0], DRY), *u[1:]]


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
