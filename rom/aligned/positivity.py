"""The cells in which a fit may be thin. Only those need a look when its states are mended."""

import itertools
from collections.abc import Iterator

import numpy as np

from rom.aligned.fits import Fit, InitialData, MappedFit, MeshFit, UnmappedFit
from rom.arrays import Bools, Floats
from rom.cases.problem import Problem
from rom.models.positivity import Positivity

_FEW_TERMS = 6  # whose signs can all be tried


def doubtful_cells(positivity: Positivity, case: Problem, fit: Fit) -> Bools:
    """Those that may be thin somewhere in the fit's box. The others never need a look, as the set is convex."""
    if isinstance(fit, InitialData):
        return np.zeros(case.grid.cells, dtype=bool)
    thin = np.any([positivity.is_thin(case, corner) for corner in _corners(case, fit)], axis=0)
    return fit.cells_fed_by(thin, case.grid.cells)


def _corners(case: Problem, fit: UnmappedFit | MappedFit) -> Iterator[Floats]:
    """States (fields, places) whose hull holds the worst that the fit can give within its box."""
    if isinstance(fit, MeshFit) and fit.templates_count <= _FEW_TERMS:
        # This hull is the tighter: it knows that momentum and energy rise together.
        choices = itertools.product((-1.0, 1.0), repeat=fit.templates_count - 1)
        return ((fit.offset + np.tensordot([1.0, *signs], fit.templates, 1)).T for signs in choices)
    centre, reach = fit.bounds()
    ways = [(-1.0,) if field in case.equation.positive else (-1.0, 1.0) for field in range(len(centre))]
    return (centre + np.array(signs)[:, None] * reach for signs in itertools.product(*ways))
