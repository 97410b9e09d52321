"""Dropouts, spikes and offsets, planted where the right answer is known."""

from functools import cache

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rom
from benchmarks.strays import clean_and_spoiled
from rom.calibration.likelihood import ShapeMisfit, TolerantMisfit, misfits_of
from rom.calibration.observations import Observations, Series
from rom.calibration.reading import parse_observations
from rom.calibration.strays import find_strays
from tests.support import case_of, trained, variant

pytestmark = pytest.mark.filterwarnings("ignore::rom.RomWarning")

X = np.linspace(0, 1, 60)
WAVE = 2 + 0.3 * np.sin(9 * X)
FRONT = np.where(X < 0.5, 2.0, 1.0)  # it falls after reading 29
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(X))


@cache
def scaled_wave():
    """A reading is n times the wave, so least squares give n in closed form."""
    factors = np.linspace(0.5, 1.5, 9)
    return rom.fit({"n": factors}, np.outer(factors, WAVE), X, method="aligned")


def calibrated(values, **options):
    return rom.calibrate(scaled_wave(), {"x": X, "u": values}, draws=400, **options)


def spoiled(values, changes):
    values = values.copy()
    values[list(changes)] = list(changes.values())
    return values


def strays_among(values, predicted, lengths=None, doubt=0.0):
    parts = np.split(values, np.cumsum(lengths or [len(values)])[:-1])
    readings = Observations(tuple(Series(f"G{n}", "u", X[: len(part)], part) for n, part in enumerate(parts)))
    misfits = misfits_of(readings, {"u": 1.0}, {}, False, np.zeros(len(values)))
    residuals = values - predicted + doubt * np.linspace(-1, 1, 21)[:, None]
    return [stray.reading for stray in find_strays(readings, residuals, misfits)]


@given(st.dictionaries(st.integers(0, 59), st.sampled_from([0, -9999, 3.4e38, 3, 1]), max_size=3), st.floats(-0.2, 0.2))
def test_strays_are_found_anywhere_and_despite_an_offset(changes, offset):
    assert strays_among(spoiled(WAVE + NOISE + offset, changes), WAVE) == sorted(changes)


@pytest.mark.parametrize("places", [range(20, 30), range(50, 60), range(6), [10, 12, 14, 40], [29], [30]])
def test_bursts_clusters_and_dropouts_at_a_front_are_strays(places):
    assert strays_among(spoiled(FRONT + NOISE, dict.fromkeys(places, 0)), FRONT) == list(places)


@pytest.mark.parametrize(
    ("values", "predicted"),
    [
        (FRONT + NOISE, np.where(X < 0.55, 2.0, 1.0)),
        (spoiled(WAVE, {20: 5}) + NOISE, spoiled(WAVE, {21: 5})),
        (WAVE + NOISE + 0.5 * np.exp(-(((X - 0.5) / 0.05) ** 2)), WAVE),
        (spoiled(1 + NOISE, {29: 1.09, 30: 1.17, 31: 1.09}), np.ones(60)),
        (WAVE + NOISE * np.where(abs(X - 0.5) < 0.1, 10, 1), WAVE),
        (spoiled(np.ones(60), {20: 1.01, 40: 0.99}), np.ones(60)),
        (spoiled(WAVE, {3: 0})[:7], WAVE[:7]),
    ],
    ids=["late front", "late pulse", "smooth discrepancy", "small crest", "noisy stretch", "last digit", "too few"],
)
def test_what_is_no_stray(values, predicted):
    assert strays_among(values, predicted) == []


def test_an_unsure_prediction_accuses_no_reading():
    values = spoiled(WAVE + NOISE, {20: WAVE[20] + 0.5})
    assert (strays_among(values, WAVE), strays_among(values, WAVE, doubt=0.6)) == ([20], [])


def test_a_noisier_gauge_has_no_strays_and_a_wrong_mark_among_many_is_one():
    assert strays_among(WAVE + NOISE * np.repeat([1, 10], [50, 10]), WAVE, lengths=[50, 10]) == []
    assert strays_among(spoiled(WAVE + NOISE, {4: 3.5})[:12], WAVE[:12], lengths=[1] * 12) == [4]


