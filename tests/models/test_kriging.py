import numpy as np
import pytest

from rom.parameters.kriging import Kriging, gaussian, matern_and_constant

LENGTHS = np.array([0.4, 2.0])


@pytest.mark.parametrize(
    ("kernel", "expected"), [(gaussian, np.exp(-2)), (matern_and_constant, 1 + (1 + 12**0.5) * np.exp(-(12**0.5)))]
)
def test_the_covariance_two_lengths_away_is_that_of_its_formula(kernel, expected):
    kriging = Kriging(kernel, np.zeros((1, 2)), LENGTHS, 0.1)
    assert kriging.covariance(np.diag(2 * LENGTHS)) == pytest.approx(expected)


@pytest.mark.parametrize("kernel", [gaussian, matern_and_constant])
def test_the_errors_left_out_are_those_of_fits_without_each_solve(kernel):
    rng = np.random.default_rng(0)
    solves, values = rng.random((7, 2)), rng.random((7, 3))
    left_out = Kriging(kernel, solves, LENGTHS, 0.01).left_out(values)
    covariance = kernel(np.linalg.norm((solves[:, None] - solves) / LENGTHS, axis=2)) + 0.01 * np.eye(7)
    for solve, others in enumerate(~np.eye(7, dtype=bool)):
        predicted = covariance[solve, others] @ np.linalg.solve(covariance[others][:, others], values[others])
        assert left_out[solve] == pytest.approx(values[solve] - predicted)
