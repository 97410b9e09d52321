"""What is typed into a field or on a slider."""

import param
import pytest

import rom
from dashboard.state import Knob
from dashboard.views import widgets as w
from rom.parameters.parameters import Parameter


class Settings(param.Parameterized):
    level = param.Number(0.5, doc="A level.")
    count = param.Number(3, doc="A count.")


def heard(slider, *texts):
    events = []
    slider.param.watch(lambda event: events.append((event.name, event.new)), ["value", "value_throttled"])
    slider._handle_msg(list(texts))
    return events


def test_a_threshold_arrives_exactly_even_beyond_the_ends():
    slider = w.slider(Settings().param.level, 0, 1, 0.01, linked=False)
    w.show_value(slider, "0.5")
    assert heard(slider, "12.3456") == [("value", 12.3456), ("value_throttled", 12.3456)]
    assert heard(slider, "12.3456") == [("value_throttled", 12.3456)]
    assert heard(slider, "1e999") == []


@pytest.mark.parametrize(("text", "form", "level"), [("0,125", "0.0", 0.125), ("−7", "0.0", 0), ("35", "0%", 0.35)])
def test_other_sliders_keep_to_their_ends(text, form, level):
    settings = Settings()
    heard(w.slider(settings.param.level, 0, 1, 0.1, format=form), text)
    assert settings.level == level


def test_a_count_is_whole_and_a_place_becomes_its_cell():
    settings, grid = Settings(), rom.load_case("sod").grid
    heard(w.count_slider(settings.param.count, start=1, end=2000), "1,200")
    assert settings.count == 1200
    heard(w.place_slider(settings.param.count, lambda: grid), "0.3")
    assert abs(grid.points[settings.count] - 0.3) <= grid.spacing / 2 + 1e-12


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_knob_takes_the_very_number(scale):
    knob = Knob("n", Parameter(low=0.01, high=10, scale=scale))
    slider = w.knob_slider(knob)
    heard(slider, "0.12345")
    assert knob.value == 0.12345
    heard(slider, "-1")
    assert knob.value == 0.01


@pytest.mark.parametrize("text", ["", "many", "nan", "inf"])
def test_a_field_without_a_number_is_flagged_until_it_has_one(text):
    settings = Settings()
    field = w.number(settings.param.level)
    field.value = text
    assert settings.level == 0.5 and field.error_state and field.helper_text == "Type a number. Until then it is 0.5."
    settings.level = 2
    assert field.value == "2" and not field.error_state and not field.helper_text
