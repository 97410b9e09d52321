"""Runs a pipeline once on the whole mesh, with no time step, and shows what its buffers hold."""

from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.sweep import Plan, sweep
from rom.compiled.vectors import aligned_zeros
from rom.schemes.pipeline import STATE, Pipeline
from rom.schemes.plan import make_plan, work_size


@kernel
def _run(addresses: Any, plan: Plan, work: Floats, coefficients: Floats) -> None:
    sweep(addresses, plan, 0, work, coefficients, 1)


class CompiledPipeline:
    """Ready to run on any thread."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.plan = make_plan(pipeline)
        self.addresses = pipeline.loops(whole_grid=True, across_samples=False)


class Workspace:
    """One solve's arrays for a pipeline."""

    def __init__(self, compiled: CompiledPipeline, coefficients: Floats) -> None:
        pipeline = compiled.pipeline
        self._compiled = compiled
        self._work = aligned_zeros(work_size(pipeline, compiled.plan))
        self._coefficients = np.repeat(coefficients, LANES)
        rows = self._work.reshape(sum(pipeline.buffers.values()), -1)
        # Views by name. Every row is as long as the longest buffer needs.
        self.buffers = {name: rows[first : first + pipeline.buffers[name]] for name, first in pipeline.rows.items()}
        self.state = self.at_nodes(STATE)

    def at_nodes(self, buffer: str) -> Floats:
        """A (rows, nodes) view."""
        return self.buffers[buffer][:, : self._compiled.pipeline.cells]

    def run(self) -> None:
        _run(self._compiled.addresses, self._compiled.plan, self._work, self._coefficients)
