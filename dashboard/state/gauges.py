"""The gauges that a visitor adds: each is a field and a place."""

from typing import Any

from dashboard.control import Form, choice_in, number_in
from rom.cases.outputs import LEVEL
from rom.cases.problem import Problem

Gauge = tuple[str, tuple[float, ...]]

_MOST_READ = 9


def gauged_fields(case: Problem) -> tuple[str, ...]:
    """Those that an output knows."""
    return *case.fields, *case.equation.primitives, *([LEVEL] if case.water_field else [])


def gauge_name(field: str, place: tuple[float, ...]) -> str:
    where = " ".join(f"{x:.9g}" for x in place)
    return f"{field} at {where}".replace("+", "")


def gauge_output(field: str, place: tuple[float, ...]) -> dict[str, Any]:
    """As a case file writes it, where a place on a line is a bare number."""
    return {"kind": "value", "of": field, "at": place[0] if len(place) == 1 else list(place)}


def _read(text: str, state: Any) -> list[Gauge]:
    case, gauges = state.case, []
    fields = {name.lower(): name for name in gauged_fields(case)}
    for field, *place in (gauge.split(",") for gauge in text.split(";")[:_MOST_READ]):
        if len(place) != case.grid.dimension:
            raise ValueError("write each gauge as its field and its place, as in pressure,0.2.")
        gauges.append((fields[choice_in(field, list(fields))], tuple(number_in(x, -1e99, 1e99) for x in place)))
    return gauges


def _write(gauges: tuple[Gauge, ...]) -> str:
    return ";".join(",".join([field, *map(str, place)]) for field, place in gauges)


def add_gauges(state: Any, gauges: list[Gauge]) -> None:
    for field, place in gauges:
        state.add_gauge(field, *place)


GAUGES = Form(_read, _write)
