"""Getting readings, and calibrating the model on them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import rom
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.narration import Activity
from dashboard.serving import limits
from dashboard.serving.jobs import HEAVY, Job
from dashboard.state import State
from dashboard.state.calibrate import KNOWN, Calibration, Readings
from rom.analysis.gauges import measurements_of
from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.calibration.posterior import Cloud
from rom.calibration.reading import parse_observations
from rom.calibration.synthetic import made_up_readings
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.errors import SettingError
from rom.models.model import Model
from rom.runtime.control import Progress
from rom.uq.sampling import Inputs

_PRIOR_DRAWS = 2_000
_TRUTH_WITHIN = 0.15, 0.85  # quantiles of the prior. At the end of a range, a truth would teach little


@dataclass(frozen=True, eq=False)
class _Request:
    case: Problem
    case_key: str
    model: Model | None  # without one, there are only the readings to show
    recipe: tuple[Any, ...]
    kept: Readings | None  # of the same recipe, so that another prior meets the same hidden truth
    options: dict[str, Any]


def _readings(request: _Request, inputs: Inputs) -> Readings:
    source, *details = request.recipe
    if source == "file":
        _, observations = details[0]
        return Readings(observations, request.recipe)
    if source == "measured":
        content = measurements_of(request.case_key)
        if content is None:
            raise SettingError("This case comes with no measurements. Make test data, or upload your own.")
        return Readings(parse_observations(content, f"{request.case_key}.csv", request.case), request.recipe)
    count, percent, seed = details
    truth = inputs.quantiles(np.random.default_rng(seed).uniform(*_TRUTH_WITHIN, (1, len(inputs))))[0]
    solver = request.case if isinstance(request.case, Case) else request.model
    assert solver is not None  # given runs come with their model
    return Readings(made_up_readings(solver, truth, count, percent / 100, seed), request.recipe, truth)


def _prior_draws(inputs: Inputs) -> Floats:
    """A Latin hypercube, so that a flat prior looks flat."""
    levels = np.tile((np.arange(_PRIOR_DRAWS)[:, None] + 0.5) / _PRIOR_DRAWS, len(inputs))
    return inputs.quantiles(np.random.default_rng(0).permuted(levels, axis=0))


def _calibrate(request: _Request, job: Job) -> Calibration:
    def watch(progress: Progress) -> None:
        """Later runs start from the prior again. The fan only narrows."""
        cloud, so_far = progress.view, job.result
        if isinstance(cloud, Cloud) and (so_far.latest is None or cloud.power >= so_far.latest.power):
            job.publish(replace(so_far, first=so_far.first or cloud, latest=cloud))
        job.hear(progress)

    options = request.options
    limits.current.check_samples(options["draws"])
    inputs = Inputs.of(request.case.parameters, options["distributions"], options.get("correlation"))
    free = tuple(column for column, law in enumerate(inputs.distributions.values()) if not law.fixed)
    prior = _prior_draws(inputs)
    readings = request.kept or _readings(request, inputs)
    job.publish(Calibration(readings, options, free, prior))
    if request.model is None:
        return job.result
    posterior = rom.calibrate(request.model, readings.observations, **options, on_progress=watch)
    return replace(job.result, latest=Cloud(posterior.samples, posterior.predictions, 1.0), posterior=posterior)


def known_values(state: State) -> dict[str, float]:
    """What the experimenters set, while their measurements are the readings."""
    return KNOWN.get(state.case_key, {}) if state.calibrate.source == "measured" else {}


class Calibrator:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._tab = state, state.calibrate
        self._subscription = JobSubscription(dispatcher, self._hear)
        self._reading = JobSubscription(dispatcher, self._hear_upload)
        self._asked: tuple[Any, ...] = ()

    @property
    def model(self) -> Model | None:
        """None during a training, each of whose models so far would start the calibration again."""
        return None if self._state.train.activity else self._state.model

    def options(self) -> dict[str, Any]:
        state, tab = self._state, self._tab
        distributions = state.distributions | (known_values(state) if tab.known else {})
        options = {"discrepancy": tab.discrepancy, "draws": tab.draws, "distributions": distributions}
        if state.uncertainty.correlation != state.case.parameters.correlation:
            options["correlation"] = state.uncertainty.correlation
        return options

    def run(self) -> None:
        state, tab = self._state, self._tab
        kept = tab.result.readings if tab.result and tab.result.readings.recipe == tab.recipe else None
        request = _Request(state.case, state.case_key, self.model, tab.recipe, kept, self.options())
        truth = None if kept is None or kept.truth is None else tuple(kept.truth)
        key = request.case, request.model, request.recipe, truth, repr(request.options)
        self._asked, tab.activity = self._subject(), Activity("Starting")
        self._subscription.start(HEAVY, partial(_calibrate, request), key)

    def run_if_needed(self) -> None:
        """The tab never stands empty. A new prior waits for Run, as it takes several entries."""
        if self._asked != self._subject():
            self.run()

    def make_test_data(self) -> None:
        self._state.arrange({"calibrate.source": "test", "calibrate.seed": self._tab.seed + 1, "notice": None})

    def upload(self, content: bytes, name: str) -> None:
        case = self._state.case

        def read(_: Job) -> tuple[str, Observations]:
            limits.current.check_upload(content)
            return name, parse_observations(content, name, case)

        self._reading.start(HEAVY, read)

    def hand_over(self) -> None:
        """To the Uncertainty tab, with a study that takes a table."""
        state, posterior = self._state, self._tab.posterior
        if posterior is None:
            return
        study = state.uncertainty.study
        state.arrange(
            {
                "uncertainty.table": ("the posterior", posterior.samples),
                "uncertainty.study": "moments" if study in ("convergence", "sensitivity") else study,
                "uncertainty.with_full": False,  # it would take thousands of full solves unasked
                "notice": None,
            }
        )
        state.tab = "uncertainty"

    def stop(self) -> None:
        if not self._subscription.stop():
            self._tab.activity = None

    def drop(self) -> None:
        self._subscription.drop()
        self._reading.drop()
        self._asked = ()
        self._tab.param.update(result=None, activity=None)

    def _subject(self) -> tuple[Any, ...]:
        return self.model, self._tab.recipe, self._tab.discrepancy, self._tab.known

    def _hear(self, job: Job) -> None:
        tab = self._tab
        changes: dict[str, Any] = {"activity": None if job.done else job.activity}
        if job.result is not tab.result and (job.result or job.done):  # the former plots stay until there are new ones
            changes["result"] = job.result
        tab.param.update(changes)
        if job.problem:
            self._state.warn(job.problem)

    def _hear_upload(self, job: Job) -> None:
        if job.problem:
            self._state.warn(job.problem)
        elif job.done and job.result:
            self._state.arrange({"calibrate.upload": job.result, "calibrate.source": "file", "notice": None})
