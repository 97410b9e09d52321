"""Intervals keep their word: far quantiles, outputs that span decades, and probabilities near 0 or 1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, ttest_1samp

import rom
from rom.cases.norm import Norm
from rom.models.model import Model
from rom.notation import percent, percents
from rom.uq import order_statistics
from rom.uq.confidence import binomial_interval, corrected_probability, quantile_ranks, replicate_band
from tests.support import still_case

UNIT = "a = { low = 0, high = 1 }"
TOP = {"top": {"kind": "max", "of": "u"}}
LEVELS = (0.5, 0.9, 0.99, 0.999, 0.9999)
# Each rises with a, so its quantile at a level is its value at a = level.
RISING = {
    "exp(18 * (a - 0.5))": lambda a: np.exp(18 * (a - 0.5)),
    "-1e5 * exp(-40 * a)": lambda a: -1e5 * np.exp(-40 * a),
    "1e-9 * (a - 0.4)^7": lambda a: 1e-9 * (a - 0.4) ** 7,
    "1 / (1.000001 - a)^2": lambda a: 1 / (1.000001 - a) ** 2,
    "101325 + a": lambda a: 101325 + a,
}
DECADES = still_case("exp(18 * (a - 0.5))", UNIT)


@pytest.fixture(params=["kept", "binned"])
def storage(request, monkeypatch):
    if request.param == "binned":
        monkeypatch.setattr(order_statistics, "_KEPT_VALUES", 0)


class Distorted(Model):
    """The case's own states, through a function."""

    operations, sizes, size_in_words = 1, (1, 0), "a distortion"
    to_archive = from_archive = trajectory = explain_failure = None

    def try_states(self, mus, step):
        return self.record(self.case.initial_states(mus)), np.ones(len(mus), dtype=bool)


def distorted(case, function):
    return Distorted(case, Norm.plain(np.ones(1)), function)


@pytest.mark.parametrize("count", [2, 3, 16])
def test_the_band_of_a_few_estimates_is_students(count):
    estimates = np.random.default_rng(0).standard_normal(count)
    low, high = ttest_1samp(estimates, 0).confidence_interval()
    assert replicate_band(estimates) == pytest.approx((high - low) / 2)


@given(st.floats(1e-6, 1 - 1e-6), st.integers(2, 10**9))
def test_the_ranks_are_the_nearest_that_leave_out_a_fortieth_on_each_side(level, samples):
    first, last = quantile_ranks(level, samples)
    under = binom(samples, level)
    assert under.cdf(first - 1) <= 0.025 + 1e-9 and under.cdf(first) >= 0.025 - 1e-9
    assert under.sf(last - 1) <= 0.025 + 1e-9 and under.sf(last - 2) >= 0.025 - 1e-9


@pytest.mark.parametrize("options", [{"outputs": TOP}, {"quantiles": True}])
def test_an_end_that_the_samples_cannot_give_is_infinite(storage, options):
    found = rom.monte_carlo(DECADES, 1000, **options)
    ends = np.array([found.quantile_interval(level) for level in (0, 0.001, 0.5, 0.999, 1)]).reshape(5, 2, -1)[..., 0]
    assert np.array_equal(np.isinf(ends), [[1, 0], [1, 0], [0, 0], [0, 1], [0, 1]]) and np.all(ends[:, 0] < ends[:, 1])


def coverage(samples, **options):
    """For each level, the share of 200 seeds whose interval holds the true quantile."""
    truths, held = np.exp(18 * (np.array(LEVELS) - 0.5)), []
    for seed in range(200):
        found = rom.monte_carlo(DECADES, samples, seed, **options)
        low, high = np.array([found.quantile_interval(level) for level in LEVELS]).reshape(5, 2, -1)[..., 0].T
        held.append((low <= truths) & (truths <= high))
    return np.mean(held, axis=0)


def test_far_quantiles_are_covered():
    assert coverage(1000, quantiles=True).min() >= 0.92


@pytest.mark.slow
@pytest.mark.parametrize("samples", [100, 1000, 10_000])
@pytest.mark.parametrize("options", [{"outputs": TOP}, {"quantiles": True}, {"quantiles": True, "sampler": "lhs"}])
def test_every_quantile_is_covered(storage, samples, options):
    shares = coverage(samples, **options)
    print("coverage", samples, shares)
    assert shares.min() >= 0.92


@pytest.mark.parametrize("formula", RISING)
@pytest.mark.parametrize(("options", "tolerance"), [({"outputs": TOP}, 0.02), ({"quantiles": True}, 0.05)])
def test_quantiles_across_decades(storage, formula, options, tolerance):
    found = rom.monte_carlo(still_case(formula, UNIT), 2**15, sampler="sobol", **options)
    for level in (0.001, 0.05, 0.3, 0.5, 0.95):
        truth, (low, high) = RISING[formula](level), found.quantile_interval(level)
        np.testing.assert_allclose(found.quantile(level), truth, rtol=tolerance)
        assert np.all((low <= truth) & (truth <= high))


