"""One frame of given runs. Every candidate is measured on runs that it was not fitted to, and the best is kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rom.aligned.fits import Fit
from rom.aligned.fitting import MapFreedom, Task, fit_moving, fit_on_mesh, fit_still, still_degrees
from rom.aligned.solves import Solves
from rom.arrays import Floats, Ints
from rom.runtime.threads import parallel_map

TOLERANCE = 1e-5  # what a fit may neglect
_FOLDS, _MESH_FOLDS = 10, 5
_SCREENING = 3  # folds that choose among the kinds of map
_MAPS = MapFreedom(16, 5), MapFreedom(16, 3), MapFreedom(40, 5), MapFreedom(40, 2), MapFreedom(np.inf, 5)
_NODES_PER_CELL = 4
_GOOD_ENOUGH = 1e-4  # without a map

Recipe = Callable[[Task], list[Fit]]  # candidates of rising degree


class Validated(NamedTuple):
    fit: Fit  # to all the runs
    left_out: Floats  # (runs, fields, n): each by a fit without that run
    errors: Floats
    error_without_map: float


def _folds(solves: Solves, count: int) -> list[Ints]:
    """Runs that lie near each other go to different folds, so that none leaves a hole."""
    unit = solves.case.parameters.box.unit(solves.mus)
    chain, left = [0], list(range(1, len(unit)))
    while left:
        chain.append(left.pop(int(np.linalg.norm(unit[left] - unit[chain[-1]], axis=1).argmin())))
    return [np.sort(chain[first::count]) for first in range(min(count, len(chain)))]


def _score(errors: Floats) -> Floats:
    """Between the mean, which forgives a bad run, and the worst, which is noisy."""
    return np.sqrt(np.mean(np.minimum(errors, 1e6) ** 2, axis=-1))


def cross_validate(solves: Solves, frame: int) -> Validated:
    planar = solves.case.points.ndim == 2
    every, folds = np.arange(len(solves)), _folds(solves, _MESH_FOLDS if planar else _FOLDS)
    whole = Task(solves, frame, solves.case.parameters.box, every, every[:0], TOLERANCE, len(every) - len(folds[0]))
    tasks = [replace(whole, fitted=np.setdiff1d(every, fold), held_out=fold) for fold in folds]
    tried: dict[tuple[Recipe, int], list[Fit]] = {}

    def measured(recipe: Recipe, count: int) -> Floats:
        """(candidates, runs of the first so many folds)."""
        missing = [fold for fold in range(count) if (recipe, fold) not in tried]
        tried.update(
            zip(
                [(recipe, fold) for fold in missing],
                parallel_map(recipe, [tasks[fold] for fold in missing]),
                strict=True,
            )
        )
        parts = [[solves.errors(frame, fit, folds[fold]) for fit in tried[recipe, fold]] for fold in range(count)]
        return np.hstack(parts)

    def still(task: Task) -> list[Fit]:
        return [fit_still(task, degree) for degree in still_degrees(whole)]

    found: dict[Recipe, Floats] = {still: measured(still, len(folds))}
    without_map = float(found[still].max(axis=1).min())
    if without_map > _GOOD_ENOUGH and tasks[0].allows_map:
        with suppress(np.linalg.LinAlgError):  # the runs determine no map: the fit without one stands
            kinds: list[Recipe] = [_on_mesh] if planar else [partial(_moving, kind) for kind in _MAPS]
            moving = min(kinds, key=lambda kind: _score(measured(kind, _SCREENING)).min())
            found[moving] = measured(moving, len(folds))
    recipe = min(found, key=lambda recipe: _score(found[recipe]).min())
    best = int(_score(found[recipe]).argmin())
    left_out, errors = np.empty((len(every), *solves.case.shape), np.float32), np.empty(len(every))
    errors[np.concatenate(folds)] = found[recipe][best]
    for fold, runs in enumerate(folds):
        tried[recipe, fold][best].fill(solves.mus[runs], states := np.empty((len(runs), *solves.case.shape)))
        left_out[runs] = states - solves.offset[:, None]
    return Validated(recipe(whole)[best], left_out, errors, without_map)


def _moving(freedom: MapFreedom, task: Task) -> list[Fit]:
    return list(fit_moving(task, freedom, _NODES_PER_CELL, None, lowest=1))


def _on_mesh(task: Task) -> list[Fit]:
    return list(fit_on_mesh(task))
