"""Polygons as a GIS holds them, and whether a point lies in one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.tracing import entry

Shape = Any  # one of shapely's, which is imported only by the cases that need it


class _Bands(NamedTuple):
    """The plane, cut along x at every corner. Within a band no two sides cross, so they have an order."""

    bottoms: Floats  # ascending. The first band and the last are empty
    firsts: Floats  # where each band's sides start among `sides`, and one more for the end
    sides: Floats  # the numbers of the sides, band by band and from west to east
    lines: Floats  # (x, y or dx/dy; sides)


@dataclass(frozen=True, eq=False)
class Regions:
    corners: Floats  # (n, 2), ring by ring. Each ring ends on its first corner
    rings: Ints  # the number of each corner's ring
    polygons: Ints  # the number of each ring's polygon. Its first ring is its outline, and the others are holes

    @classmethod
    def of(cls, shape: Shape) -> "Regions":
        import shapely

        rings, polygons = shapely.get_rings(polygons_in(shape), return_index=True)
        corners, numbers = shapely.get_coordinates(rings, return_index=True)
        return cls(corners, numbers, polygons)

    @cached_property
    def shape(self) -> Shape:
        """All joined into one, with rings that cross themselves mended."""
        import shapely

        polygons = shapely.polygons(shapely.linearrings(self.corners, indices=self.rings), indices=self.polygons)
        return shapely.union_all(mended(polygons))

    @property
    def open_rings(self) -> list[Floats]:
        """With each corner once."""
        return [ring[:-1] for ring in np.split(self.corners, np.flatnonzero(np.diff(self.rings)) + 1)]

    @property
    def crossings(self) -> int:
        """The size of the table that a call looks up."""
        _, _, lowest, highest = self._sides
        return int((highest - lowest).sum())

    def __call__(self, x: Any, y: Any) -> Any:
        """1 where an odd number of sides lies to the west, else 0, so no polygons may overlap. It can be compiled."""
        bands = self._bands
        band: Any = 0.0
        for power in reversed(range(len(bands.bottoms).bit_length())):
            further = np.minimum(band + 2.0**power, len(bands.bottoms) - 1.0)
            band = np.where(y >= entry(bands.bottoms, further), further, band)
        first = entry(bands.firsts, band)
        count = entry(bands.firsts, band + 1) - first
        passed: Any = 0.0
        for power in reversed(range(int(np.diff(bands.firsts).max()).bit_length())):
            further = np.minimum(passed + 2.0**power, count)
            side = entry(bands.sides, np.maximum(first + further - 1, 0.0))
            side_x, side_y, slope = (entry(row, side) for row in bands.lines)
            passed = np.where(x - side_x >= slope * (y - side_y), further, passed)
        return passed - 2 * np.floor(passed / 2)

    @cached_property
    def _sides(self) -> tuple[Floats, Floats, Ints, Ints]:
        """The bands' bottoms, the lines of the sides that are not level, and the bands where each starts and ends."""
        starts, ends = self.corners[:-1], self.corners[1:]
        counted = (np.diff(self.rings) == 0) & (starts[:, 1] != ends[:, 1])
        starts, ends = starts[counted], ends[counted]
        levels = np.unique(self.corners[:, 1])
        bottoms = np.append(levels[0] - 1, levels)
        lowest, highest = np.sort(1 + np.searchsorted(levels, [starts[:, 1], ends[:, 1]]), axis=0)
        run, rise = (ends - starts).T
        return bottoms, np.vstack([starts.T, run / rise]), lowest, highest

    @cached_property
    def _bands(self) -> _Bands:
        bottoms, lines, lowest, highest = self._sides
        sides, steps = runs(highest - lowest)
        bands = lowest[sides] + steps
        x, y, slope = lines[:, sides]
        halfway = x + slope * ((bottoms[bands] - y) + (bottoms[bands + 1] - y)) / 2
        order = np.lexsort((halfway, bands))
        firsts = np.searchsorted(bands[order], np.arange(len(bottoms) + 1))
        return _Bands(bottoms, firsts.astype(np.float64), sides[order].astype(np.float64), lines)


def mended(shape: Shape) -> Shape:
    """Without rings that cross themselves or each other."""
    import shapely

    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def polygons_in(shape: Shape) -> list[Shape]:
    """Without the lines and points that a cut may leave."""
    import shapely

    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


def runs(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths, each member's run and its place in it."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
