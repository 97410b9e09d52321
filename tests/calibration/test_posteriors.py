"""Posteriors against theory and against quadrature."""

import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, softmax

import rom
from benchmarks.calibration import covered
from rom.analysis.gauges import measurements_of
from rom.calibration.likelihood import Misfit, misfits_of
from rom.calibration.observations import Observations, Series
from rom.calibration.reading import parse_observations
from tests.support import case_of, trained

pytestmark = pytest.mark.filterwarnings("ignore::rom.RomWarning")


def standing(formula, *parameters):
    """Nothing moves, so the solution is the formula. A solve costs next to nothing."""
    return case_of("advection", "physics.speed = 1e-9", *parameters, f'initial.u = "{formula}"', cells=20, end=0.01)


NORMAL = '{ low = -8, high = 8, distribution = "normal", mean = 0, std = 1 }'
LINE = standing("a + b * x", f"parameters.a = {NORMAL}", f"parameters.b = {NORMAL}", "correlation.a.b = 0.5")
BOX = standing("a + b * x + 0 * c", *(f"parameters.{name} = {{ low = 0, high = 1 }}" for name in "abc"))
X = LINE.points
NOISE = 0.01 * np.random.default_rng(0).standard_normal(len(X))
SHOCK = case_of(
    "burgers",
    "parameters.a = { low = 1, high = 2 }",
    "parameters.b = { low = 0, high = 0.6 }",
    'initial.u = "where(x < 0.2, a, b)"',
    cells=100,
    end=0.4,
)


def said(posterior):
    return " ".join(posterior.findings)


@given(st.lists(st.sampled_from([0, 0.01, 0.3, np.inf]), max_size=12), st.integers(0, 99))
def test_the_filter_gives_the_density_of_the_whole_covariance(gaps, seed):
    rng, gaps = np.random.default_rng(seed), np.array([np.inf, *gaps])
    misfit = Misfit(np.arange(len(gaps)), gaps, 3.0, None, True, rng.random(len(gaps)))
    settings, residuals = rng.uniform(0, 2, (1, 3)), rng.standard_normal((1, len(gaps)))
    places = np.cumsum(np.minimum(gaps, 1e3))
    sizes = np.hypot(misfit.discrepancy(settings), misfit.model_error)
    covariance = np.outer(sizes, sizes) * np.exp(-abs(places - places[:, None]) / misfit.length(settings))
    covariance += misfit.noise(settings) ** 2 * np.eye(len(gaps))
    expected = stats.multivariate_normal(cov=covariance, allow_singular=True).logpdf(residuals[0])
    assert misfit.log_likelihood(residuals, settings)[0] == pytest.approx(expected, rel=1e-5)


def test_each_gauge_has_a_discrepancy_and_a_model_error_of_its_own():
    rng, times = np.random.default_rng(0), np.array([0, 0.1, 0.5, 1])
    gauges = Observations(tuple(Series(name, "depth", 60 * times, np.zeros(4)) for name in ("G1", "G2")))
    model_error, residuals, settings = rng.random((2, 4)), rng.standard_normal((2, 4)), np.array([[0, 1.5, 1]])
    misfit = misfits_of(gauges, {"depth": 1.0}, {"depth": 0.1}, True, model_error.ravel())["depth"]
    correlations, expected = np.exp(-abs(times - times[:, None]) / misfit.length(settings)), 0
    for own_error, own_residuals in zip(model_error, residuals, strict=True):
        sizes = np.hypot(misfit.discrepancy(settings), own_error)
        covariance = np.outer(sizes, sizes) * correlations + 0.1**2 * np.eye(4)
        expected += stats.multivariate_normal(cov=covariance).logpdf(own_residuals)
    assert misfit.log_likelihood(residuals.reshape(1, -1), settings)[0] == pytest.approx(expected)


