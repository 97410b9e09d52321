"""The snapshots of one window of time in one box of parameters, compressed for any accuracy to be cut from.

A state is u = c + V a, and an increment lies in the span of Q. Both bases are PODs of the scaled fields.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.norm import LEAST_NORM
from rom.models.basis import Basis
from rom.projection.offline.oversampling import pick_cells
from rom.projection.offline.pod import truncated_pod
from rom.projection.offline.setup import TrainingSetup
from rom.projection.online.pieces import WindowModel

_OVERSAMPLING = 1.3  # sampled rows per leading mode of the increment
_INCREMENT_SHARE = 0.3  # of the accuracy, for the increments of all steps together; the states take the rest
_FINEST_INCREMENT_SHARE = 0.1  # Q is kept beyond that, since the ridge damps its weak modes rather than cuts them
_RIDGE = 0.15  # of one step's accuracy: enough to keep the fit from amplifying what it cannot see
_SKETCH = 6  # random combinations keep a norm to about 30%, which serves a calibrated indicator
_FINGERPRINTS = 5  # random sums that tell cells apart; two cells that differ agree in all with no real chance
_TOTALS_WEIGHT = 4.0  # on a constant of unit norm; a much larger one makes fine bases unstable


@dataclass(frozen=True, eq=False)
class Spectrum:
    """POD modes of scaled fields, on groups of cells."""

    modes: Floats  # (modes, fields, groups)
    tails: Floats  # the relative root-mean-square error with 0, 1, 2, ... of them

    @classmethod
    def of(cls, snapshots: Floats, roots: Floats, norm: float, accuracy: float) -> "Spectrum":
        """`snapshots` are weighted by the `roots` of their groups' sizes."""
        unit = norm * math.sqrt(len(snapshots))
        modes, tails = truncated_pod(snapshots.reshape(len(snapshots), -1), accuracy * unit)
        return cls(modes.reshape(len(modes), *snapshots.shape[1:]) / roots, tails / unit)

    def needed(self, accuracy: float) -> int:
        return int(np.count_nonzero(self.tails[:-1] > accuracy))


@dataclass(frozen=True, eq=False)
class HeldBack:
    """The solutions that validate a window, as (samples, frames, ...), without their full states."""

    coordinates: Floats  # in all of V
    lost: Floats  # the squared norm of what V misses
    norms: Floats

    def errors(self, coordinates: Floats) -> Floats:
        """The relative errors of reduced solves: error² = |a − a_true|² + |a_true beyond the cut|² + lost."""
        modes = coordinates.shape[-1]
        gap, cut = coordinates - self.coordinates[..., :modes], self.coordinates[..., modes:]
        return np.sqrt(np.vecdot(gap, gap) + np.vecdot(cut, cut) + self.lost) / self.norms


@dataclass(frozen=True, eq=False)
class Totals:
    """The weighted conserved totals, a column per field."""

    states: Floats  # of each mode of V
    increments: Floats  # of each mode of Q
    offset: Floats  # of c


