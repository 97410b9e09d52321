"""The table of runs is its user's: edits, words, whole numbers, templates, and the file systems that it lies on."""

import csv
import errno
import os
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import rom
from dashboard.cli.commands import app
from rom.parameters.box import Box
from rom.parameters.planning import first_runs, next_runs
from rom.runs.running import runner, supervisor
from rom.runs.running.command import Command
from rom.runs.running.run_list import RunList

X = np.linspace(0, 1, 11)
VALUES = ["1", "1.2", "1.4", "1.6", "1.8", "2"]


class Solver:
    """It stands in for the supervised process, and writes u = a (1 + x). `meanwhile` is called in each run."""

    def __init__(self):
        self.calls, self.meanwhile = [], lambda: None

    def __call__(self, job):
        self.calls.append(job.words[1:])
        self.meanwhile()
        a = float(job.words[1])
        Path(job.result).write_text("x,u\n" + "".join(f"{x},{a * (1 + x)}\n" for x in X))
        Path(job.folder, "outcome.txt").write_text("done\n")
        return supervisor.RunReport("done", True)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "_PATIENCE_SECONDS", 0)
    write_table(a=VALUES)


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setattr(runner, "_supervised", stand_in := Solver())
    return stand_in


def write_table(**columns):
    lines = [",".join([*row, f"r/{place}/u.csv"]) for place, row in enumerate(zip(*columns.values(), strict=True))]
    Path("runs.csv").write_text("\n".join([",".join([*columns, "file"]), *lines, ""]))


def edit(old, new, path="runs.csv"):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def rows():
    return list(csv.DictReader(Path("runs.csv").read_text().splitlines()))


def shockrom(line, *more):
    result = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def run(command="{a}", most=6, options=""):
    return shockrom(f"run runs.csv --out m.h5 --method aligned --max-runs {most} {options} -- solve {command}")


def assert_results_match_their_rows():
    for row in rows():
        assert row["status"] == "done"
        assert np.loadtxt(row["file"], delimiter=",", skiprows=1)[0, 1] == float(row["a"])


@pytest.mark.parametrize("status", ["planned", "done", ""])
def test_an_edited_row_is_run_again_and_no_other(solver, status):
    run(options="--threads 1")
    edit("1.2,r/1/u.csv,done", f"1.3,r/1/u.csv,{status}")
    with pytest.raises(rom.FileError, match=r"made with a = 1\.2, and its row says 1\.3"):
        shockrom("fit runs.csv --out other.h5")
    assert "run again" in run()
    assert solver.calls[6:] == [["1.3"]] and Path("r/1/outdated/u.csv").exists()
    assert_results_match_their_rows()
    assert 1.3 in rom.load_model("m.h5").solved


def test_a_table_without_a_record_resumes_and_its_edits_count_from_then_on(solver):
    run()
    Path("runs.csv.made.json").unlink()
    edit("1.2,r/1/u.csv,done", "1.3,r/1/u.csv,planned")
    run()
    edit("1.4,r/2", "1.5,r/2")
    edit("1.6,r/3/u.csv,done", "1.6000,r/3/u.csv,planned")
    run()
    assert solver.calls[6:] == [["1.3"], ["1.5"]]


def test_a_result_that_its_user_has_made_again_is_taken(solver):
    run()
    edit("1.2,r/1", "1.3,r/1")
    Path("r/1/u.csv").write_text("x,u\n" + "".join(f"{x},{1.3 * (1 + x)}\n" for x in X))
    run()
    assert len(solver.calls) == 6


def test_edits_during_a_run_are_kept(solver):
    def meanwhile():
        if len(solver.calls) == 3:
            edit("1,r/0", "0.9,r/0")  # finished
            edit("1.4,r/2", "1.45,r/2")  # running
            edit("1.6,r/3/u.csv,planned\n", "1.7,mine/u.csv,\n2.5,more/u.csv\n")
            Path("runs.csv").write_text(Path("runs.csv").read_text().replace(",", ";").replace("2.5", "2,5"))

    lock = threading.Lock()  # a person is slower than a save, and does not edit in the middle of one
    solver.meanwhile = lambda: locked_call(lock, meanwhile)
    with saves_under(lock):
        run(most=7)
    assert [row["a"] for row in rows()] == ["0.9", "1.2", "1.45", "1.7", "2.5", "1.8", "2"]
    assert_results_match_their_rows()
    assert len(solver.calls) == 9 and rom.load_model("m.h5").parameters["a"].high == 2.5


def locked_call(lock, function, *arguments):
    with lock:
        return function(*arguments)


