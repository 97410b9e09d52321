"""What a control says of itself, once: its key in a link, the answers that it bears on, and its argument in Python.

Links, scripts and the mark of an old result all follow from that, with no list of their own.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rom.errors import suggest

OfState = Callable[[Any], Any]

ESTIMATES = ("moments", "quantiles", "outputs")  # the studies that take any samples
STUDY_SUBJECTS = (*ESTIMATES, "convergence", "sensitivity")
LIVE_SUBJECTS = ("compare", "inside", "schemes")  # their results follow the sliders


@dataclass(frozen=True)
class Form:
    """How a value is written in a link. `read` takes the text and the state, and raises ValueError with the remedy."""

    read: Callable[[str, Any], Any]
    write: Callable[[Any], str] = str


@dataclass(frozen=True)
class Control:
    key: str  # in a link. It is empty where each parameter of the case has a key of its own
    form: Form | None = None  # a selector and a switch need none
    bears_on: tuple[str, ...] = ()  # the subjects whose answers depend on it. With none, it only chooses what is shown
    unless: Callable[[Any, str], object] | None = None  # of the state and the subject: it has no effect just now
    argument: str | OfState = ""  # the keyword of the engine that takes it, or a function that gives such keywords
    value: OfState | None = None  # stands in for the parameter's own. A link leaves out None, and writes all else
    assign: Callable[[Any, Any], object] | None = None  # takes the state and a link's value, in place of setting it
    always_on: str = ""  # on this tab, a link holds it even at its default
    lasting: bool = False  # it outlasts a change of case


def control(key: str, form: Form | None = None, **more: Any) -> dict[str, Control]:
    """For the `metadata` of a parameter."""
    return {"control": Control(key, form, **more)}


def written(number: float) -> str:
    """As short as it can be, while it reads back as the same number."""
    short = f"{number:.12g}"
    return short if float(short) == number else repr(float(number))


def number_in(text: str, low: float = -1e300, high: float = 1e300) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f"it must be a number from {low:g} to {high:g}.")
    return value


def choice_in(text: str, choices: list[str]) -> str:
    if text.lower() not in choices:
        raise ValueError(f"the value is unknown. {suggest(text[:40], choices)}")
    return text.lower()


def number(low: float = -1e300, high: float = 1e300) -> Form:
    return Form(lambda text, _: number_in(text, low, high), written)


def count(least: int, most: float | OfState = 10**9) -> Form:
    return Form(lambda text, state: int(number_in(text, least, most(state) if callable(most) else most)))


def place(most: float | OfState) -> Form:
    """People count from 1, and the page from 0."""
    counted = count(1, most)
    return Form(lambda text, state: counted.read(text, state) - 1, lambda index: str(index + 1))


def choice(values: Mapping[str, Any]) -> Form:
    texts = {value: text for text, value in values.items()}
    return Form(lambda text, _: values[choice_in(text, list(values))], texts.__getitem__)


def yes_or_no(is_possible: OfState = lambda _: True) -> Form:
    """Where the case does not allow it, yes reads as no."""
    plain = choice({"yes": True, "no": False})
    return Form(lambda text, state: plain.read(text, state) and is_possible(state), plain.write)
