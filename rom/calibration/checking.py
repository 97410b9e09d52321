"""Whether a model is good enough where the posterior lies, and making it so."""

from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.calibration.correction import Correction
from rom.calibration.predictions import Predictor
from rom.calibration.tempering import Particles, Target
from rom.cases.solver import Solver
from rom.errors import SettingError
from rom.runtime.control import report

_SOLVES_BESIDES = 8  # in a check, beside two for each free parameter
_MOST_SOLVES = 20
# Of the log-likelihood over the posterior. So large a change moves an estimate by about as many standard deviations.
_HARMLESS = 0.4


def stated_error(predictor: Predictor, predictions: Floats) -> Floats:
    """For each reading, the standard deviation of the model's error, as far as its training or its runs tell."""
    share, observations = predictor.solver.usual_error, predictor.observations
    errors = np.zeros(len(observations.values))
    if share == 0:
        return errors
    for rows in observations.kinds.values():
        # Less the background, such as a pressure of 1e5 under a small wave, which the model's error does not count.
        errors[rows] = min(share, 1.0) * min(np.sqrt(np.mean(predictions[:, rows] ** 2)), np.ptp(predictions[:, rows]))
    return errors


class Check:
    """The full solves so far, and the model's errors at those."""

    def __init__(self, target: Target, full: Solver) -> None:
        self._full = Predictor(full, target.predictor.observations)
        self._count = min(2 * len(target.free) + _SOLVES_BESIDES, _MOST_SOLVES)
        self._mus = np.empty((0, len(full.parameters)))
        self._errors = np.empty((0, len(target.predictor.observations.values)))
        self.effect = np.inf  # of the model's error on the log-likelihood, in the last check

    def __len__(self) -> int:
        return len(self._mus)

    @property
    def passed(self) -> bool:
        return self.effect <= _HARMLESS

    def improve(self, target: Target, particles: Particles) -> Target:
        """Solves in full at a few of the particles. Returns the target with all that the solves have taught."""
        report("checking", len(self), len(self) + self._count)
        some = particles[_spread_out(particles.places, self._count)]
        mus, predictor = target.parameters(some.places), target.predictor
        full = self._full(mus)
        usable = np.flatnonzero(np.isfinite(full).all(axis=1))
        if len(usable) < 2:
            raise SettingError("The full solver has no value for some readings where the model has. Train it further.")
        some, mus, full = some[usable], mus[usable], full[usable]
        with_full = target.log_likelihoods(predictor.observations.values - full, some.settings)
        self.effect = float(np.std((with_full - some.log_likelihoods).sum(axis=1), ddof=1))

        self._mus = np.vstack([self._mus, mus])
        self._errors = np.vstack([self._errors, full - replace(predictor, correction=None)(mus)])
        report("checking", len(self), len(self))
        return self._corrected(target, particles, newest=np.arange(len(self) - len(mus), len(self)))

    def _corrected(self, target: Target, particles: Particles, newest: np.ndarray) -> Target:
        noise = np.full(self._errors.shape[1], np.inf)  # a stray has no say
        for kind, misfit in enumerate(target.misfits.values()):
            noise[misfit.rows] = np.median(misfit.noise(particles.settings[:, kind]))
        box, posterior = self._full.solver.parameters.box, target.parameters(particles.places)
        correction = Correction.fit(box, posterior, self._mus, self._errors, noise)
        # One size for a whole series. One for each reading would excuse the readings at a front, and favour some modes.
        remaining = np.empty(len(noise))
        for rows in target.predictor.observations.rows:
            remaining[rows] = np.sqrt(np.mean(correction.left_out[newest, rows] ** 2))
        misfits = {kind: replace(misfit, model_error=remaining[misfit.rows]) for kind, misfit in target.misfits.items()}
        return replace(target, predictor=replace(target.predictor, correction=correction), misfits=misfits)


def _spread_out(places: Floats, count: int) -> np.ndarray:
    """Draws from even shares of the cloud along its longest axis, so that no mode is passed over by chance."""
    standard = (places - places.mean(axis=0)) / (places.std(axis=0) + 1e-300)
    longest = np.linalg.svd(standard, full_matrices=False)[2][0]
    return np.argsort(standard @ longest)[((np.arange(count) + 0.5) / count * len(places)).astype(int)]
