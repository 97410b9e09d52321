"""How time and memory grow with threads, cells and samples."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import rom
from benchmarks.common import Ratio, over, peak_bytes, ratio_table, trained, variant, worst_error
from benchmarks.peak import peak_multiply_adds
from dashboard.narration import duration, scientific
from rom.analysis.speed import alternate
from rom.projection.offline.snapshots import GlobalSnapshots
from rom.runtime.threads import use_threads


def _two_threads(what: str, work: Callable[[], object]) -> Ratio:
    def on(threads: int) -> None:
        with use_threads(threads):
            work()

    one, two = alternate([partial(on, 1), partial(on, 2)], 5)
    return Ratio(f"one thread over two, {what}", one / two, "≥ 1.7", over(one, two))


def _free_cores() -> Ratio:
    alone = peak_multiply_adds()
    with ThreadPoolExecutor(2) as pool:
        together = sum(pool.map(lambda _: peak_multiply_adds(), range(2)))
    return Ratio("one thread over two, bare arithmetic", together / alone, "", "what this machine's two cores can give")


def _finer_grid() -> Ratio:
    cases = [variant(rom.load_case("euler-smooth"), cells=cells, step=1e-4, end=0.02) for cells in (1_200, 12_000)]
    models, count = [rom.train(case, "local", 1e-3) for case in cases], 50_000
    coarse, fine = alternate([partial(rom.monte_carlo, model, count, threads=1) for model in models], 4)
    errors = " and ".join(scientific(worst_error(model, 5)) for model in models[::-1])
    detail = f"{over(fine / count, coarse / count)}, errors {errors}"
    return Ratio("Monte Carlo per sample, `euler-smooth`, ten times the cells", fine / coarse, "≤ 1.5", detail)


def _more_samples() -> list[Ratio]:
    model = trained("sod", "local")[0]
    runs: list[Callable[[], object]] = [partial(rom.monte_carlo, model, count) for count in (10_000, 100_000)]
    (few, many), (small, large) = alternate(runs, 2), map(peak_bytes, runs)
    return [
        Ratio(
            "time, `sod`, 100,000 samples over 10,000",
            many / few,
            "≤ 11",
            f"{over(many, few)}; the aim for 100,000 is {duration(15)}",
        ),
        Ratio("peak memory, the same", large / small, "≤ 1.2", f"{large / 1e6:.1f} MB over {small / 1e6:.1f} MB"),
    ]


def run() -> str:
    model = trained("sod", "local")[0]
    rows = np.ascontiguousarray(model.parameters.box.cover(128))
    threads = [
        _free_cores(),
        _two_threads("Monte Carlo on `sod`", partial(rom.monte_carlo, model, 20_000)),
        _two_threads("snapshots of `sod`", partial(GlobalSnapshots, model.case, rows)),
    ]
    return ratio_table([*threads, _finer_grid(), *_more_samples()])
