"""The controls and the results of the Train tab."""

from dataclasses import asdict, dataclass
from typing import Any

import param

from dashboard.control import Control, Form, control, count, number
from dashboard.narration import METHOD_CHOICES
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.methods import AUTO, METHODS
from rom.models.record import LearningPoint, Record, Settings, Step
from rom.models.training import make_settings
from rom.runtime import limits


@dataclass(frozen=True)
class TrainingCurve:
    """The steps of one training, finished or not."""

    settings: Settings  # as they were asked for
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, record: Record) -> "TrainingCurve":
        return cls(record.asked or record.settings, record.history)

    @property
    def learning_points(self) -> tuple[LearningPoint, ...]:
        """Empty unless it has trained a network."""
        return tuple(point for step in self.steps if step.learning for point in step.learning.curve)

    @property
    def steps_before_network(self) -> tuple[Step, ...]:
        return tuple(step for step in self.steps if not step.learning)

    @property
    def network_tol(self) -> float:
        return self.settings.neural_tol if self.settings.method == AUTO else self.settings.tol


def _option(name: str, form: Form | None = None, key: str = "") -> dict[str, Control]:
    """One that only some methods take."""

    def is_idle(state: Any, _: str) -> bool:
        return name not in METHODS[state.train.method].options

    return control(key or name, form, bears_on=("train",), unless=is_idle, argument=name)


def choose_method(state: Any, method: str) -> None:
    """With its own tolerance."""
    if state.has_solver:
        state.train.param.update(method=method, tol=state.case.defaults.tol[method])


class TrainState(param.Parameterized):
    method = param.Selector(
        objects=METHOD_CHOICES,
        label="Method",
        doc="How the reduced model is built.",
        metadata=control(
            "method",
            bears_on=("train",),
            argument="method",
            value=lambda state: state.train.method,
            assign=choose_method,
        ),
    )
    tol = param.Number(
        label="Tolerance ε",
        doc="Training ends when the worst relative error is below this.",
        metadata=control("tol", number(0, 1), bears_on=("train",), argument="tol", value=lambda state: state.train.tol),
    )
    criterion = param.Selector(
        objects={"True error": "error", "Indicator η": "indicator"},
        label="The greedy watches",
        doc="The true error needs every training parameter solved, the indicator only its picks. It overestimates.",
        metadata=_option("criterion"),
    )
    basis = param.Selector(
        objects={"Shared by the fields": "shared", "One per field": "per-field"},
        label="Basis",
        doc="The paper has one per field. At a shock, only a shared one is stable.",
        metadata=_option("basis"),
    )
    max_boxes = param.Number(
        label="Most boxes", doc="How finely the parameter box may be split.", metadata=_option("max_boxes", count(1))
    )
    training = param.Number(
        label="Training parameters",
        doc="How many full solves a global method learns from.",
        metadata=_option("training", count(1)),
    )
    max_modes = param.Number(
        label="Most modes N", doc="Training ends at this many modes per field.", metadata=_option("max_modes", count(1))
    )
    max_points = param.Number(
        label="Most magic points M",
        doc="The interpolation stops growing here.",
        metadata=_option("max_points", count(1)),
    )
    max_solves = param.Number(
        None,
        label="Most full solves",
        doc="Validation included. Leave it empty for the method's own budget.",
        metadata=_option("max_solves", count(1)),
    )
    seed = param.Number(
        0,
        label="Seed of the network",
        doc="The same seed gives the same model on one machine.",
        metadata=_option("seed", count(0, limits.SEED), key="training_seed"),
    )
    against = param.Selector(
        objects={"Against size": "size", "Against time": "time"},
        doc="The horizontal axis of the error plot.",
        metadata=control("against", lasting=True),
    )

    curve = param.Parameter()
    earlier_curves = param.List()
    learning = param.Parameter(doc="The latest `LearningView` of the curve's network.")
    activity = param.Parameter(doc="Of the training that is under way.")
    outcome = param.String(doc="Why the last training ended.")
    better = param.Parameter(doc="A model with a smaller error, whose place the current one took.")

    def open_case(self, case: Problem) -> None:
        self.param.update(curve=None, learning=None, earlier_curves=[], activity=None, outcome="", better=None)
        if isinstance(case, Case):
            self.choose(make_settings(case, case.defaults.opening_method))

    def choose(self, settings: Settings) -> None:
        self.param.update({name: value for name, value in asdict(settings).items() if name in self.param})

    def values_in(self, settings: Settings) -> dict[str, Any]:
        """Of the controls that bear on that training, by name."""
        names = "method", "tol", *METHODS[settings.method].options
        return {name: getattr(settings, name) for name in names if name in self.param}
