"""The Uncertainty tab: statistics of the solution under random parameters."""

from html import escape
from typing import Any

import numpy as np

from dashboard.actions.sampling import chosen_event
from dashboard.actions.studies import Findings
from dashboard.actions.visit import Visit
from dashboard.control import ESTIMATES
from dashboard.plots.convergence import ConvergencePlots
from dashboard.plots.exceedance import ExceedancePlots
from dashboard.plots.figures import Key, legend, place_label
from dashboard.plots.moments import MomentPlots
from dashboard.plots.moments_plane import PlaneMomentPlots
from dashboard.plots.outputs import OutputPlots
from dashboard.plots.pictures import mark_gauges
from dashboard.plots.quantiles import PlaneQuantilePlots, QuantilePlots
from dashboard.plots.sensitivity import PlaneSensitivityPlots, SensitivityPlots
from dashboard.state import STUDIES
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.distribution import CorrelationEditor, input_rows
from dashboard.views.field_choice import FieldChoice
from dashboard.views.files import ResultDownloads
from dashboard.views.findings import describe, describe_clipping
from dashboard.views.outputs import LevelControl, OutputControls, describe_held, describe_output
from dashboard.views.player import TimeSlider
from dashboard.views.uploads import upload
from rom.uq.arrival_statistics import ArrivalStatistics
from rom.uq.output_statistics import OutputStatistics


