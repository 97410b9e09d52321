"""Runs on grids and at times of their own, against the functions that they sample."""

import meshio
import numpy as np
import pytest
import xarray
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.stats import qmc

import rom
from rom.cases.norm import Norm
from rom.geometry.mesh import Mesh, triangulated
from rom.models.fitting import fit_runs
from rom.runs.interpolation import GridInterpolation, Simplices
from rom.runs.reading import read_runs
from rom.runs.times import in_time
from rom.runs.transfer import relative_errors


def write(folder, runs, mus=None):
    """Each run is a dataset, a mesh, or its points and its one field."""
    folder.mkdir(exist_ok=True)
    for number, run in enumerate(runs):
        path = folder / f"r{number}"
        if isinstance(run, xarray.Dataset):
            run.to_netcdf(path, engine="scipy")
        elif isinstance(run, meshio.Mesh):
            run.write(path, "vtu")
        else:
            np.savetxt(path, np.column_stack(run), header="x u" if run[0].ndim == 1 else "x y u")
    mus = np.arange(len(runs))[:, None] + 0.5 if mus is None else mus
    rows = [[*"ab"[: mus.shape[1]], "file"], *([*mu, f"r{number}"] for number, mu in enumerate(mus))]
    (folder / "t.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return folder / "t.csv"


def centres(count):
    return (np.arange(count) + 0.5) / count


def lattice(count, axis=centres):
    return np.stack(np.meshgrid(axis(count), axis(count)), axis=-1).reshape(-1, 2)


def as_vtu(mesh, values):
    space = np.column_stack([mesh.points, np.zeros(len(values))])
    return meshio.Mesh(space, [("triangle", mesh.triangles)], point_data={"u": values})


def ring(count):
    """Between the radii 0.5 and 1."""
    radii, angles = np.meshgrid(np.linspace(0.5, 1, count // 6), 2 * np.pi * centres(count))
    points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
    triangles = triangulated(points).triangles
    return Mesh(points, triangles[np.linalg.norm(points[triangles], axis=2).max(axis=1) > 0.501])


def true_errors(runs, exact):
    return Norm.of(runs.values).error(runs.values, np.reshape(exact, runs.values.shape)).max(axis=1)


def front(points, mu, width):
    along = points if points.ndim == 1 else points[:, 0] + 0.2 * (points[:, 1] - 0.5)
    return 1 + mu[1] * np.tanh((mu[0] - along) / width) + 0.2 * np.sin(3 * along * mu[1])


def adapted(count, place):
    """From 0 to 1, and four times as fine round the place."""
    x = np.linspace(0, 1, 2000)
    mass = np.cumsum(1 + 3 * np.exp(-(((x - place) / 0.06) ** 2)))
    return np.interp(np.linspace(mass[0], mass[-1], count), mass, x)


def forty_runs_error(folder, grid_of, width):
    """The worst error of the model on unseen parameters, and what the reader says that it added."""
    mus = qmc.scale(qmc.Sobol(2, seed=0).random(64), [0.3, 0.5], [0.7, 1])
    grids = [grid_of(number, mu) for number, mu in enumerate(mus[:40])]
    runs = read_runs(write(folder, [(x, front(x, mu, width)) for x, mu in zip(grids, mus, strict=False)], mus[:40]))
    model = fit_runs(runs, "front", method="aligned")
    unseen = 0.8 * mus[40:] + 0.2 * mus.mean(axis=0)
    exact = np.array([front(runs.points, mu, width)[None] for mu in unseen])
    errors = Norm.of(runs.values).error(model.solve_many(unseen), exact)
    return max(errors), runs


@pytest.mark.parametrize(
    "grid_of",
    [lambda number, mu: centres(180 + number), lambda number, mu: adapted(200, mu[0])],
    ids=["even", "adapted"],
)
def test_forty_grids_on_a_line_cost_at_most_twice_the_error_of_one(tmp_path, grid_of):
    one, same = forty_runs_error(tmp_path / "one", lambda number, mu: centres(200), 0.01)
    forty, _ = forty_runs_error(tmp_path / "forty", grid_of, 0.01)
    assert same.interpolation_errors is None and forty <= 2 * one


def plane(x, rows):
    return np.stack(np.meshgrid(x, np.linspace(0, 1, rows)), axis=-1).reshape(-1, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "grid_of",
    [
        lambda number, mu: plane(centres(37 + number % 7), 18 + number // 7),
        lambda number, mu: plane(adapted(40, mu[0]), 20),
    ],
    ids=["even", "adapted"],
)
def test_forty_grids_in_the_plane_cost_at_most_twice_the_error_of_one(tmp_path, grid_of):
    one, _ = forty_runs_error(tmp_path / "one", lambda number, mu: plane(centres(40), 20), 0.04)
    forty, _ = forty_runs_error(tmp_path / "forty", grid_of, 0.04)
    assert forty <= 2 * one


@pytest.mark.parametrize("width", [0.1, 0.02, 0.005])
@pytest.mark.parametrize("grid", [centres, lambda count: lattice(count // 3)], ids=["line", "plane"])
def test_the_estimate_in_space_is_near_the_truth(tmp_path, grid, width):
    grids, mu = [grid(count) for count in (61, 75, 88, 100, 130)], (0.43, 1)
    runs = read_runs(write(tmp_path, [(x, front(x, mu, width)) for x in grids]))
    true = true_errors(runs, [front(runs.points, mu, width)] * 5)
    ratios = runs.interpolation_errors[:4] / true[:4]
    assert ratios.min() > 0.5 and ratios.max() < 4
    assert "Brought together: grids of" in " ".join(runs.account())


def test_scattered_points_and_a_run_that_blew_up(tmp_path):
    random = np.random.default_rng(0)
    files = [(x, front(x, (0.4, 1), 0.05)) for x in (random.random((count, 2)) for count in (900, 1000, 1100, 800))]
    runs = read_runs(write(tmp_path, files))
    assert true_errors(runs, [front(runs.points, (0.4, 1), 0.05)] * 4).max() < 0.03
    blown_up = read_runs(write(tmp_path, [*files, (files[0][0], 1e200 * files[0][1])]))
    assert blown_up.interpolation_errors[:4] == pytest.approx(runs.interpolation_errors)


def test_a_line_is_fine_wherever_a_run_is_and_whatever_the_order(tmp_path):
    grids = [np.union1d(np.linspace(0, 1, 65), np.arange(start, start + 32) / 512) for start in (96, 256, 400)]
    runs = read_runs(write(tmp_path, [(x, 2 * x) for x in grids]))
    assert np.array_equal(runs.points, np.unique(np.concatenate(grids)))
    assert runs.values[:, 0, 0] == pytest.approx(np.tile(2 * runs.points, (3, 1)))
    assert runs.interpolation_errors.max() < 1e-12
    assert np.array_equal(read_runs(write(tmp_path, [(x, x) for x in grids[::-1]])).points, runs.points)


@pytest.mark.parametrize("with_triangles", [True, False])
def test_a_mesh_is_refined_where_another_is_finer(tmp_path, with_triangles):
    coarse = lattice(17, lambda count: np.linspace(0, 1, count))
    meshes = [triangulated(np.unique(np.vstack([coarse, corner + coarse / 4]), axis=0)) for corner in (0.125, 0.625)]
    files = [as_vtu(m, m.points @ [1, 2]) if with_triangles else (m.points, m.points @ [1, 2]) for m in meshes]
    runs = read_runs(write(tmp_path, files))
    common = Mesh(runs.points, runs.triangles) if with_triangles else triangulated(runs.points)
    assert runs.values[:, 0, 0] == pytest.approx(np.tile(runs.points @ [1, 2], (2, 1)))
    for middle in (0.25, 0.75):
        assert np.count_nonzero(np.abs(runs.points - middle).max(axis=1) < 0.126) > 140  # of 289, and 25 if coarse
    outline = np.diff(common.points[common.boundary], axis=1)
    assert np.linalg.norm(outline, axis=2).sum() == pytest.approx(4)  # no node hangs
    assert np.abs(common.areas).sum() == pytest.approx(1)


def test_a_hole_stays_open_and_must_be_in_every_run(tmp_path):
    meshes = [ring(count) for count in (48, 60, 77)]
    files = [as_vtu(mesh, mesh.points[:, 0]) for mesh in meshes]
    runs = read_runs(write(tmp_path, [*files[1:], (meshes[0].points, meshes[0].points[:, 0])]))
    assert np.linalg.norm(runs.points[runs.triangles].mean(axis=1), axis=1).min() > 0.5
    sagitta = 1 - np.cos(np.pi / 48)  # the distance of the coarsest chord from its arc
    assert np.abs(runs.values - runs.points[:, 0]).max() == pytest.approx(sagitta)
    full = triangulated(np.vstack([meshes[0].points, 0.6 * lattice(5) - 0.3]))
    with pytest.raises(rom.FileError, match="another domain"):
        read_runs(write(tmp_path, [*files, as_vtu(full, full.points[:, 0])]))


def test_the_two_sides_of_a_thin_plate_do_not_mix(tmp_path):
    def plate(count):
        half = triangulated(lattice(count, lambda count: np.linspace(0, 1, count)))
        points = np.vstack([np.add(half.points, [0, 1e-3]), half.points * [1, -1] - [0, 1e-3]])
        mesh = Mesh(points, np.vstack([half.triangles, half.triangles + count**2]))
        return as_vtu(mesh, np.sign(points[:, 1]))

    runs = read_runs(write(tmp_path, [plate(8), plate(11)]))
    assert runs.values[0, 0, 0] == pytest.approx(np.sign(runs.points[:, 1]))


def coarse_mesh_file(folder):
    mesh = triangulated(lattice(6, lambda count: np.linspace(0, 1, count)))
    lines = ["NDIME= 2", f"NELEM= {len(mesh.triangles)}", *(f"5 {a} {b} {c}" for a, b, c in mesh.triangles)]
    lines += ["NPOIN= 36", *(f"{x} {y}" for x, y in mesh.points), "NMARK= 0"]
    (folder / "m.su2").write_text("\n".join(lines) + "\n")
    return folder / "m.su2"


def test_a_mesh_file_is_the_common_grid_and_what_it_misses_counts(tmp_path):
    fine, finer = lattice(40), lattice(50)
    ripples = 1 + np.sin(5 * np.pi * finer[:, 0]) ** 2  # 1 at every node of the mesh
    runs = read_runs(write(tmp_path, [(fine, 1 + 0 * fine[:, 0]), (finer, ripples)]), coarse_mesh_file(tmp_path))
    assert len(runs.points) == 36 and runs.values == pytest.approx(1, abs=0.03)
    assert runs.interpolation_errors[0] < 1e-9 and runs.interpolation_errors[1] > 0.4


def test_the_stated_error_of_a_model_includes_what_the_common_grid_misses(tmp_path):
    """At the mesh's nodes the runs are linear in the parameter. Between those lies a ripple, which no fit sees."""
    fine = lattice(31, lambda count: np.linspace(0, 1, count))
    ripple = 0.1 * np.sin(5 * np.pi * fine[:, 0]) ** 2
    heights = np.linspace(1, 2, 8)
    table = write(tmp_path, [(fine, height * (1 + ripple)) for height in heights], heights[:, None])
    model = fit_runs(read_runs(table, coarse_mesh_file(tmp_path)), "ripple", method="aligned")
    missed = np.sqrt(np.mean(ripple**2))
    assert 0.8 * missed < model.record.error < 1.5 * missed


def test_the_error_of_a_transfer_is_relative_in_any_unit():
    values = np.array([1e-3, 1e5])[:, None] * np.random.default_rng(0).uniform(-1, 1, (3, 2, 2, 50))
    squares = np.square(0.02 * values).sum(axis=3)
    assert relative_errors(values, squares) == pytest.approx(0.02)


def test_curves_round_a_body(tmp_path):
    angles = [2 * np.pi * (np.arange(count) + 0.3) / count for count in (60, 71, 90)]
    curves = [np.column_stack([np.cos(angle), 0.1 * np.sin(angle)]) for angle in angles]
    runs = read_runs(write(tmp_path, [(curve, 10 * curve[:, 1]) for curve in curves]))
    assert "a closed curve of 90 points" in " ".join(runs.account())
    assert np.abs(runs.values - 10 * runs.points[:, 1]).max() < 0.01


def test_each_grid_may_draw_a_mask_in_its_own_way(tmp_path):
    grids = [lattice(count) for count in (20, 23, 27, 31)]
    fields = [np.where(np.linalg.norm(x - 0.5, axis=1) < 0.2, -9999, 1 + x[:, 0]) for x in grids]
    fields[0][0] = np.nan
    runs = read_runs(write(tmp_path, list(zip(grids, fields, strict=True))))
    assert list(runs.failed) == ["r0"] and runs.failed_parameters.tolist() == [[0.5]]
    assert 0.2 <= np.linalg.norm(runs.points - 0.5, axis=1).min() < 0.27
    assert np.abs(runs.values - 1 - runs.points[:, 0]).max() < 0.01 and len(runs.interpolation_errors) == 3


@pytest.mark.parametrize(
    "other", [1000 * centres(60), 0.9 * centres(40), centres(60) + 0.05, 0.5 * centres(20), lattice(9)]
)
def test_another_domain_is_refused(tmp_path, other):
    with pytest.raises(rom.FileError, match="is on another domain than"):
        read_runs(write(tmp_path, [(centres(50), centres(50)), (other, np.ones(len(other)))]))


def moving(times, width):
    x = centres(400)
    return xarray.Dataset(
        {"u": (("time", "x"), 2 + np.tanh((0.2 + 0.6 * times[:, None] - x) / width))}, {"time": times, "x": x}
    )


@pytest.mark.parametrize("width", [0.3, 0.05, 1e-4])
def test_the_estimate_in_time_knows_that_a_front_is_smeared(tmp_path, width):
    clocks = [np.linspace(0, 1, count) for count in (11, 14, 18, 24)]
    runs = read_runs(write(tmp_path, [moving(times, width) for times in clocks]))
    assert np.array_equal(runs.times, clocks[0]) and runs.interpolation_errors[0] == 0
    ratios = runs.interpolation_errors[1:] / true_errors(runs, [moving(runs.times, width).u] * 4)[1:]
    assert ratios.min() > 0.8 and ratios.max() < 4


def test_the_estimate_in_time_is_exact_for_jumps_that_may_come_at_any_moment():
    own, wanted, arrivals = np.arange(8.0), np.array([3.25, 3.5, 3.9]), 7 * centres(700)

    def passed(times):
        return 1.0 * (times[:, None, None] > arrivals)

    states, squares = in_time(passed(own), np.zeros((8, 1)), own, wanted)
    assert squares == pytest.approx(np.square(states - passed(wanted)).sum(axis=2))


def test_the_common_times_span_what_all_runs_share(tmp_path):
    clocks = [np.array([0, 0.3, 0.6, 0.98]), np.array([0.02, 0.2, 0.4, 0.7, 1.01])]
    assert read_runs(write(tmp_path, [moving(times, 1) for times in clocks])).times.tolist() == [0.02, 0.3, 0.6, 0.98]


@seed(1)
@settings(deadline=None, max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1, 1e-4]))
def test_interpolation_keeps_planes_and_never_overshoots(state, flatness):
    random = np.random.default_rng(state)
    mesh = triangulated(np.vstack([random.random((60, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]]))
    points, places = mesh.points * [1, flatness], random.random((50, 2)) * [1, flatness]
    between = GridInterpolation(Simplices.of(points, mesh.triangles), places)
    assert between(points) == pytest.approx(places, abs=1e-8) and between.squared_errors(points).max() < 1e-16
    assert np.abs(between(random.choice([-1.0, 1.0], (64, 1)))).max() <= 1 + 1e-12
