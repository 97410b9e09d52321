"""One step of shallow water on the median dual of a mesh, by MUSCL-Hancock.

Every term vanishes in a lake at rest. A node gives no more water than it has, so depths stay at or above zero and the
volume is kept. Friction is implicit, since in a thin sheet it would otherwise set the step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.equations.equation import State, advanced, difference
from rom.equations.shallow_water2d import THIN, ShallowWater2D
from rom.geometry.mesh import Mesh
from rom.schemes.flood import sides
from rom.schemes.flood.faces import Crossing, Ridge, Water, crossing, cube_root, slope_pressure
from rom.schemes.flood.sides import Given, Through
from rom.schemes.limiters import LIMITERS
from rom.schemes.mesh_boundaries import half_edges, wall_edges
from rom.schemes.mesh_reconstruction import SlopedNode, face_states
from rom.schemes.mesh_stages import columns, groups, over_nodes
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Link, Local, Pipeline, Stage
from rom.schemes.scheme import Scheme

AHEAD = "ahead"  # the water half a step later, and then its slopes
GROUND, WATER = "ground", "water"  # the first is given for a whole solve; the second ends with the `pace`
RIDGE = "ridge"  # on the edges, and given for a whole solve too
SUMS = ("leaving", "sides", "gain")  # the buffers that start each step at zero
FIELDS = 3  # the first rows of the state. Further ones add up the depths that have entered and left
GAUSS_POINTS = 0.5 - 12**-0.5, 0.5 + 12**-0.5  # shares of a step
NO_CREST = -1e300
_NEIGHBOURS = 6  # the nearest, from which a node takes its gradient

Inflow = Callable[[Mapping[str, Any], Coefficients], Given]  # of the position
Values = list[list[Any]]


class Ground(NamedTuple):
    bed: Any
    friction: Any  # g n²
    outside_depth: Any  # the water that stays as it is beyond an open side
    outside_velocity_x: Any
    outside_velocity_y: Any
    crest: Any  # the highest on the node's edges


class Ridges(NamedTuple):
    """For each edge of a mesh."""

    crests: Floats  # NO_CREST where there is none
    lengths: Floats  # as in a `Ridge`


class Inlet(NamedTuple):
    nodes: Ints
    shares: Floats  # of the water, which add up to 1
    discharge: Callable[[Coefficients], Any]


class Drivers(NamedTuple):
    """All that brings water or takes it."""

    source: Local | None
    openings: Mapping[str, Inflow | None]  # the sides that are no walls, with their inflows or slopes
    inlets: Sequence[Inlet] = ()

    @property
    def has_passages(self) -> bool:
        return bool(self.openings or self.inlets)

    @property
    def tallies(self) -> int:
        """Pairs of what has entered and what has left: through sides and inlets, and by the source."""
        return self.has_passages + (self.source is not None)


def _over_the_step(rate: Callable[[Coefficients], Any], c: Coefficients) -> Any:
    """Its mean, by Gauss's rule."""
    early, late = (rate(replace(c, time=c.time + share * c.step)) for share in GAUSS_POINTS)
    if isinstance(early, Mapping):
        return {name: 0.5 * (early[name] + late[name]) for name in early}
    return 0.5 * (early + late)


