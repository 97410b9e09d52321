"""Fewer readings, where there are more than a likelihood with correlations can take."""

from collections.abc import Sequence

import numpy as np

from rom.arrays import Ints

MOST_READINGS = 2_000
_SHORTEST_PROFILE = 40  # a shorter one would miss its fronts


def evenly(length: int, count: int) -> Ints:
    """So many places in a sequence, each in the middle of its share."""
    count = min(count, length)
    return (2 * np.arange(count) + 1) * length // (2 * count)


def profiles_to_keep(lengths: Sequence[int], room: int) -> Ints:
    """Of a field at very many times, some times are kept, and not a reading or two of each."""
    typical = min(sum(lengths) / len(lengths), _SHORTEST_PROFILE)
    return evenly(len(lengths), max(int(room / typical), 1))


def shares(lengths: Sequence[int]) -> list[int]:
    """How many readings each series keeps. Short ones stay whole, and the others share what is left equally."""
    kept = list(lengths)
    room = MOST_READINGS
    for done, series in enumerate(np.argsort(lengths, kind="stable")):
        kept[series] = min(lengths[series], max(room // (len(lengths) - done), 1))
        room -= kept[series]
    return kept
