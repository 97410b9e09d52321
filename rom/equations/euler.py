"""The Euler equations of an ideal gas in one dimension."""

from typing import Any

import numpy as np

from rom.equations.equation import Eigensystem, Equation, Physics, State
from rom.equations.euler_hllc import gas_hllc
from rom.equations.euler_riemann import Gas, GasRiemannProblem
from rom.equations.waves import WaveFan


class _GasEigensystem:
    """Of the flux Jacobian at a velocity and a specific enthalpy."""

    def __init__(self, velocity: Any, enthalpy: Any, gamma: Any) -> None:
        self._u, self._h, self._kinetic = velocity, enthalpy, 0.5 * velocity**2
        self._heat = 1 / (enthalpy - self._kinetic)  # (γ − 1) / c²
        self._c = np.sqrt((gamma - 1) * (enthalpy - self._kinetic))
        self._slowness = self._c * self._heat * (1 / (gamma - 1))  # 1 / c, without one more division
        self.speeds = (velocity - self._c, velocity, velocity + self._c)

    def split(self, jump: State) -> State:
        compression = self._heat * (jump[2] - self._u * jump[1] + self._kinetic * jump[0])
        push = self._slowness * (jump[1] - self._u * jump[0])
        return [0.5 * (compression - push), jump[0] - compression, 0.5 * (compression + push)]

    def join(self, strengths: State) -> State:
        first, contact, last = strengths
        acoustic, push = first + last, self._c * (last - first)
        mass = acoustic + contact
        return [mass, self._u * mass + push, self._h * acoustic + self._kinetic * contact + self._u * push]

    def vector(self, wave: int) -> State:
        if wave == 1:
            return [1.0, self._u, self._kinetic]
        return [1.0, self.speeds[wave], self._h + (wave - 1) * (self._u * self._c)]


class Euler(Equation):
    name = "euler"
    fields = ("rho", "momentum", "energy")
    primitives = ("rho", "velocity", "pressure")
    coefficients = {"gamma": 1.4}
    coefficient_floors = {"gamma": 1.0}
    wall_signs = (1, -1, 1)
    contacts = (1,)
    is_gas = True
    slow_exit = ("subsonic", "pressure")
    positive = (0, 2)
    constraint = "positive density and pressure"
    latex = (
        r"\partial_t \begin{pmatrix} \rho \\ \rho u \\ E \end{pmatrix} + \partial_x "
        r"\begin{pmatrix} \rho u \\ \rho u^2 + p \\ u (E + p) \end{pmatrix} = 0"
        "\n"
        r"p = (\gamma - 1)(E - \rho u^2/2)"
    )

    def to_primitive(self, u: State, k: Physics) -> State:
        velocity = u[1] * (1 / u[0])
        return [u[0], velocity, (k["gamma"] - 1) * (u[2] - 0.5 * u[1] * velocity)]

    def to_conserved(self, w: State, k: Physics) -> State:
        return [w[0], w[0] * w[1], w[2] / (k["gamma"] - 1) + 0.5 * w[0] * w[1] ** 2]

    def admissible(self, u: State) -> Any:
        return (u[0] > 0) & (2 * u[0] * u[2] > u[1] ** 2)

    def flux(self, u: State, k: Physics) -> State:
        _, velocity, pressure = self.to_primitive(u, k)
        return [u[1], u[1] * velocity + pressure, velocity * (u[2] + pressure)]

    def wave_speed(self, u: State, k: Physics) -> Any:
        velocity, _, sound = self._local(u, k)
        return np.abs(velocity) + sound

    def speeds(self, u: State, k: Physics) -> State:
        velocity, _, sound = self._local(u, k)
        return [velocity - sound, velocity, velocity + sound]

    def eigensystem(self, u: State, k: Physics) -> Eigensystem:
        return _GasEigensystem(*self._local(u, k)[:2], k["gamma"])

    def roe_average(self, left: State, right: State, k: Physics) -> Eigensystem:
        """Velocity and enthalpy, weighted by the roots of the densities."""
        (ul, hl, _), (ur, hr, _) = self._local(left, k), self._local(right, k)
        weight = 1 / (1 + np.sqrt(right[0] * (1 / left[0])))
        return _GasEigensystem(ur + weight * (ul - ur), hr + weight * (hl - hr), k["gamma"])

    def hllc_flux(self, left: State, right: State, unit: State, k: Physics) -> State:
        return gas_hllc(self, left, right, unit, k)

    def riemann(self, left: State, right: State, k: Physics) -> WaveFan:
        problem = GasRiemannProblem(*(Gas(*self.to_primitive(u, k), k["gamma"]) for u in (left, right)))  # type: ignore[call-arg]
        return WaveFan(problem.waves, lambda xi: np.array(self.to_conserved(list(problem.sample(xi)), k)))

    def _local(self, u: State, k: Physics) -> tuple[Any, Any, Any]:
        """Velocity, specific enthalpy and speed of sound."""
        _, velocity, pressure = self.to_primitive(u, k)
        return velocity, (u[2] + pressure) * (1 / u[0]), np.sqrt(k["gamma"] * pressure * (1 / u[0]))
