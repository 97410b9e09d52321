"""Back, Forward and reloads."""

from urllib.parse import parse_qsl, urlsplit

import pytest

pytestmark = pytest.mark.slow
WINDOW = (1366, 657)


def address(tab):
    return dict(parse_qsl(urlsplit(tab.page.evaluate("location.href")).query))


def until_address(tab, /, **keys):
    tab.until(lambda: all(address(tab).get(key) == value for key, value in keys.items()), 60)


def until_tab(tab, name):
    tab.until(lambda: tab.page.get_by_role("tab", name=name).get_attribute("aria-selected") == "true", 30)


def test_back_and_forward_move_between_tabs_and_cases_but_not_slider_moves(open_tab):
    tab = open_tab("?case=burgers3", size=WINDOW)
    tab.text("The model is ready")
    tab.go("Compare")
    for _ in range(3):
        before = address(tab).get("y1")
        tab.slider("y1").press("ArrowLeft")
        tab.until(lambda before=before: address(tab)["y1"] != before)
    moved = address(tab)["y1"]
    tab.pick("Case", "Square wave")
    until_address(tab, case="square-wave")
    tab.page.evaluate("history.back()")
    until_address(tab, case="burgers3", tab="compare", y1=moved)
    tab.until(lambda: tab.slider("y1").count() and tab.slider("y1").get_attribute("aria-valuenow") == moved)
    tab.page.evaluate("history.back()")
    until_tab(tab, "Train")
    tab.page.evaluate("history.forward()")
    until_tab(tab, "Compare")
    tab.page.evaluate("history.forward()")
    until_address(tab, case="square-wave")


def test_a_lesson_keeps_its_place_through_a_reload_a_double_click_and_back(open_tab):
    tab = open_tab("?lesson=1", size=WINDOW)
    tab.text("lesson 1 of")
    tab.page.locator("button:visible", has_text="play_arrow").first.click()
    tab.text("Step 1 of")
    tab.page.get_by_role("button", name="Next step").dblclick()
    until_address(tab, lesson="1", step="2")
    tab.page.wait_for_timeout(1000)
    tab.page.reload()
    tab.text("Step 2 of")
    tab.page.evaluate("history.back()")
    tab.text("Step 1 of")
    tab.page.evaluate("history.back()")
    tab.text("lesson 1 of")


def test_a_stopped_model_outlasts_a_reload_and_the_browser_asks_first(open_tab):
    tab, asked = open_tab("?case=sod&method=podeim&tol=1e-9", size=WINDOW), []
    tab.page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    tab.until(lambda: len(tab.column("greedy", "error")) > 1)
    tab.press("Stop")
    error = tab.text("Stopped on request").partition("kept:")[2]
    tab.until(lambda: "model" in address(tab))
    tab.page.reload()
    assert tab.text("Kept from before").partition("kept:")[2] == error and asked == ["beforeunload"]
