"""PODEIM-Greedy (Algorithm 4), after Drohmann, Haasdonk and Ohlberger: basis and interpolation grow in step."""

import math
from dataclasses import replace

from rom.cases.case import Case
from rom.models.record import Settings, Step
from rom.projection.offline.global_method import GlobalMethod
from rom.projection.offline.pod_greedy import extend_bases
from rom.projection.online.spaces import EXTRA_FUNCTIONS

# The start: twice as many points as modes, so that the first solves can be stable.
_FIRST_MODES, _FIRST_POINTS = 2, 4
# The share by which the interpolation grows in a step: as the basis does, or faster while solves diverge.
_GROWTH, _GROWTH_WHEN_DIVERGED = 0.1, 0.25


class Podeim(GlobalMethod):
    def __init__(self, case: Case, settings: Settings) -> None:
        """InitBasis: a few points and modes from one training parameter."""
        super().__init__(case, settings)
        self._discarded = False
        first = len(self.mus) // 2
        self._add_points(first, share=0.0, least=_FIRST_POINTS)
        bases = extend_bases(self, first, least=_FIRST_MODES) or self.bases
        self.adopt(bases, self.test(bases))

    def update_basis(self, worst: int) -> bool:
        """Extend the interpolation and the basis from the worst parameter. Keep the modes only if the error falls."""
        error_before = float(self.estimate_errors().max())
        diverged = math.isinf(error_before)
        has_new_points = self._add_points(worst, _GROWTH_WHEN_DIVERGED if diverged else _GROWTH, least=1)
        # A diverged solve lacks points, not modes: the interpolation grows alone.
        new_bases = None if diverged and has_new_points else extend_bases(self, worst)
        self._discarded = False
        if new_bases:
            trial = self.test(new_bases)
            if self.criterion(trial).max() < error_before or not has_new_points:
                self.adopt(new_bases, trial)
                return True
            self._discarded = True  # the interpolation could not carry the new modes; its new points stay
        if has_new_points:
            self.adopt(self.bases, self.test(self.bases))
        return has_new_points

    def describe(self, worst: int) -> Step:
        return replace(super().describe(worst), discarded=self._discarded)

    def _add_points(self, worst: int, share: float, least: int) -> bool:
        """Grow each interpolation by a share of its size, from the increments of one parameter."""
        before = list(self.points)
        for index, (own, eim) in enumerate(zip(self.solved(worst).increments, self.eims, strict=True)):
            wanted = min(before[index] + max(int(share * before[index]), least), self.settings.max_points)
            eim.extend(wanted - len(eim), among=own)
            self.points[index] = min(wanted, len(eim))
            eim.extend(self.points[index] + EXTRA_FUNCTIONS - len(eim))  # the indicator's
        return self.points != before
