"""Inlets with total conditions, nozzles, and sides that leave a steady flow to its first guess."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rom
from rom.casefile.parsing import parse_case
from rom.geometry.mesh import Mesh
from rom.steady.dual import face_normals
from tests.support import fault, variant, variant_text

pytestmark = pytest.mark.filterwarnings("error::rom.RomWarning")

TOTALS = "total_pressure = 1\ntotal_density = 1.4"


def isentropic_mach(pressure_ratio):
    return np.sqrt(5 * (pressure_ratio ** (-2 / 7) - 1))


def duct(*replacements):
    text = fault("reservoir").text.replace("nodes = 800", "nodes = 150")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return parse_case(text)


@pytest.mark.parametrize("guess", [-0.2, 0, 0.3, 0.9])
def test_a_reservoir_gives_the_isentropic_flow_from_any_guess(guess):
    case = duct(("velocity_x = 0.3", f"velocity_x = {guess}"))
    assert case.evaluate([[0.8], [0.9]])[:, 0] == pytest.approx(isentropic_mach(np.array([0.8, 0.9])), rel=1e-5)
    assert "pressure_coefficient" not in case.derived_fields


def test_a_reservoir_works_in_si_units():
    case = duct((TOTALS, "total_pressure = 1e5\ntotal_density = 1.2"), ('"pb"', '"1e5 * pb"'))
    assert case.evaluate([[0.8]])[0, 0] == pytest.approx(isentropic_mach(0.8), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_an_unsteady_duct_tends_to_the_same_flow(order):
    case = duct(("steady = true", f"end = 80\n[scheme]\norder = {order}"))
    assert case.evaluate([[0.8]])[0, 0] == pytest.approx(isentropic_mach(0.8), rel=1e-3)


def test_a_reservoir_may_have_a_direction():
    slanted = ("[3, 0], [3, 1]", "[3, 1], [3, 2]")
    solution = duct(slanted, (TOTALS, f"{TOTALS}\ndirection = [3, 1]")).solve({"pb": 0.8})
    w = solution.case.derived(solution.values, np.array([[0.8]]))[0]
    np.testing.assert_allclose(w[2] / w[1], 1 / 3, rtol=1e-5)
    np.testing.assert_allclose(w[4], isentropic_mach(0.8), rtol=1e-5)


def pipe(boundary, *lines, time="steady = true"):
    grid = f"grid = {{ domain = [0, 1], cells = 40, boundary = {boundary} }}"
    initial = "initial = { rho = 1.4, velocity = 0, pressure = 0.9 }"
    return parse_case("\n".join(['equation = "euler"', grid, f"time = {{ {time} }}", initial, *lines]))


@pytest.mark.parametrize(("inlet", "exit_", "sign"), [("left", "right", 1), ("right", "left", -1)])
def test_a_reservoir_feeds_either_end_of_a_pipe(inlet, exit_, sign):
    case = pipe('"inflow"', f"[inflow.{inlet}]\n{TOTALS}", f"[inflow.{exit_}]\npressure = 0.8")
    rho, velocity, pressure = case.primitive(case.solve({}).values, np.empty((1, 0)))[0]
    np.testing.assert_allclose(velocity / np.sqrt(1.4 * pressure / rho), sign * isentropic_mach(0.8), rtol=1e-4)


def test_a_reservoir_chokes():
    case = pipe('["inflow", "symmetry"]', "[inflow.left]\ntotal_pressure = 100\ntotal_density = 140", time="end = 0.2")
    mass = case.solve({}).values[:, 0] @ case.grid.volumes
    assert mass[-1] - mass[0] == pytest.approx(0.2 * 140 / 1.2**3, rel=0.02)


@pytest.mark.parametrize(
    ("inlet", "message"),
    [
        ("total_pressure = 1", "takes both"),
        (f"{TOTALS}\nvelocity_y = 0", "may take a direction.*no field beside"),
        ("rho = 1\ndirection = [1, 0]", "takes both"),
        (f"{TOTALS}\ndirection = [-1, 0]", "must point into the mesh"),
        (f"{TOTALS}\ndirection = [0, 0]", "must point into the mesh"),
        (f"{TOTALS}\ndirection = 1", "must be a pair"),
        ('total_pressure = "pb - 0.85"\ntotal_density = 1', "total_pressure must be above 0"),
    ],
)
def test_a_bad_reservoir_is_explained(inlet, message):
    with pytest.raises(rom.CaseError, match=message):
        duct((TOTALS, inlet))


def test_a_subsonic_outflow_is_named_and_its_remedy_works():
    case = fault("subsonic-exit")
    with pytest.warns(rom.RomWarning, match=r"'exit' is subsonic.*only the pressure in \[inflow.exit\]"):
        assert case.solve({"guess": 0.5}).settling.cautions
    mended = parse_case(case.text.replace('"outflow"', '"inflow"') + "[inflow.exit]\npressure = 1")
    assert mended.evaluate([[0.1], [0.3], [0.7]])[:, 0] == pytest.approx(0.5, rel=1e-5)


@pytest.mark.parametrize("guess", [0.1, 0.3, 0.7, 2])
def test_no_first_guess_decides_in_silence(guess):
    with pytest.raises((rom.RomWarning, rom.StabilityError), match="outflow side 'exit'"):
        fault("subsonic-exit").solve({"guess": guess})


def test_an_inlet_that_gives_too_little_is_named():
    with pytest.raises((rom.RomWarning, rom.StabilityError), match="'inlet', where it needs 3 values"):
        duct((TOTALS, "velocity_x = 0.3")).evaluate([[0.8]])


def test_backflow_through_an_outflow_is_named():
    with pytest.warns(rom.RomWarning, match="enter through the outflow side 'exit'"):
        parse_case(fault("subsonic-exit").text.replace("= 0.5\n", "= -0.5\n")).solve({"guess": -0.5})


def test_a_subcritical_outflow_of_a_river_is_named():
    river = """
        equation = "shallow-water"
        grid = { domain = [0, 1], cells = 20, boundary = ["inflow", "outflow"] }
        time.steady = true
        inflow.left.discharge = 0.5
        initial = { depth = 1, discharge = 0.5 }
    """
    with pytest.warns(rom.RomWarning, match="'right' is subcritical.*only the depth"):
        parse_case(river).solve({})


def test_supersonic_outflows_stay_quiet():
    for roof in ("inflow", "outflow"):
        assert not variant("wedge", nodes=500, roof=roof).solve({"mach": 2}).settling.cautions


def test_a_stream_that_enters_just_supersonic_stays_quiet():
    case = parse_case(fault("subsonic-exit").text.replace("= 0.5\n", "= 1.05\n"))
    assert not case.solve({"guess": 1.05}).settling.cautions


def test_the_advice_to_march_keeps_the_scheme():
    text = variant_text("wedge", nodes=200)
    with pytest.raises(rom.CaseError, match=r'flux = "hllc" and order = 2 in \[scheme\]'):
        parse_case(text + '[inflow.inlet]\nrho = "1 + t"')
    marching = parse_case(text.replace("steady = true", 'end = 1\n[scheme]\nflux = "hllc"\norder = 2'))
    assert marching.scheme == parse_case(text).scheme


# Half heights over 0 < x < 1. Each throat is 0.07 high.
SHAPES = {
    "late throat": lambda x: 0.07 + np.where(x < 0.6, 0.07, 0.015) * (1 - np.cos(np.pi * (x - 0.6) / 0.6)),
    "early throat": lambda x: 0.07 + np.where(x < 0.4, 0.07, 0.03) * (1 - np.cos(np.pi * (x - 0.4) / 0.6)),
    "parabola": lambda x: 0.07 + 0.4 * (x - 0.6) ** 2,
}


def polygon(shape, corners):
    x = np.linspace(1, 0, corners)
    outline = [[0, 0], [1, 0], *np.column_stack([x, shape(x)]).tolist()]
    sides = ["floor", "exit", *["roof"] * (corners - 1), "inlet"]
    return f"polygon = {outline}\nsides = {sides}\nnodes = 1500", None


def layers(shape, crowding):
    """As for a viscous solver: quadrilaterals that thin towards the roof, each cut in two."""
    x, share = np.linspace(0, 1, 81), np.tanh(crowding * np.linspace(0, 1, 25)) / np.tanh(crowding)
    points = np.column_stack([np.repeat(x, len(share)), np.outer(shape(x), share).ravel()])
    nodes = np.arange(len(points)).reshape(len(x), -1)
    quads = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1).reshape(-1, 4)
    rows = {"floor": nodes[:, 0], "exit": nodes[-1], "roof": nodes[::-1, -1], "inlet": nodes[0, ::-1]}
    sides = {name: np.column_stack([row[:-1], row[1:]]) for name, row in rows.items()}
    return 'file = "nozzle.su2"', Mesh(points, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]), sides)


def test_the_faces_between_slivers_close_each_cell():
    _, mesh = layers(SHAPES["parabola"], 4)
    normals, total = face_normals(mesh), mesh.wall_normals.copy()
    np.add.at(total, mesh.edges[0][:, 0], normals)
    np.subtract.at(total, mesh.edges[0][:, 1], normals)
    np.testing.assert_allclose(total, 0, atol=1e-14)
    assert not np.allclose(normals, mesh.dual_normals)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("mesher", "setting"), [(polygon, 50), (polygon, 300), (layers, 1), (layers, 4), (layers, 5)])
def test_a_nozzle_settles_from_rest_on_the_flow_of_quasi_1d_theory(shape, mesher, setting):
    table, mesh = mesher(SHAPES[shape], setting)
    text = f"""
        equation = "euler"
        time.steady = true
        boundary = {{ floor = "symmetry", roof = "wall", inlet = "inflow", exit = "inflow" }}
        initial = {{ rho = 1.4, velocity_x = 0, velocity_y = 0, pressure = 1 }}
        inflow.exit.pressure = 0.1
        [inflow.inlet]
        {TOTALS}
        [mesh]
        {table}
    """
    case = parse_case(text, meshes=lambda _: mesh)
    solution = case.solve({})
    assert solution.settling.residuals[-1] < 1e-6

    edges = case.mesh.sides["exit"]
    weights = case.mesh.nodal_normals(edges)[:, 0]
    mach = case.derived(solution.values, np.empty((1, 0)))[0, 4]
    area_ratio = weights.sum() / 0.07
    exit_mach = brentq(lambda m: ((5 + m**2) / 6) ** 3 / m - area_ratio, 1, 5)
    assert weights @ mach / weights.sum() == pytest.approx(exit_mach, rel=0.02)
    assert weights @ solution.values[0, 1] == pytest.approx(0.07 * 1.4 / 1.2**3, rel=0.01)
