"""The page's server beside the last release's, in turns: an opening, a slider's response, and a full hall."""

import asyncio
import statistics
from typing import Any

import numpy as np
import psutil

from benchmarks.classroom import CLASS, hall_responses, seat, slowest
from benchmarks.common import Ratio, over, ratio_table
from benchmarks.release import ROOT, released_tree
from benchmarks.serving import prepare, served
from benchmarks.visitor import Visitor
from dashboard.serving import sockets

_OPENINGS, _MOVES, _HALLS = 8, 200, 2
_PAGES = {"the default page": "", "Compare on `sod`": "case=sod&tab=compare"}
_NOISE = "≤ 1.1"


async def _opening_seconds(server: Any, query: str, visitors: list[Visitor]) -> float:
    """Of the server's processor, until the page shows its model and the server rests."""
    process = psutil.Process(server.process.pid)
    before = sum(process.cpu_times()[:2])
    visitors.append(visitor := Visitor())
    await visitor.open(server.url, query)
    if "compare" in query:
        await visitor.curve("reduced_0")
    else:
        await visitor.until("Reached the tolerance")
    await visitor.catch_up()
    while process.cpu_percent(interval=0.2) > 10:
        pass
    return sum(process.cpu_times()[:2]) - before


async def _openings(now: Any, then: Any) -> list[Ratio]:
    rows, visitors = [], []  # they stay, or the freeing of their pages would be counted
    for name, query in _PAGES.items():
        turns = [
            [await _opening_seconds(server, query, visitors) for server in (now, then)] for _ in range(_OPENINGS + 1)
        ]
        ours, released = map(statistics.mean, zip(*turns[1:], strict=True))  # the first trains and compiles
        what = f"opening {name}, server's processor time over the last release's, side by side"
        rows.append(Ratio(what, ours / released, _NOISE, over(ours, released)))
    for visitor in visitors:
        visitor.close()
    return rows


async def _slider(now: Any, then: Any) -> Ratio:
    visitors = [await seat(server.url) for server in (now, then)]
    turns = [
        [(await visitor.move("Density shift y1", y1))[0] for visitor in visitors]
        for y1 in np.linspace(-0.02, 0.02, _MOVES).tolist()
    ]
    for visitor in visitors:
        visitor.close()
    ours, released = np.median(turns, axis=0)
    return Ratio("a slider's median response, over the last release's", ours / released, _NOISE, over(ours, released))


def _hall(launcher: str) -> float:
    with served(launcher, *CLASS[1:]) as server:
        _, together, _ = asyncio.run(hall_responses(server.url))
    return slowest(together)


def run() -> str:
    prepare()
    sockets.allow_many()
    with released_tree() as tree:
        launchers = [str(root / "launch.py") for root in (ROOT, tree)]
        alone = (*CLASS[1:], "--processes", "1")
        with served(launchers[0], *alone) as now, served(launchers[1], *alone) as then:
            rows = [*asyncio.run(_openings(now, then)), asyncio.run(_slider(now, then))]
        ours, released = np.min([[_hall(launcher) for launcher in launchers] for _ in range(_HALLS)], axis=0)
    what = "95th-percentile response in a hall of 100, over the last release's"
    return ratio_table([*rows, Ratio(what, ours / released, _NOISE, over(ours, released))])
