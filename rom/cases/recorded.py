"""A problem that is known only from results: it has fields, a grid and times, but no equation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import tomlkit

from rom.arrays import Floats, Ints
from rom.cases.formula import is_name
from rom.cases.problem import Problem
from rom.equations.equation import Equation
from rom.geometry.grid import Grid
from rom.geometry.mesh import Mesh
from rom.parameters.parameters import Parameter, Parameters

_FIELDS_WITH_OUTPUTS = 6


class _Unknown(Equation):
    name, constraint = "unknown", "finite values"

    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = tuple(fields)


@dataclass(frozen=True, eq=False, repr=False)
class Recorded(Problem):
    """Step k stands for the k-th of the times, from 1. Its text holds its outputs."""

    moments: Floats

    @classmethod
    def of(
        cls,
        name: str,
        runs: Mapping[str, Floats],
        fields: Sequence[str],
        grid: Grid | Mesh,
        times: Floats,
        outputs: Mapping[str, Any] | None,
    ) -> "Recorded":
        """`runs` are the values of each parameter."""
        parameters = Parameters({key: Parameter(float(mu.min()), float(mu.max())) for key, mu in runs.items()})
        if outputs is None:
            kinds = ("max", "integral", *["front"] * isinstance(grid, Grid))
            named = [field for field in fields if is_name(field)][:_FIELDS_WITH_OUTPUTS]
            outputs = {
                f"{f}_{kind}": {"kind": kind, "of": f} for f in named for kind in kinds[: 3 if f == named[0] else 2]
            }
        bare = cls(name, "", "", _Unknown(fields), parameters, grid, float(times[-1]), len(times), {}, times)
        measures = bare.chosen_outputs(outputs) if outputs else {}
        return replace(bare, measures=measures, text=tomlkit.dumps({"outputs": outputs}))

    def spaced_steps(self, most: int) -> Ints:
        return np.arange(1, self.steps + 1)

    def time_at(self, steps: Any) -> Any:
        return self.moments[np.maximum(steps, 1) - 1]

    def step_at(self, time: float) -> int:
        return int(np.abs(self.moments - time).argmin()) + 1
