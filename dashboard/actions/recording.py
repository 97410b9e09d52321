"""Keeping the records over time up to date with the comparison."""

from functools import partial

from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.serving.jobs import HEAVY, LIGHT, Job
from dashboard.state import State
from rom.analysis.gauges import GivenRun, RecordSource, gauges_among, lacks_fits, recorded_run
from rom.analysis.runs import ReducedRun, Run
from rom.cases.outputs import Outputs, over_time
from rom.models.model import Model

_MOST_PLOTS, _MOST_PLOTS_IN_2D = 4, 6


def plotted_gauges(state: State) -> Outputs:
    """The latest, so that one which the visitor adds is among them."""
    if state.compare.below != "records" or state.case.timeless:
        return {}
    most = _MOST_PLOTS_IN_2D if state.planar else _MOST_PLOTS
    return dict(list(gauges_among(state.measures).items())[-most:])


class Recorder:
    """A record takes a solve of its own. It has its own job, so that no plot of the solution waits for it."""

    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._compare = state, state.compare
        self._jobs = {name: JobSubscription(dispatcher, partial(self._hear, name)) for name in ("full", "reduced")}
        self._asked: dict[str, tuple[object, ...]] = {}

    def refresh(self, sliders_rest: bool) -> None:
        """While the sliders move, only records that have fits of their own follow them."""
        state, comparison = self._state, self._compare.comparison
        outputs = {**plotted_gauges(state), **over_time(state.measures)}
        for name, run in (("full", comparison.full), ("reduced", comparison.reduced)):
            if run is None or not outputs:
                self._forget(name)
                continue
            solver = self._solver_of(run)
            if solver and (sliders_rest or (isinstance(solver, Model) and solver.fits_records)):
                self._ask(name, solver, outputs, run)

    def drop(self) -> None:
        for job in self._jobs.values():
            job.drop()
        self._asked = {}

    def _solver_of(self, run: Run) -> RecordSource | None:
        state = self._state
        if not state.has_solver and self._compare.comparison.full:
            return state.model and GivenRun(state.model, run.values)
        return run.model if isinstance(run, ReducedRun) else state.case

    def _ask(self, name: str, solver: RecordSource, outputs: Outputs, run: Run) -> None:
        before, asked = self._asked.get(name), (solver, tuple(outputs), tuple(run.mu))
        if asked == before:
            return
        if before is None or before[0] is not solver:  # another model's numbers must not pass for this one's
            self._forget(name)
        self._asked[name] = asked
        queue = HEAVY if lacks_fits(solver, outputs) else LIGHT
        self._jobs[name].start_latest(queue, lambda _: recorded_run(solver, outputs, run.mu))

    def _forget(self, name: str) -> None:
        self._jobs[name].drop()
        self._asked.pop(name, None)
        if name in self._compare.records:
            self._compare.records = {other: kept for other, kept in self._compare.records.items() if other != name}

    def _hear(self, name: str, job: Job) -> None:
        if job.problem:
            self._asked.pop(name, None)
            self._state.warn(job.problem, self._compare.question)
        elif job.done and job.result is not None:
            self._compare.records = self._compare.records | {name: job.result}
