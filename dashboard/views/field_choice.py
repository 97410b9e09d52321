"""What the pictures of the Uncertainty tab show: a field, or a flood's time of arrival."""

from typing import Any

import panel_material_ui as pmui

from dashboard.state import State
from dashboard.state.uncertainty import ARRIVAL_STUDIES
from dashboard.views import widgets as w


class FieldChoice:
    def __init__(self, state: State) -> None:
        self._state, self._tab, self._setting = state, state.uncertainty, False
        field = state.param.field
        self.select = w.relabelling(pmui.Select(label=field.label, description=field.doc, size="small", **w.WIDE))
        self.select.param.watch(self._choose, "value")
        self._above = w.number(self._tab.param.above)
        self.panel = w.stack(self.select, self._above)

    def show(self) -> None:
        """The arrival follows the fields, in the studies that can take it."""
        state, tab = self._state, self._tab
        has_arrival = state.case.water_field is not None and tab.sampled in ARRIVAL_STUDIES
        names = (*state.fields, "arrival") if has_arrival else state.fields
        chosen = len(state.fields) if tab.shows_arrival else state.field
        self._setting = True
        w.offer_fields(self.select, names, chosen, state.planar and tab.sampled not in ("convergence", "outputs"))
        self._setting = False
        self._above.visible = tab.shows_arrival

    def _choose(self, event: Any) -> None:
        if self._setting:
            return
        is_arrival = event.new == len(self._state.fields)
        field = self._state.field if is_arrival else event.new
        self._state.arrange({"field": field, "uncertainty.arrival": is_arrival, "uncertainty.level": None})
