"""When a search for a steady state may end, and by which rule."""

from dataclasses import dataclass, field

import numpy as np

from rom.notation import scientific
from rom.runtime.control import checkpoint, report

RESIDUAL = 1e-9  # the share by which an explicit step still changes the state, as a root mean square

# A limiter can keep the residual up. A stalled search will do if its residual is small and its state is at rest.
_WINDOW = 30  # it has stalled when so many steps do not halve the residual
_SMALL_RESIDUAL = 1e-5
_SMALL_CHANGE = 1e-4  # in each of those steps


@dataclass(eq=False)
class ConvergenceMonitor:
    max_steps: int
    reports_progress: bool = field(default=False, repr=False)
    residuals: list[float] = field(default_factory=list)
    rule: str = ""  # by which it converged; empty until then
    cautions: list[str] = field(default_factory=list)  # where the state that it found may not be the only one
    _changes: list[float] = field(default_factory=list)

    def goes_on(self, residual: float, change: float) -> bool:
        """`change` is the share by which the last step changed the state."""
        checkpoint()
        self.residuals.append(residual)
        self._changes.append(change)
        if self.reports_progress:
            report("settling", len(self.residuals), error=residual)

        if residual <= RESIDUAL:
            self.rule = f"the residual fell below {scientific(RESIDUAL)}"
        elif residual <= _SMALL_RESIDUAL and self._has_stalled() and self._is_at_rest():
            self.rule = f"the state stopped changing, with the residual at {scientific(residual)}"

        if self.rule or not np.isfinite(residual):
            return False
        return len(self.residuals) <= self.max_steps

    def _has_stalled(self) -> bool:
        return len(self.residuals) > _WINDOW and self.residuals[-1] > 0.5 * max(self.residuals[-_WINDOW:])

    def _is_at_rest(self) -> bool:
        return max(self._changes[-_WINDOW:]) <= _SMALL_CHANGE
