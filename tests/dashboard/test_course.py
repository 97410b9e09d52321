"""The lessons as a course: chapters, pictures, and the way from step to step."""

from html import unescape

import pytest
from bokeh.models import Column, Markup, Row

from dashboard.actions import course, links
from dashboard.app import Workbench
from dashboard.lessons import LAST_CHAPTER, read_lessons
from dashboard.state import course as course_state

BUTTONS = "[One](?case=hump&tab=schemes) Look <here>.\n\n[Two](?case=square-wave&tab=schemes) Look there."


def shown(model):
    """The texts in view."""
    if not model.visible:
        return ""
    if isinstance(model, Markup):
        return unescape(model.text)
    return "".join(map(shown, model.children)) if isinstance(model, Row | Column) else ""


@pytest.fixture
def page(visit, tmp_path, monkeypatch):
    (tmp_path / "1.md").write_text(f"# Bare\n\n{BUTTONS}")
    (tmp_path / "2.md").write_text("# Lost\n\n![Gone](gone.png)")
    monkeypatch.setattr(course_state, "read_lessons", lambda: read_lessons(tmp_path))
    links.follow(visit, {"case": "hump", "tab": "schemes"})  # which trains nothing
    visit.state.tab = "lessons"
    return Workbench(visit)


def test_each_built_in_lesson_has_a_chapter_and_a_small_picture_of_one_of_its_experiments():
    for lesson in read_lessons().values():
        assert lesson.chapter != LAST_CHAPTER
        assert lesson.picture.caption in [experiment.label for experiment in lesson.experiments]
        assert 2_000 < lesson.picture.path.stat().st_size <= 40_000


def test_lessons_are_grouped_by_chapter_and_those_without_come_last(tmp_path):
    texts = {"1": "Plain.", "2": "# B\n\nChapter: Z", "3": "# C\r\n\r\nChapter: A\r\n\r\nText", "10": "Chapter: Z"}
    for name, text in texts.items():
        (tmp_path / f"{name}.md").write_bytes(text.encode())
    found = [(key, lesson.chapter) for key, lesson in read_lessons(tmp_path).items()]
    assert found == [("2", "Z"), ("10", "Z"), ("3", "A"), ("1", LAST_CHAPTER)]


@pytest.mark.parametrize("address", ["../other.png", "https://example.org/a.png", "notes.txt"])
def test_only_a_picture_beside_the_lesson_is_read(tmp_path, address):
    (tmp_path / "a.md").write_text(f"# A\n\n![x]({address})")
    lesson = read_lessons(tmp_path)["a"]
    assert lesson.picture is None and lesson.parts == (f"![x]({address})",)


def test_the_tab_shows_neither_a_case_nor_a_model(visit, page):
    sidebar, main = page.sidebar.get_root(), page.main.get_root()
    assert "A smooth hump" not in shown(sidebar) and "No model yet" not in shown(main)
    visit.state.tab = "train"
    assert "A smooth hump" in shown(sidebar) and "No model yet" in shown(main)


def test_the_guide_leads_through_the_steps_to_the_next_lesson(visit, page):
    state, main = visit.state, page.main.get_root()
    course.run_step(visit, 0)
    assert "Step 1 of 2.</b> Look &lt;here&gt;." in shown(main)
    course.go_on(visit)
    assert state.case_key == "square-wave" and "Step 2 of 2" in shown(main)
    course.go_on(visit)
    course.go_on(visit)  # as a double click does
    assert (state.tab, state.course.key) == ("lessons", "2")
    assert "gone.png" in shown(main) and "Step 2" not in shown(main)


def test_the_guide_leaves_with_its_case(visit, page):
    main = page.main.get_root()
    course.run_step(visit, 0)
    links.follow(visit, {"case": "square-wave", "tab": "schemes"})
    assert "Step 1" not in shown(main)
