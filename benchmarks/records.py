"""Records over time on `flume`, and the variance over a random bed."""

from functools import partial

import numpy as np

import rom
from benchmarks.common import Ratio, over, peak_bytes, ratio_table, samples
from rom.analysis.speed import alternate
from rom.notation import scientific
from rom.runtime.threads import use_threads

_SOLVES, _REFERENCE, _SEEDS = 256, 8_192, 8


def _flume() -> list[Ratio]:
    case = rom.load_case("flume")
    model = rom.train(case, "neural", max_solves=64)
    mus, times = samples(case, 64), np.linspace(0, case.end, 300)
    gaps = model.series(mus, times) - case.series(mus, times)
    typical = float(np.median(np.sqrt(np.mean(gaps**2, axis=(1, 2)))))
    (*_, peak, arrival), (*_, true_peak, true_arrival) = model.evaluate(mus).T, case.evaluate(mus).T
    many = samples(case, 1_024)
    with use_threads(1):
        tasks = [partial(case.solve_many, mus[:8]), partial(case.series, mus[:8], times)]
        plain, recording, reduced = alternate([*tasks, partial(model.series, many, times)], 7)
    plain, recording, reduced = plain / 8, recording / 8, reduced / len(many)
    few, million = (
        peak_bytes(partial(rom.monte_carlo, model, n, outputs=True, time=times[::10])) for n in (10**5, 10**6)
    )
    return [
        Ratio("`flume`: full solves", model.full_solves or 0, "≤ 64", ""),
        Ratio("median root-mean-square error of the records, in mm", 1e3 * typical, "≤ 2", ""),
        Ratio(
            "error of the peak for nine runs in ten, in %", np.quantile(100 * abs(peak / true_peak - 1), 0.9), "≤ 1", ""
        ),
        Ratio("of the arrival, in s", np.quantile(abs(arrival - true_arrival), 0.9), "≤ 0.1", ""),
        Ratio("the full solver over four records at 300 times", plain / reduced, "≥ 2,000", over(plain, reduced)),
        Ratio("the full solver, recording over not", recording / plain, "≤ 1.1", over(recording, plain)),
        Ratio("peak memory, a million samples over 100,000", million / few, "≤ 1.2", f"{million / 1e6:.0f} MB"),
    ]


def _random_bed() -> Ratio:
    """Against many Sobol samples of the full solver. Plain Monte Carlo's error is the root mean square over seeds."""
    case = rom.load_case("random-bed")
    true = rom.monte_carlo(case, _REFERENCE, sampler="sobol").variance[0]

    def error(found: rom.uq.statistics.Statistics) -> float:
        return float(np.linalg.norm(found.variance[0] - true) / np.linalg.norm(true))

    ours = error(rom.monte_carlo(rom.train(case, "neural", max_solves=_SOLVES), 2**16, 1, sampler="sobol"))
    plain = float(np.sqrt(np.mean([error(rom.monte_carlo(case, _SOLVES, seed)) ** 2 for seed in range(_SEEDS)])))
    what = f"`random-bed`: error of the depth's variance, {_SOLVES} full samples over a model of as many solves"
    return Ratio(what, plain / ours, "≥ 5", f"{scientific(plain)} over {scientific(ours)}")


def run() -> str:
    return ratio_table([*_flume(), _random_bed()])