@dataclass(frozen=True, eq=False)
class TimeWindow:
    frames: Ints  # the steps of its snapshots, from its first to its last
    groups: Ints
    members: Ints  # the cell that stands for each group
    offset: Floats  # c, not scaled
    states: Spectrum  # V
    increments: Spectrum  # Q
    transfer: Floats  # Q Vᵀ
    totals: Totals
    held_back: HeldBack

    @property
    def steps(self) -> int:
        return int(self.frames[-1] - self.frames[0])

    def basis(self, accuracy: float, scales: Floats, most: int) -> Basis:
        modes = self.states.modes[: min(self.states.needed(accuracy), most)] * scales[:, None]
        return Basis(self.offset, modes.astype(np.float32), self.groups)

    def project(self, overlaps: Floats, totals: Floats) -> Floats:
        """The coordinates of some vectors v, from their overlaps with the leading modes and their totals T v.

        A plain projection loses a little mass at each step, and so a shock drifts. This one minimises
        |V a − v|² + |T (V a − v)|².
        """
        own = self.totals.states[: overlaps.shape[1]]
        return np.linalg.solve(np.eye(len(own)) + own @ own.T, overlaps.T + own @ totals.T).T

    def entry_from(self, before: "TimeWindow", overlaps: Floats, modes_before: int, modes: int) -> Floats:
        """The map from the coordinates of the window before to these. `overlaps` is their `handover`."""
        kept = np.vstack([overlaps[:modes_before], overlaps[-1]])[:, :modes]
        totals = np.vstack([before.totals.states[:modes_before], before.totals.offset - self.totals.offset])
        entry = np.zeros((modes_before + 1, modes + 1))
        entry[:, :-1], entry[-1, -1] = self.project(kept, totals), 1.0
        return entry

    def model(self, basis: Basis, entry: Floats, accuracy: float, scales: Floats, most_points: int) -> WindowModel:
        """a += Vᵀ Q pinv(Q[rows]) Δ, for the increment Δ in the sampled rows."""
        per_step = _INCREMENT_SHARE * accuracy / self.steps  # each step's error adds up
        picked = self._sample_groups(per_step, most_points)
        q = self.increments.modes
        sampled = q[:, :, picked].reshape(len(q), len(scales) * len(picked))
        fit = self._ridge_inverse(sampled, _RIDGE * per_step)
        transfer = self.transfer[:, : len(basis.modes)]
        moves = fit @ self.project(transfer, self.totals.increments)
        unscale = np.repeat(1 / scales, len(picked))[:, None]
        update, residual = ((unscale * m).astype(np.float32) for m in (moves, _residual(fit, sampled, transfer)))
        return WindowModel(self.steps, basis, entry, self.members[picked], update, residual, residual[:, :0])

    def _sample_groups(self, accuracy: float, most: int) -> Ints:
        """In the order of their cells. Each gives a row for every field."""
        leading = self.increments.modes[: self.increments.needed(accuracy)]
        picked = pick_cells(leading, min(math.ceil(_OVERSAMPLING * len(leading) / len(self.offset)) + 1, most))
        return picked[np.argsort(self.members[picked])]

    def _ridge_inverse(self, sampled: Floats, ridge: float) -> Floats:
        """From Δ to the b that minimises |Q[rows] b − Δ|² + ridge² |b / σ|², with σ the usual size of each b."""
        sigma = np.sqrt(np.maximum(-np.diff(self.increments.tails**2), 0.0))
        left, values, right = np.linalg.svd(sampled.T * sigma, full_matrices=False)
        return left * (values / (values**2 + ridge**2)) @ right * sigma


def _residual(fit: Floats, sampled: Floats, transfer: Floats) -> Floats:
    """For the indicator: what V cannot hold of the fit, and what the fit leaves unexplained in the rows."""
    rows = len(fit)
    outside = fit @ np.linalg.cholesky((1 + 1e-9) * np.eye(len(transfer)) - transfer @ transfer.T)
    misfit = (np.eye(rows) - fit @ sampled) * np.linalg.norm(fit) / math.sqrt(rows)
    terms = np.hstack([outside, misfit])
    return terms @ (np.random.default_rng(0).normal(size=(terms.shape[1], _SKETCH)) / math.sqrt(_SKETCH))


