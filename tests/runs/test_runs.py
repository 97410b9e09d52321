import io
import struct
import zipfile
import zlib
from types import SimpleNamespace

import h5py
import meshio
import numpy as np
import openpyxl
import pytest
import xarray
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import rom
from rom.cases.datasets import dataset
from rom.runs.reading import parse_runs_zip, read_runs
from rom.storage.results import encode, formats

TABLE, RUN = "a,file\n1.5,one\n2.5,two\n", "x,u\n0,1\n0.5,2\n1,3\n"
SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def read(one=RUN, two=None, table=TABLE, more=(), **options):
    files = {"s/runs.csv": table, "s/one": one, "s/two": two or one, "__MACOSX/s/._runs.csv": table, **dict(more)}
    return parse_runs_zip(zipped(files), "s.zip", **options)


@pytest.mark.parametrize("name", ["sod", "sod2d"])
def test_our_exports_read_back_exactly(name):
    case = rom.load_case(name)
    values = np.random.default_rng(0).random((2, len(case.fields), len(case.grid.coordinates["x"])))
    result = SimpleNamespace(
        case=case,
        columns=lambda: dict(zip(case.fields, values[-1], strict=True)),
        to_xarray=lambda: dataset(case, dict(zip(case.fields, values.swapaxes(0, 1), strict=True)), [0.0, 1.0], {}),
    )
    for suffix in set(formats(case)) - {".asc", ".tif"}:  # those are resampled, and read back as a terrain
        runs = read(encode(result, suffix))
        assert runs.fields == tuple(case.fields)
        assert np.array_equal(runs.values[1], values if suffix == ".nc" else values[-1:])
        if name == "sod2d" and suffix != ".csv":
            assert np.array_equal(runs.triangles, case.grid.triangles)


def test_a_folder_with_an_untidy_table(tmp_path):
    (tmp_path / "t.csv").write_text("Study\nNo;Mach number [-];k;g;notes;File\n1;0,5;1;3;ok;.\\one\n2;0,7;2;3;;two\n")
    for name in ("one", "two"):
        (tmp_path / name).write_text(RUN)
    runs = read_runs(tmp_path)
    assert {key: list(v) for key, v in runs.parameters.items()} == {"Mach_number": [0.5, 0.7], "k": [1, 2]}
    assert tuple(runs.ignored) == ("No", "g", "notes")


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("# made by a solver\n# x [m]  rho\n1 3\n0 1.0D+00\n", "rho"),
        ("0 1\n1 3\n", "u1"),
        ("x;y\n0,0;1\n1;3,0\n", "y"),
        ('"p","Points:0","Points:1","Points:2"\n1,0,2,0\n3,1,2,0\n', "p"),
        (",x,T\n0,0,1\n1,1,3\n", "T"),
    ],
)
def test_columns_of_text(text, field):
    runs = read(text)
    assert (runs.fields, runs.points.tolist(), runs.values[0].tolist()) == ((field,), [0, 1], [[[1, 3]]])


@pytest.mark.parametrize("options", [{"binary": False}, {"compression": None}, {"compression": "lzma"}, {}])
def test_cell_vectors_on_quadrilaterals(tmp_path, options):
    meshio.write_points_cells(
        tmp_path / "a.vtu", SQUARE, [("quad", [[0, 1, 2, 3]])], cell_data={"U": [[[1.0, 2, 0]]]}, **options
    )
    runs = read((tmp_path / "a.vtu").read_bytes())
    assert (runs.fields, runs.triangles.shape, runs.values[0, 0, :, 0].tolist()) == (("U_x", "U_y"), (2, 3), [1, 2])


def test_cell_data_is_averaged_at_the_nodes(tmp_path):
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[0, 1]])]
    meshio.write_points_cells(tmp_path / "a.vtu", SQUARE, cells, cell_data={"p": [[2.0, 6], [100.0]]})
    # Nodes 0 and 2 lie on both triangles. The boundary line does not count.
    assert read((tmp_path / "a.vtu").read_bytes()).values[0, 0, 0].tolist() == [4, 2, 4, 6]


