"""Going through the lessons."""

from dashboard.actions import links
from dashboard.actions.visit import Visit
from dashboard.serving.document import batched


def open_lesson(visit: Visit, key: str) -> None:
    if key in visit.state.course.lessons:
        with batched():
            visit.state.arrange({"course.key": key, "course.step": None, "tab": "lessons", "notice": None})


def run_step(visit: Visit, step: int) -> None:
    """Set up an experiment of the open lesson."""
    with batched():
        links.follow(visit, {"lesson": str(visit.state.course.number), "step": str(step + 1)})


def go_on(visit: Visit) -> None:
    """To the lesson's next experiment, or after its last to the next lesson."""
    course = visit.state.course
    if course.step is None:  # a second click overtook the first
        return
    if course.step + 1 < len(course.experiments):
        run_step(visit, course.step + 1)
    else:
        open_lesson(visit, course.neighbour(1) or course.key)
