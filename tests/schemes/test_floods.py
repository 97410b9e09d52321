"""Shallow water on a mesh, against theory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import rom
from rom.casefile.parsing import parse_case
from rom.schemes.flood.faces import Water, crossing, cube_root
from rom.schemes.flood.sides import outside_water

G = 9.81
SQUARE = "polygon = [[0, 0], [1, 0], [1, 1], [0, 1]]"
CHANNEL = 'polygon = [[0, 0], [100, 0], [100, 10], [0, 10]]\nsides = ["bank", "exit", "bank", "inlet"]'
ISLAND = 'bed = "0.6 * exp(-30 * ((x - 0.4)^2 + (y - 0.5)^2)) + 0.1 * sin(9*x) * (y > 0.7)"'


def flood(initial, *, mesh=SQUARE, nodes=600, end=1, physics="", rest="", velocity=(0, 0)):
    return parse_case(
        f'equation = "shallow-water"\n[mesh]\n{mesh}\nnodes = {nodes}\n[time]\nend = {end}\nstep = {end / 10}\n'
        f"[physics]\n{physics}\n[initial]\n{initial}\n"
        f'velocity_x = "{velocity[0]}"\nvelocity_y = "{velocity[1]}"\n{rest}'
    )


def channel(inlet, exit_kind="wall", **more):
    rest = f'[boundary]\nbank = "wall"\ninlet = "inflow"\nexit = "{exit_kind}"\n[inflow.inlet]\n{inlet}'
    return flood(mesh=CHANNEL, rest=rest, **{"initial": "depth = 0", "end": 60} | more)


def volumes(case, mu=None):
    return case.solve(mu or {}).values[:, 0] @ case.grid.volumes


def relative_error(case, found, exact):
    return np.abs(found - exact) @ case.grid.volumes / (np.abs(exact) @ case.grid.volumes)


@pytest.mark.parametrize("scheme", ["order = 1", "order = 2", 'flux = "rusanov"\nlimiter = "mc"'])
def test_a_lake_stays_at_rest_round_an_island(scheme):
    values = flood("level = 0.3", physics=ISLAND, end=3, rest=f"[scheme]\n{scheme}").solve({}).values
    assert 0 < np.mean(values[0, 0] == 0) < 0.2
    assert np.abs(values - values[0]).max() < 1e-13


def test_so_it_does_high_up_at_map_coordinates_with_an_open_side_and_a_given_level():
    corners = (np.array([[0, 0], [900, 0], [900, 700], [0, 700]]) + np.array([2_600_000.5, 5_200_000.5])).tolist()
    mesh = f'polygon = {corners}\nsides = ["a", "b", "a", "c"]'
    rest = '[boundary]\na = "wall"\nb = "outflow"\nc = "inflow"\n[inflow.c]\nlevel = 1803'
    case = flood("level = 1803", mesh=mesh, end=600, physics='bed = "1800 + 5*sin(x/90)*cos(y/70)"', rest=rest)
    values = case.solve({}).values
    assert np.abs(values - values[0]).max() < 1e-9


@settings(max_examples=12, deadline=None)
@given(st.floats(0.01, 2), st.floats(0, 3), st.floats(-4, 4), st.floats(0, 0.1))
def test_water_is_conserved_and_no_depth_is_negative(depth, height, speed, n):
    physics = f'bed = "{height} * (sin(7*x) * cos(5*y) + (x + y > 1.3))"\nmanning = {n}'
    case = flood(f'depth = "where(x < 0.4, {depth}, 0)"', physics=physics, velocity=(speed, 0), nodes=300)
    values = case.solve({}).values
    assert values[:, 0].min() >= 0
    assert values[:, 0] @ case.grid.volumes == pytest.approx(values[0, 0] @ case.grid.volumes, rel=1e-12)


def test_thackers_paraboloid():
    """A plane surface circles in a bowl, with the frequency √(2 g h₀) / a."""
    omega = np.sqrt(2 * G * 0.1)

    def error(nodes):
        case = flood(
            'level = "0.05 * (2*x - 0.5)"',
            mesh="radius = 2",
            nodes=nodes,
            end=2 * np.pi / omega,
            physics='bed = "0.1 * (r^2 - 1)"',
            velocity=(0, 0.5 * omega),
        )
        solution, (x, y) = case.solve({}), case.points.T
        phases = omega * solution.times[:, None]
        exact = np.maximum(0.05 * (2 * x * np.cos(phases) + 2 * y * np.sin(phases) - 0.5) - 0.1 * (x**2 + y**2 - 1), 0)
        return relative_error(case, solution.values[:, 0], exact).max()

    coarse, fine = error(2_500), error(10_000)
    assert fine < 0.03 and coarse / fine > 2


def test_ritters_dam_break_along_a_skewed_channel():
    along, across = np.array([np.cos(0.6), np.sin(0.6)]), np.array([-np.sin(0.6), np.cos(0.6)])
    corners = [(s * along + n * across).tolist() for s, n in ((-5, 0), (8, 0), (8, 0.5), (-5, 0.5))]
    case = flood('depth = "x * cos(0.6) + y * sin(0.6) < 0"', mesh=f"polygon = {corners}", nodes=5_000)
    depth, *discharge = case.solve({}).values[-1]
    celerity = np.clip((2 * np.sqrt(G) - case.points @ along) / 3, 0, np.sqrt(G))
    assert relative_error(case, depth, celerity**2 / G) < 0.01
    assert relative_error(case, along @ discharge, celerity**2 / G * 2 * (np.sqrt(G) - celerity)) < 0.025
    assert np.abs(across @ discharge).max() < 0.03


@pytest.mark.parametrize(("order", "least"), [(1, 0.7), (2, 1.8)])
def test_the_order_on_a_smooth_wave(order, least):
    """A simple wave, whose celerity stays constant along its characteristics."""

    def celerity(x):
        return 3 + 0.1 * np.exp(-((x - 3) ** 2) / 0.5)

    def error(nodes):
        c = "(3 + 0.1 * exp(-(x - 3)^2 / 0.5))"
        mesh, rest = "polygon = [[0, 0], [8, 0], [8, 1], [0, 1]]", f"[scheme]\norder = {order}"
        case = flood(
            f'depth = "{c}^2 / gravity"', mesh=mesh, nodes=nodes, end=0.5, velocity=(f"2*{c} - 6", 0), rest=rest
        )
        start = np.linspace(-5, 10, 20_001)
        exact = np.interp(case.points[:, 0], start + 0.5 * (3 * celerity(start) - 6), celerity(start)) ** 2 / G
        return np.abs(case.solve({}).values[-1, 0] - exact) @ case.grid.volumes

    assert np.log2(error(2_000) / error(8_000)) > least


@pytest.mark.parametrize("flux", ["hll", "hllc"])
def test_a_stream_that_meets_a_wall_comes_to_rest_behind_the_bore_of_rankine_and_hugoniot(flux):
    """Water of depth 1 stops behind a bore of depth h, if it came with the speed (h − 1) √(g (h + 1) / 2h)."""
    behind, end = 1.5, 10
    speed = (behind - 1) * np.sqrt(G * (behind + 1) / (2 * behind))
    rest = f'[scheme]\nflux = "{flux}"\n[boundary]\nbank = "wall"\ninlet = "inflow"\nexit = "wall"'
    case = flood("depth = 1", mesh=CHANNEL, end=end, velocity=(speed, 0), rest=rest)
    values = case.solve({}).values
    depth, discharge, _ = values[-1]
    x, bore = case.points[:, 0], 100 - end * speed / (behind - 1)
    assert depth[x > bore + 8] == pytest.approx(behind, abs=0.01)
    assert discharge[x > bore + 8] == pytest.approx(0, abs=0.03)
    assert relative_error(case, depth, np.where(x > bore, behind, 1)) < 0.01
    # Without the wall's reaction, its nodes would still slosh when the bore is some cells away.
    assert values[3:, 1, np.isclose(x, 100)] == pytest.approx(0, abs=0.01)


@given(st.floats(0.1, 2), st.floats(-1, 1), st.floats(0, 2 * np.pi))
def test_hllc_carries_a_shear_layer_across_a_face_unsmeared(depth, speed, angle):
    """Only the velocity along the face jumps, so the exact flux is that of the water upstream."""
    normal, tangent = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    left, right = speed * normal + 2 * tangent, speed * normal - tangent
    found = crossing("hllc", Water(depth, *left, depth), Water(depth, *right, depth), normal, G)
    upstream = left if speed > 0 else right
    assert found[:3] == pytest.approx(depth * speed * np.array([1, *upstream]), abs=1e-12)


@given(st.floats(0.6, 1), st.floats(0, 0.5), st.floats(0, 2 * np.pi))
def test_a_lower_level_draws_water_out_as_fast_as_a_rarefaction_does(depth, speed, angle):
    """Through the fan, du = −√(g / h) dh."""
    normal = np.array([np.cos(angle), np.sin(angle)])
    outside = outside_water(Water(1.0, *(speed * normal), 1.0), {"depth": depth}, normal, G)
    gain = quad(lambda h: np.sqrt(G / h), depth, 1)[0]
    assert outside == pytest.approx((depth, *((speed + gain) * normal), depth), abs=1e-9)


def test_friction_balances_the_slope_within_a_step_too():
    """Until the waves from the ends arrive, a river at its normal depth passes exactly its discharge."""
    normal, physics = (0.03 * 0.5 / np.sqrt(0.01)) ** 0.6, 'bed = "-0.01 * x"\nmanning = 0.03'
    case = flood(f"depth = {normal}", mesh=CHANNEL, end=3, physics=physics, velocity=(0.5 / normal, 0))
    downstream = case.solve({}).values[:, 0] @ np.where(case.points[:, 0] > 50, case.grid.volumes, 0)
    assert downstream[1:] - downstream[0] == pytest.approx(10 * 0.5 * case.times[1:], rel=1e-4)


def test_rain_on_dry_hills_is_all_kept_and_runs_down():
    rest = '[source]\ndepth = "0.01 * (t < 2)"'
    case = flood("depth = 0", physics=ISLAND + "\nmanning = 0.02", end=20, rest=rest)
    solution = case.solve({})
    assert volumes(case)[1:] == pytest.approx(0.02, rel=1e-12)
    assert solution.values[-1, 0, case.grid.nearest(np.array([0.4, 0.5]))] < 1e-4


@pytest.mark.parametrize("inlet", ['discharge = "t / 60"', 'discharge_x = "t / 60"', 'total_discharge = "t / 6"'])
def test_a_hydrograph_onto_dry_land_brings_exactly_its_volume(inlet):
    case = channel(inlet, physics="manning = 0.03")
    assert volumes(case) == pytest.approx(10 * case.times**2 / 120, rel=1e-10)


@pytest.mark.parametrize(("slope", "starts_dry"), [(0.002, False), (0.05, True)])
def test_a_river_flows_at_mannings_normal_depth(slope, starts_dry):
    normal, physics = (0.03 * 0.5 / np.sqrt(slope)) ** 0.6, f'bed = "-{slope} * x"\nmanning = 0.03'
    start = {} if starts_dry else {"initial": f"depth = {normal}", "velocity": (0.5 / normal, 0)}
    case = channel("discharge = 0.5", "outflow", physics=physics, end=900, **start)
    depth, discharge, _ = case.solve({}).values[-1][:, np.abs(case.points[:, 0] - 50) < 20]
    assert depth == pytest.approx(normal, rel=0.01) and discharge == pytest.approx(0.5, rel=0.01)


def test_a_wave_leaves_through_an_open_side():
    rest = '[boundary]\nbank = "wall"\ninlet = "outflow"\nexit = "outflow"'
    case = flood('depth = "1 + 0.1 * exp(-(x - 50)^2 / 50)"', mesh=CHANNEL, end=30, rest=rest)
    assert np.abs(case.solve({}).values[-1, 0] - 1).max() < 1e-3


@pytest.mark.parametrize(
    "feed", ['discharge = "0.5 * (t > 100)"', 'discharge = 0\n[source]\ndepth = "0.1 * (t > 100) * (x < 5)"']
)
def test_a_sudden_flow_onto_dry_land_is_not_heaped_up_between_two_reports(feed):
    case = channel(feed, "outflow", physics='bed = "-0.01 * x"\nmanning = 0.03', end=3000)
    depth = case.solve({}).values[1, 0]  # at t = 300
    assert depth[np.abs(case.points[:, 0] - 50) < 20] == pytest.approx((0.03 * 0.5 / 0.1) ** 0.6, rel=0.1)


def test_friction_as_a_source_does_the_same():
    rate = '"-gravity * 0.03^2 * hypot(velocity_x, velocity_y) * velocity_{} / depth^(1/3)"'
    source = f"\n[source]\ndischarge_x = {rate.format('x')}\ndischarge_y = {rate.format('y')}"
    own, given = channel("discharge = 0.5", physics="manning = 0.03"), channel("discharge = 0.5" + source)
    assert relative_error(own, given.solve({}).values[-1, 0], own.solve({}).values[-1, 0]) < 0.02


def test_a_tide_fills_a_dry_beach_to_its_level_and_leaves_it():
    case = channel('level = "sin(pi * t / 3000)"', physics='bed = "x / 50 - 0.5"\nmanning = 0.03', end=3000)
    values = case.solve({}).values
    assert values[5, 0] == pytest.approx(np.maximum(1.5 - case.points[:, 0] / 50, 0), abs=0.01)
    assert values[10, 0] == pytest.approx(np.maximum(0.5 - case.points[:, 0] / 50, 0), abs=0.02)


@pytest.mark.parametrize(("order", "dike"), [(1, 0), (2, 0), (2, 0.5)])
def test_the_compiled_march_that_skips_dry_land_agrees_with_plain_steps(order, dike):
    rest = f'[scheme]\norder = {order}\n[boundary]\nbank = "wall"\ninlet = "inflow"\nexit = "outflow"'
    physics = f'bed = "0.3 * sin(x/5) * cos(y/3) + {dike} * (abs(x - 24) < 0.01)"\nmanning = 0.02'
    case = flood('level = "where(x < 20, 1, -1)"', mesh=CHANNEL, physics=physics, rest=rest)
    mu, step = np.empty(0), 2**-5
    (state,), run, ridges = case.checked_initial_states(mu[None]), case.start_run(mu), case.ridges(mu)
    solver = run.solver
    given = {"ground": np.array(case.ground(mu, state, ridges))[:, solver.order]}
    if ridges:
        given["ridge"] = np.array(ridges)[:, solver.edge_order]
    state = np.pad(state[:, solver.order], ((0, 2), (0, 0)))  # with what has entered and left
    for number in range(150):
        state = state + solver.pipeline.increment(state, case.symbols.holding([0, step, 0, G]), **given)
        assert run.advance((number + 1) * step, 0)
    run.read(compiled := np.empty(case.shape))
    assert run.steps == 150 and 0.2 < run.awake.mean() < 0.8
    assert compiled[:, solver.order] == pytest.approx(state[:3], abs=1e-10)


def test_a_state_does_not_depend_on_which_others_are_asked_for():
    case = flood('depth = "x < 0.4"', physics=ISLAND)
    every = np.concatenate([states[0].copy() for _, states in case.stretches(np.empty((1, 0)))])
    assert np.array_equal(every, case.solve({}).values) and np.array_equal(every[-1], case.solve_many([[]])[0])


def test_the_cube_root():
    depths = np.geomspace(1e-6, 1e4, 100)
    assert cube_root(depths) == pytest.approx(np.cbrt(depths), rel=3e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: flood('depth = "x - 0.5"'), "negative depth.*Give level"),
        (lambda: flood("depth = 1", physics="manning = -1"), "manning is negative"),
        (lambda: flood("depth = 1", physics='bed = "log(x - 0.5)"'), "Make it finite"),
        (lambda: flood("depth = 1", end=1e9), "too much"),
        (lambda: channel('discharge = "sqrt(30 - t)"'), "not finite"),
        (lambda: channel("discharge = 1\nvelocity_x = 1"), "at most a depth"),
        (lambda: channel('discharge = "q(t)"\n[data]\nq = { at = [0, 9], values = [1, 1] }'), "Extend the table"),
        (
            lambda: flood("depth = 1", rest='[source]\ndepth = "sqrt(0.5 - t)"').solve({}),
            r"no longer finite.*\[source\]",
        ),
        (lambda: rom.train(flood("depth = 1"), "local"), "needs a fixed time step"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(rom.RomError, match=message):
        make()
