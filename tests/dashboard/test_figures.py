"""The figures that the page writes are those of what it shows."""

import re
from dataclasses import replace

import numpy as np
import panel as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from dashboard.actions import links
from dashboard.app import Workbench
from dashboard.plots.figures import room_needed
from dashboard.views.verdict import _renamed
from rom.models.record import LearningPoint, LearningView
from rom.notation import amount, plus_minus, scientific
from tests.dashboard.test_neural import data, texts
from tests.dashboard.test_studies import finished, opened
from tests.support import trained, variant


def words(page):
    return re.sub(r"<[a-z/][^>]*>", "", texts(page).replace("</span>", " "))


def compared(visit, model):
    visit.open_model(model)
    page, state = Workbench(visit).main.get_root(), visit.state
    state.tab = "compare"
    visit.wait(lambda: state.compare.comparison.errors[0] is not None and state.compare.ranges is not None)
    return page, state


def test_compare_gives_the_error_at_the_time_shown_and_warns_above_the_worst_seen(visit):
    model = trained("burgers", "pod-greedy")
    page, state = compared(visit, model)
    times = state.case.time_at(state.steps)
    errors = model.norm.error(*(solver.solve(state.mu, times=times).values for solver in (model, model.case)))
    for state.frame in (3, 40):
        now, worst = scientific(errors[state.frame]), scientific(errors.max())
        assert f"Error at this time {now}, worst over time {worst}" in words(page)
    for factor in (2, 0.5):
        visit.open_model(replace(model, record=replace(model.record, error=factor * errors.max())))
        visit.wait(lambda: getattr(state.compare.comparison.reduced, "model", None) is state.model)
        assert ("above the worst seen" in words(page)) == (factor < 1)


def test_the_axis_holds_a_curve_that_leaves_the_full_solvers_range(visit):
    page, state = compared(visit, trained("burgers", "pod-greedy"))
    comparison = state.compare.comparison
    ringing = comparison.reduced.values.copy()
    ringing[:, 0, 10] = peak = state.compare.ranges[0, 0, 1] + 0.6 * np.ptp(state.compare.ranges[0, 0])
    state.compare.comparison = replace(comparison, reduced=replace(comparison.reduced, values=ringing))
    axis = page.select_one({"name": "solution-0"}).y_range
    assert (end := axis.end) > peak
    state.compare.comparison = comparison
    assert axis.end == end


def test_a_blow_up_or_a_gap_does_not_take_the_axis():
    curves = np.array([[0.5, 1e30], [np.nan, -0.3], [np.nan, np.nan], [0, 1.02]])
    assert room_needed(np.array([[0.0, 1.0]] * 4), curves).tolist() == [[0, 2], [0.25, 0], [0, 0], [0, 0]]


def test_each_fitted_model_opens_on_its_first_run(visit):
    x = np.linspace(0, 1, 60)
    for a in (np.linspace(1, 2, 8), np.linspace(3, 5, 9), np.linspace(6, 7, 8)):
        visit.open_model(model := rom.fit({"a": a}, a[:, None] * x, x, method="aligned"))
        if a[0] == 1:
            bench = Workbench(visit)
            page = pn.Column(bench.main, bench.sidebar).get_root()  # a drawn select refuses a value of its own accord
        visit.state.tab = "compare"
        visit.wait(lambda: visit.state.compare.comparison.full, 10)
        assert visit.state.values == (a[0],) and "No run has" not in words(page)
        assert np.allclose(visit.state.compare.comparison.full.values, model.run(0)[0])


@pytest.mark.slow
def test_the_title_of_a_finished_training_gives_the_error_of_the_kept_network(visit):
    model = rom.train(rom.load_case("hump"), method="neural", tol=0.5, max_solves=16)
    visit.open_model(model)
    page, state = Workbench(visit).main.get_root(), visit.state
    state.tab = "train"
    visit.wait(lambda: state.train.learning)
    later = (*state.train.curve.learning_points, LearningPoint(10**5, 16, 0.99, 0.9))
    state.train.learning = LearningView(later, *list(vars(state.train.learning).values())[1:])
    assert f"worst {scientific(model.record.error)}," in page.select_one({"name": "learning-error"}).title.text


def test_findings_call_parameters_and_fields_as_the_page_does(visit):
    links.follow(visit, {"case": "sod", "tab": "schemes"})
    said = _renamed("The readings say little about y1 and gamma: y1. The readings of rho: none.", visit.state)
    assert said == (
        "The readings say little about Density shift y1 and Adiabatic index γ: y1. The readings of Density ρ: none."
    )


@pytest.mark.parametrize(
    ("value", "band", "text"),
    [
        (513.74, 16.2, "514 ± 16"),
        (1.34381, 8e-4, "1.34381 ± 0.00080"),
        (-1e-5, 0.02, "0.000 ± 0.020"),
        (2.5e-7, 1.2e-8, "(2.50 ± 0.12)e-7"),
        (0.25, 0.0, "0.25"),
        (0.25, np.nan, "0.25"),
    ],
)
def test_a_mean_and_its_band_have_one_format(value, band, text):
    assert plus_minus(value, band) == text


@given(st.floats(1e-12, 1e12), st.floats(1e-6, 10))
def test_a_written_mean_lies_well_within_its_band(value, share):
    mean, band, power = re.fullmatch(r"\(?(\S+) ± ([^)]+)\)?(e-?\d+)?", plus_minus(value, share * value)).groups("")
    mean, band = (float(part.replace(",", "") + power) for part in (mean, band))
    assert abs(mean - value) < 0.06 * band and band == pytest.approx(share * value, rel=0.06, abs=0)


def test_an_error_with_a_unit_has_no_needless_exponent():
    assert [amount(value) for value in (16.2, 1234, 0.0171, 3e-5, 0)] == ["16", "1,200", "0.017", "3e-5", "0"]


def test_a_level_may_lie_beyond_all_samples_and_belongs_to_its_field(visit):
    page = opened(visit, trained(variant("sod2d", nodes=150), "aligned", tol=0.05), study="quantiles")
    finished(visit)
    state = visit.state
    for state.uncertainty.level, chance in ((31.234, 0), (-1, 1)):
        assert f"> {state.uncertainty.level})" in texts(page)
        assert np.nanmean(data(page, "exceedance")["image"][0]) == pytest.approx(chance)
    state.field = 1
    assert state.uncertainty.level is None
