"""A terrain's units, projection, masks and scales, and the maps that lie on it. The ground is a plane."""

import io
import subprocess
import sys
import zipfile
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.crs import CRS

import rom
from dashboard import downloads
from dashboard.actions.data_tables import uploaded
from dashboard.cli.inputs import deliver
from rom.casefile.parsing import parse_case
from rom.casefile.terrain.frame import mark_no_data
from rom.cases.units import unit_of
from rom.storage.results import encode

WEST, SOUTH = 500_000, 5_600_000
UTM = CRS.from_epsg(25832)
EAST_OF, NORTH_OF = np.meshgrid(1 + 2 * np.arange(32), 1 + 2 * np.arange(32)[::-1])  # of the corner, at the centres
HEIGHTS = 100 + EAST_OF / 4 + NORTH_OF / 8
GAP = (EAST_OF < 32) & (NORTH_OF > 32)  # one tile
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
ARCINFO = "Projection UTM\nZone 32\nDatum WGS84\nZunits {}\nUnits {}\nSpheroid WGS84\nParameters\n"


def tiff(values=HEIGHTS, dtype="float32", crs=UTM, south=SOUTH, mask=None, tags=None, band=None, **options):
    place = {"width": 32, "height": 32, "crs": crs, "transform": rasterio.Affine(2, 0, WEST, 0, -2, south + 64)}
    bands = np.reshape(values, (-1, 32, 32)).astype(dtype)
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", count=len(bands), dtype=dtype, **place, **options) as dataset:
            for name, value in (band or {}).items():
                setattr(dataset, name, [value])
            dataset.update_tags(**tags or {})
            dataset.write(bands)
            if mask is not None:
                dataset.write_mask(mask)
        return file.read()


def grid(values=HEIGHTS, more=""):
    header = f"ncols 32\nnrows 32\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 2\n{more}"
    return (header + "".join(" ".join(f"{value:.4f}" for value in row) + "\n" for row in values)).encode()


def points():
    rows = zip((WEST + EAST_OF).flat, (SOUTH + NORTH_OF).flat, HEIGHTS.flat, strict=True)
    return "".join(f"{x} {y} {z:.3f}\n" for x, y, z in rows).encode()


def esri(code):
    return CRS.from_user_input(code).to_wkt(version="WKT1_ESRI").encode()


def band_settings(inner):
    return f'<PAMDataset><PAMRasterBand band="1">{inner}</PAMRasterBand></PAMDataset>'.encode()


def case_text(file, south=SOUTH):
    polygon = (np.array([[5, 5], [63, 1], [59, 59], [5, 59]]) + np.array([WEST, south])).tolist()
    return f"""equation = "shallow-water"
        parameters.h = {{ low = 130, high = 131 }}
        data.terrain = "{file}"
        physics.bed = "terrain(x, y)"
        mesh = {{ polygon = {polygon}, nodes = 60 }}
        time.end = 0.1
        initial = {{ level = "h", velocity_x = 0, velocity_y = 0 }}"""


@pytest.fixture(params=["beside", "uploaded"])
def load(request, tmp_path):
    """The first of the files is the terrain."""

    def loaded(files, south=SOUTH):
        text = case_text(next(iter(files)), south)
        if request.param == "uploaded":
            return parse_case(text, files=partial(uploaded, files))
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
        return parse_case(text, files=tmp_path.joinpath)

    return loaded


def plane(x, y):
    return 100 + (x - WEST) / 4 + (y - SOUTH) / 8


def assert_plane(case):
    np.testing.assert_allclose(case.bed_at(np.array([130.0])), plane(*case.mesh.points.T), rtol=0, atol=1e-6)


