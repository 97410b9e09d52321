"""The header's buttons: copy a link, copy as Python, and present."""

from functools import partial
from typing import Any
from urllib.parse import parse_qsl

import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.viewable import Viewer

from dashboard.actions import links, review
from dashboard.actions.visit import Visit
from dashboard.assets import asset
from dashboard.control import LIVE_SUBJECTS
from dashboard.script import script_of
from dashboard.serving.document import batched
from dashboard.views import widgets as w
from rom.errors import RomError

_LOOK = {
    "color": "#fff",
    "whiteSpace": "nowrap",
    "minWidth": 0,
    "fontSize": "13px",
    "&.Mui-focusVisible": {"outline": "2px solid #fff"},
    "@media (max-width: 1200px)": {"fontSize": 0},
}


class Window(JSComponent):
    """What only the browser can do: the address and its history, the clipboard, presenting, a lost connection."""

    query = param.String()
    presenting = param.Boolean()
    has_unsaved = param.Boolean(doc="Whether the browser should ask before the page is left.")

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
        self._window = Window(query=links.query_of(visit), has_unsaved=self._has_unsaved(), width=0, height=0, margin=0)
        self._window.on_msg(self._go_back)
        self._present = self._button(
            "Present", "co_present", "Large type and thick lines, for a projector.", self._toggle
        )
        paths = [path for path in review.paths(self._state) if path != "values"]
        self._state.watch(self._relink, *paths, "own", precedence=3)
        self._state.watch(self._hear_slider, "values", precedence=3)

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

    def _has_unsaved(self) -> bool:
        return bool(self._state.own or self._visit.unsaved)

    def _hear_slider(self) -> None:
        """Where a result follows it, the link waits for that, and so never holds up a plot."""
        if not (self._state.subject in LIVE_SUBJECTS and self._state.shown):
            self._relink()

    def _relink(self) -> None:
        with batched():
            self._window.query = links.query_of(self._visit)
            if self._window.has_unsaved != self._has_unsaved():
                self._window.has_unsaved = self._has_unsaved()

    def _go_back(self, event: Any) -> None:
        """Through the dispatcher, since the page may still be loading."""
        self._visit.dispatcher.post(partial(links.go_back, self._visit, dict(parse_qsl(str(event.data)))))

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
        self._relink()
        names = [*([] if self._state.case_key else ["your case"]), *self._visit.unsaved]
        note = f"It finds {' and '.join(names)} only while this page is open. To share for good, send the files."
        self._window.offer("Link to this view", None, note if names else "")

    def _copy_python(self, _: object) -> None:
        try:
            self._window.offer("This view as Python", script_of(self._state))
        except RomError as error:
            self._state.warn(str(error), self._state.question())

    def _toggle(self, _: object) -> None:
        self._window.presenting = not self._window.presenting
        self._present.label = "Normal size" if self._window.presenting else "Present"
