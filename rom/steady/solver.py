"""Defect correction: backward Euler with a step of each node's own, and with the Jacobian of first order.

    (|C|/Δt ∂u/∂w + ∂R₁/∂w) δw = −R(w)

One multigrid cycle solves that roughly, and Anderson's mixing of the last steps speeds up the approach.
A step δw is held as a share of each value's local size, so that no unit matters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rom.arrays import Floats, Ints
from rom.equations.equation import Physics
from rom.equations.planar import PlanarEquation
from rom.errors import CaseError
from rom.geometry.mesh import Mesh
from rom.schemes.mesh_boundaries import Opening
from rom.schemes.pipeline import Coefficients, Local
from rom.schemes.scheme import Scheme
from rom.steady import blocks
from rom.steady.anderson import Anderson
from rom.steady.convergence import ConvergenceMonitor
from rom.steady.dual import step_factors
from rom.steady.multigrid import Multigrid, levels_of
from rom.steady.residual import Discretisation
from rom.steady.workspace import CompiledPipeline, Workspace

_LARGEST_CHANGE = 0.3  # of a node's state in one step
_SMALL_CHANGE = 0.01  # a step below it keeps the sizes of the last Jacobian, which saves working them out
_STALE = 0.5  # the change between two Jacobians. With more, the extra steps cost more than is saved
_OLDEST = 20  # steps that one Jacobian serves
_MIXING_FROM = 1e-3  # the residual below which the iteration is linear enough for Anderson's mixing
_PATIENCE = 60  # steps without a new best residual, after which it goes on with more care


class _CourantControl:
    """The Courant number of the steps. It grows while they are mild, and the iteration nears Newton's."""

    _FIRST, _LOWEST, _HIGHEST = 5.0, 0.5, 1000.0
    _GROWTH, _RETREAT = 1.5, 0.7  # after a mild step, and after a wild one

    def __init__(self) -> None:
        self.number = self._FIRST
        self._ceiling = self._HIGHEST

    def adapt(self, largest_change: float) -> None:
        mild = largest_change < 2 * _LARGEST_CHANGE
        self.number *= self._GROWTH if mild else self._RETREAT
        self.number = min(max(self.number, self._LOWEST), self._ceiling)

    def back_off(self) -> None:
        """After a breakdown or a stall. The ceiling stays lower for good, or the same would happen again."""
        self._ceiling = max(self._ceiling / 5, 1.0)
        self.number = min(self.number / 2, self._ceiling)


@dataclass(eq=False)
class _BestIterate:
    state: Floats
    norm: float = np.inf  # of its residual
    steps_since: int = 0

    def compare(self, state: Floats, norm: float) -> None:
        if norm < self.norm:
            self.state = state.copy()
            self.norm = norm
            self.steps_since = 0
        else:
            self.steps_since += 1


@dataclass(eq=False)
class _Linearisation:
    """The system at one state. It serves for several steps."""

    cycle: Multigrid
    sizes: Floats  # (fields, n), of each primitive value
    weights: Floats  # they make a residual the share by which an explicit step would change the state
    age: int = 0  # in steps
    drift: float = 0.0  # the sum of their largest changes

    @property
    def is_stale(self) -> bool:
        return self.drift > _STALE or self.age >= _OLDEST

    def norm(self, residual: Floats) -> float:
        return _root_mean_square(self.weights * residual)

    def step(self, residual: Floats) -> Floats:
        by_node = self.cycle(np.ascontiguousarray(residual.T))
        return -np.ascontiguousarray(by_node.T) / self.sizes


def _root_mean_square(values: Floats) -> float:
    return float(np.linalg.norm(values)) / np.sqrt(values.size)


def _capped(step: Floats) -> tuple[Floats, float]:
    """The step, shortened at each node where it is too large, and its largest change before that."""
    largest = np.abs(step).max(axis=0)
    return step * (_LARGEST_CHANGE / np.maximum(largest, _LARGEST_CHANGE)), float(largest.max())


def _banded_order(mesh: Mesh) -> Ints:
    """Neighbours get near numbers: the factors lose less, and the loops find their data in the cache."""
    first, second = mesh.edges[0].T
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(mesh.cells, mesh.cells))
    return reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)


