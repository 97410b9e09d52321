"""Outputs on the page: their table on Compare, and the controls of their study."""

from collections import deque
from html import escape
from typing import Any

import numpy as np

from dashboard.actions.sampling import chosen_event, chosen_level, level_range, threshold_step
from dashboard.narration import counted, event, gaps_seen, probability, unanimity
from dashboard.plots.figures import output_label
from dashboard.plots.profiles import STYLES
from dashboard.state import Knob, State
from dashboard.views import widgets as w
from dashboard.views.moment import Moment, curve_labels
from rom.errors import RomError
from rom.notation import amount, percents, plus_minus
from rom.uq.output_statistics import OutputStatistics
from rom.uq.response import Response
from rom.uq.statistics import Statistics

_MOST_HELD = 3


class OutputTable:
    """The outputs of both solvers, at the moment shown or over all time."""

    def __init__(self, state: State) -> None:
        self._state, self._text = state, w.text_pane(margin=(6, 12))
        self._remove = w.button(
            "Remove the gauges", "close", "Those that you added.", self._clear, size="small", variant="text"
        )
        self.panel = w.stack(self._text, self._remove)

    def _clear(self) -> None:
        self._state.gauges = ()

    def draw(self) -> None:
        state, moment = self._state, Moment.of(self._state, with_exact=False)
        solvers, labels = [name for name in ("full", "reduced") if name in moment.states], curve_labels(state)

        def value(name: str, output: Any, solver: str) -> str:
            if output.over:
                return self._over_time(name, solver, moment)
            try:
                if solver == "reduced" and output.kind == "force":  # a model may have a better way to it
                    run = state.compare.comparison.reduced
                    return f"{run.model.try_outputs({name: output}, run.mu[None], moment.step)[0].item():.4g}"
                found = state.case.measure(
                    {name: output}, moment.states[solver][None], moment.mus[solver][None], moment.step
                )
            except RomError:  # no front yet, say
                return "–"
            return f"{found.item():.4g}"

        rows = [
            (
                output_label(name),
                " ".join(map(str, output.definition.values())),
                [value(name, output, solver) for solver in solvers],
            )
            for name, output in state.measures.items()
        ]
        table = w.table([(labels[name], STYLES[name].colour) for name in solvers], rows) if rows and solvers else ""
        hint = "" if state.gauges else '<p class="hint">Click a plot to add a gauge there.</p>'
        caveats = dict.fromkeys(run.caveat for run in state.compare.records.values())
        self._text.object = table + "".join(map(w.caution, caveats)) + hint
        self._remove.visible = bool(state.gauges)

    def _over_time(self, name: str, solver: str, moment: Moment) -> str:
        run = self._state.compare.records.get(solver)
        if run is None or not np.array_equal(run.mu, moment.mus[solver]):
            return "…"
        found = run.over_time(name)
        if np.isnan(found):
            return "–"
        return "never" if np.isinf(found) else f"{found:.4g}"


class OutputControls:
    def __init__(self, state: State) -> None:
        self._state, self._tab, self._setting = state, state.uncertainty, False
        self._output = w.select(self._tab.param.output)
        self._threshold = w.slider(self._tab.param.threshold, 0, 1, 0.01, linked=False)
        self._threshold.param.watch(self._drag, ["value", "value_throttled"])
        self._defaults: deque[float] = deque(maxlen=64)
        self._output.param.watch(self._forget_threshold, "value")
        self.panel = w.stack(self._output, self._threshold, w.choice(self._tab.param.side))

    def _forget_threshold(self, _: object) -> None:
        """It belonged to the former output."""
        if not (self._setting or self._state.arranging):
            self._tab.threshold = None

    def _drag(self, *events: Any) -> None:
        """The default moves as samples come in, and a busy browser sends old ones back. Only a visitor lets go."""
        event = events[-1]
        if not self._setting and (event.name == "value_throttled" or event.new not in self._defaults):
            self._tab.threshold = float(f"{event.new:.9g}")

    def show(self, found: OutputStatistics) -> tuple[str, float]:
        """Sets the controls to what is chosen, and returns that."""
        name, level = chosen_event(self._tab, found)
        edges = found.histogram(name)[0]
        step = threshold_step(edges)
        ends = {"start": (np.floor(edges[0] / step) - 5) * step, "end": (np.ceil(edges[-1] / step) + 5) * step}
        self._setting = True
        self._output.param.update(options={output_label(known): known for known in found.outputs}, value=name)
        self._threshold.param.update(**ends, step=step, value=float(np.clip(level, *ends.values())))
        if self._tab.threshold is None:
            self._defaults.append(self._threshold.value)
        w.show_value(self._threshold, f"{level:g}")
        self._setting = False
        return name, level


