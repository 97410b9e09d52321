"""A question: all that one answer on the page depends on. Each result carries the question that it answers."""

from dataclasses import dataclass, field
from typing import Any

from rom.cases.problem import Problem
from rom.models.model import Model


@dataclass(frozen=True)
class Question:
    subject: str  # a tab, or a study of the Uncertainty tab
    case: Problem
    model: Model | None
    second_model: Model | None
    settings: dict[str, Any] = field(hash=False)  # of each control that bears on the answer, by its path
    arguments: dict[str, Any] = field(compare=False)  # the same, as the engine takes them
