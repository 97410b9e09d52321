"""The plots of the Compare tab in one dimension."""

from functools import cached_property, reduce
from typing import Any

import numpy as np

from dashboard.narration import scientific
from dashboard.plots import palette
from dashboard.plots.figures import WideningLimits, legend, room_needed
from dashboard.plots.lens import LensPlot
from dashboard.plots.profiles import STYLES, Profiles
from dashboard.state import State
from dashboard.views import widgets as w
from dashboard.views.compare_records import RecordsPanel
from dashboard.views.moment import Moment, curve_labels
from rom.analysis.fronts import Lens, drift, expected_totals
from rom.analysis.ranges import busy_cells
from rom.arrays import Floats
from rom.models.capabilities import Network, Sampling

_ROWS = (
    ("Position x", "Where the front crosses half its height."),
    ("Width, cells", "The front's height over its own largest jump between two cells."),
    ("Overshoot", "How far the solution leaves the values around the front, as a share of its height."),
    ("Total variation", "The sum of all jumps of this field. Ringing raises it."),
    (
        "Drift of totals",
        "The largest relative change of a conserved total that the flux through the ends does not explain.",
    ),
)


class LineComparison:
    def __init__(self, state: State) -> None:
        self._state, self._tab = state, state.compare
        self._profiles = Profiles(state.case.grid, len(state.case.fields))
        for field, plot in enumerate(self._profiles.solutions):
            plot.on_event("tap", lambda event, field=field: state.add_gauge(state.fields[field], event.x))
        self._legend = w.text_pane(min_height=22)
        self._limits: dict[bool, WideningLimits] = {}  # for primitive fields, and for conserved ones
        self._ringing: tuple[object, Any] = None, 0.0
        self._field = w.select(state.param.field)
        self._lower: dict[str, list[Any]] = {}  # each is made when it is first shown
        self._below = w.filling(across=True)
        self._points = w.switch(self._tab.param.show_points)
        self.controls = [self._field, self._points]
        head = w.beside(self._legend, w.choice(self._tab.param.below, width=280, sizing_mode=None, margin=(0, 12)))
        self.panes = [head, w.plot_pane(self._profiles.upper, 1.25), self._below]

    @cached_property
    def records(self) -> RecordsPanel:
        return RecordsPanel(self._state)

    @cached_property
    def _lens(self) -> LensPlot:
        return LensPlot()

    @cached_property
    def _table(self) -> Any:
        return w.text_pane(align="center", styles={"flex": "1 1 0", "min-width": "min-content"})

    def _lower_panes(self) -> list[Any]:
        if self._tab.below == "lens":
            return [w.plot_pane(self._lens.figure, 1.4), self._table]
        if self._tab.below == "records":
            return [self.records.panel]
        return [w.plot_pane(self._profiles.lower)]

    def draw(self) -> None:
        state = self._state
        if self._tab.below not in self._lower:
            self._lower[self._tab.below] = self._lower_panes()
        if self._below.objects != self._lower[self._tab.below]:
            self._below[:] = self._lower[self._tab.below]
        w.offer_fields(self._field, state.fields, state.field, self._tab.below == "lens")
        self._points.visible = isinstance(state.model, Sampling)
        if self._tab.ranges is None:
            return
        moment, stale = Moment.of(state), self._tab.comparison.stale
        curves, labels = moment.shown(state), curve_labels(state)
        names, ranges = list(state.fields), self._tab.ranges[int(state.primitive)].copy()
        bed = state.has_solver and state.case.bed
        if bed:  # hydraulic engineers draw the water on its bed
            names[0], ranges[0] = "level", self._tab.ranges[2, 0]
            curves = {name: state.case.with_level(values, moment.mus[name]) for name, values in curves.items()}
        elif isinstance(state.model, Network) and state.has_solver and "full" in curves:
            ranges = self._near_limits(ranges[: len(names)], curves["full"])
        self._profiles.label(names, self._with_ringing(ranges[: len(names)], curves))
        self._profiles.focus(busy_cells(state.case if state.has_solver else state.model))
        if bed:
            self._profiles.show_bed(state.case.bed_at(state.mu))
        self._profiles.update(curves, moment.cells, moment.waves, self._tab.below == "error" and not stale)
        self._profiles.show_gauges([place[0] for _, place in state.gauges])
        if stale:
            labels["full"] += ", catching up"
        keys = [(labels[name], STYLES[name], "line") for name in curves]
        if bed:
            keys.append(("Bed z", palette.BED, "band"))
        if len(moment.cells):
            keys.append(("Sample points", palette.REDUCED, "tick"))
        self._legend.object = legend(keys)
        if self._tab.below == "lens" and "full" in curves and not stale:
            self._inspect(moment, {name: values[state.field] for name, values in curves.items()}, labels)

    def _with_ringing(self, ranges: Floats, curves: dict[str, Floats]) -> Floats:
        """A model may leave the full solver's range. The room that it once needed stays, so that the axes rest."""
        state = self._state
        subject = state.model, state.second_model, state.primitive
        if self._ringing[0] != subject:
            self._ringing = subject, 0.0
        needed = [room_needed(ranges, curves[name]) for name in ("reduced", "second") if name in curves]
        self._ringing = subject, (room := reduce(np.maximum, needed, self._ringing[1]))
        return ranges + room * np.ptp(ranges, axis=1, keepdims=True) * np.array([-1, 1])

    def _near_limits(self, widest: Floats, shown: Floats) -> Floats:
        state, full = self._state, self._tab.comparison.full
        if state.primitive not in self._limits:
            history = state.case.derived(full.values, full.mu[None]) if state.primitive else full.values
            reached = np.column_stack([history.min(axis=(0, 2)), history.max(axis=(0, 2))])
            self._limits[state.primitive] = WideningLimits(widest, reached)
        return self._limits[state.primitive].holding(shown)

    def _inspect(self, moment: Moment, curves: dict[str, Floats], labels: dict[str, str]) -> None:
        state = self._state
        case, full = state.case, self._tab.comparison.full
        lens = Lens(case.points, curves["full"])
        self._lens.update(
            lens, curves, "level" if state.has_solver and case.bed and not state.field else state.fields[state.field]
        )
        earlier = state.steps[state.steps < moment.step]
        history = np.concatenate([full.values[: len(earlier)], moment.states["full"][None]])
        conserved = state.has_solver and not (case.source or case.bed or case.timeless)
        totals = (
            expected_totals(case, full.mu, history, np.append(earlier, moment.step) * case.step) if conserved else None
        )
        columns: dict[str, list[Any]] = {}
        for name in (name for name in curves if name != "exact"):
            front = lens.measure(curves[name])
            measured = ["no front", "–", "–", "–"]
            if front:
                measured = [
                    f"{front.position:.5g}",
                    f"{front.width:.2f}",
                    f"{front.overshoot:.2%}",
                    f"{front.variation:.4g}",
                ]
            unknown = "–" if case.timeless or not state.has_solver else "has a source"
            drifted = unknown if totals is None else scientific(drift(case, moment.states[name], totals))
            columns[name] = [*measured, drifted]
        heads = {name: labels[name].replace("e-", "e-\N{WORD JOINER}") for name in columns}  # 1e-3 stays on one line
        rows = ((label, tip, cells) for (label, tip), *cells in zip(_ROWS, *columns.values(), strict=True))
        self._table.object = w.table([(text, STYLES[name].colour) for name, text in heads.items()], rows)
