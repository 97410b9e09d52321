"""The one table of methods. A new method is a folder and a row here.

A row names its classes, and `Method.load` imports them when they are needed. That is the one way by which the rest of
the engine reaches a method.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any, Literal

BASES = ("shared", "per-field")
CRITERIA = ("error", "indicator")
USUAL_METHOD = "local"
# It trains in seconds, so the page opens with it where a case names no method. It shares the usual one's tolerance.
QUICK_METHOD = "aligned"
WIDE_METHOD = "neural"
AUTO = "auto"  # the quick one, and the wide one if that fails: see auto.py
_GLOBAL_OPTIONS = ("criterion", "basis", "training", "max_modes", "max_points")


@dataclass(frozen=True)
class Method:
    title: str
    summary: str
    tol: float  # the usual one
    options: tuple[str, ...]  # the settings that bear on it
    training: str  # its `Training`
    model: str  # its `Model`
    measure: str  # what its error falls against
    fitted: str = ""  # its `Fitted` model, if it can serve `rom.fit`
    record_fit: str = ""  # the fit of an output's record, which this method lends to the others
    in_paper: bool = False
    fits_solutions: bool = False  # and does not solve the equations
    size: Callable[[Any], int] | None = None  # that measure, of a `Step`; without one, the steps are counted

    def load(self, role: Literal["training", "model", "fitted", "record_fit"]) -> Any:
        return resolve_name(getattr(self, role))


METHODS = {
    "pod-greedy": Method(
        title="POD-Greedy",
        summary="First picks the magic points. Then each step adds modes from the parameter with the worst error.",
        tol=1e-2,
        options=_GLOBAL_OPTIONS,
        training="rom.projection.offline.pod_greedy:PodGreedy",
        model="rom.projection.models:GlobalModel",
        measure="Basis size: modes N",
        in_paper=True,
        size=lambda step: step.modes,
    ),
    "podeim": Method(
        title="PODEIM-Greedy",
        summary="Grows modes and magic points together, and discards new modes that do not lower the error.",
        tol=1e-2,
        options=_GLOBAL_OPTIONS,
        training="rom.projection.offline.podeim:Podeim",
        model="rom.projection.models:GlobalModel",
        measure="Size: modes N + magic points M",
        in_paper=True,
        size=lambda step: step.modes + step.points,
    ),
    "local": Method(
        title="Local bases",
        summary="Gives each window of time and each box of parameters its own small basis. It keeps shocks sharp.",
        tol=1e-3,
        options=("max_modes", "max_points", "max_boxes"),
        training="rom.projection.offline.local:Local",
        model="rom.projection.models:LocalModel",
        measure="Refinement step",
    ),
    "aligned": Method(
        title="Aligned",
        summary="Fits full solves in a frame that moves with their fronts. It does not solve the equations.",
        tol=1e-3,
        options=("max_boxes", "max_solves"),
        training="rom.aligned.training:Aligned",
        model="rom.aligned.model:AlignedModel",
        fitted="rom.aligned.fitted:FittedModel",
        measure="Full solves",
        fits_solutions=True,
        size=lambda step: step.full_solves or 0,
    ),
    "neural": Method(
        title="Neural",
        summary="Trains a small network on full solves, for wide ranges and any time. It does not solve the equations.",
        tol=5e-2,
        options=("max_solves", "seed"),
        training="rom.neural.training:Neural",
        model="rom.neural.model:NeuralModel",
        fitted="rom.neural.fitted:FittedNetwork",
        record_fit="rom.neural.records:RecordFit",
        measure="Training iterations",
        fits_solutions=True,
        size=lambda step: step.learning.curve[-1].iteration if step.learning else 0,
    ),
}
METHODS[AUTO] = replace(
    METHODS[QUICK_METHOD],
    title="Automatic",
    summary="Starts as Aligned. If that plainly fails to converge, it hands its solves to Neural.",
    options=("max_boxes", "max_solves", "seed"),
)
