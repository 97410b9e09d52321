"""The plots of the Compare tab in two dimensions."""

from typing import Any

import numpy as np

from dashboard.plots import palette
from dashboard.plots.columns import grid
from dashboard.plots.cuts import CutPlot
from dashboard.plots.figures import field_label, field_symbol, fill, legend, source
from dashboard.plots.pictures import Picture, colour_scale, colours_of, flooded_part, is_thin, mark_gauges, set_scale
from dashboard.plots.profiles import STYLES
from dashboard.state import State
from dashboard.state.gauges import gauged_fields
from dashboard.views import widgets as w
from dashboard.views.compare_records import RecordsPanel
from dashboard.views.moment import Moment, curve_labels
from rom.analysis.cuts import cut_of
from rom.analysis.oblique_shock import ObliqueShock
from rom.analysis.pictures import focus_of, schlieren, steepness, touched_triangles
from rom.models.capabilities import Sampling

_LONG = 2.2  # times as wide as high


class PlaneComparison:
    def __init__(self, state: State) -> None:
        self._state, self._tab = state, state.compare
        mesh, known = state.case.grid, self._tab.param
        self._scale, self._gap_scale = colour_scale(palette.FIELD), colour_scale(palette.SIGNED)
        self._full = Picture("full", state.case, self._scale)
        self._reduced = Picture("reduced", state.case, self._scale, self._full)
        self._gap = Picture("difference", state.case, self._gap_scale)
        for picture in (self._full, self._reduced):
            picture.figure.on_event("tap", self._add_gauge)
        self._profile, self._legend = CutPlot("profile", cut_of(state.case)), w.text_pane(min_height=22)
        self._field = w.select(state.param.field)
        self._points = w.switch(known.show_points, label="Samples")
        self.controls = [self._field, w.beside(self._points, w.switch(known.show_mesh))]
        left, bottom, right, top = focus_of(mesh)
        self._shock = source("exact-shock", "x", "y")
        for picture in (self._full, self._reduced):
            picture.figure.line(
                "x",
                "y",
                source=self._shock,
                color="white",
                line_dash=palette.EXACT.dash,
                line_width=2,
                tags=["overlay"],
            )
        self._marked: tuple[Any, ...] = ()
        self.records = RecordsPanel(state)
        if self._tab.below == "lens":  # that is for lines
            self._tab.below = "error"
        self._choice = w.choice(known.below, width=200, sizing_mode=None, margin=(0, 0))
        self._choice.param.update(options={"Error": "error", "Records": "records"}, visible=not state.case.timeless)
        head = w.beside(
            self._legend, self._choice, w.choice(known.shading, width=200, sizing_mode=None, margin=(0, 12))
        )
        pictures = self._full.figure, self._reduced.figure
        profile, gap = w.plot_pane(self._profile.figure), w.plot_pane(self._gap.figure)
        is_long = right - left > _LONG * (top - bottom)
        if is_thin(state.case):  # each picture takes the whole width
            self._errors, self._rest = [gap, w.filling(profile, grow=1.3)], w.filling(grow=1.2)
            self.panes = [head, w.plot_pane(grid(*zip(pictures))), self._rest]
        elif is_long and not self._full.land:  # above each other, with the rest beside them
            self._errors, self._rest = [profile, gap], w.filling()
            above = w.filling(w.plot_pane(grid(*zip(pictures))), grow=1.9)
            self.panes = [head, w.filling(above, self._rest, across=True)]
        else:
            self._errors = [w.filling(profile, grow=1 if is_long else 1.6), w.filling(gap)]
            self._rest = w.filling(across=True)
            self.panes = [head, w.filling(w.plot_pane(grid(pictures)), grow=1 if is_long else 1.5), self._rest]

    def draw(self) -> None:
        state = self._state
        rest = [self.records.panel] if self._tab.below == "records" and not state.case.timeless else self._errors
        if self._rest.objects != rest:
            self._rest[:] = rest
        w.offer_fields(self._field, state.fields, state.field)
        self._points.visible = isinstance(state.model, Sampling)
        if self._tab.ranges is None:
            return
        moment, stale, name = Moment.of(state), self._tab.comparison.stale, field_label(state.fields[state.field])
        shown, along = moment.shown(state), self._profile.field(state.fields, state.field)
        curves = {curve: values[state.field] for curve, values in shown.items()}
        depths = {curve: values[0] for curve, values in shown.items()}
        limits, field = self._tab.ranges[int(state.primitive), state.field], state.fields[state.field]
        shaded = {curve: flooded_part(state.case, field, values, depths[curve]) for curve, values in curves.items()}
        self._profile.update(
            state.fields[along], {curve: u[along] for curve, u in shown.items() if curve == "reduced" or not stale}
        )
        self._draw_shock(None if stale else self._tab.comparison.full.exact)
        if self._tab.shading == "schlieren" and curves:
            slopes = {curve: steepness(state.case.grid, values) for curve, values in curves.items()}
            strongest = next(iter(slopes.values())).max()
            shaded, limits = {curve: schlieren(values, strongest) for curve, values in slopes.items()}, (0, 1)
            name = f"schlieren of {field_symbol(field)}"
        colours = colours_of(state.case, field)
        self._scale.palette = palette.GREYS if self._tab.shading == "schlieren" else colours
        set_scale(self._scale, *limits)
        if not stale:
            title = f"{curve_labels(state)['full']}: {name}"
        elif state.has_solver:
            title = "Full: stale, catching up…"
        else:
            title = "No run here"
        self._full.update(title, shaded.get("full"), stale, depths.get("full"))
        self._reduced.update(f"Reduced: {name}", shaded.get("reduced"), water=depths.get("reduced"))
        self._draw_gap(curves, depths, stale)
        for picture, solver in ((self._full, "full"), (self._reduced, "reduced"), (self._gap, "full")):
            picture.show_land(moment.mus.get(solver, state.mu))
        if state.gauges != self._marked:
            self._marked = state.gauges
            for picture in (self._full, self._reduced, self._gap):
                mark_gauges(picture.figure, state.measures)
        for picture in (self._full, self._reduced):
            picture.show_mesh(self._tab.show_mesh)
        touched = touched_triangles(state.case, moment.cells) if len(moment.cells) else moment.cells
        self._reduced.show_triangles(touched)
        labels, total = curve_labels(state), len(state.case.grid.triangles)
        keys = [(labels[curve], STYLES[curve], "line") for curve in curves]
        if len(touched):
            keys.append((f"Sample triangles: {len(touched):,} of {total:,}", palette.REDUCED, "triangle"))
        self._legend.object = legend(keys)

    def _add_gauge(self, event: Any) -> None:
        """For a field that no output knows, a flood's depth stands in, or else the last primitive field."""
        state, case = self._state, self._state.case
        field = state.fields[state.field]
        if field not in gauged_fields(case):
            field = case.water_field or case.equation.primitives[-1]
        state.add_gauge(field, event.x, event.y)

    def _draw_shock(self, exact: ObliqueShock | None) -> None:
        if exact is None:
            fill(self._shock, None)
            return
        window = np.reshape(focus_of(self._state.case.grid), (2, 2))
        length = ((window[1 * (exact.direction > 0), [0, 1]] - exact.corner) / exact.direction).min()
        fill(self._shock, dict(zip("xy", exact.corner[:, None] + np.outer(exact.direction, [0, length]), strict=True)))

    def _draw_gap(self, curves: dict[str, np.ndarray], depths: dict[str, np.ndarray], stale: bool) -> None:
        if stale or "reduced" not in curves:
            self._gap.fade("Difference: waits for both")
            return
        gap = curves["reduced"] - curves["full"]
        # A whole power of ten, so that the scale seldom moves.
        reach = 10.0 ** np.ceil(np.log10(max(np.abs(gap).max(), 1e-12)) - 0.3)
        set_scale(self._gap_scale, -reach, reach)
        title = "Reduced − full" if self._state.has_solver else "Reduced − run"
        self._gap.update(title, gap, water=np.maximum(depths["reduced"], depths["full"]))
