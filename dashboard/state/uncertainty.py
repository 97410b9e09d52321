"""The controls and the results of the Uncertainty tab."""

from typing import Any

import numpy as np
import param

from dashboard.control import ESTIMATES, STUDY_SUBJECTS, Form, control, count, number, number_in, written, yes_or_no
from dashboard.narration import ESTIMATOR_NAMES
from dashboard.state.shelf import brought_form
from rom.cases.flood import USUAL_LEVEL
from rom.parameters.correlation import Correlation, checked_correlation
from rom.uq.sampling import SAMPLERS

STUDIES = {
    "Mean ± std": "moments",
    "Quantiles": "quantiles",
    "Outputs": "outputs",
    "Convergence": "convergence",
    "Sensitivity": "sensitivity",
}
ARRIVAL_STUDIES = ("moments", "quantiles")  # the others cannot count the samples in which the water never comes


def takes_arrival(state: Any, subject: str) -> bool:
    return state.uncertainty.arrival and subject in ARRIVAL_STUDIES


def takes_table(state: Any, subject: str) -> bool:
    """Whether the samples are given, and not drawn."""
    return state.uncertainty.table is not None and subject in ESTIMATES


def _collocates(state: Any, subject: str) -> bool:
    is_chosen = subject == "moments" and state.uncertainty.estimator == "collocation"
    return is_chosen and not takes_table(state, subject) and not takes_arrival(state, subject)


def _draws_nothing(state: Any, subject: str) -> bool:
    return takes_table(state, subject) or _collocates(state, subject)


def _sampler(state: Any) -> dict[str, str]:
    estimator = state.uncertainty.estimator
    return {"sampler": estimator} if estimator in SAMPLERS else {}


def _changed_correlation(state: Any) -> dict[str, Correlation]:
    correlation = state.uncertainty.correlation
    return {} if correlation == state.case.parameters.correlation else {"correlation": correlation}


def _read_correlation(text: str, state: Any) -> Correlation:
    if text == "none":
        return {}
    entries = [entry.split(",") for entry in text.split(";")]
    if any(len(entry) != 3 for entry in entries):
        raise ValueError("write each as two parameters and a number, as in a,b,0.6.")
    pairs = {(first, second): number_in(value, -1, 1) for first, second, value in entries}
    return checked_correlation(pairs, list(state.knobs))


def _write_correlation(correlation: Correlation) -> str:
    return ";".join(f"{first},{second},{written(value)}" for (first, second), value in correlation.items()) or "none"


_DRAWING = {"bears_on": STUDY_SUBJECTS, "unless": _draws_nothing}


