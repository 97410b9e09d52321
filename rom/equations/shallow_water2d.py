"""The shallow-water equations in the plane, over a bed that may fall dry."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rom.equations.equation import Physics, State
from rom.equations.planar import PlanarEquation
from rom.equations.shallow_water import FILM, SHEET, ShallowWater

# Thinner water stands still. On a line the limit is far lower, but here it also decides which land is skipped.
THIN = 1e-6
SHORE = 1e-3  # of the largest depth: thinner water that carries little is reported as a film


class ShallowWater2D(PlanarEquation):
    name = "shallow-water"
    fields = ("depth", "discharge_x", "discharge_y")
    primitives = ("depth", "velocity_x", "velocity_y")
    coefficients = ShallowWater.coefficients
    coefficient_floors = ShallowWater.coefficient_floors
    positive = (0,)
    constraint = "a depth of at least 0"
    takes_bed = True
    floods = True
    trickle = 0.1  # the first water on dry land is not to count like a flood
    stand_ins = ShallowWater.stand_ins
    latex = (
        r"\partial_t \begin{pmatrix} h \\ h \mathbf{u} \end{pmatrix} + \nabla \cdot \begin{pmatrix} h \mathbf{u} \\ "
        r"h \mathbf{u} \otimes \mathbf{u} + g h^2 I/2 \end{pmatrix}"
        "\n"
        r"= \begin{pmatrix} 0 \\ -g h \nabla z - g n^2 |\mathbf{u}| \mathbf{u} / h^{1/3} \end{pmatrix}"
    )

    def to_primitive(self, u: State, k: Physics) -> State:
        inverse_depth = np.where(u[0] > THIN, 1 / np.maximum(u[0], THIN), 0.0)
        return [u[0], u[1] * inverse_depth, u[2] * inverse_depth]

    def to_conserved(self, w: State, k: Physics) -> State:
        return [w[0], w[0] * w[1], w[0] * w[2]]

    def admissible(self, u: State) -> Any:
        return u[0] >= 0

    def wave_speed(self, u: State, k: Physics) -> Any:
        depth, vx, vy = self.to_primitive(u, k)
        return np.sqrt(vx**2 + vy**2) + np.sqrt(k["gravity"] * depth)

    def formula_from_stand_in(self, stand_in: str, text: str, over_bed: bool) -> str:
        return ShallowWater().formula_from_stand_in(stand_in, text, over_bed)

    def manning_friction(self, coefficient: str) -> dict[str, str]:
        """It is no source here: the scheme takes it by itself."""
        return {}

    def source_cautions(self, names_used: Mapping[str, Collection[str]]) -> list[str]:
        return ShallowWater().source_cautions({"discharge": names_used.get("discharge_x", ())})

    def is_dry(self, u: State) -> Any:
        return u[0] <= THIN

    def is_film(self, u: State) -> Any:
        depth, discharge = u[0], np.hypot(u[1], u[2])
        deepest = depth.max(axis=-1, keepdims=True)
        carries_little = discharge < SHEET * discharge.max(axis=-1, keepdims=True)
        return (depth < FILM * deepest) | ((depth < SHORE * deepest) & carries_little)

    def reported(self, w: State, film: Any) -> State:
        return [w[0], np.where(film, 0.0, w[1]), np.where(film, 0.0, w[2])]

    def with_level(self, u: State, bed: Any) -> State:
        return [u[0] + bed, *u[1:]]
