"""Running the studies of the Uncertainty tab, and choosing the event that they tell of."""

from functools import partial
from typing import Any

import numpy as np

from dashboard.actions.studies import run_study
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.narration import Activity
from dashboard.serving.jobs import HEAVY, Job
from dashboard.state import Question, State
from dashboard.state.uncertainty import UncertaintyState
from rom.analysis.relief import flooding_depth, is_wet
from rom.arrays import Bools, Floats
from rom.uq.arrival_statistics import ArrivalStatistics
from rom.uq.exceedance_map import Event
from rom.uq.output_statistics import OutputStatistics
from rom.uq.statistics import Statistics

_THRESHOLD_STEPS = 200
_FLOOD_LEVELS = 50  # the slider of a depth reaches so many times its default


def threshold_step(edges: Floats) -> float:
    """A round step for a slider over a histogram."""
    return 10.0 ** np.floor(np.log10((edges[-1] - edges[0] or abs(edges[0]) or 1.0) / _THRESHOLD_STEPS))


def chosen_event(tab: UncertaintyState, found: OutputStatistics) -> tuple[str, float]:
    """The output and its threshold. By default, one sample in ten lies on the chosen side of that."""
    name = tab.output if tab.output in found.outputs else found.outputs[0]
    if tab.threshold is not None:
        return name, tab.threshold
    edges, _ = found.histogram(name)
    step = threshold_step(edges)
    level = found.quantile(0.1 if tab.below else 0.9)[found.outputs.index(name)]
    level = min(level, edges[-1])  # the quantile is infinite if that many never arrive
    if abs(level) < step:  # an output that spans decades, whose small values the slider cannot tell apart
        return name, float(f"{level:.2g}")
    return name, float(f"{round(level / step) * step:.9g}")


def _places_that_matter(found: Statistics) -> Bools | slice:
    """Of a flood, those under water."""
    if found.case.water_field is None:
        return slice(None)
    wet = is_wet(found.mean[0])
    return wet if wet.any() else slice(None)


def level_range(found: Statistics, field: int) -> tuple[float, float, float]:
    """The start, the end and the step of a slider for a field's level. A flood's keeps to the depths that matter."""
    if isinstance(found, ArrivalStatistics):
        return 0.0, found.case.end, threshold_step(np.array([0.0, found.case.end]))
    places = _places_that_matter(found)
    ends = np.array([found.quantile(0.0)[field, places].min(), found.quantile(1.0)[field, places].max()])
    if found.fields[field] == found.case.water_field:
        ends[1] = min(ends[1], _FLOOD_LEVELS * flooding_depth(found.mean[field]))
        return 0.0, float(ends[1]), threshold_step(ends)
    step = threshold_step(ends)
    return (np.floor(ends[0] / step) - 1) * step, (np.ceil(ends[1] / step) + 1) * step, step


def chosen_level(tab: UncertaintyState, found: Statistics, field: int) -> float:
    """For the map of probabilities. By default it is a depth that counts as flooded, or else a middling value."""
    start, end, step = level_range(found, field)
    if tab.level is not None:
        return tab.level
    if found.fields[field] == found.case.water_field:
        return flooding_depth(found.mean[field])
    middle = (start + end) / 2
    if found.case.water_field and not isinstance(found, ArrivalStatistics):  # a breach is far faster than the rest
        middle = float(np.median(found.mean[field, _places_that_matter(found)]))
    return float(f"{round(middle / step) * step:.9g}")


def mapped_event(tab: UncertaintyState, found: Statistics, field: int) -> Event:
    """A field is feared above its level, and an arrival before its time."""
    return found.fields[field], chosen_level(tab, found, field), isinstance(found, ArrivalStatistics)


class Sampler:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._tab = state, state.uncertainty
        self._subscription = JobSubscription(dispatcher, self._hear)
        self._asked: Question | None = None

    def run(self) -> None:
        state, tab = self._state, self._tab
        question = state.question(tab.sampled)
        if question.model is None:
            state.warn("There is no model to sample yet. Train one first.", question)
            return
        if tab.sampled == "outputs" and not state.measures:
            return
        if self._asked and self._asked.subject != question.subject:
            self._abandon()
        state.answered(question)
        self._asked, tab.activity = question, Activity("Starting")
        self._subscription.start(HEAVY, partial(run_study, question.model, question), question, question)

    def run_if_needed(self) -> None:
        """For the changes that do not wait for Run. What has failed, or was stopped, is not tried again unasked."""
        tab = self._tab
        question, known = self._state.question(tab.sampled), tab.findings.get(tab.sampled)
        if question.model is None or question == self._asked:
            return
        if known is None or known.question != question:
            self.run()
        elif self._asked and self._asked.subject == question.subject:
            self._abandon()  # the controls are back where the shown result stands

    def stop(self) -> None:
        if not self._subscription.stop():
            self._tab.activity = None

    def drop(self) -> None:
        self._subscription.drop()
        self._asked = None
        self._tab.param.update(findings={}, activity=None)

    def _abandon(self) -> None:
        """The work under way, with what it has found so far: nobody asked to stop there."""
        tab, asked = self._tab, self._asked
        if self._subscription.busy:
            self._subscription.drop()
            others = {study: found for study, found in tab.findings.items() if found.question != asked}
            tab.param.update(findings=others, activity=None)
        self._asked = None

    def _hear(self, job: Job) -> None:
        tab, found = self._tab, job.result
        changes: dict[str, Any] = {"activity": None if job.done else job.activity}
        if found and tab.findings.get(found.question.subject) is not found:
            changes["findings"] = tab.findings | {found.question.subject: found}
        tab.param.update(changes)
        if job.problem:
            self._state.warn(job.problem, job.question)