@pytest.mark.parametrize(("kind", "corners"), [(8, "0 1 3 2"), (9, "0 1 2 3")], ids=["pixel", "quadrilateral"])
def test_the_two_triangles_of_a_square_meet_in_a_diagonal(kind, corners):
    runs = read(
        '<VTKFile><UnstructuredGrid><Piece><Points><DataArray type="Float64" NumberOfComponents="3">'
        "0 0 0  1 0 0  1 1 0  0 1 0</DataArray></Points><Cells>"
        f'<DataArray type="Int32" Name="connectivity">{corners}</DataArray>'
        '<DataArray type="Int32" Name="offsets">4</DataArray>'
        f'<DataArray type="UInt8" Name="types">{kind}</DataArray></Cells>'
        '<PointData><DataArray type="Float64" Name="u">0 1 2 3</DataArray></PointData>'
        "</Piece></UnstructuredGrid></VTKFile>"
    )
    one, other = map(set, runs.triangles.tolist())
    assert one & other in ({0, 2}, {1, 3})


def at_times(*times):
    data = xarray.Dataset(coords={"time": list(times), "x": [0.0, 1]})
    return bytes(data.assign(u=data.time + data.x).to_netcdf(engine="scipy"))


def test_runs_need_the_same_span_of_time():
    assert read(at_times(0, 1 / 3), at_times(0.333333, 0)).times.tolist() == [0, 1 / 3]
    for one, two in [
        (at_times(1), at_times(1.001)),
        (at_times(1), at_times(0, 0.5, 1)),
        (at_times(1e6, 1e6 + 2), at_times(1e6, 1e6 + 1)),
        (at_times(*range(20)), at_times(*range(19))),
        (at_times(*range(20)), at_times(0, 1.1, 2.2, 3.3)),
        (at_times(*range(20)), at_times(*range(10, 20))),
        ("x,u,t\n0,1,0.2\n1,2,0.2", "x,u,t\n0,1,0.3\n1,2,0.3"),
    ]:
        with pytest.raises(rom.FileError, match="'s/two' has other times than 's/one'"):
            read(one, two)


@pytest.mark.parametrize("text", ["u\n0\n1\n2\n3\n", "x y u\n0 1 3\n1 1 2\n0 0 0\n1 0 1\n"])
def test_a_mesh_in_the_zip(text):
    mesh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"
    runs = read(text, more={"m.msh": mesh + "$Elements\n1\n1 3 2 1 1 1 2 3 4\n$EndElements\n"})
    assert np.array_equal(runs.points, SQUARE[runs.values[0, 0, 0].astype(int), :2])


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_structured_netcdf_and_its_fill_values(tmp_path, engine):
    data = xarray.Dataset(coords={"time": [2.0, 1], "y": [0.0, 1], "x": [0.0, 1, 3]})
    data["u"] = data.time + 10 * data.y + 100 * data.x
    data.to_netcdf(tmp_path / "a.nc", engine=engine)
    runs = read((tmp_path / "a.nc").read_bytes())
    assert np.array_equal(runs.values[0, :, 0], runs.times[:, None] + runs.points @ [100, 10])
    data.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"u": {"_FillValue": 311.0}})
    with pytest.raises(rom.FileError, match="'u' is NaN or missing at x = 3, y = 1, t = 1"):
        read((tmp_path / "a.nc").read_bytes())


