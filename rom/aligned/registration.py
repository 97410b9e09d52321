"""Finding the map on a line: templates and map are fitted in turn, from blurred solves to sharp ones."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from rom.aligned.banded import solve_banded
from rom.aligned.warp import Line, knot_positions, map_sums, scratch_for, template_sums
from rom.arrays import Bools, Floats
from rom.parameters.box import Box
from rom.parameters.polynomials import centred, chebyshev, term_count
from rom.runtime.control import checkpoint

LEAST_KNOTS = 3
USUAL_CELLS = 2000  # lengths in cells suit lines up to this size. On longer ones they grow with the line
_FRONT_GRAINS = 4  # so many resolve a front
_WIDEST_BLUR = 0.1  # of the line: enough for fronts that far apart to overlap, and so to attract each other
# In cells. A wider blur hides all but the linear part of the map. If it stays linear, `traffic-light` misses.
_QUADRATIC_BLUR = 4
_BLURRED_CELLS = 1.5  # per width of the blur, which is all that blurred data need
_LEAST_ROUNDS, _MOST_ROUNDS = 2, 8  # at each blur. A first round can seem settled: with one, `traffic-light` misses
_SETTLED = 0.04  # of the blur, or of a cell: fronts that move less in a round are in place
# Of the final templates' nodes, so many place the fronts. With all of them, `sod` takes 40 solves for 32.
_SHARP_NODES = 2 / 3
# The templates absorb part of each step of the map, so the step is lengthened. Otherwise `sod` takes 152 solves for 32.
_RELAXATION = 1.5
_SHARP_SMOOTHNESS = 0.1  # cells². Once the map is nearly right, the templates may follow μ more closely
# The penalty on the differences of a template, per solve, by its degree. It bridges nodes that few solves reach, and
# lets higher templates rest on fewer solves: with the linear one's penalty on them, `traffic-light` misses.
_CONSTANT_ROUGHNESS, _LINEAR_ROUGHNESS, _HIGHER_ROUGHNESS = 3e-3, 3e-2, 0.3
_STIFFNESS = 7e-3  # that on the map's, over the mean weight of a knot. It carries the map across flat stretches
_DAMPING = 1e-3  # of a step of the map, likewise. It keeps the equations solvable where the solves leave a term open
# The blurred levels use only the first solves: so many for each term of a quadratic, within these limits.
_SEARCHED_PER_TERM, _LEAST_SEARCHED, _MOST_SEARCHED = 3, 24, 100


def _searched_solves(box: Box) -> int:
    """So many find the map. More only sharpen it: with all of them in the search, `traffic-light` misses."""
    for_linear = _SEARCHED_PER_TERM * term_count(box, 1)
    for_quadratic = min(_SEARCHED_PER_TERM * term_count(box, 2), _MOST_SEARCHED)
    return max(_LEAST_SEARCHED, for_linear, for_quadratic)


@lru_cache(maxsize=256)
def _blurring(cells: int, blur: float, periodic: bool) -> sparse.csr_array:
    """A Gaussian filter onto a coarser grid."""
    coarse = min(max(round(cells * _BLURRED_CELLS / blur), 4), cells)
    reach = math.ceil(3 * blur)
    centres = (np.arange(coarse)[:, None] + 0.5) * (cells / coarse) - 0.5
    near = np.round(centres).astype(np.int64) + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((near - centres) / blur) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    columns = near % cells if periodic else np.clip(near, 0, cells - 1)
    starts = np.arange(coarse + 1) * near.shape[1]
    return sparse.csr_array((weights.astype(np.float32).ravel(), columns.ravel(), starts), (coarse, cells))


def _travel(data: Floats) -> float:
    """How many cells the middle of the solves' variation moves between them, up to a third of the line.

    The first blur is at least so wide. Otherwise `burgers-shock` takes 440 solves for 352.
    """
    variation = np.abs(np.diff(data)).sum(axis=1) + 1e-12
    middles = variation @ np.arange(variation.shape[1]) / variation.sum(axis=1)
    return min(float(np.ptp(middles)), data.shape[2] / 3)


def grain_of(data: Floats) -> float:
    """How many cells could be merged, with the steepest front still resolved and the line still long."""
    steepest = np.abs(np.diff(data)).max(initial=0)
    if steepest == 0:
        return 1.0
    front_width = float(np.ptp(data, axis=2).max() / steepest)
    return max(min(front_width / _FRONT_GRAINS, data.shape[2] / USUAL_CELLS), 1.0)


class Registration:
    """`data` (samples, fields, cells) are scaled solves in single precision. `map` holds the D_m at the knots.

    Terms of the polynomials that are not `used` stay zero. On a grid that is finer than its fronts need, the search
    takes `grain` cells for one.
    """

    def __init__(
        self,
        box: Box,
        mus: Floats,
        data: Floats,
        *,
        periodic: bool,
        highest_degree: int,
        stagger: Floats | None = None,
        used: Bools | None = None,
        grain: float = 1.0,
    ) -> None:
        self._box, self._data, self._periodic, self._stagger = box, data, periodic, stagger
        self._cells, self._grain = data.shape[2], grain
        self._highest_degree = highest_degree
        self._polynomials = chebyshev(box, highest_degree, mus)
        self._used = np.ones(self._polynomials.shape[1], dtype=bool) if used is None else used
        self._polynomials[:, ~self._used] = 0.0
        self.map: Floats = np.empty((0, 0))

    def search(self, knot_spacing: float) -> None:
        """Start from no map, with the blur halved from level to level, down to two grains."""
        knots = max(round(self._cells / knot_spacing) + 1, LEAST_KNOTS)
        self.map = np.zeros((self._box.dimension, knots), np.float32)
        searched = self._data[: _searched_solves(self._box)]
        by_cell = np.ascontiguousarray(searched.reshape(-1, self._cells).T)
        widest = max(_WIDEST_BLUR * self._cells, _travel(searched))
        levels = int(math.log2(max(widest / self._grain, 2)))
        for blur in self._grain * 2.0 ** np.arange(levels, 0, -1):
            if blur <= _QUADRATIC_BLUR * self._grain:
                self._raise_degree(min(2, self._highest_degree))
            blurred = (_blurring(self._cells, blur, self._periodic) @ by_cell).T
            data = np.ascontiguousarray(blurred).reshape(*searched.shape[:2], -1)
            self._alternate(data, smoothness=blur**2, nodes_per_cell=data.shape[2] / self._cells, width=blur)

    def sharpen(self, degree: int, nodes_per_cell: int) -> None:
        """The last level: all the solves, without a blur."""
        self._raise_degree(degree)
        smoothness = _SHARP_SMOOTHNESS * self._grain**2
        self._alternate(self._data, smoothness=smoothness, nodes_per_cell=_SHARP_NODES * nodes_per_cell, width=1)

    def template_equations(self, nodes_per_cell: float) -> tuple[Line, Floats]:
        """The solves meet a front at different places within a cell, so a finer grid learns the scheme's profile."""
        return self._template_sums(self._data, self._shifts(len(self._data)), nodes_per_cell)

    def templates(self, sums: Floats, degree: int) -> Floats:
        """(terms, fields, nodes), from `template_equations`."""
        terms = term_count(self._box, degree)
        roughness = np.full(terms, _HIGHER_ROUGHNESS)
        roughness[: term_count(self._box, 1)] = _LINEAR_ROUGHNESS
        roughness[0] = _CONSTANT_ROUGHNESS
        return solve_banded(self._polynomials[:, :terms], sums, roughness * len(sums), self._periodic)

    def _raise_degree(self, degree: int) -> None:
        new_terms = max(term_count(self._box, degree) - 1 - len(self.map), 0)
        self.map = np.pad(self.map, ((0, new_terms), (0, 0)))

    def _map_terms(self, samples: int) -> Floats:
        return centred(self._box, self._polynomials[:samples], len(self.map)) * self._used[1 : len(self.map) + 1]

    def _shifts(self, samples: int) -> Floats:
        return (self._map_terms(samples) @ self.map).astype(np.float32)

    def _template_sums(self, data: Floats, shifts: Floats, nodes_per_cell: float) -> tuple[Line, Floats]:
        """The templates reach as far beyond the line as its ends are shifted."""
        samples, fields, cells = data.shape
        margin = 0.0 if self._periodic else min(np.ceil(np.abs(shifts[:, [0, -1]]).max()), self._cells)
        line = Line(length=float(self._cells), margin=float(margin), periodic=self._periodic)
        nodes = round((line.length + 2 * line.margin) * nodes_per_cell) + 1
        sums = np.zeros((samples, 2 + fields, nodes), np.float32)
        template_sums(line, data, shifts, sums, scratch_for(cells, self._stagger))
        return line, sums

    def _alternate(self, data: Floats, *, smoothness: float, nodes_per_cell: float, width: float) -> None:
        """Templates and map in turn, until the fronts, which are `width` cells wide, are in place."""
        for rounds in range(1, _MOST_ROUNDS + 1):
            checkpoint()
            line, profiles = self._linear_profiles(data, smoothness, nodes_per_cell)
            moved = self._step_map(data, line, profiles)
            if rounds >= _LEAST_ROUNDS and moved < _SETTLED * width:
                return

    def _linear_profiles(self, data: Floats, smoothness: float, nodes_per_cell: float) -> tuple[Line, Floats]:
        """(samples, fields, nodes) for the map at hand, from templates that are linear in the parameters."""
        samples, fields, cells = data.shape
        line, sums = self._template_sums(data, self._shifts(samples), nodes_per_cell)
        linear = self._polynomials[:samples, : term_count(self._box, 1)].astype(np.float32)
        # The templates' dependence on μ must stay smooth over the blur, or it would stand in for the shift.
        penalty = np.full(linear.shape[1], samples * nodes_per_cell * smoothness * cells / self._cells)
        penalty[0] = _CONSTANT_ROUGHNESS * samples
        templates = solve_banded(linear, sums, penalty, self._periodic)
        return line, (linear @ templates.reshape(len(templates), -1)).reshape(samples, fields, -1)

    def _step_map(self, data: Floats, line: Line, profiles: Floats) -> float:
        """One Gauss-Newton step. Returns by how many cells it moved the fronts, as a root mean square."""
        samples, _, cells = data.shape
        shifts, knots = self._shifts(samples), self.map.shape[1]
        sums = np.zeros((samples, 3, knots), np.float32)
        map_sums(line, data, profiles, shifts, knot_positions(cells, knots), sums, scratch_for(cells, self._stagger))
        diagonal, off_diagonal = sums[:, 0], sums[:, 1]
        mean_weight = float(diagonal.sum() + 2 * off_diagonal.sum()) / knots + 1e-20
        old = self.map[:, None]
        new = solve_banded(
            self._map_terms(samples),
            sums,
            penalty=np.full(len(self.map), _STIFFNESS * mean_weight),
            periodic=self._periodic,
            damping=_DAMPING * mean_weight,
            old=old,
        )
        self.map = self.map + _RELAXATION * (new - old)[:, 0]
        change = self._shifts(samples) - shifts
        return float(np.sqrt(np.vdot(diagonal, change**2) / (diagonal.sum() + 1e-20)))
