"""A force is far smoother in the parameters than the field that exerts it. So it gets a polynomial of its own."""

import numpy as np

from rom.aligned.polynomials import chebyshev, highest_degree, term_count
from rom.arrays import Floats
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.parameters.box import Box

_SOLVES_PER_TERM, _MOST_TERMS, _DEGREE = 1.3, 100, 10


def forces_of(case: Problem) -> Outputs:
    return {name: output for name, output in case.measures.items() if output.kind == "force"}


def force_polynomial(box: Box, mus: Floats, values: Floats) -> tuple[int, Floats]:
    """Its degree and its coefficients. The degree is the best when each solve is left out in turn."""
    top = highest_degree(box, min(len(mus) / _SOLVES_PER_TERM, _MOST_TERMS), _DEGREE)
    terms, found = chebyshev(box, top, mus), []
    for degree in range(top + 1):
        inverse = np.linalg.pinv(own := terms[:, : term_count(box, degree)], 1e-8)
        missed = (values - own @ (inverse @ values)) / np.maximum(1 - np.vecdot(own, inverse.T), 1e-9)
        found.append((float(np.linalg.norm(missed)), degree, inverse @ values))
    return min(found, key=lambda candidate: candidate[0])[1:]
