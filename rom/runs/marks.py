"""Which values of a field are marks for "no data", such as the −9999 that a solver writes on dry land."""

import numpy as np

from rom.arrays import Bools, Floats
from rom.tables.missing import NEAR, are_customary, marks_among


def are_marks(values: Floats) -> Bools:
    """Of one field, with its points along the last axis. Within its range, a mark shows by the patch that it fills."""
    found = marks_among(values)
    is_customary = are_customary(values)
    for mark in np.unique(values[is_customary & ~found]).tolist():
        holds_it = values == mark
        is_near = ~is_customary & (np.abs(values - mark) < NEAR * abs(mark))
        if _is_patch(holds_it, is_near):
            found |= holds_it
    return found


def _is_patch(holds_it: Bools, is_near: Bools) -> bool:
    """Whether neighbouring points share the value, more hold it than come near it, and the field jumps to it."""
    left, right = holds_it[..., :-1], holds_it[..., 1:]
    at_edges = np.concatenate([is_near[..., 1:][left & ~right], is_near[..., :-1][right & ~left]])
    return bool((left & right).any() and holds_it.sum() > is_near.sum() and 2 * at_edges.sum() < len(at_edges))


def blank_marks(values: Floats) -> None:
    """Writes NaN over them in (times, fields, n)."""
    for field in values.swapaxes(0, 1):
        field[are_marks(field)] = np.nan


def without_marks(values: Floats) -> Floats:
    """A copy of one field, for a mean that would hide them. Its points are along the last axis."""
    copy = np.array(values, dtype=float, order="C")
    if copy.size:
        blank_marks(copy.reshape(-1, 1, copy.shape[-1]))
    return copy
