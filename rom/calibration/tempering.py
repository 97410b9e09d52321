"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006).

Particles start as draws of the prior. The likelihood is raised to a power that grows from 0 to 1. At each power they
are weighted, resampled and moved. They live in coordinates in which the prior is standard normal.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr, softmax

from rom.arrays import Floats, Ints
from rom.calibration.likelihood import SETTINGS, Misfit
from rom.calibration.predictions import Predictor
from rom.calibration.proposals import Proposal, proposals
from rom.errors import SettingError
from rom.runtime.control import checkpoint
from rom.uq.sampling import Inputs

_KEPT_SHARE = 0.5  # the effective share of the particles that a rise of the power leaves
_MOST_POWERS = 200
_MOVES_BESIDES, _MOVES_PER_PARAMETER = 3, 3  # at most, at one power
# The moves go on until the particles' correlation with where they were has fallen to this.
_MEMORY, _LAST_MEMORY = 0.5, 0.2


@dataclass(frozen=True, eq=False)
class Target:
    """The posterior: a prior, a prediction and a likelihood."""

    inputs: Inputs
    predictor: Predictor
    misfits: Mapping[str, Misfit]

    @property
    def free(self) -> list[int]:
        """The parameters that are not fixed."""
        return [column for column, law in enumerate(self.inputs.distributions.values()) if not law.fixed]

    def parameters(self, places: Floats) -> Floats:
        """A fixed one depends on nothing, so the others keep the correlations among themselves."""
        unit = np.full((len(places), len(self.inputs)), 0.5)
        unit[:, self.free] = ndtr(places)
        return self.inputs.quantiles(unit)

    def residuals(self, places: Floats) -> Floats:
        return self.predictor.observations.values - self.predictor(self.parameters(places))

    def log_likelihoods(self, residuals: Floats, settings: Floats) -> Floats:
        """(samples, kinds)."""
        misfits = enumerate(self.misfits.values())
        return np.column_stack([misfit.log_likelihood(residuals, settings[:, kind]) for kind, misfit in misfits])


@dataclass(frozen=True, eq=False)
class Particles:
    places: Floats  # (particles, free parameters)
    settings: Floats  # (particles, kinds, SETTINGS), of the likelihood
    residuals: Floats  # (particles, readings)
    log_likelihoods: Floats  # (particles, kinds)

    def __getitem__(self, rows: Ints) -> "Particles":
        return Particles(*(getattr(self, part.name)[rows] for part in fields(self)))


class TemperedRun(NamedTuple):
    particles: Particles
    log_evidence: float
    evaluations: int  # of the predictor


def temper(
    target: Target, count: int, seed: list[int], watch: Callable[[Particles, float], None] | None
) -> TemperedRun:
    """One run with so many particles. `watch` sees them, with the power."""
    rng = np.random.default_rng(seed)
    particles = _from_prior(target, count, rng)
    power, log_evidence, evaluations = 0.0, 0.0, count
    for _ in range(_MOST_POWERS):
        if watch:
            watch(particles, power)
        if power == 1:
            return TemperedRun(particles, log_evidence, evaluations)
        log_likelihood = particles.log_likelihoods.sum(axis=1)
        rise = _next_rise(log_likelihood, 1 - power)
        power = 1.0 if rise == 1 - power else power + rise
        log_evidence += float(logsumexp(rise * log_likelihood) - np.log(count))
        particles = particles[_resampled(softmax(rise * log_likelihood), rng)]
        evaluations += count * _move(target, particles, power, rng)
    raise SettingError("The likelihood is too sharp to sample. Give a larger noise, or leave it to be inferred.")


def _from_prior(target: Target, count: int, rng: np.random.Generator) -> Particles:
    places = rng.standard_normal((count, len(target.free)))
    settings = rng.standard_normal((count, len(target.misfits), SETTINGS))
    residuals = target.residuals(places)
    return Particles(places, settings, residuals, target.log_likelihoods(residuals, settings))


