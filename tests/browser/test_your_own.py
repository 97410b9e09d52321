"""The case picker, the editor's drafts, and uploads that bring nothing."""

from contextlib import closing

import pytest

from dashboard.serving import limits
from rom.casefile.loading import GROUPS, builtin_names, builtin_text
from tests.browser.driver import Server
from tests.support import variant_text

WINDOW = (1366, 657)


def edit(tab):
    tab.pick("Case", "Edit this case")
    return tab.page.get_by_label("Case file")


def until_text(tab, area, text):
    tab.until(lambda: area.input_value() == text, 30)


@pytest.mark.slow
def test_the_picker_by_the_keyboard_alone(open_tab):
    def listed():
        return [title.partition(" · ")[0] for title in tab.page.get_by_role("option").all_inner_texts()]

    def has_focus(element):
        return element.evaluate("(element) => element.matches(':focus')")

    tab, names = open_tab("?case=hump&tab=schemes", size=WINDOW), builtin_names()
    keyboard, field = tab.page.keyboard, tab.page.get_by_role("combobox", name="Case", exact=True)
    field.wait_for()
    tab.until(lambda: keyboard.press("Tab") or has_focus(field), 30)
    for typed, keys in (
        ("shu-osher", ["shu-osher"]),
        ("burgers-shock", ["burgers-shock"]),
        ("FLOOD", GROUPS["Floods"]),
        (names["riemann"], ["riemann"]),
        ("riemann", ["riemann"]),
    ):
        keyboard.press("Enter")
        assert has_focus(tab.page.get_by_placeholder("Search")) and len(listed()) == 3 + len(names)
        keyboard.type(typed)
        assert {names[key] for key in keys} <= set(listed()) and len(listed()) <= 3
        keyboard.press("Escape")
        assert has_focus(field) and not listed()

    keyboard.type("no such case")  # a letter opens it too
    keyboard.press("Enter")
    assert tab.shows("No case matches")
    keyboard.press("Escape")
    keyboard.type("tests of schemes")
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp", "Enter"):
        keyboard.press(key)
    third = GROUPS["Tests of schemes"][2]
    tab.until(lambda: field.inner_text() == names[third] and f"case={third}" in tab.page.url)
    assert has_focus(field)

    keyboard.type("edit")
    keyboard.press("Enter")
    area = tab.page.get_by_label("Case file")
    until_text(tab, area, builtin_text(third))
    keyboard.press("Escape")
    area.wait_for(state="hidden")


@pytest.mark.slow
def test_a_draft_survives_escape_a_change_of_case_and_a_reload(open_tab):
    tab = open_tab("?case=hump&tab=schemes", size=WINDOW)
    draft, area = variant_text("hump", name="My hump", cells=60), edit(tab)
    area.fill(draft)
    area.press("Escape")
    area.wait_for(state="hidden")
    tab.pick("Case", builtin_names()["square-wave"])
    until_text(tab, edit(tab), builtin_text("square-wave"))
    tab.press("Close")
    area.wait_for(state="hidden")
    tab.pick("Case", "Smooth hump")
    until_text(tab, edit(tab), draft)

    tab.until(lambda: "case=hump" in tab.page.url)
    tab.page.reload()
    until_text(tab, edit(tab), draft)
    tab.press("Apply")
    area.wait_for(state="hidden")
    tab.pick("Case", "Smooth hump")
    until_text(tab, edit(tab), builtin_text("hump"))
    tab.page.get_by_label("This browser keeps").select_option(index=1)
    until_text(tab, area, draft)
    assert tab.download(lambda: tab.press("Save the text"))[1].read_text() == draft
    tab.press("Close")
    tab.pick("Case", "Yours: My hump")
    tab.page.get_by_role("combobox").filter(has_text="Yours: My hump").wait_for()


@pytest.mark.slow
def test_a_draft_survives_the_end_of_the_server(open_tab, tmp_path):
    def serve(port):
        return closing(Server(tmp_path / "log", "launch.py", "serve", "--port", port, "--no-browser"))

    with serve("0") as server:
        tab = open_tab("?case=hump&tab=schemes", url=server.url, size=WINDOW)
        area = edit(tab)
        area.wait_for()
    reconnect = tab.page.get_by_text("Reconnect", exact=True)
    reconnect.click(trial=True)  # nothing covers it
    area.fill("# typed with no server")
    tab.press("Close")
    area.wait_for(state="hidden")
    with serve(server.url.rstrip("/").rpartition(":")[2]):
        with tab.page.expect_navigation():
            reconnect.click()
        until_text(tab, edit(tab), "# typed with no server")
        tab.page.goto("about:blank")
    tab.problems.clear()  # of the lost connection


@pytest.mark.slow
def test_an_empty_or_a_huge_upload_is_answered(open_tab, tmp_path):
    tab = open_tab("?case=hump&tab=uncertainty", size=WINDOW)

    def try_both(label, suffix):
        for size, answer in ((0, "That file is empty"), (limits.PRIVATE.upload_bytes + 1, "larger than the 500 MB")):
            with (path := tmp_path / f"{size}{suffix}").open("wb") as file:
                file.truncate(size)
            tab.upload(label, path)
            tab.page.get_by_text(answer).locator("visible=true").wait_for()

    tab.text("Mean known to")
    edit(tab)
    for label, suffix in (("Upload a case", ".toml"), ("Upload a mesh", ".msh"), ("Upload a table", ".csv")):
        try_both(label, suffix)
    for way, label, suffix in (
        ("Fit your runs", "Upload your runs", ".zip"),
        ("Open a model", "Upload a model", ".h5"),
    ):
        tab.press(way)
        try_both(label, suffix)
    tab.press("Close")
    try_both("Samples from a table", ".csv")
    tab.problems[:] = [problem for problem in tab.problems if not problem.startswith("Upload error")]