FALSE_LENGTHS = {
    "feet": ({"a.tif": tiff(crs="EPSG:2263")}, "coordinates.*US survey foot.*gdalwarp.*0.3048006"),
    "heights in feet": ({"a.tif": tiff(crs="EPSG:26918+6360")}, "heights.*foot.*gdal_calc"),
    "feet on the band": ({"a.tif": tiff(band={"units": "ft"})}, "heights.*'ft'"),
    "centimetres on the band": ({"a.tif": tiff(band={"units": "Centimeters"})}, "heights"),
    "feet in the settings": ({"a.asc": grid(), "a.asc.aux.xml": band_settings("<UnitType>ftUS</UnitType>")}, "heights"),
    "feet in a prj": ({"a.asc": grid(), "a.prj": esri("EPSG:2263")}, "coordinates"),
    "feet in the prj of a tiff": ({"a.tif": tiff(crs=None), "a.prj": esri("EPSG:2263")}, "coordinates"),
    "feet in the prj of points": ({"a.xyz": points(), "a.PRJ": esri("EPSG:2263")}, "coordinates"),
    "heights in a prj": ({"a.asc": grid(), "a.prj": esri("EPSG:26918+6360")}, "heights"),
    "ArcInfo's feet": ({"a.asc": grid(), "a.prj": ARCINFO.format("NO", "FEET").encode()}, "coordinates"),
    "ArcInfo's heights": ({"a.asc": grid(), "a.prj": ARCINFO.format("FEET", "METERS").encode()}, "heights"),
    "a site in feet": ({"a.asc": grid(), "a.prj": b'LOCAL_CS["site",UNIT["foot",0.3048]]'}, "coordinates"),
    "degrees": ({"a.tif": tiff(crs="EPSG:4326")}, "degrees"),
    # The stretch is about 1 / cos(latitude): y is 44.9 degrees north for Mercator, and 50.4 for a plate carree.
    "web Mercator": ({"a.tif": tiff(crs="EPSG:3857")}, r"is 1\.41\d m long.*gdalwarp"),
    "Mercator in a prj": ({"a.asc": grid(), "a.prj": esri("EPSG:3395")}, r"is 1\.41\d m long"),
    "plate carree": ({"a.tif": tiff(crs="EPSG:4087")}, r"is 1\.5[67]\d m long"),
}


@pytest.mark.parametrize("kind", FALSE_LENGTHS)
def test_what_would_falsify_lengths_is_refused(load, kind):
    files, message = FALSE_LENGTHS[kind]
    with pytest.raises(rom.FileError, match=message):
        load(files)


def test_a_slight_distortion_gets_a_word(load):
    """On the equator, web Mercator stretches a meridian by 1 / (1 - e²)."""
    (caution,) = load({"a.tif": tiff(crs="EPSG:3857", south=0)}, south=0).cautions
    assert "1.007 m long" in caution


STORED = (HEIGHTS - 5) * 8
SCALED = band_settings("<Offset>5</Offset><Scale>0.125</Scale>")
TRUE_METRES = {
    "scale": {"a.tif": tiff(STORED, "int16", band={"scales": 0.125, "offsets": 5, "units": "m"})},
    "vertical system": {"a.tif": tiff(STORED, "int16", "EPSG:25832+7837", band={"scales": 0.125, "offsets": 5})},
    "scale in the settings": {"a.tif": tiff(STORED, "int16"), "a.tif.aux.xml": SCALED},
    "scale of a grid": {"a.asc": grid(STORED), "a.asc.aux.xml": SCALED, "a.prj": esri(UTM)},
    "a rate": {"a.tif": tiff(band={"units": "mm/h"})},
    "points": {"a.xyz": points(), "a.prj": UTM.to_wkt(version="WKT2_2019").encode("utf-16")},
    "ArcInfo": {"a.asc": grid(), "a.prj": ARCINFO.format("NO", "METERS").encode()},
    "no last line break": {"a.asc": grid().rstrip(), "a.prj": esri(UTM)},
}


@pytest.mark.parametrize("kind", TRUE_METRES)
def test_true_metres_are_read_with_their_scale_and_their_system(load, kind):
    case = load(TRUE_METRES[kind])
    assert_plane(case)
    assert CRS.from_wkt(case.crs).to_dict()["zone"] == 32 and not case.cautions


def with_gap(mark):
    return np.where(GAP, mark, HEIGHTS)


