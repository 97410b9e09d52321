"""What the tabs share: the case, its models, and the moment and the field in view."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from dashboard.laboratory import Laboratory
from dashboard.state.calibrate import CalibrateState
from dashboard.state.compare import CompareState
from dashboard.state.composite import Composite
from dashboard.state.course import CourseState
from dashboard.state.editor import EditorState
from dashboard.state.inside import InsideState
from dashboard.state.knob import Knob, draw_terms
from dashboard.state.train import TrainState
from dashboard.state.uncertainty import UncertaintyState
from rom.analysis.gauges import CREDITS
from rom.analysis.runs import Comparison, frame_steps
from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.flood import FloodCase
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.errors import RomError
from rom.models.capabilities import Truncatable
from rom.models.methods import METHODS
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


@dataclass(frozen=True)
class Own:
    """A case that the visitor brought, with its latest model."""

    case: Problem
    model: Model | None = None


@lru_cache(maxsize=32)
def _measures(case: Problem, outputs: str) -> Outputs:
    return case.chosen_outputs(json.loads(outputs))


def _gauge_output(field: str, place: tuple[float, ...]) -> dict[str, Any]:
    """As a case file writes it, where a place on a line is a bare number."""
    return {"kind": "value", "of": field, "at": place[0] if len(place) == 1 else list(place)}


class State(Composite):
    tab = param.Selector(objects=TABS)
    notice = param.Parameter()

    case = param.Parameter()
    case_key = param.String(doc="The built-in name of the case; empty for a visitor's own.")
    own = param.Dict({}, doc="By key, each `Own` of this visit.")
    own_key = param.String(doc="Of the one that is open; empty for a built-in case.")
    scheme_changes = param.Dict({}, doc="What `with_scheme` has made of that built-in case.")
    knobs = param.Dict()
    values = param.Parameter(doc="The knobs' values, in the order of the case.")
    gauges = param.Parameter((), doc="The field and the place of each that the visitor added.")

    model = param.Parameter()
    second_model = param.Parameter()
    speed = param.Parameter()

    steps = param.Parameter(doc="Those of the time slider.")
    frame = param.Integer(label="Time t", doc="The moment that the plots show.")
    playing = param.Boolean()
    primitive = param.Selector(
        objects={"Conserved": False, "Primitive": True},
        doc="The fields that the solver advances, or those that one measures.",
    )
    field = param.Selector(objects=list(range(64)), label="Field", doc="The field that the lens or the pictures show.")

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
        self.param.watch(self._keep_field, "primitive", precedence=0)

    def release(self) -> None:
        """Let go of the models and the results."""
        self.param.update(model=None, second_model=None, speed=None, own={})
        self.train.param.update(curve=None, learning=None)
        self.compare.reset()
        self.uncertainty.param.update(findings={}, table=None)
        self.calibrate.param.update(result=None, upload=None)
        self.inside.inspection = None
        self.laboratory.param.update(outcome=None, reference=None, study=None)

    def open_case(self, case: Problem, key: str, scheme_changes: dict[str, Any] | None = None) -> None:
        """Start afresh: nothing of the former case stays. The `key` is a built-in name, or one of `own`."""
        knobs = {name: Knob(name, parameter) for name, parameter in case.parameters.items()}
        draw_terms(knobs.values(), np.random.default_rng(0))  # with all terms at zero, a random field is flat
        for knob in knobs.values():
            knob.param.watch(self._gather_values, "value")
        steps = frame_steps(case)
        is_open = isinstance(case, Case) and bool(case.sides)
        floods = isinstance(case, FloodCase)
        field = 0
        if is_open and _OPENING_FIELD in case.derived_fields:
            field = case.derived_fields.index(_OPENING_FIELD)
        if isinstance(case, Case):
            with param.discard_events(self.laboratory):  # its tab starts afresh with the case
                self.laboratory.open_case(case)
        with self.together():
            self.param.update(
                case=case,
                case_key="" if key in self.own else key,
                own_key=key if key in self.own else "",
                scheme_changes=scheme_changes or {},
                knobs=knobs,
                values=tuple(knob.value for knob in knobs.values()),
                gauges=(),
                model=None,
                second_model=None,
                speed=None,
                steps=steps,
                frame=len(steps) - 1,
                playing=False,
                primitive=is_open or floods,
                field=field,
            )
            self.train.open_case(case)
            self.compare.reset()
            costly = self.planar and self.has_solver and not (is_open or floods)
            self.uncertainty.reset(
                samples=_COSTLY_SAMPLES if costly else _SAMPLES,
                with_full=not (is_open or floods or case.timeless),
                correlation=case.parameters.correlation,
            )
            self.uncertainty.param.update(largest=floods, mapped=floods or (self.planar and not case.measures))
            if floods:
                self.uncertainty.study, self.compare.below = "outputs", self.opening_plot
            self.calibrate.reset(has_measurements=key in CREDITS)
            self.inside.inspection = None
            self.editor.open_case(case)
        self.laboratory.param.trigger("cfl", "lower")  # their controls have heard nothing yet

    def take_models(self, **models: Model | None) -> None:
        """A model may hold only some times. Then the time slider keeps to those, as near as it can to where it was."""
        with self.together():
            self.param.update(**models)
            steps = frame_steps(self.case, self.model, self.second_model)
            if not np.array_equal(steps, self.steps):
                self.param.update(steps=steps, frame=int(np.abs(steps - self.step).argmin()))
                self.compare.comparison = Comparison()

    @property
    def has_solver(self) -> bool:
        """A model that was fitted to given runs has none behind it."""
        return isinstance(self.case, Case)

    @property
    def floods(self) -> bool:
        return isinstance(self.case, FloodCase)

    @property
    def opening_plot(self) -> str:
        """The lower one of Compare. A flood that was measured opens on those records."""
        return "records" if self.floods and self.case_key in CREDITS else "error"

    @property
    def refused_methods(self) -> list[str]:
        """Those that step in time need a case with a fixed step."""
        if self.has_solver and self.case.has_fixed_step and not self.case.timeless:
            return []
        return [name for name, method in METHODS.items() if not method.fits_solutions]

    @property
    def has_laboratory(self) -> bool:
        """Whether the Schemes tab has plots for it."""
        return self.has_solver and not (self.planar or self.case.timeless)

    @property
    def outputs(self) -> bool | dict[str, Any]:
        """As an estimator takes them: the case's own, and the gauges."""
        if not self.gauges:
            return True
        outputs = {name: output.definition for name, output in self.case.measures.items()}
        for field, place in self.gauges:
            where = " ".join(f"{x:.9g}" for x in place)
            outputs[f"{field} at {where}".replace("+", "")] = _gauge_output(field, place)
        return outputs

    @property
    def measures(self) -> Outputs:
        return _measures(self.case, json.dumps(self.outputs)) if self.gauges else self.case.measures

    def add_gauge(self, field: str, *place: float) -> None:
        """The oldest gives way. A click outside the flow adds none."""
        gauge = field, tuple(float(f"{x:.3g}") if abs(x) < 100 else round(x) for x in place)
        with suppress(RomError):
            self.case.chosen_outputs({"gauge": _gauge_output(*gauge)})
            self.gauges = (*(known for known in self.gauges if known != gauge), gauge)[-_MOST_GAUGES:]

    @property
    def planar(self) -> bool:
        """Whether the page draws pictures, and not lines."""
        return self.case.grid.dimension == 2

    @property
    def mu(self) -> Floats:
        return np.array(self.values, dtype=np.float64)

    @property
    def distributions(self) -> dict[str, Any]:
        """The terms of a random field are left out while they are as the case has them."""
        return {
            name: knob.chosen()
            for name, knob in self.knobs.items()
            if not knob.parameter.random_field or knob.chosen() != knob.parameter.distribution
        }

    @property
    def step(self) -> int:
        return int(self.steps[min(max(self.frame, 0), len(self.steps) - 1)])

    @property
    def time(self) -> float:
        return float(self.case.time_at(self.step))

    @property
    def fields(self) -> tuple[str, ...]:
        return self.case.derived_fields if self.primitive else self.case.fields

    @property
    def global_model(self) -> Truncatable | None:
        """The model that the sliders for modes and points cut short."""
        return next((model for model in (self.model, self.second_model) if isinstance(model, Truncatable)), None)

    def warn(self, text: str) -> None:
        self.notice = Notice(text)

    def _keep_field(self, _: object) -> None:
        """A derived field has no conserved twin."""
        if self.field >= len(self.fields):
            self.field = 0

    def _gather_values(self, *_: object) -> None:
        self.values = tuple(knob.value for knob in self.knobs.values())
