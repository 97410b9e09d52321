"""Getting a model for the visitor's case."""

from dataclasses import asdict
from functools import partial
from weakref import WeakKeyDictionary

from dashboard.actions.errands import Courier, Errand
from dashboard.jobs import HEAVY, LIGHT, Job
from dashboard.narration import Activity
from dashboard.state import Curve, State
from rom.analysis.speed import Speed, measure_speed
from rom.cases.case import Case
from rom.errors import RomError
from rom.model import Model
from rom.offline.record import Settings
from rom.training import make_settings, train

_EARLIER_CURVES = 5
_speeds: WeakKeyDictionary[Model, Speed] = WeakKeyDictionary()


def _train(case: Case, settings: Settings, job: Job) -> Model:
    job.publish(())
    return train(case, on_step=lambda step: job.publish((*job.result, step)), **asdict(settings))


def _measure(model: Model, _: Job) -> Speed:
    if model not in _speeds:
        _speeds[model] = measure_speed(model)
    return _speeds[model]


class Trainer:
    def __init__(self, state: State, courier: Courier) -> None:
        self._state = state
        self._training = Errand(courier, self._hear)
        self._timing = Errand(courier, self._hear_speed)

    def settings(self) -> Settings:
        state = self._state
        names = ("criterion", "training", "max_modes", "max_points")
        return make_settings(state.case, state.method, state.tol, **{name: getattr(state, name) for name in names})

    def train(self) -> None:
        state = self._state
        try:
            settings = self.settings()
        except RomError as error:
            state.warn(str(error))
            return
        self._begin(settings)
        self._training.start(HEAVY, partial(_train, state.case, settings), (state.case, settings))

    def stop(self) -> None:
        if not self._training.stop():
            outcome = "Stopped here. The training goes on for the other visitors who asked for it."
            self._state.param.update(training_activity=None, outcome=outcome)

    def drop(self) -> None:
        self._training.drop()
        self._timing.drop()

    def adopt(self, model: Model, origin: str = "") -> None:
        modes, points = model.sizes
        self._state.param.update(
            model=model,
            speed=_speeds.get(model),
            curve=Curve(model.record.settings, model.record.history),
            training_activity=None,
            outcome=f"{origin} {model.stop_reason}".strip(),
            modes=modes,
            points=points,
        )
        self._timing.start(LIGHT, partial(_measure, model), ("speed", model))

    def _begin(self, settings: Settings) -> None:
        state = self._state
        earlier = [*state.earlier_curves, *([state.curve] if state.curve and state.curve.steps else [])]
        state.param.update(
            curve=Curve(settings),
            earlier_curves=earlier[-_EARLIER_CURVES:],
            training_activity=Activity("Starting"),
            outcome="",
        )

    def _hear(self, job: Job) -> None:
        state = self._state
        if not job.done:
            steps = job.result if isinstance(job.result, tuple) else state.curve.steps
            state.param.update(training_activity=job.activity, curve=Curve(state.curve.settings, steps))
        elif not isinstance(job.result, Model):
            outcome = "The training failed." if job.problem else "Stopped before the first step."
            state.param.update(training_activity=None, outcome=outcome + " The last model stays." * bool(state.model))
            if job.problem:
                state.warn(job.problem)
        elif state.model and job.result.record.error == float("inf"):
            curve = Curve(job.result.record.settings, job.result.record.history)
            outcome = "The training ended while its model still diverged. The last model stays."
            state.param.update(training_activity=None, curve=curve, outcome=outcome)
        else:
            self.adopt(job.result)

    def _hear_speed(self, job: Job) -> None:
        if job.done:
            self._state.speed = job.result
