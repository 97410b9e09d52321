"""Models of given runs on the page, without a browser."""

import numpy as np
import pytest

import rom
from dashboard.app import Workbench
from dashboard.views import widgets
from rom.errors import RomWarning
from tests.dashboard.test_neural import data, texts

X = np.linspace(0, 1, 60)


def test_the_strip_says_when_a_fit_is_of_no_use(visit):
    a = np.linspace(1, 2, 12)
    page = Workbench(_opened(visit, rom.fit({"a": a}, a[:, None] * X, X, method="aligned"))).main.get_root()
    assert ">of no use<" not in texts(page)
    noise = np.random.default_rng(0).normal(size=(12, 60))
    with pytest.warns(RomWarning, match="of no use"):
        visit.open_model(rom.fit({"a": a}, noise, X, method="aligned"))
    assert ">of no use<" in texts(page)


def _opened(visit, model):
    visit.open_model(model)
    return visit


def test_a_slider_moves_in_the_logarithm_of_runs_that_are_spaced_so(visit):
    reynolds = np.geomspace(10, 1e5, 13)
    visit.open_model(rom.fit({"re": reynolds}, np.log(reynolds)[:, None] * X, X, method="aligned"))
    knob = visit.state.knobs["re"]
    slider = widgets.knob_slider(knob)
    assert (knob.value, slider.value) == pytest.approx((1e3, 0.5))
    for share, value in ((0, 10), (0.25, 100), (1, 1e5)):
        slider.value = share
        assert knob.value == pytest.approx(value) and 10 <= knob.value <= 1e5
    knob.value = reynolds[5]
    assert slider.value == pytest.approx(5 / 12) and knob.value == reynolds[5]


def test_the_axis_of_a_curve_is_its_arc_length(visit):
    angles, a = np.linspace(0, 3, 60), np.linspace(1, 2, 8)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    state = _opened(visit, rom.fit({"a": a}, a[:, None] * angles, points, method="aligned")).state
    page = Workbench(visit).main.get_root()
    for state.tab in ("compare", "uncertainty", "inside"):
        visit.wait(lambda: "Arc length s" in _axis_labels(page), 20)
        assert "Position x" not in _axis_labels(page)


def _axis_labels(page):
    return {getattr(model, "axis_label", None) for model in page.references()}


@pytest.mark.slow
@pytest.mark.parametrize("times", [None, np.array([0.0, 0.1, 0.4])], ids=["steady", "in time"])
def test_a_neural_fit_is_shown_on_each_tab(visit, times):
    places = np.linspace(0.2, 0.5, 10)
    fronts = places[:, None] + (0 if times is None else times)
    values = 1 + np.tanh(40 * (fronts[..., None] - X))
    model = rom.fit({"s": places}, values, X, times=times, method="neural")
    state = _opened(visit, model).state
    page = Workbench(visit).main.get_root()
    dots = page.select_one({"name": "run-errors"}).renderers[0].data_source
    np.testing.assert_allclose(dots.data["y"], model.solve_errors)
    assert "no map" not in texts(page) and "typically" in texts(page)
    state.tab = "compare"
    visit.wait(lambda: state.compare.comparison.full and state.compare.ranges is not None)
    state.tab = "inside"
    visit.wait(lambda: state.inside.inspection, 20)
    assert len(data(page, "node-dots")["x"]) > 3 and state.notice is None


def test_records_in_time_are_shown_against_time(visit):
    a = np.linspace(1, 2, 8)
    state = _opened(visit, rom.fit({"a": a}, a[:, None] * X, times=X, method="aligned")).state
    page = Workbench(visit).main.get_root()
    for state.tab in ("compare", "uncertainty", "inside"):
        visit.wait(lambda: "Time t" in _axis_labels(page), 20)
        assert "Position x" not in _axis_labels(page)
