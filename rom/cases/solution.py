"""The result of one solve."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rom.arrays import Floats

if TYPE_CHECKING:
    from rom.cases.case import Case


@dataclass(frozen=True, eq=False)
class Solution:
    times: Floats  # (t,)
    values: Floats = field(repr=False)  # (t, fields, n)
    parameters: dict[str, float]
    case: "Case" = field(repr=False)