class UncertaintyState(param.Parameterized):
    samples = param.Number(
        label="Samples",
        doc="How many sets of parameter values are solved.",
        metadata=control("samples", count(2), argument="samples", always_on="uncertainty", **_DRAWING),
    )
    seed = param.Number(
        0,
        label="Seed",
        doc="The same seed gives the same samples.",
        metadata=control("seed", count(0), argument="seed", lasting=True, **_DRAWING),
    )
    with_full = param.Boolean(
        True,
        label="Full model too",
        doc="Solve the same samples in full afterwards, to compare.",
        metadata=control("full", bears_on=("moments",), unless=lambda state, _: not state.has_solver),
    )
    estimator = param.Selector(
        objects={label: name for name, label in ESTIMATOR_NAMES.items()},
        label="Estimator",
        doc="How the samples are placed. Two-level corrects the model's bias with a few full solves.",
        metadata=control("estimator", bears_on=ESTIMATES, unless=takes_table, argument=_sampler, lasting=True),
    )
    nodes = param.Number(
        5,
        label="Nodes per parameter",
        doc="The solves are this to the power of the parameters.",
        metadata=control(
            "nodes",
            count(1),
            bears_on=("moments",),
            unless=lambda state, subject: not _collocates(state, subject),
            argument="nodes",
            lasting=True,
        ),
    )
    study = param.Selector(objects=STUDIES, doc="What to find out.", metadata=control("study", lasting=True))
    probe = param.Integer(
        label="Histogram at",
        doc="A click on a plot moves it too.",
        metadata=control("probe", count(0, lambda state: state.case.grid.cells - 1)),
    )
    output = param.Selector(
        objects=[""],
        check_on_set=False,
        label="Output",
        doc="One of the case's, or a gauge from Compare.",
        metadata=control("output", Form(lambda text, _: text[:80])),
    )
    threshold = param.Parameter(
        label="Threshold",
        doc="Drag it, and read how likely the output is to pass it.",
        metadata=control("threshold", number()),
    )
    side = param.Selector(
        objects={"Above it": "above", "Below it": "below"},
        doc="The side of the threshold whose probability is told.",
        metadata=control("side", lasting=True),
    )
    level = param.Parameter(
        label="Level", doc="Drag it, and see where the field is likely to pass it.", metadata=control("level", number())
    )
    largest = param.Boolean(
        label="Largest over time",
        doc="Take each point's largest value in each sample, in place of that at one time.",
        metadata=control(
            "largest",
            yes_or_no(lambda state: not state.case.timeless),
            bears_on=STUDY_SUBJECTS,
            # Each output has its own way of being taken over time.
            unless=lambda state, subject: subject == "outputs" or takes_arrival(state, subject),
            argument=lambda state: {"time": "max"} if state.uncertainty.largest else {},
        ),
    )
    arrival = param.Boolean(
        doc="Whether a flood's maps are of its time of arrival, in place of the field.",
        metadata=control(
            "arrival",
            yes_or_no(lambda state: state.case.water_field is not None),
            bears_on=ARRIVAL_STUDIES,
            argument=lambda state: {"time": "arrival"} if state.uncertainty.arrival else {},
        ),
    )
    above = param.Number(
        USUAL_LEVEL,
        label="Arrives at a depth of, in m",
        doc="The water has arrived once it is deeper than this. For a new depth, the training solves are made again.",
        metadata=control(
            "above",
            number(0),
            bears_on=ARRIVAL_STUDIES,
            unless=lambda state, subject: not takes_arrival(state, subject),
            argument="above",
        ),
    )
    mapped = param.Selector(
        objects={"Numbers": False, "Map": True},
        doc="The case's outputs, or at each place the probability that a field passes a level.",
        metadata=control(
            "map",
            yes_or_no(lambda state: state.planar),
            value=lambda state: state.uncertainty.mapped if state.planar else None,
        ),
    )
    correlation = param.Dict(
        {},
        doc="By pair of parameters. It starts as the case's own.",
        metadata=control(
            "correlation",
            Form(_read_correlation, _write_correlation),
            bears_on=(*STUDY_SUBJECTS, "calibrate"),
            unless=takes_table,
            argument=_changed_correlation,
        ),
    )
    table = param.Parameter(
        doc="The `Brought` samples that take the place of drawn ones.",
        metadata=control(
            "table",
            brought_form(np.ndarray),
            bears_on=ESTIMATES,
            argument=lambda state: {"samples": state.uncertainty.table.content} if state.uncertainty.table else {},
        ),
    )

    findings = param.Dict({}, doc="By study.")
    activity = param.Parameter(doc="Of the study that is under way.")

    @property
    def below(self) -> bool:
        return self.side == "below"

    @property
    def shows_map(self) -> bool:
        return self.study == "outputs" and self.mapped

    @property
    def sampled(self) -> str:
        """The study whose findings are shown. The map of probabilities comes from the samples of the quantiles."""
        return "quantiles" if self.shows_map else self.study

    @property
    def shows_arrival(self) -> bool:
        return self.arrival and self.sampled in ARRIVAL_STUDIES

    @property
    def takes_largest(self) -> bool:
        """An output has its own way of being taken over time."""
        return self.largest and self.sampled != "outputs" and not self.shows_arrival
