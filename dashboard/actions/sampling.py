"""Running the estimators of the Uncertainty tab."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dashboard.actions.errands import Courier, Errand
from dashboard.jobs import HEAVY, Job
from dashboard.narration import Activity
from dashboard.state import State
from rom.model import Model
from rom.uq.monte_carlo import monte_carlo
from rom.uq.statistics import Statistics

_WARM_UP = 8


@dataclass(frozen=True, eq=False)
class Estimates:
    options: dict[str, Any]
    reduced: Statistics | None = None
    full: Statistics | None = None


def _sample(model: Model, options: dict[str, Any], with_full: bool, job: Job) -> Estimates:
    def publish(name: str, statistics: Statistics) -> None:
        job.publish(replace(job.result or Estimates(options), **{name: statistics}))

    monte_carlo(model, **dict(options, samples=_WARM_UP))  # so that the timings hold no compiling
    publish("reduced", monte_carlo(model, on_update=partial(publish, "reduced"), **options))
    if with_full and job.result.reduced.complete:
        publish("full", monte_carlo(model.case, on_update=partial(publish, "full"), **options))
    return job.result


class Sampler:
    def __init__(self, state: State, courier: Courier) -> None:
        self._state = state
        self._errand = Errand(courier, self._hear)

    def options(self) -> dict[str, Any]:
        state = self._state
        distributions = {name: knob.chosen() for name, knob in state.knobs.items()}
        return {"samples": state.samples or 0, "seed": state.seed, "distributions": distributions}

    def run(self) -> None:
        state = self._state
        if state.model is None:
            state.warn("There is no model to sample yet. Train one first.")
            return
        options = self.options()
        state.sampling_activity = Activity("Starting")
        key = state.model, repr(options), state.with_full
        self._errand.start(HEAVY, partial(_sample, state.model, options, state.with_full), key)

    def stop(self) -> None:
        if not self._errand.stop():
            self._state.sampling_activity = None

    def drop(self) -> None:
        self._errand.drop()
        self._state.param.update(estimates=None, sampling_activity=None)

    def _hear(self, job: Job) -> None:
        state = self._state
        state.param.update(
            estimates=job.result or state.estimates, sampling_activity=None if job.done else job.activity
        )
        if job.problem:
            state.warn(job.problem)
