import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import rom
from rom.geometry.curve import Curve
from rom.geometry.mesh import disc
from rom.geometry.tracing import trace_curve
from rom.storage.results import encode


def wing(n, camber=0.0):
    """A NACA 0012, counter-clockwise from its trailing edge."""
    angles = np.linspace(0, 2 * np.pi, n, endpoint=False)
    x = 0.5 + 0.5 * np.cos(angles)
    half = 0.6 * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    return np.column_stack([x, np.sign(np.pi - angles) * half + 4 * camber * x * (1 - x)])


def turned(points, angle):
    return points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@seed(1)
@settings(deadline=None, max_examples=80)
@given(st.integers(40, 300), st.floats(0, 0.06), st.floats(-0.3, 0.3), st.sampled_from([1e-3, 1, 1e4]), st.booleans())
def test_a_wing_in_any_order(n, camber, angle, scale, whole):
    points = scale * turned(wing(n, camber), angle)[: n if whole else 3 * n // 4]
    length = Curve.along(points, whole).volumes.sum()
    for rows in (points[::-1], np.random.default_rng(n).permutation(points)):
        order, closed = trace_curve(rows)
        assert closed == whole and Curve.along(rows[order], closed).volumes.sum() == pytest.approx(length, rel=1e-3)


@seed(2)
@settings(deadline=None, max_examples=150)
@given(st.integers(3, 30), st.integers(3, 12), st.floats(0, 1.5), st.sampled_from([1e-3, 0.05, 1]), st.integers(0, 5))
def test_an_area_is_no_curve(columns, rows, angle, height, kind):
    x, y = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, height, rows))
    if kind == 1:  # to and fro
        x[::2] = x[::2, ::-1]
    elif kind == 2:  # rings
        x, y = (1 + y) * np.cos(6 * x), (1 + y) * np.sin(6 * x)
    elif kind == 3:  # over a bump
        y = y + 0.1 * np.sin(np.pi * x)
    points = turned(np.column_stack([x.ravel(), y.ravel()]), angle)
    if kind == 4:
        points = np.random.default_rng(columns).random((columns * rows + 10, 2))
    elif kind == 5:
        points = disc(1, columns * rows + 10).points
    assert trace_curve(points) is None


def test_a_model_on_a_wing(tmp_path):
    points = np.vstack([wing(120), [[1, 0]]])
    points[0] = points[-1]
    shocks = np.linspace(0.4, 0.6, 9)
    values = np.tanh((points[:, 0] - shocks[:, None]) / 0.1) * (points[:, 1] > 0)
    outputs = {"length": {"kind": "integral", "of": "1"}, "x_at": {"kind": "value", "of": "x", "at": [0.3, 0.06]}}
    rom.fit({"s": shocks}, values[:, None], points, outputs=outputs).save(tmp_path / "m.h5")
    model = rom.load_model(tmp_path / "m.h5")
    solution = model.solve({"s": 0.5})
    length, x_at = model.case.measure(model.case.measures, values[4:5, None, :-1], np.array([[0.5]]), 0)[0]
    assert (length, x_at) == pytest.approx((2.04, 0.3), abs=1e-3)
    x, y, u = np.loadtxt(encode(solution, ".csv").decode().splitlines(), delimiter=",", skiprows=1).T
    assert np.array_equal(np.column_stack([x, y]), points[:-1])
    assert u == pytest.approx(values[4, :-1], abs=0.05)
    assert np.array_equal(solution.to_xarray().y, y)
