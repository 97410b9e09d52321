"""A problem that is known only from records in time, as a logger writes them.

A record is a line with moving fronts too, with the time for x. So the gauges are fitted as fields on that line, and
the problem's one state holds their whole records.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.formula import is_name
from rom.cases.outputs import Output, Outputs, instants, is_label
from rom.cases.recorded import Recorded
from rom.errors import CaseError, SettingError
from rom.geometry.grid import TimeAxis
from rom.runtime import limits


@dataclass(frozen=True, eq=False, repr=False)
class Logged(Recorded):
    """Its points are the times. An output is a formula of the gauges, and needs neither a kind nor a place."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", TimeAxis.through(self.points))

    @property
    def start(self) -> float:
        return float(self.points[0])

    @property
    def earliest(self) -> float:
        return self.start

    def chosen_outputs(self, outputs: Any = True) -> Outputs:
        if not isinstance(outputs, Mapping):
            return super().chosen_outputs(outputs)
        found = super().chosen_outputs({name: self._completed(entry) for name, entry in outputs.items()})
        return {name: replace(output, definition=outputs[name]) for name, output in found.items()}

    def _completed(self, entry: Any) -> Any:
        """Without a time `at`, a value is the last of its record."""
        if not isinstance(entry, Mapping):
            return entry
        keys = {str(key).lower(): value for key, value in entry.items()}
        if "over" in keys and ("at" in keys or keys.get("kind", "value") != "value"):
            raise CaseError(
                "These runs are records in time, so an output over time takes no place and no kind. "
                f'Write it as in {{ of = "{self.fields[0]}", over = "max" }}.'
            )
        if keys.get("kind", "value") != "value":
            return entry
        return {"kind": "value", "at": self.end} | keys

    def with_time_for(self, outputs: Outputs) -> Outputs:
        return outputs

    def series_outputs(self, outputs: Any = True) -> Outputs:
        found = {name: output for name, output in instants(self.chosen_outputs(outputs)).items() if _is_gauge(output)}
        if not found:
            raise SettingError(f'Every output is a single number. Add a gauge, such as {{ of = "{self.fields[0]}" }}.')
        return found

    def check_time(self, time: Any) -> None:
        """Its one state is no instant, so an estimator cannot take that at another time."""
        if np.isscalar(time) and time != self.end:
            raise SettingError(
                "These runs are records in time. Ask for their outputs with a list of times, as in "
                f"time=[{time if isinstance(time, Real) else self.end}], or give an output an at or an over."
            )

    def records_of(self, outputs: Outputs, states: Floats, mus: Floats) -> Floats:
        """(samples, outputs, times), of (samples, gauges, times) states."""
        gauges = dict(zip(self.fields, states.swapaxes(0, 1), strict=True))
        known = self._known(mus, slice(None), self.steps) | {"t": self.points} | gauges
        values = np.empty((len(mus), len(outputs), len(self.points)))
        with np.errstate(all="ignore"):
            for column, output in enumerate(outputs.values()):
                values[:, column] = output.of(known)
        return np.where(np.isinf(values), np.nan, values)

    def _known(self, mus: Floats, cells: Any, step: int) -> dict[str, Any]:
        return super()._known(mus, cells, step) | {"t": self.points[cells]}


def _is_gauge(output: Output) -> bool:
    return output.kind == "value" and "at" not in {key.lower() for key in output.definition}


def gauges_and_peaks(gauges: Sequence[str]) -> dict[str, Any]:
    """The outputs of records for which none are asked."""
    named = [gauge for gauge in gauges if is_name(gauge)][: limits.OUTPUTS // 2]
    outputs: dict[str, Any] = {gauge: {"of": gauge} for gauge in named}
    for gauge in named:
        if is_label(f"{gauge}_max"):
            outputs.setdefault(f"{gauge}_max", {"of": gauge, "over": "max"})
    return outputs
