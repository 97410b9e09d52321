"""Mean and variance, streamed: Welford's update within a batch, and Chan's to merge batches."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.models.basis import Basis


@kernel
def _welford(samples: Floats, replicates: Ints, weights: Floats, moments: tuple[Floats, Floats, Floats]) -> None:
    counts, means, scatters = moments
    for i in range(len(samples)):
        x, mean, scatter = samples[i], means[replicates[i]], scatters[replicates[i]]
        before = counts[replicates[i]]
        counts[replicates[i]] = before + weights[i]
        share = weights[i] / (before + weights[i])
        if len(scatter) == 1:  # no covariances: one pass does both
            row, weight = scatter[0], before * share
            for j in range(len(x)):
                gap = x[j] - mean[j]
                row[j] += weight * gap * gap
                mean[j] += share * gap
            continue
        for k in range(len(scatter)):
            row, factor = scatter[k], before * share * (x[k] - mean[k])
            for j in range(len(x)):
                row[j] += factor * (x[j] - mean[j])
        for j in range(len(x)):
            mean[j] += share * (x[j] - mean[j])


@dataclass(eq=False)
class Moments:
    """Of vectors, for each replicate of a sampling. `scatter` sums the squared deviations."""

    count: Floats  # (replicates,)
    mean: Floats  # (replicates, size)
    scatter: Floats  # (replicates, 1, size), or (replicates, size, size) with the covariances

    @classmethod
    def empty(cls, replicates: int, size: int, covariances: bool = False) -> "Moments":
        rows = size if covariances else 1
        return cls(np.zeros(replicates), np.zeros((replicates, size)), np.zeros((replicates, rows, size)))

    def add(self, samples: Floats, replicates: Ints, weights: Floats | None = None) -> None:
        flat = np.ascontiguousarray(samples).reshape(len(samples), self.mean.shape[1])
        weights = np.ones(len(samples)) if weights is None else np.ascontiguousarray(weights)
        _welford(flat, np.ascontiguousarray(replicates), weights, (self.count, self.mean, self.scatter))

    def merge(self, other: "Moments") -> None:
        share = other.count / np.maximum(self.count + other.count, 1e-300)
        gap = other.mean - self.mean
        weighted = (self.count * share)[:, None] * gap
        self.scatter += other.scatter
        self.scatter += gap[:, None] * (weighted[:, None] if self.scatter.shape[1] == 1 else weighted[:, :, None])
        self.mean += share[:, None] * gap
        self.count += other.count

    def lifted(self, basis: Basis) -> "Moments":
        """From the moments of reduced coordinates, with covariances, to those of the states."""
        modes = basis.modes.reshape(len(basis.modes), basis.offset.size).astype(np.float64)
        squares = np.array([((scatter[:-1, :-1] @ modes) * modes).sum(axis=0) for scatter in self.scatter])
        squares = np.maximum(squares, 0.0).reshape(-1, *basis.offset.shape).take(basis.groups, axis=-1)
        replicates = len(self.count)
        return Moments(
            self.count.copy(),
            basis.lift(self.mean).reshape(replicates, -1),
            squares.reshape(replicates, 1, -1),
        )

    def pooled(self) -> tuple[Floats, Floats]:
        """The mean and the scatter of all replicates together."""
        reference = self.mean[np.argmax(self.count)]  # so that equal means give exactly that mean
        mean = reference + self.count @ (self.mean - reference) / self.count.sum()
        return mean, self.scatter[:, 0].sum(axis=0) + self.count @ (self.mean - mean) ** 2
