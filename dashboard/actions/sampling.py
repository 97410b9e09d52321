"""Running the studies of the Uncertainty tab."""

import json
import math
from collections.abc import Callable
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
from dashboard.state.uncertainty import UncertaintyState
from rom.analysis.relief import flooding_depth
from rom.arrays import Floats
from rom.cases.flood import FloodCase
from rom.errors import DivergedError, SettingError
from rom.models.model import Model, Solver
from rom.parameters.parameters import Parameters
from rom.runtime.control import report, supervised
from rom.runtime.limits import SAMPLES
from rom.uq.convergence import Point, convergence
from rom.uq.output_statistics import OutputStatistics
from rom.uq.quantity import Quantity
from rom.uq.response import Response, response
from rom.uq.sampling import SAMPLERS, Inputs
from rom.uq.sensitivity import Sensitivities
from rom.uq.statistics import Statistics

_WARM_UP = 2
_INDEX_SAMPLES = 1_024
_THRESHOLD_STEPS = 200
_FLOOD_LEVELS = 50  # the slider of a depth reaches so many times its default
_SERIES_SAMPLES, _SERIES_TIMES = 512, 200  # enough to draw a band


@dataclass(frozen=True, eq=False)
class Request:
    """A call of the engine: `rom.<function>(model, **options)`."""

    study: str
    function: str
    options: dict[str, Any]
    with_full: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    request: Request
    reduced: Statistics | None = None
    full: Statistics | None = None
    sensitivities: Sensitivities | None = None
    points: tuple[Point, ...] = ()
    caveat: str = ""  # of samples outside what a model's runs cover
    response: Response | None = None  # it comes after the model's error in the outputs
    series: Statistics | None = None  # of the gauges and of the outputs over time, against time
    records_caveat: str = ""  # of the model's fits of those
    no_series: str = ""  # why the model could not give them
    no_indices: str = ""  # why the outputs have no Sobol indices


def _study(model: Model, request: Request, job: Job) -> Findings:
    def publisher(name: str) -> Callable[[Any], None]:
        return lambda found: job.publish(replace(job.result or Findings(request), **{name: found}))

    def call(function: str, solver: Any, name: str) -> None:
        streamed = {} if function == "collocation" else {"on_update": publisher(name)}
        publisher(name)(getattr(rom, function)(solver, **request.options, **streamed))

    inputs = Inputs.of(model.parameters, request.options.get("distributions"), request.options.get("correlation"))
    if request.function == "sobol_indices":
        _require_independence(inputs, "Sobol indices divide the variance among", "look at the other studies")
    if request.function == "collocation":
        _require_independence(inputs, "Gauss collocation needs", "choose another estimator")
        _check_nodes(request.options["nodes"], inputs)
    samples = request.options.get("samples", request.options.get("nodes", 1) ** len(model.parameters))
    limits.current.check_samples(len(samples) if isinstance(samples, np.ndarray) else samples)
    # So that the timings hold no compiling and no importing.
    solvers: list[Solver] = [model, model.full_solver("“Full model too”")] if request.with_full else [model]
    start = float(model.case.times[0])
    for solver in solvers:
        rom.monte_carlo(solver, _WARM_UP, sampler="sobol", quantiles=request.study == "quantiles", time=start)
    table = samples if isinstance(samples, np.ndarray) else None
    if caveat := Quantity(model, 0, False).coverage_caveat(inputs, table):
        publisher("caveat")(caveat)
    if request.study == "outputs":
        call(request.function, model, "reduced")
        if job.result.reduced.complete:
            _explain_outputs(model, request.options, inputs, publisher, job.result.reduced)
            _follow_outputs(model, request.options, publisher)
    elif request.study == "convergence":
        report("convergence")
        with supervised(on_progress=lambda _: None):
            for point in convergence(model, **request.options):
                publisher("points")((*(job.result.points if job.result else ()), point))
    else:
        call(request.function, model, "sensitivities" if request.study == "sensitivity" else "reduced")
        if request.with_full and job.result.reduced.complete:
            call("monte_carlo" if request.function == "two_level" else request.function, model.case, "full")
    return job.result


def _correlated_pair(inputs: Inputs) -> str:
    """In words, if there is one. A fixed parameter depends on nothing."""
    for pair in inputs.correlation:
        if not any(inputs.distributions[name].fixed for name in pair):
            return f"{pair[0]} and {pair[1]} are correlated"
    return ""


