"""One frame of given runs. Every candidate is measured on runs that it was not fitted to, and the best is kept."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.aligned.fits import Fit
from rom.aligned.fitting import TrainingSet, fit_unmapped, unmapped_degrees
from rom.aligned.maps import Recipe, maps_for
from rom.aligned.solves import SolvesByFrame
from rom.arrays import Floats
from rom.models.fitted import HUGE_ERROR, Trial
from rom.parameters.designs import sites
from rom.runtime.threads import parallel_map

TOLERANCE = 1e-5  # what a fit may neglect
_SCREENING_FOLDS = 3  # so many choose among the kinds of map
_SURPRISE = 3  # times the error on those: another fold with more shows that they chose badly
_GOOD_ENOUGH = 1e-4  # without a map


class Chosen(NamedTuple):
    fit: Fit  # to all the runs
    error_without_map: float


def _scores(errors: Floats) -> Floats:
    """The root mean square: between the mean, which forgives a bad run, and the worst, which is noisy."""
    return np.sqrt(np.mean(errors**2, axis=-1))


class _Candidates:
    """The fits of one recipe, of rising degree, without each fold in turn."""

    def __init__(self, recipe: Recipe, without_fold: list[TrainingSet]) -> None:
        self.recipe, self._without_fold = recipe, without_fold
        self.fits: dict[int, list[Fit]] = {}
        self._errors: dict[int, Floats] = {}

    def errors(self, folds: list[int]) -> Floats:
        """(candidates, runs of those folds). Where the runs do not determine the recipe's fits, they are infinite."""
        new = [fold for fold in folds if fold not in self.fits]
        try:
            found = list(parallel_map(self.recipe, [self._without_fold[fold] for fold in new]))
        except np.linalg.LinAlgError:
            return np.full((1, 1), np.inf)
        for fold, fits in zip(new, found, strict=True):
            training = self._without_fold[fold]
            errors = [training.solves.errors(training.frame, fit, training.held_out) for fit in fits]
            self.fits[fold], self._errors[fold] = fits, np.minimum(errors, HUGE_ERROR)
        return np.hstack([self._errors[fold] for fold in folds])

    def score(self, folds: list[int]) -> float:
        return float(_scores(self.errors(folds)).min())


def cross_validate(trial: Trial, solves: SolvesByFrame, frame: int) -> Chosen:
    box, runs = solves.case.parameters.box, np.arange(len(solves))
    site = sites(box.unit(solves.mus))
    # Twins count once. Every fold has the same candidates, so one count serves them all.
    counted = int(np.median([len(np.unique(np.delete(site, fold))) for fold in trial.folds]))
    whole = TrainingSet(solves, frame, box, fitted=runs, held_out=runs[:0], tol=TOLERANCE, counted=counted)
    without_fold = [replace(whole, fitted=np.delete(runs, fold), held_out=fold) for fold in trial.folds]
    folds = list(range(len(without_fold)))

    def without_map(training: TrainingSet) -> list[Fit]:
        return [fit_unmapped(training, degree) for degree in unmapped_degrees(whole)]

    finalists = [_Candidates(without_map, without_fold)]
    error_without_map = float(finalists[0].errors(folds).max(axis=1).min())
    if error_without_map > _GOOD_ENOUGH and whole.allows_map:
        mapped = [_Candidates(recipe, without_fold) for recipe in maps_for(solves.case.grid).recipes()]
        finalists += _screened(mapped, folds)

    winner, best, fit = _best_for_all(finalists, folds, whole)
    for fold, training in enumerate(without_fold):
        states = np.empty((len(training.held_out), *solves.case.shape))
        winner.fits[fold][best].fill(solves.mus[training.held_out], states)
        trial.enter(fold, frame, states)
    return Chosen(fit, error_without_map)


def _screened(mapped: list[_Candidates], folds: list[int]) -> list[_Candidates]:
    """The recipe that does best on a few folds. If it fails on another fold, also the one that does best with that."""
    few = folds[:: max(len(folds) // _SCREENING_FOLDS, 1)][:_SCREENING_FOLDS]  # of several axes of a grid
    ranked = sorted(mapped, key=lambda candidates: candidates.score(few))
    leader = next((candidates for candidates in ranked if np.isfinite(candidates.score(folds))), None)
    if leader is None:
        return []
    hardest = max(folds, key=lambda fold: leader.score([fold]))
    if leader.score([hardest]) <= _SURPRISE * leader.score(few):
        return [leader]
    return [leader, min(mapped, key=lambda candidates: candidates.score([*few, hardest]))]


def _best_for_all(finalists: list[_Candidates], folds: list[int], whole: TrainingSet) -> tuple[_Candidates, int, Fit]:
    """The best recipe, the number of its best candidate, and that one fitted to all the runs."""
    winner = min(finalists, key=lambda candidates: candidates.score(folds))
    best = int(_scores(winner.errors(folds)).argmin())
    try:
        return winner, best, winner.recipe(whole)[best]
    except np.linalg.LinAlgError:
        if winner is finalists[0]:
            raise
        return _best_for_all(finalists[:1], folds, whole)
