import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import rom
from dashboard import typeset
from dashboard.actions.data_tables import kept_tables, uploaded
from rom.casefile.parsing import parse_case
from rom.geometry.regions import Regions

ORIGIN = np.array([500_000.0, 5_600_000.0])


def box(west, south, east, north):
    return (np.array([[west, south], [east, south], [east, north], [west, north]]) + ORIGIN).tolist()


def layer(*rings):
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[*r, r[0]]]}} for r in rings]
    return {"type": "FeatureCollection", "features": features}


def text(mesh="", rest="", nodes=600):
    return f"""
        equation = "shallow-water"
        parameters.a = {{ low = 1, high = 2 }}
        mesh = {{ polygon = {box(0, 0, 100, 50)}, nodes = {nodes} {mesh} }}
        time = {{ end = 0.01, step = 0.005 }}
        initial = {{ depth = "a", velocity_x = 0, velocity_y = 0 }}
        {rest}
    """


def case_with(document, mesh=', holes = "p.geojson"', rest="", nodes=600):
    content = document if isinstance(document, bytes) else json.dumps(document).encode()
    return parse_case(text(mesh, rest, nodes), files=lambda _: content)


def edge_lengths(mesh):
    return np.linalg.norm(np.diff(mesh.points[mesh.edges[0]], axis=1)[:, 0], axis=1)


def assert_sound(mesh):
    assert mesh.areas.min() > 0
    assert sorted(np.vstack(list(mesh.sides.values())).tolist()) == sorted(mesh.outline.tolist())


HOUSE = box(20, 20, 30, 30)
PLUG = 4.5  # half a square of one edge, which closes the neck where a corner touches


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([HOUSE[::-1]], 100),
        ([[[*corner, 7.5] for corner in HOUSE]], 100),
        ([HOUSE, HOUSE], 100),
        ([HOUSE, box(30, 20, 40, 30)], 200),
        ([HOUSE, box(25, 25, 35, 35)], 175),
        ([HOUSE, box(30.01, 20, 40, 30)], 200),
        ([HOUSE, box(30, 30, 40, 40)], 200 + PLUG),
        ([HOUSE, box(30.01, 30.01, 40, 40)], 200 + PLUG),
        ([(ORIGIN + np.array([[50, 0], [60, 10], [50, 20], [40, 10]])).tolist()], 200 + PLUG),
        ([box(90, 20, 110, 30)], 100),
        ([(ORIGIN + np.array([[0.02, 0], [20, -1], [20, 10], [10, 10]])).tolist()], 150),
        ([box(90, 40, 110, 60)], 100),
        ([box(20, 0.01, 30, 10)], 100),
        ([HOUSE, box(200, 20, 210, 30)], 100),
        ([HOUSE, box(60, 20, 60.01, 20.01)], 100),
        ([[HOUSE[0], HOUSE[2], HOUSE[1], HOUSE[3]]], 50),
        (
            [
                (
                    ORIGIN + 25 + 10 * np.array([[np.cos(a), np.sin(a)] for a in np.arange(900) / 900 * 2 * np.pi])
                ).tolist()
            ],
            314,
        ),
    ],
)
def test_holes_are_joined_and_cut_without_slivers(rings, area):
    mesh = case_with(layer(*rings)).mesh
    assert_sound(mesh)
    assert 5000 - mesh.areas.sum() == pytest.approx(area, rel=0.02)
    assert mesh.cells == pytest.approx(600, rel=0.1)
    assert (2 * mesh.areas / mesh.longest_edges).min() > 0.15 * np.median(edge_lengths(mesh))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_random_town_has_a_sound_mesh(seed):
    random = np.random.default_rng(seed)
    houses = []
    for _ in range(25):
        turned = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) * random.uniform(1, 4) * np.exp(6j * random.random())
        houses.append(ORIGIN + random.uniform(0, [100, 50]) + np.column_stack([turned.real, turned.imag]))
    mesh = case_with(layer(*(house.tolist() for house in houses)), nodes=1500).mesh
    assert_sound(mesh)
    free = shapely.Polygon(box(0, 0, 100, 50)).difference(shapely.union_all(shapely.polygons(houses)))
    assert mesh.areas.sum() == pytest.approx(free.area, rel=0.02)
    assert np.sqrt(mesh.volumes.min()) > 0.07 * np.median(edge_lengths(mesh))


