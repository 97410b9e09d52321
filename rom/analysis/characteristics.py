"""Characteristics in the x–t plane:  dx/dt = λ(u(x, t))."""

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case

_SUBSTEPS = 4  # between two frames


def characteristics(case: Case, mu: Floats, values: Floats, times: Floats, count: int = 28) -> Floats:
    """(families, curves, frames) positions, from even starts. NaN beyond the ends, and where one wraps round."""
    grid = case.line
    with np.errstate(all="ignore"):
        families = case.equation.speeds(list(values.swapaxes(0, 1)), case.physics_at(mu[None]))
    length = grid.high - grid.low
    period = grid.period
    paths = np.empty((len(families), count, len(times)))
    for path, family in zip(paths, families, strict=True):
        speeds = np.broadcast_to(family, (len(times), grid.cells))
        path[:, 0] = x = grid.low + (np.arange(count) + 0.5) * (length / count)
        for frame, span in enumerate(np.diff(times)):
            for substep in range(_SUBSTEPS):  # each takes the nearer frame: a mean of two would blur a shock
                x = x + span / _SUBSTEPS * np.interp(
                    x, case.points, speeds[frame + (2 * substep >= _SUBSTEPS)], period=period
                )
            path[:, frame + 1] = x
    laps = np.floor((paths - grid.low) / length)
    gone = np.diff(laps, prepend=0) != 0 if period else np.cumsum(laps != 0, axis=2) > 0
    return np.where(gone, np.nan, paths - laps * length)
