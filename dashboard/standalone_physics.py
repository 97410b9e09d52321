"""A case's physics as plain numbers, for assets/standalone/physics.js, which has neither Python nor formulas."""

from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.equations.euler import Euler
from rom.equations.shallow_water import DRY, FILM, SHEET, SHORE, SHORE_CELLS, ShallowWater, ShallowWaterOverBed
from rom.errors import SettingError
from rom.models.positivity import Positivity
from rom.parameters.polynomials import chebyshev, highest_degree, term_count

_MOST_TERMS, _MOST_DEGREE = 300, 16
_EXACT = 1e-7  # of γ − 1, or of the bed's height
_BED_CHECKS = 64


def plain_physics(case: Problem, positivity: Positivity) -> dict[str, Any]:
    """What it takes to find the primitive fields, and to mend thin states."""
    equation = case.equation
    limits = {name: getattr(positivity, name).tolist() for name in ("low", "high", "margin")}
    if isinstance(equation, Euler):
        return limits | {"kind": "gas", "gamma": _gamma(case)}
    if isinstance(equation, ShallowWater):
        dry = DRY if isinstance(equation, ShallowWaterOverBed) else None
        return limits | {"kind": "water", "dry": dry, "films": [FILM, SHEET, SHORE, SHORE_CELLS]}
    if equation.constrained or equation.primitives != equation.fields:
        raise SettingError(f"The states of '{equation.name}' can be checked only in Python. Use shockrom serve.")
    return limits | {"kind": "free"}


def plain_bed(case: Problem, mean: Floats) -> dict[str, Any] | None:
    """The bed at the `mean` parameters, and its slope along each. None unless it is linear in them.

    A random field is linear in its terms.
    """
    if not isinstance(case, Case) or not case.bed:
        return None
    box, middle = case.parameters.box, case.bed_at(mean)
    slopes = np.zeros((len(mean), len(middle)))
    for axis in box.varying:
        is_moved = np.arange(len(mean)) == axis
        lowest, highest = (case.bed_at(np.where(is_moved, end, mean)) for end in (box.low, box.high))
        slopes[axis] = (highest - lowest) / (box.high[axis] - box.low[axis])
    unit = np.random.default_rng(0).random((_BED_CHECKS, len(mean)))
    mus = np.vstack([case.parameters.probes(), case.parameters.spread(unit)])
    beds = np.array([case.bed_at(mu) for mu in mus])
    if not np.abs(middle + (mus - mean) @ slopes - beds).max() <= _EXACT * np.abs(beds).max():
        return None
    return {"at": mean.tolist(), "mean": middle, "slopes": slopes if slopes.any() else slopes[:0]}


def _gamma(case: Problem) -> dict[str, Any]:
    """A polynomial stands in for its formula."""
    box = case.parameters.box
    for degree in range(highest_degree(box, _MOST_TERMS, _MOST_DEGREE) + 1):
        mus = box.cover(64 + 4 * term_count(box, degree))
        gamma, terms = (case.physics_at(mus)["gamma"] * np.ones((len(mus), 1)))[:, 0], chebyshev(box, degree, mus)
        weights = np.linalg.lstsq(terms, gamma)[0]
        if (np.abs(terms @ weights - gamma) <= _EXACT * (gamma - 1)).all():
            return {"low": box.low.tolist(), "high": box.high.tolist(), "degree": degree, "weights": weights.tolist()}
    raise SettingError(
        "The formula for gamma is not smooth enough in the parameters to do without Python. "
        "Make gamma a parameter of its own, and train again."
    )
