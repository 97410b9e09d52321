import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rom
from rom.casefile.parsing import parse_case
from rom.schemes.pipeline import Coefficients
from rom.schemes.plan import trace_back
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
