"""Where a Metropolis step tries to go. Both proposals take their shape from the cloud of particles."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from rom.arrays import Floats

# From (particles, coordinates): the new places, and the logarithm of the odds of the way back against the way there.
Proposal = Callable[[Floats, np.random.Generator], tuple[Floats, Floats]]

_FREEDOM = 8  # of Student's distribution, whose tails must be wider than the posterior's
_JUMPS = 0.2  # the share of the steps that take a whole difference, which leads from one mode to another
_SHORT_STEPS, _SHORTEST = 0.3, 1e-2  # a rough or a narrow mode needs steps far smaller than the cloud


def independent(places: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A fresh draw from a Student distribution round the cloud. It is the quickest for a single smooth mode."""
    count, dimension = places.shape
    centre, covariance = places.mean(axis=0), np.atleast_2d(np.cov(places.T))
    root = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-24))
    old = solve_triangular(root, (places - centre).T, lower=True).T
    new = rng.standard_normal(places.shape) / np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)

    def log_density(standard: Floats) -> Floats:
        return -(_FREEDOM + dimension) / 2 * np.log1p(np.square(standard).sum(axis=1) / _FREEDOM)

    return centre + new @ root.T, log_density(old) - log_density(new)


def differential(places: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A step along the difference of two particles (ter Braak, 2006). It follows ridges, and joins modes."""
    count, dimension = places.shape
    differences = places[rng.permutation(count)] - places[rng.permutation(count)]
    choice, factors = rng.random(count), np.full(count, 2.38 / np.sqrt(2 * dimension))
    factors = np.where(choice < _SHORT_STEPS, factors * _SHORTEST ** rng.random(count), factors)
    factors = np.where(choice > 1 - _JUMPS, 1.0, factors)
    jitter = 1e-6 * (places.std(axis=0) + 1e-6) * rng.standard_normal(places.shape)
    return places + factors[:, None] * differences + jitter, np.zeros(count)


PROPOSALS = (independent, differential)
