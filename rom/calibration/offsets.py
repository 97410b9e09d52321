"""Whether a gauge reads too high or too low throughout, as one with a wrong zero does.

The parameters take up what they can of an offset, so the posterior's residuals need not show it. A further fit leaves
the level of each series free, and so heeds only its shape.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.calibration.likelihood import FEWEST_FOR_OFFSET, ShapeMisfit
from rom.calibration.tempering import Particles, Target

_CLEAR = 3  # standard deviations of an offset


class Offsets(NamedTuple):
    sizes: dict[str, float]  # by the name of a series, how much too high it reads
    samples: Floats  # (draws, parameters), if each series may have an offset


def of_shapes(target: Target) -> Target | None:
    """None if no series is long enough to have a shape."""
    misfits = {kind: ShapeMisfit.like(misfit) for kind, misfit in target.misfits.items()}
    return replace(target, misfits=misfits) if any(misfit.shapes for misfit in misfits.values()) else None


def find_offsets(target: Target, particles: Particles, usual_residuals: Floats) -> Offsets:
    """The `particles` are those of the target `of_shapes`, and the `usual_residuals` those of the posterior."""
    observations, sizes = target.predictor.observations, {}
    for series, rows in zip(observations.series, observations.rows, strict=True):
        misfit = target.misfits[series.kind].within(rows)
        if len(misfit.rows) < FEWEST_FOR_OFFSET or not misfit.has_extent:
            continue
        settings = particles.settings[:, list(target.misfits).index(series.kind)]
        residuals, usual = particles.residuals[:, misfit.rows], usual_residuals[:, misfit.rows]
        offsets = residuals.mean(axis=1)
        # Noise averages out along a series. A discrepancy and the model's error need not.
        of_noise = np.mean(misfit.noise(settings) ** 2) / len(misfit.rows)
        of_misfit = np.mean(misfit.discrepancy(settings) ** 2) + np.mean(misfit.model_error**2)
        is_clear = abs(offsets.mean()) > _CLEAR * np.sqrt(offsets.var() + of_noise + of_misfit)
        fits_better = residuals.var(axis=1).min() < np.mean(usual**2, axis=1).min()
        if is_clear and fits_better:
            sizes[series.name] = float(offsets.mean())
    return Offsets(sizes, target.parameters(particles.places))
