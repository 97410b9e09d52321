"""What a scheme needs to know of a conservation law  u_t + f(u)_x = 0.

The methods are plain NumPy on a list with one value per field. They run as they are on arrays, and are
compiled for the solvers, so they branch with `np.where` and never with `if`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rom.equations.waves import WaveFan, scalar_fan

State = Sequence[Any]
Physics = Mapping[str, Any]  # the equation's coefficients by name


def minmod(a: Any, b: Any) -> Any:
    """The smaller of two slopes, or zero if they differ in sign: the median of a, b and 0."""
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), 0.0))


class Equation:
    """Subclasses give `name`, `fields`, `flux` and `wave_speed`; the rest has general defaults."""

    name: str
    fields: tuple[str, ...]
    coefficients: Mapping[str, float] = {}  # with their defaults
    coefficient_floors: Mapping[str, float] = {}  # what they must exceed
    definition = ""  # of a user's own equation: what tells it from another of the same name
    order = 2  # of the default scheme
    latex = r"\partial_t u + \partial_x f(u) = 0"
    wall_signs: tuple[int, ...] = ()  # how a wall mirrors each field; empty if a wall makes no sense
    constraint = "bounded values"  # what `admissible` asks for, in words

    def flux(self, u: State, k: Physics) -> State:
        raise NotImplementedError

    def wave_speed(self, u: State, k: Physics) -> Any:
        """The largest speed, in magnitude, at which the state carries a signal."""
        raise NotImplementedError

    @property
    def primitives(self) -> tuple[str, ...]:
        return self.fields

    def to_primitive(self, u: State, k: Physics) -> State:
        return u

    def to_conserved(self, w: State, k: Physics) -> State:
        return w

    def admissible(self, u: State) -> Any:
        """Whether the state is physical. The set of such states must be convex."""
        return True

    @property
    def constrained(self) -> bool:
        return type(self).admissible is not Equation.admissible

    def poisoned(self, u: State) -> list[Any]:
        """The state, with NaN where it is not admissible, so that the failure cannot go unseen."""
        return [np.where(self.admissible(u), u[0], np.nan), *u[1:]] if self.constrained else list(u)

    def riemann(self, left: State, right: State, k: Physics) -> WaveFan | None:
        """The exact solution from a jump between two states, if it is known."""
        return scalar_fan(lambda u: self.flux([u], k)[0], left[0], right[0]) if len(self.fields) == 1 else None

    def numerical_flux(self, left: State, right: State, k: Physics) -> State:
        """Rusanov's flux. The speed between the states counts too, in case the flux is not convex."""
        middle = [0.5 * (a + b) for a, b in zip(left, right, strict=True)]
        speeds = [np.abs(self.wave_speed(state, k)) for state in (left, middle, right)]
        speed = np.maximum(np.maximum(speeds[0], speeds[1]), speeds[2])
        terms = zip(self.flux(left, k), self.flux(right, k), left, right, strict=True)
        return [0.5 * (f + g - speed * (b - a)) for f, g, a, b in terms]

    def face_states(self, below: State, u: State, above: State, ratio: Any, k: Physics) -> tuple[State, State]:
        """The values at a cell's left and right face, half a step on (Hancock); `ratio` is Δt/Δx."""
        halves = [0.5 * minmod(b - a, c - b) for a, b, c in zip(below, u, above, strict=True)]
        left = [value - half for value, half in zip(u, halves, strict=True)]
        right = [value + half for value, half in zip(u, halves, strict=True)]
        drift = [0.5 * ratio * (f - g) for f, g in zip(self.flux(left, k), self.flux(right, k), strict=True)]
        left, right = ([a + b for a, b in zip(face, drift, strict=True)] for face in (left, right))
        return left, right
