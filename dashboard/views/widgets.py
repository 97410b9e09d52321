"""Controls and panes in the page's one look."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent

from dashboard.assets import asset
from dashboard.narration import Activity
from dashboard.plots.figures import field_label
from dashboard.serving.patches import original, patch
from dashboard.state import Knob
from rom.geometry.domain import Domain
from rom.notation import scientific

WIDE = {"sizing_mode": "stretch_width", "margin": (6, 12)}
_FIELD = {"size": "small", **WIDE}
_SLIDER = _FIELD | {
    "margin": (0, 14),
    "tooltips": False,
    "sx": {"& label strong": {"cursor": "text", "borderBottom": "1px dotted"}},
}


class SliderTyping(JSComponent):
    """The browser's part of `typable`. A page needs one."""

    _esm = asset("typed_sliders.js")


class _Text(pn.pane.HTML):
    """With each new text Panel works out all of a pane's properties again, which is slow at a slider's pace."""

    priority = False

    def _update(self, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


def text_pane(text: str = "", **options: Any) -> Any:
    """HTML that we wrote; whatever a user wrote goes through `escape` first."""
    defaults = {"sizing_mode": "stretch_width", "margin": (2, 12)}
    return _Text(text, stylesheets=[asset("panes.css")], disable_math=True, **defaults | options)


def plot_pane(plot: Any = None, grow: float = 1, height: int = 0) -> Any:
    """`grow` is its share of the room, unless it has a `height` of its own."""
    if height:
        return pn.pane.Bokeh(plot, sizing_mode="stretch_width", height=height, margin=(2, 6))
    styles = {
        "flex": f"{grow} 1 0",
        "min-height": "0",
        "min-width": "0",
        "--bokeh-font-size": "13px",
    }
    return pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=(2, 6), styles=styles)


