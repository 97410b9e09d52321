"""A network on a line as plain numbers, for assets/standalone/neural.js."""

from typing import Any

import numpy as np

from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.neural.polyline import Polyline
from rom.neural.ramps import LEAST_GAP

_FRAMES = 200  # enough for a smooth film. A frame needs no more than its time


def shown_steps(case: Problem) -> list[float]:
    """Also between the solver's steps, but not the initial data. Given runs are known at their own times alone."""
    if isinstance(case, Case) and not case.timeless:
        return np.linspace(0, case.steps, _FRAMES + 1)[1:].tolist()
    return case.stored_steps.tolist()


def plain_polyline(case: Problem, polyline: Polyline) -> dict[str, Any]:
    return {
        "layers": polyline.layers,
        "offset": polyline.offset.tolist(),
        "nodes": polyline.size,
        "leastGap": LEAST_GAP,
        "span": None if case.timeless else [float(case.times[0]), float(case.end)],
    }
