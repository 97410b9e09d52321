"""Floods on the page: their land, their gauges, and the map of probabilities."""

from types import SimpleNamespace
from urllib.parse import parse_qsl

import numpy as np
import pytest
import rasterio
from bokeh.models import ColumnDataSource

import rom
from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.downloads import formats_of, offers
from dashboard.laboratory import arguments_of, faces_of, fluxes_of, scheme_of
from dashboard.plots import palette
from dashboard.plots.learning import PlaneSettling
from dashboard.plots.pictures import Picture, colour_scale
from dashboard.script import script_of
from dashboard.typeset import typeset
from rom.analysis.cuts import cut_of
from rom.analysis.gauges import gauges_among, measured_at
from rom.analysis.ranges import value_ranges
from rom.analysis.relief import flooding_depth, gauge_places, hill_shade
from rom.errors import SettingError
from rom.methods import METHODS
from rom.models.training import make_settings
from tests.dashboard.results import settle
from tests.support import trained, variant

ON_A_MAP = """
equation = "shallow-water"
[parameters]
top = { low = 2, high = 3 }
[data]
ground = "ground.asc"
[physics]
bed = "ground(x, y)"
manning = 0.03
[mesh]
polygon = [[500010.1, 5600010.1], [500090, 5600010.1], [500090, 5600050], [500010.1, 5600050]]
holes = [[[500050, 5600025], [500060, 5600025], [500060, 5600035], [500050, 5600035]]]
nodes = 200
[time]
end = 5
[initial]
level = "where(x < 500030, top, 0)"
velocity_x = 0
velocity_y = 0
[outputs]
gate = { kind = "value", of = "depth", at = [500035.5, 5600030.25] }
"""
ADVECTION = """
equation = "advection"
[parameters]
a = { low = 0.5, high = 1 }
[physics]
speed_x = "a"
speed_y = 0.2
[mesh]
polygon = [[0, 0], [1, 0], [1, 1], [0, 1]]
nodes = 150
[time]
end = 0.2
[initial]
u = "exp(-30 * ((x - 0.4)^2 + (y - 0.4)^2))"
"""


def coarse_valley():
    return variant("valley", nodes=400)


def on_a_map(folder):
    head = "ncols 10\nnrows 6\nxllcorner 500000\nyllcorner 5600000\ncellsize 10\n"
    (folder / "ground.asc").write_text(head + "0 0.2 0.4 0.6 0.8 1 1.2 1.4 1.6 1.8\n" * 6)
    (folder / "case.toml").write_text(ON_A_MAP)
    return rom.load_case(folder / "case.toml")


def advection(folder):
    (folder / "case.toml").write_text(ADVECTION)
    return rom.load_case(folder / "case.toml")


def data(root, name):
    return root.select_one({"name": name, "type": ColumnDataSource}).data


def test_a_slope_is_brightest_where_it_faces_the_north_west():
    mesh = coarse_valley().mesh
    x, y = mesh.points.T
    facing, flat, averted = (hill_shade(mesh, rise * (x - y)) for rise in (0.1, 0.0, -0.1))
    np.testing.assert_allclose(flat, np.sin(np.pi / 4))
    assert facing.min() > flat.max() > averted.max()


def test_the_default_level_is_shallow_but_not_passed_everywhere():
    assert flooding_depth(np.array([0.0, 0.0, 3.0, 14.0])) == 0.1
    assert flooding_depth(np.array([0.05, 0.08, 0.4])) == 0.08


def test_the_profile_follows_the_floor_of_the_valley():
    case = rom.load_case("valley")
    cut = cut_of(case)
    below_the_dam = cut.abscissa > 600
    floor = 12 - cut.abscissa / 200
    np.testing.assert_allclose(
        cut(case.bed_at(case.parameters.box.centre))[below_the_dam], floor[below_the_dam], atol=0.1
    )


def test_dry_land_stays_bare_and_follows_the_sliders():
    case = coarse_valley()
    picture = Picture("map", case, colour_scale(palette.WATER))
    picture.update("", np.maximum(1200 - case.points[:, 0], 0))
    image = data(picture.figure, "map")["image"][0]
    x = np.linspace(0, 2400, image.shape[1])
    assert np.isfinite(image[:, x < 1100]).all() and np.isnan(image[:, x > 1350]).all()
    before = data(picture.figure, "map-land")["image"][0]
    picture.show_land(case.parameters.box.high)
    assert not np.array_equal(before, data(picture.figure, "map-land")["image"][0])
    assert data(picture.figure, "map-gauges")["name"] == ["bridge", "town"]


