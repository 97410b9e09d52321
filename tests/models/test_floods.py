"""Models of a flood: dry land, the map of the largest depth, records and calibration."""

from functools import cache
from importlib.resources import files

import numpy as np
import pytest

import rom
from rom.casefile.parsing import parse_case
from rom.models.largest_map import LargestMap, spread_over_land
from rom.parameters.box import Box
from tests.support import ROOT, trained

pytestmark = pytest.mark.filterwarnings("ignore::rom.RomWarning")
EAST, NORTH = 2_600_000, 5_200_000
UNSEEN = np.random.default_rng(3).uniform([1.2, 0.02], [2, 0.05], (40, 2))


@cache
def gully():
    """A pond runs down a gully, at map coordinates."""
    corners = (np.array([[0, 0], [100, 0], [100, 40], [0, 40]]) + np.array([EAST, NORTH])).tolist()
    gauge = f'kind = "value", of = "depth", at = [{EAST + 60}, {NORTH + 22}]'
    return parse_case(
        f"""equation = "shallow-water"
        parameters = {{ pond = {{ low = 1.2, high = 2 }}, n = {{ low = 0.02, high = 0.05 }} }}
        physics = {{ bed = "((y - {NORTH + 20}) / 10)^2 - (x - {EAST}) / 100", manning = "n" }}
        mesh = {{ polygon = {corners}, nodes = 500 }}
        time = {{ end = 20, step = 0.2 }}
        initial = {{ level = "where(x < {EAST + 30}, pond, -9)", velocity_x = 0, velocity_y = 0 }}
        [outputs]
        gauge = {{ {gauge} }}
        peak = {{ {gauge}, over = "max" }}
        arrival = {{ {gauge}, over = "arrival", above = 0.1 }}
        """
    )


def model_of(method):
    return trained(gully(), method, 0.15, max_solves=24)


@pytest.mark.parametrize("method", ["aligned", "neural", "auto"])
def test_depths_are_never_negative_and_dry_land_stays_dry(method):
    model, high_ground = model_of(method), gully().bed_at(UNSEEN[0]) > 2
    for mu in UNSEEN[:4]:
        values = model.solve(gully().parameters.named(mu)).values
        assert values[:, 0].min() == 0 and not values[:, :, high_ground].any()
        assert not values.swapaxes(0, 1)[1:, values[:, 0] == 0].any()
        assert model.error(gully().parameters.named(mu)) < 0.15
    assert model.evaluate(UNSEEN[:8]) == pytest.approx(gully().evaluate(UNSEEN[:8]), rel=0.05)


@pytest.mark.parametrize("primitive", [False, True])
def test_the_map_of_probabilities_is_that_of_the_full_solver(primitive):
    ours, full = (
        rom.monte_carlo(solver, UNSEEN, time="max", quantiles=True, primitive=primitive)
        for solver in (model_of("neural"), gully())
    )
    assert np.abs(ours.mean[0] - full.mean[0]).mean() < 0.01 * full.mean[0].mean()
    assert np.abs(ours.mean[1] - full.mean[1]).mean() < 0.03 * full.mean[1].mean()
    gaps = np.abs(ours.exceedance("depth", 0.1)[0] - full.exceedance("depth", 0.1)[0])
    assert np.mean(gaps <= 2.01 / len(UNSEEN)) >= 0.99 and ours.clipped == 0


def test_a_shoreline_puts_no_kink_into_the_map():
    """A level a over a bed z gives the depth max(a − z, 0)."""
    levels, bed = np.linspace(0, 1, 12)[:, None], np.linspace(-0.5, 1.5, 200)
    fit = LargestMap.of(Box(np.zeros(1), np.ones(1)), levels, np.maximum(levels - bed, 0)[:, None])
    between = np.linspace(0.3, 0.7, 41)[:, None]
    found = fit(between, [0], len(bed))[:, 0]
    assert np.abs(found - np.maximum(between - bed, 0)).max() < 0.1 / 11  # joining the solves would miss by 1/44
    assert not found[bed > between + 0.01].any()


def test_the_kernel_agrees_with_its_plain_form():
    values, cells = np.random.default_rng(0).normal(size=(3, 2, 4)).astype(np.float32), np.array([1, 2, 5, 7])
    plain, compiled = np.zeros((3, 2, 9)), np.ones((3, 2, 9))
    plain[:, :, cells] = np.where(values[:, :1] > 0, values, 0)
    spread_over_land(values, cells, compiled)
    assert np.array_equal(plain, compiled)


