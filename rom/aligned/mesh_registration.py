"""Finding the map on triangles. As on a line, templates and map are fitted in turn, from blurred solves to sharp ones.

Both are nodal values. Distances count edges, through the Laplacian L of the mesh's graph, which suits a graded mesh.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rom.arrays import Bools, Floats
from rom.geometry.mesh import Mesh
from rom.geometry.walk import locate
from rom.parameters.box import Box
from rom.parameters.polynomials import centred, chebyshev, term_count
from rom.runtime.control import checkpoint

_BLURS = (8, 4, 2, 1, 0)  # in edges
_ROUNDS = 3  # at each blur
_SLOPE_BLUR = 2  # times that of the solves. With 1, a fit to SU2's runs of an airfoil is a fifth further off
# A wider blur hides all but the linear part of the map. If it stays linear, `airfoil` takes 72 solves for 56.
_QUADRATIC_BLUR = 2
# The solves' weights, summed by their leverage, overstate the curvature, and the templates absorb part of each step.
# So the one is scaled down and the other lengthened. Without both, the fit to SU2's runs is a fifth further off.
_CURVATURE, _RELAXATION = 0.8, 1.3
_FRONT_QUANTILE = 0.95  # the nodes that are steeper than this share of all are the fronts
_TRUSTED_QUANTILE = 0.9  # so many of the fronts' nodes move no further in a step than the blur is wide
_STIFFNESS = 0.8  # of the map, over the weight of a node of a front
_BOUNDARY_PENALTY = 1e3  # on a shift across the boundary, over the stiffness
_DECAY = 3e-4  # lets the map die out some tens of cells from a front
_MEAN_ROUGHNESS, _ROUGHNESS = 1e-3, 1e-2  # the penalty on the differences of the first template, and of the others
_RIDGE = 1e-3  # for nodes that no solve reads
_CONJUGATE_STEPS = 12
_CORNER = 0.95  # a node's normal is shorter than this share of its part of the boundary if that bends sharply
_TINY = np.float32(1e-30)


class _Operators:
    """The sparse matrices that depend on the mesh alone."""

    def __init__(self, mesh: Mesh) -> None:
        edges = mesh.edges[0]
        end_nodes, end_edges = edges.ravel(), np.repeat(np.arange(len(edges)), 2)
        difference = sparse.csr_array((np.tile([-1.0, 1.0], len(edges)), (end_edges, end_nodes)))  # along each edge
        self.laplacian = (difference.T @ difference).astype(np.float32)
        self.gradients = []
        for axis in (0, 1):
            to_nodes = sparse.csr_array((mesh.gradient_weights[:, axis::2].ravel(), (end_nodes, end_edges)))
            self.gradients.append((to_nodes @ difference).astype(np.float32))
        identity = sparse.eye_array(mesh.cells)
        self._diffusions = {blur: _factorised(identity + blur**2 / 3 * self.laplacian) for blur in _BLURS if blur}
        self.cell_sizes = np.sqrt(mesh.volumes)
        edge_weights = sparse.diags_array(self.cell_sizes[edges].prod(axis=1) ** -1.0)
        self.tension = difference.T @ edge_weights @ difference + sparse.diags_array(_DECAY / mesh.volumes)
        self.forbidden = _forbidden_shifts(mesh)

    def blurred(self, values: Floats, blur: int) -> Floats:
        """By one implicit step of diffusion."""
        if blur == 0:
            return values
        columns = values.reshape(len(values), -1).astype(np.float64)
        return np.ascontiguousarray(self._diffusions[blur].solve(columns), np.float32).reshape(values.shape)


_operators = lru_cache(maxsize=2)(_Operators)


def _forbidden_shifts(mesh: Mesh) -> Floats:
    """(n, 2, 2): gives the forbidden part of a shift. The map slides along the boundary, and holds corners."""
    edge_lengths = np.hypot(*mesh.outward(mesh.outline).T)
    node_lengths = np.bincount(mesh.outline.ravel(), np.repeat(edge_lengths, 2) / 2, minlength=mesh.cells)
    normals = mesh.wall_normals / np.maximum(node_lengths, 1e-300)[:, None]
    corners = (node_lengths > 0) & (np.hypot(*normals.T) < _CORNER)
    return np.where(corners[:, None, None], np.eye(2), normals[:, :, None] * normals[:, None])


class _GaussNewton:
    """The equations for a step of the map, given the gradients (n, samples, fields) of the solves.

    The terms of the map are orthonormal and the weights are averaged over the solves, so one matrix serves all terms.
    """

    def __init__(self, operators: _Operators, gx: Floats, gy: Floats, orthonormal_terms: Floats) -> None:
        n, terms, areas = len(gx), orthonormal_terms.shape[1], operators.cell_sizes**2
        leverages = (_CURVATURE * np.square(orthonormal_terms).sum(axis=1)).astype(np.float32)
        xx, xy, yy = (_dot_fields(a, b) @ leverages for a, b in ((gx, gx), (gx, gy), (gy, gy)))
        steepness = (xx + yy) * areas
        front_steepness = float(np.quantile(steepness, _FRONT_QUANTILE))
        self.fronts = steepness >= front_steepness

        least_stiffness = 1e-12 * float(steepness.max()) + 1e-30  # most of a flow, or all of it, may be uniform
        self._stiffness = _STIFFNESS * front_steepness / (_CURVATURE * terms) + least_stiffness
        self._tension = operators.tension
        curvature = np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1)
        restraint = _BOUNDARY_PENALTY * operators.forbidden
        blocks = curvature + self._stiffness / areas[:, None, None] * restraint
        diagonal = sparse.bsr_array((blocks, np.arange(n), np.arange(n + 1)))
        self._matrix = _factorised(diagonal + self._stiffness * sparse.kron(self._tension, sparse.eye_array(2)))

    def step(self, descent: Floats, old_map: Floats) -> Floats:
        """All three are (n, 2, terms). The data pull along `descent`, and the map's tension pulls back."""
        n = len(descent)
        tension = self._tension @ old_map.reshape(n, -1)
        force = descent.reshape(2 * n, -1) - self._stiffness * tension.reshape(2 * n, -1)
        return self._matrix.solve(force).reshape(descent.shape)


