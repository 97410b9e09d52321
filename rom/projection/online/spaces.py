"""The spaces of a global model, and the window that any leading part of them makes."""

from dataclasses import dataclass, replace

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.models.basis import Basis
from rom.projection.online.assembly import initial_entry, norm_factor
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.pieces import BoxModel, WindowModel

EXTRA_FUNCTIONS = 10  # of the indicator


@dataclass(frozen=True, eq=False)
class Space:
    """Spatial modes and an interpolation of the increment, for one field or shared by all."""

    modes: Floats  # (N, n), orthonormal, the weightiest first
    interpolation: Interpolation
    points: int  # how many of its functions the model uses; the next ones serve the indicator

    def leading(self, modes: int | None, points: int | None) -> "Space":
        return replace(self, modes=self.modes[:modes], points=min(self.points, points or self.points))

    def operators(self) -> tuple[Floats, Floats, Floats]:
        """A window's update, residual and extra matrices for one field, with a row per magic point."""
        interpolation = self.interpolation.leading(self.points + EXTRA_FUNCTIONS)
        weights = interpolation.weights()
        used, extra = np.split(interpolation.functions, [self.points])
        projected = used @ self.modes.T
        return (
            weights[:, : self.points] @ projected,
            weights[:, : self.points] @ norm_factor(used - projected @ self.modes),
            weights[:, self.points :] * np.linalg.norm(extra, axis=1),
        )


def global_box_model(case: Case, norm: Norm, initial: Interpolation, spaces: tuple[Space, ...]) -> BoxModel:
    """One space serves every field; otherwise there is one for each."""
    (fields, n), copies, scales = case.shape, len(case.fields) // len(spaces), norm.scales
    points = [space.interpolation.points[: space.points + EXTRA_FUNCTIONS] for space in spaces] * copies
    cells = np.unique(np.concatenate(points))
    cells = cells if len(cells) else np.arange(1)  # nothing moves, but the kernel needs a cell
    operators = [space.operators() for space in spaces] * copies

    def block_diagonal(blocks: tuple[Floats, ...]) -> Floats:
        columns = np.cumsum([0, *(block.shape[1] for block in blocks)])
        out = np.zeros((fields, len(cells), columns[-1]))
        for field, block in enumerate(blocks):
            rows = np.searchsorted(cells, points[field])
            out[field, rows, columns[field] : columns[field + 1]] = block / scales[field]
        return out.reshape(fields * len(cells), -1)

    update, residual, extra = map(block_diagonal, zip(*operators, strict=True))
    modes, first = np.zeros((update.shape[1], fields, n)), 0
    for field, space in enumerate(spaces * copies):
        modes[first : first + len(space.modes), field] = space.modes * scales[field]
        first += len(space.modes)
    basis = Basis(np.zeros(case.shape) + norm.background[:, None], modes, np.arange(n))
    entry, lost = initial_entry(initial, basis, norm)
    return BoxModel(case.parameters.box, (WindowModel(case.steps, basis, entry, cells, update, residual, extra),), lost)
