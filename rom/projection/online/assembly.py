"""The small matrices that take a state into a window: at the start, and from the window before."""

import numpy as np

from rom.arrays import Floats
from rom.cases.norm import Norm
from rom.models.basis import Basis
from rom.projection.online.interpolation import Interpolation


def norm_factor(matrix: Floats) -> Floats:
    """A narrow F with |x @ F| = |x @ matrix| for every x."""
    return np.transpose(np.linalg.qr(matrix.T, mode="r")) if matrix.size else matrix[:, :0]


def _enter(source: Floats, basis: Basis, scales: Floats) -> tuple[Floats, Floats]:
    """Project an affine family of states (its constant part last). Returns the map, and what it loses."""
    target = (basis.matrix() / scales[:, None]).reshape(len(basis.modes) + 1, -1)
    shifted = (source / scales[:, None]).reshape(len(source), -1)
    shifted[-1] -= target[-1]
    entry = np.zeros((len(source), len(target)))
    entry[:, :-1], entry[-1, -1] = shifted @ target[:-1].T, 1.0
    return entry, shifted - entry[:, :-1] @ target[:-1]


def initial_entry(initial: Interpolation, basis: Basis, norm: Norm) -> tuple[Floats, Floats]:
    """The map from the sampled initial data to coordinates, and the factor of its projection error."""
    fields, count = len(norm.scales), len(initial)
    source = np.zeros((fields * count + 1, fields, len(basis.groups)))
    cardinal = initial.weights() @ initial.functions
    for field in range(fields):
        source[field * count : (field + 1) * count, field] = cardinal
    source[-1] = norm.background[:, None]
    entry, lost = _enter(source, basis, norm.scales)
    return entry, norm_factor(lost)
