"""The error indicator of Crisovan, Torlo, Abgrall and Tokareva, with the initial error added:

    η_0 = |u_0 − Π u_0|,    η_k = C η_{k−1} + Σ_m |θ_m| |q'_m| + |Δt R_k|.

θ are the coefficients of the extra interpolation functions q', R is the part of the interpolated
increment that the basis cannot hold, and C = 1 + bΔt stands for the scheme's Lipschitz constant.
"""

import numpy as np

from rom.arrays import Floats
from rom.cases.norm import LEAST_NORM
from rom.projection.online.pieces import BoxModel


def growth_factor(speed: float, step: float, steps: int) -> float:
    """C, with b the fastest wave. bT has a length's unit, so a cap keeps long domains from inflating it."""
    return 1.0 + min(speed * step, 3.0 / steps)


def indicator(box_model: BoxModel, growth: float, start: Floats, increments: Floats, norms: Floats) -> Floats:
    """η over the norm of the reduced solution, (samples, steps + 1). A failed solve gives infinity."""
    added = np.empty_like(norms)
    with np.errstate(all="ignore"):
        added[:, 0] = np.linalg.norm(start @ box_model.initial_residual, axis=1)
        for window_model, end in zip(box_model.window_models, box_model.ends.tolist(), strict=True):
            sampled = increments[:, end - window_model.steps : end, : len(window_model.update)]
            outside, terms = sampled @ window_model.residual, added[:, end - window_model.steps + 1 : end + 1]
            np.sqrt(np.vecdot(outside, outside), out=terms)
            if window_model.extra.size:
                terms += np.abs(sampled @ window_model.extra).sum(axis=2)
        powers = growth ** np.arange(added.shape[1])
        relative = box_model.calibration * powers * np.cumsum(added / powers, axis=1) / np.maximum(norms, LEAST_NORM)
    return np.where(np.isfinite(relative), relative, np.inf)
