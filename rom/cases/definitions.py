"""What a case file defines for its formulas: tables, terrains and polygons to call, and random fields to name.

All work on arrays, and within a compiled stage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.compiled.tracing import Symbol, entry
from rom.errors import CaseError
from rom.geometry.raster import Raster
from rom.geometry.regions import Regions

_SLACK = 1e-9  # of a table's range: its ends may have been rounded


@dataclass(frozen=True, eq=False)
class DataTable:
    """Linear between its rows. A place that comes twice is a jump."""

    name: str
    at: Floats  # ascending
    values: Floats

    @property
    def arrays(self) -> list[Floats]:
        return [np.array([self.at, self.values])]

    def __call__(self, place: Any, formula: str) -> Any:
        """Outside the table, it raises for a named `formula`. Compiled code gives NaN, and comes here to explain."""
        first, last = self.at[0], self.at[-1]
        slack = _SLACK * (last - first)
        outside = (place < first - slack) | (place > last + slack)
        if isinstance(place, Symbol):
            return np.where(outside, np.nan, self._interpolated(place))
        if formula and np.any(outside):
            beyond = np.asarray(place)[outside]
            raise CaseError(
                f"{formula} calls {self.name} at {beyond[np.abs(beyond - first).argmax()]:.6g}, and that table reaches "
                f"from {first:g} to {last:g}. Extend the table, or hold the argument within it by clip()."
            )
        return np.interp(place, self.at, self.values)

    def _interpolated(self, place: Symbol) -> Any:
        """The row is found by bisection, with no branch."""
        row: Any = 0.0
        for power in reversed(range(max(len(self.at) - 2, 1).bit_length())):
            further = np.minimum(row + 2.0**power, len(self.at) - 2.0)
            row = np.where(place >= entry(self.at, further), further, row)
        gaps = np.diff(self.at)
        slopes = np.diff(self.values) / np.where(gaps > 0, gaps, np.inf)
        return entry(self.values, row) + entry(slopes, row) * (place - entry(self.at, row))


@dataclass(frozen=True, eq=False)
class Terrain:
    """Values over the plane, around a mesh. If the raster is resampled, nodes and crests keep their exact values."""

    name: str
    raster: Raster
    nodes: Floats  # (x, y or value; nodes), sorted by x and then by y. There may be none
    region: Floats  # (low or high, x or y) of the mesh that it was cropped for
    crs: str | None = field(default=None, kw_only=True)  # the file's coordinate system, as well-known text
    cautions: tuple[str, ...] = field(default=(), kw_only=True)  # about its file
    gap: str = field(default="", kw_only=True)  # a word on a gap in one of its ridges, if only the file shows that

    @property
    def arrays(self) -> list[Floats]:
        values = self.raster.values
        gaps = np.flatnonzero(np.isnan(values)).astype(np.float64)
        frame = np.vstack([self.raster.first, self.raster.spacing, self.region])
        return [frame, np.nan_to_num(values), gaps[None], self.nodes]

    def __call__(self, x: Any, y: Any, formula: str) -> Any:
        """Where it has no data, it raises, or gives NaN in compiled code, as a table does."""
        values = self.raster(x, y)
        if self.nodes.size:
            node = self._last_node_up_to(x, y)
            node_x, node_y, node_value = (entry(row, node) for row in self.nodes)
            values = np.where((x == node_x) & (y == node_y), node_value, values)
        if formula and not isinstance(values, Symbol) and np.isnan(values).any():
            x, y = (np.broadcast_to(own, np.shape(values))[np.isnan(values)][0] for own in (x, y))
            raise CaseError(
                f"{formula} calls {self.name} at ({x:.10g}, {y:.10g}), where it has no data. Only its part around the "
                f"mesh is kept, so call it within the mesh, as in {self.name}(x, y)."
            )
        return values

    def _last_node_up_to(self, x: Any, y: Any) -> Any:
        """By bisection, with no branch."""
        count = self.nodes.shape[1]
        node: Any = 0.0
        for power in reversed(range(count.bit_length())):
            further = np.minimum(node + 2.0**power, count - 1.0)
            node_x, node_y = entry(self.nodes[0], further), entry(self.nodes[1], further)
            node = np.where((x > node_x) | ((x == node_x) & (y >= node_y)), further, node)
        return node


@dataclass(frozen=True, eq=False)
class Polygons:
    """1 inside them, and 0 outside."""

    name: str
    regions: Regions

    @property
    def arrays(self) -> list[Floats]:
        regions = self.regions
        return [np.vstack([regions.corners.T, regions.rings]), regions.polygons[None].astype(np.float64)]

    def __call__(self, x: Any, y: Any, formula: str) -> Any:
        return self.regions(x, y)


@dataclass(frozen=True, eq=False)
class RandomField:
    """Σ_k ξ_k φ_k(x), where the terms ξ_k are parameters. The modes φ_k are given on an even grid."""

    name: str
    corners: Floats  # (low or high, dimension) of that grid
    modes: Floats  # (terms, points) or (terms, points along x, points along y)
    share: float  # of the field's variance that they keep

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(f"{self.name}_{number + 1}" for number in range(len(self.modes)))

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("x", "y")[: self.corners.shape[1]]

    @property
    def arrays(self) -> list[Floats]:
        return [self.corners, self.modes.reshape(len(self.modes), -1), np.array([[self.share]])]

    def __call__(self, known: Mapping[str, Any]) -> Any:
        neighbours = self._neighbours([known[name] for name in self.coordinates])
        total: Any = 0.0
        for term, mode in zip(self.terms, self.modes, strict=True):
            total = total + known[term] * sum(weight * entry(mode.ravel(), point) for point, weight in neighbours)
        return total

    def _neighbours(self, position: Sequence[Any]) -> list[tuple[Any, Any]]:
        """The points of the grid around a position, each by its number and with its weight."""
        found: list[tuple[Any, Any]] = [(0.0, 1.0)]
        for x, (low, high), count in zip(position, self.corners.T, self.modes.shape[1:], strict=True):
            place = np.clip((x - low) * ((count - 1) / (high - low)), 0.0, count - 1.0)
            before = np.minimum(np.floor(place), count - 2.0)
            sides = (before, 1 - (place - before)), (before + 1, place - before)
            found = [(point * count + own, weight * share) for point, weight in found for own, share in sides]
        return found


Definition = DataTable | Terrain | Polygons | RandomField
Definitions = Mapping[str, Definition]