class FloodScheme:
    def __init__(self, mesh: Mesh, scheme: Scheme, drivers: Drivers, has_ridges: bool) -> None:
        self._mesh, self._scheme, self._drivers, self._has_ridges = mesh, scheme, drivers, has_ridges
        self._source, self._openings = drivers.source, drivers.openings
        self._equation = ShallowWater2D()
        self.stages_for_pace = [self._water_stage(), *self._inflow_pace_stages()]

    def pipeline(self, coefficients: Coefficients) -> Pipeline:
        """After the `stages_for_pace`, which need no Δt, the largest pace tells how long the step may be."""
        mesh = self._mesh
        first, second = mesh.edges[0].T
        nodes, edges = np.arange(mesh.cells), np.arange(len(first))
        lengths = np.hypot(*mesh.dual_normals.T)
        units = columns(mesh.dual_normals / lengths[:, None])
        offsets = columns(mesh.points[second] - mesh.points[first])
        position = list(mesh.coordinates.values()) if self._source else []

        def both_ends(buffer: str) -> list[Link]:
            return [(buffer, first), (buffer, second)]

        stages = list(self.stages_for_pace)
        if self._scheme.order == 2:
            neighbours, weights = _gradient_stencils(mesh)
            reads = [(GROUND, nodes), (WATER, nodes), *((WATER, column) for column in neighbours.T)]
            stages.append(Stage(self._predict, reads, [(AHEAD, nodes)], [*columns(weights), *position]))
        ridges = [(RIDGE, edges)] if self._has_ridges else []
        stages += [
            Stage(self._flux, [*both_ends(self._middle), *ridges], [("flux", edges)], [*units, lengths, *offsets]),
            Stage(_leaving, [("flux", edges)], both_ends("leaving")),
            *self._side_stages(),
            *map(self._inlet_stage, self._drivers.inlets),
            over_nodes(mesh, _supply, [STATE, "leaving", "sides"], "supply", [mesh.volumes]),
            Stage(_exchange, [("flux", edges), *both_ends("supply")], both_ends("gain"), units),
            over_nodes(
                mesh,
                self._balance,
                reads=[STATE, self._middle, GROUND, "gain", "sides", "supply"],
                target=CHANGE,
                geometry=[1 / mesh.volumes, *position],
            ),
        ]
        state_rows = FIELDS + 2 * self._drivers.tallies
        buffers = {
            STATE: state_rows,
            GROUND: len(Ground._fields),
            RIDGE: len(Ridge._fields) * self._has_ridges,
            WATER: 5,
            AHEAD: 12,
            "flux": len(Crossing._fields),
            "supply": 1,
        }
        buffers |= dict(zip(SUMS, (1, len(Through._fields), 3), strict=True)) | {CHANGE: state_rows}
        return Pipeline(mesh.cells, buffers, stages, coefficients)

    @property
    def _middle(self) -> str:
        """The buffer of the water in the middle of the step."""
        return AHEAD if self._scheme.order == 2 else WATER

    def _water_stage(self) -> Stage:
        """A node's pace is how often in a unit of time its fastest wave crosses its cell."""
        mesh = self._mesh
        perimeters = np.bincount(mesh.edges[0].ravel(), np.repeat(np.hypot(*mesh.dual_normals.T), 2))
        perimeters += np.bincount(
            mesh.outline.ravel(), np.repeat(np.hypot(*mesh.outward(mesh.outline).T) / 2, 2), mesh.cells
        )

        def water(values: Values, geometry: list[Any], c: Coefficients) -> list[State]:
            u, ground = values[0][:FIELDS], Ground(*values[1])
            depth = np.where(u[0] > THIN, u[0], 0.0)
            _, vx, vy = self._equation.to_primitive(u, c.physics)
            own = Water(depth, vx, vy, ground.bed + depth)
            return [[*own, _speed(own, c) * geometry[0] + _nan_if_any_is(u)]]

        return over_nodes(mesh, water, [STATE, GROUND], WATER, [perimeters / (2 * mesh.volumes)])

    def _inflow_pace_stages(self) -> list[Stage]:
        """What enters may be far faster than what is there, as on dry land."""
        mesh, stages = self._mesh, []
        for side, inflow in self._openings.items():
            if inflow is None:
                continue

            def pace(
                values: State, unit: State, place: Mapping[str, Any], c: Coefficients, inflow: Inflow = inflow
            ) -> State:
                inside, volume = Water(*values[:4]), place["volume"]
                given = inflow({**place, "bed": inside.bed}, c)
                if "slope" in given:  # nothing enters there
                    return [0.0] * 5
                outside = sides.outside_water(inside, given, unit, c.physics["gravity"])
                return [0.0, 0.0, 0.0, 0.0, _speed(outside, c) / volume + _nan_if_any_is(list(given.values()))]

            stages.append(half_edges(mesh, mesh.sides[side], pace, [WATER], WATER, {"volume": mesh.volumes}))
        return stages

    def _predict(self, values: Values, geometry: list[Any], c: Coefficients) -> list[State]:
        """A `SlopedNode`: the water half a step on, and its gradient."""
        ground, half = Ground(*values[0]), 0.5 * c.step
        own, *neighbours = (Water(*node[:4]) for node in values[1:])
        weights, position = geometry[: 2 * _NEIGHBOURS], geometry[2 * _NEIGHBOURS :]
        along_x, along_y = _gradient(own, neighbours, groups(weights, _NEIGHBOURS))
        if self._has_ridges:  # the water beyond a ridge tells nothing of the slope here, unless that is drowned
            is_drowned = own.level - ground.crest > 0.5 * own.depth
            along_x, along_y = (Water(*(np.where(is_drowned, d, 0.0) for d in slope)) for slope in (along_x, along_y))
        g = c.physics["gravity"]
        change = Water(*(-half * own.along(slope) for slope in zip(along_x, along_y, strict=True)))
        rise = change.depth - half * own.depth * (along_x.velocity_x + along_y.velocity_y)
        vx = own.velocity_x + change.velocity_x - half * g * along_x.level
        vy = own.velocity_y + change.velocity_y - half * g * along_y.level
        if self._source:
            rain, push, damping = self._forcing(own, ground, position, c)
            inverse_depth = 1 / np.maximum(own.depth, THIN)
            rise = rise + half * rain
            vx, vy = (
                (v + half * (p - np.maximum(rain, 0.0) * v) * inverse_depth) / (1 + half * damping)
                for v, p in zip((vx, vy), push, strict=True)
            )
        kept = _kept_by_friction(own.depth, vx, vy, ground.friction * half)
        ahead = Water(own.depth + rise, kept * vx, kept * vy, own.level + rise)
        is_gentle = np.abs(rise) < 0.5 * own.depth
        return [[np.where(is_gentle, later, now) for later, now in zip(ahead, own, strict=True)] + [*along_x, *along_y]]

    def _flux(self, values: Values, geometry: list[Any], c: Coefficients) -> list[State]:
        normal_x, normal_y, length, *offset = geometry
        first, second, g = Water(*values[0][:4]), Water(*values[1][:4]), c.physics["gravity"]
        left, right = first, second
        if self._scheme.order == 2:  # but not at a shore, where the level of the dry land would tilt the lake's
            limiters = [LIMITERS[self._scheme.limiter]] * 4
            faces = face_states(SlopedNode.of(values[0]), SlopedNode.of(values[1]), offset, limiters)
            is_wet = np.minimum(first.depth, second.depth) > 0
            left, right = (
                Water(*(np.where(is_wet, a, b) for a, b in zip(face, own, strict=True)))
                for face, own in zip(faces, (first, second), strict=True)
            )
        ridge = Ridge(*values[2]) if self._has_ridges else None
        found = crossing(self._scheme.flux, left, right, (normal_x, normal_y), g, ridge)
        found = found._replace(
            left_pressure=found.left_pressure + slope_pressure(first, left.depth, left.level, g),
            right_pressure=found.right_pressure + slope_pressure(second, right.depth, right.level, g),
        )
        return [[length * part for part in found]]

    def _side_stages(self) -> list[Stage]:
        def through(side: str | None, values: State, unit: State, place: Mapping[str, Any], c: Coefficients) -> State:
            entered, left = values[FIELDS : FIELDS + 2] if self._openings else (0.0, 0.0)
            ground, inside = Ground(*values[ground_at:water_at]), Water(*values[water_at : water_at + 4])
            flux, g = self._scheme.flux, c.physics["gravity"]
            if side is None:
                return sides.wall(inside, unit, g)
            inflow = self._openings[side]
            if inflow is None:
                outside = ground.outside_depth, ground.outside_velocity_x, ground.outside_velocity_y
                beyond = dict(zip(self._equation.primitives, outside, strict=True))
                return sides.open_side(inside, beyond, flux, unit, g, gone=left - entered)
            given = _over_the_step(partial(inflow, {**place, "bed": ground.bed}), c)
            if "slope" in given:
                return sides.normal_outflow(inside, given["slope"], ground.friction, unit, g)
            return sides.inflow(inside, given, flux, unit, g)

        ground_at = FIELDS + 2 * self._drivers.tallies
        water_at = ground_at + len(Ground._fields)
        mesh = self._mesh
        edges: dict[str | None, Ints] = {None: wall_edges(mesh, self._openings)}
        edges.update({side: mesh.sides[side] for side in self._openings})
        return [
            half_edges(mesh, own, partial(through, side), [STATE, GROUND, self._middle], "sides")
            for side, own in edges.items()
            if len(own)
        ]

    def _inlet_stage(self, inlet: Inlet) -> Stage:
        """Its water comes to rest where it enters. A stage adds to a buffer through two links, of which one is idle."""

        def through(values: Values, share: list[Any], c: Coefficients) -> list[State]:
            discharge = share[0] * _over_the_step(inlet.discharge, c)
            drawn = sides.leaving(Water(*values[0][:4]), np.maximum(-discharge, 0.0))
            return [drawn._replace(entering=np.maximum(discharge, 0.0)), [0.0] * len(drawn)]

        return Stage(through, [(self._middle, inlet.nodes)], [("sides", inlet.nodes)] * 2, [inlet.shares], adds_on=True)

    def _balance(self, values: Values, geometry: list[Any], c: Coefficients) -> list[State]:
        (depth, *discharge), middle, ground = values[0][:FIELDS], Water(*values[1][:4]), Ground(*values[2])
        (mass, *gain), through, (supply,) = values[3], Through(*values[4]), values[5]
        inverse_volume, *position = geometry
        ratio = c.step * inverse_volume
        rise = flowed = ratio * (mass + through.entering - supply * through.leaving)
        gains = [ratio * (gain[0] + through.gain_x), ratio * (gain[1] + through.gain_y)]
        tallies = [ratio * through.entering, ratio * supply * through.leaving] if self._drivers.has_passages else []
        if self._source:
            _, push, damping = self._forcing(middle, ground, position, c.half_a_step_on())
            rain = _over_the_step(lambda at: self._forcing(middle, ground, position, at)[0], c)
            rise, damped = rise + c.step * rain, c.step * damping
            # The trapezoidal rule while the damping is weak, and ever nearer to backward Euler as it grows.
            divisor = 1 + damped * (1 + damped) / (2 + damped)
            gains = [(a + c.step * p - damped * q) / divisor for a, p, q in zip(gains, push, discharge, strict=True)]
        rise = np.maximum(-depth, rise)
        if self._source:  # water that seeps away takes its momentum along
            rained, lost = np.maximum(rise - flowed, 0.0), np.maximum(flowed - rise, 0.0)
            share_lost = lost / np.maximum(depth + flowed, 1e-300)
            gains = [gain - share_lost * (q + gain) for gain, q in zip(gains, discharge, strict=True)]
            tallies += [rained, lost]

        later = [depth + rise, discharge[0] + gains[0], discharge[1] + gains[1]]
        _, vx, vy = self._equation.to_primitive(later, c.physics)
        # What a draining cell leaves behind could otherwise have any velocity.
        most = _speed(middle, c) + np.sqrt(c.physics["gravity"] * middle.depth)
        held = np.where(rise < -0.5 * depth, np.minimum(1.0, most / np.maximum(np.hypot(vx, vy), 1e-300)), 1.0)
        kept = held * _kept_by_friction(later[0], held * vx, held * vy, ground.friction * c.step)
        kept = np.where(later[0] > THIN, kept, 0.0)
        return [[rise, kept * later[1] - discharge[0], kept * later[2] - discharge[1], *tallies]]

    def _forcing(
        self, water: Water, ground: Ground, position: Sequence[Any], c: Coefficients
    ) -> tuple[Any, State, Any]:
        """The source's rain, its push, and the rate at which it damps the discharge, which is taken implicitly."""
        assert self._source
        place = dict(zip(self._mesh.coordinates, position, strict=True)) | {"bed": ground.bed}
        film = np.maximum(water.depth, 2 * THIN)
        discharge = [water.depth * water.velocity_x, water.depth * water.velocity_y]
        rain, *force = self._source([film, *discharge], place, c)
        drag = difference(self._source([film, 0 * film, 0 * film], place, c)[1:], force)
        squared = discharge[0] ** 2 + discharge[1] ** 2 + 1e-200
        damping = np.maximum(0.0, (drag[0] * discharge[0] + drag[1] * discharge[1]) / squared)
        push = [np.where(water.depth > 0, f + damping * q, 0.0) for f, q in zip(force, discharge, strict=True)]
        return rain, push, damping