class MeshRegistration:
    """`data` (samples, fields, n) are scaled solves. Within, values are (n, samples or terms, fields).

    Terms of the polynomials that are not `used` stay zero.
    """

    def __init__(self, mesh: Mesh, box: Box, mus: Floats, data: Floats, degree: int, used: Bools) -> None:
        self._mesh, self._box, self._operators = mesh, box, _operators(mesh)
        self._data = np.ascontiguousarray(data.transpose(2, 0, 1))
        self._polynomials, self._used = chebyshev(box, degree, mus) * used, used
        self.map: Floats = np.zeros((0, mesh.cells, 2), np.float32)

    def search(self, degree: int) -> None:
        """Always from no map: starting from an older one ends worse."""
        for blur in _BLURS:
            if blur > _QUADRATIC_BLUR:
                self._raise_degree(1)
            elif blur > 0:
                self._raise_degree(min(degree, 2))
            else:
                self._raise_degree(degree)
            self._alternate(blur)
        # A node that never moves by a cell stays. A sample then needs no search for its triangle.
        farthest = np.linalg.norm(self.map, axis=2).sum(axis=0)
        self.map[:, farthest < self._operators.cell_sizes] = 0.0

    def templates(self, degree: int) -> Floats:
        """(terms, n, fields), by conjugate gradients on the normal equations."""
        laplacian, warp, polynomials = self._operators.laplacian, self._warp(), self._terms_up_to(degree)
        samples, terms = polynomials.shape
        roughness = np.full(terms, _ROUGHNESS, np.float32)
        roughness[0] = _MEAN_ROUGHNESS
        penalty = samples * roughness

        def normal_matrix_times(templates: Floats) -> Floats:
            fitted = _apply(warp, polynomials @ templates)
            bending = (laplacian @ templates.reshape(len(templates), -1)).reshape(templates.shape)
            return polynomials.T @ _apply(warp.T, fitted) + penalty[:, None] * bending

        lumped = _lumped_normal_matrix(warp, polynomials)
        right = polynomials.T @ _apply(warp.T, self._data)
        found = _conjugate_gradients(
            normal_matrix_times,
            right,
            start=np.linalg.solve(_with_ridge(lumped), right),
            preconditioner=np.linalg.inv(lumped + laplacian.diagonal()[:, None, None] * np.diag(penalty)),
        )
        return np.ascontiguousarray(found.swapaxes(0, 1))

    def _raise_degree(self, degree: int) -> None:
        new_terms = term_count(self._box, degree) - 1 - len(self.map)
        self.map = np.pad(self.map, ((0, new_terms), (0, 0), (0, 0)))

    def _terms_up_to(self, degree: int) -> Floats:
        return self._polynomials[:, : term_count(self._box, degree)].astype(np.float32)

    def _warp(self) -> sparse.csr_array:
        """Reads each sample's profile at x − d."""
        samples = len(self._polynomials)
        terms = centred(self._box, self._polynomials, len(self.map)).astype(np.float32)
        corners, weights = locate(self._mesh, np.tensordot(terms, self.map, 1))
        columns = corners * samples + np.arange(samples, dtype=np.int32)[:, None, None]
        row_starts = np.arange(0, columns.size + 1, 3, dtype=np.int32)
        size = self._mesh.cells * samples
        entries = weights.swapaxes(0, 1).ravel(), columns.swapaxes(0, 1).ravel(), row_starts
        return sparse.csr_array(entries, shape=(size, size))

    def _alternate(self, blur: int) -> None:
        """In each round, linear templates for the map at hand, and then a Gauss-Newton step of the map."""
        data = self._operators.blurred(self._data, blur)
        used = self._used[1 : len(self.map) + 1]
        q, r = np.linalg.qr(centred(self._box, self._polynomials, len(self.map))[:, used])
        equations = None
        for _ in range(_ROUNDS):
            checkpoint()
            fitted = self._linear_fit(data, blur)
            residual = fitted - data
            midway = (0.5 * (fitted + data)).reshape(len(data), -1)
            gx, gy = ((gradient @ midway).reshape(data.shape) for gradient in self._operators.gradients)
            if equations is None:  # factorised once for each blur
                equations = _GaussNewton(self._operators, gx, gy, orthonormal_terms=q)
            descent = np.stack([_dot_fields(gx, residual), _dot_fields(gy, residual)], axis=1) @ q
            step = _RELAXATION * equations.step(descent, old_map=np.tensordot(self.map[used], r, (0, 1)))
            step /= self._overshoot(step, equations.fronts, blur)
            self.map[used] += np.moveaxis(step @ np.linalg.inv(r).T, 2, 0).astype(np.float32)

    def _linear_fit(self, data: Floats, blur: int) -> Floats:
        """What the map at hand makes of `data`, with templates that are linear in the parameters."""
        warp, linear = self._warp(), self._terms_up_to(1)
        matrix = _with_ridge(_lumped_normal_matrix(warp, linear))
        right = linear.T @ _apply(warp.T, data)
        # The templates' dependence on μ must stay smooth over the blur, or it would stand in for the shift.
        slope_blur = min(_SLOPE_BLUR * max(blur, 1), max(_BLURS))
        slopes = self._operators.blurred(np.linalg.solve(matrix, right)[:, 1:], slope_blur)
        mean = (right[:, :1] - matrix[:, :1, 1:] @ slopes) / matrix[:, :1, :1]
        return _apply(warp, linear @ np.concatenate([mean, slopes], axis=1))

    def _overshoot(self, step: Floats, fronts: Bools, blur: int) -> float:
        """By what factor a step is too long. The linearisation holds only as far as a front is wide."""
        typical_shifts = np.sqrt(np.square(step).sum(axis=(1, 2)) / len(self._polynomials))
        in_widths = typical_shifts / (max(blur, 1) * self._operators.cell_sizes)
        return max(float(np.quantile(in_widths[fronts], _TRUSTED_QUANTILE)), 1.0)


