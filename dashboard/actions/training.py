"""Getting models for the visitor's case: from the cache, or by training."""

from collections.abc import Callable
from functools import partial

from dashboard.actions import library
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.narration import Activity
from dashboard.serving import limits
from dashboard.serving.jobs import HEAVY, LIGHT, Job
from dashboard.state import State, TrainingCurve
from rom.cases.case import Case
from rom.errors import RomError
from rom.methods import AUTO
from rom.models.capabilities import Network, Truncatable
from rom.models.greedy import StopReason
from rom.models.model import Model
from rom.models.record import Settings
from rom.models.training import make_settings

_EARLIER_CURVES = 5


class _Fetcher:
    """Looks a model up without waiting in the queue, and joins the queue only to train it."""

    def __init__(
        self, dispatcher: UpdateDispatcher, on_stored: Callable[[Model], None], on_news: Callable[[Job], None]
    ) -> None:
        self.lookup, self.training = JobSubscription(dispatcher, self._hear), JobSubscription(dispatcher, on_news)
        self._on_stored = on_stored
        self._if_missing: Callable[[], None] | None = None

    def look_up(self, case: Case, settings: Settings, if_missing: Callable[[], None] | None) -> None:
        self.drop()
        self._if_missing = if_missing
        self.lookup.start(LIGHT, partial(library.stored_model, case, settings), (case, settings))

    def train(self, case: Case, settings: Settings) -> None:
        self.drop()
        self.training.start(HEAVY, partial(library.trained_model, case, settings), (case, settings))

    def drop(self) -> None:
        self.lookup.drop()
        self.training.drop()

    def _hear(self, job: Job) -> None:
        if job.done and job.result:
            self._on_stored(job.result)
        elif job.done and self._if_missing:
            self._if_missing()


