import re

import pytest

import rom
from rom.casefile.loading import GROUPS, builtin_names
from tests.browser.driver import Server
from tests.support import trained, variant_text


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_every_case_and_tab(open_tab, group):
    signs = {
        "Train": "Reached the tolerance",
        "Compare": "Full solve",
        "Uncertainty": "Mean known to",
        "Calibrate": re.compile("On the way to the posterior|Log evidence"),
        "Inside": re.compile("Their stencils|as the solves stand|This moment|Unseen solves"),
        "Schemes": re.compile("Run time|The plots of this tab"),
        "Lessons": "Three modes",
    }
    if "burgers" not in GROUPS[group]:  # a calibration of every case would double the time
        del signs["Calibrate"]
    tab = open_tab("?case=lax" if "burgers" in GROUPS[group] else "?case=burgers")
    for case in GROUPS[group]:
        trained(case, rom.load_case(case).defaults.opening_method)  # once, for all tests
        tab.go("Train")  # the lessons have no picker
        tab.pick("Case", re.compile(f"^{re.escape(builtin_names()[case])}( · trains .*)?$"))
        tab.until(lambda case=case: f"case={case}&" in tab.page.url)
        for name, sign in signs.items():
            tab.go(name)
            tab.text(sign, 120)
            if name == "Uncertainty":
                tab.press("Outputs")
                if rom.load_case(case).equation.floods:  # these open on their map
                    tab.press("Numbers")
                tab.text("Std", 120)
                tab.press("Mean ± std")
        assert not tab.problems and not tab.page.get_by_text("Dismiss").is_visible(), case


@pytest.mark.slow
def test_a_lesson_sets_the_controls_and_the_link_restores_them(open_tab):
    tab = open_tab("?tab=lessons")
    tab.press("Three modes")
    tab.text("worst over time")
    tab.text("visibly off")
    tab.slider("Level").press("Home")
    tab.until(lambda: "y2=1&" in tab.page.url)
    tab.press("Copy link")
    link = tab.page.get_by_role("textbox", name="Link to this view").input_value()
    tab.page.keyboard.press("Escape")
    tab.press("Copy as Python")
    assert "truncated(modes=3" in tab.page.get_by_role("textbox", name="This view as Python").input_value()

    other = open_tab(url=link + "&y1=9")
    other.text("'y1=9' was left out")
    other.until_close("profiles", "reduced_0", tab.column("profiles", "reduced_0"))


@pytest.mark.slow
def test_a_student_goes_through_a_lesson_and_on_to_a_case_of_their_choice(open_tab):
    tab = open_tab("?case=burgers&tab=lessons")
    tab.press("Why magic points?")
    picture = tab.page.get_by_role("img", name="Too few points")
    tab.until(lambda: picture.evaluate("(image) => image.naturalWidth") > 500, 20)
    assert not tab.page.get_by_role("combobox").count()
    tab.press("Too few points")
    tab.text("Step 1 of 2")
    tab.press("Back to the lesson")
    tab.text("lesson 2 of")
    tab.go("Compare")
    tab.press("Next step")
    tab.text("Step 2 of 2")
    tab.press("Next lesson")
    tab.text("lesson 3 of")

    tab.go("Train")
    tab.page.get_by_role("combobox", name="Case").click()
    tab.page.get_by_placeholder("Search").press_sequentially("hump", delay=50)
    tab.page.get_by_role("option", name="Sod shock tube").wait_for(state="hidden")
    tab.page.get_by_role("option", name="Smooth hump").click()
    tab.text("A smooth hump of uncertain width")
    tab.pick("Case", "Edit this case")  # the search is forgotten
    assert 'name = "Smooth hump"' in tab.page.get_by_label("Case file").input_value()


@pytest.mark.slow
def test_the_keyboard_the_dark_theme_and_presenting(open_tab):
    tab = open_tab("?case=burgers&theme=dark", size=(1024, 768))
    tab.text("Reached the tolerance")
    tab.page.get_by_role("tab", name="Train").focus()
    for key in ("ArrowRight", "Enter"):
        tab.page.keyboard.press(key)
    tab.text("worst over time")
    tab.press("Present")
    tab.until(lambda: tab.model("solution-0", "m.renderers[1].glyph.line_width.value") > 5)
    assert tab.model("solution-0", "parseFloat(m.below[0].axis_label_text_font_size)") > 1.2
    assert tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    for key, time in (("Home", "0"), ("End", "0.159")):
        tab.slider("Time").press(key)
        tab.text(re.compile(f"^Time t: {time}(?![.\\d])"), 10)
    assert "theme=dark" in tab.page.url
    tab.page.get_by_role("button", name="Toggle theme").click()
    tab.until(lambda: "theme" not in tab.page.url, 20)