def _conjugate_gradients(
    matrix_times: Callable[[Floats], Floats], right: Floats, *, start: Floats, preconditioner: Floats
) -> Floats:
    solution = start
    residual = right - matrix_times(solution)
    direction = preconditioned = preconditioner @ residual
    for _ in range(_CONJUGATE_STEPS):
        checkpoint()
        old_size = np.vdot(residual, preconditioned)
        image = matrix_times(direction)
        length = old_size / (np.vdot(direction, image) + _TINY)
        solution = solution + length * direction
        residual = residual - length * image
        preconditioned = preconditioner @ residual
        direction = preconditioned + np.vdot(residual, preconditioned) / (old_size + _TINY) * direction
    return solution


def _lumped_normal_matrix(warp: sparse.csr_array, polynomials: Floats) -> Floats:
    """(n, terms, terms): that of the templates, with each row's sum on its own node."""
    samples, terms = polynomials.shape
    masses = (warp.T @ np.ones(warp.shape[0], np.float32)).reshape(-1, samples)
    products = polynomials[:, :, None] * polynomials[:, None]
    return (masses @ products.reshape(samples, -1)).reshape(-1, terms, terms)


def _with_ridge(matrices: Floats) -> Floats:
    return matrices + _RIDGE * np.eye(matrices.shape[-1], dtype=np.float32)


def _factorised(matrix: Any) -> Any:
    """Of a symmetric positive definite matrix."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _apply(warp: Any, values: Floats) -> Floats:
    """To each field."""
    return (warp @ values.reshape(-1, values.shape[2])).reshape(values.shape)


def _dot_fields(a: Floats, b: Floats) -> Floats:
    """(n, samples). A product with ones is quicker than a sum over so short an axis."""
    fields = a.shape[2]
    return ((a * b).reshape(-1, fields) @ np.ones(fields, np.float32)).reshape(a.shape[:2])