class UncertaintyView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._tab = self.state.uncertainty
        known, sampler = self._tab.param, visit.sampler
        self._distributions = w.stack()
        self._run = w.button("Run", "play_arrow", "Sample with these settings.", sampler.run, variant="contained")
        self._stop = w.button("Stop", "stop", "End the sampling, and keep the estimate so far.", sampler.stop)
        self._estimator, self._nodes = w.select(known.estimator), w.whole_number(known.nodes)
        self._counts = w.beside(w.whole_number(known.samples), w.whole_number(known.seed))
        self._with_full, self._primitive, self._field = (
            w.switch(known.with_full),
            w.choice(self.state.param.primitive),
            FieldChoice(self.state),
        )
        self._probe = w.place_slider(known.probe, lambda: self.state.case.grid)
        self._readout, self._legend, self._pane = w.text_pane(min_height=42), w.text_pane(min_height=42), w.plot_pane()
        self._table_note = w.text_pane()
        forget = w.button(
            "Draw samples instead",
            "close",
            "Forget the table.",
            lambda: self._tab.param.update(table=None),
            size="small",
        )
        self._table = w.stack(self._table_note, forget)
        self._outputs, self._level = OutputControls(self.state), LevelControl(self.state)
        self._mapped = w.choice(known.mapped)
        self._correlations = CorrelationEditor(self.state)
        self._largest, self._time = w.switch(known.largest), w.stack(TimeSlider(self.state))
        self._study = w.choice(known.study, width=480, sizing_mode=None, margin=(7, 12))
        downloads = ResultDownloads(self.state)
        self.controls[:] = [
            self._mapped,
            self._outputs.panel,
            self._field.panel,
            self._level.slider,
            self._table,
            self._distributions,
            *(self._estimator, self._counts, self._nodes, w.beside(self._run, self._stop), self._with_full),
            *(self._probe, self._largest, self._time, self._primitive),
            upload(
                "Samples from a table",
                ".csv,.tsv,.txt,.xlsx",
                "Measured values, a column per parameter.",
                visit.importer.upload_table,
                self.state.warn,
            ),
            downloads,
        ]
        head = w.beside(self._study, self._legend)
        self.layout[:] = [head, self._readout, self._pane]
        subject = ["primitive"]
        subject += [f"uncertainty.{name}" for name in ("study", "mapped", "table", "largest", "arrival", "above")]
        self.react(self._arrange, *subject, "uncertainty.estimator")
        self.react(self._field.show, *subject, "field")
        self.react(self._correlations.show, "uncertainty.correlation")
        self.react(sampler.run_if_needed, *subject, "model", "frame")
        results = [f"uncertainty.{name}" for name in ("findings", "study", "mapped", "output", "threshold", "side")]
        self.react(self._draw, *results, "field", "gauges", "uncertainty.probe", "uncertainty.level")
        self.react(downloads.offer, *subject, "uncertainty.findings", "model")
        self.react(self._tell, *results, "model", "speed", "train.activity", "uncertainty.activity")

    def build(self) -> None:
        self._plots: dict[str, Any] = {}
        self._marked: dict[str, Any] = {}  # by study, the added gauges that its pictures show
        self._probed = False
        # The study of convergence, two levels and the full model's statistics all need a full solver.
        studies = {label: key for label, key in STUDIES.items() if self.state.has_solver or key != "convergence"}
        self._study.param.update(
            options=studies, value=self._tab.study if self._tab.study in studies.values() else "moments"
        )
        self._probe.end = self.state.case.grid.cells - 1
        self._distributions[:] = [*input_rows(self.state), self._correlations.panel]
        self._correlations.open_case()

    def _arrange(self) -> None:
        """Only the controls that bear on the study are shown."""
        state, study = self.state, self._tab.sampled
        arrival, excluded = self._tab.shows_arrival, []
        if study in ("quantiles", "outputs") or arrival:
            excluded.append("collocation")
        if study == "quantiles" or arrival or not state.has_solver:
            excluded.append("two-level")
        if self._tab.estimator in excluded:
            self._tab.estimator = "random"
        collocating = study == "moments" and self._tab.estimator == "collocation"
        estimating = study in ESTIMATES
        drawing = not (self._tab.table and estimating)
        self._estimator.param.update(visible=drawing and estimating, disabled_options=excluded)
        self._nodes.visible, self._counts.visible = drawing and collocating, drawing and not collocating
        self._table.visible, self._distributions.visible = not drawing, drawing
        if table := self._tab.table:
            self._table_note.object = (
                f"<p>The samples are the {len(table.content):,} rows of <b>{escape(table.name)}</b>.</p>"
            )
        self._with_full.visible = study == "moments" and state.has_solver
        self._mapped.visible = self._tab.study == "outputs" and state.planar
        self._probe.visible = self._tab.study == "quantiles"
        self._level.slider.visible = study == "quantiles" and state.planar
        self._largest.visible = study != "outputs" and not state.case.timeless and not arrival
        self._time.visible = not (self._tab.takes_largest or arrival)
        self._outputs.panel.visible = study == "outputs" and bool(state.measures)
        has_two_kinds = state.case.fields != state.case.equation.primitives
        self._primitive.visible = has_two_kinds and study != "outputs" and not arrival

    def _make_plots(self, study: str) -> Any:
        titles = {name: knob.title for name, knob in self.state.knobs.items()}
        inputs = [titles.get(name, f"Random field {name}") for name in self.state.case.parameters.inputs]
        if study == "outputs":
            return OutputPlots(titles, inputs)
        if study == "map":
            return ExceedancePlots(self.state.case)
        if study == "convergence":
            return ConvergencePlots()
        make = self._make_pictures if self.state.planar else self._make_lines
        return make(study, inputs)

    def _make_lines(self, study: str, labels: list[str]) -> Any:
        grid, fields = self.state.case.grid, len(self.state.case.fields)
        if study == "moments":
            return MomentPlots(grid, fields)
        if study == "quantiles":
            return QuantilePlots(grid, fields, self._pick)
        return SensitivityPlots(grid, fields, labels)

    def _make_pictures(self, study: str, labels: list[str]) -> Any:
        case = self.state.case
        if study == "moments":
            return PlaneMomentPlots(case)
        if study == "quantiles":
            return PlaneQuantilePlots(case, self._pick)
        return PlaneSensitivityPlots(case, labels)

    def _pick(self, cell: int) -> None:
        self._tab.probe = cell

    def _draw(self) -> None:
        study = "map" if self._tab.shows_map else self._tab.study
        if study not in self._plots:
            self._plots[study] = self._make_plots(study)
        plots, has_findings = self._plots[study], self._tab.sampled in self._tab.findings
        keys = self._update(plots) if self._has_field() else []
        self._legend.object = legend(keys if has_findings else [])
        if self._marked.get(study, ()) != self.state.gauges:
            self._marked[study] = self.state.gauges
            mark_gauges(plots.root, self.state.measures)
        root = plots.root if has_findings else None
        if self._pane.object is not root:
            self._pane.object = root

    def _has_field(self) -> bool:
        """Statistics of the conserved fields may linger while those of a derived one are on their way."""
        found = self._tab.findings.get(self._tab.sampled)
        result = found and (found.reduced or found.sensitivities)
        if not result or self._tab.sampled == "outputs":
            return True
        if isinstance(result, ArrivalStatistics) or self._tab.shows_arrival:
            return isinstance(result, ArrivalStatistics) and self._tab.shows_arrival
        return self.state.field < len(result.fields)

    def _update(self, plots: Any) -> list[Key]:
        state, study = self.state, self._tab.sampled
        found = self._tab.findings.get(study)
        reduced = found and found.reduced
        field = 0 if self._tab.shows_arrival else state.field
        if study == "moments":
            return plots.update(reduced, found and found.full, field)
        if study == "outputs":
            return self._update_outputs(plots, found) if reduced else []
        if study == "sensitivity":
            return plots.update(found and found.sensitivities, field)
        if study == "convergence":
            return plots.update(found.points if found else ())
        if self._tab.shows_map:
            return plots.update(reduced, field, self._level.show(reduced, field)) if reduced else []
        if reduced and not self._probed:
            spread = np.nan_to_num(reduced.variance[field], posinf=0)
            self._probed, self._tab.probe = True, self._tab.probe or int(np.argmax(spread))
        w.show_value(self._probe, place_label(state.case.grid, self._tab.probe))
        if reduced and state.planar:
            plots.chance.show(reduced, field, self._level.show(reduced, field))
        return plots.update(reduced, field, self._tab.probe)

    def _update_outputs(self, plots: Any, found: Findings) -> list[Key]:
        assert isinstance(found.reduced, OutputStatistics)
        name, level = self._outputs.show(found.reduced)
        below, no_indices = self._tab.below, found.no_indices
        keys = plots.update(found.reduced, found.response, found.sensitivities, name, level, below, no_indices)
        return keys + plots.series.update(found.series, name, self.state.measures.get(name))

    def _tell(self) -> None:
        state, study = self.state, self._tab.sampled
        found = self._tab.findings.get(study)
        self._run.disabled, self._stop.disabled = state.model is None, self._tab.activity is None
        said = (
            describe(found, state.model, state.speed, self._tab.activity is not None)
            if found and study != "outputs"
            else []
        )
        caveat = state.model.caveat(state.step) if state.model else ""
        if found and state.model and found.question.arguments["time"] == "max":
            said.insert(0, "<span>Of each point's <b>largest value over time</b>.</span>")
            caveat = state.model.largest_caveat()
        if found and state.model and (above := found.question.arguments.get("above")):
            counted = ", over the samples in which it comes" if study == "moments" else ""
            said.insert(0, f"<span>Of the <b>time at which the depth passes {above:g} m</b>{counted}.</span>")
            caveat = state.model.largest_caveat()
        elif self._tab.arrival and study in ("convergence", "sensitivity"):
            said.append("<span>This study cannot take the time of arrival, which may never come.</span>")
        if study == "outputs" and found and found.reduced:
            chosen = chosen_event(self._tab, found.reduced)
            said = describe_output(found.reduced, *chosen, below=self._tab.below, checked=bool(found.response))
            said += describe_held(found.response, state.knobs)
            if found.no_series:
                said.append(f"<span>There is no band against time. {escape(found.no_series)}</span>")
        elif study == "outputs" and not state.measures:
            said.append(
                "<span>This case has no outputs. Click a plot on Compare to add a gauge, or edit the case.</span>"
            )
        if self._tab.table and study not in ESTIMATES:
            source = escape(self._tab.table.name)
            said.append(
                f'<span class="bad">This study draws from the distributions at the left, not from {source}.</span>'
            )
        if found and not state.has_solver:
            caveat = found.caveat
            said.append("<span>The runs came with no solver, so there are no full solves to compare with.</span>")
        if found:
            said += describe_clipping(found)
            caveat = f"{caveat} {found.records_caveat}".strip()
        if state.model is None:
            waiting = "starts as soon as the training ends" if state.train.activity else "needs a trained model"
            said.append(f"<span>Sampling {waiting}.</span>")
        self._readout.object = f'<div class="figures">{"".join(said)}</div>{w.caution(caveat)}'
