"""The controls and the results of the Compare tab."""

import param

from dashboard.narration import METHOD_CHOICES
from rom.analysis.runs import Comparison


class CompareState(param.Parameterized):
    modes = param.Integer(1, label="Modes N", doc="Use only the leading modes of the global model.")
    points = param.Integer(
        1, label="Magic points M", doc="Use only the leading points. Too few, and the solve blows up."
    )
    show_points = param.Boolean(
        True, label="Sample points", doc="The only cells in which the reduced solver evaluates the flux."
    )
    below = param.Selector(
        objects={"Error": "error", "Shock lens": "lens", "Records": "records"}, doc="What the lower plots show."
    )
    show_mesh = param.Boolean(label="Mesh", doc="Draw the triangles. Zoom in to see them.")
    shading = param.Selector(
        objects={"Colours": "colours", "Schlieren": "schlieren"},
        doc="A numerical schlieren is dark where the field is steep.",
    )
    second_choice = param.Selector(
        objects={"None": "none", "The previous model": "previous", **METHOD_CHOICES},
        label="Second model",
        doc="Another model to set beside the first. A method is trained with its defaults, or comes from the cache.",
    )
    run = param.Selector(
        objects=[-1],
        check_on_set=False,
        label="Run",
        doc="One of the given runs, beside a fit that was made without it.",
    )

    second_activity = param.Parameter(doc="Of the training of the second model.")
    comparison = param.Parameter(Comparison())
    records = param.Dict({}, doc="The latest `RecordedRun` of the full and of the reduced solver.")
    residuals = param.Parameter((), doc="Of the steady solve that is under way, or the last.")
    ranges = param.Parameter(doc="Of each field, over time and parameters.")

    def reset(self) -> None:
        self.param.update(
            second_choice="none",
            run=-1,
            second_activity=None,
            comparison=Comparison(),
            records={},
            residuals=(),
            ranges=None,
        )
