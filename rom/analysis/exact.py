"""The exact solution of a case that is a Riemann problem."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.equations.waves import WaveFan


@dataclass(frozen=True, eq=False)
class Exact:
    origin: float  # of the jump
    fan: WaveFan
    until: float  # when a wave meets a boundary that answers it

    def states(self, x: Floats, time: float) -> Floats:
        """Conserved (fields, n)."""
        return self.fan.sample(np.clip((x - self.origin) / max(time, 1e-200), -1e100, 1e100))

    def positions(self, time: float) -> list[tuple[str, float]]:
        """The kind and the middle of each wave."""
        return [(wave.kind, self.origin + 0.5 * time * (wave.slowest + wave.fastest)) for wave in self.fan.waves]


def exact_solution(case: Case, mu: Floats) -> Exact | None:
    """None unless the initial data are two constant states that the boundaries leave alone."""
    if case.grid.dimension > 1 or case.grid.period or case.source or case.bed or (case.driven and case.inflow):
        return None
    grid, initial = case.line, case.initial_states(mu[None])[0]
    jumps = np.flatnonzero(np.diff(initial).any(axis=0))
    cut = case.averaged and len(jumps) == 2 and jumps[1] == jumps[0] + 1  # the jump lies inside a cell
    if len(jumps) != 1 and not cut:
        return None
    physics = {name: float(np.ravel(value)[0]) for name, value in case.physics_at(mu[None]).items()}
    fan = case.equation.riemann(initial[:, 0].tolist(), initial[:, -1].tolist(), physics)
    stepped = case.states(mu[None], np.array([1]))[0, 0]
    disturbed = [
        end
        for end, near in ((0, 1), (-1, grid.cells - 3))
        if not np.array_equal(stepped[:, end], initial[:, end]) and abs(jumps[0] - near) > 1
    ]
    if fan is None or disturbed:
        return None
    rise = initial[:, -1] - initial[:, 0]
    share = float(rise @ (initial[:, -1] - initial[:, jumps[0] + 1]) / (rise @ rise)) if cut and rise.any() else 0.0
    if not np.allclose(initial[:, jumps[0] + 1], initial[:, -1] - share * rise) or not 0 <= share <= 1:
        return None
    origin, until = grid.low + (jumps[0] + 1 + share) * grid.spacing, np.inf
    speeds = [0.0, *(speed for wave in fan.waves for speed in (wave.slowest, wave.fastest))]
    for kind, distance, speed in zip(
        grid.boundaries, (grid.low - origin, grid.high - origin), (min(speeds), max(speeds)), strict=True
    ):
        if kind != "outflow" and speed:
            until = min(until, distance / speed)
    return Exact(float(origin), fan, float(until))
