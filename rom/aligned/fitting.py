"""Fits of one frame to the solves in a box: without a map, with one on a line, and with one on triangles."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from rom.aligned.fits import LineFit, MeshFit, UnmappedFit
from rom.aligned.mesh_registration import MeshRegistration
from rom.aligned.registration import USUAL_CELLS, Registration, grain_of
from rom.aligned.solves import SolvesByFrame
from rom.aligned.warp import stagger_of
from rom.arrays import Bools, Floats, Ints
from rom.models.basis import Basis
from rom.parameters.box import Box
from rom.parameters.polynomials import chebyshev, determined, highest_degree, term_count


class DegreeLimit(NamedTuple):
    """A polynomial needs more solves than terms. And each term makes every sample slower."""

    solves_per_term: float
    terms: int
    degree: int


_UNMAPPED = DegreeLimit(solves_per_term=1.4, terms=70, degree=14)  # generous, since validation chooses within it
_LINE_MAP = DegreeLimit(solves_per_term=2.6, terms=20, degree=5)
_LINE_TEMPLATES = DegreeLimit(solves_per_term=2.6, terms=10, degree=4)
_MESH = DegreeLimit(solves_per_term=2.2, terms=10, degree=3)
_AMPLE = 0.25  # of the tolerance: a degree that reaches this needs no successor
_TRUNCATION = 0.03  # of the tolerance, for the modes that a fit without a map drops
_INDEPENDENT = 1e-4  # a term with a smaller pivot in the QR factorisation is not determined by the solves
_MOST_REFINEMENT = 8  # of the templates on an uneven grid


class MapSpace(NamedTuple):
    """The maps on a line among which a registration seeks."""

    knot_spacing: float  # in cells
    degree: int = _LINE_MAP.degree  # in the parameters, at most
    solves_per_term: float = _LINE_MAP.solves_per_term


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """One frame in one box: the numbers of the solves to fit, and of those that the fit must not see."""

    solves: SolvesByFrame
    frame: int
    box: Box
    fitted: Ints
    held_out: Ints
    tol: float
    counted: int = 0  # of given runs: how many set the degrees

    @property
    def mus(self) -> Floats:
        return self.solves.mus[self.fitted]

    def data(self, chosen: Ints, cells: slice) -> Floats:
        return self.solves.data[self.frame][:, :, cells][chosen]

    def degree(self, limit: DegreeLimit) -> int:
        determined_terms = (self.counted or len(self.fitted)) / limit.solves_per_term
        allowed_terms = max(limit.terms, term_count(self.box, 1))
        return highest_degree(self.box, min(determined_terms, allowed_terms), limit.degree)

    def determined(self, degree: int) -> Bools:
        """The terms that a fit may use. Given runs may leave some open, as a grid does, but our own designs do not."""
        if self.counted:
            return determined(chebyshev(self.box, degree, self.mus))
        return np.ones(term_count(self.box, degree), dtype=bool)

    @property
    def allows_map(self) -> bool:
        """A linear map and linear templates must both be determined."""
        return self.box.dimension > 0 and len(self.fitted) >= 2 * term_count(self.box, 1)


def unmapped_degrees(training: TrainingSet) -> range:
    return range(training.degree(_UNMAPPED) + 1)


def fit_unmapped(training: TrainingSet, degree: int | None = None) -> UnmappedFit:
    """Least squares in each cell, compressed by POD. Unless a `degree` is given, the held-out solves choose it."""
    solves, box = training.solves, training.box
    cells, _ = solves.disturbed(training.frame)
    highest = unmapped_degrees(training)[-1] if degree is None else degree
    highest, q, r_inverse = _orthonormal_polynomials(training, highest)

    # Measured from one of the solves, so that a cell which never changes stays exactly as it is.
    data = training.data(training.fitted, cells)
    reference = data[0].copy()
    data -= reference
    coefficients = q.T.astype(np.float32) @ data.reshape(len(data), -1)

    if degree is None:
        held_out = training.data(training.held_out, cells) - reference
        degree = _validated_degree(training, held_out, coefficients, r_inverse, highest)
        norms = solves.norms(training.frame, training.held_out)
    else:
        degree = highest
        norms = solves.norms(training.frame, training.fitted)
    terms = term_count(box, degree)
    coefficients = coefficients[:terms].astype(np.float64)

    negligible_energy = len(data) * (_TRUNCATION * training.tol * norms.min()) ** 2
    directions = _principal_directions(coefficients, negligible_energy)
    scales = solves.scales[:, None]
    modes = (directions.T @ coefficients).reshape(directions.shape[1], *reference.shape) * scales
    offset = solves.offset[:, None] + scales * reference
    # A cell that no wave reaches shares the values of the nearest one that is fitted.
    groups = np.clip(np.arange(solves.case.grid.cells) - cells.start, 0, reference.shape[1] - 1)
    basis = Basis(offset, modes.astype(np.float32), groups.astype(np.int32))
    return UnmappedFit(box, degree, mixing=r_inverse[:terms, :terms] @ directions, basis=basis)


def _orthonormal_polynomials(training: TrainingSet, degree: int) -> tuple[int, Floats, Floats]:
    """The highest degree up to `degree` that the solves bear, and Q and R⁻¹ of its polynomials there.

    One factorisation serves every lower degree too, since their terms come first. A term that is not used has zeros.
    """
    box, used = training.box, np.flatnonzero(training.determined(degree))
    q, r = np.linalg.qr(chebyshev(box, degree, training.mus)[:, used])
    weak = used[: len(r)][np.abs(np.diag(r)) <= _INDEPENDENT]
    if len(weak):
        degree = highest_degree(box, weak[0], degree)
    terms = term_count(box, degree)
    used = used[used < terms]
    padded_q, r_inverse = np.zeros((len(q), terms)), np.zeros((terms, terms))
    padded_q[:, used] = q[:, : len(used)]
    r_inverse[np.ix_(used, used)] = solve_triangular(r[: len(used), : len(used)], np.eye(len(used)))
    return degree, padded_q, r_inverse


def _validated_degree(
    training: TrainingSet, held_out: Floats, coefficients: Floats, r_inverse: Floats, highest: int
) -> int:
    """That with the least worst error at the held-out solves. Each degree takes its terms off their residual."""
    solves, box = training.solves, training.box
    polynomials = (chebyshev(box, highest, solves.mus[training.held_out]) @ r_inverse).astype(np.float32)
    norms = solves.norms(training.frame, training.held_out)
    residual = held_out.reshape(len(held_out), -1)
    errors, first = [], 0
    for degree in range(highest + 1):
        end = term_count(box, degree)
        residual -= polynomials[:, first:end] @ coefficients[first:end]
        errors.append((np.sqrt(np.vecdot(residual, residual)) / norms).max())
        if errors[-1] <= _AMPLE * training.tol:
            break
        first = end
    return int(np.argmin(errors))


def _principal_directions(rows: Floats, negligible_energy: float) -> Floats:
    """The left singular vectors, the strongest first, without the weakest that together hold so much energy."""
    energies, vectors = np.linalg.eigh(rows @ rows.T)
    kept = np.cumsum(energies) > negligible_energy + 1e-30
    return vectors[:, kept][:, ::-1]


def fit_on_line(
    training: TrainingSet, space: MapSpace, *, nodes_per_cell: int, start: LineFit | None = None, lowest_degree: int = 2
) -> Iterator[LineFit]:
    """One map, with templates of rising degree. With `start`, its map is sharpened and not sought anew."""
    solves, box, mus = training.solves, training.box, training.mus
    cells, periodic = solves.disturbed(training.frame)
    map_degree = max(training.degree(DegreeLimit(space.solves_per_term, _LINE_MAP.terms, space.degree)), 1)
    template_degree = max(training.degree(_LINE_TEMPLATES), 1)
    degree = max(map_degree, template_degree)
    data = np.ascontiguousarray(training.data(training.fitted, cells))
    stagger = stagger_of(solves.case.grid, cells)
    if stagger is not None:  # the templates must resolve the finer cells
        fine_width = np.quantile(1 + np.diff(stagger), 0.25)
        nodes_per_cell = round(nodes_per_cell / np.clip(fine_width, 1 / _MOST_REFINEMENT, 1))

    used = training.determined(degree)
    grain, knot_spacing = 1.0, space.knot_spacing
    if training.counted:  # another solver's grid may be far finer than a map needs
        grain = grain_of(data)
        knot_spacing *= max(data.shape[2] / USUAL_CELLS, 1)
    registration = Registration(
        box, mus, data, periodic=periodic, highest_degree=degree, stagger=stagger, used=used, grain=grain
    )
    if start and start.line.periodic == periodic and len(start.map) < term_count(box, degree):
        registration.map = start.map_on(cells)
    else:
        registration.search(knot_spacing)
    registration.sharpen(map_degree, nodes_per_cell)
    line, sums = registration.template_equations(nodes_per_cell)

    scales = solves.scales[:, None]
    end_values = data[:, :, [0, -1]].reshape(len(mus), -1)
    ends, *_ = np.linalg.lstsq(chebyshev(box, degree, mus) * used, end_values, rcond=1e-6)
    ends = ends.reshape(len(ends), -1, 2) * scales
    lowest_degree = max(min(lowest_degree, template_degree - 1), 1)
    for candidate in range(lowest_degree, template_degree + 1):
        yield LineFit(
            box,
            degree,
            offset=solves.offset,
            first=cells.start,
            line=line,
            templates=registration.templates(sums, candidate) * scales.astype(np.float32),
            map=registration.map,
            ends=ends,
            stagger=stagger,
        )


def fit_on_mesh(training: TrainingSet) -> Iterator[MeshFit]:
    """The same on triangles. Finer templates gain nothing there, and higher degrees little."""
    solves, box, mesh = training.solves, training.box, training.solves.case.mesh
    degree = max(training.degree(_MESH), 1)
    data = training.data(training.fitted, slice(None))
    registration = MeshRegistration(mesh, box, training.mus, data, degree, used=training.determined(degree))
    registration.search(degree)
    for candidate in range(max(degree - 1, 1), degree + 1):
        templates = registration.templates(candidate) * solves.scales.astype(np.float32)
        yield MeshFit(box, degree, mesh, offset=solves.offset, templates=templates, map=registration.map)
