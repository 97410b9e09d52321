"""The view as a query string, for the address bar, for shared links and for the buttons of lessons.

Each control brings its own key and form: see dashboard/control.py. Only the case, its parameters and the models are
spelled out here.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlencode

import param

from dashboard.actions import library
from dashboard.actions.experimenting import case_with_scheme
from dashboard.actions.visit import Visit
from dashboard.control import Form, choice, number_in, written, yes_or_no
from dashboard.laboratory import arguments_of, check_pick, pick_of, scheme_of
from dashboard.state import Knob, State, TrainingCurve, shelf
from dashboard.state.knob import written_distribution
from dashboard.state.shared import Own
from rom.casefile.loading import BUILTIN, OPENING, load_case
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.errors import RomError, suggest
from rom.models.model import Model

_CASE_KEYS = ("case", "own", "scheme")
_MODEL_KEYS = ("model", "previous")
_VALUE, _DRAWN = ".value", ".distribution"  # after a parameter's name
_NOT_OURS = ("theme", "bokeh-")  # Panel and Bokeh read these
_LAST = ("compare.second_choice", "tab")  # they start work, which needs all else in place
_MOST_PROBLEMS = 5


def query_of(visit: Visit) -> str:
    """The result on screen has the last word: a control that has moved on without it is written as it was."""
    state, shown = visit.state, visit.state.shown
    model = shown.model if shown and shown.model else state.model
    settings = {path: state.setting(path) for path in state.controls}
    settings |= _training_of(visit, model) | (shown.settings if shown else {})
    keys = _case_keys(state)
    for path, own in state.controls.items():
        value = settings[path]
        is_told = own.value or own.always_on == state.tab or value != state.opening[path]
        if own.key and value is not None and is_told:
            keys[own.key] = _form_of(state, path).write(value)
    keys |= _knob_keys(state, settings["values"], settings["distributions"]) | _model_keys(visit, model)
    return urlencode(keys, safe=",;")


def _training_of(visit: Visit, model: Model | None) -> dict[str, Any]:
    if model is None or model is visit.trainer.interim:
        curve = visit.state.train.curve
    else:
        curve = TrainingCurve.of(model.record)
    values = visit.state.train.values_in(curve.settings) if curve else {}
    return {f"train.{name}": value for name, value in values.items()}


def _case_keys(state: State) -> dict[str, str]:
    if not state.case_key:
        return {"own": shelf.label_of(state.case, state.case.name)}
    keys = {"case": state.case_key}
    if state.scheme_changes:
        grid = (f"{state.scheme_changes[name]:g}" for name in ("cfl", "cells") if name in state.scheme_changes)
        keys["scheme"] = ",".join([pick_of(state.case.scheme), *grid])
    return keys


def _model_keys(visit: Visit, model: Model | None) -> dict[str, str]:
    """Of those that the link's settings would not give again."""
    state, keys = visit.state, {}
    is_replacing = state.tab == "train" and state.train.activity
    if model and not (is_replacing or model is visit.trainer.interim or library.is_retrainable(model)):
        keys["model"] = shelf.label_of(model, "model")
    if state.compare.second_choice == "previous" and state.second_model:
        keys["previous"] = shelf.label_of(state.second_model, "previous model")
    return keys


def _knob_keys(state: State, values: tuple[float, ...], distributions: dict[str, Any]) -> dict[str, str]:
    taken, keys = _own_keys(state), {}
    for (name, knob), value in zip(state.knobs.items(), values, strict=True):
        is_taken = name in taken or name.startswith(_NOT_OURS)
        keys[name + _VALUE if is_taken else name] = written(value)
        usual = {"distribution": "uniform", **knob.parameter.distribution}
        if distributions.get(name, usual) != usual:
            keys[name + _DRAWN] = written_distribution(distributions[name])
    return keys


def _own_keys(state: State) -> list[str]:
    return [*_CASE_KEYS, *_MODEL_KEYS, *(own.key for own in state.controls.values() if own.key)]


def _form_of(state: State, path: str) -> Form:
    if form := state.controls[path].form:
        return form
    parameter = state.parameter(path)
    return yes_or_no() if isinstance(parameter, param.Boolean) else choice({text: text for text in parameter.objects})


class _Problems(list[str]):
    """Each bad key of a link is reported, and the others still apply."""

    @contextmanager
    def of(self, key: str, text: str) -> Iterator[None]:
        try:
            yield
        except shelf.GoneError as gone:
            self.append(f"“{gone}” was kept only while its page was open, and is gone. This view does without it.")
        except (ValueError, RomError) as problem:
            self.append(f"'{key[:40]}={text[:40]}' was left out: {problem}")


