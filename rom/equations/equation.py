"""The physics of a conservation law  u_t + f(u)_x = 0.

The methods are plain NumPy on a list with one value per field. They run as they are on arrays, and are
compiled for the solvers, so they branch with `np.where` and never with `if`.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from rom.equations.waves import WaveFan, scalar_fan

State = Sequence[Any]
Physics = Mapping[str, Any]  # the equation's coefficients by name

_NUDGE = 1e-6  # of a value, for the flux's derivative
STANDING = 1e-3  # of the fastest wave's speed: a slower one neither enters nor leaves


def difference(a: State, b: State) -> State:
    return [x - y for x, y in zip(a, b, strict=True)]


def advanced(u: State, rates: State, time: Any) -> State:
    return [value + time * rate for value, rate in zip(u, rates, strict=True)]


class Eigensystem(Protocol):
    """Of the flux Jacobian at one state."""

    @property
    def speeds(self) -> State:
        """The eigenvalues, ascending."""

    def split(self, jump: State) -> State:
        """The strengths of the waves that make up a jump."""

    def join(self, strengths: State) -> State:
        """The jump that waves of these strengths make up."""

    def vector(self, wave: int) -> State:
        """The jump across one wave of unit strength."""


class _OneWave(NamedTuple):
    speeds: State

    def split(self, jump: State) -> State:
        return jump

    def join(self, strengths: State) -> State:
        return strengths

    def vector(self, wave: int) -> State:
        return [1.0]


class Equation:
    """Subclasses give `name`, `fields`, `flux` and `wave_speed`; the rest has general defaults."""

    name: str
    fields: tuple[str, ...]
    dimension = 1
    coefficients: Mapping[str, float] = {}  # with their defaults
    coefficient_floors: Mapping[str, float] = {}  # what they must exceed
    definition = ""  # of a user's own equation: what tells it from another of the same name
    contacts: tuple[int, ...] = ()  # the waves that neither steepen nor spread
    latex = r"\partial_t u + \partial_x f(u) = 0"
    wall_signs: tuple[int, ...] = ()  # how a wall mirrors each field; empty if a wall makes no sense
    positive: tuple[int, ...] = ()  # the fields that must be, conserved and primitive alike
    constraint = "bounded values"  # what `admissible` asks for, in words
    takes_bed = False  # whether a case may give the height of the ground below it
    floods = False  # it is water on a mesh, which has a solver of its own whose step follows the flow
    trickle = 0.0  # the least share of the largest state that an error is measured against
    is_gas = False  # an ideal one, with the primitive fields density, velocity and pressure: a reservoir may feed it
    slow_exit: tuple[str, str] | None = None  # the word for a flow slower than its waves, and the field its exit needs
    stand_ins: Mapping[str, str] = {}  # what a case file may give in place of a field, and that field

    @property
    def title(self) -> str:
        return self.name if self.dimension == 1 else f"{self.name} in {self.dimension}D"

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

    def nan_if_inadmissible(self, u: State) -> list[Any]:
        """The state, with NaN where it is not admissible, so that the failure cannot go unseen."""
        return [np.where(self.admissible(u), u[0], np.nan), *u[1:]] if self.constrained else list(u)

    def faces_or_flat(self, left: State, right: State, u: State) -> State:
        """A cell's two faces in a row. Where one is not admissible, the cell drops to first order."""
        keep, flat = self.admissible(left) & self.admissible(right), self.nan_if_inadmissible(u)
        return [np.where(keep, face, cell) for face, cell in zip([*left, *right], flat * 2, strict=True)]

    def derived_names(self, stream: State | None) -> tuple[str, ...]:
        """The primitive fields, and what else people look at. `stream` is the primitive free stream, if any."""
        return self.primitives

    def derived(self, w: State, k: Physics, stream: State | None) -> State:
        """Their values, from the primitive fields."""
        return w

    def formula_from_stand_in(self, stand_in: str, text: str, over_bed: bool) -> str:
        """That of a field, from the `text` that a case file gives for one of the `stand_ins`."""
        raise NotImplementedError

    def manning_friction(self, coefficient: str) -> dict[str, str]:
        """The formula of the source of each field, from that of Manning's n. For an equation that `takes_bed`."""
        raise NotImplementedError

    def outside_state(self, inside: State, given: Mapping[str, Any], k: Physics) -> State:
        """The conserved state beyond an inflow boundary. A field that is not `given` comes from inside."""
        if set(given) <= set(self.primitives):
            own = zip(self.primitives, self.to_primitive(inside, k), strict=True)
            return self.to_conserved([given.get(name, value) for name, value in own], k)
        return [given.get(name, value) for name, value in zip(self.fields, inside, strict=True)]

    def explicit_in_source(self, u: State) -> tuple[Sequence[int], State]:
        """The fields whose source limits the time step, and the state at which the scheme takes that source."""
        return range(len(u)), u

    def source_cautions(self, names_used: Mapping[str, Collection[str]]) -> list[str]:
        """Where a source, which uses these names for each field, may not do what its author meant."""
        return []

    def over_bed(self) -> "Equation | None":
        """Its form for a bed, dry cells and friction, if it has one."""
        return None

    def is_dry(self, u: State) -> Any:
        """Whether nothing is there to carry a wave."""
        return False

    def with_level(self, u: State, bed: Any) -> State:
        """The state as it is drawn over a bed."""
        return u

    def riemann(self, left: State, right: State, k: Physics) -> WaveFan | None:
        """The exact solution from a jump between two states, if it is known."""
        return scalar_fan(lambda u: self.flux([u], k)[0], left[0], right[0]) if len(self.fields) == 1 else None

    def speeds(self, u: State, k: Physics) -> State:
        """Those of the waves, ascending. Where they are not known, the bounds that `wave_speed` gives."""
        fastest = np.abs(self.wave_speed(u, k))
        return [-fastest, fastest]

    def entering_waves(self, u: State, outward: State, k: Physics) -> Any:
        """How many run inwards through a boundary with that unit normal. It is never compiled.

        Their speeds are the eigenvalues of the flux's Jacobian, which differences give for any equation.
        """
        size = np.abs(u).max(axis=0)
        columns = []
        for field, unit in enumerate(np.eye(len(u))):
            step = _NUDGE * np.where(u[field] == 0, size, np.abs(u[field])) + 1e-300
            rises = difference(self.flux(advanced(u, list(unit), step), k), self.flux(u, k))
            columns.append([np.ravel(rise * outward[0] / step) for rise in rises])
        speeds = np.linalg.eigvals(np.nan_to_num(np.transpose(columns))).real
        entering = speeds < -STANDING * np.abs(speeds).max(axis=1, keepdims=True)
        return np.where(self.is_dry(u), 0, entering.sum(axis=1))

    def is_film(self, u: State) -> Any:
        """Where (..., cells) states of the whole domain hold too little for a velocity to mean anything."""
        return False

    def reported(self, w: State, film: Any) -> State:
        """The primitive fields as outputs and plots show them."""
        return w

    def speed_bounds(self, left: State, right: State, k: Physics) -> tuple[Any, Any]:
        """The slowest and the fastest wave from a jump, after Davis."""
        on_left, on_right = self.speeds(left, k), self.speeds(right, k)
        return np.minimum(on_left[0], on_right[0]), np.maximum(on_left[-1], on_right[-1])

    def eigensystem(self, u: State, k: Physics) -> Eigensystem | None:
        """With one, slopes are limited wave by wave and not field by field."""
        return None

    def roe_average(self, left: State, right: State, k: Physics) -> Eigensystem:
        """Of a matrix A with  f(right) − f(left) = A (right − left). For a scalar, that is a shock's speed."""
        (rise,), (jump,) = difference(self.flux(right, k), self.flux(left, k)), difference(right, left)
        return _OneWave([rise / np.where(jump == 0, 1.0, jump)])

    def riemann_flux(self, left: State, right: State, k: Physics) -> State:
        """The flux of the exact solution from a jump, at the place of the jump."""
        raise NotImplementedError

    def hllc_flux(self, left: State, right: State, unit: State, k: Physics) -> State:
        """HLL with the contact restored, between primitive states. On a line, the unit normal is [1]."""
        raise NotImplementedError

    @property
    def has_hllc(self) -> bool:
        return type(self).hllc_flux is not Equation.hllc_flux
