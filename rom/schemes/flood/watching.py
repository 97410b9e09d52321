"""What is noted after every step of a flood: each node's peaks and times of arrival, and the states of some nodes."""

from typing import NamedTuple

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.compiled.caching import kernel
from rom.equations.shallow_water2d import THIN

CHUNK = 64  # nodes that sleep and wake together
PEAKS = ("depth", "discharge_x", "discharge_y", "velocity_x", "velocity_y", "speed", "depth_times_speed")
_LOGGED_VALUES, _LOGGED_STEPS = 500_000, 10_000


def peak_values(state: Floats) -> Floats:
    """(`PEAKS`, ...) of a (fields, ...) state: the plain form of what `note` takes the largest of."""
    depth, *discharge = state
    velocity = [np.where(depth > THIN, part / np.maximum(depth, THIN), 0.0) for part in discharge]
    return np.array([depth, *discharge, *velocity, np.hypot(*velocity), np.hypot(*discharge)])


class Watch(NamedTuple):
    """In the solver's order of the nodes. An array without rows or columns is not kept up."""

    stride: int  # from one field of the state to the next
    peaks: Floats  # (`PEAKS`, nodes)
    levels: Floats
    arrivals: Floats  # (levels, nodes): when the depth first passed each, or infinity
    logged: Ints
    log: Floats  # (steps of the latest call, fields, logged nodes)
    log_times: Floats

    @classmethod
    def of(
        cls,
        state: Floats,
        stride: int,
        has_peaks: bool = False,
        levels: Floats | None = None,
        logged: Ints | None = None,
    ) -> "Watch":
        levels = np.empty(0) if levels is None else levels
        logged = np.empty(0, np.int64) if logged is None else logged
        peaks = peak_values(state if has_peaks else state[:, :0])
        arrivals = np.where(state[0] > levels[:, None], 0.0, np.inf)
        steps = int(np.clip(_LOGGED_VALUES // (len(state) * len(logged) + 1), 1, _LOGGED_STEPS))
        return cls(stride, peaks, levels, arrivals, logged, np.empty((steps, len(state), len(logged))), np.empty(steps))


@kernel
def note(
    watch: Watch, state: Floats, former_depth: Floats, awake: Bools, number: int, time: float, step: float
) -> None:
    """Of the step of that number, which has just ended at that time."""
    watch.log_times[number] = time
    for field in range(watch.log.shape[1]):
        for index in range(len(watch.logged)):
            watch.log[number, field, index] = state[field * watch.stride + watch.logged[index]]
    for first in range(0, watch.peaks.shape[1], CHUNK):
        if awake[first // CHUNK]:
            _note_peaks(watch, state, first, min(first + CHUNK, watch.peaks.shape[1]))
    for row in range(len(watch.levels)):
        level, arrivals = watch.levels[row], watch.arrivals[row]
        for node in range(len(arrivals)):
            if state[node] > level and arrivals[node] > time:  # linear within the step
                arrivals[node] = time - step * (state[node] - level) / (state[node] - former_depth[node])


@kernel
def _note_peaks(watch: Watch, state: Floats, first: int, last: int) -> None:
    peaks, along_x, along_y = watch.peaks, state[watch.stride :], state[2 * watch.stride :]
    for number in range(first, last):
        node = np.uint64(number)
        depth, discharge_x, discharge_y = state[node], along_x[node], along_y[node]
        inverse_depth = 1 / depth if depth > THIN else 0.0
        discharge = np.sqrt(discharge_x**2 + discharge_y**2)
        peaks[0, node] = max(peaks[0, node], depth)
        peaks[1, node] = max(peaks[1, node], discharge_x)
        peaks[2, node] = max(peaks[2, node], discharge_y)
        peaks[3, node] = max(peaks[3, node], discharge_x * inverse_depth)
        peaks[4, node] = max(peaks[4, node], discharge_y * inverse_depth)
        peaks[5, node] = max(peaks[5, node], discharge * inverse_depth)
        peaks[6, node] = max(peaks[6, node], discharge)
