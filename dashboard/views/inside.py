"""The Inside tab: what the model is made of."""

from functools import partial
from typing import Any

from dashboard.actions.visit import Visit
from dashboard.plots.alignment import AlignmentPlots
from dashboard.plots.figures import legend
from dashboard.serving.jobs import LIGHT, Job
from dashboard.state import Question
from dashboard.state.inside import MOST_MODES
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.drawing import drawing_of
from dashboard.views.knob import knob_controls
from dashboard.views.player import TimeSlider
from rom.analysis.alignment import Alignment, alignment
from rom.analysis.network import ErrorMap, NodePaths
from rom.arrays import Floats
from rom.models.capabilities import Aligning, Network, Partitioned

_HINTS = {
    Aligning: "Each solve is shifted by its map. Their fronts then meet, and a few modes describe them all.",
    Partitioned: "The sliders choose the local model's patch: its box, and its window of time.",
}


def _inspect(model: Any, mu: Floats, step: int, field: int, mode: int, _: Job) -> Any:
    if isinstance(model, Aligning):
        return alignment(model, mu, step, field)
    if isinstance(model, Network):
        return drawing_of(model.case).inspect_network(model, mu, step, field)
    from dashboard.plots.inside import Anatomy  # HoloViews is slow to import

    return Anatomy(model, mu, step, field, mode)


class InsideView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        known = self.state.inside.param
        self._knobs, self._field = w.stack(), w.select(self.state.param.field, margin=(10, 12))
        self._mode = w.count_slider(known.mode, start=1, end=MOST_MODES)
        self._legend, self._pane = w.text_pane(min_height=22), w.plot_pane()
        self._hint = w.text_pane()
        self._morph = w.slider(known.morph, 0, 1, 0.02, format="0%")
        self._asked: Question | None = None
        self.controls[:] = [self._morph, self._knobs, TimeSlider(self.state), self._mode, self._field, self._hint]
        self.layout[:] = [self._legend, self._pane]
        self.react(self._ask, "model", "values", "frame", "field", "inside.mode")
        self.react(self._draw, "inside.inspection", "model", "inside.morph")

    def build(self) -> None:
        state, self._asked = self.state, None
        self._knobs[:] = knob_controls(state)
        w.offer_fields(self._field, state.case.fields, self._own_field)
        self._plots: AlignmentPlots | None = None
        self._network_plots: Any = None

    @property
    def _own_field(self) -> int:
        """A model holds no derived fields."""
        return self.state.field if self.state.field < len(self.state.case.fields) else 0

    def _ask(self) -> None:
        state = self.state
        question = state.question("inside")
        if state.model and question != self._asked:
            self._asked = question
            inspect = partial(_inspect, state.model, state.mu, state.step, self._own_field, state.inside.mode)
            self.visit.inspector.start_latest(LIGHT, inspect, question)

    def _draw(self) -> None:
        state, found = self.state, self.state.inside.inspection
        drawing = drawing_of(state.case)
        root, keys = getattr(found, "root", None), getattr(found, "keys", [])
        if isinstance(found, Alignment):
            self._plots = self._plots or drawing.alignment(state.case)
            root, keys = self._plots.root, self._plots.update(found, self._own_field, state.inside.morph)
        elif isinstance(found, NodePaths | ErrorMap):
            self._network_plots = self._network_plots or drawing.network(state)
            root, keys = self._network_plots.root, self._network_plots.update(found, self._own_field)
        if self._pane.object is not root:
            self._pane.object = root
        mapped = isinstance(found, Alignment) and found.displacements is not None
        self._morph.visible = isinstance(state.model, Aligning) and drawing.morphs
        self._morph.disabled = not mapped
        self._mode.visible = drawing.picks_mode and not isinstance(state.model, Aligning | Network)
        hint = next((text for kind, text in _HINTS.items() if isinstance(state.model, kind)), "")
        if isinstance(state.model, Network):
            hint = drawing.network_hint
        self._hint.object = f'<p class="hint">{hint}</p>' if mapped or not isinstance(state.model, Aligning) else ""
        waiting = (
            "Taking the model apart…" if state.model else "This tab shows a trained model, as soon as there is one."
        )
        self._legend.object = legend(keys) if found else f"<p>{waiting}</p>"
