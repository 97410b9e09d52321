import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.stats import qmc

import rom
from rom.runs.table import parse_table

A, B, NOISE = np.random.default_rng(0).uniform(1, 2, (3, 30))
GRID = [axis.ravel() for axis in np.meshgrid([1, 2, 3], np.linspace(0, 1, 10))]


def table(asked=(), **columns):
    rows = [[*row, f"{number}.csv"] for number, row in enumerate(zip(*columns.values(), strict=True))]
    return parse_table("\n".join(",".join(map(str, row)) for row in [[*columns, "file"], *rows]).encode(), "t", asked)


def test_dakotas_table():
    rows = [f"{n + 1} NO_ID {A[n]} {B[n]} {NOISE[n]} {n}.csv" for n in range(30)]
    found = parse_table("\n".join(["%eval_id interface a b response_fn_1 file", *rows]).encode(), "t.dat")
    assert (list(found.parameters), list(found.ignored)) == (["a", "b"], ["eval_id", "interface", "response_fn_1"])


@pytest.mark.parametrize(
    "extra",
    [
        {"shot": np.arange(101, 131)},
        {"cpu time [s]": NOISE},
        {"seconds": NOISE},
        {"iterations": (1000 * NOISE).astype(int)},
        {"reynolds": 1e6 * A**3 / B**5},
        {"total": (A + B).round(2)},
        {"steep": np.exp(40 * A)},
        {"height": np.sin(2 * A) * B},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_what_is_no_input(extra):
    found = table(a=A, b=B, **extra)
    assert (list(found.parameters), list(found.ignored)) == (["a", "b"], list(extra))


def test_results_before_the_inputs_and_on_a_grid():
    assert list(table(drag=A * B, a=A, b=B).parameters) == ["a", "b"]
    assert list(table(rough=NOISE, a=GRID[0], b=GRID[1]).parameters) == ["a", "b"]
    assert list(table(depth=np.arange(1, 31), speed=np.sqrt(np.arange(1, 31))).parameters) == ["depth"]


def test_the_factors_of_a_fractional_design_stay():
    a, b = (axis.ravel() for axis in np.meshgrid(range(3), range(3)))
    assert len(table(a=a, b=b, c=(a + b) % 3, d=(a + 2 * b) % 3).parameters) == 4


@seed(3)
@settings(deadline=None, max_examples=150)
@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from(["lhs", "sorted", "twins", "one at a time", "sobol"]))
def test_true_inputs_stay(state, count, design):
    mus = qmc.LatinHypercube(count, seed=state).random(2 * count + 6)
    if design == "sorted":
        mus = mus[np.argsort(mus[:, 0])]
    elif design == "twins":
        mus = np.vstack([mus, *(mus + 1e-4 * step for step in np.eye(count))])
    elif design == "one at a time":
        mus = 0.5 + np.vstack([np.outer(np.linspace(-0.4, 0.4, 9), step) for step in np.eye(count)])
    elif design == "sobol":
        mus = qmc.Sobol(count, seed=state).random(32)
    assert len(table(**{f"p{axis}": 10 ** (3 * axis) * mus[:, axis] for axis in range(count)}).parameters) == count


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("status", "OK", "FAILED"),
        ("Status", "converged", "not converged"),
        ("status", 1, 0),
        ("converged", "True", "False"),
        ("exit code", 0, -11),
        ("notes", "", "diverged"),
    ],
)
def test_a_failed_run_is_named_and_left_out(heading, good, bad):
    found = table(a=A[:4], drag=[1, 3, "", 2], **{heading: [good, good, bad, good]})
    assert found.failed == {"2.csv": f"{heading} = {bad}"} and found.parameters["a"].tolist() == A[[0, 1, 3]].tolist()


def test_asked_parameters_overrule_and_repeats_pass():
    assert list(table(["seed", "Mach_no"], a=A, seed=B, **{"Mach no [-]": NOISE}).parameters) == ["seed", "Mach_no"]
    assert table(a=[1.5, 2, 1.5]).parameters["a"].tolist() == [1.5, 2, 1.5]
    with pytest.raises(rom.FileError, match="Did you mean 'mach'"):
        table(["mahc"], mach=A)


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("status", 1, -1), ("exit_code", 0.0, 137.0), ("status", 0.0, 2.0)]
)
def test_a_code_keeps_its_sign_and_may_be_written_as_a_float(heading, good, bad):
    assert list(table(a=A[:4], **{heading: [good, good, bad, good]}).failed) == ["2.csv"]


@pytest.mark.parametrize("heading", ["interface", "pipe_ID", "rc", "exp", "index"])
def test_fractions_are_neither_labels_nor_codes(heading):
    found = table(a=A, **{heading: np.append(B[:-2], [1.0, 2.0])})
    assert list(found.parameters) == ["a", heading] and not found.failed


def test_an_asked_parameter_marks_no_run_as_failed():
    found = table(["rc"], rc=[0, 1, 2, 3])
    assert found.parameters["rc"].tolist() == [0, 1, 2, 3] and not found.failed


@pytest.mark.parametrize("gap", ["", "n/a"])
@pytest.mark.parametrize(("heading", "values"), [("seconds", NOISE), ("reynolds", A**3 / B**5), ("total", A + B)])
def test_a_gap_in_what_is_no_input_does_no_harm(heading, values, gap):
    found = table(a=A, b=B, **{heading: [*values[:7], gap, *values[8:]]})
    assert (list(found.parameters), list(found.ignored), len(found.files)) == (["a", "b"], [heading], 30)


def test_an_input_with_a_gap_is_not_dropped_in_silence():
    with pytest.raises(rom.FileError, match="row 2, column 'c': the cell is empty"):
        table(a=A, b=B, c=["", *NOISE[1:]])
