"""An integral with a fit of its own is constant wherever the full solver conserves it. The model's field is not."""

from dataclasses import dataclass

import numpy as np

from rom.cases.outputs import Output
from rom.models.model import Model
from rom.notation import scientific

_SAMPLES, _STEPS = 4, 5
_MISLEADING = 3  # an output that drifts so many times less than the field would pass for conservation
_ROUND_OFF = 1e-6  # of fits in single precision


@dataclass(frozen=True)
class Drift:
    """How far an integral moves from its first value, at a few parameters."""

    of_fit: float
    of_field: float
    size: float  # against which a drift is round-off

    @classmethod
    def of(cls, model: Model, output: Output, step: int | None) -> "Drift":
        """Up to that step. Without one, it is that of the output's record."""
        case, outputs, mus = model.full_solver("A drift"), {"": output}, model.parameters.box.cover(_SAMPLES)
        initial = case.try_measure(outputs, case.initial_states(mus), mus, 0, None)
        if step is None:
            steps = [model.nearest_step(spaced) for spaced in case.spaced_steps(_STEPS).tolist()]
            record, _ = model.try_series(outputs, mus, case.time_at(np.array(steps)))
            of_fit = np.ptp(record, axis=2).max()
        else:
            steps = [step]
            values, _ = model.try_instants(outputs, mus, step)
            of_fit = np.abs(values - initial).max()
        fields = [case.try_measure(outputs, model.try_states(mus, at)[0], mus, at, None) for at in steps]
        size = np.abs(initial).max() + model.norm.scales.min() * np.sum(case.grid.volumes)
        return cls(float(of_fit), float(np.abs(np.array(fields) - initial).max()), float(size))

    def caveat(self, name: str) -> str:
        if not self.of_field > max(_MISLEADING * self.of_fit, _ROUND_OFF * self.size):
            return ""
        return (
            f"'{name}' has a fit of its own, so it does not show what this model conserves. It drifts by "
            f"{scientific(self.of_fit)}, and the same integral of the model's field by {scientific(self.of_field)}."
        )
