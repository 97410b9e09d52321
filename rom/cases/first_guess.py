"""Whether the boundaries decide a steady flow. Each wave that enters needs one given value: where a side gives fewer,
the rest comes from inside, and so in the end from the first guess."""

from collections.abc import Collection

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.equations.reservoir import is_reservoir

_NEARLY_SONIC = 1.2  # a Mach or Froude number


def boundary_cautions(case: Case, state: Floats, mu: Floats) -> list[str]:
    """For a (fields, n) state. They hold no numbers, so that many solves give one warning."""
    cautions = []
    for side, given in _open_sides(case).items():
        if is_reservoir(given) or len(given) == len(case.fields):
            continue
        entering = _entering_waves(case, side, state, mu)
        if entering > len(given):
            cautions.append(_caution(case, side, given, entering))
        elif not given and _has_choked(case, side, state, mu):
            cautions.append(_caution(case, side, given, entering=1, choked=True))
    return cautions


def _open_sides(case: Case) -> dict[str, Collection[str]]:
    """With the names that each gives."""
    kinds = case.grid.ends or case.sides
    return {side: case.inflow.get(side, ()) for side, kind in kinds.items() if kind in ("inflow", "outflow")}


def _entering_waves(case: Case, side: str, state: Floats, mu: Floats) -> int:
    """The most, anywhere along the side."""
    cells = case.grid.side_cells(side)
    u = state[:, cells]
    if case.grid.dimension == 1 and side in case.inflow:  # a river's inflow sets its own depth where it must
        u = case.inflow_states(side, state[None], mu[None], np.zeros(1))[0]
    with np.errstate(all="ignore"):
        counts = case.equation.entering_waves(list(u), case.grid.unit_normals(side, cells), case.physics_at(mu[None]))
    return int(np.max(counts))


def _has_choked(case: Case, side: str, state: Floats, mu: Floats) -> bool:
    """With no back pressure to hold it, a slow inflow may speed up until its exit is just past the speed of sound."""
    equation = case.equation
    if not equation.slow_exit:
        return False
    physics = case.physics_at(mu[None])
    with np.errstate(all="ignore"):
        for inlet in case.inflow:
            touching = case.grid.side_cells(inlet)
            outside = case.inflow_states(inlet, state[None], mu[None], np.zeros(len(touching)))[0]
            entering = equation.entering_waves(list(outside), case.grid.unit_normals(inlet, touching), physics)
            if inlet not in case.reservoirs and np.max(entering) == len(case.fields):
                return False  # it is fast as given
    slowed = case.primitive(state[None], mu[None])[0]
    slowed[1 : 1 + equation.dimension] /= _NEARLY_SONIC
    return _entering_waves(case, side, np.vstack(equation.to_conserved(list(slowed), physics)), mu) > 0


def _caution(case: Case, side: str, given: Collection[str], entering: int, choked: bool = False) -> str:
    equation = case.equation
    consequence = "so the steady state may depend on the first guess in [initial]"
    whole_state = "the whole state outside"
    if equation.is_gas:
        whole_state += ", or total_pressure and total_density"
    if given:
        return (
            f"The flow enters through '{side}', where it needs {entering} values and [inflow.{side}] gives "
            f"{len(given)}, {consequence}. Give {whole_state}; or, if that side is an exit, move it downstream."
        )
    if entering == 1 and equation.slow_exit:
        regime, field = equation.slow_exit
        if choked:
            regime = f"fed by a {regime} flow, which has sped up until it choked"
        return (
            f"The outflow side '{side}' is {regime}, {consequence}. "
            f'Make it "inflow", and give only the {field} in [inflow.{side}].'
        )
    return (
        f"The flow or its waves enter through the outflow side '{side}', {consequence}. "
        f'Make it "inflow", and give {whole_state} in [inflow.{side}].'
    )
