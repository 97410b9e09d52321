"""The method `auto`: it starts as `aligned`, and hands its solves to `neural` once that plainly fails to converge.

On narrow ranges `aligned` is as accurate, and ten times as quick to train. So the bar for giving up is high.
"""

from collections.abc import Sequence
from dataclasses import replace

from rom.methods import WIDE_METHOD
from rom.models.record import Settings, Step
from rom.notation import scientific

NEURAL_REACH = 2e-2  # over wide ranges a network is seldom better: a front that is off by a cell makes that much
HOPELESS_ERROR = 0.15  # with a map. On the built-in cases, the first fits with one stay below 0.1
_PROGRESS = 0.6  # of the error, while the solves double. With more left, no budget would reach a tolerance


def fails_to_converge(history: Sequence[Step], tol: float) -> bool:
    """The first step does not count: it tries no map."""
    if len(history) < 2 or history[-1].error <= max(NEURAL_REACH, tol):
        return False
    last = history[-1]
    if last.error > HOPELESS_ERROR:
        return True
    with_half = [step for step in history[1:] if 2 * (step.full_solves or 0) <= (last.full_solves or 0)]
    return bool(with_half) and last.error > _PROGRESS * with_half[-1].error


def second_settings(asked: Settings) -> Settings:
    return replace(asked, method=WIDE_METHOD, tol=asked.neural_tol)


def account(last: Step) -> str:
    """Of the change, from the last step before it."""
    return (
        f"It began as 'aligned', whose error was still {scientific(last.error)} after {last.full_solves} solves, "
        f"and handed those to '{WIDE_METHOD}'."
    )
