"""Our solvers beside those of the last release, which comes from the git history. Each side is a process."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.common import Ratio, over, ratio_table

RELEASE = "95786ed"
ROOT = Path(__file__).parent.parent
_ROUNDS = 25
_CASES = {"burgers3": 256, "shu-osher": 16, "sod": 16, "sod2d": 8, "wedge": 2}  # with the samples of a full batch
_MODELS = (("burgers3", "pod-greedy"), ("burgers3", "local"), ("lax", "local"), ("sod2d", "local"))
_MODELS += (("sod", "aligned"), ("burgers-shock", "aligned"), ("wedge", "aligned"))
# It keeps to the public names, which both sides have. A line of its input is: case or model file, samples.
_WORKER = """
import functools, sys, time, numpy, rom
load = functools.cache(lambda name: (rom.load_model if name.endswith(".h5") else rom.load_case)(name))
for line in sys.stdin:
    solver, count = load(line.split()[0]), int(line.split()[1])
    low, high = numpy.transpose([(p.low, p.high) for p in solver.parameters.values()])
    mus, times = numpy.random.default_rng(0).uniform(low, high, (count, len(low))), []
    while sum(times) < 0.02:
        began = time.process_time()
        solver.solve_many(mus)
        times.append(time.process_time() - began)
    print(min(times), flush=True)
"""


@contextmanager
def released_tree() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def _worker(tree: Path) -> subprocess.Popen[str]:
    def one_core() -> None:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", _WORKER], cwd=tree, stdin=pipe, stdout=pipe, text=True, bufsize=1, preexec_fn=one_core
    )


def _compare(workers: list[subprocess.Popen[str]], what: str, source: object, count: int) -> Ratio:
    def ask(worker: subprocess.Popen[str]) -> float:
        assert worker.stdin and worker.stdout
        print(source, count, file=worker.stdin)
        return float(worker.stdout.readline())

    now, then = map(min, zip(*([ask(worker) for worker in workers] for _ in range(_ROUNDS)), strict=True))
    return Ratio(f"now over the release: {what}, {count} a call", now / then, "≤ 1.1", over(now, then))


def run() -> str:
    with released_tree() as tree, _worker(ROOT) as now, _worker(tree) as then:
        tasks = [(f"`{name}` in full", name, count) for name, batch in _CASES.items() for count in (1, batch)]
        for name, method in _MODELS:  # both sides solve the model that the release trained
            path = tree / f"{name}-{method}.h5"
            script = f"import rom; rom.train(rom.load_case({name!r}), {method!r}).save({str(path)!r})"
            subprocess.run([sys.executable, "-c", script], cwd=tree, check=True)
            tasks += [(f"`{name}`, `{method}`", str(path), count) for count in (1, 256)]
        return ratio_table([_compare([now, then], *task) for task in tasks])
