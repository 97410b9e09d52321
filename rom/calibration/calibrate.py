"""`calibrate`: from readings to the posterior of the parameters."""

import math
import threading
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import logsumexp

from rom.arrays import Floats
from rom.calibration.checking import Check, stated_error
from rom.calibration.findings import findings_of, runs_agree
from rom.calibration.likelihood import TolerantMisfit, misfits_of
from rom.calibration.observations import Observations
from rom.calibration.offsets import Offsets, find_offsets, of_shapes
from rom.calibration.posterior import Cloud, Posterior
from rom.calibration.predictions import Predictor
from rom.calibration.reading import read_observations
from rom.calibration.scales import complete, rough_scales_of, scales_of
from rom.calibration.strays import Stray, can_have_strays, find_strays, kept_readings
from rom.calibration.tempering import Particles, Target, TemperedRun, temper
from rom.cases.recorded import Recorded
from rom.cases.solver import Solver, check_solver
from rom.docstrings import with_shared_arguments
from rom.errors import RomWarning, SettingError, StoppedError, check_count, suggest
from rom.runtime import limits
from rom.runtime.control import Listener, report
from rom.runtime.workers import distribute, on_cluster, working
from rom.uq.sampling import Inputs

_RUNS = 4
_DRAWS = 200, 40_000
_PRIOR_DRAWS, _SHOWN_DRAWS = 64, 64
_MOST_PILOTS = 4
_SIDE_PARTICLES = 128  # of the runs that look for strays and for offsets
_MOST_COMPARED = 12  # series that are each calibrated alone