def test_an_exact_reading_tells_no_more_than_a_model_of_scattered_runs_knows():
    heights = np.linspace(1, 2, 16)
    scattered = heights + 0.01 * np.random.default_rng(0).standard_normal(16)
    model = rom.fit({"a": heights}, np.outer(scattered, np.ones(len(X))), X, method="aligned")
    found = rom.calibrate(model, {"x": [0.5], "u": [1.5]}, noise=1e-4, discrepancy=False, draws=400)
    assert 0.01 / 3 < found.samples.std() < 0.01 * 3  # of the order of the scatter, and not of the noise


def test_what_full_solves_cannot_correct_widens_the_posterior():
    """The model cannot follow the ripple, so any a within its height may have given the reading."""
    model = trained(standing("a + 0.02 * sin(1e5 * a)", "parameters.a = { low = 1, high = 2 }"), "aligned", 0.1)
    found = rom.calibrate(model, {"x": [0.5], "u": [1.5]}, noise=1e-4, discrepancy=False, draws=400)
    assert 0.5 < found.samples.std() / (0.02 / np.sqrt(2)) < 2.5


def test_the_inferred_noise_has_the_spread_of_theory():
    """With flat priors, the least sum of squares over the noise's variance is χ², less two degrees of freedom."""
    found = rom.calibrate(BOX, {"x": X, "u": 0.3 + 0.5 * X + NOISE}, distributions={"c": 0.25}, discrepancy=False)
    (squares,), levels = np.polyfit(X, NOISE, 1, full=True)[1], [0.05, 0.5, 0.95]
    expected = np.sqrt(squares / stats.chi2(len(X) - 2).isf(levels))
    assert np.quantile(found.noise["u"], levels) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_linear_problem_has_the_mean_the_covariance_and_the_evidence_of_theory(reduced):
    design, prior, noise = np.column_stack([np.ones(len(X)), X]), np.array([[1, 0.5], [0.5, 1]]), 0.1
    readings = 0.7 - 1.2 * X + 10 * NOISE
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design / noise**2)
    mean = covariance @ design.T @ readings / noise**2
    evidence = stats.multivariate_normal(cov=design @ prior @ design.T + noise**2 * np.eye(len(X))).logpdf(readings)
    solver = trained(LINE, "aligned") if reduced else LINE
    found = rom.calibrate(solver, {"x": X, "u": readings}, noise=noise, discrepancy=False)
    assert found.converged and not found.findings
    assert np.all(abs(found.samples.mean(axis=0) - mean) < 0.1 * np.sqrt(np.diag(covariance)))
    np.testing.assert_allclose(np.cov(found.samples.T), covariance, rtol=0.15)
    assert found.log_evidence == pytest.approx(evidence, abs=0.25)


@pytest.mark.parametrize("method", ["aligned", "neural"])
def test_a_shock_problem_has_the_posterior_of_quadrature_by_the_full_solver(method):
    cells, noise, truth = np.arange(2, 100, 3), 0.02, np.array([1.4, 0.3])
    readings = SHOCK.solve_many([truth])[0, 0, cells] + noise * np.random.default_rng(1).standard_normal(len(cells))
    grid = truth + np.stack(np.meshgrid(*[np.linspace(-0.04, 0.04, 61)] * 2), axis=-1).reshape(-1, 2)
    logs = stats.norm(scale=noise).logpdf(SHOCK.solve_many(grid)[:, 0, cells] - readings).sum(axis=1)
    mean = softmax(logs) @ grid
    std = np.sqrt(softmax(logs) @ (grid - mean) ** 2)
    model = trained(SHOCK, method, 3e-2)
    found = rom.calibrate(model, {"x": SHOCK.points[cells], "u": readings}, noise=noise, discrepancy=False)
    assert found.converged and found.full_solves >= 8
    assert np.all(abs(found.samples.mean(axis=0) - mean) < 0.25 * std)
    np.testing.assert_allclose(found.samples.std(axis=0), std, rtol=0.15)
    assert found.log_evidence == pytest.approx(logsumexp(logs) + np.log((0.08 / 60) ** 2 / 0.6), abs=0.5)