def _gradient_stencils(mesh: Mesh) -> tuple[Ints, Floats]:
    """(nodes, neighbours), and the (nodes, neighbours, 2) weights of their rises in a gradient by least squares.

    Each node reads the same number, which is five times as quick as adding up along the edges. One with too few
    neighbours reads itself.
    """
    owners, others = np.vstack([mesh.edges[0], mesh.edges[0][:, ::-1]]).T
    order = np.lexsort((np.hypot(*(mesh.points[others] - mesh.points[owners]).T), owners))
    owners, others = owners[order], others[order]
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    is_near = places < _NEIGHBOURS
    neighbours = np.repeat(np.arange(mesh.cells)[:, None], _NEIGHBOURS, axis=1)
    neighbours[owners[is_near], places[is_near]] = others[is_near]
    offsets = mesh.points[neighbours] - mesh.points[:, None]
    weighted = offsets / np.maximum(np.vecdot(offsets, offsets), 1e-300)[..., None]
    return neighbours, weighted @ np.linalg.inv(offsets.swapaxes(1, 2) @ weighted)


def _gradient(own: Water, neighbours: Sequence[Water], weights: Sequence[State]) -> tuple[Water, Water]:
    """Along x and along y. Dry neighbours do not count."""
    along_x: State = [0.0] * len(own)
    along_y: State = [0.0] * len(own)
    for neighbour, (weight_x, weight_y) in zip(neighbours, weights, strict=True):
        rises, is_wet = difference(neighbour, own), neighbour.depth > 0
        along_x = advanced(along_x, rises, np.where(is_wet, weight_x, 0.0))
        along_y = advanced(along_y, rises, np.where(is_wet, weight_y, 0.0))
    return Water(*along_x), Water(*along_y)


