"""Open boundaries and steady states, against theory and against SU2."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import rom
from rom.aligned.fits import MeshFit
from rom.aligned.positivity import doubtful_cells
from rom.analysis.oblique_shock import oblique_shock, weak_shock_angle
from rom.casefile.loading import builtin_text
from rom.casefile.parsing import parse_case
from rom.geometry.walk import locate
from rom.models.positivity import Positivity
from rom.steady import blocks
from tests.support import reference, trained, unseen, variant, variant_text

# Lift and drag of SU2 on the same mesh, by Roe's scheme with MUSCL and by JST.
SU2 = {
    (0.8, 1.25): [(0.3558, 0.02210), (0.3523, 0.02149)],
    (0.85, 1): [(0.3837, 0.05782), (0.3756, 0.05699)],
    (0.5, 1.25): [(0.1693, 0.00005), (0.1781, -0.00097)],
    (0.5, 0): [(-0.0031, -0.00030), (0.0022, -0.00101)],
}
STREAM = 'initial = { rho = 1.4, velocity_x = "u", velocity_y = "v", pressure = 1 }'


def channel(*lines, boundary='a = "inflow", b = "inflow", c = "outflow"', time="end = 0.2", order=2, initial=STREAM):
    mesh = (
        f'polygon = [[0, 0], [1, 0], [1.2, 0.6], [0, 0.5]], sides = ["a", "c", "a", "b"], nodes = 150, order = {order}'
    )
    parameters = "parameters = { u = { low = 0.1, high = 3 }, v = { low = -1, high = 1 } }"
    tables = [f"mesh = {{ {mesh} }}", f"boundary = {{ {boundary} }}", f"time = {{ {time} }}"]
    return parse_case("\n".join(['equation = "euler"', parameters, *tables, initial, *lines]))


def small_wedge():
    return variant("wedge", nodes=3000)


@pytest.fixture(scope="module")
def channels():
    return channel(order=1), channel(), channel(time="steady = true")


@settings(max_examples=10)
@given(u=st.floats(0.1, 3), v=st.floats(-1, 1))
@pytest.mark.filterwarnings("ignore:.*first guess:rom.RomWarning")
def test_a_uniform_flow_stays_uniform(channels, u, v):
    for case in channels:
        np.testing.assert_allclose(case.solve_many([[u, v]]), case.initial_states(np.array([[u, v]])), atol=1e-12)


def test_an_inflow_varies_along_its_side_and_in_time():
    state = 'rho = "1.4 + 0.3 * y * min(t, 1)", velocity_x = 3, velocity_y = 0, pressure = 1'
    case = channel(f"inflow.a = {{ {state} }}", f"inflow.B = {{ {state} }}", time="end = 2")
    solution = case.solve({"u": 3, "v": 0})
    np.testing.assert_allclose(solution.values[-1, 0], 1.4 + 0.3 * case.points[:, 1], atol=0.01)
    assert solution.values[np.searchsorted(solution.times, 0.3), 0].max() < 1.45


def test_the_wedges_shock_is_that_of_theory():
    assert np.degrees(weak_shock_angle(2, np.radians(10), 1.4)) == pytest.approx(39.314, abs=0.001)  # NACA Report 1135
    case, mu = rom.load_case("wedge"), np.array([2.5])
    solution, exact = case.solve({"mach": 2.5}), oblique_shock(case, mu)
    pressure, behind = (
        case.primitive(solution.values, mu[None])[0, 3],
        case.primitive(exact.behind[None, :, None], mu[None])[0, 3, 0],
    )
    x, y = (case.points - exact.corner).T
    angles, shock = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(*exact.direction[::-1]))
    assert np.abs(pressure[(x > 0.4) & (angles < shock - 7)] / behind - 1).max() < 0.01
    assert angles[(x > 0.4) & (np.abs(pressure - (1 + behind) / 2) < 0.2)].mean() == pytest.approx(shock, abs=0.3)
    assert "residual fell" in solution.settling.rule and solution.values.shape == (1, *case.shape)


@pytest.mark.parametrize("mach", [2, 3])
def test_the_force_on_a_ramp_is_that_of_the_oblique_shock(mach):
    gamma, run, rise = 1.4, 1, 0.18

    def deflection(angle):
        """Its tangent, by the θ-β-M relation."""
        return 2 / np.tan(angle) * ((mach * np.sin(angle)) ** 2 - 1) / (mach**2 * (gamma + np.cos(2 * angle)) + 2)

    shock_angle = brentq(lambda angle: deflection(angle) - rise / run, np.arcsin(1 / mach), np.radians(60))
    pressure = 1 + 2 * gamma / (gamma + 1) * ((mach * np.sin(shock_angle)) ** 2 - 1)
    dynamic_pressure = 0.5 * gamma * mach**2

    lift = 'lift = { kind = "force", on = "ramp", direction = [0, 2] }'
    case = parse_case(variant_text("wedge", nodes=3000).replace("\n\n[model]", f"\n{lift}\n\n[model]"))
    _, drag, lift = case.evaluate([[mach]])[0]
    assert drag == pytest.approx((pressure - 1) * rise / dynamic_pressure, rel=0.01)
    assert lift == pytest.approx(-pressure * run, rel=0.01)


def test_a_steady_source_balances_the_fluxes_along_a_duct():
    """In a straight duct, each flux grows from the inlet by the integral of its source."""
    case = parse_case("""
        equation = "euler"
        time.steady = true
        boundary = { walls = "wall", inlet = "inflow", exit = "outflow" }
        initial = { rho = 1.4, velocity_x = 3, velocity_y = 0, pressure = 1 }
        source = { rho = 0.2, momentum_x = -0.5, energy = "4 * x" }
        [mesh]
        polygon = [[0, 0], [1, 0], [1, 0.25], [0, 0.25]]
        sides = ["walls", "exit", "walls", "inlet"]
        nodes = 300
    """)
    rho, momentum, _, energy = case.solve({}).values[0]
    velocity = momentum / rho
    pressure = 0.4 * (energy - 0.5 * momentum * velocity)
    x = case.points[:, 0]
    gains = [
        (momentum - 4.2, 0.2 * x),
        (momentum * velocity + pressure - 13.6, -0.5 * x),
        (velocity * (energy + pressure) - 29.4, 2 * x**2),
    ]
    for gain, integral in gains:
        np.testing.assert_allclose(gain, integral, atol=0.03 * np.abs(integral).max())


@pytest.mark.slow
@pytest.mark.parametrize("mu", SU2)
def test_lift_and_drag_are_su2s(mu):
    (forces,), theirs = rom.load_case("airfoil").evaluate([mu]), np.array(SU2[mu])
    slack = np.array([0.015, 0.002])
    assert np.all((forces > theirs.min(axis=0) - slack) & (forces < theirs.max(axis=0) + slack))


@pytest.mark.slow
def test_the_units_of_an_airfoil_do_not_matter():
    base = rom.load_case("airfoil")
    text = base.text.replace("rho = 1.4", "rho = 1.225").replace("pressure = 1", "pressure = 101325")
    text = text.replace('"mach *', '"340.29399 * mach *').replace('"0.7 *', '"0.7 * 101325 *')
    np.testing.assert_allclose(
        parse_case(text, meshes=lambda _: base.grid).evaluate([[0.8, 1.25]]), base.evaluate([[0.8, 1.25]]), rtol=1e-4
    )


def test_a_steady_river_is_swashess():
    case = parse_case(builtin_text("bump").replace("end = 100\nstep = 0.0125", "steady = true"))
    assert np.abs(case.solve_many([[0.18]])[0, 0] - reference("bump_with_jump.csv")[1]).mean() < 2e-3


def test_a_flow_that_never_settles_says_so():
    lines = "grid = { domain = [0, 1], cells = 20 }\ntime.steady = true\ninitial.u = 1\nsource.u = 1"
    with pytest.raises(rom.StabilityError, match="does not settle"):
        parse_case(f'equation = "advection"\n{lines}').solve({})


@pytest.mark.parametrize("reach", [1, 2, 5])
def test_incomplete_factors_of_a_band_are_exact(reach):
    rng, edges = (
        np.random.default_rng(0),
        np.array([(i, j) for i in range(6) for j in range(i + 1, 6) if j - i <= reach]),
    )
    pattern, matrix = blocks.pattern_of(edges, 6), np.empty((6 + 2 * len(edges), 16), np.float32)
    own = rng.random((16, 6)) + 9 * np.eye(4)[::-1].reshape(16, 1)  # its diagonal is small
    blocks.assemble(pattern, edges.astype(np.uint32), rng.random((32, len(edges))), own, matrix)
    dense = np.zeros((6, 4, 6, 4))
    dense[np.repeat(np.arange(6), np.diff(pattern.starts)), :, pattern.columns] = matrix.reshape(-1, 4, 4).swapaxes(
        1, 2
    )
    right, factors = rng.random((6, 4), np.float32), matrix.copy()
    blocks.factorise(pattern, factors)
    blocks.substitute(pattern, factors, x := right.copy())
    blocks.subtract_product(pattern, matrix, x, right, left_over := 0 * x)
    np.testing.assert_allclose(
        [x.ravel(), left_over.ravel()], [np.linalg.solve(dense.reshape(24, 24), right.ravel()), np.zeros(24)], atol=1e-5
    )


@given(st.integers(0, 2**32))
def test_the_walk_finds_the_triangle(seed):
    mesh, rng = small_wedge().grid, np.random.default_rng(seed)
    targets = rng.uniform([0.1, 0.3], [1.4, 0.9], mesh.points.shape)
    (corners,), (weights,) = locate(mesh, (mesh.points - targets)[None])
    np.testing.assert_allclose(np.einsum("nc,ncd->nd", weights, mesh.points[corners]), targets, atol=1e-5)
    field, (plain_corners, plain_weights) = rng.random(mesh.cells), mesh.locate(targets[0])
    assert weights[0] @ field[corners[0]] == pytest.approx(plain_weights @ field[plain_corners], abs=1e-4)


@pytest.mark.parametrize("shift", [5.0, -1e30, np.inf, np.nan])
def test_a_walk_to_nowhere_ends_on_the_mesh(shift):
    mesh = small_wedge().grid
    corners, _ = locate(mesh, np.full((1, mesh.cells, 2), shift))
    assert np.isin(corners, np.arange(mesh.cells)).all()


@given(st.integers(0, 2**32), st.integers(1, 7))
def test_a_fit_on_triangles_is_a_gas_unless_it_is_in_doubt(seed, degree):
    case, rng = small_wedge(), np.random.default_rng(seed)
    box, n = case.parameters.box, case.grid.cells
    templates = np.repeat(rng.normal(0, 0.5 / degree, (degree + 1, 1, 4)), n, axis=1).astype(np.float32)
    shifts = rng.normal(0, 0.05, (degree, n, 2)).astype(np.float32)
    fit = MeshFit(box, degree, case.grid, np.array([1.0, 1.0, 0.0, 2.0]), templates, shifts)
    fit.fill(np.linspace(box.low, box.high, 21), states := np.empty((21, *case.shape)))
    assert doubtful_cells(Positivity(*np.zeros((3, 4))), case, fit).all() or case.admissible(states).all()


@pytest.mark.slow
def test_the_map_on_triangles_keeps_the_shock_and_survives_a_save():
    model = trained(small_wedge())
    model.save(file := io.BytesIO())
    loaded, mus = rom.load_model(file), np.array([[2.13], [2.71]])
    assert "with a map" in model.size_in_words and max(map(loaded.error, unseen(model, 4))) < 1e-2
    np.testing.assert_array_equal(loaded.solve_many(mus), model.solve_many(mus))
    np.testing.assert_allclose(loaded.evaluate(mus), model.case.evaluate(mus), rtol=5e-3)
    with pytest.raises(rom.SettingError, match=r"steady\. Use 'aligned'"):
        rom.train(small_wedge(), "local")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pod-greedy", "podeim", "local"])
def test_the_methods_that_step_run_on_an_open_mesh(method):
    model = rom.train(variant("step", nodes=300, end=0.4, step=4e-3), method, 1e-2)
    assert model.converged and model.error({"mach": 2.97}) < 1e-2


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ('a = "wall", b = "inflow"', "lacks c.*The mesh has: a, c, b"),
        ('a = "wall", b = "inflow", exit = "outflow"', "no such boundary.*a, c, b"),
        ('a = "wall", A = "wall", b = "inflow", c = "wall"', "gives 'a' twice.*The mesh has"),
        ('a = "open", b = "inflow", c = "wall"', "wall, outflow, inflow, farfield"),
    ],
)
def test_a_wrong_boundary_is_told_the_meshs_names(boundary, message):
    with pytest.raises(rom.CaseError, match=message):
        channel(boundary=boundary)
