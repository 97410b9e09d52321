"""The exact Riemann solution for an ideal gas, vacuum included, as in Toro's book (chapter 4)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rom.arrays import Floats
from rom.equations.waves import Wave


@dataclass(frozen=True)
class Gas:
    """The state on the left of the problem. The right one is treated as its mirror image."""

    rho: float
    velocity: float
    pressure: float
    gamma: float

    @property
    def sound(self) -> float:
        return math.sqrt(self.gamma * self.pressure / self.rho) if self.rho > 0 else 0.0

    @property
    def mirrored(self) -> "Gas":
        return replace(self, velocity=-self.velocity)

    def behind(self, pressure: float) -> "Gas":
        """The state across the left wave that leads to this pressure."""
        if self.rho == 0:
            return self
        g, ratio = self.gamma, pressure / self.pressure
        if ratio > 1:
            mu = (g - 1) / (g + 1)
            slowing = (pressure - self.pressure) * math.sqrt((1 - mu) / (self.rho * (pressure + mu * self.pressure)))
            return Gas(self.rho * (ratio + mu) / (mu * ratio + 1), self.velocity - slowing, pressure, g)
        gain = 2 * self.sound / (g - 1) * (1 - ratio ** ((g - 1) / (2 * g)))
        return Gas(self.rho * ratio ** (1 / g), self.velocity + gain, pressure, g)

    def wave(self, star: "Gas") -> Wave:
        g = self.gamma
        if star.pressure > self.pressure:
            speed = self.velocity - math.sqrt(((g + 1) * star.pressure + (g - 1) * self.pressure) / (2 * self.rho))
            return Wave("shock", speed, speed)
        return Wave("rarefaction", self.velocity - self.sound, star.velocity - star.sound)

    def sample(self, star: "Gas", xi: Floats) -> Floats:
        """Primitive (3, n): this state, its wave, and the star state."""
        if self.rho == 0:
            return np.zeros((3, len(xi)))
        g, wave = self.gamma, self.wave(star)
        sound = np.clip((2 * self.sound + (g - 1) * (self.velocity - xi)) / (g + 1), 0, self.sound)
        density = (sound / self.sound) ** (2 / (g - 1))
        fan = np.array([self.rho * density, xi + sound, self.pressure * density**g])
        outer, inner = (np.array([[gas.rho], [gas.velocity], [gas.pressure]]) for gas in (self, star))
        return np.where(xi < wave.slowest, outer, np.where(xi >= wave.fastest, inner, fan))


class GasRiemannProblem:
    def __init__(self, left: Gas, right: Gas) -> None:
        self._left, self._mirror = left, right.mirrored
        self.vacuum = left.rho == 0 or right.rho == 0 or self._gap(0.0) <= 0
        pressure = 0.0 if self.vacuum else self._star_pressure()
        self.left_star, self.right_star = left.behind(pressure), self._mirror.behind(pressure).mirrored

    @property
    def waves(self) -> tuple[Wave, ...]:
        """Those that carry a jump or a fan, from left to right."""
        left, right, waves = self.left_star, self.right_star, []
        if not math.isclose(left.pressure, self._left.pressure):
            waves.append(self._left.wave(left))
        if self.vacuum and self._left.rho > 0 and self._mirror.rho > 0:
            waves.append(Wave("vacuum", left.velocity, right.velocity))
        elif not math.isclose(left.rho, right.rho):
            waves.append(Wave("contact", left.velocity, left.velocity))
        if not math.isclose(right.pressure, self._mirror.pressure):
            wave = self._mirror.wave(right.mirrored)
            waves.append(Wave(wave.kind, -wave.fastest, -wave.slowest))
        return tuple(waves)

    def sample(self, xi: Floats) -> Floats:
        """Primitive (3, n) at the speeds ξ = x/t."""
        right = self._mirror.sample(self.right_star.mirrored, -xi) * np.array([[1], [-1], [1]])
        divide = self.left_star.velocity if self._left.rho > 0 else -np.inf
        return np.where(xi < divide, self._left.sample(self.left_star, xi), right)

    def _gap(self, pressure: float) -> float:
        """How much faster the left star state moves than the right one. It falls with the pressure."""
        return self._left.behind(pressure).velocity + self._mirror.behind(pressure).velocity

    def _star_pressure(self) -> float:
        from scipy.optimize import brentq  # slow to import

        high = max(self._left.pressure, self._mirror.pressure)
        while self._gap(high) > 0:
            high *= 4
        return float(brentq(self._gap, 0.0, high, xtol=1e-300, rtol=1e-14, maxiter=2_000))
