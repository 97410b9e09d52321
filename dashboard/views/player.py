"""The time slider, with Play."""

from typing import Any

import numpy as np
import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.viewable import Viewer

from dashboard.assets import asset
from dashboard.state import State
from dashboard.views import widgets as w


class Metronome(JSComponent):
    """The browser asks for each frame once it has painted the last, so frames never queue up."""

    sent = param.Integer()
    painted = param.Integer()

    _esm = asset("metronome.js")


class TimeSlider(Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._slider = w.count_slider(state.param.frame, start=0, end=max(state.frame, 1))
        w.typable(self._slider, self._go_to)
        state.param.watch(self._label, ["frame", "steps"])
        self._label()

    def __panel__(self) -> Any:
        return self._slider

    def _go_to(self, time: float) -> None:
        state = self._state
        state.frame = int(np.abs(state.case.time_at(state.steps) - time).argmin())

    def _label(self, *_: object) -> None:
        last = len(self._state.steps) - 1
        self._slider.param.update(end=max(last, 1), value=self._state.frame, visible=last > 0)
        w.show_value(self._slider, f"{self._state.time:.4g}")


class Player(Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._button = pmui.Button(
            description="Run through time, or hold.",
            on_click=self._toggle,
            variant="outlined",
            size="small",
            width=84,
            margin=(8, 12, 0, 0),
        )
        self._metronome = Metronome(width=0, height=0, margin=0)
        self._metronome.param.watch(self._advance, "painted")
        state.param.watch(self._show, "playing")
        self._show()

    def __panel__(self) -> Any:
        return w.beside(TimeSlider(self._state), self._button, self._metronome)

    def _toggle(self, _: object) -> None:
        state = self._state
        ended = not state.playing and state.frame >= len(state.steps) - 1
        state.param.update(playing=not state.playing, frame=0 if ended else state.frame)
        if state.playing:
            self._metronome.sent += 1

    def _advance(self, _: object) -> None:
        state = self._state
        if state.playing and self._metronome.painted == self._metronome.sent:
            last = len(state.steps) - 1
            state.param.update(frame=min(state.frame + 1, last), playing=state.frame + 1 < last)
            self._metronome.sent += 1

    def _show(self, *_: object) -> None:
        state = self._state
        self._button.param.update(
            label="Pause" if state.playing else "Play", icon="pause" if state.playing else "play_arrow"
        )
