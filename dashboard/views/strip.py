"""The strip that always tells the model's state, and the notice below it."""

import re
from html import escape
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.narration import METHOD_NAMES, counted, rounded, scientific
from dashboard.state import State
from dashboard.views import widgets as w
from rom.models.capabilities import Aligning, Fitted, Network, Sampling
from rom.models.greedy import StopReason

_ACTIVITIES = (
    "train.activity",
    "compare.second_activity",
    "uncertainty.activity",
    "calibrate.activity",
    "editor.activity",
)
_VERDICTS = {StopReason.TOLERANCE: "of no use", StopReason.TRUNCATED: "cut short"}
_SPEED_TIP = (
    "The full solver's time over the model's, for the final states of many samples, on one core of the server. "
    "Compare shows the times of one solve. A study gains less, since it also draws the samples and sums them up."
)


def _errors(state: State) -> str:
    model = state.model
    if model.record.reason == StopReason.TRUNCATED:
        return "<span>Error <b>not measured</b></span>"
    label = "Error" if state.has_solver else "Cross-validated error"
    said = f"{label}, worst seen <b>{scientific(model.record.error)}</b>"
    if isinstance(model, Network):
        said += f", typically <b>{scientific(model.typical_error)}</b>"
    return f"<span>{said}</span>"


def _model_figures(state: State) -> list[str]:
    model = state.model
    record = model.record
    size = model.size_in_words
    if isinstance(model, Aligning) and state.tab in ("train", "inside"):
        size += f", at most {counted(model.sizes[0], 'shape')} in a frame"
    said = [
        f'<span class="badge">{METHOD_NAMES[record.settings.method]}</span>',
        "<span>" + re.sub(r"\d[\d,]*", r"<b>\g<0></b>", escape(size)) + "</span>",
        _errors(state),
    ]
    if not model.converged:
        verdict = _VERDICTS.get(record.reason, "tolerance not met")
        said.append(f'<span class="bad">{verdict}</span>')
    elif isinstance(model, Fitted) and model.blind_spots:
        said.append(f'<span class="bad" title="{escape(" ".join(model.blind_spots))}">not tested everywhere</span>')
    if state.tab == "uncertainty" and state.has_solver:  # a study gives the speed-up that it measured itself
        share = rounded(100 * model.operations / state.case.operations)
        said.append(f"<span><b>{share}%</b> of a full solve's arithmetic</span>")
        if isinstance(model, Sampling) and record.full_solves:
            said.append(f"<span>Trained on <b>{record.full_solves:,}</b> solves</span>")
    elif state.speed and record.error < float("inf"):
        full, reduced = state.speed.batch
        said.append(f'<span title="{_SPEED_TIP}">Speed-up <b>{rounded(full / reduced)}×</b> in a batch</span>')
    return said


def _old_mark(state: State) -> str:
    remedy = {"train": ": press Train", "compare": "", "inside": ""}.get(state.subject, ": press Run")
    return f'<span class="badge old" role="status">Old result, of other settings{remedy}</span>'


def _in_page_words(state: State, text: str) -> str:
    """The engine names an argument where the page has a label."""
    for path, own in state.controls.items():
        name = own.argument
        if isinstance(name, str) and name:
            is_no_word = "_" in name
            pattern = rf"\b{name}\b(?!=)" if is_no_word else rf"(?:^|(?<=\. )){name}(?= must )"
            text = re.sub(pattern, f"“{state.parameter(path).label}”", text)
    return text


class Strip(Viewer):
    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._state = state = visit.state
        self._text, self._message = w.text_pane(margin=(8, 12, 4, 12)), w.text_pane()
        self._train = w.button(
            "Train", "play_arrow", "Build a model.", visit.trainer.train, sizing_mode=None, size="small"
        )
        dismiss = pmui.Button(
            label="Dismiss", variant="text", size="small", on_click=self._dismiss, margin=(4, 12, 0, 0)
        )
        self._model = w.beside(self._text, self._train)
        self._notice = w.beside(self._message, dismiss)
        self._typing = w.SliderTyping(width=0, height=0, margin=0)  # here, since every page has one strip
        state.watch(self._tell, "model", "speed", "tab", "is_old", *_ACTIVITIES)
        state.param.watch(self._warn, "notice")
        self._tell()
        self._warn()

    def __panel__(self) -> Any:
        return w.stack(self._model, self._notice, self._typing)

    def _tell(self) -> None:
        state = self._state
        activity = next(filter(None, map(state.value, _ACTIVITIES)), None)
        said = _model_figures(state) if state.model else ['<span class="badge">No model yet</span>']
        if activity:
            said = [*said[:3], w.progress(activity)]
        elif state.is_old:
            said = [*said[:3], _old_mark(state)]
        self._model.visible = state.tab not in ("schemes", "lessons")
        self._train.visible = not (state.model or activity)
        self._text.object = f'<div class="figures strip">{"".join(said)}</div>'

    def _warn(self, *_: object) -> None:
        notice = self._state.notice
        self._notice.visible = notice is not None
        text = escape(_in_page_words(self._state, notice.text)) if notice else ""
        self._message.object = f'<p class="notice {notice.kind}" role="alert">{text}</p>' if notice else ""

    def _dismiss(self, _: object) -> None:
        self._state.notice = None
