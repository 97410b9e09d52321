"""The controls and the results of the Train tab."""

from dataclasses import asdict, dataclass

import param

from dashboard.narration import METHOD_CHOICES
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.models.methods import AUTO
from rom.models.record import LearningPoint, Record, Settings, Step
from rom.models.training import make_settings


@dataclass(frozen=True)
class Curve:
    """The steps of one training, finished or not."""

    settings: Settings  # as they were asked for
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, record: Record) -> "Curve":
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


class TrainState(param.Parameterized):
    method = param.Selector(
        objects=METHOD_CHOICES,
        label="Method",
        doc="How the reduced model is built.",
    )
    tol = param.Number(label="Tolerance ε", doc="Training ends when the worst relative error is below this.")
    criterion = param.Selector(
        objects={"True error": "error", "Indicator η": "indicator"},
        label="The greedy watches",
        doc="The true error needs every training parameter solved, the indicator only its picks. It overestimates.",
    )
    basis = param.Selector(
        objects={"Shared by the fields": "shared", "One per field": "per-field"},
        label="Basis",
        doc="The paper has one per field. At a shock, only a shared one is stable.",
    )
    max_boxes = param.Number(label="Most boxes", doc="How finely the parameter box may be split.")
    training = param.Number(label="Training parameters", doc="How many full solves a global method learns from.")
    max_modes = param.Number(label="Most modes N", doc="Training ends at this many modes per field.")
    max_points = param.Number(label="Most magic points M", doc="The interpolation stops growing here.")
    max_solves = param.Number(
        None, label="Most full solves", doc="Validation included. Leave it empty for the method's own budget."
    )
    seed = param.Number(0, label="Seed of the network", doc="The same seed gives the same model on one machine.")
    against = param.Selector(
        objects={"Against size": "size", "Against time": "time"}, doc="The horizontal axis of the error plot."
    )

    curve = param.Parameter()
    earlier_curves = param.List()
    learning = param.Parameter(doc="The latest `LearningView` of the curve's network.")
    activity = param.Parameter(doc="Of the training that is under way.")
    outcome = param.String(doc="Why the last training ended.")

    def open_case(self, case: Problem) -> None:
        self.param.update(curve=None, learning=None, earlier_curves=[], activity=None, outcome="")
        if isinstance(case, Case):
            settings = asdict(make_settings(case, case.defaults.opening_method))
            self.param.update({name: value for name, value in settings.items() if name in self.param})
