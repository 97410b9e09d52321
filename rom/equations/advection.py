"""Linear advection."""

from typing import Any

import numpy as np

from rom.equations.equation import Equation, Physics, State


class Advection(Equation):
    name = "advection"
    fields = ("u",)
    coefficients = {"speed": 1.0}
    latex = r"\partial_t u + a\,\partial_x u = 0"

    def flux(self, u: State, k: Physics) -> State:
        return [k["speed"] * u[0]]

    def wave_speed(self, u: State, k: Physics) -> Any:
        return np.abs(self.speeds(u, k)[0])

    def speeds(self, u: State, k: Physics) -> State:
        return [k["speed"]]

    def riemann_flux(self, left: State, right: State, k: Physics) -> State:
        return self.flux([np.where(k["speed"] > 0, left[0], right[0])], k)
