"""How the tabs draw a case: as lines in 1D, and as pictures in 2D."""

from collections.abc import Callable
from typing import NamedTuple

from dashboard.plots.alignment import AlignmentPlots, LineAlignmentPlots, PlaneAlignmentPlots
from dashboard.plots.learning import LineSettling, PlaneSettling
from dashboard.plots.network import ErrorMapPlots, NodePlots
from dashboard.state import State
from dashboard.views.compare_line import LineComparison
from dashboard.views.compare_plane import PlaneComparison
from rom.analysis.network import ErrorMap, NodePaths, error_map, node_paths
from rom.cases.problem import Problem


class Drawing(NamedTuple):
    comparison: Callable[[State], LineComparison | PlaneComparison]
    settling: Callable[[State], LineSettling | PlaneSettling]  # of a network, while it learns
    alignment: Callable[[Problem], AlignmentPlots]
    inspect_network: Callable[..., NodePaths | ErrorMap]
    network: Callable[[State], NodePlots | ErrorMapPlots]
    network_hint: str
    morphs: bool  # a slider moves the solves into their alignment
    picks_mode: bool  # a slider chooses the one mode that is drawn


_LINES = Drawing(
    comparison=LineComparison,
    settling=lambda state: LineSettling(state.case),
    alignment=LineAlignmentPlots,
    inspect_network=node_paths,
    network=lambda state: NodePlots(state.case),
    network_hint="The network places the nodes, and straight lines join them. Nobody told it where the fronts are.",
    morphs=True,
    picks_mode=False,
)
_PICTURES = Drawing(
    comparison=PlaneComparison,
    settling=lambda state: PlaneSettling(state.case, state.case.derived_fields[state.field if state.primitive else 0]),
    alignment=PlaneAlignmentPlots,
    inspect_network=error_map,
    network=lambda state: ErrorMapPlots(state.case, list(state.knobs.values())),
    network_hint="The network gives the flow at each place. The errors are those that its training measured.",
    morphs=False,
    picks_mode=True,
)


def drawing_of(case: Problem) -> Drawing:
    return _LINES if case.grid.dimension == 1 else _PICTURES
