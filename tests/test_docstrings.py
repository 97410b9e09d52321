"""`help` tells every argument of all that the manual names."""

import inspect

import pytest

import dashboard
import rom
from rom.calibration.posterior import Posterior
from rom.cases.case import Case
from rom.models.capabilities import Fitted, Truncatable
from rom.models.model import Model
from rom.models.training import make_settings
from rom.uq.convergence import convergence
from rom.uq.output_statistics import OutputStatistics
from rom.uq.statistics import Statistics

OF_SOLVERS = ("solve", "solve_many", "evaluate", "series")
OF_STATISTICS = ("quantile", "quantile_interval", "histogram", "exceedance")
METHODS = {
    Case: (*OF_SOLVERS, "with_scheme"),
    Model: (*OF_SOLVERS, "error", "indicator", "truncated", "save"),
    Truncatable: ("truncated",),
    Fitted: ("run",),
    Statistics: OF_STATISTICS,
    OutputStatistics: OF_STATISTICS,
    Posterior: ("interval", "save"),
}
PUBLIC = [
    *filter(inspect.isfunction, (getattr(rom, name) for name in rom.__all__)),
    dashboard.view,
    convergence,
    *(getattr(kind, name) for kind, names in METHODS.items() for name in names),
]


def untold(names, function):
    return [name for name in names if name != "self" and f"`{name}`" not in (inspect.getdoc(function) or "")]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__qualname__)
def test_each_argument_is_named_in_the_docstring(function):
    assert not untold(inspect.signature(function).parameters, function)


def test_each_option_of_training_is_named_too():
    assert not untold(make_settings.__kwdefaults__, rom.train)


def test_a_function_s_own_line_replaces_the_shared_one():
    (line,) = [line for line in rom.collocation.__doc__.splitlines() if line.startswith("`stop`:")]
    assert "estimates nothing" in line
    assert "`seed`" not in rom.collocation.__doc__
