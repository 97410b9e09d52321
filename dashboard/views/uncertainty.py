"""The Uncertainty tab: statistics of the solution under random parameters."""

from html import escape
from typing import Any

import numpy as np

from dashboard.actions.visit import Visit
from dashboard.plots.convergence import ConvergencePlots
from dashboard.plots.figures import Key, legend, place_label
from dashboard.plots.moments import MomentPlots
from dashboard.plots.moments_plane import PlaneMomentPlots
from dashboard.plots.outputs import OutputPlots
from dashboard.plots.quantiles import PlaneQuantilePlots, QuantilePlots
from dashboard.plots.sensitivity import PlaneSensitivityPlots, SensitivityPlots
from dashboard.state import STUDIES
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.distribution import DistributionEditor
from dashboard.views.files import ResultDownloads, upload
from dashboard.views.findings import describe
from dashboard.views.outputs import OutputControls, describe_output
from dashboard.views.player import TimeSlider
from rom.errors import SettingError
from rom.geometry.mesh import Mesh
from rom.uq.statistics import Statistics


class UncertaintyView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        known, sampler = self.state.param, visit.sampler
        self._distributions = w.stack()
        self._run = w.button("Run", "play_arrow", "Sample with these settings.", sampler.run, variant="contained")
        self._stop = w.button("Stop", "stop", "End the sampling, and keep the estimate so far.", sampler.stop)
        self._estimator, self._nodes = w.select(known.estimator), w.whole_number(known.nodes)
        self._counts = w.beside(w.whole_number(known.samples), w.whole_number(known.seed))
        self._with_full, self._primitive, self._field = (
            w.switch(known.with_full),
            w.choice(known.primitive),
            w.select(known.field),
        )
        self._probe = w.count_slider(known.probe, start=0, end=1)
        self._readout, self._legend, self._pane = w.text_pane(min_height=42), w.text_pane(min_height=42), w.plot_pane()
        self._table_note = w.text_pane()
        forget = w.button(
            "Draw samples instead",
            "close",
            "Forget the table.",
            lambda: self.state.param.update(table=None),
            size="small",
        )
        self._table = w.stack(self._table_note, forget)
        self._outputs = OutputControls(self.state)
        self._study = w.choice(known.study, width=480, sizing_mode=None, margin=(7, 12))
        self.controls[:] = [
            self._outputs.panel,
            self._table,
            self._distributions,
            *(self._estimator, self._counts, self._nodes, w.beside(self._run, self._stop), self._with_full),
            *(self._probe, self._field, TimeSlider(self.state), self._primitive),
            upload(
                "Samples from a table",
                ".csv,.tsv,.txt,.xlsx",
                "Measured values, a column per parameter.",
                visit.importer.upload_table,
            ),
            ResultDownloads(self.state, "statistics", self._statistics),
        ]
        head = w.beside(self._study, self._legend)
        self.layout[:] = [head, self._readout, self._pane]
        self.react(self._arrange, "study", "estimator", "primitive", "table")
        self.react(sampler.run_if_needed, "model", "study", "frame", "primitive", "table")
        self.react(self._draw, "findings", "study", "field", "probe", "output", "threshold")
        self.react(
            self._tell,
            "findings",
            "study",
            "sampling_activity",
            "model",
            "training_activity",
            "speed",
            "output",
            "threshold",
        )

    def build(self) -> None:
        self._plots: dict[str, Any] = {}
        self._probed = False
        # The study of convergence, two levels and the full model's statistics all need a full solver.
        studies = {label: key for label, key in STUDIES.items() if self.state.has_solver or key != "convergence"}
        self._study.param.update(
            options=studies, value=self.state.study if self.state.study in studies.values() else "moments"
        )
        self._probe.end = self.state.case.grid.cells - 1
        self._distributions[:] = [DistributionEditor(knob) for knob in self.state.knobs.values()]

    def _arrange(self) -> None:
        """Only the controls that bear on the study are shown."""
        state = self.state
        collocating = state.study == "moments" and state.estimator == "collocation"
        excluded = ["collocation"] * (state.study in ("quantiles", "outputs"))
        excluded += ["two-level"] * (state.study == "quantiles" or not state.has_solver)
        if state.estimator in excluded:
            state.estimator = "random"
        estimating = state.study in ("moments", "quantiles", "outputs")
        drawing = not (state.table and estimating)
        self._estimator.param.update(visible=drawing and estimating, disabled_options=excluded)
        self._nodes.visible, self._counts.visible = drawing and collocating, drawing and not collocating
        self._table.visible, self._distributions.visible = not drawing, drawing
        if state.table:
            self._table_note.object = (
                f"<p>The samples are the {len(state.table[1]):,} rows of <b>{escape(state.table[0])}</b>.</p>"
            )
        self._with_full.visible, self._probe.visible = (
            state.study == "moments" and state.has_solver,
            state.study == "quantiles",
        )
        self._outputs.panel.visible = state.study == "outputs" and bool(state.measures)
        self._primitive.visible = state.case.fields != state.case.equation.primitives and state.study != "outputs"
        pictured = state.planar and state.study not in ("convergence", "outputs")
        w.offer_fields(self._field, state.fields, state.field, pictured)

    def _make_plots(self) -> Any:
        case, titles = self.state.case, {name: knob.title for name, knob in self.state.knobs.items()}
        mesh, line = case.grid if isinstance(case.grid, Mesh) else None, (case.points, len(case.fields))
        match self.state.study:
            case "moments":
                return PlaneMomentPlots(case) if mesh else MomentPlots(*line)
            case "quantiles":
                return PlaneQuantilePlots(mesh, self._pick) if mesh else QuantilePlots(*line, self._pick)
            case "sensitivity":
                labels = list(titles.values())
                return PlaneSensitivityPlots(mesh, labels) if mesh else SensitivityPlots(*line, labels)
            case "outputs":
                return OutputPlots(titles)
        return ConvergencePlots()

    def _statistics(self, reduced: bool) -> Statistics:
        found = self.state.findings.get(self.state.study if self.state.study in ("quantiles", "outputs") else "moments")
        if statistics := found and (found.reduced if reduced else found.full):
            return statistics
        raise SettingError(
            "There are no such statistics yet. Run “Mean ± std”, with “Full model too” for the full ones."
        )

    def _pick(self, cell: int) -> None:
        self.state.probe = cell

    def _draw(self) -> None:
        state = self.state
        if state.study not in self._plots:
            self._plots[state.study] = self._make_plots()
        plots = self._plots[state.study]
        keys = self._update(plots) if self._has_field() else []
        self._legend.object = legend(keys if state.study in state.findings else [])
        if self._pane.object is not (root := plots.root if state.study in state.findings else None):
            self._pane.object = root

    def _has_field(self) -> bool:
        """Statistics of the conserved fields may linger while those of a derived one are on their way."""
        found = self.state.findings.get(self.state.study)
        result = found and (found.reduced or found.sensitivities)
        return not result or self.state.study == "outputs" or self.state.field < len(result.fields)

    def _update(self, plots: Any) -> list[Key]:
        state, found = self.state, self.state.findings.get(self.state.study)
        reduced = found and found.reduced
        if state.study == "moments":
            return plots.update(reduced, found and found.full, state.field)
        if state.study == "outputs":
            return (
                plots.update(reduced, found.response, found.sensitivities, *self._outputs.show(reduced))
                if reduced
                else []
            )
        if state.study == "sensitivity":
            return plots.update(found and found.sensitivities, state.field)
        if state.study == "convergence":
            return plots.update(found.points if found else ())
        if reduced and not self._probed:
            self._probed, state.probe = True, state.probe or int(np.argmax(reduced.variance[state.field]))
        w.show_value(self._probe, place_label(state.case.points[state.probe]))
        return plots.update(reduced, state.field, state.probe)

    def _tell(self) -> None:
        state, found = self.state, self.state.findings.get(self.state.study)
        self._run.disabled, self._stop.disabled = state.model is None, state.sampling_activity is None
        said = (
            describe(found, state.model, state.speed, state.sampling_activity is not None)
            if found and state.study != "outputs"
            else []
        )
        caveat = state.model.caveat(state.step) if state.model else ""
        if state.study == "outputs" and found and found.reduced:
            chosen = self._outputs.chosen(found.reduced)
            said = describe_output(found.reduced, *chosen, checked=bool(found.response), fitted=not state.has_solver)
        elif state.study == "outputs" and not state.measures:
            said.append(
                "<span>This case has no outputs. Click a plot on Compare to add a gauge, or edit the case.</span>"
            )
        if found and not state.has_solver:
            caveat = found.caveat
            said.append("<span>The runs came with no solver, so there are no full solves to compare with.</span>")
        if state.model is None:
            waiting = "starts as soon as the training ends" if state.training_activity else "needs a trained model"
            said.append(f"<span>Sampling {waiting}.</span>")
        self._readout.object = f'<div class="figures">{"".join(said)}</div>{w.caution(caveat)}'
