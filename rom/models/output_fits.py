"""A sum over many cells, such as an integral or a force, is often far smoother in the parameters than the field is.

So it gets a polynomial of its own, at each stored step at which that beats reading it from the model's field.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.outputs import Outputs, instants
from rom.cases.problem import Problem
from rom.models.archive import Archive, require
from rom.parameters.box import Box
from rom.parameters.polynomials import chebyshev, highest_degree, term_count

_SOLVES_PER_TERM, _MOST_TERMS, _DEGREE = 1.3, 100, 10


@dataclass(frozen=True, eq=False)
class Polynomial:
    degree: int
    coefficients: Floats
    error: float  # the root mean square, when each solve is left out in turn


def best_polynomial(box: Box, mus: Floats, values: Floats) -> Polynomial:
    """The least-squares fit of the degree that has the least such error."""
    top = highest_degree(box, min(len(mus) / _SOLVES_PER_TERM, _MOST_TERMS), _DEGREE)
    all_terms, candidates = chebyshev(box, top, mus), []
    for degree in range(top + 1):
        terms = all_terms[:, : term_count(box, degree)]
        inverse = np.linalg.pinv(terms, 1e-8)
        coefficients = inverse @ values
        leverages = np.vecdot(terms, inverse.T)
        left_out_residuals = (values - terms @ coefficients) / np.maximum(1 - leverages, 1e-9)
        candidates.append(Polynomial(degree, coefficients, _root_mean_square(left_out_residuals)))
    return min(candidates, key=lambda candidate: candidate.error)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass(frozen=True, eq=False)
class OutputFit:
    """One output's values in the full solves. The polynomial of a step is found when it is first needed."""

    box: Box
    mus: Floats
    values: dict[int, Floats]  # by the step
    _polynomials: dict[int, Polynomial] = field(default_factory=dict)

    def __call__(self, mus: Floats, step: int) -> Floats:
        if step not in self._polynomials:
            self._polynomials[step] = best_polynomial(self.box, self.mus, self.values[step])
        polynomial = self._polynomials[step]
        return chebyshev(self.box, polynomial.degree, mus) @ polynomial.coefficients


def sums_of(case: Problem) -> Outputs:
    """A gauge is left out: a front may reach it only in a corner that no solve has seen."""
    return {name: output for name, output in instants(case.measures).items() if output.kind in ("integral", "force")}


def fit_outputs(
    case: Problem, mus: Floats, steps: Iterable[int], states_at: Callable[[int], tuple[Floats, Floats]]
) -> dict[str, OutputFit]:
    """By `Output.record_key`. `states_at` gives the full states of the solves at a step, and the model's."""
    box, outputs = case.parameters.box, sums_of(case)
    fits: dict[str, OutputFit] = {}
    for step in steps if outputs else ():
        full, reduced = (case.try_measure(outputs, states, mus, step, None) for states in states_at(step))
        for output, true, from_field in zip(outputs.values(), full.T, reduced.T, strict=True):
            if not np.isfinite(true).all():
                continue
            field_is_better = _root_mean_square(from_field - true) <= best_polynomial(box, mus, true).error
            if not field_is_better:
                fits.setdefault(output.record_key, OutputFit(box, mus, {})).values[step] = true.copy()
    return fits


def write_output_fits(archive: Archive, fits: Mapping[str, OutputFit]) -> dict[str, Any]:
    for number, fit in enumerate(fits.values()):
        archive.write(f"output{number}", np.column_stack(list(fit.values.values())))
    return {"output_fits": {key: list(fit.values) for key, fit in fits.items()}}


def read_output_fits(
    archive: Archive, description: Mapping[str, Any], case: Problem, mus: Floats, stored_steps: Ints
) -> dict[str, OutputFit]:
    def fit_of(steps: Iterable[int], values: Floats) -> OutputFit:
        steps = list(map(int, steps))
        require(values.shape == (len(mus), len(steps)), "the values of an output are miscounted")
        return OutputFit(case.parameters.box, mus, dict(zip(steps, values.T, strict=True)))

    if "forces" in archive:  # format 2 fitted every force at every frame, and no other output
        keys = [output.record_key for output in case.measures.values() if output.kind == "force"]
        forces = archive.read("forces", "f")
        require(forces.shape[2:] == (len(keys),), "its forces are miscounted")
        return {key: fit_of(stored_steps, forces[:, :, number]) for number, key in enumerate(keys)}
    stored = enumerate(dict(description.get("output_fits", {})).items())
    return {key: fit_of(steps, archive.read(f"output{number}", "f")) for number, (key, steps) in stored}