@pytest.mark.parametrize("cause", ["links", "limit"])
def test_hdf5_that_links_or_declares_too_much(cause):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.create_dataset("u", (10**11,), float, chunks=(100,))
        if cause == "links":
            file["v"] = h5py.ExternalLink("other.nc", "u")
    with pytest.raises(rom.FileError, match=cause):
        read(content.getvalue())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"two": RUN.replace("1,3", "2,3")}, "is on another domain"),
        ({"two": RUN.replace("u", "v")}, "has the fields v"),
        ({"two": RUN.replace("2", "nan")}, "'u' is NaN or missing at x = 0.5"),
        ({"table": TABLE.replace("two", "three")}, "no file 's/three'"),
        ({"table": TABLE.replace("two", "./one")}, "twice, in rows 2 and 3"),
        ({"table": TABLE.replace("2.5", "")}, "row 3, column 'a'"),
        ({"table": TABLE.replace("two", "../../two")}, "leads out"),
        ({"table": TABLE.replace("two", "C:\\two")}, "leads out"),
        ({"table": "a,file\n"}, "no runs"),
        ({"most_values": 5}, "limit of 5 values"),
    ],
)
def test_errors_name_the_cause(given, cause):
    with pytest.raises(rom.FileError, match=cause):
        read(**given)


@seed(1)
@settings(deadline=None, max_examples=30)
@given(st.permutations(range(7)), st.sampled_from([",", ";", "\t", " "]))
def test_order_and_round_off_do_not_matter(order, mark):
    one = "x,u,v\n" + "".join(f"{i / 7},{i},{-i}\n" for i in range(7))
    runs = read(one, ("v,x,u\n" + "".join(f"{-i},{i / 7:.5f},{i}\n" for i in order)).replace(",", mark))
    assert np.array_equal(runs.values[0], runs.values[1])


@seed(2)
@settings(deadline=None, max_examples=200)
@given(st.text('xu01.,;e-# \t\n"', max_size=30), st.booleans())
def test_any_text_is_read_or_refused(text, in_table):
    try:
        runs = read(table=TABLE + text) if in_table else read(text)
    except rom.FileError:
        return
    assert np.isfinite(runs.values).all()


def test_a_column_of_remarks_is_skipped_but_a_bad_first_row_is_not():
    assert read("x,u,note\n0,1,ok\n1,2,\n").fields == ("u",)
    for first in ("bad,1", "0,bad"):
        with pytest.raises(rom.FileError, match="bad"):
            read(f"x,u\n{first}\n1,2\n2,3\n")


def raw_vtu(declared):
    points, field = (zlib.compress(values.tobytes()) for values in (SQUARE, np.arange(4.0)))
    points = struct.pack("<4I", 1, 96, 96, len(points)) + points
    head = (
        '<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece><Points>'
        '<DataArray type="Float64" NumberOfComponents="3" format="appended" offset="0"/></Points><PointData>'
        f'<DataArray type="Float64" Name="u" format="appended" offset="{len(points)}"/></PointData>'
        '</Piece></UnstructuredGrid><AppendedData encoding="raw">_'
    )
    return head.encode() + points + struct.pack("<4I", 1, declared, 0, len(field)) + field + b"</AppendedData>"


def test_appended_vtu_and_its_declared_sizes():
    assert read(raw_vtu(32)).values[0].tolist() == [[[0, 1, 2, 3]]]
    for declared, cause in ((8, "damaged"), (2**32 - 1, "limit")):
        with pytest.raises(rom.FileError, match=cause):
            read(raw_vtu(declared))


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [(8, 1, "encrypted"), (24, 3, "damaged"), (24, 2**31, "unpacks to more"), (38, 0o120777 << 16, "symbolic link")],
)
def test_what_a_zips_directory_declares(offset, value, cause):
    content = bytearray(zipped({"t.csv": TABLE, "one": RUN, "two": RUN}))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + offset, value)
    with pytest.raises(rom.FileError, match=cause):
        parse_runs_zip(bytes(content), "s.zip")


def test_a_workbook_as_the_table(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Study"], ["id", "a", "Path"], [7, 0.5, "one"], [3, 1.5, "two"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    files = {"t.xlsx": (tmp_path / "t.xlsx").read_bytes(), "one": RUN, "two": RUN}
    (tmp_path / "s.zip").write_bytes(zipped(files))
    assert list(read_runs(tmp_path / "s.zip").parameters) == ["a"]
