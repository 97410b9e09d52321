"""What a reduced model is made of, for one field and one set of parameters."""

from weakref import WeakKeyDictionary

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.models.basis import Basis
from rom.models.capabilities import Truncatable
from rom.models.model import Model
from rom.parameters.box import Box
from rom.runtime.control import checkpoint
from rom.schemes.plan import trace_back

_SNAPSHOT_PARAMETERS = 8
_SNAPSHOT_VALUES = 6_000_000
_SIZES = 6  # tried along each axis
_COLUMNS = 400  # of a space-time picture, at most


def leading_modes(basis: Basis, field: int, count: int) -> Floats:
    """(count or fewer, n), each scaled so that its largest excursion is +1."""
    modes = basis.modes[basis.modes[:, field].any(axis=1), field][:count].take(basis.groups, axis=1)
    return peaking_at_one(modes)


def peaking_at_one(modes: Floats) -> Floats:
    return modes / np.take_along_axis(modes, np.abs(modes).argmax(axis=1, keepdims=True), axis=1)


def singular_values(case: Case, box: Box, first: int, last: int) -> list[Floats]:
    """Per field, of fresh snapshots from a box and a span of steps, relative to the largest."""
    frames = int(np.clip(_SNAPSHOT_VALUES // (_SNAPSHOT_PARAMETERS * case.size), 3, 40))
    steps = np.unique(np.linspace(first, last, frames).round().astype(np.int64))
    snapshots = case.states(box.cover(_SNAPSHOT_PARAMETERS), steps).reshape(-1, *case.shape).swapaxes(0, 1)
    spectra = [np.sqrt(np.maximum(np.linalg.eigvalsh(field @ field.T)[::-1], 0.0)) for field in snapshots]
    return [values[values > 1e-7 * values[0]] / (values[0] or 1.0) for values in spectra]


def stencil_cells(case: Case, cells: Ints) -> Ints:
    """All that the scheme reads for these sample points."""
    return np.unique(trace_back(case.pipeline, cells).cells)


def space_time(case: Problem, history: Floats) -> tuple[Floats, Floats]:
    """(frames, n) values as a picture: its positions, and the mean at each. In 2D the position is the radius."""
    position, resolved = case.grid.abscissa
    count = min(resolved, _COLUMNS)
    edges = np.linspace(position.min(), position.max(), count + 1)
    bins, centres = np.minimum(np.searchsorted(edges, position, "right") - 1, count - 1), 0.5 * (edges[1:] + edges[:-1])
    members = np.bincount(bins, minlength=count)
    means = [np.bincount(bins, frame, count)[members > 0] / members[members > 0] for frame in history]
    return centres, np.array([np.interp(centres, centres[members > 0], mean) for mean in means]).reshape(-1, count)


_tables: WeakKeyDictionary[Model, tuple[list[int], list[int], Floats]] = WeakKeyDictionary()


def error_table(model: Truncatable) -> tuple[list[int], list[int], Floats]:
    """Of a global model cut short, at the box's centre and the final time: modes, points, errors (points, modes)."""
    if model not in _tables:
        modes, points = (
            np.unique(np.ceil(np.linspace(0, most, _SIZES + 1)[1:])).astype(int).tolist() for most in model.sizes
        )
        mu = model.parameters.box.centre[None]
        full, errors = model.full_solver("The true error").solve_many(mu), np.full((len(points), len(modes)), np.inf)
        for i, j in np.ndindex(errors.shape):
            checkpoint()
            states, valid = model.truncated(modes[j] or None, points[i] or None).try_states(mu, model.case.steps)
            errors[i, j] = model.norm.error(states, full)[0] if valid[0] else np.inf
        _tables[model] = modes, points, errors
    return _tables[model]
