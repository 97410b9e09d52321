"""Outputs over time, random fields and tables of data, on the page."""

import io
import re

import numpy as np
import pytest

from dashboard.actions.data_tables import with_table
from dashboard.app import Workbench
from dashboard.plots.gauges import _thinned
from dashboard.typeset import typeset
from dashboard.views.knob import knob_controls
from dashboard.views.outputs import OutputTable
from rom import FileError, load_case
from rom.analysis.gauges import GivenRun, gauges_among, measured_at, recorded_run
from rom.casefile.parsing import parse_case
from rom.runtime import limits
from tests.support import case_of, trained


def travelling_step():
    """A step of height a leaves x = 0.2 at speed 1. It passes x = 0.5 at t = 0.3, and has gone by t = 0.6."""
    return case_of(
        "advection",
        "parameters.a = { low = 1, high = 2 }",
        'initial.u = "where(abs(x - 0.125) < 0.075, a, 0)"',
        'outputs.peak = { kind = "value", of = "u", At = 0.5, over = "max" }',
        'outputs.arrival = { kind = "value", of = "u", at = 0.5, over = "arrival", above = 0.75 }',
        'outputs.flood = { kind = "value", of = "u", at = 0.5, over = "arrival", above = 3 }',
        cells=200,
        end=0.6,
    )


def rows_of(table):
    table.draw()
    rows = re.findall(r">(\w+)</th><td>(.*?)</td><td>(.*?)</td>", table._text.object)
    return {name: values for name, *values in rows}


def test_compare_takes_outputs_over_all_time_and_plots_their_records(visit):
    visit.open_model(trained(travelling_step(), "aligned", tol=0.05))
    state, page = visit.state, Workbench(visit).main.get_root()
    state.tab, table = "compare", OutputTable(state)
    visit.wait(lambda: len(state.compare.records) == 2)
    rows = rows_of(table)
    assert rows["flood"] == ["never", "never"]
    np.testing.assert_allclose(np.array(rows["arrival"], dtype=float), 0.3, atol=0.01)
    np.testing.assert_allclose(np.array(rows["peak"], dtype=float), 1.5, rtol=0.06)

    state.compare.below = "records"
    state.knobs["a"].value = 2
    state.add_gauge("u", 0.4)
    visit.wait(lambda: [(run.mu[0], len(run.outputs)) for run in state.compare.records.values()] == [(2, 4)] * 2)
    for solver in ("full", "reduced"):
        drawn = page.select_one({"name": f"record-{solver}-u at 0.4"}).data
        assert np.trapezoid(drawn[solver], drawn["t"]) == pytest.approx(2 * 0.15, rel=0.03)


def test_a_given_run_has_its_own_record():
    model = trained(travelling_step(), "aligned", tol=0.05)
    mu = np.array([1.5])
    run = GivenRun(model, model.case.states(mu[None], model.stored_steps)[0])
    found = recorded_run(run, model.case.measures, mu)
    assert found.over_time("arrival") == pytest.approx(0.3, abs=0.01) and found.over_time("flood") == np.inf


def test_a_long_record_keeps_its_extremes_when_it_is_thinned():
    values = np.random.default_rng(0).standard_normal(50_001)
    kept = values[_thinned(values)]
    assert len(kept) < 1_300 and (kept.min(), kept.max()) == (values.min(), values.max())


def test_each_measured_point_of_the_flume_belongs_to_one_gauge():
    gauges = gauges_among(load_case("flume").measures)
    assert list(gauges) == ["G4", "G10", "G13", "G20"]
    assert sum(len(measured_at("flume", name, gauge)[0]) for name, gauge in gauges.items()) == 315
    assert not len(measured_at("", "G4", gauges["G4"])[0])


