"""Finding the map on triangles. As on a line, templates and map are fitted in turn, from blurred solves to sharp ones.

Both are nodal values. Distances count edges, through the Laplacian L of the mesh's graph, which suits a graded mesh.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rom.aligned.polynomials import centred, chebyshev, term_count
from rom.arrays import Floats
from rom.geometry.mesh import Mesh
from rom.geometry.walk import locate
from rom.parameters.box import Box
from rom.runtime.control import checkpoint

_BLURS = (8, 4, 2, 1, 0)  # in edges
_ROUNDS = 3
_SLOPE_BLUR = 2  # times that of the solves
_QUADRATIC_BLUR = 2
# The solves' weights are summed by their leverage, which bounds the true curvature. With less, the steps overshoot.
_BOUND = 0.8
_STIFFNESS = 0.8  # of the map, over the median weight of the steepest tenth of the nodes
_DAMPING = 1e-4
_RIDGE = 3e-4  # lets the map die out some tens of cells from a front
_NO_SHIFT = 1.0  # in cells. A node that never moves further stays, and needs no walk
_RELAXATION = 1.3
_ROUGHNESS = 1e-3, 1e-2  # the penalty on the differences of the first template and of the others, per solve
_CONJUGATE_STEPS = 12
_CORNER = 0.95  # a node's normal is shorter than this share of its part of the boundary if that bends sharply


def _factorised(matrix: Any) -> Any:
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


class _Operators:
    def __init__(self, mesh: Mesh) -> None:
        edges, n = mesh.edges[0], mesh.cells
        rows = np.repeat(np.arange(len(edges)), 2)
        rise = sparse.csr_array((np.tile([-1.0, 1.0], len(edges)), (rows, edges.ravel())))
        ends = (sparse.csr_array((mesh.gradient_weights[:, axis::2].ravel(), (edges.ravel(), rows))) for axis in (0, 1))
        self.laplacian, self.gradients = (
            (rise.T @ rise).astype(np.float32),
            [(e @ rise).astype(np.float32) for e in ends],
        )
        self.blurs = {blur: _factorised(sparse.eye_array(n) + blur**2 / 3 * self.laplacian) for blur in _BLURS if blur}
        self.sizes = np.sqrt(mesh.volumes)
        self.tension = rise.T @ sparse.diags_array(self.sizes[edges].prod(axis=1) ** -1.0) @ rise
        self.tension += sparse.diags_array(_RIDGE / mesh.volumes)
        # The map slides along the boundary, and holds its corners. This is the part of a shift that it forbids.
        lengths = np.bincount(mesh.outline.ravel(), np.repeat(np.hypot(*mesh.outward(mesh.outline).T), 2) / 2, n)
        normals = mesh.wall_normals / np.maximum(lengths, 1e-300)[:, None]
        corners = (lengths > 0) & (np.hypot(*normals.T) < _CORNER)
        self.forbidden = np.where(corners[:, None, None], np.eye(2), normals[:, :, None] * normals[:, None])

    def blurred(self, values: Floats, blur: int) -> Floats:
        flat = values.reshape(len(values), -1)
        return (
            np.ascontiguousarray(self.blurs[blur].solve(flat.astype(np.float64)), np.float32).reshape(values.shape)
            if blur
            else values
        )


_operators = lru_cache(maxsize=2)(_Operators)


class MeshRegistration:
    """`data` (samples, fields, n) are scaled solves. Within, values are (n, samples or terms, fields)."""

    def __init__(self, mesh: Mesh, box: Box, mus: Floats, data: Floats, degree: int) -> None:
        self._mesh, self._box, self._operators = mesh, box, _operators(mesh)
        self._data, self._polynomials = np.ascontiguousarray(data.transpose(2, 0, 1)), chebyshev(box, degree, mus)
        self.map: Floats = np.zeros((0, mesh.cells, 2), np.float32)

    def search(self, degree: int) -> None:
        """Always from no map: starting from an older one ends worse."""
        for blur in _BLURS:
            terms = term_count(self._box, degree if not blur else min(degree, 1 + (blur <= _QUADRATIC_BLUR))) - 1
            self.map = np.pad(self.map[:terms], ((0, max(terms - len(self.map), 0)), (0, 0), (0, 0)))
            self._settle(self._operators.blurred(self._data, blur), blur)
        self.map[:, np.linalg.norm(self.map, axis=2).sum(axis=0) < _NO_SHIFT * self._operators.sizes] = 0.0

    def templates(self, degree: int) -> Floats:
        """(terms, n, fields), by conjugate gradients on the normal equations."""
        terms, laplacian = term_count(self._box, degree), self._operators.laplacian
        p, warp = self._polynomials[:, :terms].astype(np.float32), self._warp()
        penalty = len(p) * np.where(np.arange(terms) > 0, _ROUGHNESS[1], _ROUGHNESS[0]).astype(np.float32)
        inverse = np.linalg.inv(self._lumped(warp, p) + laplacian.diagonal()[:, None, None] * np.diag(penalty))

        def normal(u: Floats) -> Floats:
            bending = (laplacian @ u.reshape(len(u), -1)).reshape(u.shape)
            return p.T @ _times(warp.T, _times(warp, p @ u)) + penalty[:, None] * bending

        right = p.T @ _times(warp.T, self._data)
        found = np.linalg.solve(self._lumped(warp, p) + 1e-3 * np.eye(terms, dtype=np.float32), right)
        left_over = right - normal(found)
        direction = guess = inverse @ left_over
        for _ in range(_CONJUGATE_STEPS):
            checkpoint()
            size, image = np.vdot(left_over, guess), normal(direction)
            step = size / (np.vdot(direction, image) + np.float32(1e-30))
            found, left_over = found + step * direction, left_over - step * image
            guess = inverse @ left_over
            direction = guess + np.vdot(left_over, guess) / (size + np.float32(1e-30)) * direction
        return np.ascontiguousarray(found.swapaxes(0, 1))

    def _warp(self) -> sparse.csr_array:
        """Reads each sample's profile at x − d."""
        count, n = len(self._polynomials), self._mesh.cells
        terms = centred(self._box, self._polynomials, len(self.map)).astype(np.float32)
        corners, weights = locate(self._mesh, np.tensordot(terms, self.map, 1))
        columns = (corners * count + np.arange(count, dtype=np.int32)[:, None, None]).swapaxes(0, 1)
        starts = np.arange(0, columns.size + 1, 3, dtype=np.int32)
        return sparse.csr_array((weights.swapaxes(0, 1).ravel(), columns.ravel(), starts), (n * count,) * 2)

    def _lumped(self, warp: sparse.csr_array, p: Floats) -> Floats:
        """(n, terms, terms): the normal equations, with each row's sum on its node."""
        masses = (warp.T @ np.ones(warp.shape[0], np.float32)).reshape(-1, len(p))
        return (masses @ (p[:, :, None] * p[:, None]).reshape(len(p), -1)).reshape(-1, p.shape[1], p.shape[1])

    def _settle(self, data: Floats, blur: int) -> None:
        """Gauss-Newton steps. With orthonormal terms and weights averaged over the solves, one matrix serves all."""
        operators, (n, count, _) = self._operators, data.shape
        p = self._polynomials[:, : term_count(self._box, 1)].astype(np.float32)
        q, r = np.linalg.qr(centred(self._box, self._polynomials, len(self.map)))
        leverage, system, stiffness = (_BOUND * np.square(q).sum(axis=1)).astype(np.float32), None, 0.0
        for _ in range(_ROUNDS):
            checkpoint()
            warp = self._warp()
            gram, right = self._lumped(warp, p) + 1e-3 * np.eye(len(p.T), dtype=np.float32), p.T @ _times(warp.T, data)
            # The templates' dependence on μ must stay smooth over the blur, or it would stand in for the shift.
            slopes = operators.blurred(np.linalg.solve(gram, right)[:, 1:], min(_SLOPE_BLUR * max(blur, 1), _BLURS[0]))
            mean = (right[:, :1] - gram[:, :1, 1:] @ slopes) / gram[:, :1, :1]
            fitted = _times(warp, p @ np.concatenate([mean, slopes], axis=1))
            gap, middle = fitted - data, (0.5 * (fitted + data)).reshape(n, -1)
            gx, gy = ((gradient @ middle).reshape(data.shape) for gradient in operators.gradients)
            if system is None:
                xx, xy, yy = (_dot(a, b) @ leverage for a, b in ((gx, gx), (gx, gy), (gy, gy)))
                stiffness = (
                    _STIFFNESS
                    * float(np.quantile(steep := (xx + yy) * operators.sizes**2, 0.95))
                    / (_BOUND * len(self.map))
                    + 1e-12 * float(steep.max())
                    + 1e-30
                )
                own = np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1) + stiffness / operators.sizes[
                    :, None, None
                ] ** 2 * (_DAMPING * np.eye(2) + 1e3 * operators.forbidden)
                blocks = sparse.bsr_array((own, np.arange(n), np.arange(n + 1)))
                system = _factorised(blocks + stiffness * sparse.kron(operators.tension, sparse.eye_array(2)))
            pull = np.stack([_dot(gx, gap), _dot(gy, gap)], axis=1) @ q
            tension = operators.tension @ np.tensordot(self.map, r, (0, 1)).reshape(n, -1)
            step = _RELAXATION * system.solve(pull.reshape(2 * n, -1) - stiffness * tension.reshape(2 * n, -1)).reshape(
                n, 2, -1
            )
            reach = np.sqrt(np.square(step).sum(axis=(1, 2)) / count) / (max(blur, 1) * operators.sizes)
            step /= (
                max(float(np.quantile(reach[steep >= np.quantile(steep, 0.95)], 0.9)), 1.0)
                if xx.any() or yy.any()
                else 1.0
            )
            self.map = self.map + np.moveaxis(step @ np.linalg.inv(r).T, 2, 0).astype(np.float32)


def _times(matrix: Any, values: Floats) -> Floats:
    return (matrix @ values.reshape(-1, values.shape[2])).reshape(values.shape)


def _dot(a: Floats, b: Floats) -> Floats:
    """Over the fields."""
    return ((a * b).reshape(-1, a.shape[2]) @ np.ones(a.shape[2], np.float32)).reshape(a.shape[:2])
