"""Which fields `uq` maps, and which columns it writes of them."""

import math
from dataclasses import dataclass
from typing import Any

from rom.cases.problem import FieldKind, Problem
from rom.errors import SettingError, suggest
from rom.uq.exceedance_map import LEVELS, Event, column_names


def check_arrival(case: Problem, time: Any, above: float | None, outputs: bool) -> None:
    """The engine refuses too, but its remedies are arguments in Python."""
    if time != "arrival":
        if above is not None:
            raise SettingError("--above is the depth of an arrival. Add --time arrival, or leave it out.")
    elif case.water_field is None or outputs:
        raise SettingError(
            "--time arrival maps a flood, and takes no --outputs. "
            'For a single place, give an output over = "arrival" and its level above.'
        )
    elif above is None or not 0 < above < math.inf:
        raise SettingError("--time arrival needs the depth that counts as arrived, above 0, as in --above 0.1.")


@dataclass(frozen=True)
class MapRequest:
    case: Problem
    time: Any
    events: list[Event]
    column: str | None

    @property
    def _is_flood(self) -> bool:
        return self.case.water_field is not None

    @property
    def fields(self) -> tuple[str, ...]:
        """Those that may be named."""
        if self.time == "arrival":
            return ("arrival",)
        return self.case.fields_of("all" if self._is_flood else False)

    @property
    def kind(self) -> FieldKind:
        """A flood's further fields come with its peaks, and otherwise when one of them is named."""
        if not self._is_flood or self.time == "arrival":
            return False
        named = [field for field, _, _ in self.events]
        named += [field for field in self.fields if self.column in self._columns_of(field)]
        return "all" if self.time == "max" or not set(named) <= set(self.case.fields) else False

    @property
    def ranked(self) -> list[str]:
        """The fields whose quantiles are written."""
        named = [field for field in self.fields if self.column in [f"{field}_{name}" for name in LEVELS]]
        if self.time == "arrival":
            return ["arrival"]
        if self._is_flood:
            named += [field for field, _, _ in self.events if field in self.fields]
        return list(dict.fromkeys(named))

    @property
    def columns(self) -> list[str]:
        """Those that --column may name."""
        probabilities = [name for event in self.events for name in column_names(event)]
        return probabilities + [name for field in self.fields for name in self._columns_of(field)]

    def _columns_of(self, field: str) -> list[str]:
        never = ["never"] if self.time == "arrival" else []
        return [f"{field}_{name}" for name in ("mean", "variance", *never, *LEVELS)]

    def has_events_of_fields(self) -> bool:
        """A name that is both an output's and a field's means the output, unless the time is for fields alone."""
        is_for_fields = self.time in ("max", "arrival")
        outputs = [name for name in self.case.outputs if not (is_for_fields and name in self.fields)]
        names = [name for name, _, _ in self.events]
        for name in names:
            if self.time == "arrival" and name != "arrival":
                raise SettingError(f"--time arrival maps only 'arrival'. Ask about '{name}' in another run.")
            if name in outputs or name in self.fields:
                continue
            if name == "arrival" and self._is_flood:
                raise SettingError("The field 'arrival' needs its depth. Add --time arrival --above 0.1.")
            raise SettingError(f"Unknown output or field '{name}'. {suggest(name, [*outputs, *self.fields])}")
        fields = [name for name in names if name not in outputs]
        if fields and len(fields) < len(names):
            raise SettingError(f"'{fields[0]}' is a field, which gives a map. Ask about the outputs in another run.")
        return bool(fields)
