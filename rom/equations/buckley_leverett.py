"""Water driving oil through rock, after Buckley and Leverett: u is the saturation of water."""

from typing import Any

import numpy as np

from rom.equations.equation import Equation, Physics, State


class BuckleyLeverett(Equation):
    name = "buckley-leverett"
    fields = ("u",)
    coefficients = {"mobility": 0.5}  # the viscosity of water over that of oil
    coefficient_floors = {"mobility": 0.0}
    latex = r"\partial_t u + \partial_x \dfrac{u^2}{u^2 + M (1 - u)^2} = 0"

    def flux(self, u: State, k: Physics) -> State:
        water = np.clip(u[0], 0.0, 1.0)
        return [water**2 / (water**2 + k["mobility"] * (1 - water) ** 2)]

    def wave_speed(self, u: State, k: Physics) -> Any:
        """That at the flux's inflection: a jump between two slow states passes through it."""
        m = k["mobility"]
        steepest = 0.5 + np.cos((np.arccos((1 - m) / (1 + m)) + 4 * np.pi) / 3)
        return 2 * m * steepest * (1 - steepest) / (steepest**2 + m * (1 - steepest) ** 2) ** 2

    def speeds(self, u: State, k: Physics) -> State:
        water = np.clip(u[0], 0.0, 1.0)
        return [2 * k["mobility"] * water * (1 - water) / (water**2 + k["mobility"] * (1 - water) ** 2) ** 2]

    def riemann_flux(self, left: State, right: State, k: Physics) -> State:
        """Every wave moves to the right."""
        return self.flux(left, k)
