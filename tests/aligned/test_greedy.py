"""The rules of the greedy loop: when a fit passes, and where the next solves go."""

from types import SimpleNamespace

import numpy as np
import pytest

import rom
from rom.aligned.placement import worst_parameters
from rom.aligned.refinement import ValidatedFit
from rom.parameters.box import Box
from tests.support import still_case


def validated(box, errors):
    return ValidatedFit(SimpleNamespace(box=box), np.arange(len(errors)), np.array(errors), unseen=len(errors))


@pytest.mark.parametrize(("unseen", "expected"), [(2, 0.4), (6, 0.2), (60, 0.11)])
def test_the_margin_is_that_of_the_manual(unseen, expected):
    """The worst of n errors counts 1 + 6/n times."""
    assert validated(None, np.linspace(0, 0.1, unseen)).error_with_margin == pytest.approx(expected)


def test_an_error_that_two_solves_find_barely_within_the_tolerance_does_not_end_the_training():
    """No polynomial follows this ripple, which is a thousandth of the solution."""
    case = still_case("1 + 0.001 * sin(1000 * a)", "a = { low = 0, high = 1 }")
    tol = 1.5 * rom.train(case, "aligned", 0.5).record.error
    model = rom.train(case, "aligned", tol)
    assert model.history[0].error < tol and model.full_solves > model.history[0].full_solves


@pytest.mark.parametrize("worst", [1, 3, 7])
def test_new_solves_go_beside_the_solve_with_the_largest_error(worst):
    box, solved = Box(np.array([0.0]), np.array([8.0])), np.arange(9.0)[:, None]
    errors = np.where(np.arange(9) == worst, 0.1, 1e-4)
    chosen = worst_parameters(box, solved, [validated(box, errors)], 2)[:, 0]
    assert len(set(chosen)) == 2 and np.all(np.abs(chosen - worst) < 1)
