"""The controls and the results of the Calibrate tab."""

from dataclasses import dataclass
from typing import Any

import param

from dashboard.control import Control, Form, choice_in, control, count, number, number_in, written
from dashboard.state.question import Question
from dashboard.state.shelf import brought_form
from rom.analysis.gauges import CREDITS
from rom.arrays import Floats
from rom.calibration.observations import Observations
from rom.calibration.posterior import Cloud, Posterior

SOURCES = {"Measured": "measured", "Test data": "test", "Your file": "file"}
NOISE, COUNT = (0.5, 20.0), (5, 100)
_SEED, _DRAWS = count(0), count(1)

# By the name of a case with measurements: the parameters that its experimenters set.
KNOWN = {"flume": {"h0": 0.75}, "building": {"h0": 0.4}}


@dataclass(frozen=True, eq=False)
class Readings:
    observations: Observations
    recipe: tuple[object, ...]  # the source, and all that the controls said of it
    truth: Floats | None = None  # behind test data


@dataclass(frozen=True, eq=False)
class Calibration:
    """As far as it has come."""

    question: Question
    readings: Readings
    free: tuple[int, ...]  # the columns of the parameters that are not fixed
    prior: Floats  # (draws, parameters)
    first: Cloud | None = None
    latest: Cloud | None = None
    posterior: Posterior | None = None


def known_values(state: Any) -> dict[str, float]:
    """What the experimenters set, while their measurements are the readings."""
    return KNOWN.get(state.case_key, {}) if state.calibrate.source == "measured" else {}


def sources_at_hand(state: Any) -> list[str]:
    at_hand = {"measured": state.case_key in CREDITS, "test": True, "file": state.calibrate.upload is not None}
    return [source for source in at_hand if at_hand[source]]


def _prior(state: Any) -> dict[str, Any]:
    return {"distributions": state.distributions | known_values(state)} if state.calibrate.known else {}


def _read_truth(text: str, state: Any) -> tuple[float, ...]:
    texts, parameters = text.split(","), state.case.parameters
    if len(texts) != len(parameters):
        raise ValueError(f"give a number for each of {', '.join(parameters)}.")
    return tuple(number_in(text, own.low, own.high) for text, own in zip(texts, parameters.values(), strict=True))


def _of_source(source: str, key: str, form: Form | None = None, **more: Any) -> dict[str, Control]:
    """A control that bears on one source of readings."""
    return control(key, form, bears_on=("calibrate",), unless=lambda state, _: state.calibrate.source != source, **more)


class CalibrateState(param.Parameterized):
    upload = param.Parameter(
        doc="The visitor's `Brought` observations.",
        metadata=_of_source("file", "readings_file", brought_form(Observations)),
    )
    source = param.Selector(
        objects=SOURCES,
        doc="Where the readings come from.",
        metadata=control(
            "readings",
            Form(lambda text, state: choice_in(text, sources_at_hand(state))),
            bears_on=("calibrate",),
            always_on="calibrate",
        ),
    )
    known = param.Boolean(
        True,
        doc="Fix what the experimenters set, whatever its distribution.",
        metadata=_of_source("measured", "known", argument=_prior),
    )
    noise = param.Number(
        2.0,
        label="Noise, % of the range",
        doc="Of the test data. The calibration is not told it.",
        metadata=_of_source("test", "test_noise", number(*NOISE)),
    )
    count = param.Integer(
        30,
        label="Readings in each series",
        doc="Of the test data.",
        metadata=_of_source("test", "test_count", count(*COUNT)),
    )
    seed = param.Integer(
        0, doc="Of the hidden truth, and of its noise.", metadata=_of_source("test", "test_seed", _SEED)
    )
    truth = param.Parameter(
        doc="The hidden one, once the prior that it was drawn from has changed.",
        metadata=_of_source("test", "test_truth", Form(_read_truth, lambda truth: ",".join(map(written, truth)))),
    )
    discrepancy = param.Boolean(
        True,
        label="Correlated discrepancy",
        doc="Allow that the equations miss neighbouring readings alike. Without it, all misfit is independent noise.",
        metadata=control("discrepancy", bears_on=("calibrate",), argument="discrepancy"),
    )
    keep_strays = param.Boolean(
        label="Keep the strays",
        doc="Let dropouts and spikes count as any reading does. Or else they are left out, and marked.",
        metadata=control("keep_strays", bears_on=("calibrate",), argument="keep_strays"),
    )
    draws = param.Number(
        2_000,
        label="Draws",
        doc="Of the posterior. Take more if it has not converged.",
        metadata=control("draws", _DRAWS, bears_on=("calibrate",), argument="draws"),
    )
    whole_range = param.Boolean(
        label="Show the prior's whole range",
        doc="Or else the axes close in on the posterior.",
        metadata=control("whole_range"),
    )

    result = param.Parameter()
    activity = param.Parameter()

    @property
    def recipe(self) -> tuple[object, ...]:
        if self.source == "test":
            return self.source, self.count, self.noise, self.seed, self.truth
        return (self.source, self.upload) if self.source == "file" else (self.source,)

    @property
    def posterior(self) -> Posterior | None:
        return self.result and self.result.posterior
