import io
import shutil
import subprocess
import sys
import zipfile
import zlib
from datetime import datetime
from pathlib import Path

import h5netcdf
import meshio
import numpy as np
import pytest
import xarray

import rom
from rom.runs.reading import read_runs
from rom.runs.times import epoch_of

FILES = Path(__file__).parent / "files"
X = np.linspace(0, 1, 5)


@pytest.fixture
def read(tmp_path):
    def runs_of(*contents, **options):
        """One content stands for two equal runs."""
        contents = contents if len(contents) > 1 else contents * 2
        for number, content in enumerate(contents):
            path = tmp_path / f"r{number}"
            if isinstance(content, Path):
                shutil.copy(content, path)
            elif isinstance(content, xarray.Dataset):
                content.to_netcdf(path, engine="h5netcdf")
            elif isinstance(content, meshio.Mesh):
                content.write(path, "vtu")
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "t.csv").write_text("a,file\n" + "".join(f"{n}.5,r{n}\n" for n in range(len(contents))))
        return read_runs(tmp_path / "t.csv", **options)

    return runs_of


@pytest.mark.parametrize(
    ("file", "fields", "unused"),
    [
        ("z_is_bed.csv", "z h", ""),
        ("group.nc", "bed h", ""),
        ("bounds.nc", "h", "x_bounds"),
        ("stag2d.nc", "h u v", ""),
        ("ids_hide_cells.vtu", "p", "GlobalNodeId"),
        ("z_one_ulp.vtu", "p", ""),
        ("fluent.csv", "pressure x_velocity", "nodenumber"),
        ("openfoam.xy", "p U_x", "distance U_y U_z"),
        ("paraview-masked.csv", "p", "vtkValidPointMask arc_length"),
        ("paraview-sheet.csv", "U_0 p", "Point_ID Points_Magnitude U_Magnitude U_1 U_2"),
    ],
)
def test_each_array_is_a_field_or_is_named(read, file, fields, unused):
    runs = read(FILES / file)
    assert (runs.fields, set(runs.unused)) == (tuple(fields.split()), set(unused.split()))


@pytest.mark.parametrize("file", ["comsol.txt", "fluent.xy", "tecplot.dat", "paraview-masked.csv"])
def test_the_pressure_in_other_programs_layouts(read, file):
    runs = read(FILES / file)
    assert runs.values[0, 0, 0] == pytest.approx(1e5 * (1.5 - 0.5 * np.tanh((runs.points - 0.45) / 0.03)), rel=1e-6)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("0.5 time\n2 meqn\n1 ngrids\n", "Clawpack's record"),
        ("<VTKFile type='vtkMultiBlockDataSet'>", "internal.vtu"),
        ('<VTKFile type="PUnstructuredGrid">', "several blocks or pieces"),
        ("#!TDV112", "binary Tecplot"),
        ("# Created by Octave 7.3.0\n", "save -v7"),
        ("% Model: a.mph\n% Grid\n0 1\n% Data\n5 6\n", "COMSOL's grid data"),
        ('(0 "fluent22.1.0")\n', "Fluent case"),
        ("((outlet point 2)\n(x\n0\n1)\n", "Fluent profile"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x93NUMPY", "numpy.savez"),
        ("FoamFile\n{\n}", "foamToVTK"),
    ],
)
def test_other_formats_are_named(read, content, kind):
    with pytest.raises(rom.FileError, match=kind):
        read(content)


def test_times_are_in_seconds_from_one_date(read):
    assert read(FILES / "timedelta.nc").times == pytest.approx([0, 0.1, 0.25])
    assert read("x u t [ms]\n0 1 20\n1 2 20\n").times == pytest.approx([0.02])
    comsol = read("% x  u (m/s) @ t=2  u (m/s) @ t=1\n0 5 6\n1 7 8\n")
    assert (comsol.times.tolist(), comsol.values[0, :, 0].tolist()) == ([1, 2], [[6, 8], [5, 7]])
    for table in ("units.csv", "tv.csv"):
        with pytest.raises(rom.FileError, match="other times"):
            read_runs(FILES / table)

    def dated(times, units):
        return xarray.Dataset({"h": (("when", "x"), np.ones((2, 5)))}, {"x": X, "when": ("when", times, units)})

    first = dated([1.0, 2], {"units": "hours since 2020-1-1"})
    assert read(first, dated([0.0, 60], {"units": "min since 2020-01-01 02:00 +01:00"})).times.tolist() == [3600, 7200]
    with pytest.raises(rom.FileError, match="other times"):
        read(first, dated([1.0, 2], {"units": "hours since 2020-01-02"}))


