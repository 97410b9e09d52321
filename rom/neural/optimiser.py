"""Adam (Kingma and Ba), in the eigenvectors of each layer's gradients: SOAP (Vyas and others, arXiv 2409.11321).

Adam scales the step of each weight by itself. But the weights of a layer act together, so it does far better in
coordinates in which their gradients are uncorrelated.
"""

import math
from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats
from rom.compiled.caching import kernel

# The share of each running mean that an update keeps: of the gradient, of its square, and of its covariances.
KEPT_MEAN, KEPT_SQUARE, _KEPT_COVARIANCE = 0.95, 0.99, 0.98
# The eigenvectors change slowly. Following them more closely costs a tenth more time, and gains nothing.
_OBSERVE_EVERY, _TURN_EVERY = 4, 100
_EARLY_TURNS = (1, 5, 20, 50)
_LARGEST_SIDE = 700  # of a layer. Beyond it, the eigenvectors would cost more than the gradient
_WEIGHT_DECAY = 0.005


@kernel
def adam(gradient: Floats, mean: Floats, square: Floats, rate: float) -> None:
    """Updates the running means, and turns `gradient` into the step."""
    new_mean, new_square, tiny = np.float32(1 - KEPT_MEAN), np.float32(1 - KEPT_SQUARE), np.float32(1e-30)
    for at in range(len(gradient)):
        mean[at] += new_mean * (gradient[at] - mean[at])
        square[at] += new_square * (gradient[at] * gradient[at] + tiny - square[at])
        gradient[at] = np.float32(rate) * mean[at] / np.sqrt(square[at])


class _LayerState:
    """Adam's two means for one layer, in the coordinates of the eigenvectors `rows` and `columns`."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.mean, self.square = np.zeros((2, *shape), np.float32)
        self.rows = np.eye(shape[0], dtype=np.float32)
        self.row_covariance = np.zeros_like(self.rows)
        self.turns_columns = shape[1] <= _LARGEST_SIDE
        self.columns = np.eye(shape[1] if self.turns_columns else 0, dtype=np.float32)
        self.column_covariance = np.zeros_like(self.columns)

    def observe(self, gradient: Floats) -> None:
        self.row_covariance = _KEPT_COVARIANCE * self.row_covariance + gradient @ gradient.T
        if self.turns_columns:
            self.column_covariance = _KEPT_COVARIANCE * self.column_covariance + gradient.T @ gradient

    def turn(self) -> None:
        """Takes the eigenvectors anew, and carries the two means over to them."""
        rows, columns = (np.linalg.eigh(matrix)[1] for matrix in (self.row_covariance, self.column_covariance))
        change = rows.T @ self.rows
        self.mean, self.square = change @ self.mean, np.square(change) @ self.square
        if self.turns_columns:
            change = self.columns.T @ columns
            self.mean, self.square = self.mean @ change, self.square @ np.square(change)
        self.rows, self.columns = rows, columns

    def step(self, gradient: Floats, rate: float) -> Floats:
        turned = self.rows.T @ gradient
        if self.turns_columns:
            turned = turned @ self.columns
        adam(turned.ravel(), self.mean.ravel(), self.square.ravel(), rate)
        if self.turns_columns:
            turned = turned @ self.columns.T
        return self.rows @ turned


class Soap:
    """It changes the `layers` in place."""

    def __init__(self, layers: Sequence[Floats]) -> None:
        self._layers, self._states, self._count = layers, [_LayerState(layer.shape) for layer in layers], 0

    def update(self, gradients: Sequence[Floats], rate: float) -> None:
        self._count += 1
        count = self._count
        # The running means start at zero, and so are too small at first.
        corrected_rate = rate * math.sqrt(1 - KEPT_SQUARE**count) / (1 - KEPT_MEAN**count)
        for layer, state, gradient in zip(self._layers, self._states, gradients, strict=True):
            if count % _OBSERVE_EVERY == 0 or count < _EARLY_TURNS[-1]:
                state.observe(gradient)
            if count % _TURN_EVERY == 0 or count in _EARLY_TURNS:
                state.turn()
            layer[:-1] *= 1 - rate * _WEIGHT_DECAY
            layer -= state.step(gradient, corrected_rate)


def learning_rate(peak: float, iteration: int, iterations: int) -> float:
    """It rises while the eigenvectors are first found, and then falls to zero in a straight line."""
    return peak * min((iteration + 1) / _EARLY_TURNS[-1], 1.0) * (1 - iteration / iterations)
