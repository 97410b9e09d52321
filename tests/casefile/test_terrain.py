"""Terrain in [data]. The files hold a plane, which linear interpolation must give back."""

import struct
from pathlib import Path

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

import rom
from dashboard.actions.data_tables import kept_tables
from rom.casefile.parsing import parse_case
from rom.casefile.terrain import ascii_grid, cropping
from rom.geometry.raster import Raster
from rom.storage.results import encode

WEST, SOUTH = 500_000.25, 5_600_000.125
X, Y = np.meshgrid(WEST + 1 + 2 * np.arange(20), SOUTH + 1 + 2 * np.arange(16)[::-1])  # the centres, north first
CORNER = f"ncols 20\nnrows 16\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 2\n"
GDAL = Path(__file__).parent / "terrain"  # the same plane, written by gdal_translate 3.6


def plane(x, y):
    return 10 + (x - WEST) / 4 + (y - SOUTH) / 8


def lines(values, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in np.asarray(values).tolist())


def case_text(file="bed", box=(7, 5, 31, 25), origin=(WEST, SOUTH), more="", mesh=""):
    west, south, east, north = (np.array(box) + np.tile(origin, 2)).tolist()
    return f"""equation = "euler"
        parameters.p = {{ low = 1, high = 2 }}
        data.terrain = "{file}"
        time.end = 0.5
        initial = {{ rho = "terrain(x, y)", velocity_x = 0, velocity_y = 0, pressure = "p" }}
        {more}
        [mesh]
        polygon = {[[west, south], [east, south], [east, north], [west, north]]}
        nodes = 120
        {mesh}"""


def load(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return parse_case(case_text(**options), files=lambda _: content)


def density(case):
    return case.initial_states(np.array([[1.0]]))[0, 0]


def assert_plane(case):
    np.testing.assert_allclose(density(case), plane(*case.mesh.points.T), rtol=0, atol=1e-8)


def survey():
    places = np.random.default_rng(0).uniform(0, 1, (200, 2)) * [24, 20] + [7, 5]
    x, y = (np.vstack([places, [[7, 5], [31, 5], [31, 25], [7, 25]]]) + np.array([WEST, SOUTH])).T
    return lines(np.stack([x, y, plane(x, y)], axis=1))


GRID = CORNER + lines(plane(X, Y))
POINTS = np.stack([X, Y, plane(X, Y)], axis=-1).reshape(-1, 3)
FORMS = {
    "corner": GRID,
    "centre": f"NROWS\t16\nNCOLS = 20\nXLLCENTER {WEST + 1}\nYLLCENTRE {SOUTH + 1}\nDX 2\nDY 2\n" + lines(plane(X, Y)),
    "oblong": CORNER.replace("cellsize 2", "dx 4\ndy 2") + lines(plane(2 * X - WEST, Y)),
    "one column": CORNER + lines(plane(X, Y).reshape(-1, 1)),
    "windows": GRID.replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
    "points": lines(POINTS),
    "named points": "Elevation (m);Northing;Easting\n" + lines(POINTS[:, ::-1], ";"),
    "survey": survey(),
    **{path.name: path.read_bytes() for path in sorted(GDAL.iterdir())},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_plane(form, monkeypatch):
    monkeypatch.setattr(ascii_grid, "HEAD", 200)
    monkeypatch.setattr(ascii_grid, "_BLOCK", 97)
    assert_plane(load(FORMS[form]))


def tied_geotiff(heights, column, row):
    """Written by hand, so that no library checks itself. The tie point is the north-west corner of that cell."""
    rows, columns = heights.shape
    scale, tie_point = (2, 2, 0), (column, row, 0, X[row, column] - 1, Y[row, column] + 1, 0)
    body = np.concatenate([scale, tie_point, heights.ravel()]).astype("<f8").tobytes()
    short, long, double = 3, 4, 12
    tags = [  # number, type, count, and the value or its place in the file
        (256, long, 1, columns),
        (257, long, 1, rows),
        (258, short, 1, 64),  # bits in a cell
        (262, short, 1, 1),  # no colours
        (273, long, 1, 80),  # the cells
        (278, long, 1, rows),
        (279, long, 1, 8 * heights.size),
        (339, short, 1, 3),  # floating point
        (33550, double, 3, 8),  # the scale
        (33922, double, 6, 32),  # the tie point
    ]
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory


@pytest.mark.parametrize(("column", "row"), [(0, 0), (1, 0), (0, 1), (12, 7)])
def test_any_cell_may_tie_a_geotiff_to_the_map(tmp_path, column, row):
    (tmp_path / "bed.tif").write_bytes(tied_geotiff(plane(X, Y), column, row))
    (tmp_path / "case.toml").write_text(case_text("bed.tif"))
    assert_plane(rom.load_case(tmp_path / "case.toml"))


def test_a_transformation_places_a_geotiff_unless_it_is_rotated(tmp_path):
    def written(turn):
        place = {"width": 20, "height": 16, "transform": rasterio.Affine(2, turn, WEST, turn, 2, SOUTH)}
        with rasterio.open(tmp_path / "bed.tif", "w", count=1, dtype="float64", **place) as tiff:
            tiff.write(plane(X, Y)[::-1], 1)
        return (tmp_path / "bed.tif").read_bytes()

    assert_plane(load(written(0)))
    with pytest.raises(rom.FileError, match="rotated"):
        load(written(0.1))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-0.5, 4.5), st.floats(-0.5, 2.5))
