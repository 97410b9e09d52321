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
