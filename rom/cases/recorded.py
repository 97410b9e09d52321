"""A problem that is known only from results: it has fields, a grid and times, but no equation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import tomlkit

from rom.arrays import Floats
from rom.cases.formula import is_name
from rom.cases.outputs import kinds_on
from rom.cases.problem import Problem
from rom.cases.time import Instants
from rom.equations.equation import Equation
from rom.geometry.domain import Domain
from rom.parameters.box import Box
from rom.parameters.parameters import Parameter, Parameters

_FIELDS_WITH_OUTPUTS = 6


class _Unknown(Equation):
    name, constraint = "unknown", "finite values"

    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = tuple(fields)


@dataclass(frozen=True, eq=False, repr=False)
class Recorded(Problem):
    """Its text holds its outputs."""

    @classmethod
    def of(
        cls,
        name: str,
        parameters: Parameters,
        fields: Sequence[str],
        grid: Domain,
        times: Floats,
        outputs: Mapping[str, Any] | None,
        **more: Any,
    ) -> Self:
        """`more` are the fields that a subclass adds."""
        if outputs is None:
            outputs = _usual_outputs(fields, grid)
        bare = cls(
            name=name,
            description="",
            text=tomlkit.dumps({"outputs": outputs}),
            equation=_Unknown(fields),
            parameters=parameters,
            grid=grid,
            time=Instants(times),
            measures={},
            **more,
        )
        return replace(bare, measures=bare.chosen_outputs(outputs)) if outputs else bare


def parameters_of(names: Sequence[str], box: Box) -> Parameters:
    ranges = {}
    for axis, name in enumerate(names):
        scale = "log" if axis in box.logarithmic else "linear"
        ranges[name] = Parameter(float(box.low[axis]), float(box.high[axis]), scale=scale)
    return Parameters(ranges)


def _usual_outputs(fields: Sequence[str], grid: Domain) -> dict[str, Any]:
    """The maximum and the integral of the first few fields, and on a line the front of the first."""
    outputs: dict[str, Any] = {}
    named = [field for field in fields if is_name(field)][:_FIELDS_WITH_OUTPUTS]
    for field in named:
        kinds = ["max", "integral"]
        if field == named[0] and "front" in kinds_on(grid):
            kinds.append("front")
        outputs |= {f"{field}_{kind}": {"kind": kind, "of": field} for kind in kinds}
    return outputs
