"""Whether a state of the full solver can be trusted: a quick compiled verdict, and the explanation of a bad one."""

from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.equations.equation import Equation, State
from rom.errors import CaseError, StabilityError
from rom.schemes.pipeline import Coefficients

_CFL_LIMIT = 1 + 1e-9


def is_sound(equation: Equation, state: State, c: Coefficients) -> Any:
    """What `check_states` and `Data.check_physics` ask for, in the form that the kernel runs."""
    sound = equation.admissible(state) & (np.abs(equation.wave_speed(state, c.physics)) * c.ratio <= _CFL_LIMIT)
    floors = [(value, equation.coefficient_floors.get(name, -np.inf)) for name, value in c.physics.items()]
    for value, floor in [*floors, *((value, -np.inf) for value in state)]:
        sound = sound & (value > floor) & (value < np.inf)
    return sound


def check_states(case: Problem, states: Floats, mus: Floats, step: int) -> None:
    valid = case.admissible(states)
    if not valid.all():
        sample, cell = np.argwhere(~valid)[0]
        at, needs = case.parameters.describe(mus[sample]), case.equation.constraint
        if step == 0:
            raise CaseError(
                f"The initial data are not admissible at x = {np.round(case.points[cell], 4)} for {at}: "
                f"{case.equation.name} needs {needs}. Change [initial] or the parameter values."
            )
        raise StabilityError(
            f"The full solver lost {needs} by t = {step * case.step:.4g} for {at}. Either the time step "
            f"{case.step:.3g} breaks the CFL limit, so lower [time] step or leave it out; "
            "or the flow forms a vacuum or grows without bound, which this scheme cannot hold."
        )
    courant = case.wave_speeds(states, mus) * case.step / case.grid.spacing
    if not courant.max() <= _CFL_LIMIT:
        sample = np.argmax(courant)
        if not np.isfinite(courant[sample]):
            raise StabilityError(
                f"The wave speed is not finite at t = {step * case.step:.4g} for "
                f"{case.parameters.describe(mus[sample])}. Use smaller values in [initial] and [physics]."
            )
        raise StabilityError(
            f"The time step {case.step:.3g} breaks the CFL limit: the Courant number is {courant[sample]:.3g} "
            f"at t = {step * case.step:.4g} for {case.parameters.describe(mus[sample])}. "
            f"Set [time] step below {case.step / courant[sample]:.3g}, or leave it out to get a stable one."
        )
