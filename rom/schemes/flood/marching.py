"""The march of a flood. Each step is as long as the fastest wave allows, and land that no water has neared is skipped.

The nodes are numbered so that neighbours lie together, and nodes and edges are cut into chunks. A chunk wakes when
water reaches a node that it touches, and then stays awake. `Pipeline.increment` is the plain version of a step.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.loops import call_loop
from rom.compiled.sweep import STEP, TIME, record_type
from rom.compiled.vectors import aligned_zeros, store, zero
from rom.equations.shallow_water2d import THIN
from rom.geometry.mesh import Mesh
from rom.runtime import limits
from rom.runtime.control import checkpoint
from rom.schemes.flood.faces import Water
from rom.schemes.flood.stages import AHEAD, FIELDS, GROUND, RIDGE, SUMS, WATER, Drivers, FloodScheme, Ground, Ridges
from rom.schemes.flood.watching import CHUNK, Watch, note
from rom.schemes.pipeline import CHANGE, STATE, Coefficients, Pipeline, Stage
from rom.schemes.scheme import Scheme

_COURANT = 0.9
_NODE_STEPS_PER_CALL = 1_000_000  # some tens of milliseconds: the longest before Stop is looked at
_ALWAYS = -1
_LEVEL, _PACE = Water._fields.index("level"), len(Water._fields)  # among the rows of the water
_STAGE = record_type("address", "chunks", "first_flag", "links_at", "links_each", "geometry_at", "geometry_each")


class _FloodTables(NamedTuple):
    """All that the march needs to know of the mesh and the stages."""

    stages: Any  # of _STAGE
    pace_stages: int  # so many come before the step is known
    links: Ints
    geometry: Floats
    watched: Ints  # for each chunk of nodes and then of edges, the nodes whose water wakes it
    watched_from: Ints
    nodes: int
    stride: int
    water_at: int  # in the work array
    pace_at: int
    first_sum_row: int
    sum_rows: int
    courant: float


class Timetable(NamedTuple):
    stops: Floats  # ascending, up to the end
    paces: (
        Floats  # before each, that of the water which is fed in. Dry land sets no step, and a long one would heap it up
    )


class WaterBalance(NamedTuple):
    """Volumes. The first two add up to the last two."""

    initial: float
    entered: float  # by rain, inflows and inlets
    left: float  # through the sides, and by losses
    remaining: float


class FloodSolver:
    def __init__(
        self, mesh: Mesh, scheme: Scheme, coefficients: Coefficients, drivers: Drivers, has_ridges: bool
    ) -> None:
        self.order = _neighbours_together(mesh)  # the user's number of each of our nodes
        self.rank = np.argsort(self.order)
        self.mesh = Mesh(
            mesh.points[self.order],
            self.rank[mesh.triangles],
            {name: self.rank[edges] for name, edges in mesh.sides.items()},
        )
        users_ends = np.sort(self.order[self.mesh.edges[0]])
        self.edge_order = np.searchsorted(mesh.edges[0] @ [mesh.cells, 1], users_ends @ [mesh.cells, 1])
        inlets = [inlet._replace(nodes=self.rank[inlet.nodes]) for inlet in drivers.inlets]
        flood = FloodScheme(self.mesh, scheme, drivers._replace(inlets=inlets), has_ridges)
        self.pipeline = flood.pipeline(coefficients)
        self.tables = _tables(self.pipeline, self.mesh, len(flood.stages_for_pace), scheme.cfl or _COURANT)
        # Rain may fall anywhere, and an inflow may begin at any time.
        self.may_be_fed = np.full(mesh.cells, drivers.source is not None)
        for side, inflow in drivers.openings.items():
            self.may_be_fed[self.mesh.side_cells(side)] |= inflow is not None
        for inlet in inlets:
            self.may_be_fed[inlet.nodes] = True


class FloodRun:
    """One solve. It takes and gives states in the user's order of the nodes."""

    def __init__(
        self,
        solver: FloodSolver,
        state: Floats,
        ground: Ground,
        ridges: Ridges | None,
        coefficients: Floats,
        timetable: Timetable,
    ) -> None:
        self.solver, self._timetable = solver, timetable
        tables, rows = solver.tables, solver.pipeline.rows
        self._work = aligned_zeros(tables.stride * rows[CHANGE])
        all_rows = self._work.reshape(-1, tables.stride)
        self._rows = all_rows[:, : tables.nodes]
        self._rows[:FIELDS] = state[:, solver.order]
        self._rows[rows[GROUND] : rows[GROUND] + len(ground)] = np.array(ground)[:, solver.order]
        if ridges:
            all_rows[rows[RIDGE] : rows[RIDGE] + len(ridges), : len(solver.edge_order)] = np.array(ridges)[
                :, solver.edge_order
            ]
        level_of_dry_land = ground.bed[solver.order]
        for water in (WATER, AHEAD):  # no stage writes the level where the land sleeps
            self._rows[rows[water] + _LEVEL] = level_of_dry_land
        self._coefficients = np.repeat(coefficients, LANES)
        self._initial_volume = self._volume(0)
        self.awake = np.logical_or.reduceat(solver.may_be_fed[tables.watched], tables.watched_from[:-1])
        self.time, self.steps = 0.0, 0
        self.watch = Watch.of(self._rows[:FIELDS], stride=tables.stride)

    def keep_watch(self, has_peaks: bool, levels: Floats, logged: Ints) -> None:
        """From the start on, after every step: see `Watch`. The `logged` nodes have the user's numbers."""
        self.watch = Watch.of(
            self._rows[:FIELDS], self.solver.tables.stride, has_peaks, levels, self.solver.rank[logged]
        )

    def advance(
        self, end: float, shortest_step: float, read_log: Callable[[Floats, Floats], object] | None = None
    ) -> bool:
        """To exactly that time. False if the state is no longer finite, or needs a shorter step.

        `read_log` gets the times of some steps, and the states of the logged nodes at those.
        """
        tables, watch, is_sound = self.solver.tables, self.watch, True
        most_steps = min(max(_NODE_STEPS_PER_CALL // tables.nodes, 1), len(watch.log))
        while is_sound and self.time < end:
            checkpoint()
            self.time, steps, is_sound = _advance(
                tables,
                self._work,
                self._coefficients,
                self.awake,
                self._timetable,
                watch,
                self.time,
                float(end),
                float(shortest_step),
                most_steps,
            )
            self.steps += steps
            is_sound &= self.steps <= limits.STEPS
            if read_log and steps:
                read_log(watch.log_times[:steps], watch.log[:steps])
        return is_sound

    @property
    def balance(self) -> WaterBalance:
        tallies = [self._volume(row) for row in range(FIELDS, self.solver.pipeline.fields)]
        return WaterBalance(self._initial_volume, sum(tallies[::2], 0.0), sum(tallies[1::2], 0.0), self._volume(0))

    def _volume(self, row: int) -> float:
        return float(self._rows[row] @ self.solver.mesh.volumes)

    def read(self, out: Floats) -> None:
        _read(self._work, self.solver.tables.stride, self.solver.rank, out)

    @property
    def paces(self) -> Floats:
        tables = self.solver.tables
        return self._work[tables.pace_at + self.solver.rank]


def _neighbours_together(mesh: Mesh) -> Ints:
    from scipy.spatial import KDTree  # slow to import

    return np.asarray(KDTree(mesh.points, leafsize=LANES).indices, dtype=np.int64)


def _tables(pipeline: Pipeline, mesh: Mesh, pace_stages: int, courant: float) -> _FloodTables:
    edges = mesh.edges[0]
    node_chunks = _chunk_count(mesh.cells)
    # A spare chunk takes what the last one reads and writes beyond the end. An odd number of vectors keeps the rows
    # from falling into the same cache sets.
    stride = (_chunk_count(len(edges)) + 1) * CHUNK + LANES
    rows = pipeline.rows | {CHANGE: pipeline.rows[STATE]}
    described, links, geometry = [], [], []
    links_at = geometry_at = 0
    for stage, address in zip(pipeline.stages, pipeline.loops(True, False), strict=True):
        slots, constants = _chunked(stage, rows, stride)
        if stage.adds_on:  # along a side
            first_flag = _ALWAYS
        else:
            first_flag = node_chunks if stage.scatters or stage.target == "flux" else 0
        described.append((address, len(slots), first_flag, links_at, slots[0].size, geometry_at, constants[0].size))
        links.append(slots.ravel())
        geometry.append(constants.ravel())
        links_at, geometry_at = links_at + slots.size, geometry_at + constants.size

    # A chunk of nodes watches those and their neighbours, and a chunk of edges their ends.
    nodes, edge_chunks = np.arange(mesh.cells), node_chunks + np.arange(len(edges)) // CHUNK
    watchers = np.concatenate([nodes // CHUNK, *(edges.T // CHUNK), edge_chunks, edge_chunks])
    watched = np.concatenate([nodes, *edges.T[::-1], *edges.T])
    watchers, watched = np.divmod(np.unique(watchers * mesh.cells + watched), mesh.cells)
    return _FloodTables(
        stages=np.array(described, _STAGE),
        pace_stages=pace_stages,
        links=np.concatenate(links),
        geometry=np.concatenate(geometry, out=aligned_zeros(geometry_at)),
        watched=watched.astype(np.uint32),
        watched_from=np.searchsorted(watchers, np.arange(watchers[-1] + 2)),
        nodes=mesh.cells,
        stride=stride,
        water_at=rows[WATER] * stride,
        pace_at=(rows[WATER] + _PACE) * stride,
        first_sum_row=rows[SUMS[0]],
        sum_rows=sum(pipeline.buffers[name] for name in SUMS),
        courant=courant,
    )


def _chunk_count(items: int) -> int:
    return -(-items // CHUNK)


def _chunked(stage: Stage, rows: Mapping[str, int], stride: int) -> tuple[Ints, Floats]:
    """The slots (chunks, links, items) and the geometry. Spare items repeat the last, and their result is not used."""
    chunks = _chunk_count(stage.items)
    items = np.minimum(np.arange(chunks * CHUNK), stage.items - 1)
    slots = np.array([entries[items] for _, entries in (*stage.reads, *stage.writes)], dtype=np.int32)
    slots[len(stage.reads) :, stage.items :] = stride - 1
    slots += np.array([[stride * rows[buffer]] for buffer, _ in (*stage.reads, *stage.writes)], dtype=np.int32)
    constants = np.array([values[items] for values in stage.geometry]).reshape(-1, chunks, CHUNK)
    return slots.reshape(-1, chunks, CHUNK).swapaxes(0, 1), constants.swapaxes(0, 1)


@kernel
def _wake(tables: _FloodTables, work: Floats, awake: Bools) -> None:
    for chunk in range(len(awake)):
        if not awake[chunk]:
            wet = 0
            for index in range(tables.watched_from[chunk], tables.watched_from[chunk + 1]):
                wet += work[tables.watched[np.uint64(index)]] > THIN
            awake[chunk] = wet > 0


@kernel
def _run_stages(tables: _FloodTables, first: int, last: int, work: Floats, coefficients: Floats, awake: Bools) -> None:
    for number in range(first, last):
        stage = tables.stages[number]
        for chunk in range(stage.chunks):
            if stage.first_flag == _ALWAYS or awake[stage.first_flag + chunk]:
                links = tables.links[stage.links_at + chunk * stage.links_each :]
                geometry = tables.geometry[stage.geometry_at + chunk * stage.geometry_each :]
                call_loop(stage.address, (work, tables.stride, links, geometry, coefficients, CHUNK))


@kernel
def _largest_pace(tables: _FloodTables, work: Floats, awake: Bools) -> float:
    """Infinite if any is not finite."""
    largest = 0.0
    for chunk in range(tables.stages[0].chunks):
        if awake[chunk]:
            paces = work[tables.pace_at + chunk * CHUNK : tables.pace_at + min((chunk + 1) * CHUNK, tables.nodes)]
            for node in range(len(paces)):
                if not paces[node] <= largest:
                    largest = paces[node] if paces[node] > largest else np.inf
    return largest


@kernel
def _clear_sums(tables: _FloodTables, work: Floats, awake: Bools) -> None:
    for row in range(tables.first_sum_row, tables.first_sum_row + tables.sum_rows):
        for chunk in range(tables.stages[0].chunks):
            if awake[chunk]:
                for lane in range(0, CHUNK, LANES):
                    store(work, row * tables.stride + chunk * CHUNK + lane, zero())


@kernel
def _advance(
    tables: _FloodTables,
    work: Floats,
    coefficients: Floats,
    awake: Bools,
    timetable: Timetable,
    watch: Watch,
    time: float,
    end: float,
    shortest_step: float,
    most_steps: int,
) -> tuple[float, int, bool]:
    """The time that it reached, its steps, and whether it may go on."""
    piece = _piece_at(timetable.stops, time)
    for taken in range(most_steps):
        for lane in range(LANES):
            coefficients[TIME * LANES + lane] = time
        _wake(tables, work, awake)
        _run_stages(tables, 0, tables.pace_stages, work, coefficients, awake)
        longest_step = tables.courant / max(_largest_pace(tables, work, awake), timetable.paces[piece])
        if not longest_step >= shortest_step:
            return time, taken, False
        is_last_piece = piece == len(timetable.stops) - 1
        stop = end if is_last_piece else min(timetable.stops[piece], end)
        steps_left = max(np.ceil((stop - time) / longest_step), 1.0)
        step = (stop - time) / steps_left
        for lane in range(LANES):
            coefficients[STEP * LANES + lane] = step
        _clear_sums(tables, work, awake)
        _run_stages(tables, tables.pace_stages, len(tables.stages), work, coefficients, awake)
        time = stop if steps_left == 1 else time + step
        note(watch, work, work[tables.water_at :], awake, taken, time, step)
        if time >= end:
            return end, taken + 1, True
        piece += steps_left == 1
    return time, most_steps, True


@kernel
def _piece_at(stops: Floats, time: float) -> int:
    """The first stop after that time, or the last."""
    low, high = 0, len(stops) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if stops[middle] > time else (middle + 1, high)
    return low


@kernel
def _read(work: Floats, stride: int, rank: Ints, out: Floats) -> None:
    for field in range(len(out)):
        source, target = work[field * stride :], out[field]
        for node in range(len(rank)):
            target[node] = source[np.uint64(rank[node])]
