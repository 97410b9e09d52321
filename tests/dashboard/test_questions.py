"""A result carries its question: old results, what a link finds again, downloads, scripts and notices."""

import gc
import io
import json
import re
from functools import cache
from urllib.parse import parse_qsl

import numpy as np
import param
import pytest
import xarray

import rom
from dashboard.actions import links
from dashboard.actions.visit import Visit
from dashboard.app import Workbench
from dashboard.control import STUDY_SUBJECTS, control
from dashboard.downloads import formats_of, offers
from dashboard.script import script_of
from dashboard.standalone import standalone_page
from dashboard.state import STUDIES, State, shared
from dashboard.state.uncertainty import UncertaintyState
from rom.casefile.loading import BUILTIN, builtin_text, case_from_text
from rom.models.greedy import StopReason
from tests.dashboard.results import downloaded, run_script, settle
from tests.dashboard.test_neural import texts
from tests.support import ROOT, case_of, small_burgers, trained, variant, variant_text

pytestmark = pytest.mark.filterwarnings("ignore::rom.errors.RomWarning")


@cache
def plane():
    """Its output is a + 2 b + 4 c."""
    return case_of(
        "burgers",
        "parameters = { a = { low = 0, high = 1 }, b = { low = 0, high = 1 }, c = { low = 0, high = 1 } }",
        "physics.speed = 0",
        'initial.u = "1 + (a + 2 * b + 4 * c) * (x > 0.5)"',
        'outputs.right = { kind = "value", of = "u - 1", at = 0.8 }',
        cells=8,
        step=0.5,
    )


@pytest.fixture
def page(visit):
    visit.open_model(trained(plane(), "aligned"))
    root = Workbench(visit).main.get_root()
    visit.state.arrange({"uncertainty.study": "outputs", "uncertainty.samples": 256, "tab": "uncertainty"})
    settle(visit)
    return root


def reloaded(visit, new_visit):
    other = new_visit()
    links.follow(other, dict(parse_qsl(links.query_of(visit))))
    return other


def test_a_result_is_marked_as_old_until_it_is_run_again(visit, page, tmp_path):
    state = visit.state
    state.uncertainty.threshold, shown = 6.0, downloaded(state)["mean"]
    state.knobs["c"].param.update(distribution="fixed", fixed=0.25)
    state.uncertainty.samples = 64
    assert "Old result" in texts(page) and "c.distribution" not in links.query_of(visit)
    assert downloaded(state)["mean"] == shown == pytest.approx(run_script(state, tmp_path)["result"].mean)
    visit.sampler.run()
    settle(visit)
    assert "Old result" not in texts(page) and downloaded(state)["probability"] == 0


def test_a_study_that_is_come_back_to_follows_the_controls(visit, page):
    state = visit.state
    state.uncertainty.study = "moments"
    state.knobs["c"].param.update(distribution="fixed", fixed=0.25)
    state.uncertainty.study = "outputs"
    settle(visit)
    assert downloaded(state)["mean"] == pytest.approx(2.5, abs=0.15) and not state.is_old


def test_the_response_holds_a_fixed_parameter_and_says_so(visit, page):
    visit.state.knobs["c"].param.update(distribution="fixed", fixed=0.25)
    visit.sampler.run()
    settle(visit)
    found = visit.state.uncertainty.findings["outputs"].response
    a, b = np.meshgrid(found.axes["a"], found.axes["b"], indexing="ij")
    np.testing.assert_allclose(found.values[..., 0], a + 2 * b + 1, atol=1e-2)
    assert "c at 0.25" in texts(page)


def test_the_downloads_hold_indices_and_the_band_over_time(visit, page):
    state, shares = visit.state, {"a": 1 / 21, "b": 4 / 21, "c": 16 / 21}
    outputs, band = downloaded(state), downloaded(state, "Over time")
    assert {name: outputs[f"total_{name}"][0] for name in shares} == pytest.approx(shares, abs=0.02)
    assert len(band["time"]) == 200 and band["median"] == pytest.approx(3.5, abs=0.3)
    state.uncertainty.study = "sensitivity"
    settle(visit)
    indices = downloaded(state)["u_total_c"]
    assert indices[-1] == pytest.approx(shares["c"], abs=0.05) and np.isnan(indices[0])
    assert list(offers(state)) == ["Reduced"]


@pytest.mark.parametrize("study", STUDIES.values())
def test_netcdf_holds_what_csv_holds(visit, page, study):
    state = visit.state
    state.arrange({"uncertainty.study": study, "uncertainty.samples": 32})
    visit.sampler.run()
    settle(visit)
    for label, make in offers(state).items():
        saved = xarray.open_dataset(io.BytesIO(make(".nc")[1]), engine="h5netcdf")
        for name, values in downloaded(state, label).items():
            if name in saved.data_vars:
                assert list(saved[name].values.ravel()) == pytest.approx(list(values), nan_ok=True)
            else:
                assert set(saved[name].values) == set(values)


