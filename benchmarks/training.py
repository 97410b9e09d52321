"""The time and the peak memory of the long trainings, each in a process of its own."""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import table, trained
from dashboard.narration import duration, scientific

_TRAININGS = {
    ("burgers3", "pod-greedy"): "10 s",
    ("sod", "local"): "30 s, 1 GB, file 50 MB",
    ("sod", "podeim"): "3 min",
    ("sod2d", "local"): "90 s, 2 GB",
    ("sod2d", "podeim"): "2 GB",
    ("sod2d-sharp", "local"): "2 GB",
}


def _train(name: str, method: str) -> list[str]:
    model, seconds = trained(name, method)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "model.h5")
        return [
            scientific(model.record.error),
            duration(seconds),
            f"{peak / 1e9:.2f} GB",
            f"{path.stat().st_size / 1e6:.1f} MB",
        ]


def run() -> str:
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        rows = [
            [f"`{name}`, `{method}`", *pool.submit(_train, name, method).result(), limit]
            for (name, method), limit in _TRAININGS.items()
        ]
    return table(["training, once compiled", "error", "time", "peak memory", "file", "limit"], rows)
