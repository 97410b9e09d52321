"""A few corners that stand for all of a box's."""

import numpy as np

from rom.arrays import Floats
from rom.parameters.box import Box

_RUNS = 16


def balanced_corners(box: Box) -> Floats:
    """All of them, or a fractional factorial design of 16: each parameter is at either end in half of those."""
    if 2 ** len(box.low) <= _RUNS:
        return box.corners()
    # Each column is the parity of some bits of the corner's number. Those of an odd count of bits come first.
    words = np.resize(
        sorted(range(1, _RUNS), key=lambda word: (1 - word.bit_count() % 2, word.bit_count())), len(box.low)
    )
    return box.scale(np.bitwise_count(np.arange(_RUNS)[:, None] & words) % 2.0)