class LevelControl:
    """The level of a field, for the map of the probability of passing it."""

    def __init__(self, state: State) -> None:
        self._state, self._tab, self._setting = state, state.uncertainty, False
        self.slider = w.slider(self._tab.param.level, 0, 1, 0.01, linked=False)
        self.slider.param.watch(self._drag, "value_throttled")
        state.param.watch(self._forget_level, ["field", "primitive"])
        self._tab.param.watch(self._forget_level, "arrival")

    def _forget_level(self, *_: object) -> None:
        """It belonged to the former field, unless a link sets both."""
        if not self._state.arranging:
            self._tab.level = None

    def _drag(self, event: Any) -> None:
        if not self._setting:
            self._tab.level = float(f"{event.new:.9g}")

    def show(self, found: Statistics, field: int) -> float:
        """Sets the slider to the chosen level, and returns that."""
        start, end, step = level_range(found, field)
        level = chosen_level(self._tab, found, field)
        self._setting = True
        label = "Arrived by time t" if found.time == "arrival" else self._tab.param.level.label
        self.slider.param.update(start=min(start, level), end=max(end, level), step=step, value=level, label=label)
        w.show_value(self.slider, f"{level:g}")
        self._setting = False
        return level


def describe_output(found: OutputStatistics, name: str, level: float, below: bool, checked: bool) -> list[str]:
    index = found.outputs.index(name)
    asked, chance = escape(event(output_label(name), level, below)), probability(found, name, level, below)
    remark = unanimity(found, name, level, below)
    said = [
        f'<span class="answer" title="95% interval">{asked} = <b>{chance}</b>{remark and ". "}{remark}</span>',
        *_describe_moments(found, index),
        w.figure_of("From", counted(found.samples, "sample")),
    ]
    if checked and np.isinf(found.model_error[index]):
        said.append("<span>In a check of the model, it erred on whether this arrives at all.</span>")
    elif checked:
        error, effect = amount(found.model_error[index]), _effect_of_model_error(found, name, level, below)
        said.append(f"<span>The model's own error, as {gaps_seen(found)}, is <b>{error}</b>. {effect}</span>")
    return said


def describe_held(response: Response | None, knobs: dict[str, Knob]) -> list[str]:
    """The parameters that the plot over the others keeps still: each at its median."""
    if not (response and response.axes and response.held):
        return []
    plain = [name for name in response.held if not knobs[name].parameter.random_field]
    held = [f"{knobs[name].title} at {response.held[name]:.4g}" for name in plain[:_MOST_HELD]]
    if len(held) < len(response.held):
        held.append("the rest at their medians")
    return [w.figure_of("The lower left plot holds", ", ".join(held))]


def _describe_moments(found: OutputStatistics, index: int) -> list[str]:
    never, said = found.never[index], []
    if never:
        said.append(w.figure_of(f"Never arrives by t = {found.case.end:g} in", f"{percents(never)[0]} of the samples"))
    if np.isinf(found.mean[index]):
        return said
    mean = plus_minus(found.mean[index], 0.0 if found.mean_band is None else found.mean_band[index])
    said.append(w.figure_of("Mean of the others" if never else "Mean", mean))
    return [*said, w.figure_of("Std", f"{found.std[index]:.3g}")]


def _effect_of_model_error(found: OutputStatistics, name: str, level: float, below: bool) -> str:
    if found.full_samples:
        return "Two-level corrects for it."
    error = found.model_error[found.outputs.index(name)]
    least, most = sorted(found.exceedance(name, moved, below=below)[0] for moved in (level - error, level + error))
    # With the ends of the interval, so that all have the same decimals.
    *_, first, last = percents(*found.exceedance(name, level, below=below), least, most)
    if first == last:
        return "The intervals leave that out."
    return f"The intervals leave that out: such a gap could make P {first} to {last}."