@pytest.mark.parametrize("date", ["1970-01-01", "2021-07-14 06:07:08.5", "1900-03-01T23:59", "2020-02-29 12:00"])
@pytest.mark.parametrize("zone", ["+00:00", "+05:45", "-03:30", "-00:30"])
def test_the_epoch_is_that_of_the_calendar_in_any_zone(date, zone):
    moment = datetime.fromisoformat(date).isoformat() + zone
    assert epoch_of(f"hours since {date} {zone}") == datetime.fromisoformat(moment).timestamp()


def test_the_time_may_be_a_parameter(tmp_path):
    (tmp_path / "t.csv").write_text(f"t,file\n0.1,{FILES / 'tv0.vtu'}\n0.2,{FILES / 'tv1.vtu'}\n")
    assert read_runs(tmp_path / "t.csv").times is None


def test_packing_and_masks(read):
    assert read(FILES / "unsigned_i2.nc").values[0, 0, 0] == pytest.approx(np.linspace(0, 6, 9))
    assert read(FILES / "valid_range.nc").values.min() == 0
    probed = read(FILES / "probe_hole.vtu")
    assert probed.values == pytest.approx(101325) and len(probed.points) == 441 - probed.masked_points < 441
    assert np.linalg.norm(probed.points[probed.triangles].mean(axis=1), axis=1).min() > 0.2  # the hole stays open


@pytest.mark.parametrize("gap", ["nan", "inf", "-9999", "1e30", "-999"])
def test_a_run_without_data_is_named_and_left_out(read, gap):
    good = "x,u\n0,1\n1,2\n2,3\n"
    runs = read(good.replace("3", gap), good, good)
    assert runs.labels == ("r1", "r2") and runs.parameters["a"].tolist() == [1.5, 2.5]
    assert "Runs left out: r0 ('u' is" in " ".join(runs.account())


def test_a_value_among_its_like_is_data(read):
    assert read("x,u\n0,-900\n1,-999\n2,0\n").values.min() == -999


def test_faces_are_interpolated_and_layers_are_named(read):
    faces = np.array([-0.2, 0.1, 0.4, 0.6, 0.9, 1.3])
    arrays = {"h": ("x", X), "u": ("x_u", 2 * faces), "salt": (("layer", "x"), np.ones((3, 5)))}
    runs = read(xarray.Dataset(arrays, {"x": X, "x_u": faces}))
    assert runs.values[0, 0, 1] == pytest.approx(2 * X)
    assert (runs.interpolated, list(runs.unused)) == (("u",), ["salt"])


def test_names_and_units(read):
    assert read("x,u\n0,1\n1,2\n", "X,U\n0,3\n1,4\n").values[1].tolist() == [[[3, 4]]]
    assert read("x,u,U\n0,1,5\n1,2,6\n", "x,U,u\n0,5,1\n1,6,2\n").values[1].tolist() == [[[1, 2], [5, 6]]]
    assert len(read_runs(FILES / "infozip.zip").labels) == 5
    with pytest.raises(rom.FileError, match="in kPa"):
        read("x,p [Pa]\n0,1\n1,2\n", "x,p [kPa]\n0,1\n1,2\n")


def test_a_component_stays_if_any_run_has_it(read):
    assert read_runs(FILES / "swirl.csv").fields == ("U_x", "U_y", "U_z")
    assert read(FILES / "swirl0.vtu").fields == ("U_x", "U_y")


def test_fields_that_are_asked_for(read):
    runs = read("x,y,u,id\n0,1,5,1\n1,2,6,2\n", "x,y,u,id\n0,3,5,1\n1,5,6,2\n", fields=["y", "id"])
    assert (runs.fields, runs.points.tolist(), list(runs.unused)) == (("y", "id"), [0, 1], ["u"])
    with pytest.raises(rom.FileError, match="Did you mean 'pressure'"):
        read(FILES / "fluent.csv", fields=["presure"])


def test_a_mesh_one_cell_thick(read):
    runs = read(FILES / "foam_thick.vtu")
    assert runs.points.shape == (63, 2) and runs.triangles.shape == (96, 3)
    base = np.array([[0.0, 0], [2, 0], [2, 1], [0, 1], [3, 0]])
    space = np.vstack([np.insert(base, 2, z, axis=1) for z in (-0.5, 0.5)])
    cells = [("hexahedron", [[0, 1, 6, 5, 3, 2, 7, 8]]), ("wedge", [[1, 4, 2, 6, 9, 7]])]
    runs = read(meshio.Mesh(space, cells, cell_data={"p": [[2.0], [6.0]]}))
    assert runs.points.tolist() == base.tolist() and runs.values[0, 0, 0].tolist() == [2, 4, 4, 2, 6]
    sides = np.diff(runs.points[runs.triangles], axis=1)
    assert np.abs(np.linalg.det(sides)).sum() / 2 == pytest.approx(2.5)