@pytest.mark.parametrize("study", ["moments", "quantiles", "sensitivity"])
def test_each_study_of_a_map_saves_in_each_format(visit, study):
    state = visit.state
    visit.open_model(trained(variant("valley", nodes=400), "aligned", tol=0.5))
    state.arrange({"uncertainty.study": study, "uncertainty.samples": 16, "field": 1, "tab": "uncertainty"})
    visit.sampler.run()
    settle(visit)
    files = {suffix: offers(state)["Reduced"](suffix)[1] for suffix in formats_of(state)}
    assert files[".asc"].startswith(b"ncols") and b"nan" not in files[".asc"] + files[".csv"]
    assert state.fields[1].encode() in files[".vtu"] and state.fields[1].encode() in files[".tif"]


def test_a_new_control_is_linked_and_scripted_by_its_declaration_alone(monkeypatch):
    class Wider(UncertaintyState):
        bold = param.Boolean(metadata=control("bold", bears_on=STUDY_SUBJECTS, argument="extrapolate"))

    monkeypatch.setattr(shared, "UncertaintyState", Wider)
    visit = Visit()
    links.follow(visit, {"case": "hump", "tab": "uncertainty", "bold": "yes"})
    assert "bold=yes" in links.query_of(visit) and "extrapolate=True" in script_of(visit.state)
    visit.close()


def test_each_key_is_one_controls_and_no_built_in_parameters_and_is_in_the_manual():
    keys = [own.key for own in State().controls.values() if own.key]
    names = {name for key in BUILTIN for name in re.findall(r"(?m)^(\w+) = {.*\blow\b", builtin_text(key))}
    assert len(set(keys)) == len(keys) and names and not names & set(keys)
    manual = (ROOT / "docs" / "tour.md").read_text(encoding="utf-8")
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_a_script_finds_the_table_of_its_case_and_of_its_samples_beside_itself(visit, tmp_path):
    (tmp_path / "start.csv").write_text("x,u\n0,1\n1,2\n")
    (tmp_path / "rows.csv").write_text("a\n1.1\n1.2\n1.7\n")
    text = (
        'equation = "burgers"\nparameters.a = { low = 1, high = 2 }\ndata.start = "start.csv"\nphysics.speed = 0\n'
        'grid = { domain = [0, 1], cells = 10 }\ntime = { end = 1, step = 1 }\ninitial.u = "a * start(x)"'
    )
    visit.open_own(case_from_text(text, tmp_path))
    Workbench(visit)
    visit.state.tab = "uncertainty"
    visit.importer.upload_table((tmp_path / "rows.csv").read_bytes(), "rows.csv")
    visit.wait(lambda: visit.state.uncertainty.table)
    settle(visit)
    made = run_script(visit.state, tmp_path)
    assert "rom.train" in script_of(visit.state)
    np.testing.assert_allclose(made["full"].mean[0], 4 / 3 * (1 + made["case"].points))


def stopped_training(visit):
    visit.state.train.tol = 0
    visit.trainer.train()
    visit.wait(lambda: visit.state.train.curve.steps)
    visit.trainer.stop()
    settle(visit)
    assert visit.state.model.record.reason == StopReason.STOPPED
    return visit.state.model


@pytest.fixture
def slow_learner(visit):
    visit.open_own(variant("sod", cells=200, step=2e-3))
    settle(visit)
    visit.state.train.method = "podeim"
    return visit


def test_a_stopped_model_is_found_by_its_link_and_loaded_by_its_script(slow_learner, new_visit, tmp_path):
    visit, good = slow_learner, slow_learner.state.model
    stopped = stopped_training(visit)
    assert reloaded(visit, new_visit).state.model is stopped
    assert run_script(visit.state, tmp_path)["model"].record.error == stopped.record.error
    assert visit.state.train.better is good
    visit.trainer.go_back()
    assert visit.state.model is good and visit.state.train.better is None and not visit.state.is_old


def test_a_stopped_study_is_scripted_as_far_as_it_came(visit, page, tmp_path):
    state = visit.state
    state.arrange({"uncertainty.study": "moments", "uncertainty.samples": 10**8, "uncertainty.with_full": False})
    visit.wait(lambda: "moments" in state.uncertainty.findings)
    visit.sampler.stop()
    settle(visit)
    shown = state.uncertainty.findings["moments"].reduced
    assert not shown.complete
    np.testing.assert_allclose(run_script(state, tmp_path)["result"].mean, shown.mean, rtol=1e-6)


