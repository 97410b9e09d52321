"""The Euler equations of an ideal gas in two dimensions."""

from typing import Any

import numpy as np

from rom.equations.equation import STANDING, Physics, State
from rom.equations.euler_hllc import gas_hllc
from rom.equations.planar import PlanarEquation

_GRAZING = 0.05  # a flow that crosses a side at a smaller angle, in radians, runs along it


class Euler2D(PlanarEquation):
    name = "euler"
    fields = ("rho", "momentum_x", "momentum_y", "energy")
    primitives = ("rho", "velocity_x", "velocity_y", "pressure")
    coefficients = {"gamma": 1.4}
    coefficient_floors = {"gamma": 1.0}
    positive = (0, 3)
    is_gas = True
    slow_exit = ("subsonic", "pressure")
    shock_indicator = 3  # the pressure, which a contact leaves as it is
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

    def normal_flux(self, u: State, w: State, normal: State, k: Physics) -> State:
        rho, momentum_x, momentum_y, energy = u
        _, vx, vy, pressure = w
        flow = vx * normal[0] + vy * normal[1]
        return [
            rho * flow,
            momentum_x * flow + pressure * normal[0],
            momentum_y * flow + pressure * normal[1],
            (energy + pressure) * flow,
        ]

    def normal_speeds(self, u: State, unit: State, k: Physics) -> State:
        rho, vx, vy, pressure = self.to_primitive(u, k)
        flow = vx * unit[0] + vy * unit[1]
        sound = np.sqrt(k["gamma"] * pressure * (1 / rho))
        return [flow - sound, flow + sound]

    def entering_waves(self, u: State, outward: State, k: Physics) -> Any:
        """In a steady supersonic stream nothing travels upstream, even from a side that it only grazes."""
        rho, vx, vy, pressure = self.to_primitive(u, k)
        sound = np.sqrt(k["gamma"] * pressure / rho)
        speed = np.hypot(vx, vy)
        inward = -(vx * outward[0] + vy * outward[1])
        enters = inward > np.maximum(_GRAZING * speed, STANDING * sound)
        return np.select([inward > sound, enters, speed < sound], [4, 3, 1], 0)

    def wall_flux(self, w: State, normal: State, k: Physics) -> State:
        pressure = w[3]
        return [0.0, pressure * normal[0], pressure * normal[1], 0.0]

    def hllc_flux(self, left: State, right: State, unit: State, k: Physics) -> State:
        return gas_hllc(self, left, right, unit, k)

    def primitive_rates(self, w: State, along_x: State, along_y: State, k: Physics) -> State:
        rho, vx, vy, pressure = w
        divergence = along_x[1] + along_y[2]
        volume = 1 / rho
        forcing = [rho * divergence, along_x[3] * volume, along_y[3] * volume, k["gamma"] * pressure * divergence]
        return [-(vx * x + vy * y + force) for x, y, force in zip(along_x, along_y, forcing, strict=True)]

    def local_sizes(self, w: State, k: Physics) -> State:
        """A velocity may vanish, so it is measured against the isothermal speed of sound."""
        rho, _, _, pressure = w
        sound = np.sqrt(pressure / rho)
        return [rho, sound, sound, pressure]

    def squared_sizes(self, w: State, k: Physics) -> State:
        """Without the root, which every edge would pay for."""
        rho, _, _, pressure = w
        return [rho**2, pressure / rho, pressure / rho, pressure**2]

    def conserved_sizes(self, w: State, k: Physics) -> State:
        """The energy of air near the speed of sound is three or four times its pressure."""
        rho, sound, _, pressure = self.local_sizes(w, k)
        return [rho, rho * sound, rho * sound, 4 * pressure]
