"""The moment of a comparison that the time slider shows."""

from dataclasses import dataclass

import numpy as np

from dashboard.narration import METHOD_NAMES, scientific
from dashboard.state import State
from rom.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Moment:
    step: int
    states: dict[str, Floats]  # conserved (fields, n), by "full", "reduced", "second" and "exact"
    mus: dict[str, Floats]  # the parameters of each
    cells: Ints  # the reduced model's sample cells
    waves: list[tuple[str, float]]  # of the exact solution

    @classmethod
    def of(cls, state: State, with_exact: bool = True) -> "Moment":
        """Past the failure of the reduced solve, it is that solve's last good step."""
        comparison, step = state.compare.comparison, state.step
        frame, reduced = int(np.searchsorted(state.steps, step)), comparison.reduced
        runs = {"full": comparison.full, "reduced": reduced, "second": comparison.second}
        states = {name: run.values[frame] for name, run in runs.items() if run and frame < len(run.values)}
        if reduced and reduced.last and "reduced" not in states:
            step, states = reduced.failure - 1, dict(zip(("full", "reduced"), reduced.last, strict=True))
        cells = reduced.sample_cells(step) if reduced and state.compare.show_points else np.empty(0, dtype=np.int64)
        mus, waves = {name: (runs[name] or reduced).mu for name in states}, []
        exact, time = comparison.full and comparison.full.exact, state.case.time_at(step)
        if with_exact and exact and time <= exact.until:
            states["exact"], mus["exact"] = exact.states(state.case.points, time), comparison.full.mu
            waves = exact.positions(time)
        return cls(step, states, mus, cells, waves)

    def shown(self, state: State) -> dict[str, Floats]:
        """In the fields that the visitor chose."""
        if not state.primitive:
            return dict(self.states)
        with np.errstate(all="ignore"):  # a vacuum has no velocity: the curve has a gap there
            return {
                name: state.case.derived(values[None], self.mus[name][None])[0] for name, values in self.states.items()
            }


def curve_labels(state: State) -> dict[str, str]:
    """Two models are told apart by method and tolerance."""
    labels = {"full": "Full" if state.has_solver else "Run", "exact": "Exact", "reduced": "Reduced", "second": "Second"}
    for name, model in (("reduced", state.model), ("second", state.second_model)):
        if model and state.second_model:
            labels[name] = f"{METHOD_NAMES[model.record.settings.method]} {scientific(model.record.settings.tol)}"
    return labels
