"""The words and the numbers that stand in a cell where there are no data."""

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Floats

_WORDS = {"", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "nat", "null", "none", "missing", "nodata", "no data"}
_SHORT_NINES = (-99, -99.9, -99.99)
_NINES = (999, 999.9, 999.99, 6999, 9999, 9999.9, 9999.99, 99999, 999999, 9999999)  # 6999 is Campbell's loggers'
_ENDS_OF_INTEGERS = (-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1)
_HUGE = (1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37, 1e38, 3.402823e38)
_EITHER_SIGN = np.array([*_NINES[4:], *_HUGE])  # but +999 is the density of water
_MARKS = np.array([*_SHORT_NINES, *np.negative(_NINES[:4]), *_ENDS_OF_INTEGERS, *_EITHER_SIGN, *-_EITHER_SIGN])


def is_blank(cell: str) -> bool:
    """Whether it is empty, or says so by a word or by dashes."""
    return cell.strip(" -–—").lower() in _WORDS


def marks_among(values: Floats, near: float = 0.5) -> NDArray[np.bool_]:
    """Where they hold a customary mark such as −9999. It is a value if another one reaches the share `near` of it."""
    found = np.zeros(values.shape, bool)
    extremes = [extreme.reduce(values, axis=None, initial=0) for extreme in (np.fmin, np.fmax)]
    if not _are_customary(np.array(extremes)).any():
        return found
    is_customary = _are_customary(values)
    others = values[~is_customary & np.isfinite(values)]
    for mark in np.unique(values[is_customary]):
        reach = (np.sign(mark) * others).max(initial=0)
        if reach < _share(abs(mark), near) * abs(mark):
            found |= values == mark
    return found


def mark_in_words(mark: float) -> str:
    return f"{mark:.10g} is a mark for missing data"


def _are_customary(values: Floats) -> NDArray[np.bool_]:
    """A mark may have passed through single precision, and may then be printed with any number of digits."""
    found = np.zeros(values.shape, bool)
    for mark in _MARKS:
        is_rounded = abs(mark) >= min(_HUGE) or not mark.is_integer()
        slack = 1e-6 * abs(mark) if is_rounded else 0
        found |= (np.abs(values - mark) <= slack) | (values == np.float32(mark))
    return found


def _share(size: float, near: float) -> float:
    if size >= min(_HUGE) / 2:
        return 1e-6  # a plasma's density may well be 1e20 on one side of a jump, and 1e19 on the other
    return 0.1 if size < 100 else near  # −99 is often a value
