"""The aligned method as a greedy loop. Its members are the frames.

A step solves at new parameters, measures the true error there, and fits those frames again that miss.
"""

from functools import partial

import numpy as np

from rom.aligned import placement
from rom.aligned.forces import forces_of
from rom.aligned.model import AlignedModel
from rom.aligned.polynomials import term_count
from rom.aligned.refinement import Piece, Refinement
from rom.aligned.solves import Solves
from rom.arrays import Floats
from rom.cases.case import Case
from rom.compiled.instructions import LANES
from rom.compiled.vectors import padded
from rom.models.model import Training
from rom.models.record import FitReport, Settings, Step
from rom.runtime.control import report
from rom.runtime.threads import parallel_map, slices
from rom.runtime.workers import distribute

_FRAMES, _OPEN_FRAMES = 40, 12  # a flow through a mesh may need a map in each, which takes seconds
_STORED_VALUES = 250_000_000  # a gigabyte of solves. A large case gets fewer frames and fewer solves
_SOLVES_PER_PARAMETER = 250  # the budget, up to four parameters
_FAR = 3  # times the tolerance. Beyond it the solves grow by two thirds in a step, and within it by a quarter
# In a long training, frames that barely pass would fail in turn as validation grows. So it then aims lower.
_LATE_STEPS, _LATE_AIM = 5, 0.75
_PATIENCE, _PROGRESS = 4, 0.9  # it has stalled when so many steps leave this share of every frame's excess