def _leaving(values: Values, _: list[Any], c: Coefficients) -> list[State]:
    mass = Crossing(*values[0]).mass
    return [[np.maximum(0.0, mass)], [np.maximum(0.0, -mass)]]


def _supply(values: Values, volume: list[Floats], c: Coefficients) -> list[State]:
    """The share of its outflow that a node has the water for."""
    outflow = c.step * (values[1][0] + Through(*values[2]).leaving)
    return [[np.minimum(1.0, values[0][0] * volume[0] / np.maximum(outflow, 1e-300))]]


def _exchange(values: Values, unit: list[Any], _: Coefficients) -> list[State]:
    flux, (first_supply,), (second_supply,) = Crossing(*values[0]), values[1], values[2]
    share = np.where(flux.mass > 0, first_supply, np.where(flux.mass < 0, second_supply, 1.0))
    mass, momentum = share * flux.mass, [share * flux.momentum_x, share * flux.momentum_y]
    return [
        [-mass, *(-part - flux.left_pressure * n for part, n in zip(momentum, unit, strict=True))],
        [mass, *(part + flux.right_pressure * n for part, n in zip(momentum, unit, strict=True))],
    ]


def _speed(water: Water, c: Coefficients) -> Any:
    return np.hypot(water.velocity_x, water.velocity_y) + np.sqrt(c.physics["gravity"] * water.depth)


def _nan_if_any_is(values: State) -> Any:
    """Otherwise zero. It lets a failure show in the pace, although `where` would hide it."""
    return 0.0 * sum(values)


def _kept_by_friction(depth: Any, vx: Any, vy: Any, strength: Any) -> Any:
    """The share s of a velocity u that backward Euler leaves:  s = 1 − strength · s² |u| / h^(4/3)."""
    depth = np.maximum(depth, THIN)
    return 2 / (1 + np.sqrt(1 + 4 * strength * np.hypot(vx, vy) / (depth * cube_root(depth))))
