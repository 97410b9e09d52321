import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rom
from rom.analysis.exact import exact_solution
from rom.parameters.distributions import make_distribution
from rom.uq.collocation import gauss_rule
from rom.uq.convergence import convergence
from rom.uq.sampling import REPLICATES, draw_batches, spans
from tests.support import small_burgers, still_case, trained, variant

SAMPLERS = ["random", "lhs", "sobol"]
LINEAR = still_case("2*a - x*b", "a = { low = 1, high = 3 }\nb = { low = 0, high = 1 }")
LAWS = [
    ("uniform", stats.uniform(1, 2)),
    ({"distribution": "normal", "mean": 1.5, "std": 0.5}, stats.truncnorm(-1, 3, 1.5, 0.5)),
    ({"distribution": "normal", "mean": -2, "std": 0.5}, stats.truncnorm(6, 10, -2, 0.5)),
    ({"distribution": "lognormal", "mean": 2, "std": 0.1}, stats.norm(2, 0.1)),  # the same two moments
    ({"distribution": "beta", "alpha": 0.5, "beta": 3}, stats.beta(0.5, 3, 1, 2)),
    ({"distribution": "triangular", "mode": 1.4}, stats.triang(0.2, 1, 2)),
    (stats.expon(1, 0.5), stats.truncexpon(4, 1, 0.5)),
    (stats.randint(1, 4), stats.randint(1, 4)),
]


def small_sod():
    return trained(variant("sod", cells=120, step=4e-3))


@pytest.mark.parametrize(("given", "law"), LAWS)
@pytest.mark.filterwarnings("ignore:The range")
def test_a_linear_function_has_its_closed_form(given, law):
    x, options = LINEAR.points, {"distributions": {"a": given}}
    mean, variance = 2 * law.mean() - x / 2, 4 * law.var() + x**2 / 12
    exact, tolerance = rom.collocation(LINEAR, 3, **options), 2e-3 if law.dist.name == "randint" else 1e-5
    np.testing.assert_allclose([exact.mean[0], exact.variance[0]], [mean, variance], rtol=tolerance)
    for sampler in SAMPLERS:
        found = rom.monte_carlo(LINEAR, 4096, sampler=sampler, **options)
        assert np.all(np.abs(found.mean - mean) < 2.5 * found.mean_band)
        assert np.all(np.abs(found.variance - variance) < 2.5 * found.variance_band)


def test_the_uniform_gauss_rule_is_legendres():
    nodes, weights = gauss_rule(make_distribution("a", -1, 1, "uniform"), 12)
    np.testing.assert_allclose([nodes, 2 * weights], np.polynomial.legendre.leggauss(12), atol=1e-12)


def test_a_fixed_value_has_no_variance():
    found = rom.monte_carlo(LINEAR, 50, distributions={"a": 1.7, "b": 0.2})
    assert not found.variance.any() and np.array_equal(found.mean[0], 3.4 - LINEAR.points * 0.2)


@given(st.integers(2, 700), st.integers(0, 99))
def test_each_latin_hypercube_fills_every_stratum_once(count, seed):
    points = np.vstack([batch.points for batch in draw_batches("lhs", count, 2, seed, spans(count, 97, False))])
    for replicate in (points[i::REPLICATES] for i in range(REPLICATES)):
        strata = np.sort(np.floor(replicate * len(replicate)), axis=0)
        assert np.all(strata == np.arange(len(replicate))[:, None])


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_band_covers_the_true_mean(sampler):
    model = trained(small_burgers(), "local")
    truth = rom.monte_carlo(model, 2**16, 999, sampler="sobol").mean
    runs = (rom.monte_carlo(model, 128, seed, sampler=sampler) for seed in range(200))
    assert 0.90 <= np.mean([np.abs(run.mean - truth) <= run.mean_band for run in runs]) <= 0.99


