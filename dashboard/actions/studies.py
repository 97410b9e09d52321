"""What the engine is asked for a study of the Uncertainty tab, and what it finds."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rom
from dashboard.serving import limits
from dashboard.serving.jobs import Job
from dashboard.state import Question
from rom.arrays import Floats
from rom.cases.solver import Solver
from rom.errors import DivergedError, SettingError
from rom.models.model import Model
from rom.parameters.parameters import Parameters
from rom.runtime.control import report, supervised
from rom.runtime.limits import SAMPLES
from rom.uq.convergence import Point, convergence
from rom.uq.quantity import Quantity
from rom.uq.response import Response, response
from rom.uq.sampling import Inputs
from rom.uq.sensitivity import Sensitivities
from rom.uq.statistics import Statistics

_WARM_UP = 2
_INDEX_SAMPLES = 1_024
_SERIES_SAMPLES, _SERIES_TIMES = 512, 200  # enough to draw a band
_FUNCTIONS = {"convergence": "convergence", "sensitivity": "sobol_indices"}

Publish = Callable[..., None]  # takes fields of `Findings` as keywords


@dataclass(frozen=True, eq=False)
class Call:
    """`rom.<function>(model, **options)`. The job makes it, and the script spells it out."""

    function: str
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Findings:
    question: Question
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


def main_call(question: Question) -> Call:
    """Studies that the chosen estimator cannot serve use plain samples."""
    study, options = question.subject, question.arguments
    if study in _FUNCTIONS:
        return Call(_FUNCTIONS[study], options)
    if study == "quantiles":
        return Call("monte_carlo", options | {"quantiles": True})
    if "nodes" in options:
        return Call("collocation", options)
    is_two_level = question.settings.get("uncertainty.estimator") == "two-level" and "above" not in options
    return Call("two_level" if is_two_level else "monte_carlo", options)


def full_call(question: Question) -> Call | None:
    """The same samples for the full solver, if they are asked for."""
    if not question.settings.get("uncertainty.with_full"):
        return None
    call = main_call(question)
    return replace(call, function="monte_carlo") if call.function == "two_level" else call


def indices_call(question: Question) -> Call | None:
    """For the Sobol indices of outputs, if their inputs can have any."""
    if _why_no_indices(question) or not len(question.case.parameters):
        return None
    options = {name: value for name, value in question.arguments.items() if name != "sampler"}
    return Call("sobol_indices", options | {"samples": _INDEX_SAMPLES})


def series_call(question: Question) -> Call | None:
    """Against time: each gauge, and the record from which each output over time is taken."""
    case, options = question.case, question.arguments
    records = {name: json.loads(output.record_key) for name, output in _followed(question).items()}
    if case.timeless or not records:
        return None
    samples = options["samples"]
    is_table = isinstance(samples, np.ndarray)
    samples = samples[:: series_stride(samples)] if is_table else min(samples, _SERIES_SAMPLES)
    times = np.linspace(case.times[0], case.end, _SERIES_TIMES)
    return Call("monte_carlo", options | {"samples": samples, "outputs": records, "time": times})


def series_stride(table: Floats) -> int:
    return math.ceil(len(table) / _SERIES_SAMPLES)


def _followed(question: Question) -> dict[str, Any]:
    outputs = question.case.chosen_outputs(question.arguments["outputs"])
    return {name: output for name, output in outputs.items() if output.over or output.kind == "value"}


def _inputs_of(question: Question) -> Inputs:
    options = question.arguments
    return Inputs.of(question.case.parameters, options.get("distributions"), options.get("correlation"))


def _table_of(question: Question) -> Floats | None:
    samples = question.arguments.get("samples")
    return samples if isinstance(samples, np.ndarray) else None


def run_study(model: Model, question: Question, job: Job) -> Findings:
    def publish(**found: Any) -> None:
        job.publish(replace(job.result or Findings(question), **found))

    def stream(call: Call, solver: Any, name: str) -> None:
        def show(found: Any) -> None:
            publish(**{name: found})

        streamed = {} if call.function == "collocation" else {"on_update": show}
        show(getattr(rom, call.function)(solver, **call.options, **streamed))

    study, call, in_full = question.subject, main_call(question), full_call(question)
    _check(question, call)
    solvers: list[Solver] = [model, model.full_solver("“Full model too”")] if in_full else [model]
    start = float(model.case.times[0])
    for solver in solvers:  # so that the timings hold no compiling and no importing
        rom.monte_carlo(solver, _WARM_UP, sampler="sobol", quantiles=study == "quantiles", time=start)
    if caveat := Quantity(model, 0, False).coverage_caveat(_inputs_of(question), _table_of(question)):
        publish(caveat=caveat)
    if study == "convergence":
        report("convergence")
        with supervised(on_progress=lambda _: None):
            for point in convergence(model, **call.options):
                publish(points=(*(job.result.points if job.result else ()), point))
        return job.result
    stream(call, model, "sensitivities" if study == "sensitivity" else "reduced")
    if in_full and job.result.reduced.complete:
        stream(in_full, model.case, "full")
    if study == "outputs" and job.result.reduced.complete:
        _explain_outputs(model, question, job.result.reduced, publish)
        _follow_outputs(model, question, publish)
    return job.result


def _check(question: Question, call: Call) -> None:
    inputs, table = _inputs_of(question), _table_of(question)
    if call.options.get("above", 1) <= 0:
        raise SettingError("The depth at which the water arrives must be above 0. Type one such as 0.1.")
    if call.function == "sobol_indices":
        _require_independence(inputs, "Sobol indices divide the variance among", "look at the other studies")
    if call.function == "collocation":
        _require_independence(inputs, "Gauss collocation needs", "choose another estimator")
        _check_nodes(call.options["nodes"], inputs)
        limits.current.check_samples(call.options["nodes"] ** len(inputs))
    else:
        limits.current.check_samples(call.options["samples"] if table is None else len(table))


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


def _why_no_indices(question: Question) -> str:
    return _correlated_pair(_inputs_of(question)) if _table_of(question) is None else "the samples come from a table"


def _explain_outputs(model: Model, question: Question, found: Any, publish: Publish) -> None:
    options, weights = question.arguments, np.ones(len(model.parameters.inputs))
    publish(no_indices=_why_no_indices(question))
    if call := indices_call(question):
        indices = rom.sobol_indices(model, **call.options)
        publish(sensitivities=indices)
        weights = indices.total.filled(0).sum(axis=1)
    found.model_error  # noqa: B018 (its full solves are made here, off the page's thread)
    quantity = Quantity.of(model, options["time"], False, options["outputs"])
    low, median, high = _spread_of_inputs(question)
    surface = response(quantity, _response_weights(model.parameters, weights), median, varying=low < high)
    publish(response=replace(surface, values=quantity.never.restored(surface.values)))


def _spread_of_inputs(question: Question) -> Floats:
    """(least, median or largest, parameters), of the table or of each distribution."""
    levels, table = np.array([0.0, 0.5, 1.0]), _table_of(question)
    if table is not None:
        return np.quantile(table, levels, axis=0)
    laws = _inputs_of(question).distributions.values()
    return np.array([law.quantile(levels) for law in laws]).reshape(-1, len(levels)).T


def _follow_outputs(model: Model, question: Question, publish: Publish) -> None:
    if call := series_call(question):
        try:
            publish(series=rom.monte_carlo(model, **call.options))
            publish(records_caveat=model.records_caveat(_followed(question)))
        except (SettingError, DivergedError) as error:  # the rest of the study stands
            publish(no_series=str(error))
