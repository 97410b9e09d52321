"""Which runs a cross-validation holds out together, and what it cannot test.

A user asks for parameters between the runs. A run that is predicted from its twin, or from the others on its level of a
grid, says nothing about those. So such runs leave together.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from rom.arrays import Floats, Ints
from rom.parameters.box import Box
from rom.parameters.dependence import dependent_columns
from rom.parameters.designs import sites

_LARGEST_BLOCK = 0.25  # of the runs. A larger one is no block of Saltelli's, but a grid or a part of one
_LARGEST_LEVEL = 0.5  # of the runs. Without more than that, too few would be left to fit
_PLACES_PER_PARAMETER = 7  # half of what makes a good model. The worst of fewer errors says little about empty corners
_AT_CORNER = 0.05  # of the ranges
_LEAST_OTHER_FOLDS = 2  # for the runs on no inner level: a grid without all its corners is another design


def folds(box: Box, mus: Floats, count: int) -> list[Ints]:
    """The numbers of the runs that each of about `count` fits must not see.

    Every run is in a fold. On a grid it lies on a level of each axis, so it may be in several. The outer levels never
    leave whole, since no user may ask beyond them.
    """
    unit = box.unit(mus)
    groups = _groups(unit)
    axes = _inner_levels(unit, groups)
    found: list[Ints] = []
    for levels in axes:
        share = max((count - _LEAST_OTHER_FOLDS) // len(axes), 1)
        stride = max(share, 2)  # two levels side by side would leave a hole
        found += [np.sort(np.concatenate(levels[first::stride])) for first in range(min(share, len(levels)))]

    is_tested = np.zeros(len(mus), dtype=bool)
    for fold in found:
        is_tested[fold] = True
    others = np.unique(groups[~is_tested])
    other_count = _LEAST_OTHER_FOLDS if found else count
    chain = others[_chain(np.array([unit[groups == group].mean(axis=0) for group in others]))]
    for first in range(min(other_count, len(chain))):
        found.append(np.flatnonzero(np.isin(groups, chain[first::other_count])))
    return found


def is_scattered(box: Box, mus: Floats) -> bool:
    """Whether the runs have neither levels nor much company, so that they could be held out one by one."""
    unit = box.unit(mus)
    groups = _groups(unit)
    return 2 * len(np.unique(groups)) > len(mus) and not _inner_levels(unit, groups)


def blind_spots(box: Box, mus: Floats, names: Sequence[str]) -> list[str]:
    """Why no cross-validation of these runs can vouch for their whole box, in sentences for the user."""
    unit, varying = box.unit(mus), [names[axis] for axis in box.varying]
    levels = {name: sites(column[:, None]) for name, column in zip(varying, unit.T, strict=True)}
    found = [
        f"The runs have only two levels of {name}, so the error between those cannot be tested. "
        f"Add runs at a third value of {name}."
        for name, level in levels.items()
        if len(np.unique(level)) == 2
    ]

    has_moved = {name: level != np.bincount(level).argmax() for name, level in levels.items()}
    for first, second in itertools.combinations(varying, 2):
        if not np.any(has_moved[first] & has_moved[second]):
            found.append(
                f"The runs vary {first} and {second} one at a time, so the error where both change cannot be tested. "
                "Add runs that change several parameters at once."
            )
            break

    for name, sources in dependent_columns(dict(zip(names, mus.T, strict=True))).items():
        found.append(
            f"In these runs {name} follows from {' and '.join(sources)}, so results that vary it by itself are wrong, "
            "as are probabilities that draw it by itself. Fit again without one of these parameters."
        )

    places, wanted = len(np.unique(sites(unit))), _PLACES_PER_PARAMETER * box.dimension
    reaches_corners = cdist(box.unit(box.corners()), unit).min(axis=1).max() < _AT_CORNER
    if not found and places < wanted and not reaches_corners:
        found.append(
            f"The runs lie at only {places} distinct places, so in the corners of their ranges the error may be "
            f"several times the stated one. Add runs, up to {wanted} places at least."
        )
    return found


def _groups(unit: Floats) -> Ints:
    """A number for each run, which it shares with its twins, and with its block in a design like Saltelli's."""
    twins = sites(unit)
    runs = np.arange(len(unit))
    partners = [twins]
    for column in unit.T:  # the runs of a block hand their values on to each other
        _, first, inverse = np.unique(column, return_index=True, return_inverse=True)
        is_rare = np.bincount(inverse)[inverse] <= _LARGEST_BLOCK * len(unit)
        partners.append(np.where(is_rare, first[inverse], runs))
    ends = np.tile(runs, len(partners)), np.concatenate(partners)
    _, blocks = connected_components(sparse.coo_array((np.ones(len(ends[0])), ends), (len(unit),) * 2), directed=False)
    are_small = np.bincount(blocks).max() <= _LARGEST_BLOCK * len(unit)
    # The rows of a grid are linked too. Unlike blocks, they have no more values on some axis than there are rows.
    are_rows = min(len(np.unique(column)) for column in unit.T) <= blocks.max() + 1
    return blocks if are_small and not are_rows else twins


def _inner_levels(unit: Floats, groups: Ints) -> list[list[Ints]]:
    """For each axis whose values come again and again: the runs on each level but the outer two, in rising order."""
    axes: list[list[Ints]] = []
    for column in unit.T:
        level = sites(column[:, None])
        rising = sorted(np.unique(level), key=lambda run: column[run])
        inner: list[Ints] = [np.flatnonzero(level == run) for run in rising[1:-1]]
        inner = [runs for runs in inner if len(runs) <= _LARGEST_LEVEL * len(unit)]
        if inner and 2 * len(rising) <= len(np.unique(groups)):
            axes.append(inner)
    return axes


def _chain(points: Floats) -> Ints:
    """A path from each point to the nearest that is left. Dealt out along it, neighbours go to different folds."""
    chain: list[int] = []
    remaining = list(range(len(points)))
    while remaining:
        last = points[chain[-1] if chain else 0]
        chain.append(remaining.pop(int(np.linalg.norm(points[remaining] - last, axis=1).argmin())))
    return np.array(chain, dtype=np.int64)
