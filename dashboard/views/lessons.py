"""The Lessons tab: short experiments that set the controls."""

from functools import partial
from html import escape

import panel as pn
import panel_material_ui as pmui

from dashboard.actions import links
from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.lessons import Experiment, read_lessons
from dashboard.serving.document import batched
from dashboard.state import Notice
from dashboard.views import widgets as w
from dashboard.views.base import TabView

_LIST_LOOK = {
    "& .MuiToggleButton-root": {"justifyContent": "start", "textAlign": "left", "fontSize": "0.9rem", "lineHeight": 1.3}
}


class LessonsView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._lessons = read_lessons()
        titles = {lesson.title: key for key, lesson in self._lessons.items()}
        self._list = pmui.RadioButtonGroup(
            options=titles, orientation="vertical", variant="outlined", size="small", sx=_LIST_LOOK, **w.WIDE
        )
        self._list.param.watch(self._open, "value")
        self.controls[:] = [self._list]
        self._open()

    def _open(self, *_: object) -> None:
        lesson = self._lessons.get(self._list.value)
        parts = (f"## {lesson.title}", *lesson.parts) if lesson else ("There are no lessons in assets/lessons.",)
        self.layout[:] = [w.stack(*map(self._render, parts), max_width=900, margin=(0, 16))]

    def _render(self, part: str | Experiment) -> object:
        if isinstance(part, str):
            return pn.pane.Markdown(
                part, stylesheets=[asset("lesson.css")], renderer_options={"breaks": False}, **w.WIDE
            )
        look = {"variant": "contained", "sizing_mode": None, "width": 230, "align": "center"}
        start = w.button(part.label, "play_arrow", "", partial(self._set_up, part), **look)
        return w.beside(
            start, w.text_pane(f'<p class="task">{escape(part.look_for)}</p>', align="center"), margin=(4, 0)
        )

    def _set_up(self, experiment: Experiment) -> None:
        with batched():
            links.follow(self.visit, experiment.query)
            if self.state.notice is None and experiment.look_for:
                self.state.notice = Notice(experiment.look_for, "info")
