"""The controls and the results of the Compare tab."""

from typing import Any

import param

from dashboard.control import Control, control, count, place
from dashboard.narration import METHOD_CHOICES
from rom.analysis.runs import Comparison
from rom.models.capabilities import Fitted


def _size(name: str, index: int) -> dict[str, Control]:
    """Of a global model. A link holds it only if it cuts the model short, and it waits for that model."""

    def cut(state: Any) -> int | None:
        size, model = getattr(state.compare, name), state.global_model
        return size if model and size != model.sizes[index] else None

    def await_model(state: Any, size: int) -> None:
        state.compare.first_sizes[name] = size

    return control(name, count(1), bears_on=("compare",), argument=name, value=cut, assign=await_model)


def _run_count(state: Any) -> int:
    if not isinstance(state.model, Fitted):
        raise ValueError("only a model that was fitted to runs has any.")
    return len(state.model.solved)


class CompareState(param.Parameterized):
    modes = param.Integer(
        1, label="Modes N", doc="Use only the leading modes of the global model.", metadata=_size("modes", 0)
    )
    points = param.Integer(
        1,
        label="Magic points M",
        doc="Use only the leading points. Too few, and the solve blows up.",
        metadata=_size("points", 1),
    )
    show_points = param.Boolean(
        True,
        label="Sample points",
        doc="The only cells in which the reduced solver evaluates the flux.",
        metadata=control("sample_points", lasting=True),
    )
    below = param.Selector(
        objects={"Error": "error", "Shock lens": "lens", "Records": "records"},
        doc="What the lower plots show.",
        metadata=control("below", lasting=True),
    )
    show_mesh = param.Boolean(
        label="Mesh", doc="Draw the triangles. Zoom in to see them.", metadata=control("mesh", lasting=True)
    )
    shading = param.Selector(
        objects={"Colours": "colours", "Schlieren": "schlieren"},
        doc="A numerical schlieren is dark where the field is steep.",
        metadata=control("shading", lasting=True),
    )
    second_choice = param.Selector(
        objects={"None": "none", "The previous model": "previous", **METHOD_CHOICES},
        label="Second model",
        doc="Another model to set beside the first. A method is trained with its defaults, or comes from the cache.",
        metadata=control("second", bears_on=("second",)),
    )
    run = param.Selector(
        objects=[-1],
        check_on_set=False,
        label="Run",
        doc="One of the given runs, beside a fit that was made without it.",
        metadata=control("run", place(_run_count), bears_on=("compare",)),
    )

    first_sizes = param.Dict({}, doc="The modes and points to which a link cuts the next global model.")
    question = param.Parameter(doc="That which the comparison answers.")
    second_activity = param.Parameter(doc="Of the training of the second model.")
    comparison = param.Parameter(Comparison())
    records = param.Dict({}, doc="The latest `RecordedRun` of the full and of the reduced solver.")
    residuals = param.Parameter((), doc="Of the steady solve that is under way, or the last.")
    ranges = param.Parameter(doc="Of each field, over time and parameters.")

    def reset(self) -> None:
        self.param.update(
            first_sizes={},
            question=None,
            second_activity=None,
            comparison=Comparison(),
            records={},
            residuals=(),
            ranges=None,
        )
