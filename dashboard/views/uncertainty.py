"""The Uncertainty tab: statistics of the solution under random parameters."""

from dashboard.actions.sampling import Estimates
from dashboard.actions.visit import Visit
from dashboard.narration import counted, duration, rounded, scientific
from dashboard.plots.figures import legend
from dashboard.plots.moments import MomentPlots
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.distribution import DistributionEditor
from rom.analysis.speed import Speed
from rom.uq.statistics import relative_difference


class UncertaintyView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        known = self.state.param
        self._distributions = w.stack()
        self._run = w.button("Run", "play_arrow", "Sample with these settings.", visit.sampler.run, variant="contained")
        self._stop = w.button("Stop", "stop", "End the sampling, and keep the estimate so far.", visit.sampler.stop)
        self._readout, self._legend, self._pane = (
            w.text_pane(min_height=24),
            w.text_pane(min_height=22),
            w.plot_pane(),
        )
        self.controls[:] = [
            self._distributions,
            w.beside(w.whole_number(known.samples, step=100), w.whole_number(known.seed)),
            w.beside(self._run, self._stop),
            w.switch(known.with_full),
        ]
        self.layout[:] = [self._readout, self._legend, self._pane]
        self.react(self._run_once, "model")
        self.react(self._draw, "estimates")
        self.react(self._tell, "estimates", "sampling_activity", "model", "training_activity", "speed")

    def build(self) -> None:
        case = self.state.case
        self._plots = MomentPlots(case.points, len(case.fields))
        self._pane.object = self._plots.root
        self._distributions[:] = [DistributionEditor(knob) for knob in self.state.knobs.values()]

    def _run_once(self) -> None:
        """The tab never stands empty: each new model is sampled when it first comes into view."""
        state = self.state
        if state.model and state.estimates is None and state.sampling_activity is None:
            self.visit.sampler.run()

    def _draw(self) -> None:
        found = self.state.estimates
        self._legend.object = legend(self._plots.update(found and found.reduced, found and found.full))

    def _tell(self) -> None:
        state = self.state
        self._run.disabled, self._stop.disabled = state.model is None, state.sampling_activity is None
        said = _figures(state.estimates, state.speed, state.sampling_activity is not None) if state.estimates else []
        if state.model is None:
            waiting = "starts as soon as the training ends" if state.training_activity else "needs a trained model"
            said.append(f"<span>Sampling {waiting}.</span>")
        self._readout.object = f'<div class="figures">{"".join(said)}</div>'


def _figures(found: Estimates, speed: Speed | None, running: bool) -> list[str]:
    reduced, full = found.reduced, found.full
    assert reduced is not None
    said = []
    for name, statistics in (("Reduced", reduced), ("Full", full)):
        if statistics:
            state = "" if statistics.complete else " so far" if running else ", stopped"
            said.append(
                w.figure_of(
                    f"{name}{state}:",
                    f"{counted(statistics.samples, 'sample')} in {duration(statistics.seconds)}",
                )
            )
    if full and full.complete:
        saved = full.seconds - reduced.seconds
        ratio = f"{duration(abs(saved))} ({rounded(full.seconds / reduced.seconds)}× as fast)"
        said.append(w.figure_of("Time saved" if saved >= 0 else "Time lost", ratio))
        gaps = (
            relative_difference(reduced.mean, full.mean),
            relative_difference(reduced.variance, full.variance),
        )
        said.append(w.figure_of("Mean, variance differ by", ", ".join(map(scientific, gaps))))
    elif speed and not full and not running:
        said.append(w.figure_of("In full, on one core: about", duration(speed.batch[0] * reduced.samples)))
    if reduced.fallbacks:
        said.append(w.figure_of("Diverged, and solved in full instead:", counted(reduced.fallbacks, "sample")))
    return said
