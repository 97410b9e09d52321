"""What a flood's mesh and sides may do that the author of its case did not mean."""

import ast

import numpy as np

from rom.arrays import Floats
from rom.cases.definitions import Terrain
from rom.cases.flood import FloodCase
from rom.cases.formula import Formula
from rom.cases.ridges import Relief, gap_caution
from rom.geometry.mesh import Mesh
from rom.schemes.flood.stages import Ground, Ridges

_FELT_SHARE = 0.1  # of the mesh's length. A shorter drawdown is left to the user
_FEWEST_NODES, _MISSED_SHARE = 10, 0.02  # of the place where a source acts, and of its volume
# In a triangle, by the weights of its corners: the middles of its nine parts.
_SPOTS = (
    np.array([[7, 1, 1], [1, 7, 1], [1, 1, 7], [4, 4, 1], [4, 1, 4], [1, 4, 4], [5, 2, 2], [2, 5, 2], [2, 2, 5]]) / 9
)


def flood_cautions(case: FloodCase) -> list[str]:
    """In the middle of its ranges."""
    mu, said = case.parameters.box.centre, []
    (state,), ridges = case.initial_states(mu[None]), case.ridges(mu)
    if ridges and case.bed:
        said.append(_gap_caution(case, case.bed, mu, ridges))
    free = [side for side, kind in case.sides.items() if kind == "outflow" and side not in case.slopes]
    if free and case.manning and (discharge := sum(case.discharges(mu))) > 0:
        ground, g = case.ground(mu, state, None), np.ravel(case.physics_at(mu[None])["gravity"])[0]
        said += [_drawdown_caution(case.mesh, side, ground, g, discharge) for side in free]
    if "depth" in case.source:
        said.append(_source_caution(case, case.source["depth"], mu, state))
    return list(filter(None, said))


def _gap_caution(case: FloodCase, bed: Formula, mu: Floats, ridges: Ridges) -> str:
    resampled = [own for own in bed.definitions.values() if isinstance(own, Terrain) and own.nodes.size]
    if resampled:  # its cells are too coarse to tell
        return next(filter(None, (own.gap for own in resampled)), "")
    return gap_caution(case.mesh, case.bed_at(mu), ridges, Relief(bed, case.parameters.named(mu)).tops)


def _source_caution(case: FloodCase, source: Formula, mu: Floats, state: Floats) -> str:
    """A source is taken at the nodes, and so one that is about as small as a cell brings the wrong volume."""
    mesh = case.mesh
    stops, paces = case.timetable(mu, state)
    wettest = float(np.append(0.0, stops)[paces.argmax() : paces.argmax() + 2].mean())
    known = case.parameters.named(mu) | {"t": wettest}
    if source.names.isdisjoint(mesh.coordinates) or not source.names <= {*known, *mesh.coordinates}:
        return ""
    source = source.lenient()
    x, y = np.einsum("sc,tcd->dst", _SPOTS, mesh.points[mesh.triangles])
    fine = np.nan_to_num(source(known | {"x": x, "y": y, "r": np.hypot(x, y)}))
    at_nodes = source(known | mesh.coordinates) @ mesh.volumes
    missed = abs(at_nodes - fine.mean(axis=0) @ mesh.areas)
    conditions = (node for node in ast.walk(source.tree) if isinstance(node, ast.Compare | ast.BoolOp))
    places = (source.part(node)(known | mesh.coordinates) for node in conditions)
    is_small = any(np.ndim(place) and np.count_nonzero(place) < _FEWEST_NODES for place in places)
    if not is_small and missed <= _MISSED_SHARE * np.abs(fine).mean(axis=0) @ mesh.areas:
        return ""
    return (
        "[source] depth changes within a few cells of the mesh, so the volume that it brings may be far off. For water "
        "that enters at one place use [inlets], which is exact on any mesh. Otherwise refine the mesh there."
    )


def _drawdown_caution(mesh: Mesh, side: str, ground: Ground, g: float, discharge: float) -> str:
    """If a slow river falls off the edge there. That lowers it for about 0.7 h / S upstream (Samuels, 1989)."""
    nodes = mesh.side_cells(side)
    if ground.outside_depth[nodes].any():
        return ""
    outward = mesh.outward(mesh.sides[side]).sum(axis=0)
    along = mesh.points @ outward / (np.hypot(*outward) or 1.0)
    length = np.ptp(along)
    upstream = along < along.min() + _FELT_SHARE * length
    slope = (ground.bed[upstream].min() - ground.bed[nodes].min()) / ((1 - _FELT_SHARE) * length or 1.0)
    roughness, per_width = np.sqrt(ground.friction[nodes].mean() / g), discharge / mesh.side_length(side)
    if slope <= 0 or roughness == 0:
        return ""
    normal_depth = (roughness * per_width / np.sqrt(slope)) ** 0.6
    is_slow = normal_depth > np.cbrt(per_width**2 / g)
    if not is_slow or 0.7 * normal_depth / slope < _FELT_SHARE * length:
        return ""
    return (
        f"At '{side}' the river falls off the edge, which lowers it far upstream. For it to leave at its normal depth, "
        f"add [outflow.{side}] with the slope of its bed there, as in slope = {slope:.1g}."
    )
