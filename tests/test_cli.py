import io
import json
import re
import signal
import subprocess
import sys

import meshio
import numpy as np
import pytest
import xarray

import rom
from dashboard.cli import main
from tests.support import ROOT, case_of, heed_ctrl_c, run_python, still_case, variant_text, wide_shock, write_runs

SETTINGS = ["--set", "y1=0.01", "--set", "gamma=1.43"]


@pytest.fixture
def shockrom(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SHOCKROM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "tube.toml").write_text(variant_text("sod", cells=60, step=8e-3, name="=1+1"))

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["shockrom", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        captured = capsys.readouterr()
        assert ended.value.code == code, captured.err
        return captured

    return run


def columns(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


def test_uq_holds_a_fixed_parameter(shockrom, tmp_path):
    case = rom.load_case("tube.toml")
    states = np.array([case.solve({"y1": y1, "gamma": 1.43}).values[-1, 0] for y1 in (0.0, 0.01)])
    (tmp_path / "some.csv").write_text("y1\n0\n0.01\n")
    listed = columns(shockrom("uq", "tube.toml", "--samples-file", "some.csv", "--fix", "gamma=1.43").out)
    assert listed["rho_mean"] == pytest.approx(states.mean(axis=0))
    drawn = columns(shockrom("uq", "tube.toml", "--samples", "8", "--fix", "gamma=1.43", "--fix", "y1=0.01").out)
    assert drawn["rho_mean"] == pytest.approx(states[1]) and drawn["rho_variance"].max() < 1e-20
    assert "range" in shockrom("uq", "tube.toml", "--samples", "8", "--fix", "gamma=9", code=2).err
    assert "gamma" in shockrom("uq", "tube.toml", "--samples", "8", "--fix", "gama=1.4", code=2).err


@pytest.mark.parametrize("words", [["solve", "tube.toml", *SETTINGS], ["uq", "tube.toml", "--samples=8", "--outputs"]])
def test_a_terminal_gets_the_pipes_numbers_as_a_table_that_fits(shockrom, monkeypatch, words):
    headings, *rows = (line.split(",") for line in shockrom(*words).out.splitlines())
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "50")
    table, _, remark = shockrom(*words).out.partition("\nThese are ")
    assert max(map(len, table.splitlines())) <= 50
    assert remark.startswith("21 of 60 rows") if words[0] == "solve" else not remark
    last = {}
    for block in table.strip("\n").split("\n\n"):
        lines = block.splitlines()
        assert len({len(line) for line in lines}) == 1
        last |= dict(zip(lines[0].split(), lines[-1].split(), strict=True))
    assert list(last) == headings
    assert [float(last[name]) for name in headings[1:]] == pytest.approx(list(map(float, rows[-1][1:])), rel=1e-4)


def test_train_solve_and_uq(shockrom, tmp_path):
    assert "Reached the tolerance" in shockrom("train", "tube.toml", "--tol", "1e-2", "--out", "m.h5").err
    model = rom.load_model("m.h5")
    for source, solver in (("tube.toml", model.case), ("m.h5", model)):
        solved = columns(shockrom("solve", source, *SETTINGS).out)
        assert solved.dtype.names == ("x", "rho", "momentum", "energy")
        np.testing.assert_allclose(solved["energy"], solver.solve_many([[0.01, 1.43]])[0, 2], rtol=1e-13)
        sampled = columns(shockrom("uq", source, "--samples", "30", "--seed", "4").out)
        np.testing.assert_array_equal(sampled["rho_variance"], rom.monte_carlo(solver, 30, 4).variance[0])
    (tmp_path / "t.csv").write_text("gamma;y1\n1,4;0\n1,5;0,01\n")
    measured = columns(shockrom("uq", "m.h5", "--samples-file", "t.csv").out)
    np.testing.assert_allclose(measured["rho_mean"], model.solve_many([[0, 1.4], [0.01, 1.5]])[:, 0].mean(axis=0))
    assert "0 models" in shockrom("cache", "--clear").out


def test_calibrate(shockrom, tmp_path):
    case = still_case("a + b * x", "a = { low = 0, high = 1 }\nb = { low = 0, high = 1 }")
    (tmp_path / "still.toml").write_text(case.text)
    (tmp_path / "read.csv").write_text("x;u;by\n" + "0,375;0,6875;Ann\n" * 4)
    arguments = ["calibrate", "still.toml", "read.csv", "--fix", "b=0.5", "--independent", "--full"]
    said = shockrom(*arguments, "--noise", "0.02", "--out", "p.csv")
    # Four readings halve the noise.
    median, low, high = re.search(r"(?m)^a +(\S+) +(\S+) to (\S+)$", said.out).groups()
    assert [float(median), float(low), float(high)] == pytest.approx([0.5, 0.4804, 0.5196], abs=0.003)
    assert (said.out + said.err).count("'by' holds no numbers") == 1
    assert "2,000 samples" in shockrom("uq", "still.toml", "--samples-file", "p.csv").err
    assert "not understood" in shockrom(*arguments, "--noise", "small", code=2).err
    (tmp_path / "read.csv").write_text("x,u\n" + "0.375,0.68\n0.375,0.69\n" * 5 + "0.375,0\n")
    assert "1 stray was left out: u at t = 1 in row 12 (0)" in shockrom(*arguments).out
    assert "from 11 readings" in shockrom(*arguments, "--keep-strays").out


def test_a_network_from_training_to_a_page(shockrom, tmp_path):
    (tmp_path / "wide.toml").write_text(wide_shock().text)
    options = ["--method", "neural", "--tol", "0.2", "--max-solves", "16", "--seed", "3"]
    assert "16 solves, 1,600 iterations, typical error" in shockrom("train", "wide.toml", *options, "--out", "m.h5").err
    settings = rom.load_model("m.h5").record.settings
    assert (settings.method, settings.max_solves, settings.seed) == ("neural", 16, 3)
    # The area under the curve is a (s + a t / 2).
    solved = columns(shockrom("solve", "m.h5", "--set", "a=1", "--set", "s=0.3").out)
    assert solved["u"].mean() == pytest.approx(0.5, abs=0.01)
    sampled = columns(shockrom("uq", "m.h5", "--samples", "1024", "--sampler", "sobol").out)
    assert sampled["u_mean"].mean() == pytest.approx(1.25 * 0.3 + 1.75 * 0.2, abs=0.01)
    shockrom("page", "m.h5", "--out", "m.html")
    assert "a neural network that learned from 16 full solves" in (tmp_path / "m.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_auto_says_when_it_changes_over_and_fills_the_cache(shockrom, tmp_path):
    (tmp_path / "wide.toml").write_text(variant_text("slosh", cells=100, method=None, tol=None))
    said = shockrom("train", "wide.toml", "--method", "auto", "--out", "m.h5").err
    assert 0 < said.index("a neural network takes over") < said.index("iterations")
    assert rom.load_model("m.h5").record.settings.method == "neural"
    for _ in ("found", "trained anew"):
        filled = shockrom("cache", "--fill", "wide.toml")
        assert "It began as 'aligned'" in filled.err and "1 model," in filled.out
        shockrom("cache", "--clear")


@pytest.mark.slow
def test_fit_takes_a_method(shockrom, tmp_path):
    table = str(write_runs(tmp_path))
    assert "Did you mean 'neural'" in shockrom("fit", table, "--method", "nerual", "--out", "m.h5", code=2).err
    shockrom("fit", table, "--method", "neural", "--out", "m.h5")
    assert rom.load_model("m.h5").record.settings.method == "neural"
    said = shockrom("uq", "m.h5", "--samples", "20000", "--exceed", "h_front=0.6").err
    assert float(re.search(r"P\(h_front > 0.6\) = (.*?)%", said)[1]) == pytest.approx(25, abs=2)


def test_netcdf_says_where_it_comes_from(shockrom):
    shockrom("uq", "tube.toml", "--samples", "9", "--seed", "4", "--out", "s.nc")
    shockrom("solve", "tube.toml", *SETTINGS, "--out", "u.nc")
    stats, solution = xarray.load_dataset("s.nc"), xarray.load_dataset("u.nc")
    assert (stats.case, stats.seed, stats.version, stats.samples) == ("=1+1", 4, rom.__version__, 9)
    np.testing.assert_array_equal(
        solution.rho, rom.load_case("tube.toml").solve(json.loads(solution.parameters)).values[:, 0]
    )
    assert "=1+1" not in shockrom("solve", "tube.toml", *SETTINGS).out


def test_a_mesh_goes_to_paraview(shockrom, tmp_path):
    (tmp_path / "disc.toml").write_text(variant_text("sod2d", nodes=100, step=5e-3))
    for name in ("u.vtu", "u.nc"):
        shockrom("solve", "disc.toml", "--set", "y1=0.2", "--set", "gamma=1.5", "--out", name)
    case, written = rom.load_case("disc.toml"), meshio.read("u.vtu")
    np.testing.assert_array_equal(written.point_data["momentum_y"], case.solve_many([[0.2, 1.5]])[0, 2])
    np.testing.assert_array_equal(written.cells_dict["triangle"], xarray.load_dataset("u.nc").triangles)


def test_cases_lists_and_prints(shockrom):
    assert "sod2d-sharp" in shockrom("cases").out
    assert shockrom("cases", "lax").out == rom.load_case("lax").text


def test_no_file_is_replaced_without_force(shockrom, tmp_path):
    (kept := tmp_path / "u.csv").write_text("mine")
    assert "--force" in shockrom("solve", "tube.toml", *SETTINGS, "--out", "u.csv", code=2).err
    assert "--force" in shockrom("train", "tube.toml", "--out", "u.csv", code=2).err
    assert kept.read_text() == "mine"
    shockrom("solve", "tube.toml", *SETTINGS, "--out", "u.csv", "--force")
    assert kept.read_text().startswith("x,rho")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve sid", "Did you mean 'sod'"),
        ("solve sod --set y1=0", "'gamma' is missing"),
        ("solve sod --set y1", "NAME=NUMBER"),
        ("solve sod --set y1=0 --set gamma=2", "--extrapolate"),
        ("solve missing.h5", "Cannot read"),
        ("uq sod", "either --samples"),
        ("uq sod --samples 1", "from 2"),
        ("uq sod --samples 9 --out u.vtu", "VTU is for 2D"),
        ("train sod --out no/m.h5", "Cannot write"),
        ("train sod --method pod --out m.h5", "Did you mean"),
        ("train tube.toml --max-solves 20 --out m.h5", "takes no --max-solves"),
        ("train tube.toml --method neural --max-solves 2 --out m.h5", "--max-solves must be"),
        ("train tube.toml --method neural --seed -1 --out m.h5", "seed must be"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(shockrom, command, message):
    said = shockrom(*command.split(), code=2)
    assert message in said.err and said.err.strip().count("\n") == 0 and not said.out


def test_batch_commands_never_import_panel():
    imported = run_python("-X", "importtime", "launch.py", "uq", "burgers", "--samples", "2", check=True).stderr
    assert "numba" in imported and "panel" not in imported and "bokeh" not in imported


def test_ctrl_c_leaves_no_file(tmp_path):
    command = [sys.executable, "launch.py", "train", "burgers3", "--tol", "0", "--out", tmp_path / "m.h5"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        assert "modes" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130 and not list(tmp_path.iterdir())


def test_set_takes_the_micro_sign_and_the_greek_mu(shockrom):
    case = str(ROOT / "tests" / "faults" / "micro-sign.toml")
    assert shockrom("solve", case, "--set", "\u00b5=1").out == shockrom("solve", case, "--set", "\u03bc=1").out


def test_a_commented_header_shifts_no_column(shockrom):
    case, table = (str(ROOT / "tests" / "faults" / name) for name in ("two-parameters.toml", "commented-header.txt"))
    np.testing.assert_allclose(columns(shockrom("uq", case, "--samples-file", table).out)["u_mean"], 8.2)


@pytest.mark.parametrize("code_page", ["cp932", "gbk", "ascii"])
def test_redirected_output_is_whole_in_any_code_page(shockrom, monkeypatch, tmp_path, code_page):
    for path, arguments in (("list.txt", []), ("mine.toml", ["shu-osher"])):
        with (tmp_path / path).open("w", encoding=code_page) as file, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", file)
            shockrom("cases", *arguments)
    assert "Shu–Osher" in (tmp_path / "list.txt").read_text("utf-8")
    assert rom.load_case("mine.toml").text == rom.load_case("shu-osher").text


def test_from_a_folder_of_runs_to_a_probability(shockrom, tmp_path):
    (tmp_path / "mine.toml").write_text('[outputs]\nbore = { kind = "front", of = "h" }')
    said = shockrom("fit", str(write_runs(tmp_path)), "--outputs", "mine.toml", "--out", "m.h5").err
    assert "Parameters: a, b." in said and "cross-validated" in said
    asked = shockrom("uq", "m.h5", "--samples", "20000", "--exceed", "bore=0.6")
    assert float(re.search(r"P\(bore > 0.6\) = (.*?)%", asked.err)[1]) == pytest.approx(25, abs=1)
    assert columns(asked.out)["mean"] == pytest.approx(0.5, abs=0.005)
    said = shockrom("uq", "m.h5", "--samples", "10000", "--below", "bore=0.6", "--exceed", "bore=0.1").err
    assert float(re.search(r"P\(bore < 0.6\) = (.*?)%", said)[1]) == pytest.approx(75, abs=1.5)
    assert "P(bore > 0.1) = 100.000%, from 99.963% to 100.000% with 95% confidence. Every sample passed it." in said
    assert "the largest gap seen in 14 cross-validated runs" in said
    assert "Did you mean 'bore'" in shockrom("uq", "m.h5", "--samples", "9", "--exceed", "bor=1", code=2).err


def test_a_force_on_runs_with_a_mesh_file(shockrom, tmp_path):
    rows = ["run,level,spare,status,file", "0,9,1,FAILED,absent.csv"]
    for run, level in enumerate(np.linspace(1, 2, 7), 1):
        (tmp_path / f"{run}.csv").write_text("pressure,T\n" + f"{level},300\n" * 6)
        rows.append(f"{run},{level},{run % 3},ok,{run}.csv")
    (tmp_path / "t.csv").write_text("\n".join(rows))
    (tmp_path / "o.toml").write_text('[outputs]\nload = { kind = "force", on = "wall", direction = [0, -1] }')
    options = ["--mesh", str(ROOT / "tests" / "meshes" / "mixed.su2"), "--outputs", "o.toml", "--out", "m.h5"]
    said = shockrom("fit", "t.csv", "--parameters", "level", "--fields", "pressure", *options).err
    assert "Parameters: level." in said and "Not fields: T" in said and "absent.csv (status = FAILED)" in said
    # The wall is 2.5 long, and the mean pressure is 1.5.
    assert columns(shockrom("uq", "m.h5", "--samples", "20000", "--outputs").out)["mean"] == pytest.approx(
        3.75, abs=0.02
    )


def test_a_scheme_on_the_command_line(shockrom):
    found = columns(shockrom("solve", "tube.toml", *SETTINGS, "--flux", "hllc", "--order", "5", "--cells", "30").out)
    expected = rom.load_case("tube.toml").with_scheme("hllc", order=5, cells=30).solve_many([[0.01, 1.43]])
    np.testing.assert_array_equal(found["rho"], expected[0, 0])


def test_arrivals_and_times(shockrom, tmp_path):
    """Burgers' shock leaves x = 0.2 at the speed a / 2, and for a < 0.75 does not reach 0.5 in time."""
    case = case_of(
        "burgers",
        "parameters.a = { low = 0.5, high = 1.5 }",
        'initial.u = "where(x < 0.2, a, 0)"',
        'outputs.gauge = { kind = "value", of = "u", at = 0.5 }',
        'outputs.arrival = { kind = "value", of = "u / a", at = 0.5, over = "arrival", above = 0.5 }',
        end=0.8,
    )
    (tmp_path / "shock.toml").write_text(case.text)
    (tmp_path / "a.csv").write_text("a\n0.5\n1\n1.2\n1.5\n")
    study = "uq", "shock.toml", "--samples-file", "a.csv"
    printed = shockrom(*study, "--outputs")
    arrival = columns(printed.out)[1]
    assert (arrival["mean"], arrival["never"], arrival["q95"]) == pytest.approx((0.5, 0.25, np.inf), abs=0.01)
    assert "'arrival' has not arrived by t = 0.8 in 1 of the 4 samples" in printed.err
    for times in ("0,0.35,0.7", "0:0.7:3"):
        series = columns(shockrom(*study, "--outputs", "--time", times).out)
        assert series["mean"] == pytest.approx([0, 0, 3.7 / 4], abs=0.01)
    assert columns(shockrom(*study, "--time", "max").out)["u_mean"][30] == pytest.approx(4.2 / 4, abs=0.01)
    assert columns(shockrom(*study, "--time", "0").out)["u_mean"][30] == 0
    for bad, message in [("soon", "not understood"), ("0:1:1", "not understood"), ("0,1", "Add --outputs")]:
        assert message in shockrom(*study, "--time", bad, code=2).err


def test_the_terms_of_a_random_field_are_zero_unless_set(shockrom, tmp_path):
    case = case_of("advection", "random.w = { std = 1, length = 0.3, terms = 3 }", 'initial.u = "2 + w"', end=0.1)
    (tmp_path / "field.toml").write_text(case.text)
    np.testing.assert_allclose(columns(shockrom("solve", "field.toml").out)["u"], 2)
    found = columns(shockrom("solve", "field.toml", "--set", "w_2=1").out)["u"]
    np.testing.assert_allclose(found, case.solve_many([[0, 1, 0]])[0, 0])


def test_a_map_of_probabilities(shockrom, tmp_path):
    (tmp_path / "rest.toml").write_text(
        'equation = "euler"\nparameters.a = { low = 1, high = 2 }\ntime.end = 0.01\n'
        "mesh = { polygon = [[0, 0], [1, 0], [0, 1]], nodes = 40 }\n"
        'initial = { rho = "a", velocity_x = 0, velocity_y = 0, pressure = 1 }'
    )
    (tmp_path / "a.csv").write_text("a\n1\n1.1\n1.2\n2\n")
    asked = ["uq", "rest.toml", "--samples-file", "a.csv", "--time", "max", "--exceed", "rho=1.5"]
    header, *rows = shockrom(*asked).out.splitlines()
    assert header.startswith("x,y,rho_above_1.5,rho_above_1.5_low,rho_above_1.5_high,rho_mean")
    share, low, high = np.loadtxt(rows, delimiter=",")[:, 2:5].T
    assert np.all((share == 0.25) & (low < share) & (share < high))
    for column, value in (([], 0.25), (["--column", "rho_mean"], 1.325)):
        shockrom(*asked, "--out", "map.asc", "--force", *column)
        assert np.unique(np.loadtxt("map.asc", skiprows=6)).tolist() == [-9999, value]
    for name in ("map.nc", "map.vtu"):
        shockrom(*asked, "--out", name)
        assert b"rho_above_1.5_low" in (tmp_path / name).read_bytes()


POND = """
equation = "shallow-water"
[parameters]
rate = { low = 0.01, high = 0.04 }
[physics]
bed = 5
[source]
depth = "rate"
[mesh]
polygon = [[0, 0], [10, 0], [10, 10], [0, 10]]
nodes = 40
[time]
end = 10
[initial]
depth = 0.05
velocity_x = 0
velocity_y = 0
[outputs]
arrival = { kind = "value", of = "depth", at = [5, 5], over = "arrival", above = 0.1 }
"""


@pytest.fixture
def pond(tmp_path):
    """Its depth is 0.05 + rate * t everywhere."""
    (tmp_path / "pond.toml").write_text(POND)
    (tmp_path / "rates.csv").write_text("rate\n0.01\n0.025\n0.04\n")
    return "uq", "pond.toml", "--samples-file", "rates.csv"


def test_a_flood_tells_its_water_balance(shockrom, pond):
    said = shockrom("solve", "pond.toml", "--set", "rate=0.02").err
    volumes = re.search(r"(\S+) at the start, (\S+) entered, (\S+) left, (\S+) remains", said).groups()
    assert list(map(float, volumes)) == pytest.approx([5, 20, 0, 25], abs=1e-5)


def test_the_peaks_of_a_flood_follow_its_conserved_fields(shockrom, pond):
    found = columns(shockrom(*pond, "--time", "max").out)
    assert found.dtype.names[2:8:2] == ("depth_mean", "discharge_x_mean", "discharge_y_mean")
    np.testing.assert_allclose(found["level_mean"], 5.3, atol=1e-5)
    np.testing.assert_allclose([found["speed_mean"], found["depth_times_speed_mean"]], 0, atol=1e-5)
    for time in ("max", "10"):
        found = columns(shockrom(*pond, "--time", time, "--exceed", "level=5.4").out)
        np.testing.assert_allclose(found["level_above_54"], 1 / 3)
        np.testing.assert_allclose(found["level_median"], 5.3, atol=0.02)
    shockrom(*pond, "--time", "max", "--column", "level_median", "--out", "map.asc")
    np.testing.assert_allclose(np.loadtxt("map.asc", skiprows=6).max(), 5.3, atol=0.02)


def test_a_map_of_arrivals(shockrom, pond):
    asked = *pond, "--time", "arrival", "--above", "0.25"  # after 20, 8 and 5 seconds
    found = columns(shockrom(*asked, "--below", "arrival=6").out)
    np.testing.assert_allclose([found["arrival_below_6"], found["arrival_never"]], 1 / 3)
    np.testing.assert_allclose(found["arrival_mean"], 6.5, atol=0.05)
    assert np.isinf(found["arrival_q95"]).all()
    for name in ("map.tif", "map.nc"):
        shockrom(*asked, "--out", name)
    np.testing.assert_allclose(xarray.load_dataset("map.nc")["arrival_median"], 8, atol=0.5)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--above 0.1", "Add --time arrival"),
        ("--time arrival", "--above 0.1"),
        ("--time arrival --above nan", "--above 0.1"),
        ("--time arrival --above 0.1 --outputs", "no --outputs"),
        ("--time arrival --above 0.1 --exceed depth=1", "another run"),
    ],
)
def test_a_map_of_arrivals_that_is_asked_for_wrongly(shockrom, pond, flags, remedy):
    assert remedy in shockrom(*pond, *flags.split(), code=2).err
