"""The header's buttons: copy a link, copy as Python, and present."""

from typing import Any

import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.viewable import Viewer

from dashboard.actions.links import query_of
from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.script import script_of
from dashboard.serving.document import batched
from dashboard.views import widgets as w

# A moved slider counts once its result is there, so that the link never holds up a plot.
_LINKED = [
    *("tab", "knobs", "model", "frame", "primitive", "field", "gauges", "train.activity"),
    *(f"compare.{name}" for name in ("comparison", "second_choice", "modes", "points", "below", "shading")),
    *(f"uncertainty.{name}" for name in ("findings", "study", "estimator", "samples", "seed")),
    *(f"uncertainty.{name}" for name in ("probe", "output", "threshold", "side")),
    *(f"calibrate.{name}" for name in ("source", "known", "noise", "count", "seed", "discrepancy", "draws")),
    *("inside.inspection", "inside.morph", "laboratory.outcome", "laboratory.chosen"),
]
_LOOK = {
    "color": "#fff",
    "whiteSpace": "nowrap",
    "minWidth": 0,
    "fontSize": "13px",
    "&.Mui-focusVisible": {"outline": "2px solid #fff"},
    "@media (max-width: 1200px)": {"fontSize": 0},
}


class Window(JSComponent):
    """What only the browser can do: the address bar, the clipboard, the presentation mode, a lost connection."""

    query = param.String()
    presenting = param.Boolean()

    _esm = asset("window.js")

    def offer(self, title: str, text: str | None, note: str = "") -> None:
        """Copy a text, and show it in case the browser forbids that. None stands for the page's link."""
        self._send_msg({"title": title, "text": text, "query": self.query, "note": note})


class Arrival(JSComponent):
    """In a notebook, nothing else tells when the browser has the output."""

    arrived = param.Boolean()

    _esm = asset("arrival.js")


class Sharing(Viewer):
    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._visit, self._state = visit, visit.state
        self._window = Window(query=query_of(self._state), width=0, height=0, margin=0)
        self._present = self._button(
            "Present", "co_present", "Large type and thick lines, for a projector.", self._toggle
        )
        self._state.watch(self._relink, *_LINKED, precedence=3)

    def __panel__(self) -> Any:
        link = self._button("Copy link", "link", "A link that restores this view.", self._copy_link)
        python = self._button("Copy as Python", "code", "A script that reproduces this view.", self._copy_python)
        return w.beside(
            link,
            python,
            self._present,
            self._window,
            styles={"justify-content": "flex-end", "align-items": "center"},
            align="center",
        )

    def _relink(self) -> None:
        with batched():
            self._window.query = query_of(self._state)

    def _button(self, label: str, icon: str, tip: str, action: Any) -> Any:
        return pmui.Button(
            label=label,
            icon=icon,
            icon_size="20px",
            description=tip,
            variant="text",
            sx=_LOOK,
            margin=(0, 2),
            align="center",
            on_click=action,
        )

    def _copy_link(self, _: object) -> None:
        own = "A link names only built-in cases. To share yours, send its case file or its model."
        self._relink()
        self._window.offer("Link to this view", None, "" if self._state.case_key else own)

    def _copy_python(self, _: object) -> None:
        self._window.offer("This view as Python", script_of(self._state, self._visit.sampler.request()))

    def _toggle(self, _: object) -> None:
        self._window.presenting = not self._window.presenting
        self._present.label = "Normal size" if self._window.presenting else "Present"
