"""A uniform grid on an interval."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Floats

SIDES = ("left", "right")


@dataclass(frozen=True)
class Grid:
    low: float
    high: float
    cells: int
    boundaries: tuple[str, str]  # each "periodic", "outflow", "wall" or "inflow"

    @property
    def spacing(self) -> float:
        """The length over which a wave may travel in one stable step."""
        return (self.high - self.low) / self.cells

    @cached_property
    def points(self) -> Floats:
        return self.low + self.spacing * (np.arange(self.cells) + 0.5)

    @cached_property
    def volumes(self) -> Floats:
        return np.full(self.cells, self.spacing)

    @cached_property
    def coordinates(self) -> dict[str, Floats]:
        """What formulas know of each point."""
        return {"x": self.points}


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