def _next_rise(log_likelihood: Floats, most: float) -> float:
    possible = log_likelihood[np.isfinite(log_likelihood)]
    if len(possible) < 2:
        raise SettingError(
            "Hardly any parameters of the prior give a value for every reading. A wave may never arrive, or the "
            "model may fail. Narrow the prior, or leave those readings out."
        )

    def surplus(log_rise: float) -> float:
        weights = softmax(np.exp(log_rise) * (possible - possible.max()))
        return 1 / np.square(weights).sum() - _KEPT_SHARE * len(possible)

    if surplus(np.log(most)) >= 0:
        return most
    return float(np.exp(brentq(surplus, -200.0, np.log(most), xtol=1e-2)))


def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """Systematic resampling, in a random order."""
    marks = (rng.random() + np.arange(len(weights))) / len(weights)
    running = np.cumsum(weights)
    return rng.permutation(np.searchsorted(running / running[-1], marks, side="right"))


def _move(target: Target, particles: Particles, power: float, rng: np.random.Generator) -> int:
    """Metropolis steps in place, of the parameters and of the settings in turn. Returns how many of the former."""
    allowed, places, settings = _LAST_MEMORY if power == 1 else _MEMORY, particles.places, particles.settings
    most = (_MOVES_BESIDES + _MOVES_PER_PARAMETER * places.shape[1]) * (2 if power == 1 else 1)
    start_places, start_settings = places.copy(), settings.copy()
    for_places = proposals(places, rng)
    kinds = [
        (kind, misfit, proposals(settings[:, kind], rng))
        for kind, misfit in enumerate(target.misfits.values())
        if not misfit.is_fixed
    ]
    place_moves = 0
    for _ in range(most):
        checkpoint()
        must_move = _memory(start_places, places) > allowed
        if must_move:
            _move_places(target, particles, power, next(for_places), rng)
            place_moves += 1
        for kind, misfit, for_settings in kinds:
            if must_move or _memory(start_settings[:, kind], settings[:, kind]) > allowed:
                _move_settings(misfit, kind, particles, power, next(for_settings), rng)
    return place_moves


def _memory(start: Floats, now: Floats) -> float:
    """The largest correlation of any coordinate. It is taken from the steps, so that copies count as stuck."""
    return float(1 - np.min(np.mean((now - start) ** 2, axis=0) / (2 * now.var(axis=0) + 1e-300)))


def _accepted(old: Floats, new: Floats, log_gain: Floats, rng: np.random.Generator) -> np.ndarray:
    log_prior_gain = (np.square(old).sum(axis=1) - np.square(new).sum(axis=1)) / 2
    return -rng.exponential(size=len(old)) < log_gain + log_prior_gain


def _move_places(
    target: Target, particles: Particles, power: float, propose: Proposal, rng: np.random.Generator
) -> None:
    places, log_odds = propose(particles.places, rng)
    residuals = target.residuals(places)
    log_likelihoods = target.log_likelihoods(residuals, particles.settings)
    gain = log_likelihoods.sum(axis=1) - particles.log_likelihoods.sum(axis=1)
    taken = _accepted(particles.places, places, power * gain + log_odds, rng)
    particles.places[taken] = places[taken]
    particles.residuals[taken] = residuals[taken]
    particles.log_likelihoods[taken] = log_likelihoods[taken]


def _move_settings(
    misfit: Misfit, kind: int, particles: Particles, power: float, propose: Proposal, rng: np.random.Generator
) -> None:
    """These need no new prediction."""
    settings, log_odds = propose(particles.settings[:, kind], rng)
    log_likelihood = misfit.log_likelihood(particles.residuals, settings)
    gain = log_likelihood - particles.log_likelihoods[:, kind]
    taken = _accepted(particles.settings[:, kind], settings, power * gain + log_odds, rng)
    particles.settings[taken, kind] = settings[taken]
    particles.log_likelihoods[taken, kind] = log_likelihood[taken]
