"""The case picker, and the ways in for a visitor's own problem."""

import ast
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from dashboard.actions.files import _without_flags
from dashboard.assets import asset
from dashboard.state.editor import RunColumns
from dashboard.views import case_panel
from rom.casefile import loading
from tests.support import ROOT, variant_text, write_runs


def settle(visit, condition):
    visit.wait(lambda: condition() or visit.state.editor.problem)
    return visit.state.editor.problem


def pick(picker, title):
    picker._handle_msg(next(entry["key"] for entry in picker.entries if entry["title"] == title))


def finish(visit, action, *arguments):
    """Gives what the editor then objects to."""
    visit.state.editor.is_open = True
    action(*arguments)
    visit.wait(lambda: not visit.importer._subscription.busy)
    return visit.state.editor.problem


def apply(visit, text):
    visit.state.editor.draft = text
    return finish(visit, visit.importer.apply_text)


def zipped(folder):
    return Path(shutil.make_archive(folder, "zip", folder)).read_bytes()


def rectangle(width):
    """As an SU2 file of height 1."""
    points = [f"{width * i / 5} {j / 5}" for j in range(6) for i in range(6)]
    corners = [6 * j + i for j in range(5) for i in range(5)]
    triangles = [row for k in corners for row in (f"5 {k} {k + 1} {k + 7}", f"5 {k} {k + 7} {k + 6}")]
    return "\n".join(["NDIME= 2", "NELEM= 50", *triangles, "NPOIN= 36", *points, "NMARK= 0", ""]).encode()


def on_mesh(file):
    return variant_text("sod2d", radius=None, nodes=None).replace("[mesh]", f'[mesh]\nfile = "{file}"')


@pytest.fixture
def untrained(visit, monkeypatch):
    monkeypatch.setattr(visit.trainer, "obtain", lambda: None)
    visit.open("hump")
    return visit


def test_the_picker_builds_no_case_and_every_case_has_a_measured_time(monkeypatch):
    monkeypatch.setattr(loading, "_builtin", None)
    assert [entry["key"] for entry in case_panel._builtin_entries.__wrapped__()] == list(loading.BUILTIN)
    assert list(json.loads(asset("training_seconds.json"))) == list(loading.BUILTIN)


@pytest.mark.parametrize(("seconds", "entry"), [(9, ""), (23, "trains ~20 s"), (58, "trains ~1 min")])
def test_only_a_long_training_is_told(seconds, entry):
    assert case_panel._wait(seconds) == entry


def test_an_entry_of_your_own_opens_the_dialog_and_leaves_the_case(visit):
    visit.switch(loading.load_case("hump"), "hump")
    picker, editor = case_panel.CasePanel(visit, typeset=False)._picker, visit.state.editor
    pick(picker, "Fit your runs")
    assert (editor.is_open, editor.way, picker.value, visit.state.case_key) == (True, "runs", "hump", "hump")


@pytest.mark.parametrize("wrong", ["cels = 100", "cells = = 100", "cells = -4", 'cells = "many"'])
def test_a_refused_draft_is_marked_at_its_line(visit, wrong):
    visit.switch(loading.load_case("burgers"), "burgers")
    editor = visit.state.editor
    editor.param.update(is_open=True, draft=variant_text("burgers", cells=100).replace("cells = 100", wrong))
    visit.importer.apply_text()
    assert settle(visit, lambda: False)
    assert editor.draft.split("\n")[editor.line - 1] == wrong


def test_own_cases_stay_in_the_picker_and_namesakes_stay_apart(untrained):
    state, picker = untrained.state, case_panel.CasePanel(untrained, typeset=False)._picker
    for cells in (40, 50):
        assert not apply(untrained, variant_text("burgers", name="Tube", cells=cells))
    assert picker.title == "Yours: Tube (2)"
    pick(picker, "Smooth hump")
    assert (state.case_key, picker.title) == ("hump", "Smooth hump")
    for title, cells in (("Yours: Tube", 40), ("Yours: Tube (2)", 50)):
        pick(picker, title)
        assert (state.case.grid.cells, picker.title) == (cells, title)
        assert f"cells = {cells}" in state.editor.draft


