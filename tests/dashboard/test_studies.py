"""The Uncertainty tab with arrivals, random fields, correlations and largest values."""

from urllib.parse import parse_qsl

import numpy as np
import pytest
from bokeh.models import ColumnDataSource

from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.script import script_of
from dashboard.views.distribution import CorrelationEditor, input_rows
from dashboard.views.outputs import describe_output
from tests.support import case_of, trained, variant

pytestmark = pytest.mark.filterwarnings("ignore::rom.RomWarning")  # the page tells them itself

# The shock reaches the gauge at t = 0.6 / a, which for a < 0.75 is too late.
SHOCK = case_of(
    "burgers",
    "parameters.a = { low = 0.5, high = 1.5 }",
    'initial.u = "where(x < 0.2, a, 0)"',
    'outputs.arrival = { kind = "value", of = "u / a", at = 0.5, over = "arrival", above = 0.5 }',
    cells=200,
    end=0.8,
)
SUM = case_of(
    "advection",
    "parameters = { a = { low = 1, high = 2 }, b = { low = 1, high = 2 } }",
    "random.noise = { std = 0.01, length = 0.5, terms = 3 }",
    'initial.u = "a + b + noise"',
    'outputs.total = { kind = "integral", of = "u" }',
    cells=40,
    end=0.05,
)


def opened(visit, model, **settings):
    visit.open_model(model)
    page = Workbench(visit).main.get_root()
    visit.state.uncertainty.param.update(with_full=False, samples=512, estimator="sobol", **settings)
    visit.state.tab = "uncertainty"
    return page


def finished(visit):
    tab = visit.state.uncertainty
    visit.wait(lambda: tab.activity is None)
    return tab.findings.get(tab.study)


def data(page, name):
    return page.select_one({"name": name, "type": ColumnDataSource}).data


def test_an_arrival_that_never_comes_is_told_and_not_drawn(visit):
    page = opened(visit, trained(SHOCK, "aligned", 5e-2), study="outputs", threshold=0.6)
    found = finished(visit)
    curve, bars, band = (data(page, f"output-{name}") for name in ("curve", "bars", "band"))
    assert np.isnan(curve["y"][curve["x"] < 0.72]).all() and np.nanmax(curve["y"]) <= 0.8001
    assert bars["beyond"].sum() / 512 == pytest.approx(0.25, abs=0.02)  # a from 0.75 to 1
    assert np.interp(0.6, band["t"], band["mean"]) == pytest.approx(0.5, abs=0.03)
    assert "Never arrives" in "".join(describe_output(found.reduced, "arrival", 0.6, below=False, checked=True))
    assert found.records_caveat == visit.state.model.records_caveat(SHOCK.measures)
    visit.state.uncertainty.threshold = None
    visit.state.knobs["a"].choose({"distribution": "fixed", "value": 0.6})
    visit.sampler.run()
    said = "".join(describe_output(finished(visit).reduced, "arrival", 0.6, below=False, checked=False))
    assert "Mean" not in said and not data(page, "output-bars")["count"].any() and visit.state.notice is None


def test_a_random_field_is_one_input_and_correlations_are_honoured_or_refused(visit):
    page = opened(visit, trained(SUM, "aligned", 5e-2), study="outputs")
    state, tab = visit.state, visit.state.uncertainty
    finished(visit)
    assert len(input_rows(state)) == 3
    np.testing.assert_allclose(data(page, "output-shares")["total"], [0.5, 0.5, 0], atol=0.03)
    editor = CorrelationEditor(state)
    editor.open_case()
    editor.value = 1.0
    visit.sampler.run()
    found = finished(visit)
    assert found.reduced.variance[0] == pytest.approx(4 / 12, rel=0.03) and found.no_indices == "a and b are correlated"
    assert "correlation={('a', 'b'): 1.0}" in script_of(state)
    tab.study = "sensitivity"
    assert finished(visit) is None and "under “Correlations”" in state.notice.text


def test_a_link_keeps_the_correlations_and_the_largest_value(visit, monkeypatch):
    monkeypatch.setattr(visit.trainer, "obtain", lambda: None)
    links.follow(visit, {"case": "flume", "correlation": "h0,n,-0.5", "largest": "yes"})
    links.follow(visit, dict(parse_qsl(links.query_of(visit))))
    options = visit.state.question("moments").arguments
    assert (options["correlation"], options["time"], visit.state.notice) == ({("n", "h0"): -0.5}, "max", None)
    links.follow(visit, {"case": "flume", "correlation": "h0,n"})
    assert "as in a,b,0.6" in visit.state.notice.text and not visit.state.uncertainty.correlation


def test_the_map_of_the_probability_that_the_largest_value_passes_a_level(visit):
    """The density starts at 1 in the middle and then falls. At the rim it stays far below 0.9."""
    page = opened(visit, trained(variant("sod2d", nodes=150), "aligned", tol=0.05), study="quantiles", largest=True)
    assert finished(visit).reduced.time == "max"
    visit.state.uncertainty.level = 0.9
    chance = data(page, "exceedance")["image"][0]
    across = chance[len(chance) // 2]
    across = across[np.isfinite(across)]
    assert across[[0, len(across) // 2, -1]] == pytest.approx([0, 1, 0], abs=1e-6)
    assert "result.exceedance('rho', 0.9)" in script_of(visit.state)
