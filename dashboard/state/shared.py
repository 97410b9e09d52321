"""What the tabs share: the case, its models, and the moment and the field in view."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from dashboard.control import STUDY_SUBJECTS, Form, choice, control, count, number_in
from dashboard.laboratory import Laboratory
from dashboard.state.calibrate import CalibrateState
from dashboard.state.compare import CompareState
from dashboard.state.composite import Composite
from dashboard.state.course import CourseState
from dashboard.state.editor import EditorState
from dashboard.state.gauges import GAUGES, add_gauges, gauge_name, gauge_output
from dashboard.state.inside import InsideState
from dashboard.state.knob import SHAPES, Knob, draw_terms
from dashboard.state.question import Question
from dashboard.state.train import TrainState
from dashboard.state.uncertainty import UncertaintyState, takes_arrival, takes_table
from rom.analysis.gauges import CREDITS
from rom.analysis.runs import Comparison, frame_steps
from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.errors import RomError
from rom.methods import METHODS
from rom.models.capabilities import Truncatable
from rom.models.model import Model

TABS = {name: name.lower() for name in ("Train", "Compare", "Uncertainty", "Calibrate", "Inside", "Schemes", "Lessons")}

_MOST_GAUGES = 3
_SAMPLES = 1_000
_COSTLY_SAMPLES = 50  # where each is also solved in full, on a mesh
_OPENING_FIELD = "mach_number"  # of a flow with open sides, if its equation has one


@dataclass(frozen=True)
class Notice:
    text: str
    kind: str = "error"  # or "info"
    cause: Question | None = None  # the notice goes when that is answered, or is no longer asked


@dataclass(frozen=True)
class Own:
    """A case that the visitor brought, with its latest model."""

    case: Problem
    model: Model | None = None
    came_with_model: bool = False  # then that model stays, whatever is trained


@lru_cache(maxsize=32)
def _measures(case: Problem, outputs: str) -> Outputs:
    return case.chosen_outputs(json.loads(outputs))


def _fields_in_view(state: "State") -> dict[str, bool | str]:
    """As an estimator's argument asks for them."""
    is_derived = state.primitive and state.case.derived_fields != state.case.equation.primitives
    return {"primitive": "derived" if is_derived else state.primitive}


def _is_over_time(state: "State", subject: str) -> bool:
    takes_largest = state.uncertainty.largest and subject in STUDY_SUBJECTS and subject != "outputs"
    return takes_largest or takes_arrival(state, subject)


def _read_time(text: str, state: "State") -> float:
    case = state.case
    rounding = 1e-8 * abs(case.end)  # of the last time, as a link writes it
    return number_in(text, min(float(case.times[0]), 0), case.end + rounding)


