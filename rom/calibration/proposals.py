"""Where a Metropolis step tries to go. Both proposals take their shape from the cloud of particles."""

from collections.abc import Callable, Iterator

import numpy as np

from rom.arrays import Floats, Ints

# From (particles, coordinates): the new places, and the logarithm of the odds of the way back against the way there.
Proposal = Callable[[Floats, np.random.Generator], tuple[Floats, Floats]]

_FREEDOM = 10  # of Student's distribution, whose tails must be wider than the posterior's
_MOST_CLUSTERS, _PARTICLES_PER_ENTRY, _ROUNDS = 6, 25, 6  # the entries are those of a covariance
_WHOLE = 0.2  # the least share of the draws that come from the whole cloud, so that no gap is left
_JUMPS = 0.2  # the share of the steps that take a whole difference, which leads from one mode to another
_SHORT_STEPS, _SHORTEST = 0.4, 1e-2  # a rough or a narrow mode needs steps far smaller than the cloud


def proposals(places: Floats, rng: np.random.Generator) -> Iterator[Proposal]:
    """Fresh draws are the quickest where they are accepted. Steps between them go where those are not."""
    mixture = Mixture(places, rng)
    while True:
        yield from (mixture, mixture, differential)


class Mixture:
    """Fresh draws from Student distributions: one round the whole cloud, and one round each cluster in it."""

    def __init__(self, places: Floats, rng: np.random.Generator) -> None:
        count, dimension = places.shape
        whole = _covariance(places)
        clusters = min(count // (_PARTICLES_PER_ENTRY * dimension * (dimension + 1) // 2), _MOST_CLUSTERS)
        labels = _k_means(places / np.sqrt(np.diag(whole)), clusters, rng) if clusters > 1 else np.empty(0, np.int64)
        parts = [places[labels == label] for label in np.unique(labels)]
        parts = [part for part in parts if len(part) > 2 * dimension]
        shares = np.array([count * _WHOLE / (1 - _WHOLE), *map(len, parts)])
        self._shares = shares / shares.sum()
        self._centres = np.array([part.mean(axis=0) for part in (places, *parts)])
        self._roots = np.linalg.cholesky([whole, *(_covariance(part) + 1e-6 * whole for part in parts)])
        self._inverses = np.linalg.inv(self._roots)
        self._heights = np.log(self._shares) - np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)

    def __call__(self, places: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        chosen = rng.choice(len(self._shares), len(places), p=self._shares)
        standard = rng.standard_normal(places.shape) / np.sqrt(rng.chisquare(_FREEDOM, (len(places), 1)) / _FREEDOM)
        new = self._centres[chosen] + np.einsum("pij,pj->pi", self._roots[chosen], standard)
        return new, self._log_density(places) - self._log_density(new)

    def _log_density(self, places: Floats) -> Floats:
        """Up to a constant."""
        standard = self._inverses @ (places.T - self._centres[:, :, None])
        falls = (_FREEDOM + places.shape[1]) / 2 * np.log1p(np.square(standard).sum(axis=1) / _FREEDOM)
        logs = self._heights[:, None] - falls
        largest = logs.max(axis=0)
        return largest + np.log(np.exp(logs - largest).sum(axis=0))


def _covariance(places: Floats) -> Floats:
    """A little is added, since copies of one particle have none."""
    covariance = np.atleast_2d(np.cov(places.T))
    return covariance + np.diag(1e-9 * np.diag(covariance) + 1e-24)


def _k_means(places: Floats, clusters: int, rng: np.random.Generator) -> Ints:
    """The cluster of each, by Lloyd's iteration."""
    centres = places[rng.choice(len(places), clusters, replace=False)]
    for _ in range(_ROUNDS):
        labels = np.argmin(np.square(centres).sum(axis=1) - 2 * places @ centres.T, axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ places / members.sum(axis=1, keepdims=True)
    return np.asarray(labels)


def differential(places: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A step along the difference of two particles (ter Braak, 2006). It follows ridges, and joins modes."""
    count, dimension = places.shape
    differences = places[rng.permutation(count)] - places[rng.permutation(count)]
    choice, factors = rng.random(count), np.full(count, 2.38 / np.sqrt(2 * dimension))
    factors = np.where(choice < _SHORT_STEPS, factors * _SHORTEST ** rng.random(count), factors)
    factors = np.where(choice > 1 - _JUMPS, 1.0, factors)
    jitter = 1e-6 * (places.std(axis=0) + 1e-6) * rng.standard_normal(places.shape)
    return places + factors[:, None] * differences + jitter, np.zeros(count)
