"""Runs that are records in time alone, against theory."""

import functools
import io

import numpy as np
import pytest

import rom
from rom.cases.norm import Norm
from rom.models.fitting import fit_runs
from rom.runs.reading import read_runs

HEIGHTS, TIMES, WIDTH = np.linspace(1, 2, 13), 10 + 8 * np.linspace(0, 1, 300) ** 1.2, 0.5
OUTPUTS = {
    "near": {"of": "near"},
    "peak": {"of": "near", "over": "max"},
    "volume": {"of": "near", "over": "integral"},
    "arrival": {"of": "near", "over": "arrival", "above": 1.25},
    "at_13": {"of": "near", "at": 13},
}


def gauges(height, t):
    """A pulse of this height passes at t = 15 − height."""
    return np.array([height * np.exp(-(((t - 15 + height) / WIDTH) ** 2)), height * t / 10])


def arrival(height):
    return 15 - height - WIDTH * np.sqrt(np.log(height / 1.25))


@functools.cache
def fitted():
    values = [gauges(height, TIMES) for height in HEIGHTS]
    rom.fit({"a": HEIGHTS}, values, times=TIMES, fields=["near", "far"], outputs=OUTPUTS).save(file := io.BytesIO())
    return rom.load_model(file)


def test_series_peaks_and_arrivals_of_a_stored_model():
    model, times = fitted(), np.array([10, 13.1, 13.37, 18])
    np.testing.assert_allclose(model.series([[1.7]], times), [gauges(1.7, times)[:1]], atol=0.01)
    expected = [0, 1.7, 1.7 * WIDTH * np.sqrt(np.pi), arrival(1.7), gauges(1.7, 13)[0]]
    assert model.evaluate([[1.7]])[0] == pytest.approx(expected, abs=0.01)
    assert model.evaluate([[1.1]])[0, 3] == np.inf


def test_the_estimators_take_its_outputs_and_times():
    found = rom.monte_carlo(fitted(), 512, sampler="sobol", outputs=True)
    expected = 1.5, 0.25, arrival(np.linspace(1.25, 2, 999)).mean()
    assert (found.mean[1], found.never[3], found.mean[3]) == pytest.approx(expected, abs=0.01)
    assert 0 < found.model_error[1] < 0.02
    options = {"outputs": {"far": {"of": "far / t"}}, "time": [10, 15]}
    np.testing.assert_allclose(rom.collocation(fitted(), **options).variance, [[0.01 / 12] * 2], rtol=0.02)
    np.testing.assert_allclose(rom.sobol_indices(fitted(), 256, **options).total, 1, atol=0.05)


def test_a_bad_question_is_refused():
    with pytest.raises(rom.SettingError, match="from 10 to 18"):
        fitted().series([[1.5]], [5])
    with pytest.raises(rom.CaseError, match="no place and no kind"):
        rom.monte_carlo(fitted(), 4, outputs={"a": {"of": "near", "at": 12, "over": "max"}})
    with pytest.raises(rom.SettingError, match=r"\(runs, gauges, 300 times\)"):
        rom.fit({"a": HEIGHTS}, np.zeros((13, 300, 2)), times=TIMES)
    with pytest.raises(rom.SettingError, match="Give points"):
        rom.fit({"a": HEIGHTS}, np.zeros((13, 300)))
    with pytest.raises(rom.SettingError, match=r"time=\[13"):
        rom.monte_carlo(fitted(), 4, outputs=True, time=13)


def write_logs(folder, header, seconds=1, last_end=18):
    """Each run has times of its own, as from a solver that chooses its steps."""
    for number, height in enumerate(HEIGHTS):
        t = np.linspace(10, last_end if number == 12 else 18, 300 + 7 * number)
        rows = np.column_stack([t / seconds, *gauges(height, t)])
        np.savetxt(folder / f"{number}.txt", rows, header=header, comments="")
    (folder / "runs.csv").write_text("a,file\n" + "".join(f"{a},{n}.txt\n" for n, a in enumerate(HEIGHTS)))
    return folder / "runs.csv"


@pytest.mark.parametrize(
    ("header", "seconds"), [("t near far", 1), ("# Probes\n# Time near far", 1), ("Logger 7\ntime[min] near far", 60)]
)
def test_logs_with_times_of_their_own_are_read(tmp_path, header, seconds):
    runs = read_runs(write_logs(tmp_path, header, seconds))
    assert runs.fields == ("near", "far") and "300 times, from t = 10 to 18" in " ".join(runs.account())
    np.testing.assert_allclose(runs.values[-1, 0], gauges(2, runs.points), atol=2e-3)
    true = Norm.of(runs.values).error(runs.values[-1, 0], gauges(2, runs.points))
    assert true < runs.interpolation_errors[-1] < 4 * true


@pytest.mark.parametrize("last_lines", ["# Time 0 1", "#  Probe 0 1\n#  Time"])
def test_numbered_probes_are_gauges(tmp_path, last_lines):
    runs = read_runs(write_logs(tmp_path, f"# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n{last_lines}"))
    assert runs.logged and runs.fields == ("probe_0", "probe_1")
    np.testing.assert_allclose(runs.values[0, 0], gauges(1, runs.points))


def test_logs_get_gauges_and_peaks_and_a_short_one_is_refused(tmp_path):
    model = fit_runs(read_runs(write_logs(tmp_path, "t near far")), "logs")
    assert model.outputs == ("near", "far", "near_max", "far_max")
    assert model.evaluate([[1.7]])[0] == pytest.approx([0, 3.06, 1.7, 3.06], abs=0.01)
    with pytest.raises(rom.FileError, match=r"12.txt' reaches from t = 10 to 14"):
        read_runs(write_logs(tmp_path, "t near far", last_end=14))
    with pytest.raises(rom.FileError, match="Repeat the shorter run"):
        read_runs(write_logs(tmp_path, "t near far", last_end=25))
