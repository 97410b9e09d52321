from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.casefile.parsing import parse_case
from rom.equations.planar import PlanarEquation
from rom.geometry.mesh import disc
from rom.schemes.marching import FullSolver
from rom.schemes.mesh_boundaries import Opening
from rom.schemes.pipeline import Coefficients
from rom.schemes.plan import trace_back
from rom.schemes.residual_distribution import residual_distribution
from rom.schemes.scheme import Scheme, check_scheme, choices
from rom.steady.solver import SteadySolver
from tests.support import reference, variant, variant_text

BOTH = ["sod2d", "sod2d-sharp"]


def density_error(case, name, y1):
    radius, density = reference(f"sod_radial_{name}.csv")[:2]
    solved = case.solve_many([[y1, 1.50632869]])[0, 0]
    return np.abs(solved - np.interp(case.grid.coordinates["r"], radius, density)).mean()


def test_the_mesh_is_good():
    mesh = rom.load_case("sod2d").grid
    sides = np.linalg.norm(mesh.normals, axis=2)
    assert mesh.cells == pytest.approx(6775, rel=0.01)
    assert mesh.volumes.sum() == pytest.approx(np.pi, rel=1e-3)
    assert np.degrees(np.arcsin(2 * mesh.areas * sides.min(axis=1) / sides.prod(axis=1))).min() > 35


@pytest.mark.parametrize(("name", "bound"), [("sod2d", 0.07), ("sod2d-sharp", 0.02)])
@pytest.mark.parametrize(("file", "y1"), [("a", 0.03853811), ("b", 0.16353811)])
@pytest.mark.slow
def test_nears_the_radial_solution_under_refinement(name, bound, file, y1):
    cases = variant(name, nodes=500), variant(name, nodes=1700), rom.load_case(name)
    coarse, medium, fine = (density_error(case, file, y1) for case in cases)
    assert coarse > medium > fine and fine <= bound


@pytest.mark.parametrize("name", BOTH)
def test_a_gas_at_rest_stays_so(name):
    values = parse_case(variant_text(name, nodes=300, rho=1.3, pressure=0.7)).solve({"y1": 0.2, "gamma": 1.5}).values
    np.testing.assert_allclose(values - values[0], 0, atol=1e-13)


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("samples", [1, 5])
def test_walls_keep_mass_and_energy(name, samples):
    case = variant(name, nodes=300, end=1.5, step=4e-3)
    rows = case.parameters.box.cover(samples)
    before, after = case.initial_states(rows) @ case.grid.volumes, case.solve_many(rows) @ case.grid.volumes
    np.testing.assert_allclose(after[:, [0, 3]], before[:, [0, 3]], rtol=1e-13)


@given(st.sampled_from(BOTH), st.integers(0, 1000))
def test_the_shares_sum_to_the_flux_through_the_triangle(name, seed):
    case, rng, k = variant(name, nodes=300), np.random.default_rng(seed), {"gamma": 1.5}
    mesh, stage = case.grid, case.pipeline.stages[-2]
    rho, vx, vy, p = w = rng.uniform(0.5, 1.5, (4, mesh.cells))
    u = np.array([rho, rho * vx, rho * vy, p / 0.5 + 0.5 * rho * (vx**2 + vy**2)])
    local = [vx, vy, p, 3 + 0 * p] if name == "sod2d" else [*w, *rng.normal(size=(8, mesh.cells))]
    buffers = {"state": u, "node": np.array(local)}
    shares = stage.function(
        [list(buffers[buffer][:, nodes]) for buffer, nodes in stage.reads], stage.geometry, Coefficients(0, 0, 0, k, {})
    )
    fx, fy = u * vx + [0 * p, p, 0 * p, p * vx], u * vy + [0 * p, 0 * p, p, p * vy]
    around = 0.0
    for a, b in zip(mesh.triangles.T, np.roll(mesh.triangles, -1, axis=1).T, strict=True):
        dx, dy = (mesh.points[b] - mesh.points[a]).T
        around += 0.5 * (fx[:, a] + fx[:, b]) * dy - 0.5 * (fy[:, a] + fy[:, b]) * dx
    np.testing.assert_allclose(np.sum(shares, axis=0), around, atol=1e-13)


def test_a_sample_node_needs_only_the_triangles_around_it():
    case = variant("sod2d", nodes=300)
    around = np.flatnonzero((case.grid.triangles == 40).any(axis=1))
    np.testing.assert_array_equal(trace_back(case.pipeline, np.array([40])).items[1], around)


class Drift(PlanarEquation):
    """Linear advection: one field, and no gas."""

    name = "drift"
    fields = ("u",)

    def wave_speed(self, u, k):
        return np.hypot(k["a"], k["b"])

    def normal_speeds(self, u, unit, k):
        speed = k["a"] * unit[0] + k["b"] * unit[1]
        return [speed, speed]

    def normal_flux(self, u, w, normal, k):
        return [u[0] * (k["a"] * normal[0] + k["b"] * normal[1])]

    def primitive_rates(self, w, along_x, along_y, k):
        return [-(k["a"] * along_x[0] + k["b"] * along_y[0])]


WIND = Coefficients(time=0.0, step=0.01, ratio=0.0, physics={"a": 0.8, "b": -0.4}, parameters={})


@pytest.mark.parametrize(
    ("scheme", "least_peak"),
    [(Scheme("lax-friedrichs", "mc", 1), 0.2), (Scheme("rusanov", "mc", 1), 0.4), (Scheme("hll", "mc", 2), 0.85)],
)
def test_an_equation_that_is_no_gas_carries_a_bump_at_its_speed(scheme, least_peak):
    mesh = disc(1, 1500)
    mesh = replace(mesh, sides={"rim": mesh.outline})
    empty_outside = Opening(lambda u, position, c: [0.0])
    check_scheme(scheme, Drift())
    pipeline = residual_distribution(Drift(), mesh, scheme, WIND, None, {"rim": empty_outside})
    solver = FullSolver(pipeline, lambda u, position, c: np.abs(u[0]) < 2, mesh.coordinates, every=10)

    start = np.exp(-np.sum((mesh.points - [-0.2, 0.1]) ** 2, axis=1) / 0.2**2)
    frames = np.empty((1, 1, 1, mesh.cells))
    assert solver.march(start[None, None].copy(), np.array([WIND.values()]), 0, np.array([40]), frames) is None
    end = frames.ravel()
    centre = np.average(mesh.points, axis=0, weights=end * mesh.volumes)
    np.testing.assert_allclose(centre, [-0.2 + 0.4 * 0.8, 0.1 - 0.4 * 0.4], atol=0.005)
    assert end @ mesh.volumes == pytest.approx(np.pi * 0.2**2, rel=0.005)
    assert least_peak < end.max() <= 1


def test_an_equation_is_told_what_it_cannot_have():
    assert choices(Drift()).fluxes == ("lax-friedrichs", "rusanov", "hll")
    with pytest.raises(rom.CaseError, match="'hllc' does not fit drift in 2D"):
        check_scheme(Scheme("hllc", "mc", 2), Drift())
    with pytest.raises(rom.CaseError, match="takes 4 fields, and drift in 2D has 1"):
        SteadySolver(Drift(), disc(1, 50), Scheme("hll", "mc", 2), WIND, None, {})