@pytest.mark.slow
def test_plots_fill_their_room_on_a_tablet_either_way_up(open_tab):
    trained("sod")
    tab = open_tab("?case=sod&tab=inside&method=local", size=(1024, 768))
    tab.text("Their stencils")
    sizes = """[...Bokeh.index.all_views()].filter((view) => view.model.type === "Figure")
        .map((view) => [view.el.clientWidth, Math.abs(view.layout.bbox.height - view.el.clientHeight)])"""

    def fitting(least_width):
        found = tab.page.evaluate(sizes)
        return len(found) == 6 and all(width > least_width and misfit < 3 for width, misfit in found)

    tab.until(lambda: fitting(200), 20)
    tab.page.set_viewport_size({"width": 820, "height": 1180})
    tab.until(lambda: fitting(250), 20)


@pytest.mark.slow
def test_two_tabs_train_while_their_controls_change(open_tab):
    tabs = [open_tab(f"?case={case}&tab=compare&tol=0") for case in ("burgers", "burgers3")]
    for _ in range(10):
        for tab in tabs:
            tab.slider("Phase").press("ArrowRight")
    for tab in tabs:
        tab.go("Train")
        tab.until(lambda tab=tab: len(tab.column("greedy", "error")))
        tab.until(lambda tab=tab: "y1=0.46" in tab.page.url)
        assert not tab.problems


@pytest.mark.slow
def test_a_click_on_the_heels_of_a_change(open_tab):
    tab = open_tab("?case=burgers&tab=compare")
    tab.text("worst over time")
    tab.slider("Time t").press("Home")
    tab.until(lambda: "time=0" in tab.page.url.partition("?")[2].split("&"))
    controls = [tab.page.get_by_role("switch").element_handle()]
    controls.append(tab.page.get_by_role("button", name="Play", exact=True).element_handle())
    tab.page.evaluate("(controls) => controls.forEach((control) => control.click())", controls)
    tab.until(lambda: not len(tab.column("sample-points", "x")) and int(tab.slider("Time t").input_value()) > 3, 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "name", "stale"),
    [("Estimator", "disabled_options", ["Gauss collocation"]), ("Run", "disabled", True), ("Time t", "end", 3)],
)
def test_a_stale_property_that_the_browser_sends_back_is_set_right(open_tab, label, name, stale):
    tab = open_tab("?case=burgers&tab=uncertainty")
    tab.text("Mean known to")
    control = f"[...Bokeh.documents[0].all_models].find((m) => m.label === '{label}').{name}"
    true = tab.page.evaluate(control)
    assert tab.page.evaluate(f"(stale) => {control} = stale", stale) != true
    tab.until(lambda: tab.page.evaluate(control) == true, 20)


@pytest.mark.slow
def test_a_password_and_a_lost_connection(open_tab, tmp_path):
    server = Server(tmp_path / "log", "launch.py", "serve", "--port", "0", "--no-browser", "--password", "shock")
    try:
        tab = open_tab("?case=burgers3&tab=compare", server.url)
        for password in ("wrong", "shock"):
            tab.page.get_by_label("The password").fill(password)
            tab.page.keyboard.press("Enter")
            tab.text("not the password" if password == "wrong" else "Flux factor")
        tab.text("worst over time")
    finally:
        server.close()
    assert "Reconnect" in tab.text("connection to the server is lost")
    assert "Traceback" not in server.log


@pytest.mark.slow
def test_controls_follow_a_change_of_case(open_tab):
    def chosen(label):
        return tab.page.get_by_role("combobox").filter(has_text=label).wait_for()

    trained("wedge")
    tab = open_tab("?case=sod&tab=inside")
    tab.text("as the solves stand")
    tab.pick("Case", "Dam break")
    chosen("Depth h")
    tab.go("Uncertainty")
    tab.text("Mean known to")
    tab.pick("Case", "Wedge")
    chosen("Mach number M")

    tab = open_tab("?case=sod&tab=schemes&cfl=0.5&lower=variation")
    tab.text("Run time")
    tab.pick("Case", "Dam break")
    tab.text("Courant number: 0.80")
    tab.page.get_by_role("button", name="Lens", pressed=True).wait_for()
    for name in ("First tube", "Second tube"):
        tab.pick("Case", "Edit this case")
        tab.page.get_by_label("Case file").first.fill(variant_text("hump", name=name))
        tab.press("Apply")
        chosen(f"Yours: {name}")
        tab.page.get_by_label("Case file").first.wait_for(state="hidden")


@pytest.mark.slow
def test_a_tooltip_goes_with_the_click_and_sod_leads_on_to_a_longer_greedy(open_tab):
    tab = open_tab("?case=sod&tab=uncertainty")
    tab.text("Mean known to")
    tab.page.get_by_role("button", name="Run").first.hover()
    tooltip = tab.page.get_by_role("tooltip")
    tooltip.wait_for()
    tab.page.mouse.down()
    tab.page.mouse.up()
    tooltip.wait_for(state="hidden", timeout=5_000)
    tab.go("Train")
    tab.press("greedy on this case")
    tab.until(lambda: "method=podeim" in tab.page.url and len(tab.column("greedy", "error")) > 5)
