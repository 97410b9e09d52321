"""Floods: the measured gauges, ANUGA on the same mesh, the hazard maps, and large meshes."""

import importlib.util
import time
import warnings
from importlib.resources import files

import numpy as np

import rom
from benchmarks.common import Ratio, over, peak_bytes, ratio_table, samples
from benchmarks.terrain import terrain_rows
from rom.analysis.speed import alternate
from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.flood import FloodCase
from rom.runtime.threads import use_threads
from rom.schemes.flood.watching import PEAKS

_MEASURED_AT = np.array([0.4, 0.01])  # the reservoir and Manning's n of the experiment
_FLOODED = 0.1  # metres
_SOLVES, _FULL_SAMPLES = 48, 500


def _gauges() -> Floats:
    return np.loadtxt((files("rom.casefile") / "builtin" / "building.csv").read_text().splitlines()[1:], delimiter=",")


def _miss(records: Floats) -> float:
    return float(np.sqrt(np.mean((records.T - _gauges()[:, 1:]) ** 2)))


def _anuga(case: Case, times: Floats) -> tuple[float, Floats]:
    """The seconds of its steps alone, with its quickest scheme, DE0, and its records at the gauges."""
    import anuga

    domain = anuga.Domain(case.points, case.mesh.triangles)
    domain.set_flow_algorithm("DE0")
    domain.set_store(False)
    domain.set_omp_num_threads(1)
    domain.set_quantity("elevation", case.bed_at(_MEASURED_AT)[case.mesh.triangles])
    bed, x = domain.quantities["elevation"].centroid_values, domain.centroid_coordinates[:, 0]
    domain.set_quantity("stage", np.maximum(np.where(x < 6.75, _MEASURED_AT[0], 0.02), bed), location="centroids")
    domain.set_quantity("friction", _MEASURED_AT[1])
    domain.set_boundary({"exterior": anuga.Reflective_boundary(domain)})
    places = [output.definition["at"] for output in case.series_outputs().values()]
    cells = [np.linalg.norm(domain.centroid_coordinates - place, axis=1).argmin() for place in places]
    began = time.process_time()
    stage, steps = domain.quantities["stage"], domain.evolve(yieldstep=times[1], finaltime=times[-1])
    depths = [(stage.centroid_values - bed)[cells] for _ in steps]
    return time.process_time() - began, np.transpose(depths)


def building() -> list[Ratio]:
    case, times = rom.load_case("building"), _gauges()[:, 0]
    case.series([_MEASURED_AT], times)
    began = time.process_time()
    (records,) = case.series([_MEASURED_AT], times)
    ours = time.process_time() - began
    rows = [
        Ratio("`building`: the six gauges' miss, in mm", 1e3 * _miss(records), "≤ 18", f"{case.grid.cells:,} nodes")
    ]
    if importlib.util.find_spec("anuga"):
        theirs, records = _anuga(case, times)
        detail = f"{over(theirs, ours)}; ANUGA misses by {1e3 * _miss(records):.0f} mm"
        rows.append(Ratio("ANUGA over our solver, on the same mesh", theirs / ours, "≥ 10", detail))
    return rows


def valley() -> list[Ratio]:
    case = rom.load_case("valley")
    assert isinstance(case, FloodCase)
    model, mus = rom.train(case, max_solves=_SOLVES), samples(case, _FULL_SAMPLES)
    with use_threads():
        *_, maps = case.states_records_and_maps({}, mus, np.empty(0, np.int64), np.array([_FLOODED]))
    full = dict(zip([*PEAKS, "arrival"], maps.swapaxes(0, 1), strict=True))
    ours = dict(zip(case.derived_fields, model.try_largest(mus, "derived")[0].swapaxes(0, 1), strict=True))
    ours["arrival"] = model.try_arrivals(mus, _FLOODED)[0][:, 0]
    wet, predicted = full["depth"] > _FLOODED, ours["depth"] > _FLOODED

    def misses(name: str) -> Floats:
        """In % of each solve's mean over its flooded land. Water that never comes counts as coming at the end."""
        true, found = (np.where(np.isinf(own[name]), case.end, own[name]) * wet for own in (full, ours))
        return np.asarray(100 * np.abs(found - true).sum(axis=1) / true.sum(axis=1))

    errors = misses("depth")
    area = case.grid.volumes
    success = (wet & predicted) @ area / ((wet | predicted) @ area)
    probabilities = rom.monte_carlo(model, mus, time="max", quantiles=True).exceedance("depth", _FLOODED)[0]
    gaps = np.abs(probabilities - wet.mean(axis=0))
    with use_threads(1):
        slow, fast = alternate([lambda: case.solve_many(mus[:2]), lambda: model.try_largest(mus, False)], 10)
    slow, fast, source = slow / 2, fast / len(mus), f"{model.full_solves} solves, {len(mus)} unseen"
    return [
        Ratio("`valley`: the largest depth's mean miss in % of its mean, median", np.median(errors), "≤ 2", source),
        Ratio("the same, at worst", errors.max(), "≤ 2", f"{np.mean(errors <= 2):.0%} are within 2"),
        *(
            Ratio(f"the same for `{name}`, median", np.median(misses(name)), goal, f"at worst {misses(name).max():.1f}")
            for name, goal in {"speed": "≤ 5", "depth_times_speed": "≤ 5", "arrival": "≤ 3"}.items()
        ),
        Ratio("critical success index, at worst", success.min(), "≥ 0.95", f"median {np.median(success):.3f}"),
        Ratio("a solve over that map, in a batch", slow / fast, "≥ 2,000", over(slow, fast)),
        Ratio(
            "% of nodes whose probability is within 0.05",
            100 * np.mean(gaps <= 0.05),
            "≥ 99",
            f"at worst {gaps.max():.3f}",
        ),
    ]


def scaling() -> list[Ratio]:
    def step_and_memory(nodes: int) -> tuple[float, int]:
        runs = []
        memory = peak_bytes(
            lambda: runs.append(rom.load_case("building").with_scheme(cells=nodes).start_run(_MEASURED_AT))
        )
        seconds = []
        for end in np.linspace(0.1, 1, 10):
            began, before = time.process_time(), runs[0].steps
            runs[0].advance(end, 0)
            seconds.append((time.process_time() - began) / (runs[0].steps - before))
        return float(np.median(seconds)), memory

    (short, small), (long, large) = step_and_memory(8_400), step_and_memory(84_000)
    return [
        Ratio("ten times the nodes: a step's time", long / short, "≤ 12", over(long, short)),
        Ratio("and the peak memory", large / small, "≤ 12", f"{large / 1e6:.0f} MB over {small / 1e6:.0f} MB"),
    ]


def run() -> str:
    warnings.simplefilter("ignore")
    return ratio_table([*building(), *valley(), *scaling(), *terrain_rows()])