def test_the_side_likelihoods_are_students_and_blind_to_an_offset():
    readings, rng = Observations((Series("G", "u", X, WAVE), Series("H", "u", X, WAVE))), np.random.default_rng(0)
    residuals, settings = rng.standard_normal((3, 120)), np.array([[-1.0, 0, 0], [0, 1, 1], [1, 0, 1]])
    tolerant = misfits_of(readings, {"u": 2.0}, {}, True, np.zeros(120), form=TolerantMisfit)["u"]
    widths = stats.loguniform(2e-3, 4).ppf(stats.norm.cdf(settings[:, :1]))
    expected = stats.t(4, scale=widths).logpdf(residuals).sum(axis=1)
    assert np.diff(tolerant.log_likelihood(residuals, settings)) == pytest.approx(np.diff(expected))
    shape, shifted = ShapeMisfit.like(tolerant), residuals + np.repeat([3, -1], 60)
    assert shape.log_likelihood(shifted, settings) == pytest.approx(shape.log_likelihood(residuals, settings))


def test_clean_readings_give_the_very_same_draws():
    found = calibrated(WAVE + NOISE)
    assert (found.strays, found.findings) == ((), ())
    np.testing.assert_array_equal(found.samples, calibrated(WAVE + NOISE, keep_strays=True).samples)


@pytest.mark.parametrize("value", [0, 500, 1e300])
def test_strays_leave_the_least_squares_of_the_others(value):
    values, good = spoiled(WAVE + NOISE, {7: value, 40: value}), np.delete(np.arange(60), [7, 40])
    found = calibrated(values, noise=0.02, discrepancy=False)
    best, std = WAVE[good] @ values[good] / (WAVE[good] @ WAVE[good]), 0.02 / np.linalg.norm(WAVE[good])
    assert found.interval("n") == pytest.approx(stats.norm(best, std).interval(0.95), abs=std / 2)
    assert [(stray.row, stray.along, stray.value) for stray in found.strays] == [(8, X[7], value), (41, X[40], value)]
    (finding,) = found.findings
    assert "2 strays were left out: u in row 8 (" in finding and "row 41" in finding


def test_strays_that_are_kept_move_the_answer():
    found = calibrated(spoiled(WAVE + NOISE, {7: 0, 40: 0}), keep_strays=True, noise=0.02, discrepancy=False)
    assert not found.strays and found.interval("n")[1] < 0.98


def test_a_stray_keeps_its_row_through_sorting_and_saving(tmp_path):
    case = case_of(
        "advection",
        "physics.speed = 1e-9",
        "parameters.a = { low = 1, high = 3 }",
        'initial.u = "a"',
        cells=20,
        end=0.01,
    )
    rows = [f"{0.01 * (1 - X[n])},{(0.2, 0.8)[n % 2]},{0 if n == 11 else 2 + NOISE[n]}" for n in range(40)]
    readings = parse_observations("\n".join(["# logger 7", "t,x,u", *rows]).encode(), "log.csv", case)
    found = rom.calibrate(case, readings, draws=400)
    assert [(stray.series, stray.row) for stray in found.strays] == [("u at x = 0.8", 14)]
    assert np.median(found.alone["u at x = 0.8"]) == pytest.approx(2, abs=0.02)
    found.save(tmp_path / "p.nc")
    observed = xarray.load_dataset(tmp_path / "p.nc", group="observed_data", engine="h5netcdf")
    is_stray = observed["stray"].values == 1
    assert (observed["row"].values[is_stray].tolist(), observed["value"].values[is_stray].tolist()) == ([14], [0])


@pytest.mark.parametrize(("offset", "word"), [(0.2, "high"), (-0.4, "low")])
@pytest.mark.parametrize("discrepancy", [True, False])
def test_an_offset_is_named_with_the_size_that_regression_gives(offset, word, discrepancy):
    values = WAVE + NOISE + offset
    slope, intercept = np.polyfit(WAVE, values, 1)
    (finding,) = [said for said in calibrated(values, discrepancy=discrepancy).findings if "offset" in said]
    size = float(finding.split("u reads about ")[1].split(f" too {word}")[0])
    low, high = map(float, finding.split("n = ")[1].split(". Check")[0].split(" to "))
    assert size == pytest.approx(abs(intercept), abs=0.02) and low < slope < high < low + 0.2


def test_a_smooth_discrepancy_is_no_offset():
    assert "offset" not in " ".join(calibrated(WAVE + NOISE + 0.1 * np.cos(5 * X), discrepancy=False).findings)


@pytest.mark.slow
def test_intervals_hold_the_truth_despite_strays_and_are_hardly_wider():
    model = trained(variant("burgers-shock", cells=200), "neural", 3e-2)
    clean, found, planted = clean_and_spoiled(model, 20, count=30)
    assert found.held.mean() >= 0.85  # of 60 intervals, by chance alone a few miss
    assert np.all(found.widths.mean(axis=0) <= 1.3 * clean.widths.mean(axis=0))
    assert sum(named == put for named, put in zip(found.named, planted, strict=True)) >= 17