def test_many_sliders_fold_and_a_random_field_is_drawn_at_once(visit):
    names = "abcdkmnp"
    parameters = (f"parameters.{name} = {{ low = 0, high = 1 }}" for name in names)
    field = "random.w = { std = 1, length = 0.2, terms = 5 }"
    visit.switch(case_of("advection", *parameters, field, f'initial.u = "w + {" + ".join(names)}"'))
    state, heard = visit.state, []
    opening = state.mu
    assert np.all(opening[8:] != 0)
    *sliders, fold, button = knob_controls(state)
    assert (len(sliders), len(fold[0])) == (6, 2)
    state.watch(lambda: heard.append(state.mu), "values")
    button.clicks += 1
    assert len(heard) == 1 and np.array_equal(heard[0][:8], opening[:8])
    assert not np.array_equal(heard[0][8:], opening[8:])


def test_friction_tables_and_random_fields_are_typeset():
    case = case_of(
        "shallow-water",
        "data.old_bed = { at = [0, 1], values = [0, 0.1] }",
        "random.w = { std = 0.01, length = 0.3, terms = 3 }",
        'physics = { bed = "old_bed(x) + w", manning = "0.02 + x^2 / 100" }',
        'source.discharge = "0.1"',
        "initial = { depth = 1, velocity = 0 }",
    )
    text = "\n".join(typeset(case))
    assert r"= 0.1 - g \, {\left(0.02 + {x}^{2} / 100\right)}^{2} \, u |u| / h^{1/3}" in text
    assert r"\operatorname{old\_bed} \text{: a table of 2 rows, from 0 to 1}" in text
    assert r"w = \sum_{k=1}^{3}" in text


TABULATED = """equation = "advection"
grid = {{ domain = [0, 1], cells = 20 }}
time.end = 0.1
parameters.a = {{ low = 1, high = 2 }}
data.f = '{}'
initial.u = "a * f(x)"
"""


@pytest.fixture
def editing(visit, monkeypatch):
    """Runs one of the importer's actions to its end, and trains nothing."""
    monkeypatch.setattr(visit.trainer, "obtain", lambda: None)
    visit.switch(travelling_step())

    def run(action, *arguments):
        visit.state.editor.param.update(is_open=True, problem="")
        action(*arguments)
        visit.wait(lambda: not visit.importer._subscription.busy)
        return visit.state.editor.problem

    return run


def test_a_table_comes_by_upload_and_never_by_its_path(visit, editing, tmp_path):
    (path := tmp_path / "f.csv").write_text("0,7\n1,7\n")
    visit.state.editor.draft = TABULATED.format(path)
    assert "Upload that table" in editing(visit.importer.apply_text)
    for height in (2, 3):
        editing(visit.importer.upload_data, f"0,1\n1,{height}\n".encode(), "f.csv")
        assert not editing(visit.importer.apply_text)
        assert visit.state.case.definitions["f"].values.tolist() == [1, height]


def test_editing_the_case_of_a_model_keeps_its_table(visit, editing):
    case = parse_case(TABULATED.format("f.csv"), files=lambda _: b"0,1\n1,5\n")
    trained(case, "aligned").save(file := io.BytesIO())
    editing(visit.importer.upload_data, b"0,9\n1,9\n", "f.csv")
    editing(visit.importer.upload_model, file.getvalue(), "model.h5")
    visit.state.editor.draft = case.text.replace("data.f", "data.g").replace("f(x)", "g(x)")
    assert not editing(visit.importer.apply_text)
    assert visit.state.case.definitions["g"].values.tolist() == [1, 5]
    visit.state.editor.draft = TABULATED.format("other.csv")
    assert "Upload that table" in editing(visit.importer.apply_text)


def test_uploaded_tables_stay_within_the_limits():
    uploads = {}
    for number in range(limits.DEFINITIONS + 1):
        uploads = with_table(uploads, b"0,1", f"{number}.csv")
    assert len(uploads) == limits.DEFINITIONS and "0.csv" not in uploads
    with pytest.raises(FileError, match="Thin it out"):
        with_table({}, bytes(limits.DATA_FILE_BYTES + 1), "large.csv")
