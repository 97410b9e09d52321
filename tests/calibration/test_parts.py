"""The small formulas of a calibration, each against a computation of its own."""

import numpy as np
import pytest
from scipy import stats

from rom.calibration.correction import Correction
from rom.calibration.observations import Observations, Series
from rom.calibration.proposals import Mixture
from rom.calibration.scales import scales_of
from rom.parameters.box import Box


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_the_odds_of_a_fresh_draw_are_those_of_students_density(dimension):
    rng = np.random.default_rng(0)
    places = 3 + rng.standard_normal((40, dimension)) @ rng.random((dimension, dimension))  # too few for clusters
    new, log_odds = Mixture(places, rng)(places, rng)
    student = stats.multivariate_t(places.mean(axis=0), np.cov(places.T), df=10)
    assert log_odds == pytest.approx(student.logpdf(places) - student.logpdf(new), abs=1e-3)


def test_a_corrections_left_out_error_is_that_of_a_fit_without_that_solve():
    rng = np.random.default_rng(0)
    mus = rng.random((12, 2))
    errors = np.sin(3 * mus) + 0.2 * rng.standard_normal((12, 2))
    correction = Correction.fit(Box(np.zeros(2), np.ones(2)), mus, mus, errors, np.ones(2))
    kernel = correction.kriging.covariance(mus)
    ridge = np.mean((errors - kernel @ correction.weights) / correction.weights)
    for solve in range(12):
        others = np.arange(12) != solve
        weights = np.linalg.solve(kernel[others][:, others] + ridge * np.eye(11), errors[others])
        assert correction.left_out[solve] == pytest.approx(errors[solve] - kernel[solve, others] @ weights, rel=1e-4)


def test_the_scale_of_a_kind_is_the_root_mean_square_by_which_the_prior_misses_it():
    depths, speeds = np.array([10.0, 20]), np.array([1.0])
    series = Series("G1", "depth", np.arange(2.0), depths), Series("G2", "speed", np.zeros(1), speeds)
    predictions = np.append(depths, speeds) + np.array([[1, -7, 0.5], [7, 1, -0.5]])
    assert scales_of(Observations(series), predictions) == pytest.approx({"depth": 5, "speed": 0.5})
