"""Fitting a visitor's runs: what was read of them, and the choice of their columns."""

from html import escape
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.narration import counted
from dashboard.state.editor import RunColumns, RunsPreview
from dashboard.views import widgets as w
from dashboard.views.uploads import EVEN, upload

_ABOUT = (
    "<p>Run your own solver for several values of its parameters. Then zip the results together with a table that has "
    "a row for each run, a column for each parameter, and a column <b>file</b> that names the run's result. "
    "You will see what was read before anything is fitted.</p>"
)


def _summary(preview: RunsPreview) -> str:
    heads = [(name, "#7e8894") for name in preview.taken.parameters]
    rows = [(file, "", [f"{value:.6g}" for value in values]) for file, values in preview.first_rows.items()]
    return (
        f"<p><b>{escape(preview.name)}</b> holds {counted(preview.count, 'run')}. The table begins:</p>"
        f'<div class="preview">{w.table(heads, rows)}</div>'
        f"<p>{escape(' '.join(preview.account))}</p>{w.caution(preview.caution)}"
    )


class RunsFitter(Viewer):
    def __init__(self, visit: Visit, message: Any) -> None:
        super().__init__()
        self._importer, self._editor, self._message = visit.importer, visit.state.editor, message
        self._text, self._choices = w.text_pane(_ABOUT, margin=(6, 12)), w.stack()
        look = {"variant": "contained", "size": "small", "sx": EVEN, "disabled": True}
        self._fit = w.button("Fit", "check", "Fit a model to the ticked columns.", self._importer.fit_runs, **look)
        self._editor.param.watch(self._show, "preview")

    def __panel__(self) -> Any:
        tip = "A zip of a table of parameters, and a file for each row."
        button = upload("Upload your runs", ".zip", tip, self._importer.upload_runs, self._editor.refuse)
        buttons = w.beside(button, self._fit)
        return w.stack(self._text, self._choices, self._message, buttons)

    def _show(self, event: Any) -> None:
        preview = event.new
        self._text.object = _summary(preview) if preview else _ABOUT
        self._fit.disabled = preview is None
        if preview is None:
            self._choices[:] = []
        elif event.old is None:  # later previews follow from the ticks, which stay as they are
            self._parameters = self._ticks(preview.taken.parameters, preview.left_out.parameters)
            self._fields = self._ticks(preview.taken.fields, preview.left_out.fields)
            look = {"sizing_mode": None, "width": 90, "align": "center"}
            self._choices[:] = [
                w.beside(w.text_pane("<b>Parameters</b>", **look), self._parameters),
                w.beside(w.text_pane("<b>Fields</b>", **look), self._fields),
            ]

    def _ticks(self, taken: tuple[str, ...], left_out: tuple[str, ...]) -> Any:
        ticks = pmui.CheckBoxGroup(
            options=[*taken, *left_out], value=list(taken), inline=True, **w.WIDE | {"margin": (0, 12)}
        )
        ticks.param.watch(self._choose, "value")
        return w.prompt(ticks)

    def _choose(self, _: object) -> None:
        parameters, fields = (
            tuple(name for name in ticks.options if name in ticks.value) for ticks in (self._parameters, self._fields)
        )
        self._importer.choose_columns(RunColumns(parameters, fields))
