"""Which values of a field are marks for "no data", such as the −9999 that a solver writes on dry land."""

import numpy as np

from rom.arrays import Bools, Floats

_MARKS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768, 9999, 99999, 999999, 32767)
_HUGE_MARKS = (1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37, 1e38, 3.402823e38)
_HUGE = 1e19
_NEAR = 0.01  # of a mark: a field that merely passes through it has other values so close
_GAP = 0.25  # of the range of the field's other values


def are_marks(values: Floats) -> Bools:
    """Of one field, with its points along the last axis. A field may also take such a value in earnest."""
    with np.errstate(over="ignore"):
        rounded = values.astype(np.float32)  # a mark may have been stored so, and printed with more digits
    is_customary = np.isin(rounded, np.array(_MARKS, np.float32))
    if not is_customary.any():
        return is_customary
    is_other = ~is_customary & (np.abs(values) < _HUGE)
    if not is_other.any():
        return is_customary
    low, high = values[is_other].min(), values[is_other].max()
    found = np.zeros(values.shape, bool)
    for mark in np.unique(rounded[is_customary]).tolist():
        holds_it = rounded == mark
        is_near = is_other & (np.abs(values - mark) < _NEAR * abs(mark))
        gap = max(low - mark, mark - high)
        stands_apart = gap > min(_GAP * (high - low), abs(mark) / 2) and not is_near.any()
        if stands_apart or _is_patch(holds_it, is_near):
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
        for sign in (-1, 1):
            extreme = np.fmax.reduce(sign * field, axis=None)
            if np.isclose(extreme, _HUGE_MARKS, rtol=1e-6).any():
                marked = field == sign * extreme
                # A plasma's density may well be 1e20 on one side of a jump, and 1e19 on the other.
                if not (sign * field[~marked] > 1e-6 * extreme).any():
                    field[marked] = np.nan
        field[are_marks(field)] = np.nan


def without_marks(values: Floats) -> Floats:
    """A copy of one field, for a mean that would hide them. Its points are along the last axis."""
    copy = np.array(values, dtype=float, order="C")
    if copy.size:
        blank_marks(copy.reshape(-1, 1, copy.shape[-1]))
    return copy
