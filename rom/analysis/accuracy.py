"""How far a scheme is from the true solution, and how fast that falls with the cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rom.analysis.exact import exact_solution
from rom.analysis.laboratory import Experiment, refined
from rom.arrays import Floats
from rom.cases.data import Data
from rom.equations.advection import Advection
from rom.schemes.scheme import Scheme, usual_scheme

_FINER = 8  # times the cells, as far as the budget goes
_FINE_CELL_STEPS = 40_000_000  # some tenths of a second
_STUDY_CELLS = (50, 100, 200, 400, 800)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class Reference:
    at: Callable[[Floats, float], Floats]  # conserved (fields, n), from x and the time
    cells: int = 0  # of its fine grid; none if it is exact

    @property
    def title(self) -> str:
        return f"{self.cells:,} cells" if self.cells else "Exact"

    def errors(self, experiment: Experiment, state: Floats, time: float, primitive: bool = False) -> Floats:
        """L1, per conserved or primitive field. Cell averages are compared with cell averages."""
        case = experiment.case
        x, spacing = case.points, case.grid.spacing
        true: Any
        if case.averaged:
            true = self.at((x[:, None] + 0.5 * spacing * _NODES).ravel(), time).reshape(*case.shape, -1) @ _WEIGHTS / 2
        else:
            true = self.at(x, time)
        if primitive:
            with np.errstate(all="ignore"):  # a vacuum has no velocity, and so no error in it
                state, true = (case.reported(values[None], experiment.mu[None])[0] for values in (state, true))
        return np.nansum(np.abs(state - true), axis=1) * spacing


def exact_reference(experiment: Experiment) -> Reference | None:
    """That of a Riemann problem, or of advection on a ring."""
    case, mu, grid = experiment.original, experiment.mu, experiment.original.line
    if isinstance(case.equation, Advection) and grid.period and not case.source:
        data = Data(case.equation, case.parameters, case.physics, mu[None], None)
        speed, length = float(np.ravel(data.physics["speed"])[0]), grid.high - grid.low
        return Reference(
            lambda x, t: data.states(case.initial, {"x": grid.low + (x - speed * t - grid.low) % length})[0]
        )
    exact = exact_solution(refined(case, grid.cells), mu)
    if exact is None or exact.until < case.end:
        return None
    # Point values put a jump on the face between two cells, and which face depends on the grid.
    own = None if case.averaged else exact_solution(refined(case, experiment.cells), mu)
    return Reference((own or exact).states)


def fine_reference(experiment: Experiment) -> Reference:
    """At the experiment's times, by the usual flux with the MC limiter."""
    case = experiment.original
    affordable = int(np.sqrt(_FINE_CELL_STEPS * case.grid.cells / case.steps))
    scheme = replace(usual_scheme(case.equation, 2), limiter="mc", balanced=case.scheme.balanced)
    fine = refined(case, max(min(_FINER * experiment.cells, affordable), 2 * experiment.cells), scheme)
    steps = np.unique(np.round(experiment.steps / experiment.case.steps * fine.steps).astype(np.int64))
    values, times = fine.states(experiment.mu[None], steps)[0], fine.time_at(steps)

    def at(x: Floats, time: float) -> Floats:
        return np.array([np.interp(x, fine.points, field) for field in values[np.abs(times - time).argmin()]])

    return Reference(at, fine.grid.cells)


@dataclass(frozen=True, eq=False)
class GridStudy:
    cells: tuple[int, ...]
    errors: dict[Scheme, Floats]  # (grids, conserved or primitive, fields) at the final time; NaN where it broke down

    def order(self, scheme: Scheme, field: int, primitive: bool = False) -> float:
        """Between the two finest grids."""
        coarse, fine = self.errors[scheme][-2:, int(primitive), field]
        with np.errstate(all="ignore"):
            return float(np.log2(coarse / fine))


def grid_study(experiment: Experiment, schemes: Sequence[Scheme]) -> GridStudy:
    """WENO5 has only order 3 in time, so its step shrinks as Δx^(5/3)."""
    grids = [replace(experiment, cells=cells, shares=(1.0,)) for cells in _STUDY_CELLS]
    fine = None if exact_reference(grids[-1]) else fine_reference(grids[-1])
    errors = {scheme: np.full((len(grids), 2, len(experiment.case.fields)), np.nan) for scheme in schemes}
    for row, grid in enumerate(grids):
        reference = fine or exact_reference(grid)
        for scheme in schemes:
            shrink = (_STUDY_CELLS[0] / grid.cells) ** (2 / 3) if scheme.order == 5 else 1.0
            run = replace(grid, cfl=shrink * grid.cfl).run(scheme)
            if reference and not run.failure:
                final = grid, run.values[-1], run.times[-1]
                errors[scheme][row] = reference.errors(*final), reference.errors(*final, primitive=True)
    return GridStudy(_STUDY_CELLS, errors)
