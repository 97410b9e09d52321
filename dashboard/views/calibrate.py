"""The Calibrate tab: from readings to the parameters."""

from functools import partial
from html import escape
from typing import Any

import panel_material_ui as pmui

from dashboard.actions.visit import Visit
from dashboard.plots.calibration import MOST_FANS, CalibrationPlots, Selection
from dashboard.plots.fans import DRAWN, PRIOR, STRAY
from dashboard.plots.figures import Key, legend, position_label
from dashboard.plots.gauges import MEASURED
from dashboard.plots.palette import Style
from dashboard.plots.posterior import TRUTH, Marginal
from dashboard.state.calibrate import COUNT, NOISE, SOURCES, Calibration, known_values, sources_at_hand
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.distribution import CorrelationEditor, input_rows
from dashboard.views.files import download
from dashboard.views.uploads import upload
from dashboard.views.verdict import origin, verdict
from rom.errors import SettingError

_UPLOAD_TIP = "A column t for the time, x for the place, and one for each field or output that was read."
_PRIOR_HINT = '<p class="hint">These are the distributions of the Uncertainty tab.</p>'


class CalibrateView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._tab = self.state.calibrate
        known, calibrator = self._tab.param, visit.calibrator
        self._source, self._origin, self._known = w.choice(known.source), w.text_pane(), w.switch(known.known)
        self._sliders = {
            "noise": w.slider(known.noise, *NOISE, step=0.5, linked=False, format="0.0"),
            "count": w.slider(known.count, *COUNT, step=5, linked=False, format="0"),
        }
        for name, slider in self._sliders.items():  # a calibration is too long to follow a drag
            slider.param.watch(partial(self._slide, name), "value_throttled")
        make = w.button("Make test data", "casino", "Hide a new truth to be found.", calibrator.make_test_data)
        tip = "Calibrate with these readings and this prior."
        self._run = w.button("Run", "play_arrow", tip, calibrator.run, variant="contained")
        self._stop = w.button("Stop", "stop", "End the calibration.", calibrator.stop)
        tip = "Take the posterior's draws as the samples of the Uncertainty tab."
        self._use = w.button("Use as the distribution", "arrow_forward", tip, calibrator.hand_over)
        self._series = self._picker("Series", "The readings that the upper plots show.")
        self._focus = self._picker("Parameter", "The one in the pair, and of which each series alone is asked.")
        self._partner = self._picker("Against", "The other parameter of the pair.")
        self._prior, self._correlations = w.stack(), CorrelationEditor(self.state)
        self.controls[:] = [
            *(self._source, self._origin, *self._sliders.values(), make, self._known, w.switch(known.discrepancy)),
            *(w.beside(self._run, self._stop), self._use),
            *(self._series, self._focus, self._partner, w.switch(known.whole_range)),
            w.folded("Prior", w.text_pane(_PRIOR_HINT), self._prior),
            w.folded("Expert settings", w.whole_number(known.draws), w.switch(known.keep_strays)),
            upload("Readings from a table", ".csv,.tsv,.txt,.xlsx", _UPLOAD_TIP, calibrator.upload, self.state.warn),
            w.folded("Download", w.beside(self._download("CSV", ".csv"), self._download("NetCDF", ".nc"))),
        ]
        self._legend, self._verdict, self._pane = w.text_pane(min_height=22), w.text_pane(min_height=62), w.plot_pane()
        self.layout[:] = [self._legend, self._pane, self._verdict]
        readings = [f"calibrate.{name}" for name in ("source", "upload", "noise", "count", "seed")]
        progress = "model", "train.activity"
        self.react(self._arrange, *readings)
        self.react(self._correlations.show, "uncertainty.correlation")
        self.react(calibrator.run_if_needed, *self.state.paths_bearing_on("calibrate"), *progress)
        self.react(self._draw, "calibrate.result", "calibrate.whole_range")
        self.react(self._tell, *progress, "calibrate.result", "calibrate.activity")

    def build(self) -> None:
        self._plots: CalibrationPlots | None = None
        self._offering = False
        self._prior[:] = [*input_rows(self.state), self._correlations.panel]
        self._correlations.open_case()
        for picker in (self._series, self._focus, self._partner):
            self._offer(picker, {})

    def _picker(self, label: str, tip: str) -> Any:
        picker = w.relabelling(pmui.Select(label=label, description=tip, size="small", visible=False, **w.WIDE))
        picker.param.watch(self._pick, "value")
        return picker

    def _pick(self, _: object) -> None:
        if not self._offering:
            self._draw()

    def _offer(self, picker: Any, options: dict[str, int]) -> int:
        """Gives the choice, which stays if it can."""
        value = picker.value if picker.value in options.values() else next(iter(options.values()), 0)
        self._offering = True
        picker.param.update(options=options or {"": 0}, value=value, visible=len(options) > 1)
        self._offering = False
        return value

    def _download(self, label: str, suffix: str) -> Any:
        def make() -> tuple[str, bytes]:
            if self._tab.posterior is None:
                raise SettingError("There is no posterior yet. Press Run, and wait for its end.")
            return f"-posterior{suffix}", self._tab.posterior.encode(suffix)

        return download(self.state, label, "The draws of the posterior.", make)

    def _slide(self, name: str, event: Any) -> None:
        setattr(self._tab, name, round(event.new) if name == "count" else event.new)

    def _arrange(self) -> None:
        state, tab = self.state, self._tab
        sources = {label: source for label, source in SOURCES.items() if source in sources_at_hand(state)}
        self._source.param.update(options=sources, value=tab.source, visible=len(sources) > 1)
        self._origin.object = f'<p class="hint">{escape(origin(state))}</p>'
        for name, slider in self._sliders.items():
            slider.param.update(value=getattr(tab, name), visible=tab.source == "test")
        values = ", ".join(f"{state.knobs[name].sign} = {value:g}" for name, value in known_values(state).items())
        self._known.param.update(label=f"Fix {values}, as it was set", visible=bool(values))

    def _selection(self, result: Calibration) -> Selection:
        observations, names = result.readings.observations, [knob.title for knob in self.state.knobs.values()]
        count = len(observations.series)
        pages = {f"{n + 1} to {min(n + MOST_FANS, count)} of {count}": n for n in range(0, count, MOST_FANS)}
        focus = self._offer(self._focus, {names[column]: column for column in result.free})
        others = {names[column]: column for column in result.free if column != focus}
        partner = self._offer(self._partner, others)
        first = self._offer(self._series, pages)
        return Selection(observations, first, result.free, focus, partner if others else focus)

    def _draw(self) -> None:
        state, result = self.state, self._tab.result
        if result is None:
            self._plots, self._pane.object, self._legend.object = None, None, ""
            return
        selection = self._selection(result)
        if self._plots is None or self._plots.selection != selection:
            labels = [(name, knob.sign, knob.title) for name, knob in state.knobs.items()]
            self._plots = CalibrationPlots(selection, labels, position_label(state.case.grid))
        is_final = result.posterior is not None
        marginals = {column: self._marginal(result, column) for column in result.free}
        self._plots.show_curves(result.first, result.latest, result.posterior.strays if is_final else ())
        self._plots.show_parameters(marginals, result.posterior.alone if is_final else {}, is_final)
        if self._pane.object is not self._plots.root:
            self._pane.object = self._plots.root
        self._legend.object = legend(_keys(result))

    def _marginal(self, result: Calibration, column: int) -> Marginal:
        prior, truth = result.prior[:, column], result.readings.truth
        samples = result.latest.samples[:, column] if result.latest else prior
        if result.posterior is None:
            return Marginal(prior, samples, None, is_close=False)
        return Marginal(prior, samples, None if truth is None else float(truth[column]), not self._tab.whole_range)

    def _tell(self) -> None:
        tab = self._tab
        self._run.disabled, self._stop.disabled = self.visit.calibrator.model is None, tab.activity is None
        self._use.disabled = tab.posterior is None or tab.activity is not None
        self._verdict.object = verdict(self.state)


def _keys(result: Calibration) -> list[Key]:
    keys = [("Readings", MEASURED, "dot"), ("Prior", Style(PRIOR.colour), "line")]
    if result.posterior and result.posterior.strays:
        keys.insert(1, ("Strays, left out", STRAY, "dot"))
    if result.latest:
        label = "Posterior, with its 95% intervals" if result.posterior else "On the way to the posterior"
        keys.append((label, Style(DRAWN.colour), "line"))
    if result.posterior and result.readings.truth is not None:
        keys.append(("Hidden truth", TRUTH, "line"))
    return keys