def test_both_modes_of_a_symmetric_problem_keep_the_weights_that_the_prior_gives():
    case = standing("a^2 * (1 + x)", "parameters.a = { low = -2, high = 2 }")
    prior = stats.norm(0.5, 1)
    found = rom.calibrate(case, {"x": X, "u": 1 + X + NOISE}, distributions={"a": prior})
    assert found.converged and "say little" not in said(found)
    np.testing.assert_allclose(abs(found.samples), 1, atol=0.05)
    assert np.mean(found.samples > 0) == pytest.approx(prior.pdf(1) / (prior.pdf(1) + prior.pdf(-1)), abs=0.05)


def test_readings_between_the_frames_of_a_model_are_not_quietly_coarse():
    model, truth = trained(SHOCK, "aligned", 3e-2), {"a": 1.4, "b": 0.3}
    between = float(np.mean(SHOCK.time_at(model.stored_steps[-3:-1])))
    table = {"t": np.full(100, between), "x": SHOCK.points, "u": SHOCK.solve(truth, times=[between]).values[0, 0]}
    found = rom.calibrate(model, table, noise=2e-3, discrepancy=False)
    for name, value in truth.items():
        low, high = found.interval(name)
        assert low < value < high < low + 3e-3


def test_a_model_of_runs_is_calibrated_and_says_when_it_lacks_a_time():
    speeds, x = np.linspace(1, 2, 12), np.linspace(0, 1, 80)
    runs = np.exp(-(((x - 0.2 - 0.3 * speeds[:, None, None] * np.array([0, 1])[:, None]) / 0.1) ** 2))
    model = rom.fit({"speed": speeds}, runs, x, times=[0, 1])
    readings = np.exp(-(((X - 0.2 - 0.3 * 1.37) / 0.1) ** 2)) + NOISE
    found = rom.calibrate(model, {"x": X, "u": readings})
    assert found.full_solves == 0 and np.median(found.samples) == pytest.approx(1.37, abs=0.01)
    assert "no state at t = 0.8" in said(rom.calibrate(model, {"t": 0 * X + 0.8, "x": X, "u": readings}, draws=200))


def test_single_outputs_and_an_arrival_that_may_never_come():
    arrival = 'outputs.arrival = { kind = "value", of = "u / a", at = 0.5, over = "arrival", above = 0.5 }'
    lines = "parameters.a = { low = 0.5, high = 1.5 }", 'initial.u = "where(x < 0.2, a, 0)"', arrival
    case = case_of("burgers", *lines, cells=50, end=0.8)
    found = rom.calibrate(case, {"arrival": [0.5]}, noise=0.01, draws=400)
    assert np.median(found.samples) == pytest.approx(0.6 / 0.5, abs=0.04)  # the shock has the speed a / 2


def test_the_noise_is_inferred_a_parameter_may_be_fixed_and_the_samples_predict():
    found = rom.calibrate(BOX, {"x": X, "u": 0.3 + 0.5 * X + NOISE}, distributions={"c": 0.25}, discrepancy=False)
    assert np.median(found.noise["u"]) == pytest.approx(NOISE.std(), rel=0.3)
    assert found.interval("c") == (0.25, 0.25) and not found.findings
    np.testing.assert_allclose(rom.monte_carlo(BOX, found.samples).mean[0], 0.3 + 0.5 * X, atol=0.015)


@pytest.mark.parametrize(
    ("readings", "options", "finding"),
    [
        (0.3 + 0.5 * X, {}, "say little about c:"),
        (0.3 + 1.03 * X, {}, "b leans on the upper end"),
        (0.6 + 0.4 * np.sin(9 * X), {}, "No parameter explains"),
        (0.3 + 0.5 * X, {"noise": 1e-3, "discrepancy": False}, "against a noise of 0.001"),
    ],
)
def test_what_an_analyst_would_say_is_a_finding_and_a_warning(readings, options, finding):
    with pytest.warns(rom.RomWarning, match=finding):
        assert finding in said(rom.calibrate(BOX, {"x": X, "u": readings + NOISE}, draws=800, **options))


