"""The cross-validated error of each run that a model was fitted to."""

from typing import Any

import numpy as np

from dashboard.plots import palette
from dashboard.plots.figures import Key, log_limits, make_figure, set_range, stroke
from rom.models.capabilities import Fitted


def run_errors(model: Fitted) -> tuple[Any, list[Key]]:
    plot = make_figure("run-errors", "Run, in the order of the table", "Relative error", y_axis_type="log")
    errors, plain = np.maximum(model.solve_errors, 1e-16), model.history[-1].fit.error_without_map  # type: ignore[union-attr]
    plot.scatter(np.arange(len(errors)) + 1, errors, size=8, color=palette.REDUCED.colour)
    keys = [("Each run, by a fit without it", palette.REDUCED, "dot")]
    if plain is not None:
        plot.hspan(plain, **stroke(palette.NEUTRAL))
        keys.append(("The worst, with no map", palette.NEUTRAL, "line"))
    set_range(plot.x_range, 0, len(errors) + 1)
    set_range(plot.y_range, *log_limits([*errors, plain]))
    return plot, keys