class Aligned(Training):
    improves_always = True

    def __init__(self, case: Case, settings: Settings) -> None:
        self._case, self._settings, self._box = case, settings, case.parameters.box
        first = padded(max(4 * self._box.dimension + 4, min(5 * term_count(self._box, 2) // 2, 64)))
        self._steps = case.spaced_steps(
            int(np.clip(_STORED_VALUES // (4 * first * case.size), 1, _OPEN_FRAMES if case.sides else _FRAMES))
        )
        room = _STORED_VALUES // (len(self._steps) * case.size)
        self._budget = max(min(_SOLVES_PER_PARAMETER * min(self._box.dimension, 4), room), 2 * first)
        self._forces: list[Floats] = []
        self._excess: list[float] = []
        self._frames: list[list[Piece]] = [[] for _ in self._steps]
        # A glance without a map comes first: a model at once, and enough for many a smooth case.
        glance, held_out = (max(first // 2, LANES), padded(first // 3)) if self._box.dimension else (2, 1)
        mus = placement.first_parameters(self._box, first + held_out)
        self._even, self._second, self._first = len(mus), mus[glance:], first
        self._solves = Solves(case, mus[:glance], self._solved(mus[:glance]), settings.tol)
        self._refine(first_new=0, first_unseen=glance - max(glance // 3, 1))

    def estimate_errors(self) -> Floats:
        """With caution while further solves can dispel it."""
        settled = self.is_full() or self._has_stalled()
        return np.array([max(p.error if settled else p.cautious_error for p in pieces) for pieces in self._frames])

    def is_full(self) -> bool:
        return len(self._solves) >= self._budget

    def update_basis(self, worst: int) -> bool:
        if self._has_stalled():
            return False
        solved, tol = len(self._solves), self._settings.tol
        if len(self._excess) == 1:
            self._solves.add(self._second, self._solved(self._second))
            self._refine(solved, first_unseen=max(self._first, solved))
            return True
        count = min(padded(solved * 2 // 3 if self.error > _FAR * tol else solved // 4), self._budget - solved)
        failing = [piece for pieces in self._frames for piece in pieces if piece.cautious_error > tol]
        # Half are spread over the whole box, so that they are a fair test of every frame.
        even = self._even_parameters(count // 2)
        worst_ones = placement.worst_parameters(
            self._box, np.vstack([self._solves.mus, even]), failing, count - len(even)
        )
        self._solves.add(mus := np.vstack([even, worst_ones]), self._solved(mus))
        self._refine(solved, first_unseen=solved)
        return True

    def describe(self, worst: int) -> Step:
        piece = max(self._frames[worst], key=lambda piece: piece.error)
        fit = FitReport(
            error_without_map=self._error_without_map,
            times=tuple(self._case.time_at(self._steps).tolist()),
            errors=tuple(self._errors.tolist()),
            added=tuple(map(tuple, self._added.tolist())),
        )
        return Step(
            error=self.error,
            indicator=max(piece.cautious_error for pieces in self._frames for piece in pieces),
            eim_error=None,
            modes=max(piece.fit.templates_count for pieces in self._frames for piece in pieces),
            points=0,
            parameter=self._case.parameters.named(self._solves.mus[piece.solves[np.argmax(piece.errors)]]),
            boxes=max(map(len, self._frames)),
            fit=fit,
        )

    def _has_stalled(self) -> bool:
        earlier, recent = self._excess[:-_PATIENCE], self._excess[-_PATIENCE:]
        tried_all = 4 * len(self._solves) >= self._budget  # finer templates and smaller boxes need that many
        return not self._box.dimension or bool(tried_all and earlier and min(recent) > _PROGRESS * min(earlier))

    def _even_parameters(self, count: int) -> Floats:
        self._even += count
        return placement.crowded(self._box, placement.even_points(self._box.dimension, self._even - count, count))

    def _solved(self, mus: Floats) -> Floats:
        case, states = self._case, np.empty((len(mus), len(self._steps), *self._case.shape))
        batches = slices(len(mus), min(case.batch_size, 8 if case.points.ndim > 1 else 4))
        report("snapshots", self.full_solves, self.full_solves + len(mus))
        solving = distribute(partial(case.states, steps=self._steps), [mus[batch] for batch in batches])
        for batch, states[batch] in zip(batches, solving, strict=True):
            report("snapshots", self.full_solves + batch.stop, self.full_solves + len(mus))
        self.full_solves += len(mus)
        frames = zip(states.swapaxes(0, 1), self._steps.tolist(), strict=True)
        self._forces.append(np.stack([case.measure(forces_of(case), u, mus, step) for u, step in frames], axis=1))
        return states

    def _refine(self, first_new: int, first_unseen: int) -> None:
        solves = self._solves
        tol = self._settings.tol * (_LATE_AIM if len(self._excess) >= _LATE_STEPS else 1.0)

        def refine(frame: int) -> tuple[list[Piece], float]:
            refinement, old = Refinement(solves, frame, first_unseen, tol), self._frames[frame]
            pieces = refinement.improve(old, self._settings.max_boxes) if old else [refinement.begin(self._box)]
            return pieces, refinement.error_without_map(pieces, self._box)

        done = []
        for refined in parallel_map(refine, range(len(self._frames))):
            done.append(refined)
            report("fitting", len(done), len(self._frames))
        self._frames, self._error_without_map = [pieces for pieces, _ in done], max(error for _, error in done)
        self._added = solves.mus[first_new:]
        self._errors = np.array([max(piece.error for piece in pieces) for pieces in self._frames])
        self._excess.append(float(np.maximum(np.minimum(self._errors, 1.0) - 0.5 * self._settings.tol, 0.0).sum()))
        at_solves = np.zeros(len(solves))
        for piece in (piece for pieces in self._frames for piece in pieces):
            np.maximum.at(at_solves, piece.solves, np.minimum(piece.errors, 1.0))
        self.error = float(self._errors.max())
        self.model = partial(
            AlignedModel,
            self._case,
            solves.norm,
            stored=self._steps,
            frames=tuple(tuple(piece.fit for piece in pieces) for pieces in self._frames),
            frame_errors=np.minimum(self._errors, 1.0),
            positivity=solves.positivity,
            solved=solves.mus,
            solve_errors=at_solves,
            forces=np.concatenate(self._forces),
        )
