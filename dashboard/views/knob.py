"""The controls of a case's parameters."""

from functools import partial
from typing import Any

import numpy as np

from dashboard.state import State
from dashboard.state.knob import draw_terms
from dashboard.views import widgets as w

_MOST_SLIDERS = 6


def knob_controls(state: State) -> list[Any]:
    """A slider for each parameter, of which the last may be folded away, and a button for each random field."""
    sliders = [w.knob_slider(knob) for knob in state.knobs.values() if not knob.parameter.random_field]
    controls, rest = sliders[:_MOST_SLIDERS], sliders[_MOST_SLIDERS:]
    if rest:
        controls.append(w.folded("More parameters", *rest))
    fields = dict.fromkeys(knob.parameter.random_field for knob in state.knobs.values())
    for field in filter(None, fields):
        tip = "Draw all terms of this random field anew."
        controls.append(w.button(f"New draw of {field}", "casino", tip, partial(_draw, state, field), size="small"))
    return controls


def _draw(state: State, field: str) -> None:
    terms = [knob for knob in state.knobs.values() if knob.parameter.random_field == field]
    with state.together():  # one solve, and not one for each term
        draw_terms(terms, np.random.default_rng())
