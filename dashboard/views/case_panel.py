"""The head of the sidebar: the case picker, and the case typeset."""

from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.narration import counted
from dashboard.serving.document import batched
from dashboard.typeset import typeset
from dashboard.views import widgets as w
from rom.casefile.loading import GROUPS, builtin_names
from rom.cases.definitions import RandomField


def _share_kept(field: RandomField) -> str:
    share = "over 99.9%" if field.share > 0.999 else f"{field.share:.1%}"
    terms = counted(len(field.terms), "term")
    return f'<p class="hint">With {terms}, the random field {escape(field.name)} keeps {share} of its variance.</p>'


class CasePanel(Viewer):
    def __init__(self, visit: Visit, typeset: bool) -> None:
        super().__init__()
        self._visit, self._state = visit, visit.state
        self._picker = pmui.Select(
            label="Case",
            description="The problem to solve.",
            size="small",
            **w.WIDE | {"margin": (14, 4, 2, 12)},
        )
        w.relabelling(self._picker)
        look = {"renderer": "mathjax", "stylesheets": [asset("formulas.css")], **w.WIDE, "margin": (4, 12, 8, 12)}
        self._typeset, self._formulas = typeset, pn.pane.LaTeX(**look) if typeset else w.text_pane()
        self._shares = w.text_pane()
        self._show()
        self._picker.param.watch(self._pick, "value")
        self._state.param.watch(self._show, "knobs")
        self._state.param.watch(self._make_room, ["knobs", "tab"])
        self._make_room()

    def _make_room(self, *_: object) -> None:
        """A system's equations take a third of the sidebar, which the tabs with many controls need."""
        state = self._state
        is_crowded = state.tab in ("compare", "uncertainty", "calibrate", "schemes")
        self._formulas.visible = len(state.case.fields) == 1 or not is_crowded

    def __panel__(self) -> Any:
        edit = pmui.Button(
            label="Edit",
            description="Edit this case as text, or upload your own.",
            variant="text",
            size="small",
            width=52,
            margin=(17, 8, 0, 0),
        )
        edit.on_click(lambda _: self._state.editor.param.update(is_open=True))
        return w.stack(w.beside(self._picker, edit), self._formulas, self._shares, margin=(0, 0, 6, 0))

    def _pick(self, event: Any) -> None:
        if event.new and (event.new != self._state.case_key or self._state.scheme_changes):
            with batched():
                self._state.notice = None
                self._visit.open(event.new)

    def _show(self, *_: object) -> None:
        case, key = self._state.case, self._state.case_key
        names = builtin_names()
        groups = {group: {names[known]: known for known in keys} for group, keys in GROUPS.items()}
        if not key or self._state.scheme_changes:  # so that the case as it comes can be picked again
            title = f"{case.name}, {case.scheme.title}" if key else f"Yours: {case.name[:60]}"
            groups["At hand"], key = {title: ""}, ""
        self._picker.param.update(
            groups=groups, value=key, description=escape(case.description) or "The problem to solve."
        )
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
