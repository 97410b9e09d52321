"""The Train tab: the greedy error as it falls."""

from functools import cached_property, partial
from html import escape

import panel as pn
import panel_material_ui as pmui

from dashboard.actions import links
from dashboard.actions.visit import Visit
from dashboard.downloads import model_file
from dashboard.narration import METHOD_NAMES, counted, duration, scientific
from dashboard.plots.figures import legend
from dashboard.plots.greedy import ErrorPlot, FramePlot, PickPlot, SizePlot
from dashboard.plots.run_errors import run_errors
from dashboard.serving import limits
from dashboard.serving.document import batched
from dashboard.state import TABS, Notice
from dashboard.state.train import choose_method
from dashboard.views import widgets as w
from dashboard.views.base import TabView
from dashboard.views.files import download
from dashboard.views.learning import LearningPanel
from rom.methods import AUTO, METHODS, WIDE_METHOD, Method
from rom.models import auto
from rom.models.capabilities import Fitted, Partitioned
from rom.storage import cache

_PAPER = (
    ("Burgers", "burgers", "pod-greedy"),
    ("Burgers, 3 parameters", "burgers3", "pod-greedy"),
    ("Smooth Euler", "euler-smooth", "podeim"),
    ("Sod", "sod", "podeim"),
    ("Sod in 2D", "sod2d", "podeim"),
)
_PAPERS_METHOD = {key: method for _, key, method in _PAPER}