def _require_independence(inputs: Inputs, method: str, remedy: str) -> None:
    """The engine refuses too, but its remedy is an argument in Python."""
    if pair := _correlated_pair(inputs):
        raise SettingError(f"{method} independent inputs, and {pair}. Set that to 0 under “Correlations”, or {remedy}.")


def _check_nodes(nodes: float, inputs: Inputs) -> None:
    varying = sum(not distribution.fixed for distribution in inputs.distributions.values())
    if nodes > 1 and varying * np.log(nodes) > np.log(SAMPLES):
        raise SettingError(
            f"Gauss collocation would need {nodes:g} to the power of {varying} solves. "
            "Choose fewer nodes, or Scrambled Sobol, whose cost does not grow with the number of parameters."
        )


def _response_weights(parameters: Parameters, by_input: Floats) -> Floats:
    """One term says little of a random field, so the terms rank last, and the leading ones first among them."""
    weights = np.empty(len(parameters))
    for (name, columns), weight in zip(parameters.inputs.items(), by_input, strict=True):
        weights[columns] = weight if name in parameters else -1.0 - np.arange(len(columns))
    return weights


def _explain_outputs(
    model: Model, options: dict[str, Any], inputs: Inputs, publisher: Callable[[str], Any], found: Any
) -> None:
    names = ("time", "outputs", "distributions", "correlation", "seed")
    shared = {name: options[name] for name in names if name in options}
    weights = np.ones(len(model.parameters.inputs))
    if "distributions" not in shared:
        publisher("no_indices")("the samples come from a table")
    elif pair := _correlated_pair(inputs):
        publisher("no_indices")(pair)
    elif len(model.parameters):
        indices = rom.sobol_indices(model, _INDEX_SAMPLES, **shared)
        publisher("sensitivities")(indices)
        weights = indices.total.filled(0).sum(axis=1)
    found.model_error  # noqa: B018 (its full solves are made here, off the page's thread)
    quantity = Quantity.of(model, shared["time"], False, shared["outputs"])
    surface = response(quantity, _response_weights(model.parameters, weights))
    publisher("response")(replace(surface, values=quantity.never.restored(surface.values)))


def _follow_outputs(model: Model, options: dict[str, Any], publisher: Callable[[str], Any]) -> None:
    """Against time: each gauge, and the record from which each output over time is taken."""
    case = model.case
    outputs = case.chosen_outputs(options["outputs"])
    followed = {name: output for name, output in outputs.items() if output.over or output.kind == "value"}
    records = {name: json.loads(output.record_key) for name, output in followed.items()}
    if case.timeless or not records:
        return
    samples = options["samples"]
    if isinstance(samples, np.ndarray):
        samples = samples[:: math.ceil(len(samples) / _SERIES_SAMPLES)]
    else:
        samples = min(samples, _SERIES_SAMPLES)
    drawing = {name: options[name] for name in ("seed", "sampler", "distributions", "correlation") if name in options}
    times = np.linspace(case.times[0], case.end, _SERIES_TIMES)
    try:
        publisher("series")(rom.monte_carlo(model, samples, outputs=records, time=times, **drawing))
        publisher("records_caveat")(model.records_caveat(followed))
    except (SettingError, DivergedError) as error:  # the rest of the study stands
        publisher("no_series")(str(error))


def threshold_step(edges: Floats) -> float:
    """A round step for a slider over a histogram."""
    return 10.0 ** np.floor(np.log10((edges[-1] - edges[0] or abs(edges[0]) or 1.0) / _THRESHOLD_STEPS))


def chosen_event(tab: UncertaintyState, found: OutputStatistics) -> tuple[str, float]:
    """The output and its threshold. By default, one sample in ten lies on the chosen side of that."""
    name = tab.output if tab.output in found.outputs else found.outputs[0]
    if tab.threshold is not None:
        return name, tab.threshold
    edges, _ = found.histogram(name)
    step = threshold_step(edges)
    level = found.quantile(0.1 if tab.below else 0.9)[found.outputs.index(name)]
    level = min(level, edges[-1])  # the quantile is infinite if that many never arrive
    if abs(level) < step:  # an output that spans decades, whose small values the slider cannot tell apart
        return name, float(f"{level:.2g}")
    return name, float(f"{round(level / step) * step:.9g}")


def _is_flood_depth(found: Statistics, field: int) -> bool:
    return isinstance(found.case, FloodCase) and found.fields[field] == "depth"


