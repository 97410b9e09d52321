"""Our error: the relative L2 norm over all fields, each divided by its scale."""

import numpy as np

from rom.arrays import Floats, Ints

# A tenth of one cell at full scale. Without a floor, a flow that starts from zero has no relative error.
LEAST_NORM = 0.1


def relative_error(reduced: Floats, full: Floats, scales: Floats, counts: Ints | None = None) -> Floats:
    """Per state of (..., fields, n); infinite where it is not a number. Cell j stands for `counts[j]`."""

    def norm(states: Floats) -> Floats:
        weighted = states if counts is None else states * counts
        return np.sqrt(np.vecdot(weighted, states) @ scales**-2.0)

    with np.errstate(all="ignore"):
        errors = norm(reduced - full) / np.maximum(norm(full), LEAST_NORM)
    return np.where(np.isfinite(errors), errors, np.inf)
