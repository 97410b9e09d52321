"""Defect correction: backward Euler with a step of each node's own, and with the Jacobian of first order.

    (|C|/Δt ∂u/∂w + ∂R₁/∂w) δw = −R(w)

One multigrid cycle solves that roughly, and Anderson's mixing of the last steps speeds up the approach.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rom.arrays import Floats
from rom.equations.euler2d import Euler2D
from rom.geometry.mesh import Mesh
from rom.schemes.mesh_boundaries import Opening
from rom.schemes.pipeline import Coefficients, Local
from rom.schemes.scheme import Scheme
from rom.steady import blocks
from rom.steady.convergence import ConvergenceMonitor
from rom.steady.multigrid import Multigrid, levels_of
from rom.steady.residual import Compiled, Workspace, local_sizes, pipelines

_FIRST_COURANT, _MOST_COURANT = 5.0, 1000.0
_GROWTH, _RETREAT = 1.5, 0.7  # of the Courant number, after a mild step and after a wild one
_LARGEST_CHANGE = 0.3  # of a node's state in one step
_STALE = 0.5  # the change between two Jacobians. With more, the extra steps cost more than is saved
_OLDEST = 20  # steps that one Jacobian serves
_DEPTH, _MIXING_FROM = 10, 1e-3  # the steps that are mixed, from this residual on
_PATIENCE = 60  # steps without a new best residual, after which it goes on with more care


class _Anderson:
    """Of the last steps, the combination that would have left the least to do."""

    def __init__(self, size: int) -> None:
        self._rises, self._moves = np.empty((2, _DEPTH, size), np.float32)
        self.forget()

    def forget(self) -> None:
        self._count, self._last = 0, None

    def mixed(self, proposed: Floats) -> Floats:
        flat = proposed.ravel()
        if self._last is None:
            return proposed
        row, self._count = self._count % _DEPTH, self._count + 1
        self._rises[row] = flat - self._last[0]
        self._moves[row] = self._rises[row] + self._last[1]
        rises = self._rises[: self._count]
        gram = (rises @ rises.T).astype(np.float64)
        weights = np.linalg.solve(gram + np.diag(1e-5 * np.diag(gram) + 1e-300), rises @ flat).astype(np.float32)
        return (flat - weights @ self._moves[: self._count]).reshape(proposed.shape)

    def note(self, proposed: Floats, taken: Floats) -> None:
        self._last = proposed.ravel(), taken.ravel()  # type: ignore[assignment]


def _capped(change: Floats) -> tuple[Floats, float]:
    """Node by node, and the largest before that."""
    largest = np.abs(change).max(axis=0)
    return change * (_LARGEST_CHANGE / np.maximum(largest, _LARGEST_CHANGE)), float(largest.max())


class SteadySolver:
    def __init__(
        self,
        equation: Euler2D,
        mesh: Mesh,
        scheme: Scheme,
        c: Coefficients,
        source: Local | None,
        openings: Mapping[str, Opening],
    ) -> None:
        # Neighbours get near numbers: the factors lose less, and the loops find their data in the cache.
        graph = sparse.csr_array((np.ones(len(mesh.edges[0])), tuple(mesh.edges[0].T)), (mesh.cells,) * 2)
        self._order = reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)
        self._place = np.argsort(self._order)
        sides = {name: self._place[edges] for name, edges in mesh.sides.items()}
        own = replace(mesh, points=mesh.points[self._order], triangles=self._place[mesh.triangles], sides=sides)
        self._edges, self._pattern = own.edges[0].astype(np.uint32), blocks.pattern_of(own.edges[0], own.cells)
        self._residual, self._jacobian = map(Compiled, pipelines(equation, own, scheme, c, source, openings))

        self._levels = levels_of(self._pattern)

    def solve(self, start: Floats, coefficients: Floats, settling: ConvergenceMonitor) -> Floats:
        """From and to primitive (fields, n). `settling` hears of each step, and says when to end."""
        flow, slopes = Workspace(self._residual, coefficients), Workspace(self._jacobian, coefficients)
        w, anderson = flow.state, _Anderson(start.size)
        w[:] = best = start[:, self._order]
        courant, most, least_size, waited, age, moved, change = (
            _FIRST_COURANT,
            _MOST_COURANT,
            np.inf,
            0,
            0,
            np.inf,
            np.inf,
        )
        while True:
            if moved > _STALE or age >= _OLDEST:
                cycle, sizes, weights = self._linearised(slopes, w, courant)
                age, moved = 0, 0.0
                anderson.forget()
            flow.run()
            residual = flow.rows["residual"][:, : w.shape[1]].astype(np.float32)
            size = float(np.linalg.norm(weights * residual)) / np.sqrt(w.size)
            if size < least_size:
                best, least_size, waited = w.copy(), size, 0
            elif not np.isfinite(size) or (waited := waited + 1) > _PATIENCE:
                most = max(most / 5, 1.0)
                if not np.isfinite(size):
                    w[:], size = best, least_size
                courant, waited, moved = min(courant / 2, most), 0, np.inf
                if settling.goes_on(size, np.inf):
                    continue
                break
            if not settling.goes_on(size, change):
                break
            proposed, largest = _capped(-np.ascontiguousarray(cycle(np.ascontiguousarray(residual.T)).T) / sizes)
            mixing = size < _MIXING_FROM and np.isfinite(largest)
            taken = _capped(anderson.mixed(proposed))[0] if mixing else proposed
            anderson.note(proposed, taken)
            w += taken * np.minimum(sizes, _sizes(w)) if largest > 0.01 else taken * sizes
            age, moved, change = age + 1, moved + largest, float(np.linalg.norm(proposed)) / np.sqrt(w.size)
            courant = min(max(courant * (_GROWTH if largest < 2 * _LARGEST_CHANGE else _RETREAT), 0.5), most)
        return w[:, self._place]

    def _linearised(self, slopes: Workspace, w: Floats, courant: float) -> tuple[Multigrid, Floats, Floats]:
        """The cycle, the size of each value, and the weights that make a residual a share of the state."""
        slopes.state[:] = w
        slopes.run()
        own, inertia = (slopes.rows[name][:, : w.shape[1]] for name in ("own", "inertia"))
        matrix, sizes = np.empty((len(self._pattern.columns), 16), np.float32), _sizes(w)
        blocks.assemble(self._pattern, self._edges, slopes.rows["couplings"], own + inertia[1:] / courant, matrix)
        conserved = np.array([w[0], w[0] * sizes[1], w[0] * sizes[1], 4 * w[3]])
        return Multigrid(self._levels, matrix), sizes, (1 / (conserved * inertia[0])).astype(np.float32)


def _sizes(w: Floats) -> Floats:
    return np.array(local_sizes(list(w)), np.float32)
