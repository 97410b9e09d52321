"""The baseline of the page benchmark, for `bokeh serve`: one slider and the curves of Compare on `sod`."""

import numpy as np
from bokeh.io import curdoc
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Slider
from bokeh.plotting import figure

import rom
from dashboard.plots.figures import line, single
from dashboard.plots.palette import TRUE_ERROR
from dashboard.plots.profiles import STYLES
from rom.analysis.exact import exact_solution
from rom.models.training import make_settings
from rom.storage import cache

case = rom.load_case("sod")
model = cache.find(case, make_settings(case, "aligned"))


def columns(y1: float) -> dict[str, np.ndarray]:
    rows = np.array([[y1, 1.45]])
    curves = {"full": case.solve_many(rows)[0], "reduced": model.solve_many(rows)[0]}
    curves["exact"] = exact_solution(case, rows[0]).states(case.points, case.end)
    curves["error"] = np.abs(curves["reduced"] - curves["full"]) + 1e-12
    return {f"{name}_{i}": single(field) for name, values in curves.items() for i, field in enumerate(values)}


source = ColumnDataSource({"x": single(case.points), **columns(0.0)}, name="profiles")
upper = [figure(width=340, height=310, x_range=(-1, 1), y_range=(-0.1, top)) for top in (1.1, 0.5, 2.7)]
lower = [figure(width=340, height=250, x_range=(-1, 1), y_range=(1e-9, 1), y_axis_type="log") for _ in upper]
for i, (solutions, errors) in enumerate(zip(upper, lower, strict=True)):
    for name in ("exact", "full", "reduced"):
        line(solutions, "x", f"{name}_{i}", source, STYLES[name])
    line(errors, "x", f"error_{i}", source, TRUE_ERROR)
slider = Slider(start=-0.02, end=0.02, value=0.0, step=1e-4)
slider.on_change("value", lambda _, __, value: source.data.update(columns(value)))
curdoc().add_root(column(slider, row(upper), row(lower)))
