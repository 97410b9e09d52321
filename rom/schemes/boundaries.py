"""The ghost cells at the two ends of a grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.vectors import padded
from rom.equations.equation import Equation, State
from rom.geometry.grid import SIDES, Grid
from rom.schemes.pipeline import OUTWARD, STATE, Coefficients, Ghost, Local, Stage


class Boundaries:
    """`depth` ghosts on each side. Cells are numbered from 0, so those on the left are negative."""

    def __init__(self, equation: Equation, grid: Grid, depth: int, inflow: Mapping[str, Local]) -> None:
        self._equation, self._grid, self._depth, self._inflow = equation, grid, depth, inflow
        self.first = padded(depth)  # the state entry of cell 0: whole vectors keep the cells aligned

    def cells(self, beyond: int) -> Ints:
        """With so many ghosts on each side."""
        return np.arange(-beyond, self._grid.cells + beyond)

    def ghosts(self) -> dict[int, Ghost]:
        cells = np.setdiff1d(self.cells(self._depth), self.cells(0))
        copy, wall = [1] * len(self._equation.fields), self._equation.wall_signs
        pairs = zip(cells.tolist(), *(part.tolist() for part in self._origins(cells)), strict=True)
        return {self.first + cell: Ghost(origin, wall if mirrored else copy) for cell, origin, mirrored in pairs}

    def stages(self) -> list[Stage]:
        """The ghosts of an inflow hold a copy of the nearest cell, and get the state outside in its place."""
        return [self._inflow_stage(side, state) for side, state in self._inflow.items()]

    def source_geometry(self, cells: Ints) -> list[Floats]:
        """What `source_rates` needs: x of the cell that each copies, its mirror's sign, and 0 in an inflow."""
        origins, mirrored = self._origins(cells)
        held = np.where(cells < 0, SIDES[0] in self._inflow, (cells >= self._grid.cells) & (SIDES[1] in self._inflow))
        return [self._grid.points[origins], np.where(mirrored, -1.0, 1.0), 1.0 * ~held]

    def source_rates(self, source: Local, u: State, geometry: list[Any], c: Coefficients) -> State:
        """In a wall's ghost they are the mirror image of those inside, or the wall would leak."""
        x, mirror, weight = geometry

        def mirrored(values: State) -> State:
            signs = self._equation.wall_signs or (1,) * len(values)
            return [mirror * value if sign < 0 else value for value, sign in zip(values, signs, strict=True)]

        return [weight * rate for rate in mirrored(source(mirrored(u), {"x": x}, c))]

    def _origins(self, cells: Ints) -> tuple[Ints, Any]:
        """The cell that each copies, and whether as its mirror image."""
        n, (left, right) = self._grid.cells, self._grid.boundaries
        kinds = np.where(cells < 0, left, np.where(cells >= n, right, "inside"))
        reflected = np.clip(np.where(cells < 0, -1 - cells, 2 * n - 1 - cells), 0, n - 1)
        return np.select(
            [kinds == "periodic", kinds == "wall"], [cells % n, reflected], np.clip(cells, 0, n - 1)
        ), kinds == "wall"

    def _inflow_stage(self, side: str, state: Local) -> Stage:
        outward = -1.0 if side == SIDES[0] else 1.0

        def outside(values: list[list[Any]], position: list[Any], c: Coefficients) -> list[State]:
            return [state(values[0], {"x": position[0], OUTWARD: [outward]}, c.half_a_step_on())]

        start, nearest = (-self._depth, 0) if side == SIDES[0] else (self._grid.cells, -1)
        ghosts = [(STATE, self.first + start + np.arange(self._depth))]
        return Stage(outside, ghosts, ghosts, [np.full(self._depth, self._grid.points[nearest])])
