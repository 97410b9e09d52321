"""Where tasks run."""

from collections.abc import Callable, Generator, Iterable

from rom.threads import Item, Result, parallel_map


def distribute(function: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """`map`, in order."""
    yield from parallel_map(function, items)
