"""Anderson's acceleration of a fixed-point iteration, in single precision."""

import numpy as np

from rom.arrays import Floats

_DEPTH = 10  # the steps that are remembered
_RIDGE = 1e-5  # successive steps are nearly parallel, and single precision cannot tell them apart below this share
_TINY = 1e-300  # keeps the system regular where two steps are the same


class Anderson:
    """Of the last steps, it finds the combination that would have left the least to do."""

    def __init__(self, size: int) -> None:
        # From one step to the next: how the proposed step changed, and how the state that it leads to did.
        self._step_changes = np.empty((_DEPTH, size), np.float32)
        self._state_changes = np.empty((_DEPTH, size), np.float32)
        self._count = 0
        self._last: tuple[Floats, Floats] | None = None

    def forget(self) -> None:
        self._count = 0
        self._last = None

    def remember(self, proposed: Floats, taken: Floats) -> None:
        self._last = proposed.ravel(), taken.ravel()

    def mixed(self, proposed: Floats) -> Floats:
        """The step to take in place of the `proposed` one."""
        if self._last is None:
            return proposed
        last_proposed, last_taken = self._last
        step = proposed.ravel()
        oldest = self._count % _DEPTH
        self._step_changes[oldest] = step - last_proposed
        self._state_changes[oldest] = self._step_changes[oldest] + last_taken
        self._count += 1

        # Least squares, by the normal equations.
        step_changes = self._step_changes[: self._count]
        gram = (step_changes @ step_changes.T).astype(np.float64)
        ridge = np.diag(_RIDGE * np.diag(gram) + _TINY)
        weights = np.linalg.solve(gram + ridge, step_changes @ step).astype(np.float32)
        return (step - weights @ self._state_changes[: self._count]).reshape(proposed.shape)
