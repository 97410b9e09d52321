"""The snapshots of one window of time in one box of parameters, compressed for any accuracy to be cut from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.offline.oversampling import pick_cells
from rom.offline.pod import truncated_pod
from rom.offline.snapshots import Groundwork
from rom.online.norm import LEAST_NORM
from rom.online.patch import Basis, Patch

_OVERSAMPLING = 1.3  # sampled rows per leading mode of the increment
_INCREMENT_SHARE = 0.3
_SKETCH = 6
_RIDGE = 0.15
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
class Window:
    frames: Ints  # the steps of its snapshots, from its first to its last
    groups: Ints
    members: Ints  # the cell that stands for each group
    offset: Floats  # c, not scaled
    states: Spectrum  # V
    increments: Spectrum  # Q
    transfer: Floats  # Q Vᵀ
    totals: Floats  # the conserved totals of the modes of V, of those of Q, and of the offset
    # The solutions that are held back for validation, as (samples, frames, ...):
    coordinates: Floats
    lost: Floats  # the squared norm of what V misses
    norms: Floats

    @property
    def steps(self) -> int:
        return int(self.frames[-1] - self.frames[0])

    def basis(self, accuracy: float, scales: Floats) -> Basis:
        modes = self.states.modes[: self.states.needed(accuracy)] * scales[:, None]
        return Basis(self.offset, modes.astype(np.float32), self.groups)

    def project(self, overlaps: Floats, totals: Floats) -> Floats:
        """The coordinates of some vectors, from their overlaps with the leading modes and their totals.

        A plain projection loses a little mass at each step, and so a shock drifts. This one minimises the error in
        the conserved totals too.
        """
        own = self.totals[: overlaps.shape[1]]
        return np.linalg.solve(np.eye(len(own)) + own @ own.T, overlaps.T + own @ totals.T).T

    def patch(self, basis: Basis, entry: Floats, accuracy: float, scales: Floats) -> Patch:
        """a += Vᵀ Q pinv(Q[rows]) Δ, with a ridge in the pseudo-inverse.

        The ridge weighs each mode of Q by its energy, so the weak ones are damped rather than cut off.
        """
        q, per_step = self.increments, _INCREMENT_SHARE * accuracy / self.steps  # each step's error adds up
        leading = q.modes[: q.needed(per_step)]
        picked = pick_cells(leading, math.ceil(_OVERSAMPLING * len(leading) / len(scales)) + 1)
        picked = picked[np.argsort(self.members[picked])]
        rows, spread = len(scales) * len(picked), np.sqrt(np.maximum(-np.diff(q.tails**2), 0.0))
        sampled = q.modes[:, :, picked].reshape(len(q.modes), rows)
        left, values, right = np.linalg.svd(sampled.T * spread, full_matrices=False)
        fit = left * (values / (values**2 + (_RIDGE * per_step) ** 2)) @ right * spread
        transfer = self.transfer[:, : len(basis.modes)]
        update = fit @ self.project(transfer, self.totals[len(self.states.modes) : -1])
        # For the indicator: what V cannot hold of the fit, and what the fit leaves unexplained in the rows.
        outside = fit @ np.linalg.cholesky((1 + 1e-9) * np.eye(len(transfer)) - transfer @ transfer.T)
        misfit = (np.eye(rows) - fit @ sampled) * np.linalg.norm(fit) / math.sqrt(rows)
        unscale = np.repeat(1 / scales, len(picked))[:, None]
        # A few random combinations keep their norm well enough for an indicator, at a tenth of the size.
        terms = np.hstack([outside, misfit])
        sketch = np.random.default_rng(0).normal(size=(terms.shape[1], _SKETCH)) / math.sqrt(_SKETCH)
        update, residual = ((unscale * matrix).astype(np.float32) for matrix in (update, terms @ sketch))
        return Patch(self.steps, basis, entry, self.members[picked], update, residual, residual[:, :0])

    def errors(self, coordinates: Floats, modes: int) -> Floats:
        """The relative errors of the validation solves, from their (samples, frames, width) coordinates."""
        gap, cut = coordinates[..., :modes] - self.coordinates[..., :modes], self.coordinates[..., modes:]
        return np.sqrt(np.vecdot(gap, gap) + np.vecdot(cut, cut) + self.lost) / self.norms


def compress(solved: Floats, record: Ints, frames: Ints, training: int, ground: Groundwork, finest: float) -> Window:
    """`solved` (samples, record, fields, n) holds the `frames` and the step after each but the last.

    Its first `training` samples make the bases; the others are held back.
    """
    scales, volumes = ground.scales, ground.case.grid.volumes
    groups, members = _group_cells(solved, scales, finest)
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
    centre = (offset * weights).ravel()
    norm = max(float(np.linalg.norm(centre)), float(np.linalg.norm(states[0, -1])), 1e-150)
    v = Spectrum.of(states[:training].reshape(-1, *first.shape), roots, norm, finest)
    q = Spectrum.of(increments, roots, norm, 0.1 * finest / (frames[-1] - frames[0]))
    flat_v, flat_q = ((spectrum.modes * roots).reshape(len(spectrum.modes), first.size) for spectrum in (v, q))
    held = states[training:].reshape(-1, first.size)
    coordinates, squares = held @ flat_v.T, np.vecdot(held, held)
    lost = np.maximum(squares - np.vecdot(coordinates, coordinates), 0.0)
    norms = np.sqrt(np.maximum(squares + 2 * held @ centre + centre @ centre, LEAST_NORM**2))
    held_back = (x.reshape(len(states) - training, len(frames), *x.shape[1:]) for x in (coordinates, lost, norms))
    shares = _TOTALS_WEIGHT * np.bincount(groups, volumes) / np.linalg.norm(volumes)
    totals = np.concatenate([v.modes @ shares, q.modes @ shares, [offset @ shares / scales]])
    return Window(frames, groups, members, offset, v, q, flat_q @ flat_v.T, totals, *held_back)


def _group_cells(solved: Floats, scales: Floats, resolution: float) -> tuple[Ints, Ints]:
    """Cells that agree in every snapshot form a group. A few random sums of its values tell a cell from others."""
    rng, (samples, frames, fields, cells) = np.random.default_rng(0), solved.shape
    mixing = rng.normal(size=(5, samples, frames, fields)) / (scales * math.sqrt(samples * frames * fields))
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


def handover(before: Window, after: Window, scales: Floats) -> Floats:
    """The affine map between the coordinates of two windows, with all their modes. Its last row is the shift."""
    pairs, counts = np.unique(before.groups.astype(np.int64) * len(after.members) + after.groups, return_counts=True)
    old, new = np.divmod(pairs, len(after.members))
    shift = (before.offset[:, old] - after.offset[:, new]) / scales[:, None]
    source = np.concatenate([before.states.modes.take(old, axis=2), shift[None]]) * counts
    return np.tensordot(source, after.states.modes.take(new, axis=2), axes=((1, 2), (1, 2)))