class Trainer:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._tab = state, state.train
        self._main = _Fetcher(dispatcher, partial(self.adopt, origin="From the cache."), self._hear)
        self._second = _Fetcher(dispatcher, self._adopt_second, self._hear_second)
        self._timing = JobSubscription(dispatcher, self._hear_speed)
        self._unseen = JobSubscription(dispatcher, self._hear_unseen)
        self.previous: Model | None = None
        self.interim: Model | None = None  # the tabs work with it while a first training goes on
        state.compare.param.watch(self._fetch_second, "second_choice")

    def settings(self) -> Settings | None:
        """None, with a notice, if the controls do not make valid ones."""
        state = self._state
        if not state.has_solver:
            return None
        question = state.question("train")
        options = dict(question.arguments)
        if options["method"] == AUTO and options["tol"] == state.case.defaults.tol[AUTO]:
            options["tol"] = None  # each of its two methods then aims at its own default
        try:
            settings = make_settings(state.case, **options)
            limits.current.check_training(settings)
            return settings
        except RomError as error:
            state.warn(str(error), question)
            return None

    def obtain(self) -> None:
        """From the cache if it is there, and by training if not."""
        if settings := self.settings():
            self._tab.activity = Activity("Looking in the cache")
            self._main.look_up(self._state.case, settings, partial(self._train, settings))

    def look_up(self) -> None:
        """From the cache if it is there, and not at all if not."""
        if self._tab.activity is None and (settings := self.settings()):
            self._main.look_up(self._state.case, settings, None)

    def train(self) -> None:
        if settings := self.settings():
            self._state.notice = None
            self._train(settings)

    def stop(self) -> None:
        """While there is nothing to keep, it does not wait for the job, which may be compiling."""
        has_result = self._tab.learning or (self._tab.curve and self._tab.curve.steps)
        begun = has_result and not self._main.lookup.busy
        if not (begun and self._main.training.stop()):
            self._main.drop()
            outcome = (
                "Stopped. It goes on for the others who asked for it." if begun else "Stopped before the first step."
            )
            self._tab.param.update(activity=None, outcome=outcome)

    def drop(self) -> None:
        for work in (self._main, self._second, self._timing, self._unseen):
            work.drop()
        self.previous = self.interim = None

    def adopt(self, model: Model, origin: str = "") -> None:
        state, curve = self._state, TrainingCurve.of(model.record)
        if model is not state.model and state.model is not self.interim:
            self.previous = state.model
        self.interim = None
        earlier = self._tab.earlier_curves
        if origin:
            earlier = [past for past in self._past_curves() if past != curve]
        outcome = f"{origin} {model.stop_reason}".strip()
        with state.together():
            state.take_models(model=model)
            state.speed = library.known_speed(model)
            self._tab.param.update(curve=curve, earlier_curves=earlier, activity=None, outcome=outcome)
            self._tab.better = self._better_than(model)
            if origin:
                self._tab.learning = None
            self.fit_sizes(model)
        self._unseen.drop()
        if state.has_solver and isinstance(model, Network):
            self._unseen.start(LIGHT, partial(library.unseen_solve, model), ("unseen", model))
        if state.compare.second_choice == "previous":
            self._fetch_second()
        if state.has_solver:
            self._timing.start(LIGHT, partial(library.measured_speed, model), ("speed", model))

    def go_back(self) -> None:
        """To the better model, with its settings."""
        if better := self._tab.better:
            with self._state.together():
                self._tab.choose(TrainingCurve.of(better.record).settings)
            self.adopt(better, "Back to the better model.")

    def _better_than(self, model: Model) -> Model | None:
        """The best of the former ones, if that was not given up on purpose or cannot be had again."""
        is_stopped = model.record.reason == StopReason.STOPPED
        formers = [former for former in (self.previous, self._tab.better) if former is not None]
        worth_keeping = [former for former in formers if is_stopped or not library.is_retrainable(former)]
        best = min(worth_keeping, key=lambda former: former.record.error, default=None)
        return best if best and best.record.error < model.record.error else None

    def fit_sizes(self, model: Model | None) -> None:
        """The sliders for modes and points start at all that a global model has, unless a link says otherwise."""
        if not isinstance(model, Truncatable):
            return
        compare = self._state.compare
        asked, compare.first_sizes = compare.first_sizes, {}
        for name, most in zip(("modes", "points"), model.sizes, strict=True):
            setattr(compare, name, min(asked.get(name, most), most))

    def _past_curves(self) -> list[TrainingCurve]:
        curves = list(self._tab.earlier_curves)
        if self._tab.curve and self._tab.curve.steps:
            curves.append(self._tab.curve)
        return curves[-_EARLIER_CURVES:]

    def _train(self, settings: Settings) -> None:
        self._unseen.drop()
        self._tab.param.update(
            activity=Activity("Starting"),
            curve=TrainingCurve(settings),
            learning=None,
            earlier_curves=self._past_curves(),
            outcome="",
        )
        self._main.train(self._state.case, settings)

    def _hear(self, job: Job) -> None:
        state = self._state
        if not job.done:
            steps, so_far = job.result if isinstance(job.result, tuple) else ((), None)
            if so_far and so_far is not state.model and state.model is self.interim:
                self.interim = so_far
                with state.together():
                    state.take_models(model=so_far)
                    self.fit_sizes(so_far)
            curve = self._tab.curve
            changes: dict[str, object] = {}
            if len(steps) > len(curve.steps):  # each new curve costs a redraw
                changes["curve"] = TrainingCurve(curve.settings, steps)
            if job.view is not self._tab.learning:
                changes["learning"] = job.view
            self._tab.param.update(activity=job.activity, **changes)
        elif not isinstance(job.result, Model):
            outcome = "The training ended without a model."
            if state.model:
                outcome += " The last one stays."
            self._tab.param.update(activity=None, outcome=outcome)
            if job.problem:
                state.warn(job.problem, state.question("train"))
        elif state.model and job.result.record.error == float("inf"):
            curve = TrainingCurve.of(job.result.record)
            outcome = "The training ended while its model still diverged. The last model stays."
            self._tab.param.update(activity=None, curve=curve, outcome=outcome)
        else:
            self.adopt(job.result)

    def _hear_speed(self, job: Job) -> None:
        if job.done:
            self._state.speed = job.result

    def _hear_unseen(self, job: Job) -> None:
        if job.problem:
            self._state.warn(job.problem)
        elif job.done:
            self._tab.learning = job.result

    def _fetch_second(self, *_: object) -> None:
        state, choice = self._state, self._state.compare.second_choice
        self._second.drop()
        self._adopt_second(self.previous if choice == "previous" else None)
        if choice == "previous" and self.previous is None:
            state.warn(
                "There is no previous model of this case yet. Train another, or pick a method.",
                state.question("second"),
            )
        elif choice not in ("none", "previous"):
            try:
                settings = make_settings(state.case, choice)
            except RomError as error:  # not every method can reduce a steady case
                state.warn(str(error), state.question("second"))
                return
            state.compare.second_activity = Activity("Looking in the cache")
            self._second.look_up(state.case, settings, partial(self._second.train, state.case, settings))

    def _adopt_second(self, model: Model | None) -> None:
        state = self._state
        with state.together():
            state.take_models(second_model=model)
            state.compare.second_activity = None
            if not isinstance(state.model, Truncatable):
                self.fit_sizes(model)

    def _hear_second(self, job: Job) -> None:
        if not job.done:
            self._state.compare.second_activity = job.activity
            return
        self._adopt_second(job.result if isinstance(job.result, Model) else None)
        if job.problem:
            self._state.warn(job.problem, self._state.question("second"))
