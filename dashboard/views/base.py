"""What the tabs share: they work only while they are shown, and start afresh for each case."""

from collections.abc import Callable
from typing import Any

from panel.viewable import Viewer

from dashboard.actions.visit import Visit
from dashboard.serving.document import batched
from dashboard.views.widgets import filling, stack


class TabView(Viewer):
    """`controls` go into the sidebar and `layout` into the page."""

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self.visit, self.state = visit, visit.state
        self.controls, self.layout = stack(), filling()
        self._reactions: list[Callable[[], None]] = []
        self._built_for: object = None
        self._shown = False
        self.react(lambda: None, "knobs")

    def __panel__(self) -> Any:
        return self.layout

    def build(self) -> None:
        """Make the controls and the plots that depend on the case."""

    def react(self, reaction: Callable[[], None], *paths: str) -> None:
        """Call `reaction` whenever one of the state's parameters changes, and whenever the tab comes into view."""

        def on_change() -> None:
            if not self._shown:
                return
            with batched():
                if self._built_for is self.state.knobs:
                    reaction()
                else:
                    self.show()

        self._reactions.append(reaction)
        self.state.watch(on_change, *paths, precedence=1)

    def show(self) -> None:
        self._shown = True
        if self._built_for is not self.state.knobs:
            self._built_for = self.state.knobs
            self.build()
        for reaction in self._reactions:
            reaction()

    def hide(self) -> None:
        self._shown = False
