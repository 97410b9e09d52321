"""The Inside tab: what the model is made of."""

from functools import partial
from typing import Any

from dashboard.actions.visit import Visit
from dashboard.plots.figures import legend
from dashboard.serving.jobs import LIGHT, Job
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.player import TimeSlider
from rom.capabilities import Partitioned


def _inspect(arguments: tuple[Any, ...], _: Job) -> Any:
    from dashboard.plots.inside import Anatomy  # HoloViews is slow to import

    return Anatomy(*arguments)


class InsideView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        known = self.state.param
        self._knobs, self._field = w.stack(), w.select(known.field, margin=(10, 12))
        self._mode = w.count_slider(known.mode, start=1, end=12)
        self._legend, self._pane = w.text_pane(min_height=22), w.plot_pane()
        self._hint = w.text_pane(
            '<p class="hint">The sliders choose the local model\'s patch: its box, and its window of time.</p>'
        )
        self._asked: tuple[Any, ...] = ()
        self.controls[:] = [self._knobs, TimeSlider(self.state), self._mode, self._field, self._hint]
        self.layout[:] = [self._legend, self._pane]
        self.react(self._ask, "model", "values", "frame", "field", "mode")
        self.react(self._draw, "inspection", "model", "training_activity")

    def build(self) -> None:
        state, self._asked = self.state, ()
        self._knobs[:] = [w.knob_slider(knob) for knob in state.knobs.values()]
        self._field.param.update(options=w.field_options(state.case.fields), visible=len(state.case.fields) > 1)
        self._mode.visible = state.planar

    def _ask(self) -> None:
        state = self.state
        asked = state.model, state.values, state.step, state.field, state.mode
        if state.model and asked != self._asked:
            self._asked = asked
            self.visit.inspector.start_latest(LIGHT, partial(_inspect, (state.model, state.mu, *asked[2:])))

    def _draw(self) -> None:
        state, found = self.state, self.state.inspection
        if self._pane.object is not (root := found and found.root):
            self._pane.object = root
        self._hint.visible = isinstance(state.model, Partitioned)
        waiting = (
            "Taking the model apart…" if state.model else "This tab shows a trained model, as soon as there is one."
        )
        self._legend.object = legend(found.keys) if found else f"<p>{waiting}</p>"
