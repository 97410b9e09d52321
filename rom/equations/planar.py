"""The physics of a conservation law in the plane,  u_t + ∇·f(u) = 0: all that the schemes on a mesh ask of it.

u is a conserved state, and w the same in primitive fields.
"""

from typing import Any

import numpy as np

from rom.equations.equation import Equation, Physics, State


class PlanarEquation(Equation):
    """Subclasses give `name`, `fields`, `wave_speed`, `normal_flux` and `normal_speeds`.

    Order 2 in time needs `primitive_rates` too, and the steady solver needs `local_sizes`.
    """

    dimension = 2
    latex = r"\partial_t u + \nabla \cdot f(u) = 0"
    shock_indicator: int | None = None  # the positive primitive field whose jump shows how strong a shock is

    def normal_flux(self, u: State, w: State, normal: State, k: Physics) -> State:
        """f·n, for a normal of any length. The state comes in both forms, so that neither is worked out again."""
        raise NotImplementedError

    def normal_speeds(self, u: State, unit: State, k: Physics) -> State:
        """Those of the slowest and of the fastest wave along a unit normal."""
        raise NotImplementedError

    def wall_flux(self, w: State, normal: State, k: Physics) -> State:
        """f·n at a slip wall, for an outward normal of any length. Unless the equation has a pressure, it is zero."""
        return [0.0] * len(self.fields)

    def primitive_rates(self, w: State, along_x: State, along_y: State, k: Physics) -> State:
        """∂w/∂t, from ∂w/∂x and ∂w/∂y."""
        raise NotImplementedError

    def local_sizes(self, w: State, k: Physics) -> State:
        """For each primitive field, a positive size against which a change of it is large or small."""
        raise NotImplementedError

    def squared_sizes(self, w: State, k: Physics) -> State:
        return [size**2 for size in self.local_sizes(w, k)]

    def conserved_sizes(self, w: State, k: Physics) -> State:
        """As `local_sizes`, for the conserved fields."""
        return self.local_sizes(w, k)

    def along(self, unit: State) -> Equation:
        """As a face with this unit normal sees it, so that the numerical fluxes of one dimension apply."""
        return _AlongNormal(self, unit)


class _AlongNormal(Equation):
    def __init__(self, planar: PlanarEquation, unit: State) -> None:
        self.name = planar.name
        self.fields = planar.fields
        self._planar = planar
        self._unit = unit

    def flux(self, u: State, k: Physics) -> State:
        return self._planar.normal_flux(u, self._planar.to_primitive(u, k), self._unit, k)

    def speeds(self, u: State, k: Physics) -> State:
        return self._planar.normal_speeds(u, self._unit, k)

    def wave_speed(self, u: State, k: Physics) -> Any:
        slow, fast = self.speeds(u, k)
        return np.maximum(-slow, fast)
