"""The empirical interpolation method (Algorithm 2), after Barrault, Maday, Nguyen and Patera."""

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.models.greedy import Search, greedy
from rom.projection.online.interpolation import Interpolation
from rom.runtime.control import checkpoint, report
from rom.runtime.threads import parallel_map, slices

# Below this, a residual is the round-off of its snapshot. Functions made of it ruin the model.
_NOISE = 1e-11
_VALUES_PER_TASK = 2_000_000


@kernel
def _subtract(residuals: Floats, function: Floats, point: int, norms: Floats) -> None:
    for i in range(len(residuals)):
        residual, square = residuals[i], 0.0
        coefficient = residual[point]
        if coefficient != 0.0:
            for j in range(len(residual)):
                residual[j] -= coefficient * function[j]
                square += residual[j] * residual[j]
            norms[i] = np.sqrt(square)


class Eim(Search):
    """Overwrites `snapshots` (count, n) with what the interpolation misses of each.

    Keeping these residuals up to date does the paper's triangular solve, one row per step.
    """

    def __init__(self, snapshots: Floats, max_points: int) -> None:
        self._residuals = snapshots
        self._norms = np.sqrt(np.vecdot(snapshots, snapshots))
        self._largest = max(float(self._norms.max()), 1e-300)
        self._max_points = min(max_points, snapshots.shape[1])
        self._points: list[int] = []
        self._functions: list[Floats] = []
        self.history = [float(self.estimate_errors().max())]  # the error with 0, 1, 2, ... points

    def __len__(self) -> int:
        return len(self._points)

    @property
    def interpolation(self) -> Interpolation:
        functions = np.array(self._functions).reshape(len(self), self._residuals.shape[1])
        return Interpolation(np.array(self._points, dtype=np.int64), functions)

    def estimate_errors(self) -> Floats:
        return self._norms / self._largest

    def is_full(self) -> bool:
        return len(self) >= self._max_points

    def update_basis(self, worst: int) -> bool:
        if self._norms[worst] <= _NOISE * self._largest:
            return False
        residual = self._residuals[worst]
        point = int(np.argmax(np.abs(residual)))
        function = residual / residual[point]
        batches = slices(len(self._residuals), max(_VALUES_PER_TASK // len(function), 1))
        list(parallel_map(lambda rows: _subtract(self._residuals[rows], function, point, self._norms[rows]), batches))
        self._points.append(point)
        self._functions.append(function)
        self.history.append(float(self.estimate_errors().max()))
        return True

    def add_snapshots(self, snapshots: Floats) -> int:
        """Returns the number of the first."""
        first, missed = len(self._residuals), snapshots - self.interpolation(snapshots)
        self._residuals = np.vstack([self._residuals, missed])
        self._norms = np.append(self._norms, np.sqrt(np.vecdot(missed, missed)))
        self.history[-1] = float(self.estimate_errors().max())
        return first

    def report(self, _: int, error: float) -> None:
        report("interpolation", len(self), error=error)

    def extend(self, count: int, among: Ints | None = None) -> None:
        """Add up to `count` points, from the snapshots in `among` while those have anything to give."""
        for _ in range(min(count, self._norms.size, len(self._residuals[0]) - len(self))):
            checkpoint()
            worst = int(np.argmax(self._norms))
            preferred = worst if among is None else int(among[np.argmax(self._norms[among])])
            if not (self.update_basis(preferred) or self.update_basis(worst)):
                return


def eim(snapshots: Floats, tol: float = 0.0, max_points: int = 1_000) -> Interpolation:
    """Interpolates the rows of `snapshots` to `tol`, relative to the largest, or up to their rank."""
    search = Eim(np.array(snapshots, dtype=np.float64, order="C"), max_points)
    greedy(search, tol)
    return search.interpolation
