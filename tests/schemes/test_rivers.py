"""Shallow water over a bed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.analysis.exact import exact_solution
from rom.casefile.parsing import parse_case
from tests.support import ROOT, case_of, reference, trained, variant

LAKE = [
    "parameters = { H = { low = 0.1, high = 0.5 }, top = { low = 0, high = 0.8 } }",
    'physics.bed = "0.002*x + max(0, top - 0.05*(x - 10)^2) + 0.1*(x > 20)"',
    'initial = { level = "H", velocity = 0 }',
]
LAKES = {
    kind: case_of("shallow-water", *LAKE, domain="[0, 25]", end=20, boundary=f'"{kind}"')
    for kind in ("wall", "outflow")
}
DAM = 'initial = { depth = "where(x < 5, h, 0)", velocity = 0 }', "parameters.h = { low = 0.004, high = 0.006 }"


@given(st.floats(0.1, 0.5), st.floats(0, 0.8), st.sampled_from(sorted(LAKES)))
def test_a_lake_stays_at_rest_around_an_island_too(level, top, boundary):
    values = LAKES[boundary].solve({"H": level, "top": top}).values
    np.testing.assert_allclose(values - values[0], 0, atol=1e-13)


def test_a_lake_of_cell_averages_stays_at_rest():
    case = parse_case(LAKES["wall"].text.replace("cells = 100", 'cells = 100, sampling = "average"'))
    assert np.abs(case.solve({"H": 0.3, "top": 0.5}).values[:, 1]).max() < 1e-13


def test_a_slope_that_is_given_as_a_source_gets_a_warning():
    with pytest.warns(rom.RomWarning, match=r"not balanced.*\[physics\] bed"):
        rom.load_case(ROOT / "tests/faults/lake-at-rest.toml")


def test_the_jump_behind_a_sill_is_swashess():
    x, depth, _, bed = reference("bump_with_jump.csv")
    case = variant("bump", end=400)
    found = case.solve_many([[0.18]])[0]
    np.testing.assert_allclose([case.points, case.bed_at(np.array([0.18]))], [x, bed], atol=1e-6)
    assert np.abs(found[0] - depth).mean() <= 2e-3 and np.median(found[1]) == pytest.approx(0.18, rel=0.01)


def test_a_dam_break_on_a_dry_bed_is_ritters():
    depth = reference("dry_dam_break.csv")[1]
    case = case_of("shallow-water", *DAM, domain="[0, 10]", end=6, cells=len(depth))
    values = case.solve({"h": 0.005}).values[:, 0]
    assert np.abs(values[-1] - depth).mean() <= 0.002 * 0.005 and np.abs(values[-1] - depth).max() <= 0.02 * 0.005
    assert values.min() >= 0 and values[-1].sum() == pytest.approx(values[0].sum(), rel=1e-13)
    np.testing.assert_allclose(exact_solution(case, np.array([0.005])).states(case.points, 6)[0], depth, atol=1e-8)


def test_water_sloshes_in_a_bowl_as_thacker_found():
    """A tilted plane in the parabola z = x² stays plane, and swings with ω = √(2g)."""
    period = 2 * np.pi / np.sqrt(2 * 9.81)
    lines = 'physics.bed = "x^2"', 'initial = { level = "0.5 + 0.4*x", velocity = 0 }'
    case = case_of("shallow-water", *lines, domain="[-1.5, 1.5]", end=1.5 * period, cells=300, boundary='"wall"')
    depth, x = case.solve({}).values[:, 0], case.points
    assert np.abs(depth[-1] - np.maximum(0.5 - 0.4 * x - x**2, 0)).mean() < 2e-3
    assert depth.min() >= 0 and np.ptp(depth.sum(axis=1)) < 1e-11


def test_a_river_on_a_dry_slope_settles_at_mannings_depth():
    lines = [
        'physics.bed = "-0.01 * x"',
        'source.discharge = "-gravity * 0.03^2 * discharge * abs(discharge) / depth^(7/3)"',
        "inflow.left.discharge = 0.1",
        "initial = { depth = 0, velocity = 0 }",
    ]
    found = (
        case_of("shallow-water", *lines, domain="[0, 100]", end=300, boundary='["inflow", "outflow"]')
        .solve({})
        .values[-1]
    )
    np.testing.assert_allclose(found[:, 40], [(0.03 * 0.1 / 0.1) ** 0.6, 0.1], rtol=0.01)


def test_rain_on_dry_ground_is_all_there():
    lines = 'physics.bed = "0.1*sin(9*x)"', 'source.depth = "0.01"', "initial = { depth = 0, velocity = 0 }"
    assert case_of("shallow-water", *lines, end=3, boundary='"wall"').solve({}).values[-1, 0].mean() == pytest.approx(
        0.03
    )


def test_the_plain_step_is_the_compiled_one():
    case, mu = variant("bump", cells=40, end=5, step=0.1), np.array([0.18])
    before, after = case.states(mu[None], np.array([40, 41]))[0]
    np.testing.assert_allclose(before + case.increment(before, mu, 40), after, atol=1e-13)


@pytest.mark.parametrize("method", ["aligned", "local", "podeim"])
def test_a_wet_river_can_be_reduced(method):
    model = trained(variant("bump", cells=60, end=20, step=0.08), method, 1e-2, training=8)
    assert model.converged and model.error({"q": 0.173}) < 2e-2


def test_dry_cells_take_the_aligned_method():
    case = case_of("shallow-water", *DAM, domain="[0, 10]", end=6)
    model = rom.train(case, "aligned")
    assert model.converged and model.solve({"h": 0.0047}).values[:, 0].min() >= 0 and model.error({"h": 0.0047}) < 2e-3
    with pytest.raises(rom.SettingError, match=r"dry cells.*'aligned'"):
        rom.train(case, "local")
