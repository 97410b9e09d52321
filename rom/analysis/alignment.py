"""What a moving frame does to a set of solutions."""

from dataclasses import dataclass

import numpy as np

from rom.analysis.anatomy import peaking_at_one
from rom.arrays import Floats
from rom.cases.case import Case
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.geometry.walk import interpolate, locate
from rom.models.capabilities import Aligning

_SOLVES = 48
_RESOLUTION = 1e-7  # smaller singular values, relative to the first, are round-off
_QUICK_OPERATIONS = 20_000_000_000  # about half a second


@dataclass(frozen=True, eq=False)
class Alignment:
    values: Floats  # (solves, n) of one field
    displacements: Floats | None  # (solves, n), in lengths. None where the model has no map
    before: Floats  # singular values, over the first
    after: Floats | None  # the same in the moving frame
    solved_in_full: bool  # or else they are the model's own states


def _spectrum(values: Floats) -> Floats:
    found = np.linalg.svd(values, compute_uv=False)
    return found[found > _RESOLUTION * found[0]] / (found[0] or 1.0)


def alignment(model: Aligning, mu: Floats, step: int, field: int) -> Alignment:
    """For parameters spread over the box that shares its frame with `mu`."""
    case, mus = model.case, model.box_at(mu, step).cover(_SOLVES)
    in_full = isinstance(case, Case) and len(mus) * case.operations <= _QUICK_OPERATIONS
    states = (
        case.states(mus, np.array([step]))[:, 0]
        if in_full and isinstance(case, Case)
        else model.try_states(mus, step)[0]
    )
    values, shifts = states[:, field], model.displacements(mu, mus, step)
    if shifts is None:
        return Alignment(values, None, _spectrum(values), None, in_full)
    return Alignment(values, shifts, _spectrum(values), _spectrum(_in_moving_frame(case.grid, values, shifts)), in_full)


def _in_moving_frame(grid: Domain, values: Floats, shifts: Floats) -> Floats:
    if isinstance(grid, Mesh):  # a shift the other way undoes the map, to first order
        moved = np.empty((len(values), 1, grid.cells))
        interpolate(values[:, :, None].astype(np.float32), *locate(grid, -shifts), (0.0,), moved)
        return moved[:, 0]
    x = grid.points
    places = np.maximum.accumulate(x - shifts, axis=1)
    return np.array([np.interp(x, at, u, period=grid.period) for at, u in zip(places, values, strict=True)])


def leading_shapes(values: Floats, count: int) -> Floats:
    """The POD modes of (solves, n) values about their mean, each with +1 as its largest excursion."""
    return peaking_at_one(np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[2][:count])