class TrainView(TabView):
    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._tab = self.state.train
        known = self._tab.param
        self._errors, self._picks = ErrorPlot(), PickPlot()
        self._about, self._legend, self._outcome = w.text_pane(), w.text_pane(), w.text_pane(min_height=44)
        self._train = w.button(
            "Train",
            "play_arrow",
            "Build a new model with these settings.",
            visit.trainer.train,
            variant="contained",
        )
        self._stop = w.button("Stop", "stop", "End the training, and keep the best model so far.", visit.trainer.stop)
        self._back = w.button("", "undo", "Take up that model again, with its settings.", visit.trainer.go_back)
        self._axes = [
            pmui.Select(
                label=f"Box: {side}",
                description="A parameter for the plot of the picks.",
                size="small",
                **w.WIDE,
            )
            for side in ("across", "up")
        ]
        for axis in map(w.relabelling, self._axes):
            axis.param.watch(lambda _: self._draw_picks(), "value")
        method, self._offer_methods = w.select_among(known.method, lambda: self.state.refused_methods)
        method.param.watch(self._on_method, "value", precedence=1)
        self._options = {name: w.select(known[name]) for name in ("criterion", "basis")}
        self._options |= {
            name: w.whole_number(known[name])
            for name in ("training", "max_modes", "max_points", "max_boxes", "max_solves", "seed")
        }
        self._against = w.choice(known.against)
        self._training = w.stack(
            method,
            self._about,
            w.number(known.tol, margin=(12, 12, 6, 12)),
            w.beside(self._train, self._stop),
            self._back,
            self._against,
            *self._experiments(),
            w.folded("Expert settings", *self._options.values(), *self._axes),
        )
        self._no_solver = w.text_pane(
            '<p class="hint">This model was fitted to given runs. It has no solver to train further with.</p>'
        )
        self.controls[:] = [
            self._training,
            self._no_solver,
            w.folded("Model file", *self._file_controls()),
        ]
        self._main = w.plot_pane(self._errors.figure)
        self._frames, self._lower = FramePlot(), w.plot_pane()
        side = w.filling(w.plot_pane(self._picks.figure), self._lower)
        main = w.filling(self._legend, self._main, grow=1.9)
        look = {"variant": "contained", "size": "small", "sizing_mode": None, "align": "center", "margin": (0, 4)}
        self._longer = w.button(
            "Watch the paper's greedy on this case",
            "play_arrow",
            "It takes dozens of steps, where this method took a few.",
            self._train_as_the_paper,
            **look | {"variant": "text"},
        )
        self._onward = w.beside(
            w.text_pane(
                '<p class="task">The model is ready. Drag its sliders, or sample it:</p>',
                align="center",
                sizing_mode=None,
            ),
            *(
                w.button(tab, "arrow_forward", "", partial(self.state.param.update, tab=TABS[tab]), **look)
                for tab in ("Compare", "Uncertainty")
            ),
            self._longer,
            margin=(4, 0),
        )
        self._greedy, self._learning = w.filling(main, side, across=True), LearningPanel(self.state)
        self.layout[:] = [self._onward, self._greedy, self._learning.layout, self._outcome]
        self.react(self._draw, "train.curve", "train.earlier_curves", "train.against", "model")
        self.react(self._follow_learning, "train.learning")
        self.react(self._tell, "train.activity", "train.outcome", "train.method", "train.curve", "train.better")

    def build(self) -> None:
        self._training.visible, self._no_solver.visible = self.state.has_solver, not self.state.has_solver
        self._learning.open_case()
        self._offer_methods()
        names = {knob.title: name for name, knob in self.state.knobs.items()}
        for axis, name in zip(self._axes, [*names.values(), None, None], strict=False):
            axis.param.update(options=names, value=name)

    def _experiments(self) -> list[object]:
        """Each trains as the paper does."""

        def start(key: str, method: str) -> None:
            with batched():
                links.follow(self.visit, {"case": key, "method": method})

        look = {"size": "small", "sizing_mode": None, "margin": (2, 3), "sx": {"px": "7px", "minWidth": 0}}
        buttons = [w.button(label, None, "", partial(start, *rest), **look) for label, *rest in _PAPER]
        return [
            w.text_pane('<p class="hint">The paper\'s five experiments</p>', margin=(8, 12, 0, 12)),
            pn.FlexBox(*buttons, margin=(0, 9, 4, 9), sizing_mode="stretch_width"),
        ]

    def _train_as_the_paper(self) -> None:
        with batched():
            links.follow(self.visit, {"case": self.state.case_key, "method": _PAPERS_METHOD[self.state.case_key]})

    def _file_controls(self) -> list[object]:
        tip = "One file, with the case and the history inside."
        controls = [download(self.state, "Download the model", tip, lambda: model_file(self.state.model))]
        clear = w.button(
            "Clear the cache",
            "delete",
            "Remove the trained models from this machine's disk.",
            self._clear,
            size="small",
        )
        return controls if limits.current.shared else [*controls, clear]

    @cached_property
    def _sizes(self) -> SizePlot:
        """Only some methods show it."""
        return SizePlot()

    def _clear(self) -> None:
        cache.clear()
        self.state.notice = Notice("The cache is empty. Each case trains again when it is next opened.", "info")

    def _on_method(self, _: object) -> None:
        if not self.state.arranging:
            choose_method(self.state, self._tab.method)
            self.visit.trainer.look_up()

    def _drawn_method(self) -> Method:
        """That of the curve, which may not be the one that is chosen."""
        curve = self._tab.curve
        return METHODS[curve.settings.method if curve else self._tab.method]

    @property
    def _has_network(self) -> bool:
        """Whether the curve's training has come to one."""
        curve = self._tab.curve
        if curve is None or not self.state.has_solver:
            return False
        return curve.settings.method == WIDE_METHOD or bool(curve.learning_points or self._tab.learning)

    def _follow_learning(self) -> None:
        if self._has_network:
            self._draw()

    def _draw(self) -> None:
        self._learning.layout.visible, self._greedy.visible = self._has_network, not self._has_network
        for axis in self._axes:
            axis.visible = len(self.state.knobs) > 2 and not self._has_network
        if self._has_network:
            self._learning.draw()
        else:
            self._draw_greedy()

    def _draw_greedy(self) -> None:
        state = self.state
        if isinstance(state.model, Fitted):
            plot, keys = run_errors(state.model)
        else:
            plot = self._errors.figure
            keys = self._errors.update(self._tab.curve, self._tab.earlier_curves, self._tab.against)
        self._legend.object, self._lower.visible = legend(keys), not state.case.timeless
        if self._main.object is not plot:
            self._main.object = plot
        fits = self._drawn_method().fits_solutions
        if fits:
            self._frames.update(self._tab.curve, state.case.end)
        else:
            self._sizes.update(self._tab.curve)
        figure = self._frames.figure if fits else self._sizes.figure
        if self._lower.object is not figure:
            self._lower.object = figure
        self._draw_picks()

    def _draw_picks(self) -> None:
        state = self.state
        chosen = [axis.value for axis in self._axes if axis.value in state.knobs]
        current = state.model and self._tab.curve and self._tab.curve.steps == state.model.record.history
        boxes = state.model.boxes if current and isinstance(state.model, Partitioned) else []
        axes = [state.knobs[name] for name in chosen or state.knobs][: min(len(state.knobs), 2)]
        wanted = state.model.suggested_runs if isinstance(state.model, Fitted) else None
        self._picks.update(self._tab.curve, state.case.parameters, axes, boxes, wanted)

    def _tell(self) -> None:
        state = self.state
        steps = list(self._tab.curve.steps) if self._tab.curve else []
        self._stop.disabled = self._tab.activity is None
        self._back.visible = self._tab.better is not None and self._tab.activity is None
        if self._tab.better:
            self._back.label = f"Back to the error of {scientific(self._tab.better.record.error)}"
        method, drawn = METHODS[self._tab.method], self._drawn_method()
        self._onward.visible = bool(state.model) and self._tab.activity is None and drawn is method
        self._longer.visible = state.case_key in _PAPERS_METHOD and drawn.fits_solutions
        for name, control in self._options.items():
            control.visible = name in method.options and (name != "basis" or len(state.case.fields) > 1)
        if self._has_network:
            growth = "iterations"
        elif drawn.fits_solutions:
            growth = "solves"
        elif drawn.size:
            growth = "size"
        else:
            growth = "step"
        self._against.options = {f"Against {growth}": "size", "Against time": "time"}
        about = method.summary
        if self._tab.method == AUTO and state.has_solver:
            about += f" That aims at {scientific(state.case.defaults.tol[WIDE_METHOD])}, unless you change ε."
        self._about.object = f'<p class="hint">{about}</p>'
        said = [f"<b>{escape(self._tab.outcome)}</b>"] if self._tab.outcome else []
        if drawn is not method and state.has_solver:
            said.insert(0, f"Press Train for a model by {METHOD_NAMES[self._tab.method]}. This is the former one:")
        if steps and state.has_solver:
            said.append(f"{counted(len(steps), 'step')} in {duration(steps[-1].seconds)}.")
        if any(step.error == float("inf") for step in steps):
            said.append("A cross marks a step at which some reduced solve diverged, which counts as infinite error.")
        if any(step.discarded for step in steps):
            said.append("A ring marks a step whose new modes did not help: only its new points were kept.")
        if self._has_network:
            said += self._explain_network()
        elif len(steps) > 1 and not steps[-1].fit and steps[-2].error <= self._tab.curve.settings.tol:
            said.append("Below the tolerance, boxes were split further to make the model faster.")
        self._outcome.object = f'<p class="outcome" role="status">{" ".join(said)}</p>'

    def _explain_network(self) -> list[str]:
        said, before = [], self._tab.curve.steps_before_network
        if before and self._tab.activity:  # afterwards the outcome tells it
            said.append(f"<b>{escape(auto.account(before[-1]))}</b>")
        if self._tab.against == "size":
            said.append("Lines follow a few unseen snapshots. Dots take them all, and add a margin to the worst.")
        return said