@pytest.mark.parametrize("method", ["aligned", "neural"])
def test_a_file_keeps_the_flow_and_the_map(method, tmp_path):
    model = model_of(method)
    model.save(tmp_path / "gully.h5")
    opened = rom.load_model(tmp_path / "gully.h5")
    assert np.array_equal(opened.solve_many(UNSEEN), model.solve_many(UNSEEN))
    assert np.array_equal(opened.try_largest(UNSEEN, True)[0], model.try_largest(UNSEEN, True)[0])


def test_a_stored_flood_still_matches_its_solver():
    model = rom.load_model(ROOT / "tests" / "storage" / "format3-flood.h5")
    ours, full = (rom.monte_carlo(solver, UNSEEN[:4], time="max").mean[0] for solver in (model, model.case))
    assert np.abs(ours - full).mean() < 0.02 * full.mean() and model.error({"pond": 1.5, "n": 0.03}) < 0.15


def test_a_gauge_tells_the_pond():
    times = np.linspace(1, 20, 20)
    readings = gully().series([[1.7, 0.03]], times)[0, 0] + np.random.default_rng(0).normal(0, 0.01, 20)
    low, high = rom.calibrate(model_of("neural"), {"t": times, "gauge": readings}, draws=400).interval("pond")
    assert low < 1.7 < high < low + 0.3


def test_the_building_matches_its_measured_gauges():
    measured = np.loadtxt((files("rom.casefile") / "builtin" / "building.csv").open(), delimiter=",", skiprows=1)
    (records,) = rom.load_case("building").series([[0.4, 0.01]], measured[:, 0])
    assert np.sqrt(np.mean((records.T - measured[:, 1:]) ** 2)) < 0.018


def test_the_hazard_maps_are_those_of_the_full_solver():
    model, mus = model_of("neural"), UNSEEN[:12]
    ours, full = (solver.try_largest(mus, "derived")[0] for solver in (model, gully()))
    is_wet = full[:, 0] > 0.1
    for field in ("speed", "depth_times_speed"):
        column = gully().derived_fields.index(field)
        assert np.abs(ours - full)[:, column][is_wet].mean() < 0.03 * full[:, column][is_wet].mean()
    assert ours[:, 3] == pytest.approx(ours[:, 0] + gully().bed_at(mus[0]))


@pytest.mark.parametrize("above", [0.1, 0.37])
def test_so_are_its_arrivals_also_at_a_level_that_its_training_did_not_know(above, tmp_path):
    model = model_of("neural")
    ours, full = (rom.monte_carlo(solver, UNSEEN, time="arrival", above=above) for solver in (model, gully()))
    times = gully().try_arrivals(UNSEEN, above)[0][:, 0]
    sometimes = np.isfinite(times).any(axis=0)
    assert full.never[0] == pytest.approx(np.isinf(times).mean(axis=0)) and 0 < full.never.mean() < 1
    assert full.mean[0, sometimes] == pytest.approx(np.ma.masked_invalid(times).mean(axis=0)[sometimes].data, abs=1e-9)
    assert np.isinf(full.mean[0, ~sometimes]).all() and np.isinf(full.quantile(0.5)[full.never > 0.5]).all()
    assert full.exceedance("arrival", 8, below=True)[0] == pytest.approx((times < 8).mean(axis=0))
    assert full.exceedance("arrival", 1e9)[0] == pytest.approx(full.never[0])
    always = (full.never == 0) & (ours.never == 0)
    assert np.abs(ours.mean[always] - full.mean[always]).mean() < 0.02 * full.mean[always].mean()
    assert np.abs(ours.never - full.never).mean() < 0.01
    model.save(tmp_path / "gully.h5")
    assert np.array_equal(
        rom.load_model(tmp_path / "gully.h5").side_fits.arrivals[above], model.side_fits.arrivals[above]
    )


def test_a_stored_flood_keeps_its_maps_when_it_gains_those_of_speed():
    model = rom.load_model(ROOT / "tests" / "storage" / "format3-flood.h5")
    before = model.try_largest(UNSEEN, True)[0]
    ours, full = (solver.try_largest(UNSEEN[:4], "derived")[0][:, 4] for solver in (model, model.case))
    assert np.abs(ours - full).mean() < 0.1 * full.mean()
    assert np.array_equal(model.try_largest(UNSEEN, True)[0], before)
