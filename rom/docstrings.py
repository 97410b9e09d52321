"""The arguments that several public functions share, told once for `help`."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {
    "model": "a trained model, or a case, whose full solver then makes every solve.",
    "seed": "fixes the random numbers, whatever the threads or the cluster.",
    "sampler": '"random", "lhs" (a Latin hypercube) or "sobol". Sobol points do best with 8 times a power of two.',
    "distributions": """in place of the case's own, by a parameter's name: a number that fixes it, a frozen SciPy
    distribution, or a mapping with the keys of a case file. Each is cut off at the ends of its range.""",
    "correlation": """in place of the case's own, as in {("a", "b"): 0.6}. With {}, the parameters are independent.""",
    "time": """that of the statistics, by default the last. The nearest step or frame is taken. For fields, "max" takes
    each point's largest value over time. For outputs, a list of times takes their records.""",
    "primitive": """whether each sample is converted to primitive fields, such as velocity and pressure. For a gas in
    2D, "derived" adds the Mach number and the pressure coefficient, and for a flood the level, the speed and
    the depth times the speed. "all" gives the conserved fields, and then those.""",
    "outputs": "True takes the case's outputs in place of its fields. A mapping defines others, as a case file does.",
    "on_update": "is called with the estimate as it grows.",
    "on_progress": "is called with an object that has `.stage`, `.done` and `.total`.",
    "stop": "a `threading.Event`. Setting it returns the best result so far, or with none raises `StoppedError`.",
    "threads": "how many to use; by default one for each core, up to 8.",
    "scheduler": "the address of a Dask cluster that makes the solves.",
}


def with_shared_arguments(function: Function) -> Function:
    """Continues the list at the end of its docstring, with those of its arguments that have no line there."""
    own = inspect.getdoc(function) or ""
    untold = [name for name in inspect.signature(function).parameters if f"\n`{name}`:" not in own]
    function.__doc__ = "\n".join([own, *(f"`{name}`: {_SHARED[name]}" for name in untold if name in _SHARED)])
    return function
