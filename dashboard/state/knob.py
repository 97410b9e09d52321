"""The controls of one parameter of the case."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import param

from dashboard.control import choice_in, number_in, written
from rom.parameters.distributions import KINDS, make_distribution
from rom.parameters.parameters import Parameter

_SYMBOLS = {"gamma": "γ", "rho": "ρ", "alpha": "α", "beta": "β", "mu": "μ", "sigma": "σ", "mach": "M"}

SHAPES = ("distribution", "mean", "std", "alpha", "beta", "mode", "fixed")  # the parameters that make a distribution


class Knob(param.Parameterized):
    """One parameter of the case: its value in Compare, and its distribution in Uncertainty."""

    value = param.Number()
    distribution = param.Selector(
        objects={kind.replace("log", "log-").capitalize(): kind for kind in KINDS},
        doc="How this parameter is drawn. It is cut to the trained range.",
    )
    mean = param.Number(label="Mean", doc="Before the cut to the trained range.")
    std = param.Number(label="Std. dev. σ", doc="Before the cut to the trained range.")
    alpha = param.Number(2.0, label="Shape α", doc="Larger moves the mass to the right.")
    beta = param.Number(2.0, label="Shape β", doc="Larger moves the mass to the left.")
    mode = param.Number(label="Peak", doc="The most likely value.")
    fixed = param.Number(label="Value", doc="Every sample has this value.")

    def __init__(self, symbol: str, parameter: Parameter) -> None:
        centre = 0.5 * (parameter.low + parameter.high)
        if parameter.scale == "log":
            centre = math.sqrt(parameter.low) * math.sqrt(parameter.high)
        centre = float(f"{centre:.12g}")
        centre = min(max(centre, parameter.low), parameter.high)
        spread = float(f"{(parameter.high - parameter.low) / 5:.2g}")
        super().__init__(value=centre, mean=centre, mode=centre, fixed=centre, std=spread)
        self.symbol, self.parameter = symbol, parameter
        self.choose(dict(parameter.distribution))

    @property
    def settings(self) -> list[str]:
        """The names of the attributes that the chosen distribution uses."""
        return ["fixed" if key == "value" else key for key in KINDS[self.distribution]]

    @property
    def title(self) -> str:
        words = self.parameter.label.lower().split()
        is_named = len(self.symbol) > 3 and self.symbol.lower() in words  # a short name such as a is a word too
        if is_named or self.parameter.label.split()[-1:] == [self.symbol]:
            return self.parameter.label
        return f"{self.parameter.label} {self.sign}".strip()

    @property
    def sign(self) -> str:
        """Its symbol as the page writes it, such as γ."""
        letter, bar, index = self.symbol.partition("_")
        if len(index) > 1:  # a name of several words
            return self.symbol
        return f"{_SYMBOLS.get(letter, letter)}{bar}{index}"

    def choose(self, given: dict[str, Any]) -> None:
        self.param.update({"fixed" if key == "value" else key: value for key, value in given.items()})

    def chosen(self) -> dict[str, Any]:
        """The distribution as the engine takes it."""
        values = [getattr(self, name) for name in self.settings]
        return {"distribution": self.distribution, **dict(zip(KINDS[self.distribution], values, strict=True))}

    def read_distribution(self, text: str) -> None:
        """As a link has it: its kind and its settings, with commas between them."""
        kind, *numbers = text.split(",")
        kind = choice_in(kind, list(KINDS))
        if len(numbers) != len(KINDS[kind]):
            raise ValueError(f"write it as {','.join([kind, *KINDS[kind]])}.")
        given = {"distribution": kind} | dict(zip(KINDS[kind], map(number_in, numbers), strict=True))
        make_distribution(self.symbol, self.parameter.low, self.parameter.high, given)
        self.choose(given)


def written_distribution(chosen: dict[str, Any]) -> str:
    kind = chosen["distribution"]
    return ",".join([kind, *(written(chosen[setting]) for setting in KINDS[kind])])


def draw_terms(knobs: Iterable[Knob], generator: np.random.Generator) -> None:
    """Those of random fields get standard normal values, with few digits so that a link stays short."""
    for knob in knobs:
        if knob.parameter.random_field:
            drawn = round(float(generator.standard_normal()), 3)
            knob.value = min(max(drawn, knob.parameter.low), knob.parameter.high)
