"""Files whose coordinates, times or marks follow another program's convention."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import rom
from rom.runs.fields import choose_fields
from rom.runs.formats.any_format import parse_run
from rom.runs.marks import are_marks
from rom.runs.reading import read_runs
from tests.runs.test_series import frame, put
from tests.runs.test_solver_layouts import rows

X, R = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 2, 5), np.linspace(0, 1, 3)))
LINE = np.linspace(0, 1, 6)


def parsed(content, name="result", asked=()):
    return parse_run(content.encode() if isinstance(content, str) else content, name, 10**6, asked)


def area(run):
    (ax, ay), (bx, by) = (
        np.transpose(run.points[run.triangles[:, k]] - run.points[run.triangles[:, 0]]) for k in (1, 2)
    )
    return np.abs(ax * by - ay * bx).sum() / 2


def zone(headings, *columns):
    return f"VARIABLES={headings}\nZONE I=5, J=3, F=POINT\n" + rows(*columns)


@pytest.mark.parametrize("headings", ["x,r,u", "x,Y,u", "z,r,u", "r,z,u", "xi,eta,u", '"X [m]","R [m]",u'])
@pytest.mark.parametrize("shear", [0, 0.123])
def test_a_2d_zone_has_two_coordinates_whatever_their_names(headings, shear):
    run = parsed(zone(headings, X + shear * R, R, X * R))
    assert np.array_equal(run.points, np.column_stack([X + shear * R, R])) and area(run) == pytest.approx(2)
    assert run.fields == ("u",) and np.array_equal(run.values[0, 0], X * R)
    assert "taken for the coordinate y" in run.left_out.values() or headings == "x,Y,u"


def test_a_radius_may_follow_the_fields():
    run = parsed(zone("x,u,r", X, X + R, R))
    assert run.fields == ("u",) and np.array_equal(run.points[:, 1], R)


@pytest.mark.parametrize(("headings", "second"), [("x,t,u", R), ("x,y,u", 0 * R), ("x,p,u", (R - 0.5) ** 2)])
def test_a_2d_zone_is_never_averaged_into_a_line(headings, second):
    with pytest.raises(rom.FileError, match="more dimensions than it has coordinates"):
        parsed(zone(headings, X, second, X * R))


def test_a_strip_of_equal_rows_is_a_line():
    assert parsed(zone("x,p,u", X, 2 * X, 3 * X)).values[0, 1] == pytest.approx(3 * X[:5])


@pytest.mark.parametrize(
    ("pattern", "times"),
    [
        ("{}/u.csv", [-20, -10, 5, 10]),
        ("{}/u.csv", [-2.5, -1e-05]),
        ("u_{}.csv", [-20, -10]),
        ("t{}.csv", [-20, -5, 5]),
        ("u-{}.csv", [-20, 5, 10]),
        ("u-{}.csv", [5, 10, 20]),
    ],
)
def test_times_in_names_keep_their_signs(tmp_path, pattern, times):
    put(tmp_path, {f"{run}/{pattern.format(time)}": frame(time) for run in "ab" for time in times})
    put(tmp_path, {"runs.csv": "q,file\n1.5,a\n2.5,b\n"})
    runs = read_runs(tmp_path / "runs.csv")
    assert runs.times.tolist() == times and runs.values[0, :, 0, 0].tolist() == times


def test_anugas_origin_and_triangles(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "a.sww", "w") as file:
        file.xllcorner, file.yllcorner = np.float64(500_000.25), np.float64(5_600_000.25)
        for dimension, size in {"number_of_points": 4, "number_of_volumes": 2, "number_of_vertices": 3}.items():
            file.createDimension(dimension, size)
        for key, values in {"x": [0, 2, 1, 1], "y": [0, 0, 0.5, 2], "stage": [1, 2, 3, 4]}.items():
            file.createVariable(key, "f", ("number_of_points",))[:] = values
        file.createVariable("volumes", "i", ("number_of_volumes", "number_of_vertices"))[:] = [[0, 1, 2], [0, 2, 3]]
    run = parsed((tmp_path / "a.sww").read_bytes())
    assert run.points[2].tolist() == [500_001.25, 5_600_000.75] and run.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(("start", "transposed"), [(0, False), (1, True)])
def test_a_ugrid_of_a_square_and_a_triangle(tmp_path, engine, start, transposed):
    corners = np.array([[0, 1, 2, 3], [1, 4, 2, -9 - start]], np.int32) + start
    topology = {"cf_role": "mesh_topology", "node_coordinates": "east north", "face_node_connectivity": "corners"}
    data = xarray.Dataset(
        {
            "mesh": ((), np.int32(0), topology | {"face_dimension": "face", "face_coordinates": "face_x"}),
            "east": ("node", [0.0, 1, 1, 0, 2]),
            "north": ("node", [0.0, 0, 1, 1, 0]),
            "face_x": ("face", [0.5, 1.3]),
            "corners": (("face", "most"), corners, {"start_index": start, "_FillValue": np.int32(-9)}),
            "bed": ("node", [1.0, 2, 3, 4, 5]),
            "h": (("time", "face"), [[2.0, 4], [6, -9999]]),
        },
        {"time": [0.0, 1]},
    )
    (data.transpose("most", ...) if transposed else data).to_netcdf(tmp_path / "a.nc", engine=engine)
    run = parsed((tmp_path / "a.nc").read_bytes())
    assert run.fields == ("bed", "h") and run.interpolated == ("h",) and area(run) == pytest.approx(1.5)
    np.testing.assert_array_equal(run.values[:, 1], [[2, 3, 3, 2, 4], [6, np.nan, np.nan, 6, np.nan]])


@pytest.mark.parametrize("equations", [4, 5, 8, 9])
def test_clawpacks_cells_may_take_several_lines(equations):
    values = np.arange(3.0 * equations).reshape(3, equations)
    lines = [" ".join(map(str, cell[first : first + 4])) + "\n" for cell in values for first in range(0, equations, 4)]
    head = "1 grid_number\n1 AMR_level\n3 mx\n0 xlow\n1 dx\n\n"
    assert np.array_equal(parsed(head + "".join(lines)).values[0], values.T)
    with pytest.raises(rom.FileError, match="cut short"):
        parsed(head + "".join(lines[:-1]))


def test_plain_hdf5_may_give_some_arrays_a_scale():
    x, y = LINE, 2 * LINE
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.update(x=x, y=y, u=x[:, None] + 10 * y, v=x + 10 * y[:, None])
        for axis, key in enumerate("xy"):
            file[key].make_scale(key)
            file["u"].dims[axis].attach_scale(file[key])
    run = parsed(content.getvalue())
    assert run.fields == ("u", "v") and run.values[0] == pytest.approx(np.tile(run.points @ [1, 10], (2, 1)))


@pytest.mark.parametrize("vector", ["U", "Uf", "B"])
@pytest.mark.parametrize("first", [2 + 0 * LINE, 2 * LINE], ids=["uniform", "linear"])
def test_a_sets_vector_is_no_line_in_space(vector, first):
    content, name = rows(LINE, first, 0 * LINE, 0 * LINE, between=" \t"), f"line_{vector}.xy"
    for asked in ((), (vector,)):
        run = parsed(content, name, asked)
        assert np.array_equal(run.points[:, 0], LINE) and np.array_equal(run.values[0], [first, 0 * LINE, 0 * LINE])
    assert choose_fields(run, [vector])[0] == tuple(f"{vector}_{axis}" for axis in "xyz")


@pytest.mark.parametrize(("scalar", "values"), [("p", 0 * LINE), ("tracer", LINE**2)])
def test_a_sets_scalar_may_follow_three_coordinates(scalar, values):
    run = parsed(rows(LINE, 2 + 0 * LINE, 0 * LINE, values, between=" \t"), f"line_{scalar}.xy")
    assert run.fields == (scalar,) and np.array_equal(run.values[0, 0], values)


@pytest.mark.parametrize("mark", [-9999, -9999.99, -999, 9999, 32767, -32768])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 2e5), (-5e4, 5e4)])
def test_a_dry_part_that_moves_is_named(tmp_path, mark, low, high):
    x, shores = np.linspace(0, 1, 40), np.linspace(0.3, 0.7, 7)
    values = np.where(x < shores[:, None], low + (high - low) * x / shores[:, None], mark)
    with pytest.raises(rom.SettingError, match=f"In run 1, u is {mark:g} at point 12, which stands for no data"):
        rom.fit({"shore": shores}, values, x)
    put(tmp_path, {f"{shore}.csv": "x h\n" + rows(x, run) for shore, run in zip(shores, values, strict=True)})
    put(tmp_path, {"runs.csv": "shore,file\n" + "".join(f"{shore},{shore}.csv\n" for shore in shores)})
    with pytest.raises(rom.FileError, match=r"'h' is NaN or missing at x = 0\.307.* 6 of the 7 runs .* mark"):
        read_runs(tmp_path / "runs.csv")


@pytest.mark.parametrize(
    "values",
    [np.arange(-20_000.0, 20_000), np.round(1e5 - np.linspace(0, 1.4, 50)), np.array([-2000.0, -999, -500, 0])],
    ids=["whole numbers", "rounded pressure", "one sounding"],
)
def test_a_field_may_pass_through_a_mark(values):
    assert not are_marks(values).any()
