"""The record of a training, from the description in a model file. Each value is given its type, and so checked."""

from dataclasses import fields
from typing import Any

from rom.cases.problem import Problem
from rom.methods import METHODS
from rom.models.archive import require
from rom.models.greedy import StopReason
from rom.models.record import FitReport, LearningPoint, LearningReport, Record, Settings, Step

Stored = dict[str, Any]
_PLAIN_TYPES = (int, float, str, bool)


def read_record(stored: Stored, case: Problem) -> Record:
    require(stored["history"], "its record of the training is wrong")
    return Record(
        settings=_settings(stored["settings"]),
        history=tuple(_step(step, case) for step in stored["history"]),
        reason=StopReason(stored["reason"]),
        error=float(stored["error"]),
        full_solves=_optional(int, stored, "full_solves"),
        advice=str(stored.get("advice", "")),
        asked=_optional(_settings, stored, "asked"),
    )


def _optional(convert: Any, stored: Stored, name: str) -> Any:
    return None if stored.get(name) is None else convert(stored[name])


def _plain_fields(kind: Any, stored: Stored) -> Stored:
    """Those that an older format lacks keep their defaults."""
    types: Stored = {part.name: part.type for part in fields(kind) if part.type in _PLAIN_TYPES}
    return {name: convert(stored[name]) for name, convert in types.items() if name in stored}


def _settings(stored: Stored) -> Settings:
    settings = Settings(**_plain_fields(Settings, stored), max_solves=_optional(int, stored, "max_solves"))
    require(settings.method in METHODS, "its record of the training is wrong")
    return settings


def _step(stored: Stored, case: Problem) -> Step:
    return Step(
        **_plain_fields(Step, stored),
        eim_error=_optional(float, stored, "eim_error"),
        parameter={name: float(stored["parameter"][name]) for name in case.parameters},
        full_solves=_optional(int, stored, "full_solves"),
        fit=_optional(lambda fit: _fit_report(fit, len(case.parameters)), stored, "fit"),
        learning=_optional(_learning_report, stored, "learning"),
    )


def _fit_report(stored: Stored, parameters: int) -> FitReport:
    times, errors, *added = (tuple(map(float, row)) for row in (stored["times"], stored["errors"], *stored["added"]))
    require(len(times) == len(errors) > 0 and all(len(mu) == parameters for mu in added), "a step's record is wrong")
    return FitReport(_optional(float, stored, "error_without_map"), times, errors, tuple(added))


def _learning_report(stored: Stored) -> LearningReport:
    curve = tuple(
        LearningPoint(int(iteration), int(solves), float(worst), float(typical))
        for iteration, solves, worst, typical in stored["curve"]
    )
    require(curve, "a step's record is wrong")
    return LearningReport(float(stored["training_error"]), curve)