def test_map_coordinates_keep_their_digits(visit, tmp_path):
    case = on_a_map(tmp_path)
    figure = Picture("map", case, colour_scale(palette.WATER)).figure
    assert data(figure, "map-land")["y"] == [5600010.1]
    assert data(figure, "map-gauges")["y"][0] == 5600030.25
    visit.state.open_case(case, "")
    for y in (5600020, 5600021):
        visit.state.add_gauge("depth", 500020, y)
    assert len(gauge_places(visit.state.measures)) == 3


def test_each_gauge_of_the_building_has_its_measurements():
    gauges = gauges_among(rom.load_case("building").measures)
    measured = {name: measured_at("building", name, gauge) for name, gauge in gauges.items()}
    assert [len(times) for times, _ in measured.values()] == [301] * 6
    assert measured["G6"][1][0] == 0.4  # in the reservoir


def test_just_the_methods_that_a_flood_refuses_are_not_offered(visit):
    visit.state.open_case(case := coarse_valley(), "")
    for method in METHODS:
        if method in visit.state.refused_methods:
            with pytest.raises(SettingError, match="fixed time step"):
                make_settings(case, method)
        else:
            assert make_settings(case, method).method == method


def test_every_scheme_on_offer_is_one_that_a_flood_takes():
    case = coarse_valley()
    for flux in fluxes_of(case).values():
        for faces in faces_of(case).values():
            scheme = scheme_of(case, f"{flux}.{faces}")
            assert case.with_scheme(**arguments_of(scheme)).scheme.title == scheme.title


def test_a_long_bed_does_not_shrink_the_equation(tmp_path):
    assert not any("tanh" in line for line in typeset(coarse_valley()))
    assert "n = 0.03" in typeset(on_a_map(tmp_path))


def test_a_link_keeps_a_flood_off_its_map(visit):
    links.follow(visit, {"case": "valley", "tab": "schemes"})
    tab = visit.state.uncertainty
    assert tab.shows_map and tab.takes_largest
    tab.param.update(mapped=False, largest=False)
    visit.state.tab = "uncertainty"
    links.follow(visit, dict(parse_qsl(links.query_of(visit))) | {"tab": "schemes"})
    assert (tab.study, tab.mapped, tab.largest) == ("outputs", False, False)


@pytest.mark.slow
@pytest.mark.parametrize("make", [on_a_map, advection])
def test_every_tab_works_on_a_mesh(visit, tmp_path, make):
    visit.open_model(trained(make(tmp_path), "aligned", tol=0.3))
    state, page = visit.state, Workbench(visit).main.get_root()
    state.param.update(tab="compare")
    state.compare.below = "records"
    visit.wait(lambda: state.compare.comparison.reduced and state.compare.ranges is not None)
    assert np.isfinite(data(page, "reduced")["image"][0]).any()
    state.tab = "inside"
    visit.wait(lambda: state.inside.inspection)
    state.tab = "schemes"
    state.uncertainty.param.update(samples=16, with_full=False, study="outputs")
    state.tab = "uncertainty"
    for study in ("sensitivity", "moments", "quantiles", "outputs"):
        state.uncertainty.study = study
        visit.wait(lambda: state.uncertainty.sampled in state.uncertainty.findings and not state.uncertainty.activity)
    assert np.nanmax(data(page, "probability")["image"][0]) == pytest.approx(1)
    assert state.notice is None


@pytest.mark.filterwarnings("ignore:The map of the largest depth")
def test_the_script_gives_the_map_on_the_page(visit):
    visit.open_model(trained(coarse_valley(), "aligned", tol=0.5))
    state = visit.state
    Workbench(visit)
    state.uncertainty.samples, state.tab = 32, "uncertainty"
    visit.wait(lambda: state.uncertainty.findings and not state.uncertainty.activity)
    script, names = script_of(state), {"rom": rom, "model": state.model}
    assert "time='max'" in script and "result.exceedance('depth', 0.1)" in script
    exec(script[script.index("result =") :], names)  # noqa: S102
    np.testing.assert_allclose(names["result"].mean, state.uncertainty.findings["quantiles"].reduced.mean, atol=1e-5)


