"""Which of the given runs may shape a model: none that blew up or holds no data, and each set of parameters once."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.errors import SettingError
from rom.models.repeats import merge_repeats
from rom.parameters.box import Box
from rom.runs.marks import are_marks

_HUGE = 1e19  # a mark may be 1e20, 1e30 or the largest number. Densities in SI units can be as large
_GAP = 10.0  # a run that is so many times larger than all others, and than their trend, has blown up
_ROUGHER = 3.0  # times the others' variation along the points, for its size: an instability, and no change of regime
_NAMED_RUNS = 8


@dataclass(frozen=True, eq=False)
class Screened:
    kept: Ints  # in the order given
    states: Floats  # of those, with the mean for repeats
    note: str  # names the runs that were left out, if any, and repeats that differ by more than chance may
    noise: str  # states that of the repeats, if they differ


def screen(mus: Floats, states: Floats, labels: list[str], fields: list[str], *, seeded: bool = False) -> Screened:
    """`states` are (runs, frames, fields, n). It refuses if half of the runs are faulty, or as `merge_repeats` does."""
    faults: dict[int, str] = {}
    for find in (_not_finite, _marked, _blown_up, _empty):
        sound = np.setdiff1d(np.arange(len(mus)), list(faults))
        found = find(mus[sound], states[sound] if faults else states, fields)
        faults |= {int(sound[run]): fault for run, fault in found.items()}
        if 2 * len(faults) >= len(mus):
            first = min(faults)
            raise SettingError(
                f"In {labels[first]}, {faults[first]}. {len(faults)} of the {len(mus)} runs have such faults. "
                "Leave out the runs that failed, or the points at which there are no data. "
                "Or write a true value there, such as a depth of 0 on dry land."
            )
    sound = np.setdiff1d(np.arange(len(mus)), list(faults))
    sound_labels = [labels[run] for run in sound]
    merged = merge_repeats(mus[sound], states[sound] if faults else states, sound_labels, fields, seeded=seeded)
    note = f"{_note(faults, labels)} {merged.doubt}".strip()
    return Screened(sound[merged.kept], merged.states, note, merged.noise)


def _note(faults: dict[int, str], labels: list[str]) -> str:
    if not faults:
        return ""
    runs = sorted(faults)
    said = [f"In {labels[run]}, {faults[run]}." for run in runs[:_NAMED_RUNS]]
    if len(runs) > _NAMED_RUNS:
        said.append(f"The others are {', '.join(labels[run] for run in runs[_NAMED_RUNS:])}.")
    return f"Left out {len(runs)} of the {len(labels)} runs as failed. {' '.join(said)}"


def _not_finite(mus: Floats, states: Floats, fields: list[str]) -> dict[int, str]:
    faults = {}
    for run in np.flatnonzero(~np.isfinite(states).all(axis=(1, 2, 3))).tolist():
        _, field, point = np.argwhere(~np.isfinite(states[run]))[0]
        faults[run] = f"{fields[field]} is NaN or infinite at point {point}"
    return faults


def _marked(mus: Floats, states: Floats, fields: list[str]) -> dict[int, str]:
    faults = {}
    for field, name in enumerate(fields):
        values = states[:, :, field]
        is_marker = _no_data(values)
        for run in np.flatnonzero(is_marker.any(axis=(1, 2))).tolist():
            frame, point = np.argwhere(is_marker[run])[0]
            faults[run] = f"{name} is {values[run, frame, point]:g} at point {point}, which stands for no data"
    return faults


def _no_data(values: Floats) -> Bools:
    is_huge = np.abs(values) > _HUGE
    is_marker = are_marks(values) & ~is_huge
    others = values[~is_huge & ~is_marker]
    if not others.size:
        return is_marker
    low, high = others.min(), others.max()
    # Huge values that are data take many sizes, or have others just below them.
    sizes = np.unique(np.abs(values[is_huge]))
    if 0 < len(sizes) <= 2 and sizes[0] > 1e6 * max(-low, high) and (low, high) != (0, 0):
        is_marker |= is_huge
    return is_marker


def _blown_up(mus: Floats, states: Floats, fields: list[str]) -> dict[int, str]:
    unit, faults = Box.around(mus).unit(mus), {}
    for field, name in enumerate(fields):
        values = states[:, :, field]
        background = np.median(np.median(values[:, -1], axis=1))
        highest, lowest = values.max(axis=(1, 2)), values.min(axis=(1, 2))
        sizes = np.maximum(highest - background, background - lowest)
        large = _beyond_the_trend(unit, sizes)
        if large.any() and not _is_regime(unit, values, sizes, large):
            for run in np.flatnonzero(large).tolist():
                reached = max(highest[run], lowest[run], key=lambda value: abs(value - background))
                faults[run] = f"{name} reaches {reached:.3g}, far beyond the other runs"
    return faults


def _beyond_the_trend(unit: Floats, sizes: Floats) -> Bools:
    """The runs above a gap in the sizes, unless the trend of those below leads there, as in a sweep over decades."""
    rising = np.sort(sizes)
    terms = np.column_stack([np.ones(len(unit)), unit])
    for below, above in zip(rising[len(sizes) // 2 : -1], rising[len(sizes) // 2 + 1 :], strict=True):
        if below > 0 and above / _GAP > below:
            usual = (sizes > 0) & (sizes <= below)
            weights, *_ = np.linalg.lstsq(terms[usual], np.log(sizes[usual]))
            excess = np.log(np.maximum(sizes, np.finfo(float).tiny)) - terms @ weights
            large = (sizes > below) & (excess > np.log(_GAP))
            if large.any():
                return large
    return np.zeros(len(sizes), dtype=bool)


def _is_regime(unit: Floats, values: Floats, sizes: Floats, large: Bools) -> bool:
    """Whether several large runs lie beyond one plane and are as smooth as the others, as where a mixture ignites."""
    from scipy.optimize import linprog  # slow to import

    shapes = values[sizes > 0] / sizes[sizes > 0, None, None]
    variation = np.abs(np.diff(shapes)).sum(axis=2).max(axis=1)
    of_large = large[sizes > 0]
    if large.sum() < 2 or variation[of_large].max() > _ROUGHER * variation[~of_large].max():
        return False
    # A linear function that is at least 1 at the large runs, and at most −1 at the others.
    terms = np.column_stack([np.ones(len(unit)), unit])
    signed = np.where(large[:, None], -terms, terms)
    plane = linprog(np.zeros(terms.shape[1]), A_ub=signed, b_ub=-np.ones(len(unit)), bounds=(None, None))
    return bool(plane.success)


def _empty(mus: Floats, states: Floats, fields: list[str]) -> dict[int, str]:
    """Runs that end as zeros, unless the others fade towards them, as they do towards an amplitude of zero."""
    sizes = np.abs(states[:, -1]).max(axis=(1, 2))
    is_empty = sizes == 0
    if not 0 < 2 * is_empty.sum() < len(sizes):
        return {}
    unit, others = Box.around(mus).unit(mus), sizes[~is_empty]
    small = min(np.quantile(others, 0.25), 0.75 * others.max())
    faults = {}
    for run in np.flatnonzero(is_empty).tolist():
        distances = np.linalg.norm(unit[~is_empty] - unit[run], axis=1)
        reach = np.sort(distances)[: 2 * unit.shape[1] + 1].max()  # past a neighbour on either side of each axis
        fades_here = others[distances <= reach].min() <= small
        on_empty_level = any(_is_level_of(is_empty, column, run) for column in mus.T)
        if not (fades_here or on_empty_level):
            faults[run] = "every value is 0, unlike in the runs around it"
    return faults


def _is_level_of(chosen: Bools, column: Floats, run: int) -> bool:
    """Whether this run's value of a parameter is zero, or is shared by chosen runs alone."""
    level = column == column[run]
    return bool(chosen[level].all() and (level.sum() > 1 or column[run] == 0))
