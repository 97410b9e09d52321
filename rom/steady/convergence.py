"""When a search for a steady state may end, and by which rule."""

from dataclasses import dataclass, field

import numpy as np

from rom.notation import scientific
from rom.runtime.control import checkpoint, report

RESIDUAL = 1e-9  # the share by which an explicit step still changes the state, as a root mean square
# A limiter can keep the residual up. It has stalled when so many steps do not halve it, and that will do if it is small
# and each of them changes the state by less than so much.
_WINDOW, _SMALL, _STILL = 30, 1e-5, 1e-4


@dataclass(eq=False)
class ConvergenceMonitor:
    most: int  # steps
    telling: bool = field(default=False, repr=False)  # of its progress
    residuals: list[float] = field(default_factory=list)
    rule: str = ""  # empty while it has not settled
    _changes: list[float] = field(default_factory=list)

    def goes_on(self, residual: float, change: float) -> bool:
        """`change` is the share by which the last step changed the state."""
        checkpoint()
        self.residuals.append(residual)
        self._changes.append(change)
        if self.telling:
            report("settling", len(self.residuals), error=residual)
        stalled = len(self.residuals) > _WINDOW and residual > 0.5 * max(self.residuals[-_WINDOW:])
        if residual <= RESIDUAL:
            self.rule = f"the residual fell below {scientific(RESIDUAL)}"
        elif stalled and residual <= _SMALL and max(self._changes[-_WINDOW:]) <= _STILL:
            self.rule = f"the state stopped changing, with the residual at {scientific(residual)}"
        return not self.rule and len(self.residuals) <= self.most and bool(np.isfinite(residual))
