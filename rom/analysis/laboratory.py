"""Schemes side by side on one problem in 1D. Here a scheme may break down, and is followed to its last good step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rom.analysis.speed import THREAD_CLOCK, alternate
from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.stability import check_size, with_sturdy_scheme
from rom.schemes.marching import FullSolver
from rom.schemes.scheme import Scheme

_PILOT_CELLS, _PILOT_FRAMES = 200, 40
# A field that leaves its range by so many times that range has blown up. A pilot's peaks are blunt, hence the room.
_BLOWN_UP = 4
_BRIEF = 0.004  # seconds. Cold caches and fresh memory can be most of such a run, so it is timed again


def regridded(case: Case, cells: int, steps: int) -> Case:
    return replace(case, grid=replace(case.line, cells=cells)).with_steps(steps)


@lru_cache(maxsize=64)
def refined(case: Case, cells: int, scheme: Scheme | None = None) -> Case:
    """With the same Courant number, and a scheme that gets through unless one is given."""
    steps = max(math.ceil(case.steps * cells / case.grid.cells), case.steps * bool(case.source))
    return regridded(replace(case, scheme=scheme) if scheme else with_sturdy_scheme(case), cells, steps)


@lru_cache(maxsize=128)
def _unchecked(case: Case, scheme: Scheme, cells: int) -> FullSolver:
    """It serves any time step, and never stops a run."""
    twin = refined(case, cells, scheme)
    return FullSolver(twin.pipeline, lambda *_: 1.0, twin.grid.coordinates, 2**40)


@dataclass(frozen=True, eq=False)
class SchemeRun:
    scheme: Scheme
    values: Floats  # (frames, fields, n). From a breakdown on, they hold the last good state
    times: Floats
    seconds: float
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Experiment:
    """One set of parameters on one grid. The Courant number is that of the fastest wave of this very flow."""

    original: Case
    values: tuple[float, ...]
    cells: int
    cfl: float
    shares: tuple[float, ...] = (1.0,)  # of the final time, for each frame

    @property
    def mu(self) -> Floats:
        return np.array(self.values, dtype=np.float64)

    @cached_property
    def pilot(self) -> Floats:
        """A few frames on a coarse grid, by a scheme that gets through."""
        coarse = refined(self.original, min(self.original.grid.cells, _PILOT_CELLS))
        early = np.geomspace(1, coarse.steps, 8).astype(np.int64)
        return coarse.states(self.mu[None], np.union1d(early, coarse.spaced_steps(_PILOT_FRAMES)))[0]

    @cached_property
    def case(self) -> Case:
        grid, original = refined(self.original, self.cells).grid, self.original
        crossings = original.end * original.wave_speeds(self.pilot, self.mu[None]).max() / grid.spacing
        steps = max(math.ceil(crossings / self.cfl * (1 - 1e-12)), original.steps * bool(original.source), 1)
        check_size(case := regridded(original, self.cells, steps), steps)
        return case

    @cached_property
    def steps(self) -> Ints:
        return np.round(np.multiply(self.shares, self.case.steps)).astype(np.int64)

    def run(self, scheme: Scheme) -> SchemeRun:
        case, (steps, frames) = self.case, np.unique(np.append(0, self.steps), return_inverse=True)
        solver, coefficients = _unchecked(self.original, scheme, self.cells), case.coefficients(self.mu[None])

        def march(state: Floats, steps: Ints) -> Floats:
            solver.march(
                state[None].copy(), coefficients, int(steps[0]), steps, out := np.empty((1, len(steps), *case.shape))
            )
            return out[0]

        march(self._initial, steps[:1])  # the first use of a scheme compiles it
        began = THREAD_CLOCK()
        values = march(self._initial, steps)
        seconds, failure = THREAD_CLOCK() - began, ""
        if seconds < _BRIEF:
            seconds = alternate([lambda: march(self._initial, steps[[0, -1]])], 5, _BRIEF / 4, THREAD_CLOCK)[0]
        if not (sound := self._sound(values)).all():
            bad = int(np.argmin(sound))
            last, state, after = self._last_good(march, values[bad - 1], steps[bad - 1], steps[bad])
            values[bad:], steps[bad:], failure = state, last, self._explain(scheme, last, after)
        return SchemeRun(scheme, values[frames[1:]], case.time_at(steps[frames[1:]]), seconds, failure)

    @cached_property
    def _initial(self) -> Floats:
        return self.case.initial_states(self.mu[None])[0]

    def _sound(self, values: Floats) -> Bools:
        low, high = (
            extreme(extreme.reduce(self.pilot, axis=(0, 2)), extreme.reduce(self._initial, axis=1))
            for extreme in (np.minimum, np.maximum)
        )
        room = _BLOWN_UP * np.maximum(high - low, 1e-3 * np.abs(high).max() + 1e-300)
        within = (values.min(axis=2) >= low - room) & (values.max(axis=2) <= high + room)
        return within.all(axis=1) & self.case.admissible(values).all(axis=1)

    def _last_good(
        self, march: Callable[[Floats, Ints], Floats], state: Floats, good: int, bad: int
    ) -> tuple[int, Floats, Floats]:
        """Its number, its state, and the state after it."""
        while True:
            steps = np.unique(np.linspace(good, bad, 33).round().astype(np.int64))
            values = march(state, steps)
            first = int(np.argmin(self._sound(values)))
            state, good, bad = values[first - 1], int(steps[first - 1]), int(steps[first])
            if bad - good <= 1:
                return good, state, values[first]

    def _explain(self, scheme: Scheme, last: int, after: Floats) -> str:
        lost = self.case.equation.constrained and not self.case.admissible(after).all()
        what = f"loses {self.case.equation.constraint}" if lost else "blows up"
        unstable = "above a Courant number of 1, waves outrun the cells that the scheme looks at"
        why = unstable if self.cfl > 1 else scheme.weakness or "it needs a smaller Courant number here"
        return f"{scheme.title} {what} after step {last:,} (t = {self.case.time_at(last):.4g}): {why}."
