"""All that one visitor has set and obtained: the single source of truth for their page."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import param

from dashboard.laboratory import Laboratory
from dashboard.narration import ESTIMATOR_NAMES, METHOD_CHOICES
from rom.analysis.runs import Comparison, frame_steps
from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.errors import RomError
from rom.models.capabilities import Truncatable
from rom.models.record import Settings, Step
from rom.models.training import make_settings
from rom.parameters.distributions import KINDS
from rom.parameters.parameters import Parameter

STUDIES = {
    "Mean ± std": "moments",
    "Quantiles": "quantiles",
    "Outputs": "outputs",
    "Convergence": "convergence",
    "Sensitivity": "sensitivity",
}
TABS = {name: name.lower() for name in ("Train", "Compare", "Uncertainty", "Inside", "Schemes", "Lessons")}

_MOST_GAUGES = 3
_SYMBOLS = {"gamma": "γ", "rho": "ρ", "alpha": "α", "beta": "β", "mu": "μ", "sigma": "σ", "mach": "M"}
_RESULTS = ("model", "second_model", "speed", "curve", "ranges", "inspection", "table")


@dataclass(frozen=True)
class Notice:
    text: str
    kind: str = "error"  # or "info"


@dataclass(frozen=True)
class Curve:
    """The steps of one training, finished or not."""

    settings: Settings
    steps: tuple[Step, ...] = ()


@lru_cache(maxsize=32)
def _measures(case: Problem, outputs: str) -> Outputs:
    return case.chosen_outputs(json.loads(outputs))


class Knob(param.Parameterized):
    """One parameter of the case: its value in Compare, and its distribution in Uncertainty."""

    value = param.Number()
    distribution = param.Selector(
        objects={kind.replace("logn", "log-n").capitalize(): kind for kind in KINDS},
        doc="How this parameter is drawn. It is cut to the trained range.",
    )
    mean = param.Number(label="Mean", doc="Before the cut to the trained range.")
    std = param.Number(label="Std. dev. σ", doc="Before the cut to the trained range.")
    alpha = param.Number(2.0, label="Shape α", doc="Larger moves the mass to the right.")
    beta = param.Number(2.0, label="Shape β", doc="Larger moves the mass to the left.")
    mode = param.Number(label="Peak", doc="The most likely value.")
    fixed = param.Number(label="Value", doc="Every sample has this value.")

    def __init__(self, symbol: str, parameter: Parameter) -> None:
        centre = float(f"{0.5 * (parameter.low + parameter.high):.12g}")
        centre = min(max(centre, parameter.low), parameter.high)
        spread = float(f"{(parameter.high - parameter.low) / 5:.2g}")
        super().__init__(value=centre, mean=centre, mode=centre, fixed=centre, std=spread)
        self.symbol, self.parameter = symbol, parameter
        self.choose(dict(parameter.distribution))

    @property
    def settings(self) -> list[str]:
        """The names of the attributes that the chosen distribution uses."""
        return ["fixed" if key == "value" else key for key in KINDS[self.distribution]]

    @property
    def title(self) -> str:
        return f"{self.parameter.label} {_SYMBOLS.get(self.symbol, self.symbol)}".strip()

    def choose(self, given: dict[str, Any]) -> None:
        self.param.update({"fixed" if key == "value" else key: value for key, value in given.items()})

    def chosen(self) -> dict[str, Any]:
        """The distribution as the engine takes it."""
        values = [getattr(self, name) for name in self.settings]
        return {"distribution": self.distribution, **dict(zip(KINDS[self.distribution], values, strict=True))}


class State(param.Parameterized):
    arranging = False

    tab = param.Selector(objects=TABS)
    notice = param.Parameter()

    case = param.Parameter()
    case_key = param.String(doc="The built-in name of the case; empty for a visitor's own.")
    scheme_changes = param.Dict({}, doc="What `with_scheme` has made of that built-in case.")
    knobs = param.Dict()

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
    against = param.Selector(
        objects={"Against size": "size", "Against time": "time"}, doc="The horizontal axis of the error plot."
    )

    model = param.Parameter()
    speed = param.Parameter()
    curve = param.Parameter()
    earlier_curves = param.List()
    training_activity = param.Parameter()
    outcome = param.String(doc="Why the last training ended.")

    values = param.Parameter(doc="The knobs' values, in the order of the case.")
    steps = param.Parameter(doc="Those of the time slider.")
    frame = param.Integer(label="Time t", doc="The moment that the plots show.")
    playing = param.Boolean()
    primitive = param.Selector(
        objects={"Conserved": False, "Primitive": True},
        doc="The fields that the solver advances, or those that one measures.",
    )
    modes = param.Integer(1, label="Modes N", doc="Use only the leading modes of the global model.")
    points = param.Integer(
        1, label="Magic points M", doc="Use only the leading points. Too few, and the solve blows up."
    )
    show_points = param.Boolean(
        True, label="Sample points", doc="The only cells in which the reduced solver evaluates the flux."
    )
    below = param.Selector(objects={"Error": "error", "Shock lens": "lens"}, doc="What the lower plots show.")
    field = param.Selector(objects=list(range(64)), label="Field", doc="The field that the lens or the pictures show.")
    show_mesh = param.Boolean(label="Mesh", doc="Draw the triangles. Zoom in to see them.")
    shading = param.Selector(
        objects={"Colours": "colours", "Schlieren": "schlieren"},
        doc="A numerical schlieren is dark where the field is steep.",
    )
    second_choice = param.Selector(
        objects={"None": "none", "The previous model": "previous", **METHOD_CHOICES},
        label="Second model",
        doc="Another model to set beside the first. A method is trained with its defaults, or comes from the cache.",
    )
    run = param.Selector(
        objects=[-1],
        check_on_set=False,
        label="Run",
        doc="One of the given runs, beside a fit that was made without it.",
    )
    second_model = param.Parameter()
    second_activity = param.Parameter()
    comparison = param.Parameter(Comparison())
    residuals = param.Parameter((), doc="Of the steady solve that is under way, or the last.")
    ranges = param.Parameter(doc="Of each field, over time and parameters.")

    samples = param.Number(label="Samples", doc="How many sets of parameter values are solved.")
    seed = param.Number(0, label="Seed", doc="The same seed gives the same samples.")
    with_full = param.Boolean(
        True, label="Full model too", doc="Solve the same samples in full afterwards, to compare."
    )
    estimator = param.Selector(
        objects={label: name for name, label in ESTIMATOR_NAMES.items()},
        label="Estimator",
        doc="How the samples are placed. Two-level corrects the model's bias with a few full solves.",
    )
    nodes = param.Number(5, label="Nodes per parameter", doc="The solves are this to the power of the parameters.")
    study = param.Selector(objects=STUDIES, doc="What to find out.")
    probe = param.Integer(label="Histogram at", doc="A click on a plot moves it too.")
    output = param.Selector(
        objects=[""], check_on_set=False, label="Output", doc="One of the case's, or a gauge from Compare."
    )
    threshold = param.Parameter(label="Threshold", doc="Drag it, and read how likely the output is to pass it.")
    gauges = param.Parameter((), doc="The field and the place of each that the visitor added.")
    findings = param.Dict({}, doc="By study.")
    sampling_activity = param.Parameter()

    table = param.Parameter(doc="The name and the rows of an uploaded table of samples.")

    mode = param.Integer(1, label="Mode", doc="Which mode the first picture shows.")
    morph = param.Number(
        0.0, label="Into the moving frame", doc="From the solves as they are, to each shifted by its map."
    )
    inspection = param.Parameter()

    editing = param.Boolean()
    draft = param.String(label="Case file", doc="TOML. Formulas may use the parameters, x, and the usual functions.")
    draft_problem = param.String()
    draft_note = param.String()
    reading_activity = param.Parameter()

    def __init__(self) -> None:
        super().__init__()
        self.laboratory = Laboratory()
        self.param.watch(self._keep_field, "primitive", precedence=0)

    def release(self) -> None:
        self.param.update(**dict.fromkeys(_RESULTS), comparison=Comparison(), findings={})
        self.laboratory.param.update(outcome=None, reference=None, study=None)

    def open_case(self, case: Problem, key: str, scheme_changes: dict[str, Any] | None = None) -> None:
        """Start afresh: nothing of the former case stays."""
        knobs = {name: Knob(name, parameter) for name, parameter in case.parameters.items()}
        for knob in knobs.values():
            knob.param.watch(self._gather_values, "value")
        steps = frame_steps(case)
        settings, is_open = {}, isinstance(case, Case) and bool(case.sides)
        if isinstance(case, Case):
            settings = asdict(make_settings(case, case.defaults.opening_method))
            with param.discard_events(self.laboratory):  # its tab starts afresh with the case
                self.laboratory.open_case(case)
        self.arrange(
            scheme_changes=scheme_changes or {},
            **dict.fromkeys(_RESULTS),
            **dict.fromkeys(("training_activity", "sampling_activity", "second_activity")),
            editing=False,
            draft=case.text if settings else self.draft,
            gauges=(),
            threshold=None,
            run=-1,
            draft_problem="",
            draft_note="",
            case=case,
            case_key=key,
            knobs=knobs,
            **{name: value for name, value in settings.items() if name in self.param},
            second_choice="none",
            field=case.derived_fields.index("mach_number") if is_open else 0,
            with_full=not (is_open or case.timeless),
            residuals=(),
            probe=0,
            findings={},
            earlier_curves=[],
            outcome="",
            values=tuple(knob.value for knob in knobs.values()),
            steps=steps,
            frame=len(steps) - 1,
            playing=False,
            primitive=is_open,
            comparison=Comparison(),
            samples=1_000 if case.points.ndim == 1 or is_open or not settings else 50,
        )
        self.laboratory.param.trigger("cfl", "lower")  # their controls have heard nothing yet

    def take_models(self, **changes: Any) -> None:
        """A model may hold only some times. Then the time slider keeps to those, as near as it can to where it was."""
        steps = frame_steps(self.case, *(changes.get(name, getattr(self, name)) for name in ("model", "second_model")))
        if not np.array_equal(steps, self.steps):
            changes |= {"steps": steps, "frame": int(np.abs(steps - self.step).argmin()), "comparison": Comparison()}
        self.param.update(**changes)

    def arrange(self, **values: Any) -> None:
        """Set controls on the visitor's behalf, without what follows when they move one themselves."""
        self.arranging = True
        try:
            self.param.update(**values)
        finally:
            self.arranging = False

    @property
    def has_solver(self) -> bool:
        """A model that was fitted to given runs has none behind it."""
        return isinstance(self.case, Case)

    @property
    def has_laboratory(self) -> bool:
        """Whether the Schemes tab has plots for it."""
        return self.has_solver and not (self.planar or self.case.timeless)

    @property
    def outputs(self) -> bool | dict[str, Any]:
        """As an estimator takes them: the case's own, and the gauges."""
        if not self.gauges:
            return True
        own = {name: output.definition for name, output in self.case.measures.items()}
        return own | {
            f"{field} at {' '.join(f'{x:g}' for x in place)}".replace("+", ""): {
                "kind": "value",
                "of": field,
                "at": list(place) if self.planar else place[0],
            }
            for field, place in self.gauges
        }

    @property
    def measures(self) -> Outputs:
        return _measures(self.case, json.dumps(self.outputs)) if self.gauges else self.case.measures

    def add_gauge(self, field: str, *place: float) -> None:
        """The oldest gives way. A click outside the flow adds none."""
        gauge = field, tuple(float(f"{x:.3g}") if abs(x) < 100 else round(x) for x in place)
        with suppress(RomError):
            self.case.chosen_outputs(
                {"gauge": {"kind": "value", "of": field, "at": gauge[1] if self.planar else gauge[1][0]}}
            )
            self.gauges = (*(known for known in self.gauges if known != gauge), gauge)[-_MOST_GAUGES:]

    @property
    def planar(self) -> bool:
        return self.case.points.ndim == 2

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
