"""POD-Greedy (Algorithm 3), after Haasdonk and Ohlberger: greedy over the parameters, POD over time."""

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.models.greedy import greedy
from rom.models.record import Settings
from rom.projection.offline.global_method import GlobalMethod, WeightedModes
from rom.projection.offline.pod import orthonormalise, pod
from rom.projection.online.spaces import EXTRA_FUNCTIONS

# A mode that carries less of a trajectory than this is round-off.
_NOISE = 1e-12


def extend_basis(basis: WeightedModes, trajectory: Floats, count: int) -> WeightedModes:
    """UpdateBasis: add up to `count` modes of what the basis misses of a trajectory."""
    floor = _NOISE * float(np.linalg.norm(trajectory))
    missed = trajectory - trajectory @ basis.modes.T @ basis.modes
    added, weights = pod(missed, count, floor)
    return second_pod(np.vstack([basis.modes, added]), np.concatenate([basis.weights, weights]), floor)


def second_pod(modes: Floats, weights: Floats, floor: float) -> WeightedModes:
    """The POD of old and new modes together, each with its weight: it sorts them and drops the spurious."""
    _, values, vectors = np.linalg.svd(weights[:, None] * modes, full_matrices=False)
    kept = values > floor
    return WeightedModes(orthonormalise(vectors[kept]), values[kept])


def extend_bases(method: GlobalMethod, index: int, least: int = 1) -> list[WeightedModes] | None:
    """The bases, a tenth larger from this parameter's trajectory; None if it has nothing to add."""
    bases = []
    for basis, trajectory in zip(method.bases, method.trajectories(index), strict=True):
        size = len(basis.modes)
        bases.append(extend_basis(basis, trajectory, min(max(size // 10, least), method.settings.max_modes - size)))
    return bases if any(len(new.modes) > len(old.modes) for new, old in zip(bases, method.bases, strict=True)) else None


class PodGreedy(GlobalMethod):
    """EIM comes first, to its own tolerance; then the basis grows."""

    def __init__(self, case: Case, settings: Settings) -> None:
        super().__init__(case, settings)
        self._interpolate()
        bases = extend_bases(self, len(self.mus) // 2, least=2) or self.bases
        self.adopt(bases, self.test(bases))

    def update_basis(self, worst: int) -> bool:
        bases, before = extend_bases(self, worst), list(self.points)
        if self.settings.criterion == "indicator":  # the parameter may be new to the interpolation
            self._interpolate()
        if bases or self.points != before:
            self.adopt(bases or self.bases, self.test(bases or self.bases))
        return bases is not None or self.points != before

    def _interpolate(self) -> None:
        for group, eim in enumerate(self.eims):
            if not len(eim) or eim.history[-1] > self.settings.eim_tol:
                greedy(eim, self.settings.eim_tol, eim.report)
                self.points[group] = min(len(eim), self.settings.max_points)
                eim.extend(EXTRA_FUNCTIONS)
