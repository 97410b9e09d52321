"""`train`: from a case to a model, by any method."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rom.cases.case import Case
from rom.compiled.clock import working_time
from rom.errors import SettingError, StoppedError, check_choice, check_count, check_tolerance
from rom.models.greedy import StopReason, greedy
from rom.models.methods import BASES, CRITERIA, METHODS, QUICK_METHOD
from rom.models.model import Model, Training
from rom.models.record import Record, Settings, Step
from rom.runtime import limits
from rom.runtime.control import Listener, report
from rom.runtime.workers import working

_HALVINGS = 24  # smooth data then change a million times less than at first


def make_settings(
    case: Case,
    method: str | None = None,
    tol: float | None = None,
    *,
    criterion: str = "error",
    basis: str | None = None,
    training: int | None = None,
    eim_tol: float | None = None,
    max_modes: int = 150,
    max_points: int = 600,
    max_boxes: int = 64,
) -> Settings:
    """Checked settings, with the case's defaults where none is given."""
    if not isinstance(case, Case):
        raise SettingError(f"Training needs a case, not {case!r}. Get one from rom.load_case.")
    defaults = case.defaults
    method, basis = defaults.method if method is None else method, defaults.basis if basis is None else basis
    check_choice("method", method, METHODS)
    check_choice("criterion", criterion, CRITERIA)
    check_choice("basis", basis, BASES)
    if case.timeless and not METHODS[method].fits_solutions:
        raise SettingError(f"The {method} method steps in time, and this case is steady. Use '{QUICK_METHOD}'.")
    if criterion != "error" and "criterion" not in METHODS[method].options:
        raise SettingError(
            f"The {method} method calibrates its indicator on the true error, so its greedy must watch that."
        )
    tol = check_tolerance("The tolerance", defaults.tol[method] if tol is None else tol)
    return Settings(
        method,
        tol,
        criterion,
        basis,
        check_count("training", defaults.training if training is None else training, 1, limits.TRAINING),
        check_tolerance("eim_tol", tol / 100 if eim_tol is None else eim_tol),
        check_count("max_modes", max_modes, 1, limits.MODES),
        check_count("max_points", max_points, 1, limits.MODES),
        check_count("max_boxes", max_boxes, 1, limits.BOXES),
    )


def train(
    case: Case,
    method: str | None = None,
    tol: float | None = None,
    on_step: Callable[[Step], object] | None = None,
    *,
    on_model: Callable[[Model], object] | None = None,
    on_progress: Listener | None = None,
    stop: threading.Event | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Model:
    """Train a reduced model of `case` until its error is within `tol`, or it can get no better.

    `on_step` sees each greedy step, and `on_model` the best model after it.
    Setting `stop` ends the training with the best model so far.
    `options` are criterion, basis, training, eim_tol, max_modes, max_points and max_boxes: see docs/python.md.
    """
    for name in options:
        check_choice("option", name, make_settings.__kwdefaults__ or ())
    settings = make_settings(case, method, tol, **options)
    with working(stop, on_progress, threads, scheduler):
        return _train(case, settings, on_step, on_model)


def _train(
    case: Case, settings: Settings, on_step: Callable[[Step], object] | None, on_model: Callable[[Model], object] | None
) -> Model:
    began = working_time()
    search: Training = METHODS[settings.method].load("training")(case, settings)
    history: list[Step] = []
    estimates: list[float] = []
    best = (float("inf"), search.model, search.error)

    def note(worst: int, estimate: float) -> None:
        nonlocal best
        if search.improves_always or estimate <= max(best[0], settings.tol):
            best = (estimate, search.model, search.error)
        history.append(replace(search.describe(worst), seconds=working_time() - began, full_solves=search.full_solves))
        estimates.append(estimate)
        if on_step:
            on_step(history[-1])
        if on_model and best[2] < math.inf:
            on_model(best[1](Record(settings, tuple(history), StopReason.STOPPED, best[2], search.full_solves)))
        report("greedy", *_decades(estimates, settings.tol), error=search.error)

    try:
        reason = greedy(search, settings.tol, note)
        for _ in search.split_for_speed() if reason == StopReason.TOLERANCE else ():
            note(search.pick(search.estimate_errors()), search.error)
    except StoppedError:
        reason = StopReason.STOPPED
    _, model, error = best
    advice = "" if reason in (StopReason.TOLERANCE, StopReason.STOPPED) else _advice(case, error)
    return model(Record(settings, tuple(history), reason, error, search.full_solves, advice))


def _advice(case: Case, error: float) -> str:
    said = []
    if error == math.inf:
        said.append(f"The method '{QUICK_METHOD}' steps nothing in time, and so cannot diverge.")
    if case.grid.dimension == 1 and not case.averaged and _jumps_with_parameters(case):
        said.append(
            "The initial data jump as the parameters move a front past a cell's centre. "
            'Set [grid] sampling = "average", and they change smoothly.'
        )
    return " ".join(said)


def _jumps_with_parameters(case: Case) -> bool:
    """Halve each line through the box's centre towards where the initial data change most. A jump never shrinks."""
    box = case.parameters.box
    for axis in box.varying:
        mus, changes = np.tile(box.centre, (3, 1)), []
        ends = np.array([box.low[axis], box.high[axis]])
        for _ in range(_HALVINGS):
            mus[:, axis] = np.linspace(ends[0], ends[1], 3)
            gaps = np.abs(np.diff(case.initial_states(mus), axis=0)).max(axis=(1, 2))
            ends = mus[:2, axis].copy() if gaps[0] > gaps[1] else mus[1:, axis].copy()
            changes.append(gaps.max())
        if changes[-1] > 0.01 * changes[0]:
            return True
    return False


def _decades(estimates: list[float], tol: float) -> tuple[float, float]:
    """How far the error has fallen and how far it must: a greedy gains about as many digits each second."""
    finite = [estimate for estimate in estimates if tol < estimate < math.inf]
    return (math.log10(finite[0] / min(finite)), math.log10(finite[0] / tol)) if finite and tol else (0, 0)