def test_a_quantiles_interval_covers_the_true_one():
    case = still_case("a", "a = { low = 0, high = 1 }")
    intervals = (rom.monte_carlo(case, 200, seed, quantiles=True).quantile_interval(0.25) for seed in range(200))
    assert 0.90 <= np.mean([low[0, 0] <= 0.25 <= high[0, 0] for low, high in intervals]) <= 0.99


@pytest.mark.slow
def test_sobol_beats_random_tenfold():
    model = trained("burgers3", "local", 1e-3)
    truth = rom.monte_carlo(model, 2**17, 999, sampler="sobol").mean
    random, sobol = (
        np.linalg.norm([rom.monte_carlo(model, 4096, seed, sampler=sampler).mean - truth for seed in range(5)])
        for sampler in ("random", "sobol")
    )
    assert sobol <= 0.1 * random


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_batches_and_threads_do_not_change_the_result(sampler):
    first, *others = (
        rom.monte_carlo(small_sod(), 1500, 3, sampler=sampler, batch_size=size, threads=threads)
        for size, threads in ((1500, 1), (37, 2), (2, 3))
    )
    for other in others:
        np.testing.assert_allclose([other.mean, other.variance], [first.mean, first.variance], atol=1e-11)


@pytest.mark.slow
def test_sod_agrees_with_a_quadrature_of_the_exact_solution():
    case = rom.load_case("sod")
    unit = (np.stack(np.meshgrid(*[np.arange(20)] * 2), axis=-1).reshape(-1, 2) + 0.5) / 20
    exact = np.array([exact_solution(case, row).states(case.points, 0.16) for row in case.parameters.box.scale(unit)])
    found = rom.monte_carlo(case, 128, sampler="sobol")
    assert np.abs(found.mean - exact.mean(axis=0))[0].sum() * case.grid.spacing < 1.6e-3
    plateaus = np.searchsorted(case.points, [0.06, 0.21, 0.6])
    np.testing.assert_allclose(found.std[:, plateaus], exact.std(axis=0)[:, plateaus], rtol=0.05, atol=1e-12)


def test_two_level_removes_the_bias_of_a_coarse_model():
    coarse = trained(small_burgers()).truncated(3, 6)
    truth = rom.collocation(coarse.case, 12)
    plain, corrected = (estimator(coarse, 4096, sampler="sobol") for estimator in (rom.monte_carlo, rom.two_level))
    assert 16 <= corrected.full_samples < 4096
    assert np.mean(np.abs(plain.mean - truth.mean) <= plain.mean_band) < 0.1
    assert np.mean(np.abs(corrected.mean - truth.mean) <= 1.5 * corrected.mean_band) > 0.9
    runs = [rom.two_level(coarse, 256, seed, full_samples=32, sampler="sobol") for seed in range(100)]
    for moment in ("mean", "variance"):
        bias = np.linalg.norm(np.mean([getattr(run, moment) for run in runs], axis=0) - getattr(truth, moment))
        assert bias < 0.15 * np.linalg.norm(getattr(plain, moment) - getattr(truth, moment))


def test_sobol_indices_of_the_ishigami_function():
    ranges = "\n".join(f'{name} = {{ low = "-pi", high = "pi" }}' for name in "abc")
    case = still_case("where(x < 0.5, sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a), 3)", ranges)
    found = rom.sobol_indices(case, 2**14)
    first, second, joint = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = first + second + joint
    np.testing.assert_allclose(found.first[:, 0, 0], np.array([first, second, 0]) / variance, atol=0.01)
    np.testing.assert_allclose(found.total[:, 0, 0], np.array([first + joint, second, joint]) / variance, atol=0.01)
    assert 0 < found.first_band.max() < 0.03
    assert found.first.mask[:, 0, 2:].all() and not found.first.mask[:, 0, :2].any()