def compress(
    solved: Floats, record: Ints, frames: Ints, training: int, setup: TrainingSetup, finest: float
) -> TimeWindow:
    """`solved` (samples, record, fields, n) holds the `frames` and the step after each but the last.

    Its first `training` samples make the bases; the others are held back.
    """
    scales, volumes = setup.scales, setup.case.grid.volumes
    groups, members = _group_cells(solved, scales, finest)
    # With these weights, the plain norm over the groups is our norm over the cells.
    roots = np.sqrt(np.bincount(groups))
    weights, at = roots / scales[:, None], np.searchsorted(record, frames)
    kept = solved.take(members, axis=-1)
    # Measured from one of the snapshots, so that a cell which never changes is exactly its offset.
    first = kept[0, 0].copy()
    kept -= first
    kept *= weights
    increments = (kept[:training, at[:-1] + 1] - kept[:training, at[:-1]]).reshape(-1, *first.shape)
    states = kept if len(record) == len(frames) else kept[:, at]
    shift = states[:training].mean(axis=(0, 1))
    states -= shift
    offset = first + shift / weights
    centre = ((offset - setup.norm.background[:, None]) * weights).ravel()
    norm = max(float(np.linalg.norm(centre)), float(np.linalg.norm(states[0, -1])), 1e-150)
    v = Spectrum.of(states[:training].reshape(-1, *first.shape), roots, norm, finest)
    q = Spectrum.of(increments, roots, norm, _FINEST_INCREMENT_SHARE * finest / (frames[-1] - frames[0]))
    flat_v, flat_q = ((spectrum.modes * roots).reshape(len(spectrum.modes), first.size) for spectrum in (v, q))
    shares = _TOTALS_WEIGHT * np.bincount(groups, volumes) / np.linalg.norm(volumes)
    totals = Totals(v.modes @ shares, q.modes @ shares, offset @ shares / scales)
    held_back = _hold_back(states[training:], centre, flat_v)
    return TimeWindow(frames, groups, members, offset, v, q, flat_q @ flat_v.T, totals, held_back)


def _hold_back(states: Floats, centre: Floats, modes: Floats) -> HeldBack:
    """`states` are weighted, and measured from `centre`."""
    flat = states.reshape(-1, len(centre))
    coordinates, squares = flat @ modes.T, np.vecdot(flat, flat)
    lost = np.maximum(squares - np.vecdot(coordinates, coordinates), 0.0)
    norms = np.sqrt(np.maximum(squares + 2 * flat @ centre + centre @ centre, LEAST_NORM**2))
    return HeldBack(*(x.reshape(*states.shape[:2], *x.shape[1:]) for x in (coordinates, lost, norms)))


def _group_cells(solved: Floats, scales: Floats, resolution: float) -> tuple[Ints, Ints]:
    """Cells that agree in every snapshot form a group. A few random sums of its values tell a cell from others."""
    rng, (samples, frames, fields, cells) = np.random.default_rng(0), solved.shape
    mixing = rng.normal(size=(_FINGERPRINTS, samples, frames, fields)) / (scales * math.sqrt(samples * frames * fields))
    sums = mixing.reshape(len(mixing), -1) @ solved.reshape(-1, cells)
    keys = np.floor(np.clip(sums / resolution, -1e18, 1e18)).astype(np.int64)
    hashes = rng.integers(2**62, size=len(keys)) @ keys
    # The calmest cell stands for its group, so that cells which no wave reaches keep their exact value.
    order = np.lexsort((np.abs(solved[:8, -1] - solved[:8, 0]).sum(axis=(0, 1)), hashes))
    starts = np.append(True, np.diff(hashes[order]) != 0)
    members = np.sort(order[starts])
    groups: Any = np.empty(cells, dtype=np.int16 if cells < 2**15 else np.int32)
    groups[order] = np.searchsorted(members, order[starts])[np.cumsum(starts) - 1]
    return groups, members


def handover(before: TimeWindow, after: TimeWindow, scales: Floats) -> Floats:
    """The affine map between the coordinates of two windows, with all their modes. Its last row is the shift."""
    pairs, counts = np.unique(before.groups.astype(np.int64) * len(after.members) + after.groups, return_counts=True)
    old, new = np.divmod(pairs, len(after.members))
    shift = (before.offset[:, old] - after.offset[:, new]) / scales[:, None]
    source = np.concatenate([before.states.modes.take(old, axis=2), shift[None]]) * counts
    return np.tensordot(source, after.states.modes.take(new, axis=2), axes=((1, 2), (1, 2)))