def test_the_lens_and_the_methods_come_back_with_a_line(visit):
    state = visit.state
    state.open_case(coarse_valley(), "")
    Workbench(visit)
    state.tab = "compare"
    state.open_case(variant("burgers", cells=100), "")
    state.compare.below = "lens"
    assert state.compare.below == "lens"
    state.open_case(variant("sod2d", nodes=150), "")
    assert state.compare.below == "error"
    state.open_case(coarse_valley(), "")
    state.tab = "train"
    assert state.train.method == "neural"


def test_a_node_without_a_value_is_bare_and_tints_no_neighbour():
    case = coarse_valley()
    picture = Picture("map", case, colour_scale(palette.FIELD))
    picture.update("", np.where(case.points[:, 0] < 1200, 7.0, np.inf), water=np.ones(case.grid.cells))
    image = data(picture.figure, "map")["image"][0]
    x = np.linspace(0, 2400, image.shape[1])
    np.testing.assert_allclose(image[np.isfinite(image)], 7, rtol=1e-5)
    assert np.isfinite(image[:, x < 1100]).all() and np.isnan(image[:, x > 1300]).all()


def test_the_scale_of_the_level_keeps_to_the_water():
    case = coarse_valley()
    _, highest = value_ranges(case)[1, case.derived_fields.index("level")]
    assert highest == pytest.approx(case.parameters["reservoir"].high, abs=1)  # the hills are twice as high


@pytest.mark.filterwarnings("ignore::rom.errors.RomWarning")
def test_the_arrival_takes_plain_samples_and_a_depth_above_zero(visit):
    visit.open_model(trained(coarse_valley(), "aligned", tol=0.5))
    state, tab = visit.state, visit.state.uncertainty
    page = Workbench(visit).main.get_root()
    tab.param.update(samples=16, with_full=False, study="moments", estimator="collocation", arrival=True)
    state.arrange({"field": 4, "tab": "uncertainty"})
    visit.wait(lambda: tab.findings and not tab.activity)
    assert (tab.estimator, tab.findings["moments"].reduced.fields) == ("random", ("arrival",))
    image = data(page, "mean-reduced")["image"][0]
    assert np.isnan(image[0]).all() and 0 == np.nanmin(image) < np.nanmax(image) <= state.case.end
    tab.above = 0
    visit.wait(lambda: state.notice)
    assert "above 0" in state.notice.text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rom.errors.RomWarning")
def test_the_derived_fields_work_on_every_tab_and_in_every_format(visit):
    visit.open_model(trained(coarse_valley(), "aligned", tol=0.5))
    state, tab = visit.state, visit.state.uncertainty
    page = Workbench(visit).main.get_root()
    state.arrange({"field": state.fields.index("level"), "tab": "compare", "uncertainty.samples": 16})
    visit.wait(lambda: state.compare.comparison.reduced and state.compare.ranges is not None)
    state.add_gauge("level", 1200, 495)
    assert state.gauges == (("level", (1200, 495)),)
    assert np.nanmax(data(page, "reduced")["image"][0]) < 30

    def first_band():
        files = {suffix: offers(state)["Reduced"](suffix)[1] for suffix in formats_of(state)}
        with rasterio.MemoryFile(files[".tif"]) as file, file.open() as raster:
            return raster.descriptions[0]

    assert first_band() == "level"
    state.arrange({"tab": "uncertainty", "uncertainty.arrival": True})
    for study, band in (("outputs", "arrival_below_360"), ("quantiles", "arrival_median"), ("moments", "arrival_mean")):
        tab.study = study
        settle(visit)
        assert first_band() == band
    state.tab = "inside"
    visit.wait(lambda: state.inside.inspection)
    state.tab = "calibrate"
    visit.wait(lambda: state.calibrate.result and not state.calibrate.activity)
    assert state.notice is None


def test_a_network_s_picture_of_the_level_leaves_dry_land_bare():
    case = coarse_valley()
    mu = case.parameters.box.centre
    (state,) = case.checked_initial_states(mu[None])
    plots = PlaneSettling(case, "level")
    plots.update(SimpleNamespace(full=state, reduced=state, mu=mu), live=False)
    image = data(plots.root, "unseen")["image"][0]
    np.testing.assert_allclose(image[np.isfinite(image)], 24, rtol=1e-5)
