"""The figures that sum up a study of the Uncertainty tab."""

from dashboard.actions.sampling import Findings
from dashboard.narration import counted, duration, rounded, scientific
from dashboard.views.widgets import figure_of
from rom.analysis.speed import Speed
from rom.uq.convergence import REFERENCE_FACTOR
from rom.uq.statistics import Statistics, relative_difference


def describe(found: Findings, speed: Speed | None, running: bool) -> list[str]:
    unfinished = " so far:" if running else ", stopped at"
    said = []
    if found.points:
        said.append(
            f"<span>Errors are against {REFERENCE_FACTOR} times as many Sobol samples of the reduced model.</span>"
        )
    if indices := found.sensitivities:
        solves = f"{counted(indices.samples, 'sample')} of {len(indices.parameters) + 2} solves each"
        said.append(figure_of("Sobol indices" + (":" if indices.complete else unfinished), solves))
    for name, statistics in (("Reduced", found.reduced), ("Full", found.full)):
        if statistics:
            pairs = f" + {statistics.full_samples:,} full" if statistics.full_samples else ""
            cost = f"{counted(statistics.samples, 'sample')}{pairs} in {duration(statistics.seconds)}"
            said.append(figure_of(name + (":" if statistics.complete else unfinished), cost))
    if found.reduced:
        said += _savings(found.reduced, found.full, None if running else speed)
    if (result := found.reduced or found.sensitivities) and result.fallbacks:
        said.append(figure_of("Diverged, and solved in full instead:", counted(result.fallbacks, "sample")))
    return said


def _savings(reduced: Statistics, full: Statistics | None, speed: Speed | None) -> list[str]:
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
    elif speed and not full:
        said.append(figure_of("In full, on one core: about", duration(speed.batch[0] * reduced.samples)))
    return said
