"""How one frame gets better as solves come in: higher degrees, a map, and at last smaller boxes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rom.aligned.fits import Fit, InitialData, MappedFit, MovingFit
from rom.aligned.fitting import MapFreedom, Task, fit_moving, fit_on_mesh, fit_still
from rom.aligned.polynomials import term_count
from rom.aligned.registration import LEAST_KNOTS
from rom.aligned.solves import Solves
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.geometry.mesh import Mesh
from rom.parameters.box import Box

# The worst of n solves understates the worst of the box. A fit passes if it is this much to spare: 1 + 6/n.
_CAUTION = 6
_LEAST_HELD_OUT = 8
_CHECKED_SOLVES = 40  # of those that it was fitted to: the first ones, which hold the corners
_OVERLAP = 0.1  # of a box's width. Its fit uses solves that far outside, or errors would peak at its faces
# A supple map keeps the waves of a system apart, and a stiff one is not misled by a forming front. A smooth wave
# determines little more than its shift: any further freedom would only fit noise.
_SUPPLE, _STIFF, _RIGID = MapFreedom(16, 5), MapFreedom(40, 5), MapFreedom(np.inf, 2)
_NODES_PER_CELL = 3, 7, 12  # of the templates, from try to try: only the sharpest fronts need the finer ones
_PROGRESS = 0.8  # a try that leaves more of the error has failed, and the next one starts afresh
# Solves per term of a quadratic. With the first, a failure is no longer for want of solves. With the second, each
# half of the box can carry a quadratic.
_MATURE, _SOLVES_TO_SPLIT = 7, 12
_FAR, _SMOOTH = 2, 0.1  # times the tolerance


@dataclass(frozen=True, eq=False)
class Piece:
    """A fit, and how it did."""

    fit: Fit
    solves: Ints  # those that it was measured at
    errors: Floats
    unseen: int  # how many of them it was not fitted to
    tries: int = 0  # those that have failed although there were solves enough
    start: MappedFit | None = None  # whose map the next try may begin with

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @property
    def cautious_error(self) -> float:
        return self.error * (1 + _CAUTION / self.unseen)

    def measured(self, solves: Solves, frame: int, more: Ints, unseen: bool) -> "Piece":
        errors = np.append(self.errors, solves.errors(frame, self.fit, more))
        return replace(
            self, solves=np.append(self.solves, more), errors=errors, unseen=self.unseen + unseen * len(more)
        )


class Refinement:
    """One round for one frame. The solves from `first_new` on have not been seen by any fit."""

    def __init__(self, solves: Solves, frame: int, first_new: int, tol: float) -> None:
        self._solves, self._frame, self._first_new, self._tol = solves, frame, first_new, tol
        self._stills: dict[Box, Piece] = {}

    def begin(self, box: Box) -> Piece:
        return self._still(self._task(box))

    def improve(self, pieces: list[Piece], most: int) -> list[Piece]:
        improved: list[Piece] = []
        for number, piece in enumerate(pieces):
            improved += self._improved(piece, may_split=len(improved) + len(pieces) - number < most)
        return improved

    def error_without_map(self, pieces: list[Piece], box: Box) -> float:
        if not any(isinstance(piece.fit, MappedFit) for piece in pieces):
            return max(piece.error for piece in pieces)
        return self._still(self._task(box)).error

    def _improved(self, piece: Piece, may_split: bool) -> list[Piece]:
        box = piece.fit.box
        inside = self._solves.within(box)
        new = inside[inside >= self._first_new]
        if not len(new):
            return [piece]
        piece = piece.measured(self._solves, self._frame, new, unseen=True)
        if piece.cautious_error <= self._tol:
            return [piece]
        task = self._task(box)
        piece = self._refitted(task, piece)
        crowded = len(task.fitted) >= _SOLVES_TO_SPLIT * term_count(box, 2) and box.dimension
        if piece.error <= self._tol or not (may_split and crowded and piece.tries):
            return [piece]
        tasks = [self._task(half) for half in box.halves(self._worst_axis(task))]
        if min(len(half.held_out) for half in tasks) < _LEAST_HELD_OUT:
            return [piece]
        halves = [self._refitted(half, None) for half in tasks]
        return halves if max(half.error for half in halves) < piece.error / _PROGRESS else [piece]

    def _task(self, box: Box) -> Task:
        inside = self._solves.within(box)
        count = max(int(np.count_nonzero(inside >= self._first_new)), min(_LEAST_HELD_OUT, len(inside) // 3))
        held_out = inside[len(inside) - count :]
        fitted = np.setdiff1d(self._solves.within(box, _OVERLAP), held_out)
        return Task(self._solves, self._frame, box, fitted, held_out, self._tol)

    def _validated(self, task: Task, fit: Fit) -> Piece:
        piece = Piece(fit, task.held_out, self._solves.errors(self._frame, fit, task.held_out), len(task.held_out))
        if piece.error > self._tol:
            return piece
        own = np.intersect1d(task.fitted, self._solves.within(task.box))[:_CHECKED_SOLVES]
        return piece.measured(self._solves, self._frame, own, unseen=False)

    def _still(self, task: Task) -> Piece:
        if task.box not in self._stills:
            self._stills[task.box] = self._validated(task, fit_still(task))
        return self._stills[task.box]

    def _refitted(self, task: Task, old: Piece | None) -> Piece:
        """The first that passes of: no map, a map with lower templates, one with higher. Or else the best so far."""
        found = [self._still(task)]
        if (
            self._frame == 0
            and isinstance(case := self._solves.case, Case)
            and not case.timeless
            and found[0].cautious_error > self._tol
        ):
            return self._validated(task, InitialData(case, task.box))
        tries, start = (old.tries, old.start) if old else (0, None)
        if self._wants_map(found[0], old) and task.allows_map:
            supple = (tries + (len(self._solves.scales) > 1)) % 2
            for fit in self._moving_fits(task, _SUPPLE if supple else _STIFF, tries, start):
                found.append(self._validated(task, fit))
                if found[-1].cautious_error <= self._tol:
                    break
            mapped = min(found[1:], key=lambda piece: piece.error, default=None)
            start = mapped.fit if mapped and isinstance(mapped.fit, MappedFit) else start
        best = (
            found[-1] if found[-1].cautious_error <= self._tol else min(found, key=lambda piece: piece.cautious_error)
        )
        failed = bool(old and best.error > max(_PROGRESS * old.error, _PROGRESS * self._tol))
        mature = len(task.fitted) >= _MATURE * term_count(task.box, 2)
        best = old if old and old.cautious_error < best.cautious_error else best
        return replace(best, tries=tries + (failed and mature), start=None if failed else start)

    def _wants_map(self, still: Piece, old: Piece | None) -> bool:
        # A fit that lacks only more validation gets one more step to find it, since a map costs far more.
        hopeful = still.error <= self._tol and not (old and old.error <= self._tol)
        missed = still.cautious_error > self._tol and not hopeful
        if not isinstance(self._solves.case.grid, Mesh):
            return missed
        if self._solves.case.timeless:  # it has one frame, and without a map its shock is a staircase
            return still.error > _SMOOTH * self._tol
        return still.error > _FAR * self._tol or bool(missed and old and old.tries)  # on a mesh a map takes seconds

    def _moving_fits(self, task: Task, freedom: MapFreedom, tries: int, start: MappedFit | None) -> Iterator[MappedFit]:
        if isinstance(self._solves.case.grid, Mesh):
            with suppress(np.linalg.LinAlgError):
                yield from fit_on_mesh(task)
            return
        assert start is None or isinstance(start, MovingFit)
        nodes, rigid_start = _NODES_PER_CELL[min(tries, 2)], start is not None and start.map.shape[1] == LEAST_KNOTS
        with suppress(np.linalg.LinAlgError):  # the solves determine no map: the fit without one stands
            if self._solves.is_smooth(self._frame):
                yield from fit_moving(task, _RIGID, nodes, start if rigid_start else None)
            yield from fit_moving(task, freedom, nodes, None if rigid_start else start)

    def _worst_axis(self, task: Task) -> int:
        """That along which the solves change most, by a linear fit."""
        linear = np.column_stack([task.box.unit(self._solves.mus[task.fitted]), np.ones(len(task.fitted))])
        data = task.data(task.fitted, self._solves.disturbed(self._frame)[0]).reshape(len(linear), -1)
        slopes = np.linalg.pinv(linear)[:-1].astype(np.float32) @ data
        return int(task.box.varying[np.argmax(np.vecdot(slopes, slopes))])
