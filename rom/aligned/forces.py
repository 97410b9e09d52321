"""A force is far smoother in the parameters than the field that exerts it. So it gets a polynomial of its own."""

import numpy as np

from rom.arrays import Floats
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.parameters.box import Box
from rom.parameters.polynomials import chebyshev, highest_degree, term_count

_SOLVES_PER_TERM, _MOST_TERMS, _DEGREE = 1.3, 100, 10


def forces_of(case: Problem) -> Outputs:
    return {name: output for name, output in case.measures.items() if output.kind == "force"}


def forces_in(case: Problem, mus: Floats, states: Floats) -> Floats:
    """(runs, frames, forces) of (runs, frames, fields, n) states at the case's stored steps."""
    steps = case.stored_steps.tolist()
    return np.stack([case.measure(forces_of(case), states[:, i], mus, step) for i, step in enumerate(steps)], axis=1)


def force_polynomial(box: Box, mus: Floats, values: Floats) -> tuple[int, Floats]:
    """Its degree and its coefficients. The degree is the best when each solve is left out in turn."""
    top = highest_degree(box, min(len(mus) / _SOLVES_PER_TERM, _MOST_TERMS), _DEGREE)
    polynomials = chebyshev(box, top, mus)
    errors, coefficients = [], []
    for degree in range(top + 1):
        terms = polynomials[:, : term_count(box, degree)]
        inverse = np.linalg.pinv(terms, 1e-8)
        coefficients.append(inverse @ values)
        leverages = np.vecdot(terms, inverse.T)
        left_out_residuals = (values - terms @ coefficients[-1]) / np.maximum(1 - leverages, 1e-9)
        errors.append(np.linalg.norm(left_out_residuals))
    best = int(np.argmin(errors))
    return best, coefficients[best]
