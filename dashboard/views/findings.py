"""The figures that sum up a study of the Uncertainty tab."""

from dashboard.actions.studies import Findings
from dashboard.narration import counted, duration, rounded, scientific
from dashboard.views.widgets import figure_of
from rom.analysis.speed import Speed
from rom.models.model import Model
from rom.uq.convergence import MOST_SEEDS, REFERENCE_FACTOR
from rom.uq.statistics import Statistics, relative_difference


def describe(found: Findings, model: Model, speed: Speed | None, running: bool) -> list[str]:
    unfinished = " so far:" if running else ", stopped at"
    said = []
    if found.points:
        said.append(
            f"<span>Root-mean-square errors over up to {MOST_SEEDS} seeds, against {REFERENCE_FACTOR} times as many "
            "Sobol samples of the reduced model. On the left, Monte Carlo, two-level and the full model lie on one "
            "another where they drew the same samples.</span>"
        )
    if indices := found.sensitivities:
        solves = f"{counted(indices.samples, 'sample')} of {len(indices.parameters) + 2} solves each"
        said.append(figure_of("Sobol indices" + (":" if indices.complete else unfinished), solves))
        if len(indices.parameters) == 1:
            said.append("<span>A single parameter causes all of the variance, so its indices are 1.</span>")
    for name, statistics in (("Reduced", found.reduced), ("Full", found.full)):
        if statistics:
            pairs = f" + {statistics.full_samples:,} full" if statistics.full_samples else ""
            cost = f"{counted(statistics.samples, 'sample')}{pairs} in {duration(statistics.seconds)}"
            said.append(figure_of(name + (":" if statistics.complete else unfinished), cost))
    if found.reduced:
        said += _savings(
            found.reduced, found.full, model, None if running or found.question.subject == "quantiles" else speed
        )
    result = found.reduced or found.sensitivities
    if result and result.fallbacks:
        said.append(figure_of("Diverged, and solved in full instead:", counted(result.fallbacks, "sample")))
    return said


def describe_clipping(found: Findings) -> list[str]:
    result = found.reduced or found.sensitivities
    if not (result and result.clipped):
        return []
    return [figure_of("Clipped where the flow is nearly dry or empty:", counted(result.clipped, "solve"))]


def _savings(reduced: Statistics, full: Statistics | None, model: Model, speed: Speed | None) -> list[str]:
    said = []
    if reduced.mean_band is not None:
        said.append(
            figure_of(
                "Mean known to ±", scientific(relative_difference(reduced.mean + reduced.mean_band, reduced.mean))
            )
        )
    if full and full.complete:
        saved = full.seconds - reduced.seconds
        gaps = relative_difference(reduced.mean, full.mean), relative_difference(reduced.variance, full.variance)
        ratio = f"{duration(abs(saved))} ({rounded(full.seconds / reduced.seconds)}× as fast)"
        said.append(figure_of("Time saved" if saved >= 0 else "Time lost", ratio))
        said.append(figure_of("Mean and variance differ by", " and ".join(map(scientific, gaps))))
        if saved > 0 and model.history:
            training = model.history[-1].seconds
            samples = float(f"{training / saved * reduced.samples:.2g}")
            said.append(figure_of(f"{duration(training)} of training pay after", counted(int(samples) or 1, "sample")))
    elif speed and not full:
        said.append(figure_of("In full, on one core: about", duration(speed.batch[0] * reduced.samples)))
    return said
