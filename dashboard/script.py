"""The result on screen, as a short Python script. It is made from the question that the result answers."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dashboard.actions import library, studies
from dashboard.actions.sampling import chosen_event, mapped_event
from dashboard.actions.studies import Call, Findings
from dashboard.control import STUDY_SUBJECTS
from dashboard.file_names import file_stem, model_ending
from dashboard.laboratory import arguments_of, scheme_of
from dashboard.state import Question, State, TrainingCurve
from rom.models.model import Model
from rom.models.record import Settings
from rom.models.training import make_settings

_WIDTH = 100
# Each line that a script may need at its head, by the text that shows the need.
_HEAD = {
    "pathlib.": "import pathlib",
    "files(": "from importlib.resources import files",
    "np.": "import numpy as np",
    "rom.": "import rom",
    "made_up_readings(": "from rom.calibration.synthetic import made_up_readings",
    "case_from_text(": "from rom.casefile.loading import case_from_text",
    "read_samples(": "from rom.tables.samples import read_samples",
    "convergence(": "from rom.uq.convergence import convergence",
}
_HERE = 'here = pathlib.Path(globals().get("__file__", ".")).parent  # put the files that are named below there'


def script_of(state: State) -> str:
    """Until there is a result, it is of what the controls ask."""
    question = state.shown or state.question()
    if question.subject == "schemes" and state.has_solver:
        lines = [*_case(state), *_schemes(state, question)]
    else:
        lines = [*_model(state, question), *_answer(state, question)]
    body = "\n".join(lines)
    if "here / " in body or ", here, " in body:
        body = f"{_HERE}\n{body}"
    head = [line for sign, line in _HEAD.items() if sign in body]
    return "\n".join([*head, "", body, ""])


def _keywords(options: dict[str, Any]) -> list[str]:
    return [f"{name}={_literal(value)}" for name, value in options.items()]


class _Code(str):
    """Stands in a script as it is, without quotes."""


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):  # the times of a series
        return f"np.linspace({float(value[0])!r}, {float(value[-1])!r}, {len(value)})"
    return value if isinstance(value, _Code) else repr(value)


def _call(start: str, first: str, options: dict[str, Any]) -> str:
    """On one line if that is short."""
    arguments = [*filter(None, [first]), *_keywords(options)]
    line = f"{start}({', '.join(arguments)})"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{start}(", *(f"    {argument}," for argument in arguments), ")"])


def _case(state: State) -> list[str]:
    if state.case_key:
        loading = f"case = rom.load_case({state.case_key!r})"
        return [_call(f"{loading}.with_scheme", "", state.scheme_changes) if state.scheme_changes else loading]
    text = [f"    {line!r}" for line in state.case.text.splitlines(keepends=True)]
    return ["text = (", *text, ")", f"case = case_from_text(text, here, {state.case.name!r})"]


def _training(state: State, name: str, settings: Settings) -> str:
    usual = asdict(make_settings(state.case, settings.method, settings.tol))
    options = {key: value for key, value in asdict(settings).items() if value != usual[key] or key in ("method", "tol")}
    return _call(f"{name} = rom.train", "case", options)


def _loading(state: State, name: str, model: Model) -> str:
    file = file_stem(state) + model_ending(model, is_second=name == "second")
    button = "“Second model” under Download" if name == "second" else "“Download the model” on the Train tab"
    return f"{name} = rom.load_model(here / {file!r})  # from {button}"


def _model(state: State, question: Question) -> list[str]:
    model, curve = question.model or state.model, state.train.curve
    if question.subject == "train" and model and curve != TrainingCurve.of(model.record):
        model = None  # the curve on screen is of a later training
    if model and not library.is_retrainable(model):
        return [_loading(state, "model", model), "case = model.case"]
    trained = TrainingCurve.of(model.record) if model else curve
    if trained is None:
        return [*_case(state), _call("model = rom.train", "case", state.question("train").arguments)]
    return [*_case(state), _training(state, "model", trained.settings)]


def _answer(state: State, question: Question) -> list[str]:
    if question.subject in STUDY_SUBJECTS:
        return _study(state, state.uncertainty.findings.get(question.subject) or Findings(question))
    if question.subject == "calibrate":
        return _calibration(state, question)
    if question.subject in ("compare", "inside"):
        return _solves(state, question) if state.has_solver else _fit(state, question)
    return _history(state.train.curve)


def _history(curve: TrainingCurve | None) -> list[str]:
    if curve and curve.learning_points:
        each = [
            "    for point in step.learning.curve if step.learning else ():",
            "        print(point.iteration, point.solves, point.worst, point.typical)",
        ]
    else:
        each = ["    print(step.full_solves, step.modes, step.points, step.error, step.indicator)"]
    return ["for step in model.history:", *each, "print(model.stop_reason)"]


def _parameters(question: Question) -> str:
    return f"mu = {question.case.parameters.named(np.array(question.settings['values']))!r}"


def _solves(state: State, question: Question) -> list[str]:
    lines, names, second = [], ["model"], question.second_model
    if second:
        names.append("second")
        is_trained = library.is_retrainable(second)
        settings = TrainingCurve.of(second.record).settings
        lines.append(_training(state, "second", settings) if is_trained else _loading(state, "second", second))
    if sizes := {name: size for name, size in question.arguments.items() if name in ("modes", "points") and size}:
        name = "second" if second is state.global_model else "model"
        lines.append(_call(f"{name} = {name}.truncated", "", sizes))
    solvers = ", ".join(f"{name!r}: {name}" for name in names)
    return [
        *lines,
        _parameters(question),
        f"curves = {{}}  # {', '.join(state.fields)} at case.points",
        f"for name, solver in {{'full': case, {solvers}}}.items():",
        "    try:",
        "        solution = solver.solve(mu)",
        f"        curves[name] = {_in_view(state, _at_time(state))}",
        "    except rom.DivergedError as error:",
        "        print(error)",
        "print('error', model.error(mu), 'indicator', model.indicator(mu))",
    ]


def _at_time(state: State) -> str:
    return f"solution.values[abs(solution.times - {state.time!r}).argmin()]"


def _in_view(state: State, values: str) -> str:
    """In the fields that the plots show."""
    return f"case.derived({values}[None], np.array([[*mu.values()]]))[0]" if state.primitive else values


def _fit(state: State, question: Question) -> list[str]:
    """A fitted model stands beside a run as it is without that run, and elsewhere alone."""
    number, model = question.settings.get("compare.run", -1), state.model
    if number >= 0 and np.array_equal(question.settings["values"], model.solved[number]):
        lines = [f"run, fit = model.run({number})  # the fit is made without that run", f"frame = {state.frame}"]
        curves = f"'full': {_in_view(state, 'run[frame]')}, 'model': {_in_view(state, 'fit[frame]')}"
    else:
        lines = ["solution = model.solve(mu)"]
        curves = f"'model': {_in_view(state, _at_time(state))}"
    return [_parameters(question), *lines, f"curves = {{{curves}}}", "print(curves)"]


def _study(state: State, found: Findings) -> list[str]:
    question, main = found.question, studies.main_call(found.question)
    if question.subject == "convergence":
        return [
            _call("points = convergence", "model", main.options),
            "result = list(points)",
            "print(*result, sep='\\n')",
        ]
    calls = {"result": (main, found.reduced or found.sensitivities), "full": (studies.full_call(question), found.full)}
    if question.subject == "outputs" and question.case.chosen_outputs(question.arguments["outputs"]):
        calls |= {"indices": (studies.indices_call(question), None), "series": (studies.series_call(question), None)}
    lines = _samples(question)
    for name, (call, result) in calls.items():
        if call:
            lines += _estimate(name, call, result, question)
    return [*lines, f"print({_printed(state, found)})"]


def _samples(question: Question) -> list[str]:
    table = question.settings.get("uncertainty.table")
    if table is None:
        return []
    if table.is_file:
        return [f"samples = read_samples(here / {table.name!r}, model.parameters)"]
    return [f"samples = np.array({table.content.tolist()!r})"]


def _estimate(name: str, call: Call, result: Any, question: Question) -> list[str]:
    """A run that was stopped is made as far as it came."""
    lines, samples = [], call.options.get("samples")
    is_table, is_stopped = isinstance(samples, np.ndarray), result is not None and not result.complete
    if is_table and name == "series":
        samples = _Code(f"samples[::{studies.series_stride(question.arguments['samples'])}]")
    elif is_table:
        samples = _Code(f"samples[:{result.samples}]" if is_stopped else "samples")
    elif is_stopped and (call.function == "two_level" or call.options.get("sampler") == "lhs"):
        lines.append(
            f"# The page had {result.samples:,} of these samples. This estimator cannot be stopped just there."
        )
    elif is_stopped:
        samples = result.samples
    if samples is not None:
        call = replace(call, options=call.options | {"samples": samples})
    return [*lines, _call(f"{name} = rom.{call.function}", "case" if name == "full" else "model", call.options)]


def _printed(state: State, found: Findings) -> str:
    study, tab, reduced = found.question.subject, state.uncertainty, found.reduced
    if study == "outputs":
        event = chosen_event(tab, reduced) if reduced else (tab.output, tab.threshold)  # type: ignore[arg-type]
        side = ", below=True" if tab.below else ""
        is_chosen = event[0] and event[1] is not None
        return "result.table()" + (f", result.exceedance({event[0]!r}, {event[1]!r}{side})" if is_chosen else "")
    if study == "quantiles":
        printed = "result.quantile(0.05), result.quantile(0.5), result.quantile(0.95)"
        if state.planar and reduced:
            field, level, below = mapped_event(tab, reduced, state.field_among(reduced.fields))
            printed += f", result.exceedance({field!r}, {level!r}{', below=True' if below else ''})"
        return printed
    return "result.mean, result.variance" if study == "moments" else "result.first, result.total"


def _schemes(state: State, question: Question) -> list[str]:
    grid = _keywords(question.arguments) if state.has_laboratory else []
    schemes = [arguments_of(scheme_of(state.case, pick)) for pick in question.settings["laboratory.picks"] if pick]
    return [
        _parameters(question),
        "solutions = []",
        f"for scheme in {schemes!r}:",
        "    try:",
        f"        solutions.append(case.with_scheme({', '.join(['**scheme', *grid])}).solve(mu))",
        "    except rom.RomError as error:",
        "        print(error)",
    ]


def _calibration(state: State, question: Question) -> list[str]:
    result, settings = state.calibrate.result, question.settings
    if result is None:
        return []
    if settings["calibrate.source"] == "file":
        lines = [f"readings = here / {settings['calibrate.upload'].name!r}"]
    elif settings["calibrate.source"] == "measured":
        lines = [f"readings = files('rom.casefile') / 'builtin' / '{state.case_key}.csv'"]
    else:
        count, percent, seed = (settings[f"calibrate.{name}"] for name in ("count", "noise", "seed"))
        solver = "case" if state.has_solver else "model"
        lines = [
            f"truth = np.array({result.readings.truth.tolist()!r})",
            f"readings = made_up_readings({solver}, truth, count={count}, noise={percent / 100!r}, seed={seed})",
        ]
    return [
        *lines,
        _call("posterior = rom.calibrate", "model, readings", question.arguments),
        "for name in model.parameters:",
        "    print(name, posterior.interval(name))",
    ]
