"""Each tab, built without a browser, on a line and in the plane."""

import numpy as np
import pytest
from bokeh.events import Tap

from dashboard.app import Workbench
from tests.support import trained, variant

CASES = {"line": lambda: variant("burgers", cells=100), "plane": lambda: variant("sod2d", nodes=150)}


@pytest.fixture(params=CASES)
def page(request, visit):
    visit.open_model(trained(CASES[request.param](), "aligned", tol=0.05))
    return Workbench(visit).main.get_root()


def test_inside_draws_the_solves_as_lines_or_as_pictures(visit, page):
    state = visit.state
    state.tab = "inside"
    visit.wait(lambda: state.inside.inspection)
    assert bool(list(page.select({"name": "mode-1"}))) == state.planar
    assert bool(list(page.select({"name": "map"}))) != state.planar
    np.testing.assert_allclose(
        page.select_one({"name": "spectra"}).data["before"], state.inside.inspection.before, 1e-6
    )


def test_a_click_on_the_quantiles_moves_the_histogram_to_the_nearest_cell(visit, page):
    state = visit.state
    state.uncertainty.param.update(study="quantiles", samples=20)
    state.tab = "uncertainty"
    visit.wait(lambda: state.uncertainty.findings and not state.uncertainty.activity)
    x, y, *_ = *np.atleast_1d(state.case.points[17]), 5.0  # on a line, the height of the click does not count
    plot = next(model for model in page.references() if "tap" in model.subscribed_events)
    plot._trigger_event(Tap(plot, x=x + 1e-6, y=y))
    assert state.uncertainty.probe == 17
