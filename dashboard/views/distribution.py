"""The controls of the inputs' distributions, and of their correlations."""

from html import escape
from itertools import combinations
from typing import Any

import numpy as np
import param
from panel.viewable import Viewer

from dashboard.plots import palette
from dashboard.state import Knob, State
from dashboard.state.knob import SHAPES
from dashboard.views import widgets as w
from rom.errors import RomError
from rom.notation import percent
from rom.parameters.correlation import checked_correlation
from rom.parameters.distributions import Distribution, make_distribution


def input_rows(state: State) -> list[Any]:
    """A row for each input. A random field is one, however many terms it has."""
    rows: list[Any] = []
    for name, columns in state.case.parameters.inputs.items():
        if name in state.knobs:
            rows.append(DistributionEditor(state.knobs[name]))
            continue
        kept = percent(state.case.definitions[name].share)
        terms = f"a random field of {len(columns)} normal terms, which keep {kept} of its variance"
        rows.append(w.text_pane(f"<p><b>{escape(name)}</b> is {terms}.</p>"))
    return rows


class CorrelationEditor(Viewer):
    """Lists the correlations, and changes that of one pair at a time."""

    pair = param.Selector(label="Pair", doc="The two parameters whose correlation you set.")
    value = param.Number(
        0.0, label="Correlation", doc="From -1 to 1, and 0 for none. Each parameter keeps its own distribution."
    )

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._tab, self._showing = state, state.uncertainty, False
        self._pairs: dict[str, tuple[str, str]] = {}
        self._choice, self._note = w.select(self.param.pair), w.text_pane()
        self.panel = w.stack(w.folded("Correlations", self._choice, w.number(self.param.value)), self._note)
        self.param.watch(lambda _: self.show(), "pair")
        self.param.watch(self._change, "value")

    def __panel__(self) -> Any:
        return self.panel

    def open_case(self) -> None:
        names = [name for name, knob in self._state.knobs.items() if not knob.parameter.random_field]
        pairs = [*self._tab.correlation, *combinations(names, 2)]
        self._pairs = {" and ".join(pair): pair for pair in pairs}
        self.panel.visible = bool(pairs)
        if pairs:
            self.param.pair.objects = list(self._pairs)
            self.pair = next(iter(self._pairs))

    def show(self) -> None:
        correlation = self._tab.correlation
        self._showing = True
        self.value = correlation.get(self._pairs.get(self.pair), 0.0)
        self._showing = False
        try:
            checked_correlation(correlation, list(self._state.knobs))
        except RomError as error:
            self._note.object = w.caution(str(error))
            return
        listed = "; ".join(f"{first} and {second}, {value:g}" for (first, second), value in correlation.items())
        self._note.object = f'<p class="hint">Correlated: {escape(listed)}.</p>' if listed else ""

    def _change(self, _: object) -> None:
        if not self._showing:
            changed = self._tab.correlation | {self._pairs[self.pair]: self.value}
            self._tab.correlation = {pair: value for pair, value in changed.items() if value}


class DistributionEditor(Viewer):
    def __init__(self, knob: Knob) -> None:
        super().__init__()
        self._knob = knob
        self._settings = w.beside()
        self._sketch, self._note = (
            w.text_pane(width=84, sizing_mode=None, margin=(4, 12, 0, 0)),
            w.text_pane(),
        )
        knob.param.watch(self._arrange, "distribution")
        knob.param.watch(self._draw, list(SHAPES))
        self._arrange()
        self._draw()

    def __panel__(self) -> Any:
        kind = w.select(self._knob.param.distribution, label=self._knob.title, margin=(6, 6, 6, 12))
        return w.stack(w.beside(kind, self._sketch), self._settings, self._note)

    def _arrange(self, *_: object) -> None:
        knob = self._knob
        self._settings[:] = [w.number(knob.param[name]) for name in knob.settings]

    def _draw(self, *_: object) -> None:
        low, high = self._knob.parameter.low, self._knob.parameter.high
        try:
            distribution = make_distribution(self._knob.symbol, low, high, self._knob.chosen())
        except RomError as error:
            self._sketch.object = ""
            self._note.param.update(object=f'<p class="hint bad" role="alert">{escape(str(error))}</p>', visible=True)
            return
        self._sketch.object = _sketch(distribution, low, high)
        cut = f'<p class="hint">{percent(1 - distribution.mass)} of the mass is cut off by the range.</p>'
        self._note.param.update(object=cut, visible=distribution.mass < 1 - 1e-9)


def _sketch(distribution: Distribution, low: float, high: float) -> str:
    """The density over the range, as a small picture."""
    unit = np.linspace(0.004, 0.996, 83)
    heights = np.zeros_like(unit) if distribution.fixed else distribution.density(low + unit * (high - low))
    if not heights.max() > 0:  # too narrow to draw but as a spike
        middle = distribution.quantile(np.array([0.5]))[0]
        heights[np.argmin(np.abs(low + unit * (high - low) - middle))] = 1.0
    heights = heights / heights.max() * (27 if np.ptp(heights) else 16)
    outline = " ".join(f"{84 * x:.1f},{30 - y:.1f}" for x, y in zip(unit, heights, strict=True))
    colour = palette.FULL.colour
    return (
        f'<svg class="density" width="84" height="42" role="img" aria-label="Density from {low:g} to {high:g}">'
        f'<polygon points="0,30 {outline} 84,30" fill="{colour}" fill-opacity="0.3" stroke="{colour}"/>'
        f'<text y="41">{low:.4g}</text><text x="84" y="41" text-anchor="end">{high:.4g}</text></svg>'
    )
