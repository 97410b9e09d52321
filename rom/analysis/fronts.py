"""How well a solution captures its steepest front."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case

REACH = 20  # cells on either side of the front
_STEEP = 0.03  # of the largest difference: below it, the front has ended
_ANOTHER = 0.1  # of the largest difference: where the differences grow by that again, another front begins


@dataclass(frozen=True)
class Front:
    position: float  # where it crosses half its height
    width: float  # in cells: its height over its largest difference
    overshoot: float  # beyond the values around it, as a share of its height
    variation: float  # the total variation of the whole field


class Lens:
    """Finds the steepest front of one field of a reference solution, and measures any solution at that front alone."""

    def __init__(self, x: Floats, reference: Floats, reference_x: Floats | None = None) -> None:
        """A reference that is known between the cells, at `reference_x`, tells fronts apart on a coarse grid too."""
        places = x if reference_x is None else reference_x
        steepest = int(np.argmax(np.abs(np.diff(reference))))
        self._sign = np.sign(reference[steepest + 1] - reference[steepest]) or 1.0
        self.face = int(np.clip(np.searchsorted(x, places[steepest : steepest + 2].mean()) - 1, 0, len(x) - 2))
        self.cells = slice(max(self.face + 1 - REACH, 0), self.face + 1 + REACH)
        self._x, self._centre = x[self.cells], self.face - self.cells.start

        in_lens = (places >= self._x[0]) & (places <= self._x[-1])
        places, near, steepest = places[in_lens], reference[in_lens], steepest - int(in_lens.argmax())
        rises = self._sign * np.diff(near)
        first, last = steepest - _flank(rises[steepest::-1]), steepest + 1 + _flank(rises[steepest:])
        self._height, self._middle = abs(near[last] - near[first]), 0.5 * (near[last] + near[first])

        # A median of three removes a spike, so that the reference's own overshoot counts too.
        smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(near, 1, "edge"), 3), axis=1)
        others = np.flatnonzero(np.abs(np.diff(smooth)) > _ANOTHER * rises[steepest])
        start = max(((other + first + 1) // 2 for other in others[others < first - 1]), default=0)
        end = min(((other + last) // 2 for other in others[others > last]), default=len(near) - 1)
        self._is_own = (self._x >= places[start]) & (self._x <= places[end])  # up to halfway to the next fronts
        self.bounds = float(smooth[start : end + 1].min()), float(smooth[start : end + 1].max())

        # On a coarse grid, a gentle wave that runs the same way is smeared into the front too.
        beyond = self._sign * (smooth - self._middle) / self._height if self._height else 0 * smooth
        before = places[:first][beyond[:first] < -0.5 - _STEEP].max(initial=-np.inf)
        after = places[last:][beyond[last:] > 0.5 + _STEEP].min(initial=np.inf)
        faces = 0.5 * (self._x[:-1] + self._x[1:])
        self._is_nearest = (faces > 0.5 * (before + places[first])) & (faces < 0.5 * (places[last] + after))

    def measure(self, values: Floats) -> Front | None:
        """None where there is no front."""
        near = values[self.cells]
        above = self._sign * (near - self._middle)
        crossings = np.flatnonzero((above[:-1] <= 0) & (above[1:] > 0))
        if not len(crossings) or self._height <= 1e-12 * np.abs(near).max():
            return None
        at = crossings[np.argmin(np.abs(crossings - self._centre))]
        # Only a turn counts: a smeared wave that reaches into the lens is no overshoot.
        is_turn = np.diff(near)[:-1] * np.diff(near)[1:] <= 0
        turns = np.append(near[1:-1][is_turn & self._is_own[1:-1]], self._middle)
        return Front(
            float(np.interp(0.0, above[at : at + 2], self._x[at : at + 2])),
            float(self._height / self._largest_jump(above, at)),
            float(max(turns.max() - self.bounds[1], self.bounds[0] - turns.min(), 0.0) / self._height),
            float(total_variation(values)),
        )

    def limits(self, curves: Iterable[Floats]) -> tuple[float, float]:
        """For an axis that holds the front and the ringing of these curves, up to the front's height beyond it."""
        low, high = self.bounds
        reached = np.concatenate([self.bounds, *(values[self.cells][self._is_own] for values in curves)])
        return max(np.nanmin(reached), 2 * low - high), min(np.nanmax(reached), 2 * high - low)

    def _largest_jump(self, above: Floats, crossing: int) -> float:
        """Around the crossing, among the faces that rise between the front's levels and are nearer to no other wave."""
        jumps, levels = np.diff(above), 0.5 * (above[:-1] + above[1:])
        foreign = np.flatnonzero(~(self._is_nearest & (jumps > 0) & (np.abs(levels) < 0.5 * self._height)))
        first = foreign[foreign < crossing].max(initial=-1) + 1
        return float(jumps[first : foreign[foreign > crossing].min(initial=len(jumps))].max())


def _flank(rises: Floats) -> int:
    """How many faces follow a front's steepest, `rises[0]`, until it is level or the next front begins."""
    gentlest = 0
    for face in range(1, len(rises)):
        if not rises[face] > _STEEP * rises[0]:
            return face - 1
        if rises[face] > rises[gentlest] + _ANOTHER * rises[0]:
            return gentlest
        if rises[face] < rises[gentlest]:
            gentlest = face
    return len(rises) - 1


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
