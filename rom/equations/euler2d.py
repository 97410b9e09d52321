"""The Euler equations of an ideal gas in two dimensions."""

from typing import Any

import numpy as np

from rom.equations.equation import Equation, Physics, State


class Euler2D(Equation):
    """Fluxes are along a normal (nx, ny), which need not have unit length, and take primitive states."""

    name = "euler"
    dimension = 2
    fields = ("rho", "momentum_x", "momentum_y", "energy")
    primitives = ("rho", "velocity_x", "velocity_y", "pressure")
    coefficients = {"gamma": 1.4}
    coefficient_floors = {"gamma": 1.0}
    positive = (0, 3)
    constraint = "positive density and pressure"
    latex = (
        r"\partial_t \begin{pmatrix} \rho \\ \rho \mathbf{u} \\ E \end{pmatrix} + \nabla \cdot \begin{pmatrix} "
        r"\rho \mathbf{u} \\ \rho \mathbf{u} \otimes \mathbf{u} + p I \\ \mathbf{u} (E + p) \end{pmatrix} = 0"
        "\n"
        r"p = (\gamma - 1)(E - \rho |\mathbf{u}|^2/2)"
    )

    def to_primitive(self, u: State, k: Physics) -> State:
        vx, vy = u[1] * (1 / u[0]), u[2] * (1 / u[0])
        return [u[0], vx, vy, (k["gamma"] - 1) * (u[3] - 0.5 * (u[1] * vx + u[2] * vy))]

    def to_conserved(self, w: State, k: Physics) -> State:
        return [w[0], w[0] * w[1], w[0] * w[2], w[3] * (1 / (k["gamma"] - 1)) + 0.5 * w[0] * (w[1] ** 2 + w[2] ** 2)]

    def admissible(self, u: State) -> Any:
        return (u[0] > 0) & (2 * u[0] * u[3] > u[1] ** 2 + u[2] ** 2)

    def wave_speed(self, u: State, k: Physics) -> Any:
        _, vx, vy, pressure = self.to_primitive(u, k)
        return np.sqrt(vx**2 + vy**2) + np.sqrt(k["gamma"] * pressure * (1 / u[0]))

    def derived_names(self, stream: State | None) -> tuple[str, ...]:
        if stream is None or not np.hypot(stream[1], stream[2]).all():
            return *self.primitives, "mach_number"
        return *self.primitives, "mach_number", "pressure_coefficient"

    def derived(self, w: State, k: Physics, stream: State | None) -> State:
        rho, vx, vy, pressure = w
        mach_number = np.sqrt((vx**2 + vy**2) * rho / (k["gamma"] * pressure))
        if stream is None:
            return [*w, mach_number]
        dynamic_pressure = 0.5 * stream[0] * (stream[1] ** 2 + stream[2] ** 2)
        return [*w, mach_number, (pressure - stream[3]) / dynamic_pressure]

    def normal_flux(self, u: State, w: State, normal: State) -> State:
        """`u` and `w` are one state, conserved and primitive."""
        flow = w[1] * normal[0] + w[2] * normal[1]
        return [u[0] * flow, u[1] * flow + w[3] * normal[0], u[2] * flow + w[3] * normal[1], (u[3] + w[3]) * flow]

    def wall_flux(self, w: State, normal: State) -> State:
        return [0.0, w[3] * normal[0], w[3] * normal[1], 0.0]

    def primitive_rates(self, w: State, wx: State, wy: State, k: Physics) -> State:
        """∂w/∂t from the gradients of the primitive fields."""
        divergence, volume = wx[1] + wy[2], 1 / w[0]
        forcing = [w[0] * divergence, wx[3] * volume, wy[3] * volume, k["gamma"] * w[3] * divergence]
        return [-(w[1] * x + w[2] * y + force) for x, y, force in zip(wx, wy, forcing, strict=True)]


class EulerAlong(Euler2D):
    """As a face with this unit normal sees it, so that the fluxes of one dimension apply."""

    def __init__(self, unit: State) -> None:
        self._unit = unit

    def flux(self, u: State, k: Physics) -> State:
        return self.normal_flux(u, self.to_primitive(u, k), self._unit)

    def speeds(self, u: State, k: Physics) -> State:
        _, vx, vy, pressure = self.to_primitive(u, k)
        flow, sound = vx * self._unit[0] + vy * self._unit[1], np.sqrt(k["gamma"] * pressure * (1 / u[0]))
        return [flow - sound, flow + sound]

    def wave_speed(self, u: State, k: Physics) -> Any:
        slow, fast = self.speeds(u, k)
        return np.maximum(-slow, fast)