def follow(visit: Visit, query: Mapping[str, str]) -> None:
    """Start afresh from a link."""
    state, problems = visit.state, _Problems()
    query = _with_lesson(state, query)
    case, key, changes = _case_in(query, problems)
    models = _models_in(query, case, problems)
    model = models.get("model")
    visit.switch(case, key or visit.keep(Own(case, model, came_with_model=model is not None)), changes)
    if model:
        visit.adopt(model)
    visit.trainer.previous = models.get("previous")
    last = _set_controls(state, query, problems)
    _set_knobs(state, query, problems)
    if model:
        visit.trainer.fit_sizes(model)
    elif last["tab"] == "schemes":  # that tab needs the cores, and no model
        visit.trainer.look_up()
    else:
        visit.trainer.obtain()
    state.arrange(last)
    if problems:
        said = state.notice.text if state.notice and state.notice.kind == "error" else ""
        state.warn(f"In the link: {' '.join(problems[:_MOST_PROBLEMS])} {said}".strip())


def _with_lesson(state: State, query: Mapping[str, str]) -> dict[str, str]:
    """A lesson alone opens its page, and with a step that step's experiment."""
    implied = {"tab": "lessons"} if "lesson" in query else {}
    if {"lesson", "step"} <= query.keys() and not query.keys() & set(_CASE_KEYS):
        with suppress(ValueError):  # it is reported when the keys are read
            lesson = state.course.lessons[_form_of(state, "course.key").read(query["lesson"], state)]
            implied = lesson.experiments[int(number_in(query["step"], 1, len(lesson.experiments))) - 1].query
    return {**implied, **query}


def _case_in(query: Mapping[str, str], problems: _Problems) -> tuple[Problem, str, dict[str, Any]]:
    """With its built-in name, which is empty for a visitor's own, and the changes to its scheme."""
    if "own" in query:
        with problems.of("own", query["own"]):
            return shelf.find(query["own"], Problem), "", {}
    key = query.get("case", OPENING)
    if key not in BUILTIN:
        problems.append(f"Unknown case '{key[:60]}'. {suggest(key[:60], BUILTIN)}")
        key = OPENING
    case = load_case(key)
    if "scheme" in query:
        with problems.of("scheme", query["scheme"]):
            changes = _scheme_changes(case, *query["scheme"].split(","))
            return case_with_scheme(case, **changes), key, changes
    return case, key, {}


def _scheme_changes(case: Case, pick: str, *numbers: str) -> dict[str, Any]:
    grid = {name: number_in(text, 0, 1e6) for name, text in zip(("cfl", "cells"), numbers, strict=False)}
    if "cells" in grid:
        grid["cells"] = int(grid["cells"])
    return arguments_of(scheme_of(case, check_pick(case, pick))) | grid


def _models_in(query: Mapping[str, str], case: Problem, problems: _Problems) -> dict[str, Model]:
    models = {}
    for key in query.keys() & set(_MODEL_KEYS):
        with problems.of(key, query[key]):
            model = shelf.find(query[key], Model)
            if model.case is not case:
                raise ValueError("it is a model of another case.")
            models[key] = model
    return models


def _set_controls(state: State, query: Mapping[str, str], problems: _Problems) -> dict[str, Any]:
    """Gives those that are to be set last."""
    last = {path: state.opening[path] for path in _LAST}
    with state.together():
        for path, own in state.controls.items():
            if own.lasting and path not in (*_LAST, "course.key"):
                state.arrange({path: state.opening[path]})
            if not own.key or own.key not in query:
                continue
            with problems.of(own.key, query[own.key]):
                value = _form_of(state, path).read(query[own.key], state)
                if path in _LAST:
                    last[path] = value
                elif own.assign:
                    own.assign(state, value)
                else:
                    state.arrange({path: value})
        if "output" in query and "map" not in query:
            state.uncertainty.mapped = False
        if state.field >= len(state.fields):
            state.field = 0
    return last


def _set_knobs(state: State, query: Mapping[str, str], problems: _Problems) -> None:
    taken = _own_keys(state)
    for key, text in query.items():
        is_theirs = key.startswith(_NOT_OURS) and not key.endswith((_VALUE, _DRAWN))
        if key in taken or is_theirs:
            continue
        with problems.of(key, text):
            knob = state.knobs.get(key.removesuffix(_VALUE).removesuffix(_DRAWN))
            if knob is None:
                raise ValueError(f"the key is unknown. {suggest(key[:40], [*state.knobs, *taken])}")
            _set_knob(knob, text, is_distribution=key.endswith(_DRAWN))


def _set_knob(knob: Knob, text: str, is_distribution: bool) -> None:
    if is_distribution:
        knob.read_distribution(text)
    else:
        knob.value = number_in(text, knob.parameter.low, knob.parameter.high)


def go_back(visit: Visit, query: Mapping[str, str]) -> None:
    """To an address of the browser's history. Within one case and one step of a lesson, all results stay."""
    state = visit.state
    is_same_case = {key: query[key] for key in _CASE_KEYS if key in query} == _case_keys(state)
    course = state.course
    is_same_step = course.step is not None and (query.get("lesson"), query.get("step")) == (
        str(course.number),
        str(course.step + 1),
    )
    if not is_same_case or ("step" in query and not is_same_step):
        follow(visit, query)
        return
    changes = {"course.step": course.step if is_same_step else None}
    with suppress(ValueError):  # the page wrote this address itself
        for path in ("course.key", "tab"):
            if text := query.get(state.controls[path].key):
                changes[path] = _form_of(state, path).read(text, state)
    state.arrange(changes)
