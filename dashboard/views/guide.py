"""The bar that keeps a lesson at hand while its experiment runs in another tab."""

from functools import partial
from html import escape
from typing import Any

from panel.viewable import Viewer

from dashboard.actions.course import go_on
from dashboard.actions.visit import Visit
from dashboard.views import widgets as w

_BUTTON = {"size": "small", "sizing_mode": None, "align": "center", "margin": (0, 3), "sx": {"whiteSpace": "nowrap"}}


class Guide(Viewer):
    """It is empty until a lesson's button is pressed."""

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._visit, self._state, self._course = visit, visit.state, visit.state.course
        self._bar = w.beside(visible=False, margin=(0, 8, 0, 0))
        self._state.watch(self._show, "course.key", "course.step", "tab")
        self._show()

    def __panel__(self) -> Any:
        return self._bar

    def _leave(self) -> None:
        self._course.step = None

    def _build(self) -> None:
        self._text = w.text_pane(margin=(2, 6, 2, 12), align="center")
        back = partial(self._state.param.update, tab="lessons")
        self._next = w.button("Next step", None, "", partial(go_on, self._visit), variant="contained", **_BUTTON)
        self._next.css_classes = ["single-click"]  # see window.js
        self._bar[:] = [
            self._text,
            w.button("Back to the lesson", None, "", back, **_BUTTON),
            self._next,
            w.button("Leave", None, "Hide this bar, and stay here.", self._leave, variant="text", **_BUTTON),
        ]

    def _show(self) -> None:
        course = self._course
        self._bar.visible = course.step is not None and self._state.tab != "lessons"
        if not self._bar.visible:
            return
        if not self._bar.objects:
            self._build()
        experiments = course.experiments
        place = f"Step {course.step + 1} of {len(experiments)}."
        task = escape(experiments[course.step].look_for)
        self._text.object = f'<p class="notice info" role="status"><b>{place}</b> {task}</p>'
        is_last = course.step + 1 == len(experiments)
        self._next.param.update(
            label="Next lesson" if is_last else "Next step", visible=not is_last or bool(course.neighbour(1))
        )
