"""The [random] fields of a case file, by the expansion of Karhunen and Loève.

Its modes are the eigenfunctions of the covariance over the domain, each times the root of its eigenvalue. The leading
ones keep the most variance that so many terms can.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.definitions import RandomField
from rom.cases.keys import Table
from rom.errors import CaseError
from rom.geometry.domain import Domain
from rom.parameters.parameters import Parameter
from rom.runtime import limits

# Of the distance over the length. Matérn's is that of smoothness 3/2.
_CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {
    "gaussian": lambda r: np.exp(-0.5 * r**2),
    "matern": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
    "exponential": lambda r: np.exp(-r),
}
_GRID_POINTS = {1: 513, 2: 65}  # along each axis, by dimension
_QUADRATURE_POINTS = {1: 400, 2: 32}
_NEGLIGIBLE = 1e-12  # of the largest eigenvalue
_REACH = 4.0  # standard deviations. Beyond them lies a thousandth of a term's variance


def read_field(name: str, content: Any, domain: Domain) -> RandomField:
    from scipy.spatial.distance import cdist  # slow to import

    table = Table(content, f"[random] {name}:", ("std", "length", "terms", "covariance"))
    std, length = table.number("std", positive=True), table.number("length", positive=True)
    terms = table.count("terms", 1, limits.PARAMETERS)
    correlation = _CORRELATIONS[table.choice("covariance", _CORRELATIONS, "gaussian")]
    corners, points, weights = domain.quadrature(_QUADRATURE_POINTS[domain.dimension])

    # Nyström's method: the eigenproblem at the points of a quadrature, and the integral equation in between.
    roots = np.sqrt(weights)
    eigenvalues, vectors = np.linalg.eigh(roots[:, None] * correlation(cdist(points, points) / length) * roots)
    useful = np.count_nonzero(eigenvalues > _NEGLIGIBLE * eigenvalues[-1])
    if terms > useful:
        raise CaseError(f"{table.place('terms')} is {terms}, but {useful} keep all of its variance. Give at most that.")
    eigenvalues, vectors = eigenvalues[::-1][:terms], vectors[:, ::-1][:, :terms]
    axes = [np.linspace(low, high, _GRID_POINTS[domain.dimension]) for low, high in corners.T]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    from_points = correlation(cdist(points, grid.reshape(-1, domain.dimension)) / length)
    modes = std * (roots[:, None] * vectors / np.sqrt(eigenvalues)).T @ from_points
    modes *= np.where(modes[:, :1] < 0, -1, 1)  # a sign is arbitrary, and should be the same on every machine
    return RandomField(name, corners, modes.reshape(terms, *grid.shape[:-1]), min(float(eigenvalues.sum()), 1.0))


def term_parameters(field: RandomField) -> dict[str, Parameter]:
    standard = {"distribution": "normal", "mean": 0.0, "std": 1.0}
    return {term: Parameter(-_REACH, _REACH, distribution=standard, random_field=field.name) for term in field.terms}
