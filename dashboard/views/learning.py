"""The plots of the Train tab while a network learns, and after."""

from dashboard.plots import palette
from dashboard.plots.figures import legend
from dashboard.plots.greedy import ErrorPlot
from dashboard.plots.learning import LearningPlot, LineSettling, PlaneSettling
from dashboard.state import State
from dashboard.views import widgets as w
from dashboard.views.drawing import drawing_of
from rom.models.capabilities import Network

_SOLUTIONS = [("Full", palette.FULL, "line"), ("The network", palette.REDUCED, "line")]


class LearningPanel:
    """Its plots are made when they are first needed, since most visits train no network."""

    def __init__(self, state: State) -> None:
        self._state, self._tab = state, state.train
        self._plots: tuple[LearningPlot, ErrorPlot] | None = None
        self._settling: LineSettling | PlaneSettling | None = None
        self._legend = w.text_pane()
        self._before, self._errors, self._unseen = w.plot_pane(grow=0.4), w.plot_pane(), w.plot_pane()
        left = w.filling(self._legend, w.filling(self._before, self._errors, across=True), grow=1.2)
        right = w.filling(w.text_pane(legend(_SOLUTIONS)), self._unseen)
        self.layout = w.filling(left, right, across=True)
        self.layout.visible = False

    def open_case(self) -> None:
        self._settling = None

    def draw(self) -> None:
        tab = self._tab
        self._plots = self._plots or (LearningPlot(), ErrorPlot())
        by_iteration, by_time = self._plots
        if tab.against == "time":
            figure, keys = by_time.figure, by_time.update(tab.curve, tab.earlier_curves, tab.against)
        else:
            model = self._state.model
            is_kept = isinstance(model, Network) and not tab.activity and model.record.history == tab.curve.steps
            figure = by_iteration.figure
            keys = by_iteration.update(tab.curve, tab.learning, tab.earlier_curves, model if is_kept else None)
        self._legend.object = legend(keys)
        self._before.visible = tab.against != "time" and bool(tab.curve.steps_before_network)
        self._settling = self._settling or drawing_of(self._state.case).settling(self._state)
        self._settling.update(tab.learning, live=tab.activity is not None)
        panes = {self._before: by_iteration.before, self._errors: figure, self._unseen: self._settling.root}
        for pane, plot in panes.items():
            if pane.object is not plot:
                pane.object = plot
