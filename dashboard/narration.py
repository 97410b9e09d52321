"""Progress and numbers in words, for the page and the command line alike."""

import math
import time
from dataclasses import dataclass

from rom.cases.case import Case
from rom.methods import METHODS
from rom.notation import percents, scientific
from rom.runtime.control import Progress
from rom.uq.output_statistics import OutputStatistics

METHOD_NAMES = {name: method.title for name, method in METHODS.items()}
METHOD_CHOICES = {
    f"{method.title} (the paper's)" if method.in_paper else method.title: name for name, method in METHODS.items()
}
ESTIMATOR_NAMES = {
    "random": "Monte Carlo",
    "lhs": "Latin hypercube",
    "sobol": "Scrambled Sobol",
    "collocation": "Gauss collocation",
    "two-level": "Two-level",
}
_STAGES = {
    "convergence": "Running each estimator with ever more samples",
    "compiling": "Compiling the solver for this case. That happens once and takes some seconds",
    "survey": "Surveying the parameter box",
    "snapshots": "Computing snapshots: {done:,.0f} of {total:,.0f}",
    "interpolation": "Picking magic points: {done:,.0f} so far",
    "windows": "Computing and compressing snapshots: step {done:,.0f} of {total:,.0f}",
    "fitting": "Fitting the frames: {done:,.0f} of {total:,.0f}",
    "learning": "Training the network",
    "changing": "The aligned fits do not converge. Changing over to a network",
    "networks": "Training a network for each fold: {done:,.0f} of {total:,.0f}",
    "records": "Fitting the records over time: {done:,.0f} of {total:,.0f}",
    "greedy": "Growing the basis",
    "boxes": "Splitting the parameter box: {done:,.0f} of {total:,.0f} halves",
    "quickening": "Within the tolerance. Splitting boxes for speed: {done:,.0f} of {total:,.0f}",
    "settling": "Settling to the steady state: round {done:,.0f}",
    "samples": "Sampling: {done:,.0f} of {total:,.0f}",
    "calibrating": "Calibrating",
    "checking": "Checking the model with full solves: {done:,.0f} of {total:,.0f}",
    "comparing": "Calibrating on each series alone",
}


@dataclass(frozen=True)
class Activity:
    text: str
    fraction: float | None = None  # None where the end is not known


class Narrator:
    """Tells the time left in a stage from its pace so far."""

    def __init__(self) -> None:
        self._starts: dict[str, tuple[float, float]] = {}
        self._last: dict[str, float] = {}

    @property
    def _has_network(self) -> bool:
        return "learning" in self._last

    def __call__(self, progress: Progress) -> Activity:
        stage, now = progress.stage, time.perf_counter()
        if stage == "compiling" or progress.done < self._last.get(stage, 0):
            self._starts.clear()  # the pace so far says nothing of what follows
        self._last[stage] = progress.done
        began, first = self._starts.setdefault(stage, (now, progress.done))
        text = _STAGES[stage].format(done=progress.done, total=progress.total)
        if stage == "greedy" and self._has_network:
            text = "Validating the network"
        if progress.error is not None and math.isfinite(progress.error):
            text += f", error {scientific(progress.error)}"
        if not progress.total:
            return Activity(text)
        if self._has_network and stage != "snapshots":  # the end of a step is not that of the training
            return Activity(text, progress.done / progress.total)
        # At a shock, a greedy error rests for long before it falls.
        too_early = 0.5 * progress.total if stage == "greedy" else 0
        if max(first, too_early) < progress.done < progress.total:
            left = (now - began) * (progress.total - progress.done) / (progress.done - first)
            text += f" · about {duration(math.ceil(left))} left"
        return Activity(text, progress.done / progress.total)


def rounded(value: float) -> str:
    """Two digits, or all that stand before the point."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def probability(found: OutputStatistics, name: str, level: float, below: bool) -> str:
    """The estimate and its interval."""
    share, low, high = percents(*found.exceedance(name, level, below=below))
    return f"{share}, from {low} to {high}"


def event(name: str, level: float, below: bool) -> str:
    return f"P({name} {'<' if below else '>'} {level:.12g})"


def unanimity(found: OutputStatistics, name: str, level: float, below: bool) -> str:
    """A sentence, if the samples all lie on one side: then only one end of the interval says anything."""
    share, _, _ = found.exceedance(name, level, below=below)
    if found.full_samples or 0 < share < 1:
        return ""
    return f"{'Every' if share else 'No'} sample {'fell below' if below else 'passed'} it."


def gaps_seen(found: OutputStatistics) -> str:
    """What `model_error` is."""
    if isinstance(found.case, Case):
        return f"the largest gap seen in {counted(found.model_error_solves, 'full solve')}"
    return f"the largest gap seen in {counted(found.model_error_solves, 'cross-validated run')}"


def duration(seconds: float) -> str:
    for least, size, unit in ((7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (1e-3, 1e-3, "ms")):
        if seconds >= least:
            return f"{rounded(seconds / size)} {unit}"
    return f"{rounded(seconds * 1e6)} µs"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