def test_a_case_takes_the_mesh_that_it_names_until_the_case_changes(untrained):
    def area_on(file):
        assert not apply(untrained, on_mesh(file))
        return np.sum(untrained.state.case.grid.volumes)

    for width in (1, 3):
        assert not finish(untrained, untrained.importer.upload_mesh, rectangle(width), f"{width}.su2")
    assert [area_on("1.su2"), area_on("meshes/3.su2")] == pytest.approx([1, 3])
    assert "Upload the mesh" in apply(untrained, on_mesh("2.su2"))
    assert not finish(untrained, untrained.importer.upload_mesh, rectangle(2), "1.su2")
    assert area_on("1.su2") == pytest.approx(2)

    own = untrained.state.own_key
    untrained.open("hump")
    assert "Upload the mesh" in apply(untrained, on_mesh("1.su2"))
    untrained.reopen(own)
    assert "Upload the mesh" in apply(untrained, on_mesh("3.su2"))
    assert area_on("1.su2") == pytest.approx(2)  # the case holds it


def test_a_column_with_a_gap_is_left_out_of_the_preview_and_of_the_fit(untrained, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    table, editor = write_runs(folder, 24), untrained.state.editor
    masses = ["mass", "", *np.random.default_rng(1).random(23)]
    table.write_text(
        "\n".join(f"{mass};{row}" for mass, row in zip(masses, table.read_text().split("\n"), strict=True))
    )
    assert not finish(untrained, untrained.importer.upload_runs, zipped(folder), "runs.zip")
    assert "row 2, column 'mass': the cell is empty" in editor.preview.caution
    assert not finish(untrained, untrained.importer.fit_runs)
    assert list(untrained.state.knobs) == ["a", "b"]
    assert editor.draft == editor.given["text"] == ""  # and not the case before

    problem = finish(untrained, untrained.importer.choose_columns, RunColumns(("a", "mass"), ("h",)))
    assert problem.endswith("the cell is empty. Give a number without a unit, or remove the row.")
    untrained.open("hump")
    assert editor.preview is None


def test_every_advice_of_a_flag_can_be_left_out_and_a_remedy_stays():
    files = [file for file in (ROOT / "rom").rglob("*.py") if "running" not in file.parts]
    constants = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    texts = [node.value for node in constants if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    flagged = [text for text in texts if re.search(" --[a-z]", text)]
    assert len(flagged) > 5
    for text in flagged:
        said = _without_flags(f"The cause. {text}")
        assert "--" not in said and (said != "The cause." or text.startswith("If ")), text


def test_runs_are_previewed_and_then_fitted_with_the_chosen_columns(visit, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    write_runs(folder, 24)
    visit.switch(loading.load_case("hump"), "hump")
    state, editor, importer = visit.state, visit.state.editor, visit.importer
    editor.is_open = True
    importer.upload_runs(Path(shutil.make_archive(tmp_path / "fronts", "zip", folder)).read_bytes(), "fronts.zip")
    assert not settle(visit, lambda: editor.preview)
    assert editor.preview.taken == RunColumns(("a", "b"), ("h",)) and editor.preview.left_out.parameters == (
        "run",
        "note",
    )
    assert (editor.preview.count, editor.preview.first_rows["1.dat"], state.model) == (24, [0, 1], None)

    importer.choose_columns(RunColumns((), ("h",)))
    importer.fit_runs()
    assert "at least one parameter" in editor.problem
    importer.choose_columns(RunColumns(("a", "note"), ("h",)))
    assert "column 'note'" in settle(visit, lambda: False)
    importer.choose_columns(RunColumns(("a", "b", "run"), ("h",)))
    assert not settle(visit, lambda: "run" in editor.preview.taken.parameters)
    importer.fit_runs()
    assert not settle(visit, lambda: state.model)
    assert set(state.knobs) == {"a", "b", "run"} and not editor.is_open