@with_shared_arguments
def calibrate(
    model: Solver,
    observations: Any,
    *,
    noise: float | Mapping[str, float] | None = None,
    discrepancy: bool = True,
    keep_strays: bool = False,
    distributions: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    seed: int = 0,
    draws: int = 2_000,
    start: str | datetime | None = None,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Posterior:
    """The posterior of a model's or a case's parameters, given a table of readings.

    The result has `.samples`, `.interval(name)`, `.converged`, `.strays` and `.findings`, which are also warnings.

    `observations`: the path of a CSV, TSV or xlsx file, a mapping of columns, or a DataFrame. A row has the time t,
        and either outputs, or the place x (and y in 2D) and fields. Without t, it is of the final state.
    `noise`: the readings' standard deviation, for all or by the kind, as in {"depth": 0.01}. By default it is inferred.
    `discrepancy`: whether the equations may miss the world by an amount that is correlated along each series.
    `keep_strays`: whether dropouts and spikes count as any reading does. By default they are left out, and named.
    `distributions`: the prior in place of the case's own, by a parameter's name: a number that fixes it, a frozen SciPy
        distribution, or a mapping with the keys of a case file.
    `draws`: how many samples of the posterior to give, from 200 to 40,000.
    `start`: the moment of t = 0, as in "2021-07-14T06:00:00Z", for readings with dates or clock times. The unit of time
        is then the second. By default it is the case's `[time] start`.
    """
    began = time.perf_counter()
    check_solver(model)
    inputs = _prior(model, distributions, correlation)
    readings = read_observations(observations, model.case, start)
    predictor, given_noise = Predictor(model, readings), _given_noise(noise, readings)
    seed, draws = check_count("The seed", seed, 0, limits.SEED), check_count("draws", draws, *_DRAWS)
    with working(stop, on_progress, threads, scheduler):
        model.prepare_records(predictor.recorded_outputs)
        prior = inputs.quantiles(np.random.default_rng(seed).random((draws, len(inputs))))
        expected = complete(predictor(prior[:_PRIOR_DRAWS]))
        strays, evaluations = ((), 0) if keep_strays else _screened(inputs, predictor, expected, given_noise, seed)
        is_kept = kept_readings(readings, strays)
        scales, model_error = scales_of(readings, expected, is_kept), stated_error(predictor, expected)
        misfits = misfits_of(readings, scales, given_noise, bool(discrepancy), model_error, is_kept)
        calibration = _Calibration(Target(inputs, predictor, misfits), prior, draws // _RUNS, seed)
        posterior = calibration.posterior()
    posterior = replace(posterior, strays=strays, evaluations=posterior.evaluations + evaluations)
    caveats = [*readings.notes, inputs.truncation_caveat(), *calibration.caveats(posterior.samples)]
    findings = tuple(filter(None, [*findings_of(posterior, given_noise, calibration.offsets), *caveats]))
    for finding in findings:
        warnings.warn(finding, RomWarning, stacklevel=2)
    return replace(posterior, findings=findings, seconds=time.perf_counter() - began)


def _prior(model: Solver, distributions: Any, correlation: Any) -> Inputs:
    inputs = Inputs.of(model.parameters, distributions, correlation)
    fixed = {name for name, law in inputs.distributions.items() if law.fixed}
    if len(fixed) == len(inputs):
        raise SettingError("Every parameter is fixed, so there is nothing to calibrate. Give one a range.")
    return replace(
        inputs, correlation={pair: value for pair, value in inputs.correlation.items() if not fixed & set(pair)}
    )


def _given_noise(noise: Any, observations: Observations) -> dict[str, float]:
    """By the kind. The name of a series stands for its kind."""
    if noise is None:
        return {}
    kind_of = {series.name: series.kind for series in observations.series} | {kind: kind for kind in observations.kinds}
    found: dict[str, float] = {}
    for name, std in (noise if isinstance(noise, Mapping) else dict.fromkeys(observations.kinds, noise)).items():
        if name not in kind_of:
            raise SettingError(
                f"There are no readings of {name!r} to give a noise. {suggest(name, observations.kinds)}"
            )
        if not isinstance(std, Real) or isinstance(std, bool) or not 0 < float(std) < math.inf:
            raise SettingError(
                f"The noise must be a standard deviation above 0, not {std!r}. Leave it out to infer it."
            )
        if found.setdefault(kind_of[name], float(std)) != std:
            raise SettingError(f"All readings of {kind_of[name]} share one noise. Give it once.")
    return found


@dataclass(frozen=True, eq=False)
class _Task:
    """One run, which may go to another thread or machine."""

    seed: list[int]
    is_watched: bool = False
    series: int | None = None  # which it takes alone


def _run(target: Target, count: int, task: _Task) -> TemperedRun:
    if task.series is not None:
        target = _alone(target, task.series)
    return temper(target, count, task.seed, partial(_show, target) if task.is_watched else None)


def _screened(
    inputs: Inputs, predictor: Predictor, expected: Floats, noise: dict[str, float], seed: int
) -> tuple[tuple[Stray, ...], int]:
    """The strays, and the evaluations that it took. Its run has a seed apart, and so changes no later one."""
    readings = predictor.observations
    scales, model_error = rough_scales_of(readings, expected), stated_error(predictor, expected)
    target = Target(inputs, predictor, misfits_of(readings, scales, noise, False, model_error, form=TolerantMisfit))
    if not can_have_strays(readings, len(target.free)):
        return (), 0
    (run,) = distribute(partial(_run, target, _SIDE_PARTICLES), [_Task([seed, 0, 1])])
    return find_strays(readings, run.particles.residuals, target.misfits), run.evaluations


def _show(target: Target, particles: Particles, power: float) -> None:
    predictions = target.predictor.observations.values - particles.residuals[:_SHOWN_DRAWS]
    cloud = Cloud(target.parameters(particles.places), predictions[np.isfinite(predictions).all(axis=1)], power)
    report("calibrating", power**0.25, 1, view=cloud)  # the power grows by factors, and this about evenly


def _alone(target: Target, number: int) -> Target:
    observations = target.predictor.observations
    kind, rows = observations.series[number].kind, observations.rows[number]
    misfit = target.misfits[kind].within(rows)
    misfit = replace(misfit, rows=misfit.rows - rows.start)
    return Target(target.inputs, target.predictor.of_series(number), {kind: misfit})


def _joined(runs: list[TemperedRun]) -> Particles:
    return Particles(
        *(np.concatenate([getattr(run.particles, part.name) for run in runs]) for part in fields(Particles))
    )


class _Calibration:
    """Small pilot runs find where a model must be right. Independent runs then give the posterior."""

    def __init__(self, target: Target, prior: Floats, count: int, seed: int) -> None:
        self._target, self._prior, self._count, self._seed = target, prior, count, seed
        full = target.predictor.solver.behind
        self._check = None if full is None else Check(target, full)
        self._evaluations, self._runs_made = _PRIOR_DRAWS, 0
        self._stopped = False
        self.offsets: Offsets | None = None

    def posterior(self) -> Posterior:
        """A stop gives the last runs that were finished, if any were."""
        runs: list[TemperedRun] = []
        alone: dict[str, Floats] = {}
        self._stopped = True
        with suppress(StoppedError):
            for _ in range(_MOST_PILOTS if self._check is not None else 0):
                assert self._check is not None
                runs = self._sample(1, self._count // 2)
                self._target = self._check.improve(self._target, runs[0].particles)
                if self._check.passed:
                    break
            runs = self._sample(_RUNS, self._count)
            alone = self._each_alone()
            self.offsets = self._offsets(runs)
            self._stopped = False
        if not runs:
            raise StoppedError("Stopped before there was a posterior to keep. Run it again to get one.")
        return self._summary(runs, alone)

    def caveats(self, samples: Floats) -> list[str]:
        predictor, said = self._target.predictor, []
        model = predictor.solver
        if self._stopped:
            said.append("It was stopped early, so not all of its runs and checks were made.")
        elif self._check is not None and not self._check.passed:
            said.append(
                f"After {len(self._check)} full solves at posterior draws, the model's error still matters there. The "
                "intervals allow for it, and may be wider than they need be. Train with a smaller tolerance."
            )
        if isinstance(model.case, Recorded):
            said.append(_between_frames(predictor))
        return said + model.caveats_of_runs(samples, predictor.recorded_outputs)

    def _finished(self, count: int, tasks: list[_Task]) -> list[TemperedRun]:
        runs = []
        for run in distribute(partial(_run, self._target, count), tasks):
            runs.append(run)
            if on_cluster() and tasks[0].is_watched:  # its workers cannot report
                _show(self._target, run.particles, 1.0)
        self._evaluations += sum(run.evaluations for run in runs)
        return runs

    def _next_seed(self) -> list[int]:
        self._runs_made += 1
        return [self._seed, self._runs_made]

    def _sample(self, runs: int, count: int) -> list[TemperedRun]:
        return self._finished(count, [_Task(self._next_seed(), is_watched=run == 0) for run in range(runs)])

    def _each_alone(self) -> dict[str, Floats]:
        series = self._target.predictor.observations.series
        if not 2 <= len(series) <= _MOST_COMPARED:
            return {}
        report("comparing", 0, len(series))
        runs = self._finished(self._count // 2, [_Task(self._next_seed(), series=n) for n in range(len(series))])
        return {own.name: self._target.parameters(run.particles.places) for own, run in zip(series, runs, strict=True)}

    def _offsets(self, runs: list[TemperedRun]) -> Offsets | None:
        target = of_shapes(self._target)
        if target is None:
            return None
        (run,) = distribute(partial(_run, target, _SIDE_PARTICLES), [_Task(self._next_seed())])
        self._evaluations += run.evaluations
        return find_offsets(target, run.particles, runs[0].particles.residuals)

    def _summary(self, runs: list[TemperedRun], alone: dict[str, Floats]) -> Posterior:
        target, particles = self._target, _joined(runs)
        observations, log_evidences = target.predictor.observations, np.array([run.log_evidence for run in runs])
        shown = np.linspace(0, len(particles.places) - 1, _RUNS * _SHOWN_DRAWS).astype(int)
        misfits = [(kind, misfit, particles.settings[:, n]) for n, (kind, misfit) in enumerate(target.misfits.items())]
        return Posterior(
            case=target.predictor.solver.case,
            observations=observations,
            samples=target.parameters(particles.places),
            runs=len(runs),
            log_evidence=float(logsumexp(log_evidences) - np.log(len(runs))),
            log_evidence_error=float(log_evidences.std(ddof=1) / np.sqrt(len(runs))) if len(runs) > 1 else np.inf,
            converged=len(runs) > 1 and runs_agree(np.array([run.particles.places for run in runs])),
            findings=(),
            noise={kind: misfit.noise(settings) for kind, misfit, settings in misfits},
            discrepancy={kind: misfit.discrepancy(settings) for kind, misfit, settings in misfits},
            predictions=observations.values - particles.residuals[shown],
            prior=self._prior,
            alone=alone,
            full_solves=0 if self._check is None else len(self._check),
            evaluations=self._evaluations,
            seconds=0.0,
        )


def _between_frames(predictor: Predictor) -> str:
    """If a profile was read at a time for which the model has no state, and no solver can make up for that."""
    case, times = predictor.solver.case, np.array(predictor.profile_times)
    if case.timeless or not len(times):
        return ""
    nearest = case.time_at(np.array([predictor.step_for(time) for time in times]))
    worst = int(np.abs(nearest - times).argmax())
    if abs(nearest[worst] - times[worst]) <= 1e-3 * (case.end - case.start):
        return ""
    return (
        f"The model has no state at t = {times[worst]:.4g}, so those readings were compared with its state at "
        f"t = {nearest[worst]:.4g}. Fit runs that hold the times of the readings."
    )
