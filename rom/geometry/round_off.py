"""How far apart two places in a mesh may lie, and still be one."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class RoundOff:
    """For each node."""

    pieces: Ints  # the same for nodes that the file connects
    within: Floats  # the tolerance within a piece, where a narrow gap is likely meant, as at a trailing edge
    between: Floats  # the wider one between pieces, which may come from files of different precision

    def __getitem__(self, nodes: Ints) -> "RoundOff":
        return RoundOff(self.pieces[nodes], self.within[nodes], self.between[nodes])

    def tolerance(self, first: Ints, second: Ints) -> Floats:
        within, between = (np.minimum(each[first], each[second]) for each in (self.within, self.between))
        return np.where(self.pieces[first] == self.pieces[second], within, between)


def round_off(points: Floats, triangles: Ints) -> RoundOff:
    starts, ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    lengths, shortest = np.hypot(*(points[starts] - points[ends]).T), np.full(len(points), np.inf)
    for nodes in (starts, ends):
        np.minimum.at(shortest, nodes, lengths)
    sizes = np.abs(points).max(axis=1)
    within = np.maximum(1e-6 * shortest, 2 * _last_digit(points, sizes) + 1e-11 * sizes.max())
    between = np.maximum(within, np.minimum(2e-6 * sizes.max(), 1e-2 * shortest))
    # Staying well below a node's shortest edge keeps thin layers whole.
    return RoundOff(components(starts, ends, len(points)), *np.minimum([within, between], 0.1 * shortest))


def components(starts: Ints, ends: Ints, nodes: int) -> Ints:
    """For each node, a label that all nodes linked to it share."""
    from scipy.sparse import coo_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(starts)), (starts, ends)), (nodes, nodes)), directed=False)[1]


def _last_digit(points: Floats, sizes: Floats) -> Floats:
    """Its unit at each node, if the file has 7 to 11 digits or decimals, or single precision."""
    values = np.abs(points[np.abs(points) > 1e-30])
    mantissas = values / 10 ** np.floor(np.log10(values))
    decades = 10 ** np.floor(np.log10(sizes.clip(min=1e-30)))
    single = 2.0**-23 * sizes * (np.ldexp(np.frexp(values)[0], 24) % 1 == 0).all()
    return np.maximum(single, np.maximum(decades * _step(mantissas, 6), _step(values, 7)))


def _step(values: Floats, least_decimals: int) -> float:
    """The largest power of ten that all values are multiples of, or 0."""
    for decimals in range(least_decimals, least_decimals + 5):
        scaled = values * 10.0**decimals
        if (np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all():
            return 10.0**-decimals
    return 0.0