def test_a_posterior_is_found_by_its_link_or_named_as_gone(visit, page, new_visit):
    state = visit.state
    state.arrange({"tab": "calibrate", "calibrate.draws": 400})
    settle(visit)
    visit.calibrator.hand_over()
    settle(visit)
    query = dict(parse_qsl(links.query_of(visit)))
    other = reloaded(visit, new_visit)
    assert other.state.uncertainty.table is state.uncertainty.table
    state.uncertainty.study = "sensitivity"
    assert "not from the posterior from test data" in texts(page)
    links.follow(other, query | {"table": "0123," + query["table"].partition(",")[2]})
    assert "“the posterior from test data” was kept only while its page was open" in other.state.notice.text


def test_what_no_page_holds_is_gone(new_visit):
    visit = new_visit()
    visit.open_model(rom.fit({"a": np.arange(8.0)}, np.arange(8.0)[:, None] + np.ones(9), np.arange(9.0)))
    query = dict(parse_qsl(links.query_of(visit)))
    visit.close()
    gc.collect()
    links.follow(other := new_visit(), query)
    assert "is gone" in other.state.notice.text


def test_another_prior_meets_the_same_hidden_truth_also_after_a_reload(visit, page, new_visit):
    state = visit.state
    state.arrange({"tab": "calibrate", "calibrate.draws": 400})
    settle(visit)
    truth = state.calibrate.result.readings.truth
    state.knobs["a"].param.update(distribution="triangular", mode=0.9)
    settle(visit)
    other = reloaded(visit, new_visit)
    assert other.state.knobs["a"].mode == 0.9 and other.state.question() == state.shown
    np.testing.assert_array_equal(other.state.calibrate.truth, truth)
    np.testing.assert_array_equal(state.calibrate.result.readings.truth, truth)


def test_the_page_for_students_takes_the_chosen_distributions():
    page = standalone_page(trained(plane(), "aligned"), {"a": {"distribution": "fixed", "value": 0.25}}).decode()
    assert "0.25" in json.loads(re.search(r'"law":("[^"]*")', page)[1])


def test_another_scheme_keeps_the_sliders(visit):
    links.follow(visit, {"case": "burgers3", "tab": "schemes", "y1": "0.41", "y2.distribution": "fixed,1.05"})
    visit.state.laboratory.cells = 25
    visit.reduce_with_scheme()
    visit.wait(lambda: visit.state.scheme_changes)
    assert visit.state.values[0] == 0.41 and visit.state.knobs["y2"].chosen() == {
        "distribution": "fixed",
        "value": 1.05,
    }


def test_a_notice_names_the_control_and_goes_with_its_cause(visit):
    links.follow(visit, {"case": "hump", "method": "aligned", "max_solves": "2"})
    page = Workbench(visit).main.get_root()
    assert "“Most full solves” must be" in texts(page)
    visit.state.train.max_solves = 20
    assert visit.state.notice is None


def test_a_lesson_and_its_step_are_in_the_link(visit, new_visit):
    links.follow(visit, {"lesson": "4"})
    assert (visit.state.tab, visit.state.course.number, visit.state.course.step) == ("lessons", 4, None)
    key = next(key for key, lesson in visit.state.course.lessons.items() if "hump" in str(lesson.experiments))
    number = list(visit.state.course.lessons).index(key) + 1
    links.follow(visit, {"lesson": str(number), "step": "2"})
    visit.state.laboratory.cfl = 0.5
    other = reloaded(visit, new_visit).state
    assert (other.course.key, other.course.step, other.tab, other.laboratory.cfl) == (key, 1, "schemes", 0.5)
    for bad in ({"lesson": "0"}, {"lesson": "1", "step": "99"}, {"step": "1", "case": "hump", "tab": "schemes"}):
        links.follow(fresh := new_visit(), bad)
        assert "was left out" in fresh.state.notice.text and fresh.state.course.step is None


def test_back_keeps_the_results_of_a_case_and_returns_to_a_model_that_was_left(visit, page):
    state = visit.state
    before, findings = dict(parse_qsl(links.query_of(visit))), state.uncertainty.findings
    state.tab = "train"
    links.go_back(visit, before)
    assert state.tab == "uncertainty" and state.uncertainty.findings is findings
    visit.open_model(trained(small_burgers()))
    links.go_back(visit, before)
    assert state.question() == findings["outputs"].question and len(state.own) == 2


def test_the_picker_says_before_it_lets_a_case_go(visit):
    for cells in range(20, 32):
        assert visit.state.notice is None
        visit.open_own(case_from_text(variant_text("burgers3", cells=cells, step=0.01, name=f"No. {cells}"), ROOT))
    assert "“No. 20” will go" in visit.state.notice.text
