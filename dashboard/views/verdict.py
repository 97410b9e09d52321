"""A calibration in words."""

import re
from html import escape

import numpy as np

from dashboard.narration import counted, duration
from dashboard.plots.figures import field_label
from dashboard.state import Knob, State
from dashboard.state.calibrate import Calibration
from dashboard.views.widgets import figure_of
from rom.analysis.gauges import CREDITS
from rom.calibration.posterior import Posterior

_MOST_NOISES, _MOST_TRUTHS = 3, 6
_NAMED = re.compile(
    r"(?<=posterior of )\w+|(?<=readings of )\w+|(?<=disagree on )\w+|(?<=little about )[^:]+|\w+(?= at [tx] = )"
)


def origin(state: State) -> str:
    """Of the readings."""
    tab = state.calibrate
    if tab.source == "measured":
        return f"{CREDITS[state.case_key]}."
    if tab.source == "file":
        return f"{counted(len(tab.upload.content.values), 'reading')} from {tab.upload.name}."
    solver = "full solver" if state.has_solver else "model"
    return f"Made by the {solver} from a hidden truth, with noise added."


def verdict(state: State) -> str:
    result = state.calibrate.result
    if not (result and result.posterior):
        return f'<div class="figures"><span>{_waiting(state)}</span></div>'
    findings = "".join(f"<li>{escape(_renamed(finding, state))}</li>" for finding in result.posterior.findings)
    listed = f'<ul class="findings" tabindex="0" aria-label="Findings">{findings}</ul>' if findings else ""
    return f'<div class="figures">{"".join(_figures(result, list(state.knobs.values())))}</div>{listed}'


def _renamed(finding: str, state: State) -> str:
    """The engine calls parameters and fields by their keys. A key such as a may be a word too, hence `_NAMED`."""
    names = {name: field_label(name) for name in (*state.case.fields, *state.case.derived_fields)}
    names |= {name: knob.title for name, knob in state.knobs.items()}
    return _NAMED.sub(lambda found: re.sub(r"\w+", lambda word: names.get(word[0], word[0]), found[0]), finding)


def _waiting(state: State) -> str:
    if state.train.activity:
        return "The calibration starts as soon as the training ends."
    if state.model is None:
        return "The calibration needs a trained model."
    if state.calibrate.activity:
        return "The draws move from the prior to the posterior, as the readings are given ever more weight."
    return "It ended before there was a posterior. Press Run to get one."


def _misfit(posterior: Posterior, has_discrepancy: bool) -> str:
    """The two together, as few readings cannot tell noise from a discrepancy that is hardly correlated."""
    sizes = {kind: np.hypot(noise, posterior.discrepancy[kind]) for kind, noise in posterior.noise.items()}
    listed = ", ".join(f"{field_label(kind)} {np.median(size):.2g}" for kind, size in sizes.items())
    return figure_of("Noise and discrepancy:" if has_discrepancy else "Noise:", listed)


def _figures(result: Calibration, knobs: list[Knob]) -> list[str]:
    posterior, truth = result.posterior, result.readings.truth
    assert posterior is not None
    said = ["<span><b>Converged</b></span>" if posterior.converged else '<span class="bad">Not converged</span>']
    if truth is not None:
        low, high = np.quantile(posterior.samples, [0.025, 0.975], axis=0)
        held = sum(low[column] <= truth[column] <= high[column] for column in result.free)
        said.append(figure_of("Intervals that hold the truth:", f"{held} of {len(result.free)}"))
        values = [f"{knobs[column].sign} = {truth[column]:.4g}" for column in result.free]
        said.append(figure_of("Hidden truth:", ", ".join(values[:_MOST_TRUTHS] + ["…"] * (len(values) > _MOST_TRUTHS))))
    if len(posterior.noise) <= _MOST_NOISES:
        said.append(_misfit(posterior, bool(result.question.arguments["discrepancy"])))
    said.append(figure_of("Log evidence", f"{posterior.log_evidence:,.0f}"))
    cost = f"{posterior.evaluations:,} reduced + {posterior.full_solves:,} full in {duration(posterior.seconds)}"
    return [*said, figure_of("Solves", cost)]
