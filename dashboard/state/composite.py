"""Watching and changing several `Parameterized` objects as if they were one."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import param
from param.parameterized import batch_call_watchers


class Composite(param.Parameterized):
    """Its parts are the attributes that are `Parameterized`. A path names a parameter, as "tab" or "train.tol" do."""

    def __init__(self) -> None:
        super().__init__()
        self._postponed: dict[Callable[[], object], int] = {}  # with the precedence of each
        self.arranging = False  # whether the page sets the controls now, and not the visitor

    def parameter(self, path: str) -> Any:
        part, _, name = path.rpartition(".")
        owner = getattr(self, part) if part else self
        return owner.param[name]

    def value(self, path: str) -> Any:
        parameter = self.parameter(path)
        return getattr(parameter.owner, parameter.name)

    def watch(self, callback: Callable[[], object], *paths: str, precedence: int = 0) -> None:
        """Call `callback` when one of the parameters changes. A lower `precedence` is called first."""

        def on_change(*_: object) -> None:
            if self.arranging:
                self._postponed[callback] = precedence
            else:
                callback()

        names = defaultdict(list)
        for parameter in map(self.parameter, paths):
            names[parameter.owner].append(parameter.name)
        for owner in names:
            owner.param.watch(on_change, names[owner], precedence=precedence)

    def arrange(self, values: dict[str, Any]) -> None:
        """Set parameters together, by their paths."""
        with self.together():
            for path, value in values.items():
                parameter = self.parameter(path)
                setattr(parameter.owner, parameter.name, value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Nobody hears of the block's changes before all are made.

        Param batches one object at a time. So the controls of all parts follow first, and only then are the
        callbacks of `watch` called, each once.
        """
        nested, self.arranging = self.arranging, True
        try:
            with self._each_within(batch_call_watchers):
                yield
        finally:
            self.arranging = nested
        if not nested:
            postponed, self._postponed = self._postponed, {}
            for callback in sorted(postponed, key=postponed.__getitem__):
                callback()

    @contextmanager
    def unheard(self) -> Iterator[None]:
        """Nobody ever hears of the block's changes."""
        with self._each_within(param.discard_events):
            yield

    @contextmanager
    def _each_within(self, context: Callable[[param.Parameterized], Any]) -> Iterator[None]:
        parts = [value for value in vars(self).values() if isinstance(value, param.Parameterized)]
        with ExitStack() as stack:
            for owner in (*parts, self):
                stack.enter_context(context(owner))
            yield
