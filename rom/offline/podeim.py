"""PODEIM-Greedy (Algorithm 4), after Drohmann, Haasdonk and Ohlberger: basis and interpolation grow in step."""

import math
from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.offline.global_method import GlobalMethod
from rom.offline.pod_greedy import grown
from rom.offline.record import Settings, Step
from rom.offline.snapshots import Groundwork
from rom.online.spaces import EXTRA_FUNCTIONS

_FIRST_POINTS = 4


class Podeim(GlobalMethod):
    def __init__(self, ground: Groundwork, settings: Settings, rows: Floats) -> None:
        super().__init__(ground, settings, rows)
        self._discarded = False
        first = len(rows) // 2
        self._add_points(first, 0.0, _FIRST_POINTS)
        bases = grown(self, rows[first], least=2) or self.bases
        self.adopt(bases, self.test(bases))

    def update_basis(self, worst: int) -> bool:
        before = float(self.estimate_errors().max())
        diverged = math.isinf(before)
        more_points = self._add_points(worst, 0.25 if diverged else 0.1, 1)
        # A diverged solve lacks points, not modes: the interpolation grows alone.
        bases = None if diverged and more_points else grown(self, self.snapshots.rows[worst])
        self._discarded = False
        if bases:
            trial = self.test(bases)
            if self.criterion(trial).max() < before or not more_points:
                self.adopt(bases, trial)
                return True
            self._discarded = True  # the interpolation could not carry the new modes; its new points stay
        if more_points:
            self.adopt(self.bases, self.test(self.bases))
        return more_points

    def describe(self, worst: int) -> Step:
        return replace(super().describe(worst), discarded=self._discarded)

    def _add_points(self, worst: int, share: float, least: int) -> bool:
        """Grow each interpolation by a share of its size, from the increments of one parameter."""
        before = list(self.points)
        numbers = np.arange(self.snapshots.increments[..., 0].size).reshape(self.snapshots.increments.shape[:-1])
        for index, (group, eim) in enumerate(zip(self.groups, self.eims, strict=True)):
            wanted = min(before[index] + max(int(share * before[index]), least), self.settings.max_points)
            eim.extend(wanted - len(eim), numbers[: group.stop - group.start, worst].ravel())
            self.points[index] = min(wanted, len(eim))
            eim.extend(self.points[index] + EXTRA_FUNCTIONS - len(eim))
        return self.points != before
