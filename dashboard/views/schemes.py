"""The Schemes tab: up to four schemes on the case at hand. It needs no model."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
import panel_material_ui as pmui

from dashboard.actions.visit import Visit
from dashboard.laboratory import CELLS, COURANT, SLOTS, faces_of, fluxes_of, scheme_of
from dashboard.plots.schemes import STYLES
from dashboard.serving.document import batched
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.knob import knob_controls
from dashboard.views.player import Player
from dashboard.views.scheme_results import SchemeResults
from rom.schemes.scheme import LAX_WENDROFF

_NO_SOLVER = "Schemes solve an equation, and these runs came without one. Choose another case."
_PLANAR = (
    "The plots of this tab are for unsteady 1D flows. Here, choose a flux and a limiter above, and press "
    "“Reduce with this scheme” to see them on Compare."
)


class SchemesView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._lab = lab = self.state.laboratory
        self._knobs, self._results, self._setting = w.stack(), SchemeResults(self.state), False
        self._pickers = [self._picker(slot) for slot in range(SLOTS)]
        self._cells = w.slider(lab.param.cells, 0, len(CELLS) - 1, 1, linked=False)
        self._cells.param.watch(lambda event: self._set(cells=CELLS[round(event.new)]), "value")
        w.typable(self._cells, lambda cells: self._set(cells=round(np.clip(cells, CELLS[0], CELLS[-1]))), whole=True)
        self._field, self._chosen = w.select(self.state.param.field), w.select(lab.param.chosen)
        self._primitive = w.choice(self.state.param.primitive)
        courant = w.slider(lab.param.cfl, *COURANT, 0.05, format="0.00")
        self._line_controls = w.stack(self._knobs, Player(self.state), self._cells, courant, self._primitive)
        reduce = w.button(
            "Reduce with this scheme",
            "compress",
            "Train a model with the scheme in focus, these cells and this Courant number.",
            visit.reduce_with_scheme,
        )
        self.controls[:] = [self._line_controls, w.beside(self._field, self._chosen, margin=(6, 0, 0, 0)), reduce]
        self.react(self._show_controls, "primitive", "laboratory.picks", "laboratory.cells")
        settings = ("laboratory.picks", "laboratory.cells", "laboratory.cfl", "laboratory.lower")
        self.react(visit.experimenter.refresh, "values", "steps", *settings)
        results = ("laboratory.outcome", "laboratory.reference", "laboratory.study", "laboratory.note")
        self.react(self._results.draw, "frame", "field", "primitive", "laboratory.chosen", *results)

    def build(self) -> None:
        state = self.state
        self.controls.visible = state.has_solver
        if not state.has_solver:
            self.layout[:] = [w.text_pane(f'<p class="task">{_NO_SOLVER}</p>', margin=16)]
            return
        self._knobs[:] = knob_controls(state)
        self._line_controls.visible = state.has_laboratory
        self._primitive.visible = state.case.equation.primitives != state.case.fields
        cards = [
            w.beside(
                *pair, margin=(8, 5, 0, 5), styles={"border-bottom": f"4px solid {style.colour}", "min-width": "0"}
            )
            for pair, style in zip(self._pickers, STYLES, strict=True)
        ]
        panes = (
            [w.text_pane(f'<p class="task">{escape(_PLANAR)}</p>', margin=16)]
            if not state.has_laboratory
            else self._results.panes
        )
        self.layout[:] = [w.beside(*cards, margin=(0, 7, 4, 7)), *panes]

    def hide(self) -> None:
        super().hide()
        self.state.playing = False

    def _picker(self, slot: int) -> tuple[Any, Any]:
        look = {"size": "small", "sizing_mode": "stretch_width", "margin": (2, 1), "min_width": 60}
        pair = (
            pmui.Select(label=f"Flux {slot + 1}", description="What crosses the face between two cells.", **look),
            pmui.Select(label=f"Faces {slot + 1}", description="An order, or the limiter of order 2.", **look),
        )
        for select in pair:
            select.param.watch(partial(self._pick, slot), "value")
        return pair

    def _pick(self, slot: int, _: object) -> None:
        flux, faces = (select.value for select in self._pickers[slot])
        picks = list(self._lab.picks)
        if flux == "off":
            picks[slot] = ""
            self._set(picks=tuple(picks))
        else:
            picks[slot] = flux if flux == LAX_WENDROFF else f"{flux}.{faces}"
            self._set(picks=tuple(picks), chosen=slot)

    def _set(self, **values: Any) -> None:
        if not self._setting:
            with batched():
                self._lab.param.update(**values)

    def _show_controls(self) -> None:
        if not self.state.has_solver:
            return
        state, lab, self._setting = self.state, self._lab, True
        for pick, (fluxes, faces) in zip(lab.picks, self._pickers, strict=True):
            flux, _, way = pick.partition(".")
            fluxes.param.update(options={"Off": "off"} | fluxes_of(state.case), value=flux or "off")
            faces.param.update(options=faces_of(state.case), value=way or "minmod", visible=bool(way))
        self._cells.value = int(np.abs(np.subtract(CELLS, lab.cells)).argmin())
        w.show_value(self._cells, f"{lab.cells:,}")
        self._setting = False
        titles = {
            f"{slot + 1}: {scheme_of(state.case, pick).title}": slot for slot, pick in enumerate(lab.picks) if pick
        }
        chosen = lab.chosen if lab.picks[lab.chosen] else next(iter(titles.values()), 0)
        self._chosen.param.update(options=titles or {"None": 0}, value=chosen)
        w.offer_fields(self._field, state.fields, state.field, state.has_laboratory)