def test_two_gauges_that_disagree_are_named():
    case, times = standing("a", "parameters.a = { low = 0, high = 1 }"), np.linspace(0, 0.01, 10)
    table = {"t": np.tile(times, 2), "x": np.repeat([0.2, 0.8], 10), "u": np.repeat([0.4, 0.6], 10) + NOISE}
    found = rom.calibrate(case, table, discrepancy=False, draws=400)
    assert "The gauges disagree on a" in said(found)
    assert [np.median(samples) for samples in found.alone.values()] == pytest.approx([0.4, 0.6], abs=0.02)


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        (100, {}, "times what the model gives.*another unit"),
        (1e-3, {}, "1/.* of what the model gives"),
        (1, {"noise": 0}, "above 0"),
        (1, {"noise": {"v": 1}}, "no readings of 'v'"),
        (1, {"distributions": dict.fromkeys("abc", 0.5)}, "Every parameter is fixed"),
        (1, {"draws": 3}, "draws"),
    ],
)
def test_a_bad_request_is_refused(factor, options, message):
    with pytest.raises(rom.SettingError, match=message):
        rom.calibrate(BOX, {"x": X, "u": factor * (0.3 + 0.5 * X)}, **options)


def test_a_seed_gives_one_posterior_on_any_number_of_threads_and_the_cloud_narrows():
    table, seen = {"x": X, "u": 0.3 + 0.5 * X + NOISE}, []
    one = rom.calibrate(BOX, table, draws=400, threads=1, on_progress=seen.append)
    np.testing.assert_array_equal(one.samples, rom.calibrate(BOX, table, draws=400, threads=2).samples)
    first, *_, last = (progress.view for progress in seen if progress.stage == "calibrating")
    assert (first.power, last.power) == (0, 1) and last.samples[:, 0].std() < first.samples[:, 0].std() / 5


def test_a_stop_keeps_the_pilot_if_there_is_one():
    model, table = trained(LINE, "aligned"), {"x": X, "u": X + NOISE}

    def stopped_at(stage):
        stop = threading.Event()
        return rom.calibrate(model, table, stop=stop, on_progress=lambda now: now.stage == stage and stop.set())

    with pytest.raises(rom.StoppedError):
        stopped_at("calibrating")
    found = stopped_at("checking")
    assert not found.converged and "stopped early" in said(found)
    assert found.samples.mean(axis=0) == pytest.approx([0, 1], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("discrepancy", "least"), [(0, 0.85), (0.03, 0.8)])
def test_intervals_hold_the_truth(discrepancy, least):
    assert covered(trained(SHOCK, "aligned", 3e-2), 20, discrepancy).mean() >= least


@pytest.mark.slow
def test_the_measured_flume_gives_the_friction_of_full_solves_on_a_grid():
    """On a grid of full solves it is 0.0109, from 0.0100 to 0.0127, in three modes."""
    model = trained("flume")
    readings = parse_observations(measurements_of("flume"), "flume.csv", model.case)
    with warnings.catch_warnings(action="ignore"):
        found = rom.calibrate(model, readings, distributions={"h0": 0.75})
    assert found.converged and "The gauges disagree on n" in said(found)
    assert np.median(found.samples[:, 0]) == pytest.approx(0.0109, abs=5e-4)
    assert found.interval("n") == pytest.approx((0.0100, 0.0127), abs=4e-4)
    for seed in (1, 4):  # the full solves fall elsewhere, and must not change the weights of the modes
        again = rom.calibrate(model, readings, distributions={"h0": 0.75}, seed=seed)
        assert again.samples[:, 0].mean() == pytest.approx(found.samples[:, 0].mean(), abs=5e-4)
    in_centimetres = replace(readings, series=tuple(replace(own, values=100 * own.values) for own in readings.series))
    with pytest.raises(rom.SettingError, match="another unit"):
        rom.calibrate(model, in_centimetres)