@contextmanager
def saves_under(lock):
    save = RunList.save
    with mock.patch.object(RunList, "save", lambda table: locked_call(lock, save, table)):
        yield


def test_an_edit_that_cannot_be_read_is_left_alone_and_costs_no_run(solver):
    lock = threading.Lock()
    solver.meanwhile = lambda: len(solver.calls) == 2 and locked_call(lock, edit, "1.8,", "1.8x,")
    with saves_under(lock), pytest.raises(rom.FileError, match=r"'1\.8x' is not a number.*Every finished run is kept"):
        run()
    edit("1.8x,", "1.8,")
    edit("running", "planned")
    run()
    assert len(solver.calls) == 6


def test_the_runs_go_on_while_excel_holds_the_table(solver):
    replace = os.replace

    def held(source, target):
        if Path(target).name == "runs.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    with mock.patch("os.replace", held), pytest.raises(rom.FileError, match=r"Excel\. Close it there"):
        run()
    assert len(solver.calls) == 6 and not list(Path().glob("*.partial"))
    run()
    assert len(solver.calls) == 6
    assert_results_match_their_rows()


def test_two_rows_cannot_share_a_file(solver):
    edit("r/1/", "./r/0/")
    with pytest.raises(rom.FileError, match="twice"):
        run()


def test_words_are_filled_in_and_never_blended_in_silence(solver):
    write_table(a=VALUES, closure=["smooth", "rough"] * 3)
    with pytest.raises(rom.SettingError, match="differ in 'closure'"):
        run("{a} {closure}")
    assert solver.calls[:2] == [["1", "smooth"], ["1.2", "rough"]] and not Path("m.h5").exists()
    for options in ("", "--parameters a --force"):
        with pytest.warns(rom.RomWarning, match="differ in 'closure'"):
            shockrom(f"fit runs.csv --method aligned --out all.h5 {options}")
    assert "blends" in rom.load_model("all.h5").stop_reason
    Path("runs.csv").write_text(Path("runs.csv").read_text().replace("rough", "smooth"))
    run("{a} {closure}", most=8)
    assert [words[1] for words in solver.calls[6:]] == ["smooth"] * 5


def test_a_seed_counts_on_and_another_cell_is_asked_for(solver):
    write_table(a=VALUES, seed=list("314592"), mesh=list("uvwxyz"))
    with pytest.raises(rom.SettingError, match=r"needs \{mesh\}, but that cell is empty"):
        run("{a} {seed} {mesh}", most=8)
    assert [row["seed"] for row in rows()[6:]] == ["10", "11"] and len(solver.calls) == 6


def test_whole_numbers_stay_whole_until_none_is_left(solver):
    write_table(a=["1", "2", "4", "6", "8", "9"])
    said = run(most=20, options="--tol 0")
    assert "only whole numbers" in said and "every run in whole numbers has been made" in said
    assert sorted(words[0] for words in solver.calls) == list("123456789")


@pytest.mark.filterwarnings("ignore::rom.RomWarning")  # of so few runs
def test_a_model_suggests_whole_numbers_where_its_runs_have_them():
    a, gates = np.linspace(1, 2, 12), np.resize([1, 3, 5, 2, 4], 12)
    model = rom.fit({"a": a, "gates": gates}, np.outer(a * gates, 1 + X), X, method="aligned")
    assert (model.suggested_runs % 1).any(axis=0).tolist() == [True, False]


def test_a_plan_knows_whole_numbers_from_those_that_are_whole_by_chance():
    Path("runs.csv").unlink()
    shockrom("plan runs.csv --runs 11 --range a=0:10")
    assert "whole" not in shockrom("plan runs.csv --runs 4")
    assert all(float(row["a"]) % 1 for row in rows()[11:])
    Path("runs.csv").unlink()
    shockrom("plan runs.csv --runs 12 --range a=0:1 --range gates=2:8:int")
    assert "'gates' holds only whole numbers" in shockrom("plan runs.csv --runs 8")
    assert {row["gates"] for row in rows()} == set("2345678")
    with pytest.raises(rom.ParameterError, match="no whole number"):
        shockrom("plan new.csv --runs 8 --range gates=2:8.5:int")


@seed(1)
@settings(deadline=None, max_examples=25)
@given(st.integers(-5, 5), st.integers(1, 4), st.integers(1, 4), st.integers(2, 30))
def test_whole_runs_never_repeat(low, first, second, count):
    box = Box(np.full(2, float(low)), low + np.array([first, second], float), whole=(0, 1))
    design = first_runs(box, count)
    mus = np.vstack([design, next_runs(box, design, np.ones(len(design)), 5, design[:0])])
    assert len(np.unique(mus, axis=0)) == len(mus) == min(count + 5, (first + 1) * (second + 1))
    assert box.holds(mus) and not (mus % 1).any()


