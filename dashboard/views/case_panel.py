"""The head of the sidebar: the case picker, and the case in words and typeset."""

import json
from collections import Counter
from collections.abc import Callable
from functools import cache
from html import escape
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.narration import counted
from dashboard.serving.document import batched
from dashboard.state.editor import WAYS_IN
from dashboard.state.shared import Own
from dashboard.typeset import typeset
from dashboard.views import widgets as w
from rom.casefile.loading import GROUPS, builtin_names
from rom.cases.definitions import RandomField

_LONG_SECONDS = 10
_OWN = "own:"  # before a way in, to tell it from the key of a case
_CROWDED_TABS = ("compare", "uncertainty", "calibrate", "schemes")


Entry = dict[str, str]


class Picker(JSComponent):
    """The library's select searches only its labels, and keeps the keyboard from its results."""

    entries = param.List(doc="Each has a key, a title, a group and a note.")
    value = param.String(doc="The key of the open case, if it has an entry.")
    title = param.String()

    _esm = asset("case_picker.js")
    _stylesheets = [asset("case_picker.css")]

    def __init__(self, on_pick: Callable[[str], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_pick = on_pick

    def _handle_msg(self, key: str) -> None:
        if any(entry["key"] == key for entry in self.entries):
            self._on_pick(key)


def _entry(key: str, title: str, group: str, note: str = "") -> Entry:
    return {"key": key, "title": title, "group": group, "note": note}


def _wait(seconds: float) -> str:
    """The time is rounded coarsely, since it was measured on another machine."""
    if seconds < _LONG_SECONDS:
        return ""
    return f"trains ~{round(seconds, -1):.0f} s" if seconds < 55 else f"trains ~{round(seconds / 60)} min"


@cache
def _builtin_entries() -> list[Entry]:
    """No case is built for them: .ci/training_times.py measures the times."""
    names, seconds = builtin_names(), json.loads(asset("training_seconds.json"))
    return [_entry(key, names[key], group, _wait(seconds.get(key, 0))) for group in GROUPS for key in GROUPS[group]]


def _own_entries(kept: dict[str, Own]) -> list[Entry]:
    """The ways in, and what came by them. Namesakes are numbered."""
    entries = [_entry(_OWN + way, label, "Your own") for label, way in WAYS_IN.items()]
    counts = Counter[str]()
    for key, own in kept.items():
        name = own.case.name[:60]
        counts[name] += 1
        number = f" ({counts[name]})" if counts[name] > 1 else ""
        entries.append(_entry(key, f"Yours: {name}{number}", "Your own"))
    return entries


def _share_kept(field: RandomField) -> str:
    share = "over 99.9%" if field.share > 0.999 else f"{field.share:.1%}"
    terms = counted(len(field.terms), "term")
    return f'<p class="hint">With {terms}, the random field {escape(field.name)} keeps {share} of its variance.</p>'


class CasePanel(Viewer):
    def __init__(self, visit: Visit, typeset: bool) -> None:
        super().__init__()
        self._visit, self._state = visit, visit.state
        self._picker = Picker(self._pick, **w.WIDE | {"margin": (9, 12, 2, 12)})
        look = {"renderer": "mathjax", "stylesheets": [asset("formulas.css")], **w.WIDE, "margin": (4, 12, 8, 12)}
        self._typeset, self._formulas = typeset, pn.pane.LaTeX(**look) if typeset else w.text_pane()
        self._about, self._shares = w.text_pane(), w.text_pane()
        self._layout = w.stack(self._picker, self._about, self._formulas, self._shares, margin=(0, 0, 6, 0))
        self._offer()
        self._show()
        self._state.param.watch(self._offer, ["knobs", "own"])
        self._state.param.watch(self._show, "knobs")
        self._state.param.watch(self._make_room, ["knobs", "tab"])
        self._make_room()

    def _make_room(self, *_: object) -> None:
        """A system's equations take a third of the sidebar, which the tabs with many controls need."""
        state = self._state
        is_crowded = state.tab in _CROWDED_TABS
        self._layout.visible = state.tab != "lessons"  # a lesson brings its own cases
        self._formulas.visible = len(state.case.fields) == 1 or not is_crowded
        about = f"<summary>{escape(state.case.description)}</summary>"
        self._about.param.update(
            object=f'<details class="about hint" {"" if is_crowded else "open"}>{about}</details>',
            visible=bool(state.case.description),
        )

    def __panel__(self) -> Any:
        return self._layout

    def _pick(self, key: str) -> None:
        state = self._state
        if key == self._picker.value:
            return
        with batched():
            if key.startswith(_OWN):
                state.editor.param.update(way=key.removeprefix(_OWN), is_open=True)
                return
            state.notice = None
            if key in state.own:
                self._visit.reopen(key)
            else:
                self._visit.open(key)

    def _offer(self, *_: object) -> None:
        state = self._state
        entries = _own_entries(state.own) + _builtin_entries()
        key = state.case_key or state.own_key
        title = next((entry["title"] for entry in entries if entry["key"] == key), f"Yours: {state.case.name[:60]}")
        if state.scheme_changes:  # so that the case as it comes can be picked again
            key, title = "", f"{title}, {state.case.scheme.title}"
        self._picker.param.update(entries=entries, value=key, title=title)

    def _show(self, *_: object) -> None:
        case = self._state.case
        fields = [field for field in case.definitions.values() if isinstance(field, RandomField)]
        self._shares.param.update(object="".join(map(_share_kept, fields)), visible=bool(fields))
        if not self._state.has_solver:
            self._formulas.object = r"$$\text{Given runs, with no equation}$$" if self._typeset else ""
            return
        if not self._typeset:
            data = "; ".join(f"{name} = {formula.text}" for name, formula in case.initial.items())
            self._formulas.object = f'<p class="hint">{escape(f"{case.equation.name}, from {data}")}</p>'
            return
        lines = r" \\ ".join(typeset(case))
        self._formulas.object = rf"$$\begin{{array}}{{l}} {lines} \end{{array}}$$"
