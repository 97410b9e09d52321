import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.analysis.exact import exact_solution
from rom.equations.euler import Euler
from rom.equations.euler_riemann import Gas, GasRiemannProblem
from rom.schemes.fluxes import flux_roe
from rom.schemes.pipeline import Coefficients
from tests.support import reference, tube, variant

TORO = reference("toro_star_states.csv").T
gases = st.builds(Gas, st.floats(0.1, 10), st.floats(-8, 8), st.floats(0.1, 10), st.just(1.6))


def test_sod_is_near_the_exact_solution():
    density = rom.load_case("sod").solve_many([[0, 1.4]])[0, 0]
    assert np.abs(density - reference("sod_exact_a.csv")[1]).sum() * 2 / 1200 <= 1.6e-3


def test_smooth_flow_agrees_with_weno():
    expected = reference("euler_smooth_a.csv")[1:]
    gaps = np.linalg.norm(rom.load_case("euler-smooth").solve_many([[0.45]])[0] - expected, axis=1)
    assert np.all(gaps <= 1e-4 * np.linalg.norm(expected, axis=1))


def test_is_second_order_on_smooth_data():
    expected = reference("euler_smooth_a.csv")[1:]
    errors = []
    for cells in (80, 240):
        solved = variant("euler-smooth", cells=cells, step=1.2 / cells).solve_many([[0.45]])[0]
        ratio = 1200 // cells
        errors.append(np.abs(solved - expected[:, ratio // 2 :: ratio]).mean())
    assert np.log(errors[0] / errors[1]) / np.log(3) > 1.85


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_conserves_to_round_off(boundary):
    totals = (
        variant("sod", cells=200, step=2e-3, end=1.0, boundary=boundary).solve({"y1": 0, "gamma": 1.45}).values.sum(2)
    )
    kept = [0, 1, 2] if boundary == "periodic" else [0, 2]
    np.testing.assert_allclose(totals[:, kept] - totals[0, kept], 0, atol=1e-11)


@pytest.mark.parametrize("row", TORO, ids=lambda row: f"toro{row[0]:.0f}")
def test_star_states_match_toro(row):
    problem = GasRiemannProblem(Gas(*row[2:5], row[1]), Gas(*row[5:8], row[1]))
    found = problem.left_star.pressure, problem.left_star.velocity, problem.left_star.rho, problem.right_star.rho
    np.testing.assert_allclose(found, row[8:], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(("name", "row"), [("a", (0, 1.4)), ("b", (0.013, 1.47))])
def test_exact_sod_matches_the_reference(name, row):
    case = rom.load_case("sod")
    exact = exact_solution(case, np.array(row))
    np.testing.assert_allclose(exact.states(case.points, 0.16), reference(f"sod_exact_{name}.csv")[1:], atol=1e-6)
    assert [wave.kind for wave in exact.fan.waves] == ["rarefaction", "contact", "shock"]


@given(gases, gases)
def test_exact_solutions_conserve_mass(left, right):
    xi = np.linspace(-60, 60, 400_001)
    mass = np.trapezoid(GasRiemannProblem(left, right).sample(xi)[0], xi)
    expected = 60 * (left.rho + right.rho) + left.rho * left.velocity - right.rho * right.velocity
    assert mass == pytest.approx(expected, abs=0.02)


def test_vacuum_branches():
    apart = GasRiemannProblem(Gas(1, -5, 0.4, 1.4), Gas(1, 5, 0.4, 1.4))
    escape = 2 * np.sqrt(1.4 * 0.4) / 0.4
    assert [wave.kind for wave in apart.waves] == ["rarefaction", "vacuum", "rarefaction"]
    assert apart.waves[1].fastest == pytest.approx(5 - escape)
    gas, nothing, xi = Gas(1, 0, 0.4, 1.4), Gas(0, 0, 0, 1.4), np.array([-1, 0, 0.999 * escape, 1.001 * escape])
    outward = GasRiemannProblem(gas, nothing).sample(xi)[0]
    np.testing.assert_allclose(outward[:2], [1, (2 / 2.4) ** 5])
    assert outward[2] > 0 == outward[3]
    np.testing.assert_allclose(GasRiemannProblem(nothing, gas).sample(-xi)[0], outward)


@pytest.mark.parametrize("speed", [2, 5])
def test_strong_rarefactions_stay_positive(speed):
    case = tube((1, -speed, 0.4), (1, speed, 0.4), 0.3 / speed, 400)
    assert case.admissible(case.solve({}).values).all()


@pytest.mark.parametrize(("row", "end"), list(zip(TORO, (0.25, 0.15, 0.012, 0.035, 0.035), strict=True)))
def test_toros_problems_stay_positive_and_converge(row, end):
    errors = []
    for cells in (200, 800):
        case = tube(row[2:5], row[5:8], end, cells)
        values = case.solve({}).values
        assert case.admissible(values).all()
        exact = exact_solution(case, np.empty(0)).states(case.points, end)[0]
        errors.append(np.abs(values[-1, 0] - exact).mean() / exact.mean())
    assert errors[1] < min(0.5 * errors[0], 0.04)


def test_roe_gives_way_to_einfeldts_flux_where_two_streams_part():
    """Both have the density 1 and the pressure 0.4, so Roe's averages are plain means."""
    gamma, pressure, velocities = 1.4, 0.4, np.array([-1.5, 2.5])
    energies = pressure / (gamma - 1) + velocities**2 / 2
    left, right = np.column_stack([np.ones(2), velocities, energies])
    f_left, f_right = np.column_stack([velocities, velocities**2 + pressure, velocities * (energies + pressure)])
    slow, fast = velocities + np.sqrt(gamma * pressure) * np.array([-1, 1])  # both beyond Roe's speeds
    expected = (fast * f_left - slow * f_right + slow * fast * (right - left)) / (fast - slow)
    found = flux_roe(Euler(), list(left), list(right), Coefficients(0, 1, 1, {"gamma": gamma}, {}))
    assert found == pytest.approx(expected)
