"""`train`: from a case to a model, by any method."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.flood import FloodCase
from rom.compiled.clock import working_time
from rom.docstrings import with_shared_arguments
from rom.errors import SettingError, StoppedError, check_choice, check_count, check_tolerance
from rom.methods import AUTO, BASES, CRITERIA, METHODS, QUICK_METHOD, WIDE_METHOD
from rom.models import auto
from rom.models.greedy import StopReason, greedy
from rom.models.loop import train_external
from rom.models.model import FullSolves, Model, Training
from rom.models.output_fits import fit_outputs
from rom.models.record import Record, Settings, Step
from rom.models.record_fits import fit_records, outputs_in_training
from rom.runs.running.external import External
from rom.runtime import limits
from rom.runtime.control import Listener, report, without_stop
from rom.runtime.workers import working

_FEWEST_SOLVES = 8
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
    max_solves: int | None = None,
    seed: int = 0,
    neural_tol: float | None = None,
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
    if case.fixed_step is None and not METHODS[method].fits_solutions:
        raise SettingError(
            f"The {method} method needs a fixed time step, and a flood's follows the flow. Use '{WIDE_METHOD}'."
        )
    if criterion != "error" and "criterion" not in METHODS[method].options:
        raise SettingError(
            f"The {method} method calibrates its indicator on the true error, so its greedy must watch that."
        )
    if max_solves is not None:
        if "max_solves" not in METHODS[method].options:
            raise SettingError(f"The {method} method takes no max_solves. Leave it out, or use '{AUTO}'.")
        max_solves = check_count("max_solves", max_solves, _FEWEST_SOLVES, limits.TRAINING)
    if neural_tol is None:
        neural_tol = defaults.tol[WIDE_METHOD] if tol is None else tol
    tol = check_tolerance("The tolerance", defaults.tol[method] if tol is None else tol)
    return Settings(
        method=method,
        tol=tol,
        criterion=criterion,
        basis=basis,
        training=check_count("training", defaults.training if training is None else training, 1, limits.TRAINING),
        eim_tol=check_tolerance("eim_tol", tol / 100 if eim_tol is None else eim_tol),
        max_modes=check_count("max_modes", max_modes, 1, limits.MODES),
        max_points=check_count("max_points", max_points, 1, limits.MODES),
        max_boxes=check_count("max_boxes", max_boxes, 1, limits.BOXES),
        max_solves=max_solves,
        seed=check_count("seed", seed, 0, limits.SEED),
        neural_tol=check_tolerance("neural_tol", neural_tol) if method == AUTO else 0.0,
    )


@with_shared_arguments
def train(
    case: Case | External,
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
    """Train a reduced model until its error is within the tolerance, or it can get no better.

    The model's `.converged` and `.stop_reason` tell which. A setting that is left out comes from the case.

    `case`: from `load_case` or `external`.
    `method`: "aligned", "neural" or "auto", which fit solutions, or "local", "pod-greedy" or "podeim", which step in
        time. Unless the case names one, it is "local", but "aligned" for a steady case or a flood, and "auto" for a
        case from `external`.
    `tol`: the relative L2 error to reach, at the worst time and the worst parameters.
    `on_step`: is called with each greedy step.
    `on_model`: is called after each step with the best model so far.
    `options`: any of these, by name. A case from `external` takes only the first two.
        `max_solves`: the most full solves, validation included, for "aligned", "neural" and "auto".
        `seed`: fixes a neural model; by default 0.
        `neural_tol`: what "auto" aims at if it changes over to a network; by default `tol`, if that is given.
        `criterion`: with "indicator" in place of "error", the indicator chooses a global method's next solve.
        `basis`: "shared", or "per-field" for a basis of its own for each field.
        `training`: how many parameters a global method chooses among.
        `eim_tol`: the tolerance of the interpolation in "pod-greedy"; by default a hundredth of `tol`.
        `max_modes`, `max_points`: the most modes and magic points, 150 and 600; for "local", in each patch.
        `max_boxes`: into how many boxes the parameters' ranges may be cut; by default 64.
    """
    if isinstance(case, External):
        with working(stop, on_progress, threads, scheduler):
            return train_external(case, method, tol, on_step, on_model, options)
    for name in options:
        check_choice("option", name, make_settings.__kwdefaults__ or ())
    settings = make_settings(case, method, tol, **options)
    with working(stop, on_progress, threads, scheduler):
        return _Run(case, settings, on_step, on_model).train()


class _Candidate(NamedTuple):
    """A model as it stood after some step."""

    estimate: float
    model: Callable[[Record], Model]
    error: float
    settings: Settings


class _NoConvergenceError(Exception):
    """It ends the first method of `auto`."""


class _Run:
    """One training: its history, and the best model so far."""

    def __init__(
        self,
        case: Case,
        asked: Settings,
        on_step: Callable[[Step], object] | None,
        on_model: Callable[[Model], object] | None,
    ) -> None:
        self._case, self._asked, self._on_step, self._on_model = case, asked, on_step, on_model
        self._began = working_time()
        self._history: list[Step] = []
        self._change_over = ""
        self._may_change_over = asked.method == AUTO
        self._start(replace(asked, method=QUICK_METHOD) if self._may_change_over else asked)
        self._best = _Candidate(math.inf, self._search.model, self._search.error, self._settings)

    def train(self) -> Model:
        try:
            reason = self._automatic() if self._may_change_over else self._greedy()
        except StoppedError:
            reason = StopReason.STOPPED
        model, outputs = self._model(reason), outputs_in_training(self._case)
        with without_stop():
            self._fit_outputs(model)
        if (kept := self._search.over_time()) is None:
            return model
        mus, over_time = kept
        if outputs and reason != StopReason.STOPPED:
            with suppress(StoppedError):  # a fit that is missing is made when it is first needed
                model.side_fits.records.update(fit_records(self._case, outputs, mus, over_time.records))
        if isinstance(self._case, FloodCase):
            model.side_fits.add_maps(
                self._case.parameters.box, mus, over_time.maps[: len(mus)], self._case.arrival_levels
            )
        return model

    def _fit_outputs(self, model: Any) -> None:
        search = self._search

        def states_at(step: int) -> tuple[Floats, Floats]:
            solves = len(model.solved)  # a stopped step may have made more
            return search.states_at(step)[:solves], model.try_states(model.solved, step)[0]

        if search.shared_steps:
            model.side_fits.outputs.update(fit_outputs(self._case, model.solved, search.shared_steps, states_at))

    def _start(self, settings: Settings, *given: FullSolves | None) -> None:
        self._search: Training = METHODS[settings.method].load("training")(self._case, settings, *given)
        self._settings = settings
        self._estimates: list[float] = []

    def _greedy(self) -> StopReason:
        search = self._search
        reason = greedy(search, self._settings.tol, self._note)
        if reason == StopReason.TOLERANCE:
            for _ in search.split_for_speed():
                self._note(search.pick(search.estimate_errors()), search.error)
        return reason

    def _automatic(self) -> StopReason:
        self._search.gives_up_above = max(auto.HOPELESS_ERROR, self._settings.tol)
        with suppress(_NoConvergenceError):
            reason = self._greedy()
            if reason == StopReason.TOLERANCE or self._search.error <= auto.NEURAL_REACH:
                return reason
        self._may_change_over = False
        report("changing")
        self._start(auto.second_settings(self._asked), self._search.solves_so_far())
        self._change_over = auto.account(self._history[-1])
        self._best = self._best._replace(estimate=math.inf)
        return self._greedy()

    def _note(self, worst: int, estimate: float) -> None:
        search, tol = self._search, self._settings.tol
        if search.improves_always or estimate <= max(self._best.estimate, tol):
            self._best = _Candidate(estimate, search.model, search.error, self._settings)
        seconds = working_time() - self._began
        self._history.append(replace(search.describe(worst), seconds=seconds, full_solves=search.full_solves))
        self._estimates.append(estimate)
        if self._on_step:
            self._on_step(self._history[-1])
        if self._on_model and self._best.error < math.inf:
            self._on_model(self._model(StopReason.STOPPED))
        report("greedy", *_decades(self._estimates, tol), error=search.error)
        if self._may_change_over and auto.fails_to_converge(self._history, tol):
            raise _NoConvergenceError

    def _model(self, reason: StopReason) -> Model:
        best, said = self._best, [self._change_over]
        if reason not in (StopReason.TOLERANCE, StopReason.STOPPED):
            said.append(_advice(self._case, best))
        record = Record(
            settings=best.settings,
            history=tuple(self._history),
            reason=reason,
            error=best.error,
            full_solves=self._search.full_solves,
            advice=" ".join(said).strip(),
            asked=self._asked if self._asked.method == AUTO else None,
        )
        return best.model(record)


def _advice(case: Case, best: _Candidate) -> str:
    said = []
    if best.settings.method == QUICK_METHOD and best.error > auto.NEURAL_REACH:
        said.append(f"Over ranges as wide as these, the method '{WIDE_METHOD}' may do better.")
    elif best.error == math.inf:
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