class State(Composite):
    tab = param.Selector(objects=TABS, metadata=control("tab", value=lambda state: state.tab, lasting=True))
    notice = param.Parameter()
    failed = param.Parameter(doc="The latest question that got no answer.")
    is_old = param.Boolean(doc="Whether the result in view answers another question than the controls ask.")

    case = param.Parameter()
    case_key = param.String(doc="The built-in name of the case; empty for a visitor's own.")
    own = param.Dict({}, doc="By key, each `Own` of this visit.")
    own_key = param.String(doc="Of the one that is open; empty for a built-in case.")
    scheme_changes = param.Dict({}, doc="What `with_scheme` has made of that built-in case.")
    opening = param.Dict({}, doc="By path, what each control is in a link that leaves it out.")
    knobs = param.Dict()
    values = param.Parameter(
        (),
        doc="The knobs' values, in the order of the case.",
        metadata=control("", bears_on=("compare", "inside", "schemes")),
    )
    distributions = param.Dict(
        {},
        doc="The knobs' distributions. The terms of a random field are left out while they are as the case has them.",
        metadata=control("", bears_on=(*STUDY_SUBJECTS, "calibrate"), unless=takes_table, argument="distributions"),
    )
    gauges = param.Parameter(
        (),
        doc="The field and the place of each that the visitor added.",
        metadata=control(
            "gauges",
            GAUGES,
            bears_on=("outputs",),
            argument=lambda state: {"outputs": state.outputs},
            assign=add_gauges,
        ),
    )

    model = param.Parameter()
    second_model = param.Parameter()
    speed = param.Parameter()

    steps = param.Parameter(doc="Those of the time slider.")
    frame = param.Integer(
        label="Time t",
        doc="The moment that the plots show.",
        metadata=control(
            "time",
            Form(_read_time, "{:.9g}".format),
            bears_on=(*STUDY_SUBJECTS, "inside"),
            unless=_is_over_time,
            argument="time",
            value=lambda state: state.time,
            assign=lambda state, time: state.go_to(time),
        ),
    )
    playing = param.Boolean()
    primitive = param.Selector(
        objects={"Conserved": False, "Primitive": True},
        doc="The fields that the solver advances, or those that one measures.",
        metadata=control(
            "fields",
            choice({"conserved": False, "primitive": True}),
            bears_on=STUDY_SUBJECTS,
            unless=lambda state, subject: subject == "outputs" or takes_arrival(state, subject),
            argument=_fields_in_view,
        ),
    )
    field = param.Selector(
        objects=list(range(64)),
        label="Field",
        doc="The field that the lens or the pictures show.",
        metadata=control("field", count(0, lambda state: len(state.case.derived_fields) - 1), bears_on=("inside",)),
    )

    def __init__(self) -> None:
        super().__init__()
        self.train = TrainState()
        self.compare = CompareState()
        self.uncertainty = UncertaintyState()
        self.calibrate = CalibrateState()
        self.inside = InsideState()
        self.laboratory = Laboratory()
        self.editor = EditorState()
        self.course = CourseState()
        self._time_wanted = 0.0
        self.param.watch(self._keep_field, "primitive", precedence=0)

    def release(self) -> None:
        """Let go of the models and the results."""
        self.param.update(model=None, second_model=None, speed=None, own={}, notice=None, failed=None)
        self.train.param.update(curve=None, learning=None, better=None)
        self.uncertainty.table = self.calibrate.upload = None
        self._forget_results()

    def _forget_results(self) -> None:
        self.compare.reset()
        self.laboratory.reset()
        self.uncertainty.param.update(findings={}, activity=None)
        self.calibrate.param.update(result=None, activity=None)
        self.inside.param.update(inspection=None, question=None)

    def open_case(self, case: Problem, key: str, scheme_changes: dict[str, Any] | None = None) -> None:
        """Start afresh: only the lasting controls stay. The `key` is a built-in name, or one of `own`."""
        defaults = {path: self.parameter(path).default for path in self.controls}
        lasting = {path: defaults.pop(path) for path, own in self.controls.items() if own.lasting}
        with self.together():
            self.arrange(defaults)
            self._forget_results()
            self.param.update(
                case=case,
                case_key="" if key in self.own else key,
                own_key=key if key in self.own else "",
                scheme_changes=scheme_changes or {},
                model=None,
                second_model=None,
                speed=None,
                notice=None,
                failed=None,
                steps=frame_steps(case),
                playing=False,
            )
            self._make_knobs()
            self.go_to(case.end)
            self.train.open_case(case)
            self.editor.open_case(case)
            if isinstance(case, Case):
                self.laboratory.open_case(case)
            suited = self._suited_to_case()
            self.arrange(suited)
            self.opening = {path: self.value(path) for path in defaults} | lasting | suited

    def _make_knobs(self) -> None:
        knobs = {name: Knob(name, parameter) for name, parameter in self.case.parameters.items()}
        draw_terms(knobs.values(), np.random.default_rng(0))  # with all terms at zero, a random field is flat
        for knob in knobs.values():
            knob.param.watch(self._gather_values, "value")
            knob.param.watch(self._gather_distributions, list(SHAPES))
        self.knobs = knobs
        self._gather_values()
        self._gather_distributions()

    def _suited_to_case(self) -> dict[str, Any]:
        """By path, the controls that open otherwise for some kinds of case."""
        case, look = self.case, self.case.first_look
        is_measured = self.case_key in CREDITS
        suited = {
            "primitive": look.primitive,
            "uncertainty.samples": _COSTLY_SAMPLES if look.few_samples else _SAMPLES,
            "uncertainty.with_full": look.with_full,
            "uncertainty.correlation": dict(case.parameters.correlation),
            "uncertainty.largest": look.largest,
            "uncertainty.mapped": look.mapped,
            "calibrate.source": "measured" if is_measured else "test",
        }
        if look.primitive and _OPENING_FIELD in case.derived_fields:
            suited["field"] = case.derived_fields.index(_OPENING_FIELD)
        if look.gauges:
            suited |= {"uncertainty.study": "outputs", "compare.below": "records" if is_measured else "error"}
        return suited

    def go_to(self, time: float) -> None:
        """The nearest frame. A model that comes later may have a nearer one."""
        self._time_wanted, self.frame = time, self._frame_at(time)

    def _frame_at(self, time: float) -> int:
        return int(np.abs(self.case.time_at(self.steps) - time).argmin())

    def take_models(self, **models: Model | None) -> None:
        """A model may hold only some times. Then the time slider keeps to those, as near as it can to where it was."""
        with self.together():
            self.param.update(**models)
            steps = frame_steps(self.case, self.model, self.second_model)
            if not np.array_equal(steps, self.steps):
                has_moved = self.frame != self._frame_at(self._time_wanted)
                time = self.time if has_moved else self._time_wanted
                self.steps = steps
                self.go_to(time)
                self.compare.param.update(comparison=Comparison(), question=None)

    @property
    def subject(self) -> str:
        """Of the result in view."""
        return self.uncertainty.sampled if self.tab == "uncertainty" else self.tab

    def setting(self, path: str) -> Any:
        """What a control stands for in a question and in a link."""
        value_of = self.controls[path].value
        return value_of(self) if value_of else self.value(path)

    def question(self, subject: str | None = None) -> Question:
        """What the controls ask of that subject, or of the one in view."""
        subject = subject or self.subject
        settings: dict[str, Any] = {}
        arguments: dict[str, Any] = {}
        for path, own in self.controls.items():
            if subject not in own.bears_on or (own.unless and own.unless(self, subject)):
                continue
            settings[path] = self.setting(path)
            if callable(own.argument):
                arguments |= own.argument(self)
            elif own.argument:
                arguments[own.argument] = settings[path]
        second_model = self.second_model if subject == "compare" else None
        return Question(subject, self.case, self._model_for(subject), second_model, settings, arguments)

    def _model_for(self, subject: str) -> Model | None:
        if subject in ("train", "schemes", "lessons"):
            return None
        if subject == "calibrate" and self.train.activity:  # each model so far would start it again
            return None
        return self.model

    @property
    def shown(self) -> Question | None:
        """The question that the result in view answers, if there is one."""
        subject = self.subject
        if subject == "train":
            return self._trained()
        if subject == "calibrate":
            result = self.calibrate.result
        else:
            live = {"compare": self.compare, "inside": self.inside, "schemes": self.laboratory}
            result = live.get(subject) or self.uncertainty.findings.get(subject)
        return result.question if result else None

    def _trained(self) -> Question | None:
        if self.train.curve is None or not self.has_solver:
            return None
        arguments = self.train.values_in(self.train.curve.settings)
        settings = {f"train.{name}": value for name, value in arguments.items()}
        return Question("train", self.case, None, None, settings, arguments)

    @property
    def has_solver(self) -> bool:
        """A model that was fitted to given runs has none behind it."""
        return isinstance(self.case, Case)

    @property
    def refused_methods(self) -> list[str]:
        """Those that step in time need a case with a fixed step."""
        if self.case.fixed_step is not None:
            return []
        return [name for name, method in METHODS.items() if not method.fits_solutions]

    @property
    def has_laboratory(self) -> bool:
        """Whether the Schemes tab has plots for it."""
        return self.case.fixed_step is not None and not self.planar

    @property
    def outputs(self) -> bool | dict[str, Any]:
        """As an estimator takes them: the case's own, and the gauges."""
        if not self.gauges:
            return True
        outputs = {name: output.definition for name, output in self.case.measures.items()}
        for field, place in self.gauges:
            outputs[gauge_name(field, place)] = gauge_output(field, place)
        return outputs

    @property
    def measures(self) -> Outputs:
        return _measures(self.case, json.dumps(self.outputs)) if self.gauges else self.case.measures

    def add_gauge(self, field: str, *place: float) -> None:
        """The oldest gives way. A click outside the flow adds none."""
        gauge = field, tuple(float(f"{x:.3g}") if abs(x) < 100 else round(x) for x in place)
        with suppress(RomError):
            self.case.chosen_outputs({"gauge": gauge_output(*gauge)})
            self.gauges = (*(known for known in self.gauges if known != gauge), gauge)[-_MOST_GAUGES:]

    @property
    def planar(self) -> bool:
        """Whether the page draws pictures, and not lines."""
        return self.case.grid.dimension == 2

    @property
    def mu(self) -> Floats:
        return np.array(self.values, dtype=np.float64)

    @property
    def step(self) -> int:
        return int(self.steps[min(max(self.frame, 0), len(self.steps) - 1)])

    @property
    def time(self) -> float:
        return float(self.case.time_at(self.step))

    @property
    def fields(self) -> tuple[str, ...]:
        return self.case.derived_fields if self.primitive else self.case.fields

    def field_among(self, fields: tuple[str, ...]) -> int:
        """The one in view, of a result that may have fewer: a map of arrivals has one."""
        return self.field if self.field < len(fields) else 0

    @property
    def global_model(self) -> Truncatable | None:
        """The model that the sliders for modes and points cut short."""
        return next((model for model in (self.model, self.second_model) if isinstance(model, Truncatable)), None)

    def warn(self, text: str, cause: Question | None = None) -> None:
        """Without a `cause`, the notice stays until it is dismissed, replaced, or the case is left."""
        self.param.update(notice=Notice(text, cause=cause), failed=cause or self.failed)

    def answered(self, question: Question | None) -> None:
        """What was said of a former try no longer holds."""
        if self.failed is not None and self.failed == question:
            self.failed = None
        if self.notice and self.notice.cause and self.notice.cause == question:
            self.notice = None

    def _keep_field(self, _: object) -> None:
        """A derived field has no conserved twin."""
        if self.field >= len(self.fields):
            self.field = 0

    def _gather_values(self, *_: object) -> None:
        self.values = tuple(knob.value for knob in self.knobs.values())

    def _gather_distributions(self, *_: object) -> None:
        self.distributions = {
            name: knob.chosen()
            for name, knob in self.knobs.items()
            if not knob.parameter.random_field or knob.chosen() != knob.parameter.distribution
        }
