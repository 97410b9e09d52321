"""An empirical interpolation:  I[v] = Σ σ_m q_m,  with σ such that I[v] = v at the magic points."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from rom.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Interpolation:
    points: Ints  # (M,) in the order in which they were picked
    functions: Floats  # (M, n)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def matrix(self) -> Floats:
        """q_m at point j, in row m and column j: upper triangular with a unit diagonal."""
        return self.functions[:, self.points]

    def weights(self) -> Floats:
        """σ = (values at the points) @ weights."""
        return solve_triangular(self.matrix, np.eye(len(self)), unit_diagonal=True)

    def leading(self, count: int) -> "Interpolation":
        return Interpolation(self.points[:count], self.functions[:count])

    def __call__(self, values: Floats) -> Floats:
        return values[..., self.points] @ self.weights() @ self.functions