def oversized_files():
    """Each zips to little, and declares or holds far more than the limits."""
    for name, shape in {"line": (1, 4 * 10**8), "points": (1, 4 * 10**7), "times": (300, 3 * 10**5)}.items():
        with h5netcdf.File(content := io.BytesIO(), "w") as file:
            file.dimensions = dict(zip(("time", "x"), shape, strict=True))
            for key, dimensions in {"time": ("time",), "x": ("x",), "h": ("time", "x")}.items():
                file.create_variable(key, dimensions, "f4", compression="gzip")
        yield name, content.getvalue()
    yield "rows", b"x,u\n" + b"0,1\n" * 45_000_000
    yield "wide", (b"1," * 99 + b"1\n") * 900_000
    packed = zlib.compress(bytes(1000))
    head = (
        '<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece NumberOfPoints="9"><Points>'
        '<DataArray type="Float64" format="appended" offset="0"/></Points></Piece></UnstructuredGrid>'
        '<AppendedData encoding="raw">_'
    )
    yield (
        "vtu",
        head.encode() + np.array([1, 10**9, 0, len(packed)], "<u4").tobytes() + packed,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on memory.")
def test_refusals_past_a_limit_need_little_memory(tmp_path):
    for name, content in oversized_files():
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("t.csv", "a,file\n1.5,one\n2.5,two\n")
            archive.writestr("one", content)
    script = """
import glob, os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from rom.errors import FileError
from rom.runs.reading import read_runs
for path in glob.glob(os.path.join(sys.argv[1], "*.zip")):
    try:
        read_runs(path)
    except FileError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True)
    assert said.stdout.count("exceeds the limit") == 6, said.stdout


def stamped(time):
    """A VTU file of one triangle, with that `TimeValue`."""
    array = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="ascii">{}</DataArray>'.format
    stamp = "" if time is None else f"<FieldData>{array('Float64', 'TimeValue', 1, time)}</FieldData>"
    cells = array("Int32", "connectivity", 1, "0 1 2") + array("Int32", "offsets", 1, 3) + array("UInt8", "types", 1, 5)
    return (
        f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{stamp}<Piece NumberOfPoints="3" NumberOfCells="1">'
        f"<Points>{array('Float64', 'Points', 3, '0 0 0 1 0 0 0 1 0')}</Points><Cells>{cells}</Cells>"
        f"<PointData>{array('Float64', 'p', 1, '1 2 3')}</PointData></Piece></UnstructuredGrid></VTKFile>"
    )


@pytest.mark.parametrize(
    ("stamps", "reason"),
    [
        ((287, 1000, 412), "from 287 to 1000, taken to count the iterations"),
        ((0.5, 1.5, 2.5), "the same as a"),
        ((None, 0.2, 0.2), "not in every run"),
    ],
)
def test_time_stamps_that_may_differ_are_named(read, stamps, reason):
    runs = read(*map(stamped, stamps))
    assert runs.times is None and reason in " ".join(runs.account())


def test_other_time_stamps_must_agree(read):
    assert read(stamped(500), stamped(500)).times.tolist() == [500]
    with pytest.raises(rom.FileError, match="other times"):
        read(stamped(1), stamped(2), stamped(1.7))


def test_a_column_time_is_an_input_if_the_files_have_those_times(tmp_path):
    rows = [(0.3, 0.1), (0.9, 0.4), (0.5, 0.2), (0.7, 0.15)]
    for a, time in rows:
        (tmp_path / f"{a}.csv").write_text(f"x,u,t\n0,1,{time}\n1,2,{time}\n")
    (tmp_path / "t.csv").write_text("a,time [s],file\n" + "".join(f"{a},{time},{a}.csv\n" for a, time in rows))
    runs = read_runs(tmp_path / "t.csv")
    assert list(runs.parameters) == ["a", "time"] and not runs.ignored


def test_a_plasmas_density_is_data(read):
    assert read("x,n\n0,1e20\n1,1e20\n2,1e19\n3,1e19\n").values[0, 0, 0].tolist() == [1e20, 1e20, 1e19, 1e19]