GAPS = {
    "mask": {"a.tif": tiff(with_gap(0), mask=~GAP)},
    "mask beside": {
        "a.tif": tiff(with_gap(0)),
        "a.tif.msk": tiff(255 * ~GAP, "uint8", tags={"INTERNAL_MASK_FLAGS_1": 2}),
    },
    "alpha": {"a.tif": tiff([with_gap(0), 255 * ~GAP], alpha="YES")},
    "LERC": {"a.tif": tiff(with_gap(np.nan), nodata=np.nan, compress="lerc")},
    "sparse": {"a.tif": tiff(with_gap(-(2.0**127)), nodata=-(2.0**127), sparse_ok=True, **TILES)},
    "in the settings": {"a.tif": tiff(with_gap(0)), "a.tif.aux.xml": band_settings("<NoDataValue>0</NoDataValue>")},
    "rounded": {"a.asc": grid(with_gap(np.float32(-8888.8)), "NODATA_value -8888.8\n")},
    "void": {"a.tif": tiff(with_gap(-32768), "int16")},
    "unsigned void": {"a.tif": tiff(with_gap(65535), "uint16", band={"scales": 0.01})},
    "other than declared": {"a.asc": grid(with_gap(-32767), "NODATA_value -9999\n")},
}


@pytest.mark.parametrize("kind", GAPS)
def test_a_gap_is_no_ground(load, kind):
    with pytest.raises(rom.CaseError, match=r"no data at \d+ of the mesh's nodes, as at \(5000[0-3].*, 56000[3-5]"):
        load(GAPS[kind])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from([-999, 9999, 32767, -32768]), st.floats(1, 50))
def test_a_customary_mark_is_a_value_only_among_its_like(mark, step):
    among, alone = np.array([mark - step - 1, mark, mark + step + 1]), np.array([step, mark, 2 * step])
    mark_no_data(among)
    mark_no_data(alone)
    assert not np.isnan(among).any() and np.isnan(alone).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("files", "word"),
    [
        ({"a.asc": grid()[:-7]}, "ends in '11' with no line break"),
        ({"a.xyz": points()[:-6]}, "cut within its last number"),
        ({"a.asc": grid(), "a.prj": esri(UTM)[:60]}, ".prj file of 'a.asc' cannot be read"),
        ({"a.tif": tiff(), "a.tif.aux.xml": SCALED[:50]}, "a scale in it is lost"),
    ],
    ids=["grid", "points", "prj", "settings"],
)
def test_a_cut_text_gets_a_word(load, files, word):
    (caution,) = load(files).cautions
    assert word in caution


def test_a_cut_geotiff_is_refused_and_never_loses_its_mask():
    whole = GAPS["mask"]["a.tif"]
    for length in [*range(8, len(whole), 400), *range(len(whole) - 240, len(whole), 20)]:
        with pytest.raises(rom.RomError, match=r"cut short|no data|does not say where"):
            parse_case(case_text("a.tif"), files=partial(uploaded, {"a.tif": whole[:length]}))


def test_a_table_of_colours_is_for_classes_alone(tmp_path):
    (tmp_path / "a.tif").write_bytes(tiff(np.where(GAP, 41, 11), "uint8", photometric="palette"))
    with rasterio.open(tmp_path / "a.tif", "r+") as dataset:
        dataset.write_colormap(1, {11: (0, 0, 255), 41: (0, 255, 0)})
    with pytest.raises(rom.FileError, match="classes = true"):
        parse_case(case_text("a.tif"), files=tmp_path.joinpath)
    text = case_text("a.tif").replace('"a.tif"', '{ file = "a.tif", classes = true }')
    assert set(parse_case(text, files=tmp_path.joinpath).bed_at(np.array([130.0]))) == {11, 41}


def test_a_terrain_may_not_name_further_files(load):
    with pytest.raises(rom.FileError, match="names another file"):
        load({"a.tif": tiff(tags={"ns": "OVERVIEWS", "OVERVIEW_FILE": "other.tif"})})
    with pytest.raises(rom.FileError, match="is no TIFF"):
        load({"b.tif": tiff(), "b.tif.msk": b"<VRTDataset/>"})


@pytest.fixture(scope="module")
def site():
    return parse_case(case_text("a.tif"), files=partial(uploaded, {"a.tif": tiff()}))


@pytest.fixture(scope="module")
def lake(site):
    return site.solve({"h": 130}, times=[0])


