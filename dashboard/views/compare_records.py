"""The lower plots of the Compare tab that show the gauges over time."""

import numpy as np

from dashboard.actions.recording import plotted_gauges
from dashboard.plots.figures import legend
from dashboard.plots.gauges import MEASURED, GaugePlots
from dashboard.state import State
from dashboard.views import widgets as w
from rom.analysis.gauges import CREDITS


class RecordsPanel:
    def __init__(self, state: State) -> None:
        self._state, self._plots = state, GaugePlots({}, state.case, state.case_key)
        self._pane, self._note = w.plot_pane(), w.text_pane(min_height=22)
        self.panel = w.filling(self._pane, self._note)

    def draw(self) -> None:
        state, gauges = self._state, plotted_gauges(self._state)
        if tuple(gauges) != self._plots.names:
            self._plots = GaugePlots(gauges, state.case, state.case_key)
            self._pane.object = self._plots.root if gauges else None
        self._plots.update(state.compare.records)
        self._note.object = self._remark()

    def _remark(self) -> str:
        state = self._state
        if state.case.timeless:
            return '<p class="hint">This case has only one state, and so no records over time.</p>'
        if not self._plots.names:
            return '<p class="hint">Click a plot above to add a gauge there.</p>'
        keys = [(CREDITS[state.case_key], MEASURED, "dot")] if self._plots.has_measurements else []
        for solver in ("full", "reduced"):
            run, found = getattr(state.compare.comparison, solver), state.compare.records.get(solver)
            if run and not (found and set(self._plots.names) <= set(found.outputs)):
                return f'<p class="hint" role="status">The {solver} records are being worked out…</p>'
            if run and not np.array_equal(found.mu, run.mu):
                return f'<p class="hint" role="status">The {solver} records are catching up…</p>'
        return legend(keys)
