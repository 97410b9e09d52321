"""How well a solution captures its steepest front."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case

REACH = 20  # cells on either side of the front
_STEEP = 0.03  # of the largest difference: below it, the front has ended


@dataclass(frozen=True)
class Front:
    position: float  # where it crosses half its height
    width: float  # in cells: its height over its largest difference
    overshoot: float  # beyond the values around it, as a share of its height
    variation: float  # the total variation of the whole field


class Lens:
    """Finds the steepest front of one field of the full solution, and measures any solution there."""

    def __init__(self, x: Floats, full: Floats) -> None:
        differences = np.diff(full)
        self.face = face = int(np.argmax(np.abs(differences)))
        self.cells = slice(max(face + 1 - REACH, 0), face + 1 + REACH)
        self._x, self._sign = x[self.cells], np.sign(differences[face]) or 1.0
        self._centre = face - self.cells.start
        near = full[self.cells]
        gentle = np.flatnonzero(self._sign * np.diff(near) <= _STEEP * abs(differences[face]))
        first = gentle[gentle < self._centre].max(initial=-1) + 1
        last = gentle[gentle > self._centre].min(initial=len(near) - 1)
        self._height, self._middle = abs(near[last] - near[first]), 0.5 * (near[last] + near[first])
        # A median of three removes a spike, so that the full solution's own overshoot counts too.
        smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(near, 1, "edge"), 3), axis=1)
        self.bounds = float(smooth.min()), float(smooth.max())

    def measure(self, values: Floats) -> Front | None:
        """None where there is no front."""
        near = values[self.cells]
        above = self._sign * (near - self._middle)
        crossings = np.flatnonzero((above[:-1] <= 0) & (above[1:] > 0))
        if not len(crossings) or self._height <= 1e-12 * np.abs(near).max():
            return None
        at = crossings[np.argmin(np.abs(crossings - self._centre))]
        # Only a turn counts: a smeared wave that reaches into the lens is no overshoot.
        turns = np.append(near[1:-1][np.diff(near)[:-1] * np.diff(near)[1:] <= 0], self._middle)
        return Front(
            float(np.interp(0.0, above[at : at + 2], self._x[at : at + 2])),
            float(self._height / np.diff(above).max()),
            float(max(turns.max() - self.bounds[1], self.bounds[0] - turns.min(), 0.0) / self._height),
            float(total_variation(values)),
        )


def total_variation(values: Floats, ring: bool = False) -> Floats:
    """Of (..., n) values."""
    return np.abs(np.diff(values)).sum(axis=-1) + ring * np.abs(values[..., -1] - values[..., 0])


def expected_totals(case: Case, mu: Floats, history: Floats, times: Floats) -> Floats:
    """The conserved totals at the last of `times`: the initial ones, and what has crossed the ends since.

    `history` is the full solution at `times`. The flux through the ends is exact until a wave reaches one.
    """
    ends, equation = history[:, :, [0, -1]].swapaxes(0, 1), case.equation
    fluxes = np.array(np.broadcast_arrays(*equation.flux(list(ends), case.physics_at(mu[None]))))
    for side, kind in enumerate(case.line.boundaries):
        if kind in ("periodic", "wall"):
            fluxes[:, :, side] *= (np.array(equation.wall_signs) < 0)[:, None] if kind == "wall" else 0
    return history[0] @ case.grid.volumes + np.trapezoid(fluxes[:, :, 0] - fluxes[:, :, 1], times)


def drift(case: Case, state: Floats, expected: Floats) -> float:
    """The largest departure of a total from `expected`, relative to the field's L1 norm."""
    sizes = np.abs(state) @ case.grid.volumes
    return float(np.max(np.abs(state @ case.grid.volumes - expected) / np.maximum(sizes, 1e-6 * sizes.max() + 1e-300)))
