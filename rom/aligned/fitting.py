"""Fits of one frame to the solves in a box. Solves that are held out choose the degree."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from rom.aligned.fits import MeshFit, MovingFit, StillFit
from rom.aligned.mesh_registration import MeshRegistration
from rom.aligned.polynomials import chebyshev, highest_degree, term_count
from rom.aligned.registration import Registration
from rom.aligned.solves import Solves
from rom.aligned.warp import stagger_of
from rom.arrays import Floats, Ints
from rom.geometry.mesh import Mesh
from rom.models.basis import Basis
from rom.parameters.box import Box

# Solves per term. Without a map, the held-out solves choose among all degrees; a map gets one try in each step.
_PER_STILL_TERM, _PER_MOVING_TERM = 1.4, 2.6
# Beyond these, more degrees gain less than smaller boxes do, and they make every sample slower.
_MOST_STILL_TERMS, _MOST_MAP_TERMS, _MOST_TEMPLATE_TERMS = 70, 20, 10
_STILL_DEGREE, _TEMPLATE_DEGREE = 14, 4
_PER_MESH_TERM, _MESH_DEGREE = 2.2, 3
_AMPLE = 0.25  # of the tolerance: a degree that reaches this needs no successor
_TRUNCATION = 0.03  # of the tolerance, for the modes that a still fit drops


class MapFreedom(NamedTuple):
    knot_spacing: float  # in cells
    degree: int  # at most


@dataclass(frozen=True, eq=False)
class Task:
    """One frame in one box: the solves to fit, and those that the fit must not see."""

    solves: Solves
    frame: int
    box: Box
    fitted: Ints
    held_out: Ints
    tol: float
    counted: int = 0  # the solves that set the degrees, if not all that are fitted

    def data(self, chosen: Ints, cells: slice) -> Floats:
        return self.solves.data[self.frame][:, :, cells][chosen]

    def degree(self, solves_per_term: float, most_terms: int, most: int) -> int:
        terms = min((self.counted or len(self.fitted)) / solves_per_term, max(most_terms, term_count(self.box, 1)))
        return highest_degree(self.box, terms, most)

    @property
    def allows_map(self) -> bool:
        enough = len(self.fitted) >= 2 * term_count(self.box, 1)
        return enough and self.box.dimension > 0


def still_degrees(task: Task) -> range:
    return range(task.degree(_PER_STILL_TERM, _MOST_STILL_TERMS, _STILL_DEGREE) + 1)


def fit_still(task: Task, given_degree: int | None = None) -> StillFit:
    """One QR factorisation serves every degree, since each basis holds the lower ones."""
    solves, box, cells = task.solves, task.box, task.solves.disturbed(task.frame)[0]
    top = still_degrees(task)[-1] if given_degree is None else given_degree
    q, r = np.linalg.qr(chebyshev(box, top, solves.mus[task.fitted]))
    top = highest_degree(box, int(np.cumprod(np.abs(np.diag(r)) > 1e-4).sum()), top)  # as far as the solves determine
    inverse = solve_triangular(r[: term_count(box, top), : term_count(box, top)], np.eye(term_count(box, top)))
    data, missed = (task.data(chosen, cells) for chosen in (task.fitted, task.held_out))
    # Measured from one of the solves, so that a cell which never changes stays exactly as it is.
    base = data[0].copy()
    data, missed = (np.subtract(part, base, out=part).reshape(len(part), base.size) for part in (data, missed))
    terms = q.T[: len(inverse)].astype(np.float32) @ data
    held_out = (chebyshev(box, top, solves.mus[task.held_out]) @ inverse).astype(np.float32)
    norms = solves.norms(task.frame, task.held_out)
    errors: list[float] = []
    while given_degree is None and len(errors) <= top and min(errors, default=np.inf) > _AMPLE * task.tol:
        block = slice(term_count(box, len(errors) - 1) if errors else 0, term_count(box, len(errors)))
        missed -= held_out[:, block] @ terms[block]
        errors.append(float((np.sqrt(np.vecdot(missed, missed)) / norms).max()))
    degree = int(np.argmin(errors)) if errors else top
    terms = terms[: term_count(box, degree)].astype(np.float64)
    least_norm = (norms if errors else solves.norms(task.frame, task.fitted)).min()
    squares, vectors = np.linalg.eigh(terms @ terms.T)
    kept = vectors[:, np.cumsum(squares) > len(data) * (_TRUNCATION * task.tol * least_norm) ** 2 + 1e-30][:, ::-1]
    modes = (kept.T @ terms).reshape(kept.shape[1], *base.shape) * solves.scales[:, None]
    offset = solves.offset[:, None] + solves.scales[:, None] * base
    groups = np.clip(np.arange(solves.case.grid.cells) - cells.start, 0, base.shape[1] - 1).astype(np.int32)
    mixing = inverse[: len(terms), : len(terms)] @ kept
    return StillFit(box, degree, mixing, Basis(offset, modes.astype(np.float32), groups))


def fit_moving(
    task: Task, freedom: MapFreedom, nodes_per_cell: int, start: MovingFit | None, lowest: int = 2
) -> Iterator[MovingFit]:
    """One map, with templates of rising degree. With `start`, its map is sharpened and not sought anew."""
    solves, box, mus = task.solves, task.box, task.solves.mus[task.fitted]
    cells, ring = solves.disturbed(task.frame)
    map_degree = max(task.degree(_PER_MOVING_TERM, _MOST_MAP_TERMS, freedom.degree), 1)
    template_degree = max(task.degree(_PER_MOVING_TERM, _MOST_TEMPLATE_TERMS, _TEMPLATE_DEGREE), 1)
    degree = max(map_degree, template_degree)
    data = np.ascontiguousarray(task.data(task.fitted, cells))
    if (stagger := stagger_of(solves.case.grid, cells)) is not None:  # the templates must resolve the finer cells
        nodes_per_cell = round(nodes_per_cell / np.clip(np.quantile(1 + np.diff(stagger), 0.25), 1 / 8, 1))
    registration = Registration(box, mus, data, ring, degree, stagger)
    if start and start.line.periodic == ring and len(start.map) < term_count(box, degree):
        registration.map = start.map_on(cells)
    else:
        registration.search(freedom.knot_spacing)
    registration.sharpen(map_degree, nodes_per_cell)
    line, sums = registration.template_equations(nodes_per_cell)
    ends = np.linalg.lstsq(chebyshev(box, degree, mus), data[:, :, [0, -1]].reshape(len(mus), -1), rcond=1e-6)[0]
    scales = solves.scales[:, None]
    ends = ends.reshape(len(ends), -1, 2) * scales
    for chosen in range(max(min(template_degree - 1, lowest), 1), template_degree + 1):
        templates = registration.templates(sums, chosen) * scales.astype(np.float32)
        yield MovingFit(box, degree, solves.offset, cells.start, line, templates, registration.map, ends, stagger)


def fit_on_mesh(task: Task) -> Iterator[MeshFit]:
    """The same on triangles. Finer templates gain nothing there, and higher degrees little."""
    solves, box, mesh = task.solves, task.box, task.solves.case.grid
    assert isinstance(mesh, Mesh)
    degree = max(task.degree(_PER_MESH_TERM, _MOST_TEMPLATE_TERMS, _MESH_DEGREE), 1)
    registration = MeshRegistration(mesh, box, solves.mus[task.fitted], task.data(task.fitted, slice(None)), degree)
    registration.search(degree)
    for chosen in range(max(degree - 1, 1), degree + 1):
        templates = registration.templates(chosen) * solves.scales.astype(np.float32)
        yield MeshFit(box, degree, mesh, solves.offset, templates, registration.map)
