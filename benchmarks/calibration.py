"""Calibration: whether its intervals hold the truth, its cost on the measured flume, and six parameters at once."""

import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

import rom
from benchmarks.common import Ratio, over, ratio_table, samples, variant
from rom.analysis.gauges import measurements_of
from rom.analysis.speed import alternate
from rom.arrays import Bools, Floats
from rom.calibration.likelihood import SETTINGS, misfits_of
from rom.calibration.observations import Observations
from rom.calibration.posterior import Posterior
from rom.calibration.predictions import Predictor
from rom.calibration.reading import parse_observations
from rom.calibration.scales import scales_of
from rom.calibration.synthetic import made_up_readings
from rom.cases.case import Case
from rom.models.model import Model
from rom.runtime.threads import use_threads

_TRIALS, _READINGS, _NOISE = 200, 30, 0.02
_DISCREPANCY, _LENGTH = 0.03, 0.2  # shares of a series' range, and of its extent
_RESERVOIR, _REPEATS = 0.75, 8
_WALKERS, _STEPS = 16, 100


def _with_discrepancy(readings: Observations, share: float, rng: np.random.Generator) -> Observations:
    """A smooth one, whose Gaussian covariance is not the one that the likelihood assumes."""
    changed = []
    for series in readings.series:
        distances = (series.along - series.along[:, None]) / (_LENGTH * np.ptp(series.along))
        draw = rng.multivariate_normal(np.zeros(len(distances)), np.exp(-(distances**2) / 2), method="eigh")
        changed.append(replace(series, values=series.values + share * np.ptp(series.values) * draw))
    return Observations(tuple(changed))


def _holds(posterior: Posterior, truth: Floats) -> Bools:
    low, high = np.transpose([posterior.interval(name) for name in posterior.case.parameters])
    return (low <= truth) & (truth <= high)


def covered(model: Model, trials: int, discrepancy: float) -> Bools:
    """(trials, parameters): whether the 95% interval holds a truth from the prior. The data are the full solver's."""
    case, rng, held = model.full_solver("A trial"), np.random.default_rng(0), []
    for trial, truth in enumerate(case.parameters.box.scale(rng.random((trials, len(case.parameters))))):
        readings = _with_discrepancy(made_up_readings(case, truth, _READINGS, _NOISE, trial), discrepancy, rng)
        held.append(_holds(rom.calibrate(model, readings, seed=trial, draws=600, threads=1), truth))
    return np.array(held)


def _coverage() -> list[Ratio]:
    model = rom.train(variant(rom.load_case("burgers-shock"), cells=200), "neural", 3e-2)
    plain, rough = (100 * covered(model, _TRIALS, share).mean() for share in (0, _DISCREPANCY))
    return [
        Ratio(f"`burgers-shock`, {_TRIALS} trials: 95% intervals that hold the truth, in %", plain, "≥ 90", ""),
        Ratio("the same, against its upper limit", plain, "≤ 99", ""),
        Ratio("with a correlated discrepancy in the data", rough, "≥ 85", ""),
    ]


def _emcee_seconds(case: Case, readings: Observations, posterior: Posterior) -> float | None:
    """For an effective sample. It starts in our posterior, and so pays for no burn-in.

    A chain as short as this understates its autocorrelation time, which favours it too.
    """
    try:
        import emcee
    except ModuleNotFoundError:
        return None
    predictor, friction = Predictor(case, readings), case.parameters["n"]
    scales = scales_of(readings, predictor(posterior.prior[:16]))
    (misfit,) = misfits_of(readings, scales, {}, True, np.zeros(len(readings.values))).values()

    def log_posterior(walkers: Floats) -> Floats:
        inside = np.clip(walkers[:, 0], friction.low, friction.high)
        residuals = readings.values - predictor(np.column_stack([inside, np.full(len(inside), _RESERVOIR)]))
        logs = misfit.log_likelihood(residuals, walkers[:, 1:]) - np.square(walkers[:, 1:]).sum(axis=1) / 2
        return np.where(inside == walkers[:, 0], logs, -np.inf)

    rng = np.random.default_rng(0)
    frictions = rng.choice(posterior.samples[:, 0], _WALKERS, replace=False)
    residuals = np.tile(readings.values - posterior.predictions[0], (4_000, 1))
    settings = ndtri(rng.uniform(0.5, 0.99, (len(residuals), SETTINGS)))
    likeliest = settings[np.argsort(-misfit.log_likelihood(residuals, settings))[:_WALKERS]]
    sampler = emcee.EnsembleSampler(_WALKERS, 1 + SETTINGS, log_posterior, vectorize=True)
    began = time.process_time()
    sampler.run_mcmc(np.column_stack([frictions, likeliest]), _STEPS)
    return (time.process_time() - began) * float(sampler.get_autocorr_time(tol=0)[0]) / (_WALKERS * _STEPS)


def _flume() -> list[Ratio]:
    case = rom.load_case("flume")
    model, readings = rom.train(case), parse_observations(measurements_of("flume") or b"", "flume.csv", case)
    posteriors: list[Posterior] = []

    def calibrate() -> None:
        posteriors.append(rom.calibrate(model, readings, distributions={"h0": _RESERVOIR}, seed=len(posteriors)))

    with use_threads(1):
        calibrate()  # it compiles
        began = time.process_time()
        for _ in range(_REPEATS):
            calibrate()
        ours = (time.process_time() - began) / _REPEATS
        solve = alternate([partial(case.solve_many, samples(case, 8))], 5, 0.0, time.process_time)[0] / 8
        theirs = _emcee_seconds(case, readings, posteriors[0])
    frictions = np.array([posterior.samples[:, 0] for posterior in posteriors])
    effective = min(frictions.var() / frictions.mean(axis=1).var(ddof=1), frictions.shape[1])
    low, middle, high = 1e3 * np.quantile(frictions, [0.025, 0.5, 0.975])
    ratios = [
        Ratio("the measured `flume`: Manning's n, in thousandths", middle, "", f"from {low:.1f} to {high:.1f}"),
        Ratio("its processor time, in full solves", ours / solve, "≤ 100", over(ours, solve)),
        Ratio("its effective samples, by the spread of the mean over seeds", effective, "", ""),
    ]
    if theirs is not None:
        what = "emcee on the full solver over ours, for an effective sample"
        ratios.append(Ratio(what, theirs / (ours / effective), "≥ 300", over(theirs, ours / effective)))
    return ratios


def _riemann() -> list[Ratio]:
    case = rom.load_case("riemann")
    model, truths = rom.train(case, "neural", max_solves=320), samples(case, 5)
    found = [rom.calibrate(model, made_up_readings(case, truth, _READINGS, _NOISE, 0)) for truth in truths]
    held = np.mean([_holds(posterior, truth) for posterior, truth in zip(found, truths, strict=True)])
    narrowing = np.max([posterior.samples.std(axis=0) / posterior.prior.std(axis=0) for posterior in found])
    solves = (model.full_solves or 0) + max(posterior.full_solves for posterior in found)
    converged = f"{sum(posterior.converged for posterior in found)} converged"
    return [
        Ratio(f"`riemann`, {len(truths)} truths: intervals that hold them, in %", 100 * held, "≥ 85", converged),
        Ratio("the widest posterior over its prior", narrowing, "", ""),
        Ratio("full solves, training included, at most", solves, "≤ 400", ""),
    ]


def run() -> str:
    with warnings.catch_warnings(action="ignore", category=rom.RomWarning):
        return ratio_table([*_flume(), *_riemann(), *_coverage()])
