"""A curve in the plane, such as the surface of a wing: a line in arc length whose points have an x and a y."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Floats, Ints
from rom.geometry.grid import UnevenGrid
from rom.geometry.proximity import share_along


@dataclass(frozen=True, eq=False)
class Curve(UnevenGrid):
    """Its `points` are the arc lengths from its start, so the methods treat it as any other line."""

    vertices: Floats  # (n, 2), in order
    closed: bool  # a segment joins the last vertex to the first

    @classmethod
    def along(cls, vertices: Floats, closed: bool) -> "Curve":
        segments = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
        arc = np.concatenate([[0.0], np.cumsum(segments)])
        line = UnevenGrid.through(arc)
        return cls(line.low, line.high, line.cells, line.boundaries, centres=arc, vertices=vertices, closed=closed)

    @cached_property
    def volumes(self) -> Floats:
        """The trapezoidal rule, whose weights add up to the length."""
        closing = np.linalg.norm(self.vertices[-1] - self.vertices[0]) if self.closed else 0.0
        segments = np.concatenate([[closing], np.diff(self.centres), [closing]])
        return 0.5 * (segments[:-1] + segments[1:])

    @cached_property
    def coordinates(self) -> dict[str, Floats]:
        x, y = self.vertices.T.copy()
        return {"x": x, "y": y}

    @property
    def extent_in_words(self) -> str:
        return f"the curve, whose arc length runs from 0 to {self.centres[-1]:g}"

    @property
    def identity(self) -> bytes:
        return self.vertices.tobytes() + bytes([self.closed])

    def locate(self, point: Floats) -> tuple[Ints, Floats] | None:
        """By its arc length, or by (x, y) if that is no further from a segment than the segment is long."""
        if len(point) == 1:
            return super().locate(point)
        starts = np.arange(self.cells if self.closed else self.cells - 1)
        ends = (starts + 1) % self.cells
        segments = self.vertices[ends] - self.vertices[starts]
        offsets = point - self.vertices[starts]
        shares = share_along(offsets, segments)
        distances = np.linalg.norm(offsets - shares[:, None] * segments, axis=1)
        best = distances.argmin()
        if distances[best] > np.linalg.norm(segments[best]):
            return None
        return np.array([starts[best], ends[best]]), np.array([1 - shares[best], shares[best]])