def test_templates_keep_their_folders_and_take_formats():
    for place in ("system/settings", "0/U", "1/U"):
        Path(place).parent.mkdir()
        Path(place).write_text("{a};{a:8.3f};{a:.2E};{n:03d};{n:3};{w:>6};{a: 1};${a:-3};{b:8.3f};{a:}")
    command = Command.of(["solve", "0/U"], list(Path().glob("*/*")), ["a"], Path("runs.csv"))
    folder = Path("run").absolute()
    assert command.prepare(folder, folder / "u.csv", {"a": "1.1429", "n": "4", "w": "mud"}) == ["solve", "0/U"]
    written = {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}
    expected = "1.1429;   1.143;1.14E+00;004;  4;   mud;{a: 1};${a:-3};{b:8.3f};{a:}"
    assert written == dict.fromkeys(["system/settings", "settings", "0/U", "1/U"], expected)
    with pytest.raises(rom.SettingError, match=r"\{n:03d\} cannot write '4\.5'"):
        command.check({"n": "4.5"})


def test_a_format_that_loses_digits_is_named(solver):
    assert "rounds it" not in run("{a:.1f}")
    edit("1.2,", "1.23,")
    assert "rounds it" in run("{a:.1f}")


def test_a_run_counts_although_nfs_hides_its_files(monkeypatch):
    """This process sees no outcome.txt, and a result only after it has listed the folder."""
    listed, read_text, iterdir, exists = set(), Path.read_text, Path.iterdir, runner.result_exists

    def read_but_no_outcome(path, *arguments, **options):
        if path.name == "outcome.txt":
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return read_text(path, *arguments, **options)

    monkeypatch.setattr(runner, "_PATIENCE_SECONDS", 60)
    monkeypatch.setattr(Path, "read_text", read_but_no_outcome)
    monkeypatch.setattr(Path, "iterdir", lambda path: listed.add(path) or iterdir(path))
    monkeypatch.setattr(runner, "result_exists", lambda path: path.parent in listed and exists(path))
    script = "print('x,u', *(f'{x},{{a} * (1 + x)}' for x in range(11)), sep=chr(10), file=open('u.csv', 'w'))"
    shockrom("run runs.csv --out m.h5 --method aligned --max-runs 6 --jobs 2 --", sys.executable, "-Sc", script)
    assert_results_match_their_rows()


@pytest.mark.parametrize("error", [NotImplementedError("no flock"), OSError(errno.ENOLCK, "No locks available")])
def test_a_file_system_without_locks_serves(monkeypatch, tmp_path, error):
    monkeypatch.setattr(FileLock, "acquire", mock.Mock(side_effect=error))
    assert "Planned 2 runs" in shockrom("plan runs.csv --runs 2")
    monkeypatch.setattr(supervisor, "_run", lambda *_: "done")
    job = supervisor.Launch(["solve"], str(tmp_path), str(tmp_path / "u.csv"), None, str(tmp_path), resumes=False)
    assert supervisor.supervise(job, threading.Event()) == supervisor.outcome_in(tmp_path) == "done"


def train_function(calls, name="a"):
    def solve(**mu):
        calls.append(mu[name])
        return [mu[name] * (1 + X)]

    return rom.train(rom.external(solve, {name: (1, 2)}, X, fields=["u"], folder="kept"), "aligned", max_solves=8)


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize("marks", [{}, {",": ";"}, {",": ";", "1.": "1,"}, {",": "\t"}])
def test_a_functions_table_may_be_saved_by_a_spreadsheet(marks, has_record):
    calls, table = [], Path("kept/runs.csv")
    train_function(calls)
    text = table.read_text()
    for old, new in marks.items():
        text = text.replace(old, new)
    table.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    if not has_record:
        Path("kept/runs.csv.made.json").unlink()
    assert len(train_function(calls).solved) == len(calls) == 8


@pytest.mark.parametrize("name", ["a", "path", "seed", "lambda"])
def test_an_edited_row_of_a_function_is_run_again(name):
    calls = []
    train_function(calls, name)
    edit(f",{calls[0]},", ",1.0625,", "kept/runs.csv")
    model = train_function(calls, name)
    assert calls[8:] == [1.0625]
    assert model.solve({name: 1.0625}).values[-1, 0] == pytest.approx(1.0625 * (1 + X), rel=1e-3)
