"""The result of one solve."""

from dataclasses import dataclass, field
from typing import Any

from rom.arrays import Floats
from rom.cases.datasets import dataset
from rom.cases.problem import Problem
from rom.schemes.flood.marching import WaterBalance
from rom.steady.convergence import ConvergenceMonitor


@dataclass(frozen=True, eq=False)
class Solution:
    times: Floats  # (t,)
    values: Floats = field(repr=False)  # (t, fields, n)
    parameters: dict[str, float]
    case: Problem = field(repr=False)
    reduced: bool
    settling: ConvergenceMonitor | None = field(default=None, repr=False)  # of a steady solve
    balance: WaterBalance | None = field(default=None, repr=False)  # of a flood's full solve, up to its latest time

    def columns(self) -> dict[str, Floats]:
        """Each field at the last time."""
        return dict(zip(self.case.fields, self.values[-1], strict=True))

    def to_xarray(self) -> Any:
        variables = dict(zip(self.case.fields, self.values.swapaxes(0, 1), strict=True))
        return dataset(self.case, variables, self.times, self.parameters, solver="reduced" if self.reduced else "full")
