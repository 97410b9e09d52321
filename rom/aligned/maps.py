"""Which maps are tried, and when. That differs between a line and triangles, and `maps_for` chooses."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from rom.aligned.fits import Fit, LineFit, MappedFit
from rom.aligned.fitting import MapSpace, TrainingSet, fit_on_line, fit_on_mesh
from rom.aligned.registration import LEAST_KNOTS
from rom.geometry.domain import Domain

# Close knots keep the waves of a system apart: with wide ones, `sod` takes 72 solves for 32. Wide knots are not misled
# by a front that forms: with close ones, `burgers-shock` takes 376 for 64 (at a tolerance of 2e-3).
_CLOSE_KNOTS, _WIDE_KNOTS = 16, 40
# A smooth wave determines little more than its shift, and further freedom would fit noise. No built-in case needs this,
# but without it a small pulse that travels far misses its tolerance after 500 solves.
_RIGID = MapSpace(np.inf, degree=2)
# Of the templates: at first, after one stall, and after more. Without the second, `traffic-light` misses its tolerance.
# Without the third, `burgers-shock` takes 552 solves for 352.
_NODES_PER_CELL = 3, 7, 12
# Given runs cannot be added to, so cross-validation chooses among several spaces at once.
_SPACES_FOR_RUNS = (
    MapSpace(_CLOSE_KNOTS),
    MapSpace(_CLOSE_KNOTS, degree=3),
    MapSpace(_WIDE_KNOTS),
    MapSpace(_WIDE_KNOTS, degree=2),
    MapSpace(_WIDE_KNOTS, solves_per_term=1.4),  # a few runs of a clean front bear a curved map
    MapSpace(np.inf),
)
_NODES_PER_CELL_FOR_RUNS = 4
# On triangles, a frame gets a map at once if its error without one is more than so many tolerances.
_UNSTEADY_THRESHOLD, _STEADY_THRESHOLD = 2, 0.1

Recipe = Callable[[TrainingSet], list[Fit]]  # gives candidates of rising degree


class Maps(Protocol):
    folds: int  # of a cross-validation

    def are_wanted(self, training: TrainingSet, error: float, missed: bool, stalls: int) -> bool:
        """Given the error of the fit without a map, and whether that missed the tolerance."""

    def fits(self, training: TrainingSet, stalls: int, start: MappedFit | None) -> Iterator[MappedFit]:
        """Those that a greedy step tries, the cheapest first. They may begin with the map of `start`."""

    def recipes(self) -> list[Recipe]:
        """Those among which a cross-validation chooses."""


def maps_for(domain: Domain) -> Maps:
    return _LineMaps() if domain.dimension == 1 else _MeshMaps()


class _LineMaps:
    folds = 10

    def are_wanted(self, training: TrainingSet, error: float, missed: bool, stalls: int) -> bool:
        return missed

    def fits(self, training: TrainingSet, stalls: int, start: MappedFit | None) -> Iterator[MappedFit]:
        assert start is None or isinstance(start, LineFit)
        is_system = len(training.solves.case.fields) > 1
        spacings = (_CLOSE_KNOTS, _WIDE_KNOTS) if is_system else (_WIDE_KNOTS, _CLOSE_KNOTS)
        space = MapSpace(knot_spacing=spacings[stalls % 2])  # each stall changes to the other
        nodes_per_cell = _NODES_PER_CELL[min(stalls, len(_NODES_PER_CELL) - 1)]
        start_is_rigid = start is not None and start.map.shape[1] == LEAST_KNOTS
        if training.solves.is_smooth(training.frame):
            yield from fit_on_line(
                training, _RIGID, nodes_per_cell=nodes_per_cell, start=start if start_is_rigid else None
            )
        yield from fit_on_line(training, space, nodes_per_cell=nodes_per_cell, start=None if start_is_rigid else start)

    def recipes(self) -> list[Recipe]:
        def candidates(space: MapSpace, training: TrainingSet) -> list[Fit]:
            return list(fit_on_line(training, space, nodes_per_cell=_NODES_PER_CELL_FOR_RUNS, lowest_degree=1))

        return [partial(candidates, space) for space in _SPACES_FOR_RUNS]


class _MeshMaps:
    """A map on triangles takes seconds to find, so there are fewer tries."""

    folds = 5

    def are_wanted(self, training: TrainingSet, error: float, missed: bool, stalls: int) -> bool:
        if training.solves.case.timeless:  # it has only one frame, and without a map its shock is a staircase
            return error > _STEADY_THRESHOLD * training.tol
        return error > _UNSTEADY_THRESHOLD * training.tol or (missed and stalls > 0)

    def fits(self, training: TrainingSet, stalls: int, start: MappedFit | None) -> Iterator[MappedFit]:
        return fit_on_mesh(training)

    def recipes(self) -> list[Recipe]:
        return [lambda training: list(fit_on_mesh(training))]
