"""Running the studies of the Uncertainty tab."""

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
from rom.arrays import Floats
from rom.models.model import Model
from rom.runtime.control import report, supervised
from rom.uq.convergence import Point, convergence
from rom.uq.output_statistics import OutputStatistics
from rom.uq.quantity import Quantity, Solver
from rom.uq.response import Response, response
from rom.uq.sampling import SAMPLERS, Inputs
from rom.uq.sensitivity import Sensitivities
from rom.uq.statistics import Statistics

_WARM_UP = 2
_INDEX_SAMPLES = 1_024
_THRESHOLD_STEPS = 200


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
    response: Response | None = None  # it comes last, after the model's error in the outputs


def _study(model: Model, request: Request, job: Job) -> Findings:
    def publisher(name: str) -> Callable[[Any], None]:
        return lambda found: job.publish(replace(job.result or Findings(request), **{name: found}))

    def call(function: str, solver: Any, name: str) -> None:
        streamed = {} if function == "collocation" else {"on_update": publisher(name)}
        publisher(name)(getattr(rom, function)(solver, **request.options, **streamed))

    samples = request.options.get("samples", request.options.get("nodes", 1) ** len(model.parameters))
    limits.current.check_samples(len(samples) if isinstance(samples, np.ndarray) else samples)
    # So that the timings hold no compiling and no importing.
    solvers: list[Solver] = [model, model.full_solver("“Full model too”")] if request.with_full else [model]
    start = float(model.case.times[0])
    for solver in solvers:
        rom.monte_carlo(solver, _WARM_UP, sampler="sobol", quantiles=request.study == "quantiles", time=start)
    table = samples if isinstance(samples, np.ndarray) else None
    inputs = Inputs.of(model.parameters, request.options.get("distributions"))
    if caveat := Quantity(model, 0, False).coverage_caveat(inputs, table):
        publisher("caveat")(caveat)
    if request.study == "outputs":
        call(request.function, model, "reduced")
        if job.result.reduced.complete:
            _explain_outputs(model, request.options, publisher, job.result.reduced)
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


def _explain_outputs(model: Model, options: dict[str, Any], publisher: Callable[[str], Any], found: Any) -> None:
    shared = {name: options[name] for name in ("time", "outputs", "distributions", "seed") if name in options}
    weights = np.ones(len(model.parameters))
    if len(model.parameters) and "distributions" in shared:
        indices = rom.sobol_indices(model, _INDEX_SAMPLES, **shared)
        publisher("sensitivities")(indices)
        weights = indices.total.filled(0).sum(axis=1)
    found.model_error  # noqa: B018 (its full solves are made here, off the page's thread)
    publisher("response")(response(Quantity.of(model, shared["time"], False, shared["outputs"]), weights))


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
    if abs(level) < step:  # an output that spans decades, whose small values the slider cannot tell apart
        return name, float(f"{level:.2g}")
    return name, float(f"{round(level / step) * step:.9g}")


class Sampler:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._tab = state, state.uncertainty
        self._subscription = JobSubscription(dispatcher, self._hear)
        self._asked: tuple[Any, ...] = ()

    def request(self) -> Request:
        """What the controls ask for. Studies that the chosen estimator cannot serve use plain samples."""
        state, tab, study = self._state, self._tab, self._tab.study
        shared: dict[str, Any] = {"time": state.time, "primitive": self._primitive()}
        if study == "outputs":
            shared["outputs"] = state.outputs
        with_full = tab.with_full and state.has_solver and study == "moments"
        drawn = {**shared, "distributions": {name: knob.chosen() for name, knob in state.knobs.items()}}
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
        if tab.study == "outputs" and not state.measures:
            return
        request = self.request()
        self._asked = self._subject()
        tab.activity = Activity("Starting")
        key = None if tab.table else (state.model, repr(request))
        self._subscription.start(HEAVY, partial(_study, state.model, request), key)

    def run_if_needed(self) -> None:
        """A study never stands empty, and never shows another time or other fields than the controls."""
        state, tab = self._state, self._tab
        known = tab.findings.get(tab.study)
        shown = known and (known.request.options["time"], known.request.options["primitive"]) == self._subject()[1:]
        if known and known.request.options.get("outputs", state.outputs) != state.outputs:  # the gauges have changed
            shown = False
            if not tab.activity:
                self._asked = ()
        if state.model and not shown and self._asked != self._subject():
            self.run()
        elif shown and self._asked[:1] == (tab.study,) and self._asked != self._subject():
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
        return self._tab.study, self._state.time, self._primitive()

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
