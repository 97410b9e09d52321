"""The Calibrate tab, without a browser."""

from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pytest

from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.plots.posterior import interval_text
from dashboard.script import script_of
from dashboard.serving import limits
from dashboard.views.verdict import verdict
from tests.support import trained, variant

pytestmark = pytest.mark.filterwarnings("ignore::rom.errors.RomWarning")


def finish(visit):
    tab = visit.state.calibrate
    visit.wait(lambda: tab.activity is None)
    assert visit.state.notice is None
    return tab.result


@pytest.fixture
def page(visit):
    visit.open_model(trained(variant("burgers", cells=100), "aligned", tol=0.05))
    page = Workbench(visit).main.get_root()
    assert visit.state.calibrate.activity is None  # nothing is done before the tab is opened
    visit.state.tab = "calibrate"
    return page


@pytest.fixture
def untrained(visit, monkeypatch):
    monkeypatch.setattr(visit.trainer, "obtain", lambda: None)
    return visit


def test_a_hidden_truth_is_found_and_handed_to_uncertainty(visit, page):
    state, result = visit.state, finish(visit)
    samples = result.posterior.samples
    assert samples.std() < 0.3 * result.prior.std()
    assert abs(samples.mean() - result.readings.truth[0]) < 4 * samples.std()
    prior, latest = (page.select_one({"name": f"fan-{name}-0"}).data["model"] for name in ("prior", "latest"))
    assert np.std(latest, axis=0).mean() < 0.3 * np.std(prior, axis=0).mean()
    assert "rom.calibrate(" in script_of(state)

    state.calibrate.result = replace(result, posterior=replace(result.posterior, findings=("<img src=x>",)))
    assert "&lt;img" in verdict(state)

    visit.calibrator.hand_over()
    assert state.tab == "uncertainty"
    visit.wait(lambda: state.uncertainty.findings and not state.uncertainty.activity)
    assert state.uncertainty.findings["moments"].reduced.samples == len(samples)


def test_only_the_button_hides_a_new_truth(untrained):
    links.follow(untrained, {"case": "hump", "tab": "calibrate"})
    Workbench(untrained)
    truth = finish(untrained).readings.truth
    untrained.state.calibrate.count = 10
    readings = finish(untrained).readings
    assert len(readings.observations.values) == 10 and np.array_equal(readings.truth, truth)
    untrained.calibrator.make_test_data()
    assert not np.array_equal(finish(untrained).readings.truth, truth)


def test_the_flume_shows_its_measurements_before_there_is_a_model(untrained):
    state = untrained.state
    links.follow(untrained, {"case": "flume", "tab": "calibrate"})
    page = Workbench(untrained).main.get_root()
    result = finish(untrained)
    assert result.question.arguments["distributions"]["h0"] == 0.75 and result.free == (0,)
    assert len(page.select_one({"name": "readings-3"}).data["reading"]) > 20
    state.calibrate.known = False
    assert finish(untrained).free == (0, 1) and page.select_one({"name": "pair"})
    links.follow(untrained, {"case": "hump"})
    assert (state.calibrate.result, state.calibrate.source, state.calibrate.known) == (None, "test", True)


def test_an_upload_is_read_or_refused_in_words(untrained, monkeypatch):
    state, table = untrained.state, b"t,G4\n5,0.2\n10,0.3\n15,0.4\n"
    links.follow(untrained, {"case": "flume", "tab": "calibrate"})
    Workbench(untrained)
    untrained.calibrator.upload(table, "mine.csv")
    untrained.wait(lambda: state.calibrate.source == "file")
    assert finish(untrained).readings.observations.values.tolist() == [0.2, 0.3, 0.4]
    monkeypatch.setattr(limits, "current", replace(limits.current, upload_bytes=10))
    untrained.calibrator.upload(table, "large.csv")
    untrained.wait(lambda: state.notice)
    assert "bytes in an upload" in state.notice.text and state.calibrate.upload.name == "mine.csv"


def test_a_link_keeps_the_settings(untrained):
    keys = {"readings": "test", "test_noise": "5", "test_count": "15", "test_seed": "3", "discrepancy": "no"}
    links.follow(untrained, {"case": "flume", "tab": "calibrate", **keys})
    assert untrained.state.notice is None
    assert keys.items() <= dict(parse_qsl(links.query_of(untrained))).items()
    links.follow(untrained, {"case": "sod", "readings": "measured"})
    assert "readings=measured" in untrained.state.notice.text


@pytest.mark.parametrize(
    ("low", "high", "text"), [(0.01, 0.0127, "0.0100 to 0.0127"), (1.4001, 1.4009, "1.40010 to 1.40090")]
)
def test_an_interval_has_the_digits_that_tell_its_ends_apart(low, high, text):
    assert interval_text(np.repeat([low, high], 50)) == text


def test_strays_are_marked_and_named_unless_they_are_kept(visit, page):
    state, (series,) = visit.state, finish(visit).readings.observations.series
    values = series.values.copy()
    values[[4, 20]] = 500, -500
    table = "x,u\n" + "".join(f"{x},{u}\n" for x, u in zip(series.along, values, strict=True))
    visit.calibrator.upload(table.encode(), "log.csv")
    visit.wait(lambda: state.calibrate.source == "file")
    finish(visit)
    marks = page.select_one({"name": "strays-0"}).data
    assert (list(marks["x"]), marks["marker"]) == (list(series.along[[4, 20]]), ["triangle", "inverted_triangle"])
    assert page.select_one({"name": "fan-0"}).y_range.end < 5
    assert page.select_one({"name": "fan-0"}).title.text.startswith("Solution u at t = ")
    assert "out: Solution u at t = " in verdict(state) and "row 6 (500) and in row 22 (-500)" in verdict(state)
    state.calibrate.keep_strays = True
    assert not finish(visit).posterior.strays and not len(page.select_one({"name": "strays-0"}).data["x"])
