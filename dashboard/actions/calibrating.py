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
from dashboard.state import Question, State
from dashboard.state.calibrate import Calibration, Readings
from dashboard.state.shelf import Brought
from rom.analysis.gauges import measurements_of
from rom.arrays import Floats
from rom.calibration.posterior import Cloud
from rom.calibration.reading import parse_observations
from rom.calibration.synthetic import made_up_readings
from rom.cases.case import Case
from rom.errors import SettingError
from rom.models.model import Model
from rom.runtime.control import Progress
from rom.uq.sampling import Inputs

_PRIOR_DRAWS = 2_000
_TRUTH_WITHIN = 0.15, 0.85  # quantiles of the prior. At the end of a range, a truth would teach little


@dataclass(frozen=True, eq=False)
class _Request:
    question: Question  # without a model, there are only the readings to show
    case_key: str
    recipe: tuple[Any, ...]
    kept: Readings | None  # of the same recipe, which saves a full solve


def _readings(request: _Request, inputs: Inputs) -> Readings:
    case, (source, *details) = request.question.case, request.recipe
    if source == "file":
        return Readings(details[0].content, request.recipe)
    if source == "measured":
        content = measurements_of(request.case_key)
        if content is None:
            raise SettingError("This case comes with no measurements. Make test data, or upload your own.")
        return Readings(parse_observations(content, f"{request.case_key}.csv", case), request.recipe)
    count, percent, seed, given = details
    drawn = inputs.quantiles(np.random.default_rng(seed).uniform(*_TRUTH_WITHIN, (1, len(inputs))))[0]
    truth = drawn if given is None else np.array(given)
    solver = case if isinstance(case, Case) else request.question.model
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

    question, options = request.question, request.question.arguments
    limits.current.check_samples(options["draws"])
    inputs = Inputs.of(question.case.parameters, options["distributions"], options.get("correlation"))
    free = tuple(column for column, law in enumerate(inputs.distributions.values()) if not law.fixed)
    prior = _prior_draws(inputs)
    readings = request.kept or _readings(request, inputs)
    job.publish(Calibration(question, readings, free, prior))
    if question.model is None:
        return job.result
    posterior = rom.calibrate(question.model, readings.observations, **options, on_progress=watch)
    return replace(job.result, latest=Cloud(posterior.samples, posterior.predictions, 1.0), posterior=posterior)


def _prior_of(question: Question) -> tuple[Any, Any]:
    return question.arguments["distributions"], question.arguments.get("correlation")


class Calibrator:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._tab = state, state.calibrate
        self._subscription = JobSubscription(dispatcher, self._hear)
        self._reading = JobSubscription(dispatcher, self._hear_upload)
        self._asked: Question | None = None

    @property
    def model(self) -> Model | None:
        return self._state.question("calibrate").model

    def run(self) -> None:
        state, tab = self._state, self._tab
        self._keep_truth()
        question = state.question("calibrate")
        kept = tab.result.readings if tab.result and tab.result.readings.recipe == tab.recipe else None
        request = _Request(question, state.case_key, tab.recipe, kept)
        state.answered(question)
        self._asked, tab.activity = question, Activity("Starting")
        self._subscription.start(HEAVY, partial(_calibrate, request), question, question)

    def run_if_needed(self) -> None:
        """The tab follows its controls. What has failed, or was stopped, is not tried again unasked."""
        if self._asked != self._state.question("calibrate"):
            self.run()

    def _keep_truth(self) -> None:
        """Another prior meets the same hidden truth."""
        tab, former = self._tab, self._tab.result
        if former is None or former.readings.truth is None or tab.truth is not None:
            return
        is_same_draw = former.question.settings["calibrate.seed"] == tab.seed
        if is_same_draw and _prior_of(former.question) != _prior_of(self._state.question("calibrate")):
            tab.truth = tuple(former.readings.truth.tolist())

    def make_test_data(self) -> None:
        changes = {"calibrate.source": "test", "calibrate.seed": self._tab.seed + 1, "calibrate.truth": None}
        self._state.arrange(changes | {"notice": None})

    def upload(self, content: bytes, name: str) -> None:
        case = self._state.case

        def read(_: Job) -> Brought:
            limits.current.check_upload(content)
            return Brought(name, parse_observations(content, name, case), case)

        self._reading.start(HEAVY, read)

    def hand_over(self) -> None:
        """To the Uncertainty tab, with a study that takes a table."""
        state, posterior = self._state, self._tab.posterior
        if posterior is None:
            return
        study, name = state.uncertainty.study, f"the posterior from {self._source_name()}"
        state.arrange(
            {
                "uncertainty.table": Brought(name, posterior.samples, state.case, is_file=False),
                "uncertainty.study": "moments" if study in ("convergence", "sensitivity") else study,
                "uncertainty.with_full": False,  # it would take thousands of full solves unasked
                "notice": None,
            }
        )
        state.tab = "uncertainty"

    def _source_name(self) -> str:
        source, *details = self._tab.result.readings.recipe
        if source == "file":
            return details[0].name
        return "test data" if source == "test" else "the measurements"

    def stop(self) -> None:
        if not self._subscription.stop():
            self._tab.activity = None

    def drop(self) -> None:
        self._subscription.drop()
        self._reading.drop()
        self._asked = None
        self._tab.param.update(result=None, activity=None)

    def _hear(self, job: Job) -> None:
        tab = self._tab
        changes: dict[str, Any] = {"activity": None if job.done else job.activity}
        if job.result is not tab.result and (job.result or job.done):  # the former plots stay until there are new ones
            changes["result"] = job.result
        tab.param.update(changes)
        if job.problem:
            self._state.warn(job.problem, job.question)

    def _hear_upload(self, job: Job) -> None:
        if job.problem:
            self._state.warn(job.problem)
        elif job.done and job.result:
            self._state.arrange({"calibrate.upload": job.result, "calibrate.source": "file", "notice": None})
