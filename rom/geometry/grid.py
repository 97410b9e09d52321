"""Grids on an interval: our own, which are even, and those of other solvers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rom.arrays import Floats, Ints

SIDES = ("left", "right")


@dataclass(frozen=True)
class Grid:
    low: float
    high: float
    cells: int
    boundaries: tuple[str, str]  # each "periodic", "outflow", "wall" or "inflow"

    dimension = 1
    side_names = SIDES
    axis_name = "x"
    map_formats = ()

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / self.cells

    @cached_property
    def points(self) -> Floats:
        return self.low + self.spacing * (np.arange(self.cells) + 0.5)

    @cached_property
    def volumes(self) -> Floats:
        return np.full(self.cells, self.spacing)

    @cached_property
    def coordinates(self) -> dict[str, Floats]:
        return {"x": self.points}

    @property
    def period(self) -> float | None:
        return self.high - self.low if "periodic" in self.boundaries else None

    @property
    def extent_in_words(self) -> str:
        return f"[{self.low:g}, {self.high:g}]"

    @property
    def identity(self) -> bytes:
        return self.points.tobytes() + " ".join(self.boundaries).encode()

    @property
    def ends(self) -> dict[str, str]:
        return dict(zip(SIDES, self.boundaries, strict=True))

    @property
    def abscissa(self) -> tuple[Floats, int]:
        return self.points, self.cells

    @property
    def connectivity(self) -> dict[str, tuple[tuple[str, ...], Ints]]:
        return {}

    def side_length(self, name: str) -> float:
        return 1.0

    def unit_normals(self, name: str, cells: Ints) -> list[Floats]:
        return [np.where(cells == 0, -1.0, 1.0)]

    def cells_along_x(self, count: int) -> Ints:
        return ((np.arange(count) + 0.5) / count * self.cells).astype(np.int64)

    def quadrature(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The midpoint rule, which is the same for any number of cells."""
        corners = np.array([[self.points.min() - 0.5 * self.spacing], [self.points.max() + 0.5 * self.spacing]])
        midpoints = corners[0] + np.ptp(corners) * (np.arange(count)[:, None] + 0.5) / count
        return corners, midpoints, np.full(count, 1 / count)

    def side_cells(self, name: str) -> Ints:
        return np.array([0 if name == "left" else self.cells - 1])

    def locate(self, point: Floats) -> tuple[Ints, Floats] | None:
        (x,) = point
        if not self.low <= x <= self.high:
            return None
        if self.period:
            place = (x - self.points[0]) / self.spacing
        else:  # the outer half of an end cell has that cell's value
            place = np.interp(x, self.points, np.arange(self.cells))
        before, share = divmod(float(place), 1)
        return (int(before) + np.arange(2)) % self.cells, np.array([1 - share, share])

    def nearest(self, point: Floats) -> int:
        return int(np.abs(self.points - point[0]).argmin())

    def coarsened(self, cells: int) -> Self:
        return replace(self, cells=min(self.cells, cells))


@dataclass(frozen=True, eq=False)
class UnevenGrid(Grid):
    """The points of another solver. Each stands for a cell that reaches half way to its neighbours."""

    centres: Floats

    @classmethod
    def through(cls, x: Floats) -> "UnevenGrid":
        return cls(1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2], len(x), ("outflow", "outflow"), x)

    @cached_property
    def points(self) -> Floats:
        return self.centres

    @cached_property
    def volumes(self) -> Floats:
        return np.gradient(self.centres)

    def coarsened(self, cells: int) -> Self:
        return self


class TimeAxis(UnevenGrid):
    """The times of a record, where that is fitted as a line."""
