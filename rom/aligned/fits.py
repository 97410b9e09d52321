"""What serves one stored time in one box of parameters: a fit without a map, one with, or the initial data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.aligned.warp import Line, displacements, read_templates, scratch_for, warp
from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.geometry.mesh import Mesh
from rom.geometry.walk import interpolate, locate
from rom.models.basis import Basis
from rom.parameters.box import Box
from rom.parameters.polynomials import centred, chebyshev
from rom.runtime.threads import slices

_CACHED_VALUES = 60_000  # so many stay in the processor's cache between the product and the warp
_LEAST_ROWS = 8  # of a product, or reading the templates would take most of its time


@dataclass(frozen=True, eq=False)
class UnmappedFit:
    """u = offset + Σ_i a_i(μ) modes_i, where each a_i is a polynomial."""

    box: Box
    degree: int
    mixing: Floats  # (terms, modes): a = P @ mixing
    basis: Basis

    @property
    def templates_count(self) -> int:
        return len(self.basis.modes) + 1

    @property
    def operations(self) -> int:
        return self.basis.modes.size + len(self.basis.offset) * len(self.basis.groups)

    def coordinates(self, mus: Floats) -> Floats:
        """With a 1 at their end."""
        out = np.ones((len(mus), self.templates_count))
        out[:, :-1] = chebyshev(self.box, self.degree, mus) @ self.mixing
        return out

    def fill(self, mus: Floats, out: Floats) -> None:
        if self.basis.offset.shape == out.shape[1:]:  # no cells are grouped, so one product does it
            np.matmul(self.coordinates(mus), self._matrix, out=out.reshape(len(out), -1))
        else:
            self.basis.lift_into(self.coordinates(mus), out, np.arange(len(mus)))

    def at(self, mus: Floats, cells: Ints) -> Floats:
        """(samples, fields, cells)."""
        return np.tensordot(self.coordinates(mus), self.basis.matrix(cells), 1)

    def bounds(self) -> tuple[Floats, Floats]:
        """The centre and the reach (fields, places) of all that it can give within its box."""
        terms = np.tensordot(self.mixing.astype(np.float32), self.basis.modes, 1)
        return self.basis.offset + terms[0], np.abs(terms[1:]).sum(axis=0)

    def cells_fed_by(self, places: Bools, cells: int) -> Bools:
        return places[self.basis.groups]

    @cached_property
    def _matrix(self) -> Floats:
        return self.basis.matrix().reshape(self.templates_count, -1)


@dataclass(frozen=True, eq=False)
class LineFit:
    """u = offset + Σ_k P_k(μ) U_k(x − d(x; μ)) on a line of cells. Beyond it, where no wave is, u is constant in x."""

    box: Box
    degree: int  # the highest of its parts
    offset: Floats  # (fields,) so that single precision serves the rest
    first: int  # the line's first cell
    line: Line
    templates: Floats  # (terms, fields, nodes)
    map: Floats  # (terms − 1, knots)
    ends: Floats  # (terms, fields, 2) the values before the line, and after it
    stagger: Floats | None = None  # on an uneven grid: see `warp`

    @property
    def templates_count(self) -> int:
        return len(self.templates)

    @property
    def cells(self) -> slice:
        return slice(self.first, self.first + int(self.line.length))

    @property
    def operations(self) -> int:
        # A vector holds twice as many single-precision numbers, while reading a profile takes a cell at a time.
        return self.templates.size // 2 + 12 * len(self.offset) * int(self.line.length)

    def fill(self, mus: Floats, out: Floats) -> None:
        polynomials, (terms, *shape) = chebyshev(self.box, self.degree, mus), self.templates.shape
        weights, shifts = polynomials[:, :terms].astype(np.float32), self._shifts(polynomials)
        ends = (polynomials @ self.ends.reshape(len(self.ends), -1)).reshape(len(mus), -1, 2)
        templates, scratch = self.templates.reshape(terms, -1), scratch_for(int(self.line.length), self.stagger)
        for part in slices(len(mus), max(_CACHED_VALUES // templates.shape[1], _LEAST_ROWS)):
            profiles = (weights[part] @ templates).reshape(-1, *shape)
            warp(self.line, profiles, shifts[part], ends[part], self.offset, self.first, out[part], scratch)

    def at(self, mus: Floats, cells: Ints) -> Floats:
        polynomials, length = chebyshev(self.box, self.degree, mus), int(self.line.length)
        inside = np.clip(cells - self.first, 0, length - 1)
        shifts = centred(self.box, polynomials, len(self.map)) @ displacements(self.map, length)[:, inside]
        places = inside + 0.5 + (0 if self.stagger is None else self.stagger[inside]) - shifts
        out = np.empty((len(mus), len(self.offset), len(cells)))
        read_templates(self.line, np.ascontiguousarray(polynomials), self.templates, places, out)
        beyond = inside != cells - self.first
        if beyond.any():
            sides = np.where(cells[beyond] < self.first, 0, 1)
            out[:, :, beyond] = np.tensordot(polynomials, self.ends[:, :, sides], 1)
        return out + self.offset[:, None]

    def displacements(self, mus: Floats, cells: int) -> Floats:
        """(samples, cells): d, in cells."""
        inside = displacements(self._shifts(chebyshev(self.box, self.degree, mus)), int(self.line.length))
        return np.pad(inside, ((0, 0), (self.first, cells - self.cells.stop)), "edge")

    def map_on(self, cells: slice) -> Floats:
        """With as many knots, over other cells."""
        old, new = (np.linspace(span.start, span.stop, self.map.shape[1]) for span in (self.cells, cells))
        return np.array([np.interp(new, old, term) for term in self.map], np.float32)

    def bounds(self) -> tuple[Floats, Floats]:
        """At the two ends, and then at the nodes. A value between two nodes is a mean of theirs."""
        parts = self.ends, self.templates
        centre = self.offset[:, None] + np.hstack([part[0] for part in parts])
        return centre, np.hstack([np.abs(part[1:]).sum(axis=0) for part in parts])

    def cells_fed_by(self, places: Bools, cells: int) -> Bools:
        fed = np.full(cells, places[1])
        fed[: self.first], fed[self.cells] = places[0], places[2:].any()
        return fed

    def _shifts(self, polynomials: Floats) -> Floats:
        return np.ascontiguousarray(centred(self.box, polynomials, len(self.map)) @ self.map, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class MeshFit:
    """u = offset + Σ_k P_k(μ) U_k(x − d(x; μ)) on triangles."""

    box: Box
    degree: int
    mesh: Mesh
    offset: Floats  # (fields,)
    templates: Floats  # (terms, n, fields)
    map: Floats  # (terms − 1, n, 2)

    @property
    def templates_count(self) -> int:
        return len(self.templates)

    @property
    def operations(self) -> int:
        return (self.templates.size + self.map.size) // 2 + 150 * self.mesh.cells  # most of it is the walk

    def fill(self, mus: Floats, out: Floats) -> None:
        polynomials, (terms, *shape) = chebyshev(self.box, self.degree, mus), self.templates.shape
        weights, templates = polynomials[:, :terms].astype(np.float32), self.templates.reshape(terms, -1)
        for part in slices(len(mus), _LEAST_ROWS):
            found = locate(self.mesh, self._shifts(polynomials[part], self.map))
            interpolate((weights[part] @ templates).reshape(-1, *shape), *found, tuple(self.offset.tolist()), out[part])

    def at(self, mus: Floats, cells: Ints) -> Floats:
        corners, shares = locate(self.mesh, self.displacements(mus, cells), cells)
        weights = chebyshev(self.box, self.degree, mus)[:, : len(self.templates)]
        near = np.einsum("kscnf,scn->skfc", self.templates[:, corners], shares)
        return np.einsum("sk,skfc->sfc", weights, near) + self.offset[:, None]

    def displacements(self, mus: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """(samples, cells, 2)."""
        return self._shifts(chebyshev(self.box, self.degree, mus), self.map[:, cells])

    def bounds(self) -> tuple[Floats, Floats]:
        return (self.offset + self.templates[0]).T, np.abs(self.templates[1:]).sum(axis=0).T

    def cells_fed_by(self, places: Bools, cells: int) -> Bools:
        return np.full(cells, places.any())

    def _shifts(self, polynomials: Floats, part_of_map: Floats) -> Floats:
        terms, nodes, _ = part_of_map.shape
        weights = centred(self.box, polynomials, terms).astype(np.float32)
        return (weights @ part_of_map.reshape(terms, 2 * nodes)).reshape(len(weights), nodes, 2)


@dataclass(frozen=True, eq=False)
class InitialData:
    """The first frame of a case needs no fit, and it holds the sharpest jumps."""

    case: Case
    box: Box
    degree = templates_count = 0

    @property
    def operations(self) -> int:
        return self.case.size

    def fill(self, mus: Floats, out: Floats) -> None:
        out[:] = self.case.initial_states(mus)

    def at(self, mus: Floats, cells: Ints) -> Floats:
        return self.case.initial_states(mus, cells)


MappedFit = LineFit | MeshFit
Fit = UnmappedFit | MappedFit | InitialData
