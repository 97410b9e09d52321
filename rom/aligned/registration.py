"""Finding the map on a line: templates and map are fitted in turn, from blurred solves to sharp ones."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from rom.aligned.banded import solve_banded
from rom.aligned.polynomials import centred, chebyshev, term_count
from rom.aligned.warp import Line, knot_positions, map_sums, scratch_for, template_sums
from rom.arrays import Floats
from rom.parameters.box import Box
from rom.runtime.control import checkpoint

LEAST_KNOTS = 3
_WIDEST_BLUR = 0.1  # of the line: enough for fronts that far apart to overlap, and so to attract each other
_QUADRATIC_BLUR = 4  # cells. A wider blur hides all but the linear part of the map, and more would fit noise
_BLURRED_CELLS = 1.5  # per width of the blur, which is all that blurred data need
_LEAST_ROUNDS, _MOST_ROUNDS = 2, 8  # at each blur
_SETTLED = 0.04  # of the blur, or of a cell: fronts that move less in a round are in place
_SHARP_NODES = 2 / 3  # of those of the final templates: enough to place the fronts
_RELAXATION = 1.5  # the templates absorb part of each step of the map, so a longer step converges sooner
_SHARP_SMOOTHNESS = 0.1  # cells². Once the map is nearly right, the templates may follow μ more closely
# The penalty on the differences of a template of degree 0, 1 and more, per solve. It bridges nodes that few solves
# reach, and lets higher templates rest on fewer solves.
_ROUGHNESS = 3e-3, 3e-2, 0.3
_STIFFNESS = 7e-3  # that on the map's, over the mean weight of a knot. It carries the map across flat stretches
_DAMPING = 1e-3  # of a step of the map, likewise


def searched_solves(box: Box) -> int:
    """So many find the map. More only sharpen it."""
    return max(24, 3 * term_count(box, 1), min(3 * term_count(box, 2), 100))


@lru_cache(maxsize=256)
def _blurring(cells: int, blur: float, periodic: bool) -> sparse.csr_array:
    """A Gaussian filter onto a coarser grid."""
    coarse, reach = min(max(round(cells * _BLURRED_CELLS / blur), 4), cells), math.ceil(3 * blur)
    centres = (np.arange(coarse)[:, None] + 0.5) * (cells / coarse) - 0.5
    near = np.round(centres).astype(np.int64) + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((near - centres) / blur) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    columns = near % cells if periodic else np.clip(near, 0, cells - 1)
    starts = np.arange(coarse + 1) * near.shape[1]
    return sparse.csr_array((weights.astype(np.float32).ravel(), columns.ravel(), starts), (coarse, cells))


def _travel(data: Floats) -> float:
    """How many cells the middle of the solves' variation moves between them, up to a third of the line."""
    variation = np.abs(np.diff(data)).sum(axis=1) + 1e-12
    return min(float(np.ptp(variation @ np.arange(variation.shape[1]) / variation.sum(axis=1))), data.shape[2] / 3)


