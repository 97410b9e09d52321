"""Keeping the page honest: a result that the controls have left is marked as old, and a notice goes with its cause."""

from dashboard.control import LIVE_SUBJECTS
from dashboard.state import State

_RESULTS = (
    *("train.curve", "compare.question", "uncertainty.findings"),
    *("calibrate.result", "inside.question", "laboratory.question"),
)


def paths(state: State) -> list[str]:
    """Of all that can change what is asked, or what is shown."""
    return [*state.controls, *_RESULTS, "knobs", "model", "second_model", "train.activity", "failed"]


def review(state: State) -> None:
    is_old = _is_old(state)
    if is_old != state.is_old:
        state.is_old = is_old
    cause = state.notice and state.notice.cause
    if cause and cause != state.question(cause.subject):
        state.notice = None


def _is_old(state: State) -> bool:
    is_live = state.subject in LIVE_SUBJECTS
    if is_live and state.failed is None:  # the next result is a moment away
        return False
    shown, asked = state.shown, state.question()
    if shown is None or shown == asked:
        return False
    return not is_live or state.failed == asked
