"""Watching and changing several `Parameterized` objects as if they were one."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from operator import attrgetter
from typing import Any

import param
from param.parameterized import batch_call_watchers

from dashboard.control import Control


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
        return attrgetter(path)(self)

    @cached_property
    def controls(self) -> dict[str, Control]:
        """By their paths: the parameters that declare one."""
        owners = {"": self} | {f"{name}.": part for name, part in self._parts().items()}
        return {
            prefix + name: parameter.metadata["control"]
            for prefix, owner in owners.items()
            for name, parameter in type(owner).param.objects().items()
            if parameter.metadata
        }

    def paths_bearing_on(self, subject: str) -> list[str]:
        return [path for path, own in self.controls.items() if subject in own.bears_on]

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
        with ExitStack() as stack:
            for owner in (*self._parts().values(), self):
                stack.enter_context(context(owner))
            yield

    def _parts(self) -> dict[str, param.Parameterized]:
        return {name: part for name, part in vars(self).items() if isinstance(part, param.Parameterized)}
