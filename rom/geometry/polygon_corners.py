"""Whether corners make a polygon that can be meshed."""

import numpy as np

from rom.arrays import Floats
from rom.errors import CaseError
from rom.geometry.outline import cross, place

_MOST = 2_000  # every side is compared with every other
_NEAR = 1e-6  # of the polygon's size; Delaunay's triangles are not reliable on finer detail


def check_corners(corners: Floats) -> None:
    if len(corners) < 3:
        raise CaseError(f"A polygon needs at least 3 corners, not {len(corners)}. Add corners.")
    if corners.shape[1:] != (2,) or not (np.abs(corners) < 1e50).all():
        raise CaseError("The polygon has a corner that is not two finite numbers. Give each as [x, y].")
    if len(corners) > _MOST:
        raise CaseError(f"The polygon has {len(corners):,} corners; the limit is {_MOST:,}. Use a mesh file.")
    near = _NEAR * np.ptp(corners, axis=0).max()
    for index, corner in enumerate(corners):
        if (np.hypot(*(corners[:index] - corner).T) <= near).any():
            raise CaseError(
                f"The polygon has the corner {place(corner)} twice. Give it once: the polygon closes itself."
            )
    offsets, ways = corners - corners[0], np.roll(corners, -1, axis=0) - corners
    farthest = offsets[np.hypot(*offsets.T).argmax()]
    if np.abs(cross(farthest, offsets)).max() <= near * np.hypot(*farthest):
        raise CaseError("The polygon has no area: its corners lie on one line. Move a corner off it.")
    for index, (start, way) in enumerate(zip(corners, ways, strict=True)):
        offsets = corners - start
        touching = np.hypot(*(offsets - (offsets @ way / (way @ way)).clip(0, 1)[:, None] * way).T) <= near
        touching[[index, (index + 1) % len(corners)]] = False
        left = cross(way, offsets)
        left[np.abs(left) <= 1e-3 * near * np.hypot(*way)] = 0  # sides on one line do not cross
        crossing = (left * np.roll(left, -1) < 0) & (cross(ways, offsets) * cross(ways, offsets - way) < 0)
        if (touching | crossing).any():
            raise CaseError(
                f"The polygon's side from {place(start)} to {place(start + way)} crosses or touches another. "
                "List the corners in their order along the boundary."
            )
