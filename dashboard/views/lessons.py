"""The Lessons tab: a course of short experiments that set the controls."""

from base64 import b64encode
from functools import partial
from html import escape
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from dashboard.actions.course import open_lesson, run_step
from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.lessons import Lesson, LessonExperiment
from dashboard.views import widgets as w
from dashboard.views.base import TabView


class Contents(JSComponent):
    """The chapters and their lessons."""

    entries = param.List(doc="The key, the title and the chapter of each lesson.")
    current = param.String()

    _esm = asset("contents.js")
    _stylesheets = [asset("contents.css")]


def _markdown(text: str) -> Any:
    return pn.pane.Markdown(text, stylesheets=[asset("lesson.css")], renderer_options={"breaks": False}, **w.WIDE)


def _figure(lesson: Lesson) -> str:
    """The picture travels inside the text, so only that of the open lesson is sent."""
    picture = lesson.picture
    if picture is None:
        return ""
    try:
        content = b64encode(picture.path.read_bytes()).decode()
    except OSError:
        return w.caution(f"The picture '{picture.path.name}' cannot be read. Put it beside the lesson.")
    caption = escape(picture.caption)
    if picture.caption in [experiment.label for experiment in lesson.experiments]:
        caption = f"What “{caption}” will show."
    source = f"data:image/{picture.path.suffix[1:].lower()};base64,{content}"
    return f'<figure><img src="{source}" alt="{caption}"><figcaption class="hint">{caption}</figcaption></figure>'


class LessonsView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._course, self._drawn = self.state.course, ""
        lessons = self._course.lessons
        if not lessons:
            self.layout[:] = [_markdown("There are no lessons in assets/lessons.")]
            return
        self._course.key = self._course.key or next(iter(lessons))
        entries = [[key, lesson.title, lesson.chapter] for key, lesson in lessons.items()]
        self._contents = Contents(entries=entries, current=self._course.key, **w.WIDE)
        self._contents.param.watch(lambda event: open_lesson(visit, event.new), "current")
        self.controls[:] = [self._contents]
        self.react(self._draw, "course.key")

    def _draw(self) -> None:
        course = self._course
        if course.key == self._drawn:
            return
        self._drawn = self._contents.current = course.key
        lesson = course.lessons[course.key]
        place = f"{escape(lesson.chapter)} · lesson {course.number} of {len(course.lessons)}"
        heading = w.stack(
            w.text_pane(f'<p class="hint">{place}</p>', margin=(12, 12, 0, 12)), _markdown(f"## {lesson.title}")
        )
        columns = [w.stack(*self._parts(lesson), max_width=900, styles={"flex": "5 1 420px", "min-width": "0"})]
        if figure := _figure(lesson):
            columns.append(w.text_pane(figure, margin=(6, 12), max_width=800, styles={"flex": "4 1 340px"}))
        self.layout[:] = [
            w.stack(
                w.beside(heading, *self._turning()), w.beside(*columns, styles={"flex-wrap": "wrap"}), margin=(0, 8)
            )
        ]

    def _turning(self) -> list[Any]:
        """The buttons to the lessons before and after."""
        look = {"sizing_mode": None, "align": "center", "margin": (6, 12, 6, 0), "width": 100}
        buttons = []
        for label, offset in (("Previous", -1), ("Next", 1)):
            key = self._course.neighbour(offset) or ""
            buttons.append(w.button(label, None, "", partial(open_lesson, self.visit, key), disabled=not key, **look))
        return buttons

    def _parts(self, lesson: Lesson) -> list[Any]:
        parts, step = [], 0
        for part in lesson.parts:
            if isinstance(part, LessonExperiment):
                parts.append(self._experiment(part, step))
                step += 1
            else:
                parts.append(_markdown(part))
        return parts

    def _experiment(self, experiment: LessonExperiment, step: int) -> Any:
        look = {"variant": "contained", "size": "small", "sizing_mode": None, "width": 170, "align": "center"}
        start = w.button(experiment.label, "play_arrow", "", partial(run_step, self.visit, step), **look)
        task = w.text_pane(f"<p>{escape(experiment.look_for)}</p>", align="center", margin=(2, 12, 2, 0))
        return w.beside(start, task, margin=(4, 0))
