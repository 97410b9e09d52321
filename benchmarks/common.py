"""What the benchmarks share: models trained once, and the rows of the table of targets."""

import re
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

import rom
from dashboard.narration import duration, rounded
from rom.arrays import Floats
from rom.casefile.parsing import parse_case
from rom.cases.case import Case
from rom.models.model import Model


@dataclass(frozen=True)
class Ratio:
    what: str
    value: float
    target: str  # such as "≥ 8"; empty for a row that only informs
    detail: str

    @property
    def cells(self) -> list[str]:
        met = ""
        if self.target:
            bound = float(self.target[2:].replace(",", ""))
            met = "yes" if (self.value >= bound if self.target[0] == "≥" else self.value <= bound) else "**no**"
        shown = (
            f"{self.value:.2f}" if self.value < 2 else f"{self.value:.1f}" if self.value < 10 else rounded(self.value)
        )
        return [self.what, shown, self.target, met, self.detail]


def ratio_table(ratios: Iterable[Ratio]) -> str:
    return table(["ratio", "measured", "target", "met", "from"], [ratio.cells for ratio in ratios])


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def over(slow: float, fast: float) -> str:
    return f"{duration(slow)} over {duration(fast)}"


@cache
def trained(name: str, method: str, tol: float | None = None) -> tuple[Model, float]:
    """The model, and the seconds that its training took on all cores."""
    case = rom.load_case(name)
    warm_up(case)
    began = time.perf_counter()
    model = rom.train(case, method, tol)
    return model, time.perf_counter() - began


@cache
def warm_up(case: Case) -> None:
    """Compile now, on a tiny twin of the case, what a timing would otherwise include."""
    twin = variant(case, **{"cells" if case.points.ndim == 1 else "nodes": 30}, end=10 * case.step)
    for method in ("local", "podeim"):
        model = rom.train(twin, method, 0.1, max_boxes=1, max_modes=3)
    model.try_states(samples(case, 1), twin.steps)
    rom.monte_carlo(model, 8)


def variant(case: Case, **changes: float) -> Case:
    text = case.text
    for key, value in changes.items():
        text = re.sub(rf"(?m)^{key} = .*$", f"{key} = {value!r}", text)
    return parse_case(text)


def samples(case: Case, count: int) -> Floats:
    return case.parameters.box.scale(np.random.default_rng(7).random((count, len(case.parameters))))


def worst_error(model: Model, count: int = 20) -> float:
    """On the corners of the box and on parameters that training has not seen."""
    rows = np.vstack([model.parameters.box.corners(), samples(model.case, count)])
    return max(model.error(model.parameters.named(row)) for row in rows)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
