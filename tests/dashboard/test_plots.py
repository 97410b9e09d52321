import numpy as np
import pytest

from dashboard.plots.greedy import ErrorPlot
from dashboard.state import TrainingCurve
from rom.models.record import Step
from rom.models.training import make_settings
from tests.support import small_burgers


@pytest.mark.parametrize("errors", [[], [0.0], [np.inf], [np.inf, 0.1, 0.0], [1e-300, 1e300]])
@pytest.mark.parametrize("tol", [0, 1e-3])
def test_the_log_plot_draws_any_history(errors, tol):
    steps = tuple(Step(error, error, error, n + 1, 5, {}) for n, error in enumerate(errors))
    curve, plot = TrainingCurve(make_settings(small_burgers(), tol=tol), steps), ErrorPlot()
    plot.update(curve, [curve] if steps else [], "size")
    axis, data = plot.figure.y_range, plot.figure.select_one({"name": "greedy"}).data
    assert 0 < axis.start < axis.end < np.inf
    heights = np.fmax(data["error"], data["diverged"])
    assert len(heights) == len(errors) and np.all((axis.start <= heights) & (heights <= axis.end))
