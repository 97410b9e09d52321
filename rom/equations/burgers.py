"""Burgers' equation."""

from typing import Any

import numpy as np

from rom.compiled.tracing import flipped
from rom.equations.equation import Equation, Physics, State


class Burgers(Equation):
    name = "burgers"
    fields = ("u",)
    coefficients = {"speed": 1.0}
    latex = r"\partial_t u + \partial_x \left(a\,u^2/2\right) = 0"

    def flux(self, u: State, k: Physics) -> State:
        return [0.5 * k["speed"] * u[0] ** 2]

    def wave_speed(self, u: State, k: Physics) -> Any:
        return np.abs(self.speeds(u, k)[0])

    def speeds(self, u: State, k: Physics) -> State:
        return [k["speed"] * u[0]]

    def riemann_flux(self, left: State, right: State, k: Physics) -> State:
        """That of the upwind side, and zero in a sonic fan."""
        inward = np.maximum(flipped(left[0], k["speed"]), flipped(right[0], -k["speed"]))
        return self.flux([np.maximum(inward, 0.0)], k)
