"""Checks over the whole parameter box, made when a case is read and before any long work."""

import math
from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.equations.reservoir import fastest_wave_from
from rom.errors import CaseError, StabilityError
from rom.runtime import limits
from rom.runtime.threads import slices
from rom.schemes.scheme import usual_scheme

_COURANT = {1: 0.8, 2: 0.25}  # by dimension
_MOST_COURANT = 0.95  # where a pilot has found the fastest wave: on the real grid it may be a little faster
_PILOT_CELLS = 200
_PILOT_STEPS = 20_000
# Waves that break out of a jump can be some times faster than any state beside it.
_PILOT_COURANT = 0.2
_FEWEST_PILOT_CELLS = 24
_PILOT_CELL_STEPS = 20_000_000  # some seconds for all the probes
_CONFIRMED_CELL_STEPS, _CONFIRMATIONS, _CONFIRMED_COURANT = 5_000_000, 5, 0.9
_TINY_STEPS = 10**150  # for checking the data before there is a step
_STABLE = 0.5  # the step over the time in which the source acts, at most
_INFLOW_TIMES = 2_049
_FINE_TIMES, _FORCED_CELLS = 2**15, 16
_FORCING_ERROR = 0.02  # of an integral's range. That is with the worst placing of the steps, and so cautious


def _probes(case: Case) -> list[Floats]:
    """The corners, the centre and some inner points, in batches of modest memory."""
    box = case.parameters.box
    inner = case.parameters.spread(np.random.default_rng(0).random((8, len(box.low))))
    mus = (
        np.unique(np.vstack([case.parameters.probes(), box.centre, inner]), axis=0)
        if len(box.low)
        else box.centre[None]
    )
    return [mus[batch] for batch in slices(len(mus), max(1_000_000 // case.size, 1))]


def check_case(case: Case) -> None:
    for mus in _probes(case):
        case.checked_initial_states(mus)


def check_size(case: Case, steps: float) -> None:
    if not (steps <= limits.STEPS and steps * case.grid.cells <= limits.CELL_STEPS):
        raise CaseError(
            f"{steps:,.7g} steps on {case.grid.cells:,} cells is too much: the limits are {limits.STEPS:,} steps and "
            f"{limits.CELL_STEPS:,} cells × steps. Use fewer cells or an earlier end."
        )


def _initial_speed(case: Case, mus: Floats) -> float:
    """A jump passes through the states between its sides, and a flux that is not convex is fastest there."""
    states = case.initial_states(mus)
    outside = [case.inflow_states(side, states, mus, np.linspace(0, case.end, _INFLOW_TIMES)) for side in case.inflow]
    states = np.concatenate([states, *outside], axis=2)
    shares = np.linspace(0, 1, 5)[:-1] if len(case.fields) == 1 else (0.0,)
    speeds = [case.wave_speeds(states + s * (np.roll(states, 1, 2) - states), mus).max() for s in shares]
    if case.grid.dimension > 1:  # no pilot run will show how fast a reservoir's gas gets
        for side in case.reservoirs:
            speeds.append(np.max(fastest_wave_from(case.inflow_values(side, mus), case.physics_at(mus))))
    return float(max(speeds))


def with_sturdy_scheme(case: Case) -> Case:
    """Its equation's usual one, so that a scheme that breaks down is not taken for a flow that does."""
    usual = usual_scheme(case.equation, min(case.scheme.order, 2))
    return replace(case, scheme=replace(usual, balanced=case.scheme.balanced))


def stable_step(case: Case) -> float:
    """A step that keeps the CFL limit and follows the source and the inflow, from pilot runs on a coarse grid."""
    check_case(case.with_steps(_TINY_STEPS))
    given, case = case.scheme.cfl, with_sturdy_scheme(case)
    fastest = max(_initial_speed(case, mus) for mus in _probes(case))
    check_size(case, case.end * fastest / case.grid.spacing)  # before the pilot: it can only get worse
    courant = given or _COURANT[case.grid.dimension]
    steps = max(_steps_for_forcing(case), 10.0)
    # A mesh has no coarser twin, so it is spared the pilot runs where it can be.
    if case.grid.dimension == 1 or case.source or given:
        rate = max(_source_rate(case, case.initial_states(mus), mus, 0) for mus in _probes(case))
        start = fastest
        fastest, rate = _pilot(case, fastest, max(steps, _steps_for_source(case, rate, _STABLE)))
        steps = max(steps, _steps_for_source(case, rate, None))
        courant = min(courant, _MOST_COURANT) if fastest > start or len(case.fields) > 1 else courant
    step = min(courant * case.grid.spacing / max(fastest, 1e-300), case.end / steps)
    return _confirmed(case, step) if case.driven else step


def _source_rate(case: Case, states: Floats, mus: Floats, step: int) -> float:
    return float(case.stability.source_rates(states, case.coefficients_at(mus, step * case.step)).max())


def _steps_for_source(case: Case, rate: float, share: float | None) -> float:
    """For a step that is this `share` of the time in which the source acts; by default, for an error of 1% or less."""
    folds = rate * case.end
    if not folds / _STABLE <= limits.STEPS:
        raise StabilityError(
            f"[source] acts within {1 / rate:.3g}, and so needs {folds / _STABLE:,.3g} steps up to t = {case.end:g}; "
            f"the limit is {limits.STEPS:,}. This solver is explicit: use an earlier end, or a slower source."
        )
    if share or not folds:
        return folds / (share or 1.0)
    # Each e-fold adds r Δt / 2 at first order, and (r Δt)² / 6 at second. After three, little is left to be wrong.
    accurate = 0.02 / min(folds, 3) if case.scheme.order == 1 else math.sqrt(0.02 / min(folds, 3))
    return max(folds / _STABLE, min(folds / accurate, _PILOT_STEPS))


def _steps_for_forcing(case: Case) -> float:
    """The fewest with which the time integrals of the source and the inflow are right, however briefly those act."""
    formulas = [*case.source.values(), *(formula for side in case.inflow.values() for formula in side.values())]
    if not any("t" in formula.names for formula in formulas):
        return 0.0
    mus = np.concatenate(_probes(case))[[0, -1]]
    states, times = case.initial_states(mus), (np.arange(_FINE_TIMES) + 0.5) * (case.end / _FINE_TIMES)
    signals = [case.inflow_states(side, states, mus, times, False).reshape(-1, _FINE_TIMES) for side in case.inflow]
    for cell in np.linspace(0, case.grid.cells - 1, _FORCED_CELLS).astype(int) if case.stability.source else ():
        # The fields are nudged, so that a source which is a factor on them shows even where they start at zero.
        u, position = (
            list(states[:, :, [cell]].swapaxes(0, 1) + 1e-3),
            {k: x[cell] for k, x in case.grid.coordinates.items()},
        )
        with np.errstate(all="ignore"):
            rates = case.stability.source(u, position, case.coefficients_at(mus, times))  # type: ignore[misc]
        signals += [np.broadcast_to(rate, (len(mus), _FINE_TIMES)) for rate in rates]
    signal = np.nan_to_num(np.vstack(signals), posinf=0.0, neginf=0.0)
    signal = signal[np.ptp(signal, axis=1) > 0]
    signal -= np.median(signal, axis=1, keepdims=True)
    integral = np.cumsum(signal, axis=1)
    allowed = _FORCING_ERROR * np.ptp(integral, axis=1)
    for stride in 2 ** np.arange(1, 11):
        # Wherever the steps fall: at their starts, in their middles or at their ends.
        sums = (stride * np.cumsum(signal[:, at::stride], axis=1) for at in (0, stride // 2, stride - 1))
        if any((np.abs(found - integral[:, stride - 1 :: stride]).max(axis=1) > allowed).any() for found in sums):
            break
    return 2 * _FINE_TIMES / stride


def _pilot(case: Case, fastest: float, least_steps: float) -> tuple[float, float]:
    """The fastest wave and the source's rate in runs over the box. Their steps shrink until they get through."""
    cells = _PILOT_CELLS
    if case.driven:  # it must see the whole time, on fewer cells if need be
        crossings = case.end * fastest / (case.grid.cells * case.grid.spacing)
        cells = min(cells, max(int(_PILOT_STEPS * _PILOT_COURANT / max(crossings, 1e-9)), _FEWEST_PILOT_CELLS))
    grid = case.grid.coarsened(cells)
    steps = math.ceil(max(min(case.end * fastest / (_PILOT_COURANT * grid.spacing), 1e18), _PILOT_CELLS, least_steps))
    share = 1.0 if case.driven else min(_PILOT_STEPS / steps, 1.0)
    pilot = replace(case, grid=grid, measures={}).with_steps(math.ceil(steps * share), share * case.end)
    while True:
        try:
            return _fastest(pilot, fastest)
        except StabilityError as error:
            if 4 * pilot.steps > limits.STEPS or 4 * pilot.steps * grid.cells > _PILOT_CELL_STEPS:
                raise StabilityError(
                    f"No time step works, down to {pilot.step:.3g} on {grid.cells:,} cells, so the solution itself "
                    f"seems to break down. Use an earlier end, or change the data. {str(error).partition('. ')[0]}."
                ) from None
            pilot = pilot.with_steps(4 * pilot.steps)


def _fastest(pilot: Case, fastest: float) -> tuple[float, float]:
    early, even = np.geomspace(1, pilot.steps, 60), np.linspace(1, pilot.steps, 200 * pilot.driven)
    frames, rate = np.unique(np.append(early, even).round().astype(np.int64)), 0.0
    for batch in _probes(pilot):
        for mus in np.array_split(batch, len(batch) if pilot.size > _PILOT_CELLS * 10 else 1):
            for step, states in zip(frames, pilot.states(mus, frames).swapaxes(0, 1), strict=True):
                fastest = max(fastest, pilot.wave_speeds(states, mus).max())
                rate = max(rate, _source_rate(pilot, states, mus, step)) if pilot.source else 0.0
    return fastest, rate


def _confirmed(case: Case, step: float) -> float:
    """On the real grid, fronts can be faster than the pilot's. Where that is cheap, try it."""
    for _ in range(_CONFIRMATIONS):
        trial = case.with_steps(math.ceil(min(case.end / step, 1e18)))
        if trial.steps > limits.STEPS or trial.steps * case.grid.cells > _CONFIRMED_CELL_STEPS:
            break
        try:
            speed = _fastest(trial, 0.0)[0]
        except StabilityError:
            step /= 2
        else:
            return min(step, _CONFIRMED_COURANT * case.grid.spacing / max(speed, 1e-300))
    return step
