"""Traffic flow after Lighthill, Whitham and Richards: u is the density of cars, 1 in a jam."""

from typing import Any

import numpy as np

from rom.equations.equation import Equation, Physics, State


class Traffic(Equation):
    name = "traffic"
    fields = ("u",)
    coefficients = {"speed": 1.0}  # on an empty road
    coefficient_floors = {"speed": 0.0}
    latex = r"\partial_t u + \partial_x \left(a\,u\,(1 - u)\right) = 0"

    def flux(self, u: State, k: Physics) -> State:
        return [k["speed"] * u[0] * (1 - u[0])]

    def wave_speed(self, u: State, k: Physics) -> Any:
        return np.abs(self.speeds(u, k)[0])

    def speeds(self, u: State, k: Physics) -> State:
        return [k["speed"] * (1 - 2 * u[0])]

    def riemann_flux(self, left: State, right: State, k: Physics) -> State:
        """The lesser of what the left can send and the right can take."""
        demand, supply = self.flux([np.minimum(left[0], 0.5)], k), self.flux([np.maximum(right[0], 0.5)], k)
        return [np.minimum(demand[0], supply[0])]