def test_a_raster_is_bilinear_and_level_in_its_outer_half_cell(x, y):
    raster = Raster(np.zeros(2), np.ones(2), np.outer(1 + np.arange(3), 2 + np.arange(5.0)))
    assert raster(x, y) == pytest.approx((1 + np.clip(y, 0, 2)) * (2 + np.clip(x, 0, 4)))


def test_only_a_gap_under_a_node_is_refused():
    heights = plane(X, Y)
    heights[7:9, 9:11] = -1
    content = CORNER + "NODATA_value -1\n" + lines(heights)
    with pytest.raises(rom.CaseError, match=r"no data at .* as at \(5000[12]\d.*, 56000\d\d.*holes"):
        load(content)
    hole = (np.array([[16, 12], [24, 12], [24, 20], [16, 20]]) + np.array([WEST, SOUTH])).tolist()
    assert_plane(load(content, mesh=f"holes = [{hole}]"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (GRID, {"box": (7, 5, 41, 25)}, r"node at \(500041.25, .* outside 'bed'.*larger terrain"),
        (survey(), {"box": (6, 5, 31, 25)}, "outside 'bed'"),
        (GRID[:-200], {}, "promises 20 × 16"),
        (GRID + "end", {}, "'end' among its values"),
        (GRID.replace("cellsize 2\n", ""), {}, "lacks dx or cellsize"),
        (CORNER.replace("20", "4000000"), {}, "limit is 50,000,000"),
        (b"II*\0" + bytes(40), {}, "cannot be read as a GeoTIFF"),
        ("lon,lat,z\n" + lines(POINTS, ","), {}, "degrees"),
        (lines(POINTS) + lines([POINTS[0] + [0, 0, 1]]), {}, "two heights"),
        ("t h q\n" + lines(POINTS), {}, "choose them"),
        (GRID, {"more": 'source.rho = "terrain(x)"'}, "2 arguments"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(content, options, message):
    with pytest.raises(rom.RomError, match=message):
        load(content, **options)


def test_degrees_are_refused_and_a_flume_is_not(tmp_path):
    def small(x, y, heights):
        return f"ncols 20\nnrows 16\nxllcorner {x}\nyllcorner {y}\ncellsize 0.01\n" + lines(heights)

    box = (0, 0, 0.2, 0.16)
    with pytest.raises(rom.FileError, match=r"degrees.*gdalwarp"):
        load(small(7, 46, plane(X, Y)), box=box, origin=(7, 46))
    flume = small(7, 0, np.full(X.shape, 0.5))
    np.testing.assert_allclose(density(load(flume, box=box, origin=(7, 0))), 0.5)
    (tmp_path / "bed.asc").write_text(flume)
    (tmp_path / "bed.prj").write_text('GEOGCS["GCS_WGS_1984"]')
    (tmp_path / "case.toml").write_text(case_text("bed.asc", box, (7, 0)))
    with pytest.raises(rom.FileError, match="degrees"):
        rom.load_case(tmp_path / "case.toml")


def test_another_mesh_takes_the_kept_cells_or_is_refused():
    case = load(GRID)
    assert_plane(case.with_scheme(cells=300))
    assert_plane(parse_case(case.text, known=kept_tables(case, case.text, {})))
    assert_plane(parse_case(case_text(box=(2.5, 5, 31, 25)), files=lambda _: GRID.encode(), known=case.definitions))
    scattered = load(survey())
    assert_plane(scattered.with_scheme(cfl=0.3))
    with pytest.raises(rom.CaseError, match=r"Change \[mesh\] nodes"):
        scattered.with_scheme(cells=300)


def test_a_resampled_terrain_is_exact_at_the_nodes_in_compiled_code_and_in_a_model_file(monkeypatch, tmp_path):
    heights = np.random.default_rng(0).uniform(1, 2, X.shape)
    heights[2, 2] = -9999
    rough = CORNER + lines(heights)
    whole = load(rough)
    monkeypatch.setattr(cropping, "KEPT_CELLS", 30)
    case = load(rough, more='source.rho = "terrain(x, y) - rho"')
    assert case.definitions["terrain"].raster.values.size <= 30
    np.testing.assert_array_equal(density(case), density(whole))
    sourced = case.with_scheme(flux="hllc")  # which keeps a contact at rest
    np.testing.assert_allclose(sourced.solve({"p": 1}).values[-1, 0], density(whole), rtol=1e-9)
    for original in (whole, case):
        rom.train(original, "aligned", max_solves=8).save(tmp_path / "model.h5")
        opened = rom.load_model(tmp_path / "model.h5").case
        np.testing.assert_array_equal(density(opened), density(whole))
        assert opened.identity == original.identity


def test_an_exported_map_reads_back_as_terrain():
    hole = (np.array([[14, 10], [26, 11], [24, 21], [15, 20]]) + np.array([WEST, SOUTH])).tolist()
    case = load(GRID, mesh=f"holes = [{hole}]")
    content = encode(case.solve({"p": 1}, times=[0]), ".asc")
    again = load(content, mesh=f"holes = [{hole}]")
    raster = again.definitions["terrain"].raster
    assert np.isnan(raster(WEST + 20, SOUTH + 15))
    assert raster(WEST + 10.3, SOUTH + 8.1) == pytest.approx(plane(WEST + 10.3, SOUTH + 8.1), abs=1e-6)
    np.testing.assert_allclose(density(again), density(case), atol=raster.spacing[0] * (1 / 4 + 1 / 8))
