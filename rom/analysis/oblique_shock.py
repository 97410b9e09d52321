"""The exact solution of a steady case in which a uniform supersonic stream meets a ramp."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.equations.euler2d import Euler2D
from rom.schemes.mesh_boundaries import wall_edges

_ALIKE = 1e-7


@dataclass(frozen=True, eq=False)
class ObliqueShock:
    corner: Floats
    direction: Floats  # of the shock, from the corner
    side: float  # 1 if the gas ahead of it lies on its left
    ahead: Floats  # conserved
    behind: Floats
    until = np.inf

    def states(self, points: Floats, time: float) -> Floats:
        is_ahead = self.side * ((points - self.corner) @ [-self.direction[1], self.direction[0]]) > 0
        return np.where(is_ahead, self.ahead[:, None], self.behind[:, None])

    def positions(self, time: float) -> list[tuple[str, float]]:
        return []


def weak_shock_angle(mach: float, turn: float, gamma: float) -> float | None:
    """From  tan θ = 2 cot β (M² sin² β − 1) / (M² (γ + cos 2β) + 2).  None if the shock detaches."""
    angles = np.linspace(np.arcsin(1 / mach), np.pi / 2, 20_000)
    turns = np.arctan(
        2 / np.tan(angles) * (mach**2 * np.sin(angles) ** 2 - 1) / (mach**2 * (gamma + np.cos(2 * angles)) + 2)
    )
    weak = slice(int(turns.argmax()))
    return float(np.interp(turn, turns[weak], angles[weak])) if turn < turns.max() else None


def oblique_shock(case: Case, mu: Floats) -> ObliqueShock | None:
    """None unless all walls form one floor along the stream and one ramp, and every inflow is that stream."""
    stream = case.free_stream(mu[None])
    if not isinstance(case.equation, Euler2D) or stream is None or case.source:
        return None
    mesh, start = case.mesh, case.initial_states(mu[None])
    gamma = float(np.ravel(case.physics_at(mu[None])["gamma"])[0])
    rho, *velocity, pressure = np.ravel(stream)
    ahead = np.array(case.equation.to_conserved([rho, *velocity, pressure], {"gamma": gamma}))
    uniform = all(
        np.allclose(case.inflow_states(side, start, mu[None], np.zeros(999))[0].T, ahead) for side in case.inflow
    )
    walls, speed = wall_edges(mesh, case.openings), float(np.hypot(*velocity))
    if not (uniform and len(walls) and (mach := speed / np.sqrt(gamma * pressure / rho)) > 1):
        return None
    along, normals = np.divide(velocity, speed), mesh.outward(walls)
    normals /= np.hypot(*normals.T)[:, None]
    ramp, floor = normals @ along > _ALIKE, np.abs(normals @ along) <= _ALIKE
    joined = len(np.unique(walls)) == len(walls) + 1
    if not (joined and ramp.any() and (ramp | floor).all()) or np.ptp(normals[ramp], axis=0).max() > _ALIKE:
        return None
    nodes, turn = mesh.points[walls[ramp].ravel()], float(np.arcsin(normals[ramp][0] @ along))
    corner, side = nodes[(nodes @ along).argmin()], -np.sign(normals[ramp][0] @ [-along[1], along[0]])
    past_the_ramp = (mesh.points[walls[floor]] @ along > corner @ along + _ALIKE).any()
    if past_the_ramp or (angle := weak_shock_angle(mach, turn, gamma)) is None:
        return None

    def turned(by: float) -> Floats:
        return np.cos(by) * along + np.sin(by) * side * np.array([-along[1], along[0]])

    square = (mach * np.sin(angle)) ** 2
    density, pressure = (
        rho * (gamma + 1) * square / ((gamma - 1) * square + 2),
        pressure * (2 * gamma * square - gamma + 1) / (gamma + 1),
    )
    behind = [density, *turned(turn) * speed * np.cos(angle) / np.cos(angle - turn), pressure]
    return ObliqueShock(
        corner, turned(angle), float(side), ahead, np.array(case.equation.to_conserved(behind, {"gamma": gamma}))
    )
