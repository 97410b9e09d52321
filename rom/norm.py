"""Our error: the relative L2 norm over all fields, each divided by its scale."""

import numpy as np

from rom.arrays import Floats

# A tenth of one cell at full scale. Without a floor, a flow that starts from zero has no relative error.
LEAST_NORM = 0.1


def field_scales(states: Floats) -> Floats:
    """The largest magnitude of each field in (samples, frames, fields, n) states."""
    scales = np.abs(states).max(axis=(0, 1, 3))
    scales[scales <= 1e-12 * scales.max()] = scales.max() or 1.0  # a field that stays zero
    return scales


def relative_error(reduced: Floats, full: Floats, scales: Floats) -> Floats:
    """Per state of (..., fields, n); infinite where it is not a number."""

    def norm(states: Floats) -> Floats:
        return np.sqrt(np.vecdot(states, states) @ scales**-2.0)

    with np.errstate(all="ignore"):
        errors = norm(reduced - full) / np.maximum(norm(full), LEAST_NORM)
    return np.where(np.isfinite(errors), errors, np.inf)
