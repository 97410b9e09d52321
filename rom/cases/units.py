"""The units of a result's columns, as the CF conventions spell them. Only a flood's are known: metres and seconds."""

import re

from rom.cases.problem import Problem

_FLOOD_UNITS = {  # of each field, and of its square
    "depth_times_speed": ("m2 s-1", "m4 s-2"),
    "discharge_[xy]": ("m2 s-1", "m4 s-2"),
    "velocity_[xy]|speed": ("m s-1", "m2 s-2"),
    "depth|level|bed|x|y": ("m", "m2"),
    "arrival|time": ("s", "s2"),
    "froude": ("1", "1"),
}
_SHARE = r"(above|below|first|total)_.*|never"  # a probability, or a Sobol index
_SQUARED = r"variance(_band)?"
_PLAIN = r"|mean(_band)?|std|median|q\d+"


def unit_of(case: Problem, column: str) -> str | None:
    """A column is a field, or a field and its statistic, as in depth_variance."""
    if case.water_field is None:
        return None
    for field, (unit, squared) in _FLOOD_UNITS.items():
        for statistic, found in ((_PLAIN, unit), (_SQUARED, squared), (_SHARE, "1")):
            if re.fullmatch(f"({field})_?({statistic})", column):
                return found
    return None
