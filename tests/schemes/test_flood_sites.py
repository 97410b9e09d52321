"""Nothing falls between a flood's steps or between its nodes, and its water leaves as it should."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rom
from rom.casefile.parsing import parse_case
from rom.cases.formula import Formula
from rom.cases.switches import Points, switch_points
from rom.schemes.flood.watching import peak_values

G = 9.81
DRY = "initial = { depth = 0, velocity_x = 0, velocity_y = 0 }"
DAY = 86_400


def site(*lines, length=400, width=200, nodes=100, end=DAY, sides="", start=DRY):
    """Its sides are the south, the east, the north and the west."""
    corners = [[0, 0], [length, 0], [length, width], [0, width]]
    mesh = f'mesh = {{ polygon = {corners}, sides = ["bank", "east", "bank", "west"], nodes = {nodes} }}'
    kinds = {"bank": "wall", "east": "wall", "west": "wall"} | dict(pair.split("=") for pair in sides.split())
    boundary = "boundary = { " + ", ".join(f'{side} = "{kind}"' for side, kind in kinds.items()) + " }"
    return parse_case("\n".join(['equation = "shallow-water"', mesh, boundary, f"time.end = {end}", start, *lines]))


def still(level):
    return f'initial = {{ level = "{level}", velocity_x = 0, velocity_y = 0 }}'


TIMING = "parameters = { start = { low = 1, high = 80000 }, span = { low = 1e-3, high = 3000 } }"
STORMS = {  # each brings a depth of 1
    "a window": "where(start < t and t < start + span, 1 / span, 0)",
    "a distance": "(abs(t - start - span) < span / 2) / span",
    "a table": "2 * wave(clip((t - start) / span, -1, 2)) / span",
    "a bell": f"exp(-((t - start - 6 * span) / (span / 2))^2) / (span / 2 * {math.sqrt(math.pi)})",
    "a hump": "max(0, 1 - (2 * (t - start) / span - 1)^2) * 1.5 / span",
}
WAVE = "data.wave = { at = [-1, 0, 0.3, 1, 2], values = [0, 0, 1, 0, 0] }"
FEEDS = {  # of 800 cubic metres
    "rain": (lambda storm: f'source.depth = "0.01 * ({storm})"', ""),
    "a river": (lambda storm: f'inflow.west.total_discharge = "800 * ({storm})"', "west=inflow"),
    "an inlet": (lambda storm: f'inlets.creek = {{ at = [77, 3], radius = 9, discharge = "800 * ({storm})" }}', ""),
}


@pytest.mark.parametrize(("storm", "feed"), list(zip(STORMS, [*FEEDS, "rain", "an inlet"], strict=True)))
def test_a_storm_brings_its_volume_however_brief_it_is(storm, feed):
    line, sides = FEEDS[feed]
    case = site(TIMING, WAVE, "physics.manning = 0.03", line(STORMS[storm]), sides=sides)

    @settings(max_examples=6)
    @given(st.floats(1, 50_000), st.floats(0, 3.4))
    def check(start, decades):
        solution = case.solve({"start": start, "span": 10**decades})
        assert solution.values[-1, 0] @ case.grid.volumes == pytest.approx(800, rel=1e-6)
        assert solution.balance == pytest.approx((0, 800, 0, 800), rel=1e-6)

    check()


def test_showers_that_come_again_and_a_storm_that_travels():
    showers = site(
        'source.depth = "1e-5 * (t % 3600 < 7) + 1e-5 * (sin(t / 1000) > 0.99999)"', "physics.manning = 0.03"
    )
    seconds = 24 * 7 + 14 * 2_000 * math.acos(0.99999)
    assert showers.solve({}).balance.remaining == pytest.approx(1e-5 * seconds * 80_000, rel=1e-6)
    front = site('source.depth = "1e-3 * (abs(x - 10 * (t - 5000)) < 30)"', "physics.manning = 0.03")
    assert front.solve({}).balance.remaining == pytest.approx(1e-3 * 6 * 80_000, rel=1e-6)


def test_switches_are_found_from_the_inside_out():
    formula = Formula("where(abs(hypot(x - 3, 1) - 2) < 1e-4, 1, 0)", ["x"], "test")
    samples = Points(np.zeros(2, int), np.array([0.0, 10.0]))
    found = switch_points(formula, ["x"], lambda _, x: {"x": x}, samples, 60).places
    edges = [3 + sign * math.sqrt(radius**2 - 1) for sign in (-1, 1) for radius in (2 - 1e-4, 2 + 1e-4)]
    assert all(np.isclose(found, edge, rtol=1e-12).any() for edge in edges)


def test_the_balance_closes_with_every_kind_of_gain_and_loss():
    case = site(
        'physics = { bed = "0.002 * (400 - x)", manning = 0.03 }',
        'source.depth = "1e-4 * sin(t / 50)"',
        "inflow.west.discharge = 0.1",
        "inlets.well = { at = [100, 50], discharge = 2 }",
        "inlets.pump = { at = [300, 150], radius = 30, discharge = -50 }",
        sides="west=inflow east=outflow",
        end=200 * math.pi,
    )
    initial, entered, left, remaining = case.solve({}).balance
    assert entered == pytest.approx(22 * case.end + 2 * 100 * 1e-4 * 80_000, rel=1e-4)
    assert left > 0.1 * entered and initial + entered == pytest.approx(left + remaining, rel=1e-12)


def pond(end):
    gauge = 'kind = "value", of = "depth", at = [120, 15]'
    return site(
        "parameters.h = { low = 2, high = 4 }",
        'physics = { bed = "0.02 * (600 - x)", manning = 0.03 }',
        f'outputs = {{ peak = {{ {gauge}, over = "max" }}, arrival = {{ {gauge}, over = "arrival", above = 0.8 }} }}',
        length=600,
        width=30,
        nodes=500,
        end=end,
        sides="east=outflow",
        start=still("where(x < 50, 12 + h, 0)"),
    )


def test_a_peak_between_two_reports_is_that_of_a_run_that_reports_often():
    brief, long = pond(40), pond(21_600)
    reported = brief.solve({"h": 3}).values
    assert long.evaluate([[3.0]])[0] == pytest.approx([1.107, 12.6], rel=0.005)
    assert long.evaluate([[3.0]]) == pytest.approx(brief.evaluate([[3.0]]), rel=0.01)
    upstream = brief.points[:, 0] < 150
    largest = long.try_largest(np.array([[3.0]]), False)[0][0, 0]
    assert largest[upstream] == pytest.approx(reported[:, 0].max(axis=0)[upstream], rel=0.03)


@pytest.mark.slow
def test_a_model_learns_such_a_peak():
    case, mus = pond(21_600), np.array([[2.7], [3.0], [3.9]])
    model = rom.train(case, "aligned", 0.5, max_solves=16)
    assert model.evaluate(mus) == pytest.approx(case.evaluate(mus), rel=0.02)


def test_the_watch_agrees_with_the_states_of_every_step():
    case, mu = pond(30), np.array([3.0])
    run, times, states = case.start_run(mu), [np.zeros(1)], [case.initial_states(mu[None])]
    run.keep_watch(True, np.array([0.5]), np.arange(case.grid.cells))
    run.advance(30, 0, lambda when, logged: (times.append(when.copy()), states.append(logged.copy())))
    times, states = np.concatenate(times), np.concatenate(states)
    assert run.watch.peaks[:, run.solver.rank] == pytest.approx(peak_values(states.swapaxes(0, 1)).max(axis=1))
    for node, arrival in enumerate(run.watch.arrivals[0, run.solver.rank]):
        later = np.flatnonzero(states[:, 0, node] > 0.5)[:1]
        steps = [max(later[0] - 1, 0), later[0]] if len(later) else []
        assert arrival == pytest.approx(
            np.interp(0.5, states[steps, 0, node], times[steps]) if steps else np.inf, rel=1e-5
        )


@pytest.mark.parametrize("angle", [0, 2.2, np.pi, 4.4])
def test_the_maps_of_ritters_dam_break_in_any_direction(angle):
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    corners = [(s * along + n * across).tolist() for s, n in ((-5, 0), (8, 0), (8, 0.3), (-5, 0.3))]
    start = still(f"7 + (x * {along[0]} + y * {along[1]} < 0)")
    case = parse_case(
        f'equation = "shallow-water"\nmesh = {{ polygon = {corners}, nodes = 4000 }}\n'
        f"time.end = 1\nphysics.bed = 7\n{start}"
    )
    s, c = case.points @ along, np.sqrt(G)
    largest = rom.monte_carlo(case, 2, time="max", primitive="derived")
    maps = dict(zip(largest.fields, largest.mean, strict=True))
    celerity, speed = (2 * c - s) / 3, 2 * (c + s) / 3  # at t = 1
    behind, ahead = (s > -2.5) & (s < -0.5), (s > 0.5) & (s < 4)
    assert maps["speed"][behind] == pytest.approx(speed[behind], rel=0.05)
    assert maps["depth_times_speed"][behind | ahead] == pytest.approx(
        (celerity**2 / G * speed)[behind | ahead], rel=0.05
    )
    assert maps["level"][ahead] - 7 == pytest.approx(celerity[ahead] ** 2 / G, rel=0.05, abs=0.005)
    arrival = rom.monte_carlo(case, 2, time="arrival", above=0.1).mean[0]
    reached = (s > 0.5) & (s < 3)
    assert arrival[reached] == pytest.approx(s[reached] / (2 * c - 3 * np.sqrt(0.1 * G)), rel=0.05)
    assert not arrival[s < -0.1].any() and np.isinf(arrival[s > 3.7]).all()


DIKES = [
    "3 * (abs(x - 200 - 0.2 * (y - 100)) < 0.01)",
    "3 * max(0, 1 - abs(x - 200 - 0.2 * (y - 100)) / 6)",
    "3 * exp(-((x - 200 - 0.2 * (y - 100)) / 0.5)^2)",
    "where(179.9 < x - 0.2 * y and x - 0.2 * y < 180.1, 3, 0)",
]


def behind_a_dike(dike, left, right, **more):
    start = still(f"where(x - 200 - 0.2 * (y - 100) < 0, {left}, {right})")
    return site(f'physics.bed = "{dike}"', *more.pop("lines", ()), **{"nodes": 500, "end": 300, "start": start} | more)


@pytest.mark.parametrize("dike", DIKES)
@pytest.mark.parametrize("right", [0, 1])
def test_a_ridge_between_the_nodes_holds_two_lakes_at_rest(dike, right):
    case = behind_a_dike(dike, 2.9, right)
    values = case.solve({}).values
    assert np.abs(values - values[0]).max() < 1e-12 and not case.cautions


@pytest.mark.parametrize(("dike", "miss"), [(DIKES[0], 0.06), (DIKES[1], 0.13)])  # nodes stand on the second's flanks
@pytest.mark.parametrize("head", [0.2, 0.6])
def test_water_falls_over_it_as_over_a_broad_crested_weir(dike, miss, head):
    lines = [f"inflow.west.level = {3 + head}"]
    case = behind_a_dike(dike, 3 + head, 0, lines=lines, sides="west=inflow east=outflow", end=1000)
    upstream = np.abs(case.points[:, 0] - 100) < 40
    discharge = case.solve({}).values[150:, 1, upstream].mean()
    crest = math.hypot(1, 0.2)  # for each unit of the width
    assert discharge == pytest.approx(crest * math.sqrt(G) * (2 * head / 3) ** 1.5, rel=miss)


def test_a_ring_dike_keeps_its_polder_dry_and_a_lone_mound_is_no_ridge():
    ring = site(
        'physics.bed = "2 * (abs(hypot(x - 200, y - 100) - 60) < 0.05)"',
        nodes=500,
        end=100,
        start=still("hypot(x - 200, y - 100) > 60"),
    )
    assert not ring.solve({}).values[-1, 0, np.hypot(*(ring.points - [200, 100]).T) < 60].any()
    x, y = ring.points[ring.mesh.edges[0][700]].mean(axis=0)
    assert site(f'physics.bed = "9 * exp(-((x - {x})^2 + (y - {y})^2) / 0.01)"', nodes=500).ridges(np.empty(0)) is None


@pytest.mark.parametrize("cell", [2, 0.25])  # the finer grid is too large to be kept whole
def test_a_wall_of_one_cell_in_a_terrain_holds_too_and_so_it_does_in_a_model_file(cell, tmp_path):
    heights = np.zeros((int(200 / cell), int(400 / cell)), int)
    heights[:, int(203 / cell)] = 3
    head = f"ncols {heights.shape[1]}\nnrows {len(heights)}\nxllcorner 0\nyllcorner 0\ncellsize {cell}"
    np.savetxt(tmp_path / "dike.asc", heights, "%d", header=head, comments="")
    text = site("parameters.h = { low = 2, high = 2.9 }", end=60, start=still("h * (x < 203)")).text
    (tmp_path / "case.toml").write_text(f'{text}\ndata.ground = "dike.asc"\nphysics.bed = "ground(x, y)"')
    case = rom.load_case(tmp_path / "case.toml")
    rom.train(case, "aligned", 0.5, max_solves=8).save(tmp_path / "model.h5")
    for solver in (case, rom.load_model(tmp_path / "model.h5").case):
        assert not solver.solve_many([[2.9]])[0, 0, case.points[:, 0] > 204].any() and not solver.cautions


def test_a_gap_that_the_mesh_closes_is_named():
    (caution,) = behind_a_dike(DIKES[0] + " * (abs(y - 71) > 1)", 2, 0).cautions
    assert "gap that is narrower than the mesh" in caution and "refine" in caution


@pytest.mark.parametrize(("centre", "radius"), [(77, 3), (100, 3), (100, 1e-3)])
def test_a_source_as_small_as_a_cell_is_told_of_inlets(centre, radius):
    for shape in (f"(hypot(x - {centre}, y - 100) < {radius})", f"exp(-(hypot(x - {centre}, y - 100) / 3)^2)"):
        assert "[inlets]" in site(f'source.depth = "1e-3 * {shape}"', nodes=800, end=10).cautions[0]
    assert not site('source.depth = "1e-5 * (1 + x / 400)"', end=10).cautions


def river(*lines):
    physics = 'physics = { bed = "5e-4 * (2000 - x)", manning = 0.03 }'
    return site(
        physics,
        "inflow.west.discharge = 3",
        *lines,
        length=2000,
        width=80,
        nodes=200,
        end=15_000,
        sides="west=inflow east=outflow",
    )


def test_a_river_leaves_at_mannings_depth_and_is_told_if_it_does_not():
    case = river("outflow.east.slope = 5e-4")
    assert case.solve({}).values[-1, 0] == pytest.approx((0.03 * 3 / 5e-4**0.5) ** 0.6, rel=0.02) and not case.cautions
    assert "[outflow.east]" in river().cautions[0] and "slope = 0.0005" in river().cautions[0]


def test_an_outflow_feeds_neither_a_sheet_nor_a_reservoir():
    physics = 'physics = { bed = "0.02 * (200 - x)", manning = 0.03 }'
    for start in (DRY.replace("depth = 0", "depth = 0.01"), still("where(x < 50, 6, 0)")):
        balance = (
            site(physics, length=200, width=40, end=7200, sides="west=outflow east=outflow", start=start)
            .solve({})
            .balance
        )
        assert balance.entered < 1e-3 * balance.initial and balance.remaining < 0.02 * balance.initial


def test_water_that_seeps_away_takes_its_momentum_along():
    start = "initial = { depth = 0.1, velocity_x = 0.5, velocity_y = 0 }"
    case = site("source.depth = -1e-3", length=2000, nodes=400, end=90, start=start)
    depth, discharge, _ = case.solve({}).values[-1][:, np.abs(case.points[:, 0] - 1000) < 300]
    assert depth == pytest.approx(0.01) and discharge / depth == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: site("inflow.west.discharge = 1", sides="west=inflow", nodes=5000, end=2e6), "fed in moves that fast"),
        (lambda: site("inlets.a = { at = [500, 0], radius = 9, discharge = 1 }"), "outside the mesh"),
        (lambda: site('inlets.a = { at = [5, 5], discharge = "sqrt(9 - t)" }'), "not finite"),
        (lambda: site('inlets.a = { at = [5, 5], discharge = "x" }'), "unknown name 'x'"),
        (lambda: site("inlets.at = 3"), "a table for each name"),
        (lambda: river("outflow.west.slope = 1e-3"), 'Make it "outflow"'),
        (lambda: river("outflow.east.slope = 0"), "must be above 0"),
        (lambda: site("outflow.east.slope = 1e-3", sides="east=outflow"), "needs friction"),
        (lambda: rom.monte_carlo(site(), 2, time="arrival"), "above=0.1"),
        (lambda: rom.sobol_indices(pond(1), time="arrival"), "needs monte_carlo"),
        (lambda: rom.monte_carlo(rom.load_case("burgers"), 2, time="arrival", above=1), "maps a flood"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(rom.RomError, match=message):
        make()
