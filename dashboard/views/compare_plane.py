"""The plots of the Compare tab in two dimensions."""

import numpy as np
from bokeh.layouts import row

from dashboard.plots import palette
from dashboard.plots.figures import field_label, legend, set_range
from dashboard.plots.pictures import Picture, RadialScatter, colour_scale, set_scale
from dashboard.plots.profiles import STYLES
from dashboard.state import State
from dashboard.views import widgets as w
from dashboard.views.moment import Moment, curve_labels
from rom.analysis.pictures import schlieren, steepness, touched_triangles
from rom.capabilities import Sampling


class PlaneComparison:
    def __init__(self, state: State) -> None:
        self._state, mesh, known = state, state.case.grid, state.param
        self._scale, self._gap_scale = colour_scale(palette.FIELD), colour_scale(palette.SIGNED)
        self._full = Picture("full", mesh, self._scale)
        self._reduced = Picture("reduced", mesh, self._scale, self._full)
        self._gap = Picture("difference", mesh, self._gap_scale, self._full)
        for picture in (self._full, self._reduced):
            picture.figure.on_event("tap", lambda event: state.add_gauge(state.fields[state.field], event.x, event.y))
        self._scatter, self._legend = RadialScatter("radial", mesh), w.text_pane(min_height=22)
        self._field = w.select(known.field)
        self._points = w.switch(known.show_points, label="Samples")
        self.controls = [self._field, w.beside(self._points, w.switch(known.show_mesh))]
        pictures = row([p.figure for p in (self._full, self._reduced, self._gap)], sizing_mode="stretch_both")
        head = w.beside(self._legend, w.choice(known.shading, width=200, sizing_mode=None, margin=(0, 12)))
        self.panes = [head, w.plot_pane(pictures, 1.5), w.plot_pane(self._scatter.figure)]

    def draw(self) -> None:
        state = self._state
        self._field.options = w.field_options(state.fields)
        self._points.visible = isinstance(state.model, Sampling)
        if state.ranges is None:
            return
        moment, stale, name = Moment.of(state), state.comparison.stale, field_label(state.fields[state.field])
        curves = {curve: values[state.field] for curve, values in moment.shown(state).items()}
        limits, shaded = state.ranges[int(state.primitive), state.field], curves
        self._scatter.update(f"{name} against the radius", curves, stale)
        set_range(self._scatter.figure.y_range, limits[0], limits[1], 0.08)
        if state.shading == "schlieren" and curves:
            slopes = {curve: steepness(state.case.grid, values) for curve, values in curves.items()}
            strongest = next(iter(slopes.values())).max()
            shaded, limits = {curve: schlieren(values, strongest) for curve, values in slopes.items()}, (0, 1)
            name = f"schlieren of {name.split()[-1]}"
        self._scale.palette = palette.GREYS if state.shading == "schlieren" else palette.FIELD
        set_scale(self._scale, *limits)
        self._full.update("Full: stale, catching up…" if stale else f"Full: {name}", shaded.get("full"), stale)
        self._reduced.update(f"Reduced: {name}", shaded.get("reduced"))
        self._draw_gap(curves, stale)
        for picture in (self._full, self._reduced):
            picture.show_mesh(state.show_mesh)
        touched = touched_triangles(state.case, moment.cells) if len(moment.cells) else moment.cells
        self._reduced.show_triangles(touched)
        labels, total = curve_labels(state), len(state.case.grid.triangles)
        keys = [(labels[curve], STYLES[curve], "dot") for curve in curves]
        keys += [(f"Sample triangles: {len(touched):,} of {total:,}", palette.REDUCED, "triangle")] * bool(len(touched))
        self._legend.object = legend(keys)

    def _draw_gap(self, curves: dict[str, np.ndarray], stale: bool) -> None:
        if stale or "reduced" not in curves:
            self._gap.fade("Difference: waits for both")
            return
        gap = curves["reduced"] - curves["full"]
        # A whole power of ten, so that the scale seldom moves.
        reach = 10.0 ** np.ceil(np.log10(max(np.abs(gap).max(), 1e-12)) - 0.3)
        set_scale(self._gap_scale, -reach, reach)
        self._gap.update("Reduced − full", gap)
