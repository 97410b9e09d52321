import numpy as np

import rom


def type_on(tab, label, text):
    tab.page.locator("label", has_text=label).locator("strong").first.click()
    tab.page.keyboard.type(text)
    tab.page.keyboard.press("Enter")


def test_a_typed_number_is_taken_exactly_and_nonsense_is_refused(open_tab):
    tab = open_tab("?case=sod&tab=compare")
    tab.text("worst over time")
    type_on(tab, "Adiabatic index", "1,4321")
    tab.text("1.4321")
    case = rom.load_case("sod")
    tab.until_close("profiles", "full_0", case.solve([case.parameters.box.centre[0], 1.4321]).values[-1, 0])

    type_on(tab, "Time t", "soon")
    field = tab.page.get_by_label("Time t, typed")
    assert field.evaluate("field => field.validationMessage") == "Type a number, as in 0.16."
    field.press("Escape")
    tab.page.keyboard.press("Enter")  # the slider has the focus again
    tab.page.keyboard.type("0")
    tab.page.keyboard.press("Enter")
    tab.until(lambda: len(np.unique(tab.column("profiles", "full_0"))) == 2)


def test_a_threshold_can_be_typed_far_beyond_the_samples(open_tab):
    tab = open_tab("?case=sod&tab=uncertainty&study=outputs&samples=200")
    tab.text("The model's own error")
    type_on(tab, "Threshold", "0.98765")
    assert "No sample passed it" in tab.text("P(shock > 0.98765)")
