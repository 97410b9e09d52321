"""Chebyshev polynomials of bounded total degree on a box. Lower degrees come first, so a basis holds all lower ones."""

import itertools
import math
from functools import cache

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.parameters.box import Box

_DETERMINED = 0.01  # the root mean square of what a term adds to the earlier ones, at the points


def term_count(box: Box, degree: int) -> int:
    return math.comb(box.dimension + degree, degree)


def highest_degree(box: Box, terms: float, most: int) -> int:
    """With no more than so many terms."""
    return max((d for d in range(most + 1 if box.dimension else 1) if term_count(box, d) <= terms), default=0)


@cache
def _exponents(dimension: int, degree: int) -> Ints:
    """(terms, dimension)."""
    choices = (c for d in range(degree + 1) for c in itertools.combinations_with_replacement(range(dimension), d))
    return np.array([[choice.count(axis) for axis in range(dimension)] for choice in choices], dtype=np.int64, ndmin=2)


def chebyshev(box: Box, degree: int, mus: Floats) -> Floats:
    """(samples, terms). Within the box, each lies between −1 and 1."""
    if len(mus) == 1 and box.dimension and not box.logarithmic:
        return _chebyshev_of_one(box, degree, mus[0])
    single = np.ones((degree + 2, box.dimension, len(mus)))
    z = (2 * box.unit(mus) - 1).T
    single[1] = z
    for k in range(1, degree):
        single[k + 1] = 2 * z * single[k] - single[k - 1]
    return single[_exponents(box.dimension, degree), np.arange(box.dimension)].prod(axis=1).T


def _chebyshev_of_one(box: Box, degree: int, mu: Floats) -> Floats:
    """Plain Python is quicker for one sample, and a slider's move asks this of every frame."""
    single = []
    for value, low, high in zip(mu.tolist(), box.low.tolist(), box.high.tolist(), strict=True):
        if high > low:
            z = 2 * ((value - low) / (high - low)) - 1
            row = [1.0, z]
            for _ in range(1, degree):
                row.append(2 * z * row[-1] - row[-2])
            single.append(row)
    return np.multiply.reduce(np.array(single)[np.arange(len(single)), _exponents(len(single), degree)], 1)[None]


def determined(polynomials: Floats) -> Bools:
    """The terms that these points tell from the earlier ones, by Gram and Schmidt.

    On n levels of an axis, those are its powers below n. Where parameters vary one at a time, they are no products.
    """
    basis = np.empty((len(polynomials), 0))
    kept = np.zeros(polynomials.shape[1], dtype=bool)
    for term, column in enumerate(polynomials.T):
        for _ in range(2):  # the second pass removes the round-off of the first
            column = column - basis @ (column @ basis)
        length = np.linalg.norm(column)
        if length > _DETERMINED * math.sqrt(len(column)):
            kept[term] = True
            basis = np.column_stack([basis, column / length])
    return kept


@cache
def _at_centre(dimension: int, terms: int) -> Floats:
    degree = next(degree for degree in itertools.count() if math.comb(dimension + degree, degree) > terms)
    return np.round(np.cos(0.5 * np.pi * _exponents(dimension, degree))).prod(axis=1)[1 : terms + 1]


def centred(box: Box, polynomials: Floats, terms: int) -> Floats:
    """P_m(μ) − P_m(centre) for m from 1 to `terms`."""
    return polynomials[:, 1 : terms + 1] - _at_centre(box.dimension, terms)
