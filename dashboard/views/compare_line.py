"""The plots of the Compare tab in one dimension."""

from dashboard.plots import palette
from dashboard.plots.figures import legend
from dashboard.plots.profiles import STYLES, Profiles
from dashboard.state import State
from dashboard.views import widgets as w
from dashboard.views.moment import Moment


class LineComparison:
    def __init__(self, state: State) -> None:
        self._state = state
        self._profiles = Profiles(state.case.points, len(state.case.fields))
        self._legend = w.text_pane(min_height=22)
        self.controls = [w.switch(state.param.show_points)]
        self.panes = [self._legend, w.plot_pane(self._profiles.upper, 1.5), w.plot_pane(self._profiles.lower)]

    def draw(self) -> None:
        state = self._state
        if state.ranges is None:
            return
        moment = Moment.of(state)
        curves = moment.shown(state)
        self._profiles.label(state.fields, state.ranges[int(state.primitive)])
        self._profiles.update(curves, moment.cells, not state.comparison.stale)
        labels = {"full": "Full, catching up" if state.comparison.stale else "Full", "reduced": "Reduced"}
        keys = [(labels[name], STYLES[name], "line") for name in curves]
        self._legend.object = legend(keys + [("Sample points", palette.REDUCED, "tick")] * bool(len(moment.cells)))
