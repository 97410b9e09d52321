"""How one frame gets better as solves come in: higher degrees, a map, and at last smaller boxes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rom.aligned.fits import Fit, InitialData, MappedFit
from rom.aligned.fitting import TrainingSet, fit_unmapped
from rom.aligned.maps import maps_for
from rom.aligned.solves import SolvesByFrame
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.parameters.box import Box
from rom.parameters.polynomials import term_count

VALIDATION_SOLVES = 8  # the fewest that a fit is judged by, once there are enough
# The worst of n solves understates the worst of the box, so it counts 1 + 6/n times. Without that, `dam-break` stops
# at 1.25 times its tolerance.
_MARGIN = 6
# A fit is also measured at the first solves that it was fitted to, which hold the corners. Otherwise `dam-break` takes
# 40 solves for 32.
_CHECKED_SOLVES = 40
# Of a box's width. Its fit uses solves that far outside, or errors peak at its faces and `traffic-light` misses.
_OVERLAP = 0.1
_PROGRESS = 0.8  # a new fit that leaves more of the error has made none
# Solves per term of a quadratic. With fewer than the first, a lack of progress is blamed on them; otherwise the fine
# templates come so early that a sample of `traffic-light` costs 1.8 times as much.
_SOLVES_TO_STALL = 7
_SOLVES_TO_SPLIT = 12  # each half can then carry a quadratic. In one box, `bump` and `blast-waves` miss


@dataclass(frozen=True, eq=False)
class ValidatedFit:
    """A fit, and its true errors."""

    fit: Fit
    solves: Ints  # those that it was measured at
    errors: Floats
    unseen: int  # how many of them it was not fitted to
    stalls: int = 0  # the steps in which its box made no progress, although there were solves enough
    warm_start: MappedFit | None = None  # the next step begins with its map: `traffic-light` takes 384 solves for 480

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @property
    def error_with_margin(self) -> float:
        """An estimate of the worst error in the whole box."""
        return self.error * (1 + _MARGIN / self.unseen)


class Refinement:
    """One greedy step for one frame. No fit has seen the solves from `first_unseen` on."""

    def __init__(self, solves: SolvesByFrame, frame: int, *, first_unseen: int, tol: float) -> None:
        self._solves, self._frame, self._first_unseen, self._tol = solves, frame, first_unseen, tol
        self._maps = maps_for(solves.case.grid)
        self._unmapped_fits: dict[Box, ValidatedFit] = {}

    def begin(self, box: Box) -> ValidatedFit:
        return self._unmapped(self._training_set(box))

    def improve(self, fits: list[ValidatedFit], max_boxes: int) -> list[ValidatedFit]:
        improved: list[ValidatedFit] = []
        for done, old in enumerate(fits):
            boxes = len(improved) + len(fits) - done
            improved += self._improved(old, may_split=boxes < max_boxes)
        return improved

    def error_without_map(self, fits: list[ValidatedFit], box: Box) -> float:
        if any(isinstance(validated.fit, MappedFit) for validated in fits):
            return self._unmapped(self._training_set(box)).error
        return max(validated.error for validated in fits)

    def _improved(self, old: ValidatedFit, may_split: bool) -> list[ValidatedFit]:
        """The old fit if it passes at the new solves. Otherwise a new one, or one for each half of its box."""
        inside = self._solves.within(old.fit.box)
        new = inside[inside >= self._first_unseen]
        if len(new) == 0:
            return [old]
        old = replace(self._also_measured(old, new), unseen=old.unseen + len(new))
        if self._passes(old):
            return [old]
        training = self._training_set(old.fit.box)
        refitted = self._refitted(training, old)
        if may_split and refitted.error > self._tol and refitted.stalls > 0:
            return self._split(training, refitted)
        return [refitted]

    def _split(self, training: TrainingSet, whole: ValidatedFit) -> list[ValidatedFit]:
        """Fits of the two halves, if those have solves enough and do not do clearly worse than the whole."""
        if training.box.dimension == 0 or not _has_solves(training, per_term=_SOLVES_TO_SPLIT):
            return [whole]
        halves = [self._training_set(half) for half in training.box.halves(self._steepest_axis(training))]
        if any(len(half.held_out) < VALIDATION_SOLVES for half in halves):
            return [whole]
        fits = [self._refitted(half, old=None) for half in halves]
        if max(half.error for half in fits) < whole.error / _PROGRESS:
            return fits
        return [whole]

    def _refitted(self, training: TrainingSet, old: ValidatedFit | None) -> ValidatedFit:
        """The first that passes of: no map, a map with lower templates, one with higher. Or else the best so far."""
        unmapped, case = self._unmapped(training), self._solves.case
        if self._frame == 0 and isinstance(case, Case) and not case.timeless and not self._passes(unmapped):
            return self._validated(training, InitialData(case, training.box))

        stalls = old.stalls if old else 0
        warm_start = old.warm_start if old else None
        mapped = []
        if training.allows_map and self._maps.are_wanted(training, unmapped.error, self._misses(unmapped, old), stalls):
            mapped = self._mapped(training, stalls, warm_start)
        if mapped:
            warm_start = cast(MappedFit, min(mapped, key=lambda validated: validated.error).fit)

        best = _least_error([unmapped, *mapped])
        if mapped and self._passes(mapped[-1]):
            best = mapped[-1]
        if old:
            if best.error > _PROGRESS * max(old.error, self._tol):  # no progress, so the next step starts afresh
                warm_start = None
                if _has_solves(training, per_term=_SOLVES_TO_STALL):
                    stalls += 1
            best = _least_error([best, old])
        return replace(best, stalls=stalls, warm_start=warm_start)

    def _misses(self, unmapped: ValidatedFit, old: ValidatedFit | None) -> bool:
        """A fit that lacks only its margin gets one more step to earn it.

        A map makes every sample dearer: at the end of `toro-123`, 2.5 times.
        """
        if self._passes(unmapped):
            return False
        has_had_its_step = old is not None and old.error <= self._tol
        return unmapped.error > self._tol or has_had_its_step

    def _unmapped(self, training: TrainingSet) -> ValidatedFit:
        if training.box not in self._unmapped_fits:
            self._unmapped_fits[training.box] = self._validated(training, fit_unmapped(training))
        return self._unmapped_fits[training.box]

    def _mapped(self, training: TrainingSet, stalls: int, warm_start: MappedFit | None) -> list[ValidatedFit]:
        """Fits with a map, up to the first that passes."""
        tried = []
        with suppress(np.linalg.LinAlgError):  # the solves determine no map: the fit without one stands
            for fit in self._maps.fits(training, stalls, warm_start):
                tried.append(self._validated(training, fit))
                if self._passes(tried[-1]):
                    break
        return tried

    def _training_set(self, box: Box) -> TrainingSet:
        """The unseen solves are held out. If they are too few, the latest others join them, up to a third of all."""
        inside = self._solves.within(box)
        unseen = int(np.count_nonzero(inside >= self._first_unseen))
        count = max(unseen, min(VALIDATION_SOLVES, len(inside) // 3))
        held_out = inside[len(inside) - count :]
        fitted = np.setdiff1d(self._solves.within(box, margin=_OVERLAP), held_out)
        return TrainingSet(self._solves, self._frame, box, fitted=fitted, held_out=held_out, tol=self._tol)

    def _validated(self, training: TrainingSet, fit: Fit) -> ValidatedFit:
        errors = self._solves.errors(self._frame, fit, training.held_out)
        validated = ValidatedFit(fit, solves=training.held_out, errors=errors, unseen=len(errors))
        if validated.error > self._tol:
            return validated
        own = np.intersect1d(training.fitted, self._solves.within(training.box))
        return self._also_measured(validated, own[:_CHECKED_SOLVES])

    def _also_measured(self, validated: ValidatedFit, more: Ints) -> ValidatedFit:
        errors = self._solves.errors(self._frame, validated.fit, more)
        return replace(validated, solves=np.append(validated.solves, more), errors=np.append(validated.errors, errors))

    def _passes(self, validated: ValidatedFit) -> bool:
        return validated.error_with_margin <= self._tol

    def _steepest_axis(self, training: TrainingSet) -> int:
        """That along which the solves change most, by a linear fit."""
        count = len(training.fitted)
        linear = np.column_stack([training.box.unit(training.mus), np.ones(count)])
        cells, _ = self._solves.disturbed(self._frame)
        data = training.data(training.fitted, cells).reshape(count, -1)
        slopes = np.linalg.pinv(linear)[:-1].astype(np.float32) @ data
        return int(training.box.varying[np.argmax(np.vecdot(slopes, slopes))])


def _has_solves(training: TrainingSet, per_term: int) -> bool:
    """So many for each term of a quadratic."""
    return len(training.fitted) >= per_term * term_count(training.box, 2)


def _least_error(candidates: list[ValidatedFit]) -> ValidatedFit:
    return min(candidates, key=lambda validated: validated.error_with_margin)
