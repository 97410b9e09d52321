"""The names under which a visitor's downloads are saved."""

import re

from dashboard.state import State


def file_stem(state: State) -> str:
    """Safe on any system, whatever the case is called."""
    return state.case_key or re.sub(r"[^a-z0-9]+", "-", state.case.name.lower()).strip("-")[:60] or "case"