def level_range(found: Statistics, field: int) -> tuple[float, float, float]:
    """The start, the end and the step of a slider for a field's level. A flood's keeps to the depths that matter."""
    ends = np.array([found.quantile(0.0)[field].min(), found.quantile(1.0)[field].max()])
    if _is_flood_depth(found, field):
        ends[1] = min(ends[1], _FLOOD_LEVELS * flooding_depth(found.mean[field]))
        return 0.0, float(ends[1]), threshold_step(ends)
    step = threshold_step(ends)
    return (np.floor(ends[0] / step) - 1) * step, (np.ceil(ends[1] / step) + 1) * step, step


def chosen_level(tab: UncertaintyState, found: Statistics, field: int) -> float:
    """For the map of probabilities. By default it is a depth that counts as flooded, or the middle of the range."""
    start, end, step = level_range(found, field)
    if tab.level is not None:
        return tab.level
    if _is_flood_depth(found, field):
        return flooding_depth(found.mean[field])
    return float(f"{round((start + end) / 2 / step) * step:.9g}")


class Sampler:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._tab = state, state.uncertainty
        self._subscription = JobSubscription(dispatcher, self._hear)
        self._asked: tuple[Any, ...] = ()

    def request(self) -> Request:
        """What the controls ask for. Studies that the chosen estimator cannot serve use plain samples."""
        state, tab, study = self._state, self._tab, self._tab.sampled
        shared: dict[str, Any] = {"time": self._time(), "primitive": self._primitive()}
        if study == "outputs":
            shared["outputs"] = state.outputs
        with_full = tab.with_full and state.has_solver and study == "moments"
        drawn = {**shared, "distributions": state.distributions}
        if tab.correlation != state.case.parameters.correlation:
            drawn["correlation"] = tab.correlation
        counted = {"samples": tab.samples, "seed": tab.seed}
        sampler = tab.estimator if tab.estimator in SAMPLERS else "random"
        if study in ("convergence", "sensitivity"):
            return Request(study, "sobol_indices" if study == "sensitivity" else study, counted | drawn)
        if tab.table:
            measured = {"samples": tab.table[1], **shared, "quantiles": study == "quantiles"}
            return Request(study, "monte_carlo", measured, with_full)
        if study == "moments" and tab.estimator == "collocation":
            return Request(study, "collocation", {"nodes": tab.nodes, **drawn}, with_full)
        options = counted | {"sampler": sampler} | drawn
        if study == "quantiles":
            return Request(study, "monte_carlo", options | {"quantiles": True})
        return Request(study, "two_level" if tab.estimator == "two-level" else "monte_carlo", options, with_full)

    def run(self) -> None:
        state, tab = self._state, self._tab
        if state.model is None:
            state.warn("There is no model to sample yet. Train one first.")
            return
        if tab.sampled == "outputs" and not state.measures:
            return
        request = self.request()
        self._asked = self._subject()
        tab.activity = Activity("Starting")
        key = None if tab.table else (state.model, repr(request))
        self._subscription.start(HEAVY, partial(_study, state.model, request), key)

    def run_if_needed(self) -> None:
        """A study never stands empty, and never shows another time or other fields than the controls."""
        state, tab = self._state, self._tab
        known = tab.findings.get(tab.sampled)
        shown = known and (known.request.options["time"], known.request.options["primitive"]) == self._subject()[1:]
        if known and known.request.options.get("outputs", state.outputs) != state.outputs:  # the gauges have changed
            shown = False
            if not tab.activity:
                self._asked = ()
        if state.model and not shown and self._asked != self._subject():
            self.run()
        elif shown and self._asked[:1] == (tab.sampled,) and self._asked != self._subject():
            self._subscription.drop()  # the controls are back where the shown result stands
            self._asked, tab.activity = (), None

    def stop(self) -> None:
        if not self._subscription.stop():
            self._tab.activity = None

    def drop(self) -> None:
        self._subscription.drop()
        self._asked = ()
        self._tab.param.update(findings={}, activity=None)

    def _subject(self) -> tuple[Any, ...]:
        return self._tab.sampled, self._time(), self._primitive()

    def _time(self) -> float | str:
        return "max" if self._tab.takes_largest else self._state.time

    def _primitive(self) -> bool | str:
        """The fields in view, as an estimator's argument of this name asks for them."""
        case = self._state.case
        if self._state.primitive and case.derived_fields != case.equation.primitives:
            return "derived"
        return self._state.primitive

    def _hear(self, job: Job) -> None:
        tab, found = self._tab, job.result
        changes: dict[str, Any] = {"activity": None if job.done else job.activity}
        if found and tab.findings.get(found.request.study) is not found:
            changes["findings"] = tab.findings | {found.request.study: found}
        tab.param.update(changes)
        if job.problem:
            self._state.warn(job.problem)
