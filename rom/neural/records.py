"""A fit of one output's record. That is a line with moving fronts too, with the time for x, so a polyline serves it.

Frames would be far too coarse for a peak or an arrival, and the fields' errors peak just where a front passes.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rom.arrays import Floats
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.cases.recorded import Recorded
from rom.geometry.grid import Grid
from rom.models.archive import Archive, require
from rom.neural import ramps
from rom.neural.learning import train_network
from rom.neural.polyline import Polyline, PolylineLearner
from rom.neural.snapshots import Snapshots, network_inputs
from rom.runtime.threads import slices

_MOST_TIMES = 1_001  # a longer record is thinned: drawing it is most of what a sample costs
_FIRST_ITERATIONS, _GROWN_ITERATIONS, _LAST_ITERATIONS = 1_000, 2_000, 1_500
_ROWS_AT_ONCE = 256  # their nodes stay in the processor's cache
_UNDERFITTED = 5e-3  # a polyline that misses its own records by more has too few nodes


def record_times(case: Problem) -> Floats:
    return np.linspace(0, case.end, min(case.steps + 1, _MOST_TIMES))


def _line_of(case: Problem, times: Floats) -> Problem:
    """The problem whose one state is a whole record. Its cells are equal, however the times crowd."""
    grid = Grid(0.0, 1.0, len(times), ("outflow", "outflow"))
    return Recorded.of(case.name, case.parameters, ["record"], grid, np.zeros(1), {})


@dataclass(frozen=True, eq=False)
class RecordFit:
    times: Floats
    line: Problem
    polyline: Polyline
    least: float  # zero if no record was below that, as for a depth
    error: float  # the worst and the median, at solves that it had not seen
    typical_error: float

    even_times = staticmethod(record_times)

    @classmethod
    def of(cls, case: Problem, mus: Floats, times: Floats, records: Floats) -> Self:
        """`records` are (solves, times). The last quarter measure the error, and are then learned too."""
        line, states = _line_of(case, times), records[:, None, None]
        norm, steps = Norm.of(states, trickle=case.equation.trickle), line.stored_steps
        snapshots = Snapshots.joined(
            [Snapshots.of_solve(line, norm, n, mus[n], steps, u) for n, u in enumerate(states)]
        )
        seen = len(mus) - max(len(mus) // 4, 1)
        learner = PolylineLearner(line, snapshots[:seen], np.random.default_rng(0))

        def measure() -> Floats:
            learner.surrogate(norm).fill(snapshots.inputs, found := np.empty_like(states[:, 0]))
            return norm.error(found, states[:, 0])

        train_network(
            learner,
            snapshots[:seen],
            first=_FIRST_ITERATIONS,
            is_too_small=lambda: measure()[:seen].max() > _UNDERFITTED,
            more_if_grown=_GROWN_ITERATIONS,
        )
        errors = measure()
        train_network(learner, snapshots, first=_LAST_ITERATIONS)
        least = 0.0 if records.min() >= 0 else -np.finfo(float).max
        return cls(
            times, line, learner.surrogate(norm), least, float(errors[seen:].max()), float(np.median(errors[seen:]))
        )

    def __call__(self, mus: Floats) -> Floats:
        """(samples, times)."""
        out = np.empty((len(mus), 1, self.polyline.cells))
        self.polyline.fill(network_inputs(self.line, mus, 1), out)
        return np.maximum(out, self.least, out=out)[:, 0]

    def at(self, mus: Floats, times: Floats, out: Floats) -> None:
        """Fills `out` (samples, times), without the whole records."""
        polyline, inputs = self.polyline, network_inputs(self.line, mus, 1)
        places = np.interp(times, self.times, np.arange(polyline.cells))
        before = np.minimum(places.astype(np.int64), polyline.cells - 2)
        scratch, shares = ramps.scratch_for(polyline.size, polyline.cells), places - before
        for part in slices(len(mus), _ROWS_AT_ONCE):
            nodes = polyline.nodes(inputs[part])
            ramps.draw_at(nodes, float(polyline.offset[0]), self.least, before, shares, out[part], scratch)

    def to_archive(self, archive: Archive, name: str) -> dict[str, Any]:
        self.polyline.to_archive(archive, name)
        archive.write(f"{name}.times", self.times)
        return {"least": self.least, "error": self.error, "typical_error": self.typical_error}

    @classmethod
    def from_archive(cls, archive: Archive, name: str, stored: dict[str, Any], case: Problem) -> Self:
        # Before format 4, they were always even.
        times = archive.read(f"{name}.times", "f") if f"{name}.times" in archive else record_times(case)
        require(times.ndim == 1 and len(times) > 1 and np.all(np.diff(times) > 0), "the times of a record are wrong")
        line = _line_of(case, times)
        numbers = [float(stored[key]) for key in ("least", "error", "typical_error")]
        require(not np.isnan(numbers).any(), "the fit of a record is wrong")
        return cls(times, line, Polyline.from_archive(archive, line, case.parameters.box.dimension, name), *numbers)
