"""The Compare tab: the full and the reduced solution under the sliders."""

from html import escape

from dashboard.actions.visit import Visit
from dashboard.narration import duration, scientific
from dashboard.plots.residuals import ResidualPlot
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.drawing import drawing_of
from dashboard.views.files import ResultDownloads
from dashboard.views.knob import knob_controls
from dashboard.views.outputs import OutputTable
from dashboard.views.player import Player
from rom.models.capabilities import Fitted

_ABOVE_WORST = (
    '<span class="bad" title="The training tried only some parameters, and the model is worse at these. '
    'Train with a smaller tolerance, or narrow the ranges.">above the worst seen</span>'
)


def _exceeds(error: float, worst_seen: float) -> bool:
    """In the digits that are shown."""
    return error > worst_seen and scientific(error) != scientific(worst_seen)


class CompareView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._tab = self.state.compare
        known = self._tab.param
        self._knobs, self._options = w.stack(), w.stack()
        self._primitive = w.choice(self.state.param.primitive)
        self._sizes = [w.count_slider(size, start=1, end=2) for size in (known.modes, known.points)]
        self._readout = w.text_pane(min_height=24)
        downloads = ResultDownloads(self.state)
        self._second, self._offer_methods = w.select_among(
            known.second_choice, lambda: self.state.refused_methods, margin=(10, 12, 4, 12)
        )
        self._outputs = OutputTable(self.state)
        self._run, self._player = w.select(known.run, margin=(10, 12, 4, 12)), Player(self.state).__panel__()
        self._run.param.watch(self._go_to_run, "value")
        self._residuals, self._settling = ResidualPlot(), w.stack()
        self.controls[:] = [
            self._run,
            self._knobs,
            self._player,
            self._settling,
            *self._sizes,
            self._outputs.panel,
            self._primitive,
            self._options,
            self._second,
            downloads,
        ]
        self.react(self._fit_sizes, "model", "second_model")
        self.react(downloads.offer, "model", "second_model")
        self.react(visit.comparer.refresh, *self.state.paths_bearing_on("compare"), "model", "second_model")
        self.react(visit.comparer.refresh_records, "compare.comparison", "gauges", "compare.below")
        self.react(self._outputs.draw, "compare.comparison", "compare.records", "frame", "gauges")
        self.react(self._draw_records, "compare.comparison", "compare.records", "gauges", "compare.below")
        self.react(lambda: self._residuals.update(self._tab.residuals), "compare.residuals")
        self.react(self._offer_runs, "model")
        self.react(
            lambda: self._plots.draw(),
            "compare.comparison",
            "frame",
            "primitive",
            "compare.show_points",
            "compare.ranges",
            "compare.below",
            "field",
            "compare.show_mesh",
            "compare.shading",
            "gauges",
        )
        self.react(self._tell, "compare.comparison", "model", "train.activity", "frame")

    def build(self) -> None:
        case = self.state.case
        self._plots = drawing_of(case).comparison(self.state)
        self._knobs[:] = knob_controls(self.state)
        self._primitive.visible = case.equation.primitives != case.fields
        self._second.visible, self._player.visible = self.state.has_solver, not case.timeless
        steady = case.timeless and self.state.has_solver
        self._settling[:] = [w.plot_pane(self._residuals.figure, height=130)] if steady else []
        self._offer_methods()
        self._options[:] = self._plots.controls
        self.layout[:] = [self._readout, *self._plots.panes]

    def hide(self) -> None:
        super().hide()
        self.state.playing = False

    def _draw_records(self) -> None:
        if self._tab.below == "records":
            self._plots.records.draw()

    def _offer_runs(self) -> None:
        model = self.state.model
        self._run.visible = isinstance(model, Fitted)
        if isinstance(model, Fitted) and self._tab.run < 0:
            self._run.param.update(options={f"{n + 1}: {label}": n for n, label in enumerate(model.labels)}, value=0)
            self._tab.run = 0  # the select may have kept its 0 from the model before, and then tells nobody
            self._go_to_run(None)

    def _go_to_run(self, _: object) -> None:
        state = self.state
        if isinstance(state.model, Fitted) and self._run.value >= 0:
            for knob, value in zip(state.knobs.values(), state.model.solved[self._run.value].tolist(), strict=True):
                knob.value = value

    def _fit_sizes(self) -> None:
        model = self.state.global_model
        whose = "" if model is self.state.model else ", second model"
        for slider, name, most in zip(self._sizes, ("modes", "points"), model.sizes if model else (0, 0), strict=True):
            slider.param.update(visible=bool(most > 1), end=max(most, 2), label=self._tab.param[name].label + whose)

    def _errors(self, label: str, which: int) -> str:
        """Of the first or the second model: at the time shown, beside the worst."""
        errors, now, worst = self._tab.comparison.frame_errors[which], "…", "…"
        if errors is not None:
            now, worst = scientific(errors[min(self.state.frame, len(errors) - 1)]), scientific(errors.max())
        if self.state.case.timeless:
            return w.figure_of(label, now)
        if which:  # the first has said what they are
            return f"<span>{label} <b>{now}</b>, worst <b>{worst}</b></span>"
        return f"<span>{label} at this time <b>{now}</b>, worst over time <b>{worst}</b></span>"

    def _tell(self) -> None:
        state = self.state
        comparison, said = self._tab.comparison, []
        full, reduced, error = comparison.full, comparison.reduced, comparison.errors[0]
        if reduced is None:
            if state.train.activity:
                waiting = "is in training"
            elif state.model:
                waiting = "is being solved"
            else:
                waiting = "is not trained yet"
            said.append(f"<span>The reduced model {waiting}. Meanwhile, the sliders move the full solution.</span>")
        elif not state.has_solver:
            alone = "<span>No run has these parameters, and there is no solver to make one. Choose a run.</span>"
            said.append(alone if error is None else self._errors("Error against this run, fitted without it,", 0))
        elif reduced.failure is None:
            said.append(self._errors("Error", 0))
            if error is not None and reduced.model is state.model and _exceeds(error, state.model.record.error):
                said.append(_ABOVE_WORST)
            said.append(w.figure_of("Indicator", scientific(reduced.indicator)))
            said.append(w.figure_of("Reduced solve", duration(reduced.seconds)))
        other = comparison.errors[1]
        if comparison.second and other is not None:
            failure = comparison.second.failure
            diverged = w.figure_of("Second model:", f"diverged at step {failure}")
            said.append(self._errors("Second model:", 1) if failure is None else diverged)
        if full and state.has_solver:
            said.append(w.figure_of("Full solve", duration(full.seconds)))
        if full and full.settling:
            said.append(f"<span>Settled: {escape(full.settling.rule)}.</span>")
        text = f'<div class="figures">{"".join(said)}</div>'
        if full and full.settling:
            text += w.caution(" ".join(full.settling.cautions))
        if reduced and reduced.failure is not None:
            explanation = escape(reduced.model.explain_failure(reduced.mu, reduced.failure))
            text = f'<p class="notice error" role="alert">{explanation} The plots stop at its last good step.</p>'
        elif reduced:
            text += w.caution(reduced.model.caveat(state.step) or reduced.model.coverage_caveat(reduced.mu[None]))
        self._readout.object = text
