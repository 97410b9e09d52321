"""The words and the numbers that stand in a cell where there are no data."""

import numpy as np

from rom.arrays import Bools, Floats

_WORDS = {"", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "nat", "null", "none", "missing", "nodata", "no data"}
_NINES = (9999, 9999.9, 9999.99, 99999, 999999, 9999999)
_NEGATIVE_NINES = (-999, -999.9, -999.99, -6999, *(-nines for nines in _NINES))  # +999 is the density of water
_ENDS_OF_INTEGERS = (-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1)
_CUSTOMARY = np.array([*_NINES, *_NEGATIVE_NINES, *_ENDS_OF_INTEGERS], np.float32)
_HUGE = (1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37, 1e38, 3.402823e38)
# These are values too often. Each is a mark only if the other values stay below this share of it: a plasma's density
# may well be 1e20 on one side of a jump, and 1e19 on the other.
_DOUBTFUL = dict.fromkeys((-99, -99.9, -99.99), 0.1) | {sign * huge: 1e-6 for huge in _HUGE for sign in (-1, 1)}
NEAR = 0.01  # of a mark: values that merely pass through it come so close
_GAP = 0.25  # of the range of the other values


def is_blank(cell: str) -> bool:
    """Whether it is empty, or says so by a word or by dashes."""
    return cell.strip(" -–—").lower() in _WORDS


def are_customary(values: Floats) -> Bools:
    """Where they are −9999 or the like, which may still be meant in earnest."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), _CUSTOMARY)  # a mark may have been stored so


def marks_among(values: Floats, needs_gap: bool = True) -> Bools:
    """Where they hold a mark for missing data: a customary one that lies beyond all the other values, and apart."""
    is_customary = are_customary(values)
    found = _doubtful_marks(values, is_customary)
    if not is_customary.any():
        return found
    others = values[~is_customary & ~found & np.isfinite(values)]
    if not len(others):
        return found | is_customary
    low, high = others.min(), others.max()
    for mark in np.unique(values[is_customary]):
        gap = max(low - mark, mark - high)
        least_gap = np.clip(_GAP * (high - low), NEAR * abs(mark), abs(mark) / 2) if needs_gap else 0
        if gap > least_gap:
            found |= values == mark
    return found


def mark_in_words(mark: float) -> str:
    return f"{mark:.10g} is a mark for missing data"


def _doubtful_marks(values: Floats, is_customary: Bools) -> Bools:
    found = np.zeros(values.shape, bool)
    for sign, extreme_of in ((-1, np.fmin), (1, np.fmax)):
        extreme = extreme_of.reduce(values, axis=None, initial=0)
        for mark, share in _DOUBTFUL.items():
            if abs(extreme - mark) <= 1e-6 * abs(mark):  # it is printed with any number of digits
                others = values[(values != extreme) & ~is_customary]
                if not (sign * others > share * abs(mark)).any():
                    found |= values == extreme
    return found