class Registration:
    """`data` (samples, fields, cells) are scaled solves in single precision. `map` holds the D_m at the knots."""

    def __init__(
        self, box: Box, mus: Floats, data: Floats, periodic: bool, highest_degree: int, stagger: Floats | None = None
    ) -> None:
        self._stagger = stagger
        self._box, self._data, self._periodic, self._cells = box, data, periodic, data.shape[2]
        self._polynomials, self._highest_degree = chebyshev(box, highest_degree, mus), highest_degree
        self.map: Floats = np.empty((0, 0))

    def search(self, knot_spacing: float) -> None:
        """Start from no map, with the blur halved from level to level."""
        self.map = np.zeros((self._box.dimension, max(round(self._cells / knot_spacing) + 1, LEAST_KNOTS)), np.float32)
        few = self._data[: searched_solves(self._box)]
        by_cell = np.ascontiguousarray(few.reshape(-1, self._cells).T)
        for blur in 2.0 ** np.arange(int(math.log2(max(_WIDEST_BLUR * self._cells, _travel(few), 2))), 0, -1):
            if blur <= _QUADRATIC_BLUR:
                self._raise_degree(min(2, self._highest_degree))
            blurred = (_blurring(self._cells, blur, self._periodic) @ by_cell).T
            data = np.ascontiguousarray(blurred).reshape(*few.shape[:2], -1)
            self._settle(data, blur**2, data.shape[2] / self._cells, _SETTLED * blur)

    def sharpen(self, degree: int, nodes_per_cell: int) -> None:
        self._raise_degree(degree)
        self._settle(self._data, _SHARP_SMOOTHNESS, _SHARP_NODES * nodes_per_cell, _SETTLED)

    def template_equations(self, nodes_per_cell: float) -> tuple[Line, Floats]:
        """The solves meet a front at different places within a cell, so a finer grid learns the scheme's profile."""
        return self._sums(self._data, self._shifts(len(self._data)), nodes_per_cell)

    def templates(self, sums: Floats, degree: int) -> Floats:
        """(terms, fields, nodes), from `template_equations`."""
        terms = term_count(self._box, degree)
        penalty = np.full(terms, _ROUGHNESS[2])
        penalty[0], penalty[1 : term_count(self._box, 1)] = _ROUGHNESS[:2]
        return solve_banded(self._polynomials[:, :terms], sums, penalty * len(sums), self._periodic)

    def _raise_degree(self, degree: int) -> None:
        self.map = np.pad(self.map, ((0, max(term_count(self._box, degree) - 1 - len(self.map), 0)), (0, 0)))

    def _map_terms(self, samples: int) -> Floats:
        return centred(self._box, self._polynomials[:samples], len(self.map))

    def _shifts(self, samples: int) -> Floats:
        return (self._map_terms(samples) @ self.map).astype(np.float32)

    def _sums(self, data: Floats, shifts: Floats, nodes_per_cell: float) -> tuple[Line, Floats]:
        reach = 0.0 if self._periodic else min(np.ceil(np.abs(shifts[:, [0, -1]]).max()), self._cells)
        line = Line(float(self._cells), float(reach), self._periodic)
        nodes = round((line.length + 2 * line.margin) * nodes_per_cell) + 1
        sums = np.zeros((len(data), 2 + data.shape[1], nodes), np.float32)
        template_sums(line, data, shifts, sums, scratch_for(data.shape[2], self._stagger))
        return line, sums

    def _settle(self, data: Floats, smoothness: float, nodes_per_cell: float, enough: float) -> None:
        for turn in range(1, _MOST_ROUNDS + 1):
            if self._alternate(data, smoothness, nodes_per_cell) < enough and turn >= _LEAST_ROUNDS:
                return

    def _alternate(self, data: Floats, smoothness: float, nodes_per_cell: float) -> float:
        """Linear templates for the map at hand, then a Gauss-Newton step of the map. Returns how far fronts moved."""
        checkpoint()
        (samples, fields, cells), shifts, knots = data.shape, self._shifts(len(data)), self.map.shape[1]
        line, sums = self._sums(data, shifts, nodes_per_cell)
        linear = self._polynomials[:samples, : term_count(self._box, 1)].astype(np.float32)
        # The templates' dependence on μ must stay smooth over the blur, or it would stand in for the shift.
        penalty = np.full(linear.shape[1], samples * nodes_per_cell * smoothness * cells / self._cells)
        penalty[0] = _ROUGHNESS[0] * samples
        templates = solve_banded(linear, sums, penalty, self._periodic)
        profiles = (linear @ templates.reshape(len(templates), -1)).reshape(samples, fields, -1)
        sums = np.zeros((samples, 3, knots), np.float32)
        map_sums(line, data, profiles, shifts, knot_positions(cells, knots), sums, scratch_for(cells, self._stagger))
        weight = float(sums[:, 0].sum() + 2 * sums[:, 1].sum()) / knots + 1e-20
        stiffness, old = np.full(len(self.map), _STIFFNESS * weight), self.map[:, None]
        new = solve_banded(self._map_terms(samples), sums, stiffness, self._periodic, _DAMPING * weight, old)
        self.map = self.map + _RELAXATION * (new - old)[:, 0]
        return float(np.sqrt(np.vdot(sums[:, 0], (self._shifts(samples) - shifts) ** 2) / (sums[:, 0].sum() + 1e-20)))