def stack(*items: Any, **options: Any) -> Any:
    return pn.Column(*items, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def beside(*items: Any, **options: Any) -> Any:
    return pn.Row(*items, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def filling(*items: Any, across: bool = False, grow: float = 1) -> Any:
    styles = {"flex": f"{grow} 1 0", "min-height": "0", "min-width": "0"}
    return (pn.Row if across else pn.Column)(*items, sizing_mode="stretch_both", margin=0, styles=styles)


def prompt(widget: Any) -> Any:
    """Panel waits 50 ms to gather changes, which a click can overtake. We keep only the latest anyway."""
    patch(widget, "_debounce", 1)
    # Nothing shows Panel's busy flag, and it is slow to flip.
    patch(widget, "_busy__ignore", ["value", "value_throttled"], for_speed=True)
    return widget


def relabelling(control: Any) -> Any:
    """The browser knows a choice by its label. Panel does not send the new label of a value that stays."""
    convert = original(control, "_process_param_change")

    def with_value(news: dict[str, Any]) -> dict[str, Any]:
        return convert({"value": control.value} | news if news.keys() & {"options", "groups"} else news)

    patch(control, "_process_param_change", with_value)
    return control


def select(parameter: Any, **options: Any) -> Any:
    return relabelling(pmui.Select.from_param(parameter, **_FIELD | options))


def select_among(
    parameter: Any, refused: Callable[[], Sequence[str]], **options: Any
) -> tuple[Any, Callable[[], None]]:
    """A select whose `refused` values are greyed out, and the function that brings those up to date.

    The library raises if its value is ever among them, so they make way before a new value comes.
    """

    def grey_out(*_: object) -> None:
        in_use = control.value, getattr(parameter.owner, parameter.name)
        control.disabled_options = [value for value in refused() if value not in in_use]

    parameter.owner.param.watch(grey_out, parameter.name)
    control = select(parameter, **options)
    control.param.watch(grey_out, "value")
    return control, grey_out


def _read_number(text: str, whole: bool) -> float:
    """NaN if it is none. A comma marks the thousands of a whole number, and the decimals of any other."""
    try:
        return float(text.replace(",", "" if whole else ".").replace(" ", "").replace("−", "-"))
    except ValueError:
        return math.nan


def number(parameter: Any, whole: bool = False, **options: Any) -> Any:
    """A text field, since the library's number field refuses 1e-4. What is no number is flagged, and goes no further.

    If the parameter may be None, an empty field means that.
    """
    owner, name = parameter.owner, parameter.name
    field = prompt(pmui.TextInput(label=parameter.label, description=parameter.doc, **_FIELD | options))

    def typed() -> float | None:
        if parameter.allow_None and not field.value.strip():
            return None
        value = _read_number(field.value, whole)
        return int(value) if whole and value.is_integer() else value

    def take(_: object) -> None:
        value = typed()
        if isinstance(value, float) and (whole or not math.isfinite(value)):
            remedy = f"Type a {'whole ' * whole}number. Until then it is {written() or 'empty'}."
            field.param.update(error_state=True, helper_text=remedy)
        else:
            field.param.update(error_state=False, helper_text="")
            setattr(owner, name, value)

    def written() -> str:
        value = getattr(owner, name)
        if value is None:
            return ""
        is_short = name == "tol" and math.isfinite(value) and float(scientific(value)) == value
        return scientific(value) if is_short else f"{value:.12g}"

    def show(*_: object) -> None:
        if getattr(owner, name) != typed():
            field.value = written()

    show()
    field.param.watch(take, "value")
    owner.param.watch(show, name)
    return field


def whole_number(parameter: Any, **options: Any) -> Any:
    return number(parameter, whole=True, **options)


def switch(parameter: Any, **options: Any) -> Any:
    return pmui.Switch.from_param(parameter, **_FIELD | {"margin": (2, 16)} | options)


def choice(parameter: Any, **options: Any) -> Any:
    look = {
        "label": "",
        "variant": "outlined",
        "sx": {"& .MuiToggleButton-root": {"py": "3px", "fontSize": "0.85rem", "whiteSpace": "nowrap"}},
    }
    return relabelling(pmui.RadioButtonGroup.from_param(parameter, **_FIELD | look | options))


def typable(slider: Any, take: Callable[..., object] | None = None, whole: bool = False) -> Any:
    """A click on the slider's number lets it be typed. `take` gets that number, if it is not the slider's own value."""

    def hear(texts: list[str]) -> None:
        numbers = [_read_number(text, whole) for text in texts]
        if not all(map(math.isfinite, numbers)):
            return
        if take:
            take(*numbers)
        else:
            _slide_to(slider, numbers[0])

    patch(slider, "_handle_msg", hear)
    return slider


def _slide_to(slider: Any, value: float) -> None:
    """As a drag that ends there, but between the steps too. Only `show_value` can show a number beyond the ends."""
    is_count = isinstance(slider, pmui.IntSlider)
    if slider.format.endswith("%"):
        value /= 100
    if is_count or slider.value_label is None:
        value = min(max(value, slider.start), slider.end)
    slider.value = value = round(value) if is_count else value
    with param.edit_constant(slider), param.discard_events(slider):
        slider.value_throttled = value
    slider.param.trigger("value_throttled")  # also if the last drag ended on the same number


def count_slider(parameter: Any, **options: Any) -> Any:
    return typable(pmui.IntSlider.from_param(parameter, **_SLIDER | options), whole=True)


def place_slider(parameter: Any, grid: Callable[[], Domain]) -> Any:
    """Its value is a cell, and what is typed is a place."""
    slider = count_slider(parameter, start=0, end=1)

    def take(*place: float) -> None:
        points = grid().points
        slider.value = int(np.linalg.norm(points.reshape(len(points), -1) - place, axis=1).argmin())

    return typable(slider, take)


def slider(parameter: Any, start: float, end: float, step: float, linked: bool = True, **options: Any) -> Any:
    look: dict[str, Any] = _SLIDER | {"start": start, "end": end, "step": step} | options
    if "." in look.get("format", ""):
        look["format"] += "[000]"  # a typed number may lie between the steps
    if linked:
        return typable(prompt(pmui.FloatSlider.from_param(parameter, **look)))
    return typable(prompt(pmui.FloatSlider(label=parameter.label, description=parameter.doc, **look)))


def show_value(slider: Any, text: str) -> None:
    """The library's slider redraws its value only when that or the format changes, which would be one move late."""
    slider.param.update(value_label=text, format=text)


def offer_fields(control: Any, fields: Sequence[str], chosen: int, visible: bool = True) -> None:
    """The value goes with the options, as the control has refused one that was not yet among them."""
    options = {field_label(name): index for index, name in enumerate(fields)}
    control.param.update(
        options=options, value=chosen if chosen < len(fields) else 0, visible=visible and len(fields) > 1
    )


def knob_step(knob: Knob) -> float:
    """A round step, a hundredth of the range or less."""
    return 10.0 ** math.floor(math.log10(knob.parameter.high - knob.parameter.low or 1.0) - 2 + 1e-9)


def _logarithmic_slider(knob: Knob) -> Any:
    """Its own value is the share of the way, on which equal ratios are equal distances."""
    low, high = knob.parameter.low, knob.parameter.high
    tip = f"From {low:g} to {high:g}, on a logarithmic scale."
    slider = prompt(pmui.FloatSlider(label=knob.title, description=tip, start=0, end=1, step=0.005, **_SLIDER))

    def share() -> float:
        return math.log(knob.value / low) / math.log(high / low)

    def show(*_: object) -> None:
        if not math.isclose(slider.value, share(), abs_tol=1e-12):
            slider.value = min(max(share(), 0.0), 1.0)
        is_short = float(f"{knob.value:.6g}") == knob.value  # as a typed number is
        show_value(slider, f"{knob.value:.{6 if is_short else 3}g}")

    def move(_: object) -> None:
        if not math.isclose(slider.value, share(), abs_tol=1e-12):  # or else a run's exact value would be rounded
            knob.value = min(max(low * (high / low) ** slider.value, low), high)

    show()
    slider.param.watch(move, "value")
    knob.param.watch(show, "value")
    return typable(slider, lambda value: knob.param.update(value=min(max(value, low), high)))


def knob_slider(knob: Knob) -> Any:
    low, high, step = knob.parameter.low, knob.parameter.high, knob_step(knob)
    if knob.parameter.scale == "log" and high > low:
        return _logarithmic_slider(knob)
    slider = pmui.FloatSlider.from_param(
        knob.param.value,
        label=knob.title,
        description=f"From {low:g} to {high:g}. Both solutions follow as you drag.",
        start=low,
        end=high if high > low else low + step,
        disabled=high == low,
        step=step,
        format="0." + "0" * round(-math.log10(step)) + "[000]" if step < 1 else "0[.][000]",
        **_SLIDER,
    )
    return typable(prompt(slider))


def button(label: str, icon: str | None, tip: str, action: Callable[[], object], **options: Any) -> Any:
    look = {"variant": "outlined", "disable_elevation": True, **WIDE}
    return pmui.Button(label=label, icon=icon, description=tip, on_click=lambda _: action(), **look | options)


def folded(title: str, *items: Any) -> Any:
    """Settings that most visitors never need. A server sends them when they are first unfolded."""
    sx = {
        "& .MuiAccordionSummary-root": {"minHeight": "36px"},
        "& .MuiAccordionSummary-content": {"my": "4px"},
    }
    content = stack()
    fold = pmui.Accordion(
        (title, content),
        elevation=0,
        variant="outlined",
        disable_gutters=True,
        title_variant="body1",
        sx=sx,
        **WIDE,
    )

    def fill(*_: object) -> None:
        if not content.objects:
            content[:] = list(items)

    if pn.state.curdoc and pn.state.curdoc.session_context:
        fold.param.watch(fill, "active")
    else:
        fill()
    return fold


def figure_of(label: str, value: str) -> str:
    return f"<span>{escape(label)} <b>{escape(value)}</b></span>"


def progress(activity: Activity) -> str:
    value = "" if activity.fraction is None else f' value="{activity.fraction:.3f}"'
    return f'<span class="progress" role="status"><progress{value}></progress>{escape(activity.text)}</span>'


def caution(text: str) -> str:
    return f'<p class="hint bad" role="status">{escape(text)}</p>' if text else ""


def table(heads: Sequence[tuple[str, str]], rows: Iterable[tuple[str, str, Sequence[str]]]) -> str:
    """Each head has a text and a colour, and each row a label, a tip and its cells."""
    head = "".join(f'<th style="border-color:{colour}">{escape(text)}</th>' for text, colour in heads)
    body = "".join(
        f'<tr><th scope="row" title="{escape(tip)}">{escape(label)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for label, tip, cells in rows
    )
    return f"<table><thead><tr><td></td>{head}</tr></thead><tbody>{body}</tbody></table>"