def test_the_band_of_an_index_is_as_wide_as_its_scatter_over_seeds():
    runs = [rom.sobol_indices(LINEAR, 512, seed, sampler="random") for seed in range(60)]
    for name in ("first", "total"):
        scatter = np.std([getattr(run, name)[0, 0, -1] for run in runs], ddof=1)
        band = np.mean([getattr(run, f"{name}_band")[0, 0, -1] for run in runs])
        assert band == pytest.approx(stats.t(REPLICATES - 1).ppf(0.975) * scatter, rel=0.25)


def test_indices_are_blank_where_no_wave_reaches():
    found = rom.sobol_indices(small_sod(), 128)
    assert found.total.mask[:, 0, :30].all()
    np.testing.assert_allclose(found.total[:, 0, -1], [1, 0], atol=0.1)  # the right density is y1's alone


def test_quantiles_times_and_primitive_fields_agree_with_numpy():
    model = small_sod()
    rows = model.parameters.box.cover(600)
    states = np.array([model.solve(model.parameters.named(row)).values[20] for row in rows])
    pressure = (rows[:, 1:] - 1) * (states[:, 2] - 0.5 * states[:, 1] ** 2 / states[:, 0])
    found = rom.monte_carlo(model, rows, time=0.08, primitive=True, quantiles=True, batch_size=77)
    assert found.fields == ("rho", "velocity", "pressure") and found.time == pytest.approx(0.08)
    np.testing.assert_allclose(found.mean[2], pressure.mean(axis=0))
    for level in (0, 0.05, 0.5, 0.95, 1):
        gaps = np.abs(found.quantile(level)[2] - np.quantile(pressure, level, axis=0))
        assert np.all(gaps <= 0.015 * np.ptp(pressure, axis=0) + 1e-12)
    edges, counts = found.histogram("pressure", 68)
    assert counts.sum() == 600 and edges[[0, -1]] == pytest.approx([pressure[:, 68].min(), pressure[:, 68].max()])


@pytest.mark.filterwarnings("ignore:The range")
def test_a_wide_normal_never_leaves_the_trained_range():
    case = still_case("a", "a = { low = 0.4, high = 0.5 }")
    found = rom.monte_carlo(rom.train(case), 20_000, distributions={"a": stats.norm(0.45, 0.1)}, quantiles=True)
    assert 0.4 - 1e-7 <= found.quantile(0).min() < found.quantile(1).max() <= 0.5 + 1e-7
    assert make_distribution("a", 0.4, 0.5, stats.norm(0.45, 0.1)).mass == pytest.approx(0.382925, abs=1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"distribution": "normal", "mean": 2, "std": 0}, "needs std above 0"),
        (stats.norm(2, -1), "must be above 0"),
        (stats.norm(2, 0), "must be above 0"),
        (stats.norm(50, 0.1), r"no mass in the range \[1, 3\]"),
        (7, r"Choose one in the range \[1, 3\]"),
        ("gauss", "Unknown distribution"),
        (stats.norm, "frozen SciPy distribution"),
    ],
)
def test_a_bad_distribution_is_named(given, message):
    with pytest.raises(rom.ParameterError, match=message):
        rom.monte_carlo(LINEAR, 10, distributions={"a": given})


@pytest.mark.parametrize("estimator", [rom.two_level, rom.sobol_indices])
def test_stop_keeps_the_other_estimates_too(estimator):
    stop, options = threading.Event(), {"full_samples": 16} if estimator is rom.two_level else {}
    found = estimator(small_sod(), 10**8, on_update=lambda _: stop.set(), stop=stop, **options)
    assert not found.complete and 2 <= found.samples < 10**6


def test_the_convergence_study_ranks_the_estimators():
    points = list(convergence(trained(small_burgers(), "local"), 1024))
    last = {point.estimator: point for point in points}
    slope = np.polyfit(*np.log([(p.samples, p.error) for p in points if p.estimator == "random"]).T, 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.2)
    assert set(last) == {*SAMPLERS, "collocation", "two-level", "full"}
    assert last["sobol"].error < last["random"].error and last["random"].samples == 1024
