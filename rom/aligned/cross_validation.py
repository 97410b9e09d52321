"""One frame of given runs. Every candidate is measured on runs that it was not fitted to, and the best is kept."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.aligned.fits import Fit
from rom.aligned.fitting import TrainingSet, fit_unmapped, unmapped_degrees
from rom.aligned.maps import Recipe, maps_for
from rom.aligned.solves import Solves
from rom.arrays import Floats, Ints
from rom.runtime.threads import parallel_map

TOLERANCE = 1e-5  # what a fit may neglect
HUGE_ERROR = 1e6  # stands for an infinite one in sums and in files
_SCREENING_FOLDS = 3  # so many choose among the kinds of map
_GOOD_ENOUGH = 1e-4  # without a map


class CrossValidation(NamedTuple):
    fit: Fit  # to all the runs
    left_out: Floats  # (runs, fields, n): each by a fit without that run
    errors: Floats
    error_without_map: float


def _folds(solves: Solves, count: int) -> list[Ints]:
    """Runs that lie near each other go to different folds, so that none leaves a hole."""
    unit = solves.case.parameters.box.unit(solves.mus)
    chain, remaining = [0], list(range(1, len(unit)))
    while remaining:
        distances = np.linalg.norm(unit[remaining] - unit[chain[-1]], axis=1)
        chain.append(remaining.pop(int(distances.argmin())))
    return [np.sort(chain[first::count]) for first in range(min(count, len(chain)))]


def _scores(errors: Floats) -> Floats:
    """The root mean square: between the mean, which forgives a bad run, and the worst, which is noisy."""
    return np.sqrt(np.mean(np.minimum(errors, HUGE_ERROR) ** 2, axis=-1))


def cross_validate(solves: Solves, frame: int) -> CrossValidation:
    maps = maps_for(solves.case.grid)
    runs = np.arange(len(solves))
    folds = _folds(solves, maps.folds)
    whole = TrainingSet(
        solves,
        frame,
        solves.case.parameters.box,
        fitted=runs,
        held_out=runs[:0],
        tol=TOLERANCE,
        counted=len(runs) - len(folds[0]),  # so that every fold has the same candidates
    )
    without_fold = [replace(whole, fitted=np.setdiff1d(runs, fold), held_out=fold) for fold in folds]
    candidates: dict[Recipe, list[list[Fit]]] = {}  # for each fold that has been fitted

    def errors_of(recipe: Recipe, fold_count: int) -> Floats:
        """(candidates, runs of the first so many folds)."""
        done = candidates.setdefault(recipe, [])
        done.extend(parallel_map(recipe, without_fold[len(done) : fold_count]))
        return np.hstack([[solves.errors(frame, fit, folds[fold]) for fit in done[fold]] for fold in range(fold_count)])

    def unmapped(training: TrainingSet) -> list[Fit]:
        return [fit_unmapped(training, degree) for degree in unmapped_degrees(whole)]

    measured: dict[Recipe, Floats] = {unmapped: errors_of(unmapped, len(folds))}
    error_without_map = float(measured[unmapped].max(axis=1).min())
    if error_without_map > _GOOD_ENOUGH and without_fold[0].allows_map:
        with suppress(np.linalg.LinAlgError):  # the runs determine no map: the fit without one stands
            mapped = min(maps.recipes(), key=lambda recipe: _scores(errors_of(recipe, _SCREENING_FOLDS)).min())
            measured[mapped] = errors_of(mapped, len(folds))
    recipe = min(measured, key=lambda recipe: _scores(measured[recipe]).min())
    best = int(_scores(measured[recipe]).argmin())

    errors = np.empty(len(runs))
    errors[np.concatenate(folds)] = measured[recipe][best]
    left_out = np.empty((len(runs), *solves.case.shape), np.float32)
    for fold, fits in zip(folds, candidates[recipe], strict=True):
        states = np.empty((len(fold), *solves.case.shape))
        fits[best].fill(solves.mus[fold], states)
        left_out[fold] = states - solves.offset[:, None]
    return CrossValidation(recipe(whole)[best], left_out, errors, error_without_map)
