"""Sources and inflows, and the time step that they need."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rom
from rom.casefile.parsing import parse_case
from tests.support import case_of, fault, variant_text

INFLOW = '["inflow", "outflow"]'


def last(case, **mu):
    return case.solve(mu).values[-1]


def test_a_fast_decay_gets_a_step_that_follows_it():
    assert 0 < last(fault("stiff-source"), k=300).max() < 1e-20
    with pytest.raises(rom.StabilityError, match=r"too long for \[source\], which acts within 0.003"):
        parse_case(fault("stiff-source").text.replace("end = 0.2", "end = 0.2, step = 0.008"))


@pytest.mark.parametrize(
    ("equation", "source", "start", "expected"),
    [
        ("advection", "-30 * u", 1, np.exp(-30)),
        ("burgers", "3 * u", 1e-3, 1e-3 * np.exp(3)),
        ("burgers", "where(0.5 < t < 0.51, 100, 0)", 0, 1),
        ("advection", "exp(-((t - 0.4)/0.002)^2)", 0, 0.002 * np.sqrt(np.pi)),
        ("advection", "-200 * u^2 * (t > 0.9)", 1, 1 / 21),
        ("burgers", "5 * t", 0, 2.5),
    ],
)
def test_an_automatic_step_sees_how_fast_a_source_acts_and_when(equation, source, start, expected):
    case = case_of(equation, f'source.u = "{source}"', f"initial.u = {start}", cells=10)
    np.testing.assert_allclose(last(case), expected, rtol=0.03, atol=1e-9)


@pytest.mark.parametrize(
    ("source", "message"),
    [("u^2", "No time step works"), ("-1e9 * u", "acts within 1e-09"), ("log(u - 3)", "is not finite")],
)
def test_where_no_step_works_it_says_why(source, message):
    with pytest.raises(rom.CaseError, match=message) as caught:
        case_of("advection", f'source.u = "{source}"', "initial.u = 2", cells=10)
    assert "leave it out" not in str(caught.value)


def test_a_given_step_is_checked_throughout_the_run():
    case = fault("courant-in-mid-run")
    with pytest.raises(rom.StabilityError, match=r"breaks the CFL limit.*at t = 0\.[23]") as caught:
        case.solve({})
    advised = re.search(r"step below ([\d.]+\d)", str(caught.value))[1]
    assert last(parse_case(case.text.replace("0.005", advised))).mean() == pytest.approx(0.5, abs=0.01)


def test_a_source_keeps_second_order():
    errors = []
    for cells in (100, 400):
        case = parse_case(fault("source-order").text.replace("200", str(cells)).replace("0.0025", str(0.5 / cells)))
        errors.append(np.abs(last(case)[0] - np.exp(-2) * (2 + np.sin(2 * np.pi * case.points))).mean())
    assert np.log(errors[0] / errors[1]) / np.log(4) > 1.8


@pytest.mark.parametrize("kind", ["euler", "shallow-water", "mesh"])
def test_a_source_is_second_order_in_time_in_every_scheme(kind):
    def error(step):
        if kind == "mesh":
            text = variant_text("sod2d-sharp", nodes=20, step=step, end=1.0, rho=1, pressure=1e-4)
            return abs(last(parse_case(text + '[source]\nrho = "-2*t*rho"'), y1=0.2, gamma=1.5)[0, 0] - np.exp(-1))
        field, rest = ("rho", ", pressure = 0.01") if kind == "euler" else ("depth", "")
        lines = f'source.{field} = "-2*t*{field}"', f"initial = {{ {field} = 1, velocity = 0{rest} }}"
        return abs(last(case_of(kind, *lines, cells=4, step=step))[0, 0] - np.exp(-1))

    assert error(0.04) / error(0.01) > 13


def test_gravity_as_a_source_does_not_open_a_wall():
    lines = (
        'source.momentum = "-rho"',
        'source.energy = "-momentum"',
        "initial = { rho = 1, velocity = 0, pressure = 1 }",
    )
    assert last(case_of("euler", *lines, boundary='"wall"'))[0].mean() == pytest.approx(1, abs=1e-13)


def test_a_flow_into_still_water():
    case = fault("inflow-into-rest")
    assert case.points[np.argmax(last(case, a=1)[0] < 0.5)] == pytest.approx(0.5, abs=0.006)


def test_a_strong_inflow_drives_a_bore_at_its_speed():
    """Behind a bore from depth 0.1 to 1, the velocity is 0.9 √(g · 1.1 / 0.2), and the bore runs at that over 0.9."""
    velocity = 0.9 * np.sqrt(9.81 * 5.5)
    lines = f"inflow.left = {{ depth = 1, velocity = {velocity} }}", "initial = { depth = 0.1, velocity = 0 }"
    case = case_of("shallow-water", *lines, boundary=INFLOW, end=0.1, cells=200)
    assert case.points[np.argmax(last(case)[0] < 0.5)] == pytest.approx(velocity / 9, abs=0.01)


def test_an_inflow_that_varies_in_time():
    case = parse_case(fault("inflow-in-time").text.replace("cells = 100", "cells = 400"))
    expected = np.where(case.points < 0.5, 1.1 * np.sin(20 * (0.5 - case.points)), 0)
    assert np.abs(last(case, A=1.1)[0] - expected).mean() < 2e-3


@pytest.mark.parametrize("method", ["aligned", "local", "pod-greedy", "podeim"])
def test_such_an_inflow_can_be_reduced(method):
    model = rom.train(fault("inflow-in-time"), method, 1e-2)
    assert model.converged and model.error({"A": 0.97}) < 2e-2


def test_a_pressure_alone_can_be_held_at_an_end():
    lines = "inflow.right.pressure = 1.01", "initial = { rho = 1, velocity = 0, pressure = 1 }"
    case = case_of("euler", *lines, boundary='["wall", "inflow"]', end=0.4)
    primitive = case.primitive(last(case)[None], np.empty((1, 0)))[0]
    np.testing.assert_allclose(primitive[1:, 80], [-0.01 / np.sqrt(1.4), 1.01], rtol=0.01)  # a sound wave


def test_an_inflow_that_turns_unphysical_is_named():
    with pytest.raises(rom.CaseError, match=r"\[inflow.left\] is not admissible at t = 0.5"):
        case_of(
            "euler", 'inflow.left.rho = "0.5 - t"', "initial = { rho = 1, velocity = 0, pressure = 1 }", boundary=INFLOW
        )


@settings(max_examples=25)
@given(st.floats(0, 0.05), st.floats(-0.02, 0.2), st.floats(0, 2), st.floats(0, 30), st.floats(0, 1.5), st.floats(0, 1))
def test_a_random_river_agrees_with_itself_at_half_the_step(friction, rain, inflow, frequency, sill, level):
    """The numbers are parameters without a range, so that all examples share their compiled loops."""
    values = {"n": friction, "r": rain, "q": inflow, "w": frequency, "s": sill, "H": level}
    lines = [
        *(f"parameters.{name} = {{ low = {value!r}, high = {value!r} }}" for name, value in values.items()),
        'physics.bed = "s * exp(-(x - 5)^2)"',
        'source = { depth = "r", discharge = "-gravity * n^2 * discharge * abs(discharge) / depth^(7/3)" }',
        'inflow.left.discharge = "q * (1 + 0.5 * sin(w * t))"',
        'initial = { level = "H", velocity = 0 }',
    ]
    case = case_of("shallow-water", *lines, boundary=INFLOW, domain="[0, 10]", end=2, cells=80)
    depth, finer = (last(solver, **values)[0] for solver in (case, case.with_steps(2 * case.steps)))
    assert depth.min() >= 0 and np.abs(depth - finer).mean() <= 0.02 * finer.max() + 1e-9


@settings(max_examples=25)
@given(st.floats(-300, 3), st.floats(-20, 20), st.floats(0, 100), st.floats(-3, 3))
def test_a_random_source_and_inflow_agree_with_themselves_at_half_the_step(rate, force, frequency, inflow):
    values = {"k": rate, "f": force, "w": frequency, "q": inflow}
    lines = [f"parameters.{name} = {{ low = {value!r}, high = {value!r} }}" for name, value in values.items()]
    lines += ['source.u = "k*u + f*sin(w*t)"', 'inflow.left.u = "q*cos(w*t)"', 'initial.u = "sin(3*x)"']
    case = case_of("burgers", *lines, boundary=INFLOW, end=0.5, cells=60)
    coarse, fine = (solver.solve(values).values for solver in (case, case.with_steps(2 * case.steps)))
    assert np.abs(coarse[-1] - fine[-1]).mean() <= 0.03 * np.abs(fine).max()