def test_a_thin_wall_stays_and_a_courtyard_goes():
    court = {"type": "MultiPolygon", "coordinates": [[box(10, 10, 40, 40), HOUSE], [box(60, 5, 60.2, 45)]]}
    mesh = case_with({"type": "GeometryCollection", "geometries": [court]}).mesh
    assert 5000 - mesh.areas.sum() == pytest.approx(908)


def test_sides_keep_their_names_where_a_hole_cuts_them():
    polygon = [*box(0, 0, 100, 50), (ORIGIN + np.array([0, 30])).tolist(), (ORIGIN + np.array([0, 20])).tolist()]
    given = text(
        ', holes = "p.json", sides = ["w", "out", "w", "w", "in", "w"]',
        'boundary = {w = "wall", out = "outflow", in = "inflow"}',
    )
    given = given.replace(str(box(0, 0, 100, 50)), str(polygon))
    case = parse_case(given, files=lambda _: json.dumps(layer(box(90, 20, 110, 30))).encode())
    assert {name: round(case.mesh.side_length(name), 3) for name in case.sides} == {
        "w": 240,
        "out": 40,
        "in": 10,
        "holes": 30,
    }
    with pytest.raises(rom.CaseError, match="cover all of the side 'in'"):
        parse_case(given, files=lambda _: json.dumps(layer(box(-5, 15, 5, 35))).encode())


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (layer([[8.5, 47.3], [8.501, 47.3], [8.5, 47.301]]), "degrees.*ogr2ogr"),
        (layer(box(200, 0, 210, 10)), "outside the mesh"),
        (layer(box(-1, -1, 101, 51)), "cover the whole"),
        (layer(box(50, -1, 52, 51)), "cut off"),
        (layer(), "no polygons"),
        (layer([HOUSE[0], HOUSE[1], HOUSE[0]]), "no area"),
        (layer([[np.nan, 0], *HOUSE]), "not finite"),
        ({"type": "LineString", "coordinates": HOUSE}, "LineString.*buffer"),
        ({"type": "Polygon", "coordinates": HOUSE}, "malformed"),
        ([1, 2], "not GeoJSON"),
        (b'{"type": ', "not valid JSON"),
        (b"[" * 100_000, "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_with_its_cause(document, message):
    with pytest.raises(rom.RomError, match=message):
        case_with(document)


def test_degrees_are_noticed_where_a_local_mesh_holds_them():
    local = text(', holes = "p.json"').replace(str(box(0, 0, 100, 50)), "[[0, 0], [800, 0], [0, 400]]")
    with pytest.raises(rom.FileError, match="degrees"):
        parse_case(local, files=lambda _: json.dumps(layer([[8.5, 47.3], [8.501, 47.3], [8.5, 47.301]])).encode())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_inside_agrees_with_shapely(seed):
    random = np.random.default_rng(seed)
    shape = shapely.Polygon(box(5, 5, 25, 25))
    shape = shape.symmetric_difference(
        shapely.MultiPoint(random.uniform(0, 30, (20, 2)) + ORIGIN).buffer(3, quad_segs=2)
    )
    x, y = (random.uniform(-5, 35, (2000, 2)) + ORIGIN).T
    assert np.array_equal(Regions.of(shape)(x, y), shapely.contains_xy(shape, x, y))


def test_a_compiled_source_rains_on_the_polygons_alone():
    rest = 'data.road = "p.geojson"\nsource.depth = "road(x, y)"'
    case = case_with(layer(box(0, 0, 30.5, 50), box(20, 0, 40.5, 50)), "", rest)
    is_inside = case.points[:, 0] < ORIGIN[0] + 40.5  # the nodes on the polygons' sides too
    assert np.array_equal(case.definitions["road"](*case.points.T, ""), is_inside)
    gained = (case.solve({"a": 1}).values[-1, 0] - 1) @ case.mesh.volumes
    assert gained == pytest.approx(0.01 * case.mesh.volumes[is_inside].sum(), rel=1e-4)


ALL = ', holes = "p.geojson", refine = [{ polygon = "p.geojson", size = 2 }]', 'data.house = "p.geojson"'


def test_a_model_needs_no_files_even_for_another_mesh(tmp_path):
    case = case_with(layer(HOUSE), *ALL, nodes=200)
    rom.train(case, "aligned", tol=0.5, max_solves=8).save(tmp_path / "model.h5")
    stored = rom.load_model(tmp_path / "model.h5").case
    assert stored.identity == case.identity
    assert stored.with_scheme(order=1).mesh.identity == case.mesh.identity
    finer = stored.with_scheme(cells=4 * case.mesh.cells).mesh
    assert finer.cells == pytest.approx(4 * case.mesh.cells, rel=0.25)
    assert finer.areas.sum() == pytest.approx(4900)


def test_the_page_keeps_polygons_and_opens_no_path(tmp_path):
    case = case_with(layer(HOUSE), *ALL)
    edited = text(*ALL, nodes=300)
    again = parse_case(edited, files=lambda path: uploaded({}, path), known=kept_tables(case, edited, {}))
    assert again.mesh.areas.sum() == pytest.approx(4900)
    assert not kept_tables(case, edited, {"p.geojson": b""})
    (tmp_path / "p.geojson").write_text(json.dumps(layer(HOUSE)))
    with pytest.raises(rom.CaseError, match="not at hand"):
        parse_case(text(f", holes = '{tmp_path / 'p.geojson'}'"), files=lambda path: uploaded({}, path))


@pytest.mark.parametrize(("zone", "size"), [((40, 15, 60, 35), 1), ((-10, -10, 15, 20), 0.5), ((50, 20, 51, 21), 0.05)])
def test_a_zone_has_its_size_and_the_mesh_grows_smoothly_from_it(zone, size):
    mesh = parse_case(text(f", refine = [{{ polygon = {box(*zone)}, size = {size} }}]")).mesh
    assert mesh.areas.sum() == pytest.approx(5000)
    lengths, middles = edge_lengths(mesh), mesh.points[mesh.edges[0]].mean(axis=1)
    distances = shapely.distance(shapely.Polygon(box(*zone)), shapely.points(middles))
    assert np.median(lengths[distances == 0]) == pytest.approx(size, rel=0.03)
    assert lengths[distances == 0].max() < 1.5 * size
    assert np.median(lengths[distances > 25]) == pytest.approx(
        np.median(edge_lengths(parse_case(text()).mesh)), rel=0.05
    )
    assert (2 * mesh.areas / mesh.longest_edges**2).min() > 0.25  # 0.87 if equilateral


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        (f"polygon = {HOUSE}, size = 0.005", "would make about"),
        (f"polygon = {HOUSE}, size = 1e-9", "too fine"),
        (f"polygon = {HOUSE}, size = 0", "above 0"),
        (f"polygon = {HOUSE}", "lacks 'size'"),
        (f"polygon = {box(200, 0, 210, 10)}, size = 1", "outside the mesh"),
        ("polygon = 3, size = 1", "must list corners"),
    ],
)
def test_a_wrong_zone_is_refused(zone, message):
    with pytest.raises(rom.CaseError, match=message):
        parse_case(text(f", refine = [{{ {zone} }}]"))


def test_the_page_typesets_the_polygons_that_formulas_call():
    lines = " ".join(typeset.typeset(case_with(layer(HOUSE), *ALL)))
    assert "1 inside its polygons" in lines
    assert "geojson" not in lines
