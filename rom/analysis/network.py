"""What a neural model does for one set of parameters."""

from dataclasses import dataclass

import numpy as np

from rom.analysis.anatomy import space_time
from rom.analysis.ranges import busy_cells, value_ranges
from rom.analysis.runs import frame_steps
from rom.arrays import Floats, Ints
from rom.models.capabilities import Fitted, Network
from rom.models.record import LearningView


def final_view(model: Network) -> LearningView:
    """What a listener to its training would have seen last: the latest solve that was held out, at its end."""
    case, mu = model.full_solver("An unseen solve"), model.solved[model.held_out][-1]
    curve = tuple(point for step in model.history if step.learning for point in step.learning.curve)
    return LearningView(curve, mu, full=case.solve_many(mu[None])[0], reduced=_states(model, mu, [case.steps])[0])


def _states(model: Network, mu: Floats, steps: Ints | list[int]) -> Floats:
    """(steps, fields, n), and NaN from the first on that is not admissible."""
    states = np.full((len(steps), *model.case.shape), np.nan)
    found = model.trajectory(mu, np.asarray(steps)).values
    states[: len(found)] = found
    return states


@dataclass(frozen=True, eq=False)
class NodePaths:
    """One field of a model on a line, and the nodes of its polyline, at one moment and over all time."""

    time: float
    values: Floats  # (n,) at that time
    nodes: Floats  # their places then, without those beyond the ends
    times: Floats  # (frames,)
    paths: Floats  # (frames, nodes), and NaN beyond the ends
    picture: Floats  # (rows, columns) of the field, evenly spaced in time and in space
    limits: Floats  # of the field, over time and parameters
    span: slice  # the cells where anything happens


def node_paths(model: Network, mu: Floats, step: int, field: int) -> NodePaths:
    case = model.case
    steps = np.union1d(frame_steps(case, model), [step])
    times, now = case.time_at(steps), np.searchsorted(steps, step)
    history, paths = _states(model, mu, steps)[:, field], model.nodes(mu, steps)
    assert paths is not None, "only a model on a line has nodes"
    even_times = np.linspace(times[0], times[-1], len(times))
    rows = np.abs(even_times[:, None] - times).argmin(axis=1)
    solver = model if isinstance(model, Fitted) else model.full_solver("This tab")
    return NodePaths(
        time=float(times[now]),
        values=history[now],
        nodes=paths[now][np.isfinite(paths[now])],
        times=times,
        paths=paths,
        picture=space_time(case, history[rows])[1],
        limits=value_ranges(solver)[0, field],
        span=busy_cells(solver),
    )


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """One field of a model on a mesh, to set beside the errors that its training measured."""

    model: Network
    mu: Floats
    values: Floats


def error_map(model: Network, mu: Floats, step: int, field: int) -> ErrorMap:
    return ErrorMap(model, mu, _states(model, mu, [step])[0, field])
