"""The online phase in plain NumPy, as in section 3.5 of the paper. `kernel.py` is tested against it.

The paper's ℒ is minus our increment. It is evaluated on the whole grid here, and read at the magic points. The kernel
evaluates it at those points alone, which is where the time is saved.
"""

import numpy as np
from scipy.linalg import solve_triangular

from rom.arrays import Floats
from rom.cases.case import Case
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.pieces import BoxModel


def solve_global(case: Case, mu: Floats, initial: Floats, phi: Floats, eim: Interpolation) -> Floats:
    """u_RB at the last step, for a basis φ (N, n) and an interpolation that all fields share."""
    theta = eim.functions @ phi.T  # Π q_m = Σ_i θ_i^m φ_i
    alpha = initial @ phi.T  # u_RB^0 = Π u^0
    for k in range(case.steps):
        u = alpha @ phi  # u_RB^k = Σ_i α_i^k φ_i
        tau = -case.increment(u, mu, k)[:, eim.points]  # τ_m(ℒ[u_RB^k])
        sigma = solve_triangular(eim.matrix, tau.T, trans="T").T  # I[ℒ] = Σ_m σ_m q_m equals ℒ at those points
        alpha = alpha - sigma @ theta  # α_i^{k+1} = α_i^k − Σ_m σ_m θ_i^m
    return alpha @ phi


def solve_in_windows(case: Case, mu: Floats, start: Floats, model: BoxModel) -> Floats:
    """The same with a basis for each window of time. Its `update` holds the triangular solve and θ in one matrix."""
    alpha, k = start, 0
    for window in model.window_models:
        alpha = alpha @ window.entry
        for _ in range(window.steps):
            u = np.tensordot(alpha, window.basis.matrix(), 1)
            alpha[:-1] += case.increment(u, mu, k)[:, window.cells].ravel() @ window.update
            k += 1
    return np.tensordot(alpha, window.basis.matrix(), 1)
