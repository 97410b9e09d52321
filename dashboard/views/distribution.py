"""The controls of one parameter's distribution."""

from html import escape
from typing import Any

import numpy as np
from panel.viewable import Viewer

from dashboard.plots import palette
from dashboard.state import Knob
from dashboard.views import widgets as w
from rom.errors import RomError
from rom.notation import percent
from rom.parameters.distributions import Distribution, make_distribution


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
        knob.param.watch(self._draw, ["distribution", "mean", "std", "alpha", "beta", "mode", "fixed"])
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