def test_more_samples_than_are_kept():
    found = rom.monte_carlo(distorted(DECADES, np.copy), 600_000, outputs=TOP)
    truth, (low, high) = np.exp(-8.1), found.quantile_interval(0.05)
    assert 0.95 * truth < low < truth < high < 1.05 * truth
    _, low, high = found.exceedance("top", truth, below=True)
    assert 0.048 < low < 0.05 < high < 0.052


def test_batches_and_threads_do_not_change_a_quantile(storage):
    first, second = (
        rom.monte_carlo(DECADES, 3000, outputs=TOP, batch_size=size, threads=threads)
        for size, threads in ((3000, 1), (171, 2))
    )
    assert first.quantile(0.05) == second.quantile(0.05)
    assert first.quantile_interval(0.9) == second.quantile_interval(0.9)
    assert first.exceedance("top", 0.01) == second.exceedance("top", 0.01)


def test_rows_that_crowd_into_a_corner(storage):
    rows = np.geomspace(1e-12, 1, 2001)[:, None]
    found = rom.monte_carlo(still_case("a", UNIT), rows, quantiles=True)
    np.testing.assert_allclose(found.quantile(0.25), 1e-9, rtol=0.03)


@pytest.mark.parametrize("rest", [0, 101325])
def test_samples_on_the_level_are_neither_above_nor_below(storage, rest):
    case = still_case(f"{rest} + where(a > 0.7, a - 0.7, where(a < 0.1, a - 0.1, 0))", UNIT)
    found = rom.monte_carlo(case, 4096, sampler="sobol", outputs=TOP)
    for nudge, above, below in ((0, 0.3, 0.1), (1e-9, 0.3, 0.7), (-1e-9, 0.9, 0.1)):
        assert found.exceedance("top", rest + nudge)[0] == pytest.approx(above, abs=2e-3)
        assert found.exceedance("top", rest + nudge, below=True)[0] == pytest.approx(below, abs=2e-3)
    assert (found.quantile(0.5), *found.quantile_interval(0.5)) == (rest, rest, rest)
    assert found.exceedance("top", np.inf)[0] == 0 and found.exceedance("top", np.inf, below=True)[0] == 1


def test_a_rare_event_that_the_pilot_misses(storage):
    case = still_case("where(abs(a - 0.613) < 0.001, 10^(3000 * (a - 0.613)), 0)", UNIT)
    found = rom.monte_carlo(case, 2**16, sampler="sobol", outputs=TOP)
    assert found.exceedance("top", 1)[0] == pytest.approx(1e-3, rel=0.1)


def test_two_levels_take_enough_pairs_for_a_probability():
    model = distorted(still_case("a", UNIT), lambda u: u + 1e-5)
    found = rom.two_level(model, 10_000, outputs=TOP)
    _, low, high = found.exceedance("top", 0.3, below=True)
    assert low < 0.3 < high < low + 0.03 and found.full_samples < 500
    assert found.model_error_solves == found.full_samples


@pytest.mark.parametrize(("gained", "lost"), [(0.3, 0.3), (0.01, 0.0), (0.45, 0.5), (0.05, 0.2)])
def test_a_corrected_probability_is_covered(gained, lost):
    rng, held = np.random.default_rng(0), []
    for _ in range(1000):
        count, draws = int(rng.binomial(10_000, 0.5)), rng.random(200)
        plain = count / 10_000, *binomial_interval(count, 10_000)
        _, low, high = corrected_probability(plain, draws < gained, draws > 1 - lost)
        held.append(low <= 0.5 + gained - lost <= high)
    assert np.mean(held) >= 0.94


def test_two_levels_correct_a_small_quantile_by_a_small_gap():
    found = rom.two_level(distorted(DECADES, lambda u: 1.2 * u), 8192, sampler="sobol", outputs=TOP)
    assert found.quantile(0.05) == pytest.approx(np.exp(-8.1), rel=0.02)


def test_two_levels_do_not_vouch_for_a_tail_that_the_pairs_missed():
    model = distorted(still_case("where(a > 0.998, 5, a)", UNIT), lambda u: np.minimum(u, 1))
    _, high = rom.two_level(model, 20_000, full_samples=16, outputs=TOP).quantile_interval(0.999)
    assert high >= 5


@pytest.mark.parametrize(
    ("count", "samples", "written"),
    [
        (9999, 10_000, "99.9900% 99.9443% 99.9997%"),
        (1, 10_000, "0.0100% 0.0003% 0.0557%"),
        (3000, 10_000, "30.0% 29.1% 30.9%"),
        (1000, 1000, "100.00% 99.63% 100.00%"),
    ],
)
def test_a_probability_and_its_ends_have_the_same_decimals(count, samples, written):
    assert " ".join(percents(count / samples, *binomial_interval(count, samples))) == written


@given(st.floats(1, 12))
def test_the_distance_from_certainty_shows(nines):
    share = 1 - 10**-nines
    for text in (percent(share), *percents(share)):
        assert 100 - float(text.removesuffix("%")) == pytest.approx(100 * 10**-nines, rel=0.5, abs=0)
