"""What the Schemes tab shows of an experiment: its plots, its table, and why a scheme broke down."""

from html import escape
from typing import Any

import numpy as np

from dashboard.narration import duration, scientific
from dashboard.plots import palette
from dashboard.plots.figures import field_label, follow, legend, set_range
from dashboard.plots.schemes import STYLES, SchemePlots
from dashboard.state import State
from dashboard.views import widgets as w
from rom.analysis.accuracy import Reference
from rom.analysis.characteristics import characteristics
from rom.analysis.fronts import Lens, total_variation
from rom.analysis.laboratory import Experiment, SchemeRun
from rom.analysis.ranges import busy_span
from rom.arrays import Floats

_TRUE_POINTS = 1_600
_ROWS = {
    "L1 error": "The integral of the distance from the true solution, in the field that is shown.",
    "Order": "How fast the error falls from 400 to 800 cells. WENO5 takes shorter steps for this.",
    "Width, cells": "The height of the front in the lens, over its own largest jump between two cells.",
    "Overshoot": "How far the solution leaves the values around that front, as a share of its height.",
    "Total variation": "The sum of all jumps of this field. Ringing raises it.",
    "Run time": "Of one solve, on one core of the server.",
}


class SchemeResults:
    def __init__(self, state: State) -> None:
        self._state, self._lab, self._plots = state, state.laboratory, SchemePlots()
        self._legend, self._failures = w.text_pane(min_height=22), w.text_pane()
        self._table = w.text_pane(styles={"min-width": "min-content"})
        self._lower = {name: w.plot_pane(plot) for name, plot in self._plots.lower.items()}
        self._below = w.filling(grow=1.15)
        self._drawn: object = None
        self._framed: object = None
        beside = w.filling(w.choice(self._lab.param.lower, margin=(2, 12)), self._table)
        below = w.filling(self._below, beside, across=True)
        self.panes = [self._legend, self._failures, w.plot_pane(self._plots.upper, 1.1), below]

    def draw(self) -> None:
        state, lab = self._state, self._lab
        if self._below.objects != [self._lower[lab.lower]]:
            self._below[:] = [self._lower[lab.lower]]
        for pane in self.panes[1:]:  # they may still hold another case
            pane.styles = pane.styles | {"opacity": "1" if lab.outcome else "0"}
        if lab.outcome is None or not state.has_laboratory:
            self._legend.object = f'<p class="hint" role="status">{escape(lab.note or "Solving…")}</p>'
            return
        experiment, runs = lab.outcome
        frame, x = min(state.frame, len(experiment.steps) - 1), experiment.case.points
        time = experiment.case.time_at(experiment.steps[frame])
        curves = {slot: self._shown(experiment, run.values[[frame]])[0] for slot, run in runs.items()}
        of, reference = lab.reference or (None, None)
        dense = np.linspace(x[0], x[-1], max(_TRUE_POINTS, len(x)))
        true, pilot = None, self._shown(experiment, experiment.pilot)
        if of and reference:
            true = dense, self._shown(of, reference.at(dense, time)[None])[0]
        self._plots.show_solutions(x, curves, true, field_label(state.fields[state.field]))
        self._frame_plot(experiment, pilot, [curves[slot] for slot, run in runs.items() if run.failure], true)
        lens = Lens(x, true[1], dense) if true else Lens(x, next(iter(curves.values()), 0 * x))
        drawn = lab.lower, lab.outcome, lab.study, lab.chosen, state.field, state.primitive
        if lab.lower == "lens":
            self._plots.show_lens(lens, x, curves, true)
        elif self._drawn != drawn:
            self._drawn = drawn  # these plots hold all times
            self._draw_history(experiment, runs)
        current = reference if of is experiment else None
        self._tell(runs, reference)
        self._tabulate({slot: self._figures(run, frame, curves[slot], lens, current) for slot, run in runs.items()})

    def _shown(self, experiment: Experiment, states: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a vacuum has no velocity
            shown = experiment.case.reported(states, experiment.mu[None]) if self._state.primitive else states
        return shown[:, self._state.field]

    def _frame_plot(self, experiment: Experiment, pilot: Floats, broken: list[Floats], true: Any) -> None:
        """The axes hold all times, so that they rest during Play."""
        plot, x = self._plots.upper, experiment.case.points
        if self._framed is not experiment.original:  # Reset shows all
            self._framed, grid = experiment.original, experiment.case.line
            set_range(plot.x_range, grid.low, grid.high)
            start, end = np.linspace(x[0], x[-1], pilot.shape[1])[busy_span(experiment.pilot)][[0, -1]]
            plot.x_range.update(start=start, end=end)
        values = np.concatenate([pilot.ravel(), *broken, true[1] if true else []])
        follow(plot.y_range, float(np.nanmin(values)), float(np.nanmax(values)), 0.18)

    def _draw_history(self, experiment: Experiment, runs: dict[int, SchemeRun]) -> None:
        lab, case, times = self._lab, experiment.case, experiment.case.time_at(experiment.steps)
        if lab.lower == "order" and lab.study:
            known = {slot: lab.study.errors.get(run.scheme) for slot, run in runs.items()}
            kind, field = int(self._state.primitive), self._state.field
            errors = {slot: values[:, kind, field] for slot, values in known.items() if values is not None}
            self._plots.show_order(lab.study.cells, errors)
        elif lab.lower == "plane" and (run := runs.get(lab.chosen)):
            paths = characteristics(case, experiment.mu, run.values, run.times)
            self._plots.show_plane(
                case.points, np.minimum(times, run.times), self._shown(experiment, run.values), paths
            )
        elif lab.lower == "variation":
            ring = case.grid.period is not None
            variations = {
                slot: np.where(run.times < times, np.nan, total_variation(self._shown(experiment, run.values), ring))
                for slot, run in runs.items()
            }
            self._plots.show_variation(times, variations)

    def _tell(self, runs: dict[int, SchemeRun], reference: Reference | None) -> None:
        keys = [(run.scheme.title, STYLES[slot], "line") for slot, run in runs.items()]
        self._legend.object = legend(keys + ([(reference.title, palette.EXACT, "line")] if reference else []))
        failures = [run.failure for run in runs.values() if run.failure]
        if len(failures) > 1 and self._lab.cfl > 1:  # all for the same reason
            failures = [f"{len(failures)} schemes break down. {failures[0]}"]
        if failures:
            failures.append("Shown is the last good step.")
        text = self._lab.note or " ".join(failures)
        self._failures.object = f'<p class="notice info" role="status">{escape(text)}</p>' if text else ""

    def _figures(self, run: SchemeRun, frame: int, curve: Floats, lens: Lens, true: Reference | None) -> list[str]:
        (experiment, _), study, field = self._lab.outcome, self._lab.study, self._state.field
        if run.times[frame] < experiment.case.time_at(experiment.steps[frame]):
            return ["broke down", *["–"] * (len(_ROWS) - 1)]
        front, order, primitive = lens.measure(curve), "…", self._state.primitive
        if study and run.scheme in study.errors:
            measured = study.order(run.scheme, field, primitive)
            order = f"{measured:.2f}" if np.isfinite(measured) else "–"
        return [
            scientific(true.errors(experiment, run.values[frame], run.times[frame], primitive)[field]) if true else "…",
            order,
            f"{front.width:.2f}" if front else "–",
            f"{front.overshoot:.1%}" if front else "–",
            f"{total_variation(curve, experiment.case.grid.period is not None):.4g}",
            duration(run.seconds),
        ]

    def _tabulate(self, columns: dict[int, list[str]]) -> None:
        rows = [
            (label, tip, cells)
            for (label, tip), *cells in zip(_ROWS.items(), *columns.values(), strict=True)
            if label != "Order" or self._lab.lower == "order"
        ]
        self._table.object = w.table([(f"Scheme {slot + 1}", STYLES[slot].colour) for slot in columns], rows)
