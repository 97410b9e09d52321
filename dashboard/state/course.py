"""Where a student is in the lessons."""

from functools import cached_property
from typing import Any

import param

from dashboard.control import Form, control, number_in, place
from dashboard.lessons import Lesson, LessonExperiment, read_lessons


def _lesson_number(state: Any) -> int | None:
    course = state.course
    is_open = state.tab == "lessons" or course.step is not None
    return course.number if is_open and course.key else None


def _lesson_key(text: str, state: Any) -> str:
    keys = list(state.course.lessons)
    return keys[int(number_in(text, 1, len(keys))) - 1]


def _step_count(state: Any) -> int:
    if not state.course.key:
        raise ValueError("name its lesson too, as in lesson=5&step=3.")
    return len(state.course.experiments)


class CourseState(param.Parameterized):
    key = param.String(
        doc="Of the open lesson.", metadata=control("lesson", Form(_lesson_key), value=_lesson_number, lasting=True)
    )
    step = param.Integer(
        None,
        doc="The place of its experiment that is under way, if one is.",
        metadata=control("step", place(_step_count)),
    )

    @cached_property
    def lessons(self) -> dict[str, Lesson]:
        """By file name. They are read when they are first needed."""
        return read_lessons()

    @property
    def number(self) -> int:
        """Of the open lesson, from 1."""
        return list(self.lessons).index(self.key) + 1

    @property
    def experiments(self) -> list[LessonExperiment]:
        return self.lessons[self.key].experiments

    def neighbour(self, offset: int) -> str | None:
        """The key of a lesson before or after the open one."""
        keys = list(self.lessons)
        index = self.number - 1 + offset
        return keys[index] if 0 <= index < len(keys) else None
