"""Where a front stands on a line.

A front is a peak of the slope. Its place is the centroid of what stands above the slopes beside it. Between flat
states, that is where a sharp jump would hold the same mass, and so where conservation puts a shock. Every weight
changes continuously with the values, so the place does not hop from cell to cell.
"""

import numpy as np

from rom.arrays import Floats
from rom.compiled.caching import kernel
from rom.geometry.domain import Domain

# Slopes are shares of the steepest one.
_LEAST_BACKGROUND = 0.02  # below it, the front has ended
_MOST_BACKGROUND = 0.9  # so that an even ramp keeps some weight
_REACH = 3.0  # in widths of the peak's upper half: so far from its centre, a tanh has under 1% of its slope left
_FLAT = 1e-12  # a rise below this share of the value is round-off


def front_positions(values: Floats, grid: Domain) -> Floats:
    """Of each row of (samples, cells) values. It is NaN where they are flat or not finite."""
    period = float(grid.period or 0.0)
    x = np.append(grid.points, grid.points[0] + period) if period else grid.points
    widths = np.diff(x)
    faces = x[:-1] + 0.5 * widths
    found = np.empty(len(values))
    _fronts(
        np.array(values, np.float64), faces, widths, period, np.empty_like(widths), np.empty((3, 2 * len(x))), found
    )
    if not period:
        return found
    low = grid.points[0] - 0.5 * grid.spacing
    return low + (found - low) % period


@kernel
def _fronts(
    values: Floats, faces: Floats, widths: Floats, period: float, slopes: Floats, room: Floats, out: Floats
) -> None:
    cells = values.shape[1]
    for sample in range(len(values)):
        u = values[sample]
        for face in range(cells - 1):
            slopes[face] = (u[face + 1] - u[face]) / widths[face]
        if period:
            slopes[cells - 1] = (u[0] - u[cells - 1]) / widths[cells - 1]
        steepest = 0
        for face in range(len(faces)):
            if abs(slopes[face]) > abs(slopes[steepest]) or np.isnan(slopes[face]):
                steepest = face
        if not _FLAT * abs(u[steepest]) < abs(slopes[steepest]) * widths[steepest] < np.inf:
            out[sample] = np.nan
            continue
        first = _descend(slopes, faces, widths, period, steepest, -1, room)
        last = _descend(slopes, faces, widths, period, steepest, 1, room)
        out[sample] = _centre_of_peak(room[0, first : last + 1], room[1, first : last + 1], room[2, first : last + 1])


@kernel
def _descend(slopes: Floats, faces: Floats, widths: Floats, period: float, top: int, way: int, room: Floats) -> int:
    """Walks down one flank of the peak, and returns the last column of `room` that it has filled.

    From the middle column on, that gets each face's place, width and slope. The slope is never let rise again, so
    that a second front nearby does not count.
    """
    count = len(faces)
    height = 1.0
    column = count
    for distance in range(count):
        lap, face = divmod(top + way * distance, count)
        if lap and not period:
            break
        height = max(min(height, slopes[face] / slopes[top]), 0.0)
        column = count + way * distance
        room[0, column] = faces[face] + lap * period
        room[1, column] = widths[face]
        room[2, column] = height
        if height == 0:
            break
    return column


@kernel
def _centre_of_peak(places: Floats, widths: Floats, heights: Floats) -> float:
    foot = min(max(heights[0], heights[-1]), _MOST_BACKGROUND)
    half_height = 0.5 * (1 + foot)
    centre, area = _centroid_above(half_height, places, widths, heights)
    reach = _REACH * area / (1 - half_height)
    beside = max(_height_at(centre - reach, places, heights), _height_at(centre + reach, places, heights))
    background = min(max(beside, _LEAST_BACKGROUND), _MOST_BACKGROUND)
    return _centroid_above(background, places, widths, heights)[0]


@kernel
def _centroid_above(level: float, places: Floats, widths: Floats, heights: Floats) -> tuple[float, float]:
    """And the area of that part of the peak."""
    area = moment = 0.0
    for face in range(len(places)):
        weight = max(heights[face] - level, 0.0) * widths[face]
        area += weight
        moment += weight * places[face]
    return moment / area, area


@kernel
def _height_at(place: float, places: Floats, heights: Floats) -> float:
    """As `np.interp`, which would allocate."""
    if place <= places[0]:
        return heights[0]
    for face in range(1, len(places)):
        if place <= places[face]:
            share = (place - places[face - 1]) / (places[face] - places[face - 1])
            return heights[face - 1] + share * (heights[face] - heights[face - 1])
    return heights[-1]