def assert_lies_on_the_terrain(dataset):
    """Its first band is the lake's depth."""
    assert dataset.crs.to_epsg() == 25832
    places = np.array([[WEST + 20.3, SOUTH + 41.2], [WEST + 50.1, SOUTH + 12.7]])
    centres = np.array([dataset.xy(*dataset.index(*place)) for place in places])
    depths = [cell[0] for cell in dataset.sample(places)]
    np.testing.assert_allclose(depths, 130 - plane(*centres.T), atol=1e-4)


def test_a_geotiff_lies_on_its_terrain(lake, tmp_path):
    deliver(lake, tmp_path / "map.tif", force=False)
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert_lies_on_the_terrain(dataset)
        assert dataset.descriptions == ("depth", "discharge_x", "discharge_y")
        assert dataset.units == ("m", "m2 s-1", "m2 s-1")


def test_the_chosen_band_is_first_and_what_never_arrives_has_no_data(site):
    x = site.mesh.points[:, 0] - WEST
    result = SimpleNamespace(case=site, columns=lambda: {"speed": x, "arrival": np.where(x < 30, 7, np.inf)})
    with rasterio.MemoryFile(encode(result, ".tif", "arrival")) as file, file.open() as dataset:
        assert dataset.descriptions == ("arrival", "speed") and dataset.units == ("s", "m s-1")
        arrival, speed = dataset.read(masked=True)
    assert set(arrival.compressed()) == {7} and arrival.mask[(speed > 35).filled(False)].all()


def test_an_ascii_grid_lies_on_its_terrain_by_its_prj(lake, tmp_path, monkeypatch):
    deliver(lake, tmp_path / "map.asc", force=False)
    with rasterio.open(tmp_path / "map.asc") as dataset:
        assert_lies_on_the_terrain(dataset)
    monkeypatch.setattr(downloads, "file_stem", lambda _: "ma")
    ending, content = downloads._result_file(None, "p", lake, ".asc")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert ending == "p.zip" and archive.namelist() == ["map.asc", "map.prj"]
        assert all(archive.read(name) == (tmp_path / name).read_bytes() for name in archive.namelist())
    (tmp_path / "map.asc").unlink()
    with pytest.raises(rom.FileError, match=r"map\.prj' exists already"):
        deliver(lake, tmp_path / "map.asc", force=False)


def test_netcdf_follows_ugrid(lake):
    saved = xarray.open_dataset(io.BytesIO(encode(lake, ".nc")), engine="h5netcdf")
    for found in (saved, lake.to_xarray()):
        topology = found[found.depth.attrs["mesh"]].attrs
        assert "UGRID" in found.Conventions and topology["cf_role"] == "mesh_topology"
        assert np.array_equal(found[topology["face_node_connectivity"]], lake.case.mesh.triangles)
        x, y = (found[name].values for name in topology["node_coordinates"].split())
        np.testing.assert_allclose(found.depth[0], 130 - plane(x, y), atol=1e-6)
        assert CRS.from_wkt(found[found.depth.grid_mapping].crs_wkt) == UTM
        assert (found.depth.location, found.depth.units, found.x.units, found.time.units) == ("node", "m", "m", "s")


def test_a_statistic_has_the_unit_that_follows_from_its_field(site):
    expected = {
        "depth_times_speed_mean": "m2 s-1",
        "speed_variance": "m2 s-2",
        "level_q95": "m",
        "arrival_median": "s",
        "depth_above_0.1_low": "1",
        "depth_first_h": "1",
        "other_mean": None,
    }
    assert {column: unit_of(site, column) for column in expected} == expected


@pytest.mark.slow
def test_a_model_keeps_the_system_and_opens_without_rasterio(site, tmp_path):
    rom.train(site, "aligned", max_solves=8).save(tmp_path / "model.h5")
    script = "import rom, sys; print(rom.load_model(sys.argv[1]).case.crs); assert 'rasterio' not in sys.modules"
    printed = subprocess.check_output([sys.executable, "-X", "utf8", "-c", script, tmp_path / "model.h5"])
    assert CRS.from_wkt(printed.decode()) == UTM