class SteadySolver:
    def __init__(
        self,
        equation: PlanarEquation,
        mesh: Mesh,
        scheme: Scheme,
        c: Coefficients,
        source: Local | None,
        openings: Mapping[str, Opening],
    ) -> None:
        if len(equation.fields) != blocks.SIZE:  # the kernels of `blocks` are unrolled for that size
            raise CaseError(
                f"The steady solver on a mesh takes {blocks.SIZE} fields, and {equation.title} has "
                f"{len(equation.fields)}. Give [time] an end that is late enough for the flow to settle."
            )
        self._equation = equation
        self._coefficients = c

        self._old_numbers = _banded_order(mesh)
        self._new_numbers = np.argsort(self._old_numbers)
        renumbered = replace(
            mesh,
            points=mesh.points[self._old_numbers],
            triangles=self._new_numbers[mesh.triangles],
            sides={name: self._new_numbers[edges] for name, edges in mesh.sides.items()},
        )
        self._edges = renumbered.edges[0].astype(np.uint32)
        self._pattern = blocks.pattern_of(renumbered.edges[0], renumbered.cells)
        self._levels = levels_of(self._pattern)
        self._step_factors = step_factors(renumbered)

        discretisation = Discretisation(equation, renumbered, scheme, coefficients=c, source=source, openings=openings)
        self._residual = CompiledPipeline(discretisation.residual())
        self._jacobian = CompiledPipeline(discretisation.jacobian())

    def solve(self, start: Floats, coefficients: Floats, settling: ConvergenceMonitor) -> Floats:
        """From and to primitive (fields, n). `settling` hears of each step, and says when to end."""
        physics = self._coefficients.holding(coefficients).physics
        flow = Workspace(self._residual, coefficients)
        jacobian = Workspace(self._jacobian, coefficients)
        w = flow.state
        w[:] = start[:, self._old_numbers]

        courant = _CourantControl()
        anderson = Anderson(w.size)
        best = _BestIterate(w.copy())
        system: _Linearisation | None = None
        change = np.inf
        while True:
            if system is None or system.is_stale:
                system = self._linearise(jacobian, w, courant.number, physics)
                anderson.forget()

            flow.run()
            residual = flow.at_nodes("residual").astype(np.float32)
            norm = system.norm(residual)
            best.compare(w, norm)

            broke_down = not np.isfinite(norm)
            if broke_down:
                w[:] = best.state
                norm = best.norm
            if broke_down or best.steps_since > _PATIENCE:
                if not settling.goes_on(norm, change=np.inf):
                    break
                courant.back_off()
                best.steps_since = 0
                system = None
                continue
            if not settling.goes_on(norm, change):
                break

            proposed, largest = _capped(system.step(residual))
            taken = proposed
            if norm < _MIXING_FROM and np.isfinite(largest):
                taken, _ = _capped(anderson.mixed(proposed))
            anderson.remember(proposed, taken)

            sizes = system.sizes
            if largest > _SMALL_CHANGE:  # a share of a size that has since shrunk could be more than is left
                sizes = np.minimum(sizes, self._sizes(w, physics))
            w += taken * sizes

            change = _root_mean_square(proposed)
            system.age += 1
            system.drift += largest
            courant.adapt(largest)
        return w[:, self._new_numbers]

    def _linearise(self, jacobian: Workspace, w: Floats, courant: float, physics: Physics) -> _Linearisation:
        jacobian.state[:] = w
        jacobian.run()
        inertia = jacobian.at_nodes("inertia")
        volume_per_step, mass_blocks = inertia[0], inertia[1:]
        diagonal = jacobian.at_nodes("boundary") + mass_blocks / (courant * self._step_factors)
        matrix = np.empty((len(self._pattern.columns), blocks.SIZE**2), np.float32)
        blocks.assemble(self._pattern, self._edges, jacobian.buffers["couplings"], diagonal, matrix)
        conserved_sizes = np.array(self._equation.conserved_sizes(list(w), physics))
        return _Linearisation(
            cycle=Multigrid(self._levels, matrix),
            sizes=self._sizes(w, physics),
            weights=(1 / (conserved_sizes * volume_per_step)).astype(np.float32),
        )

    def _sizes(self, w: Floats, physics: Physics) -> Floats:
        return np.array(self._equation.local_sizes(list(w), physics), np.float32)
