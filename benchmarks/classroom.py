"""A class on one server, on loopback: thirty to a hundred visitors at once, and what closed tabs leave behind."""

import asyncio
import itertools
import resource
from typing import Any

import numpy as np
import psutil

from benchmarks.common import Ratio, over, ratio_table, table
from benchmarks.serving import DASHBOARD, served
from benchmarks.visitor import Visitor
from dashboard.serving import sockets

_VISITORS, _PERIOD, _MOVES = 30, 2.0, 15
_HALL, _HALL_MOVES, _HALL_SECONDS = 100, 10, 600
_AT_THE_DOOR = 8  # visitors who open the page at the same time
_MAC_OPEN_FILES = 256
CLASS = (*DASHBOARD, "--origin", "localhost")  # which turns on the settings for a class
_CLOSED_TABS = 20
_EXPIRY_SECONDS = 25


async def _drag(visitor: Visitor, seed: int, moves: int = _MOVES) -> list[tuple[float, bool]]:
    """Each response's time, and whether it shows this visitor's own value."""
    rng, loop, answers = np.random.default_rng(seed), asyncio.get_running_loop(), []
    await visitor.catch_up()
    start = loop.time() + _PERIOD * rng.random()
    for move, y1 in enumerate(rng.uniform(-0.02, 0.02, moves).tolist()):
        await asyncio.sleep(start + _PERIOD * (move + rng.uniform(0, 0.2)) - loop.time())
        seconds, density = await visitor.move("Density shift y1", y1)
        answers.append((seconds, abs(density[-1] - 0.125 - y1) < 2e-4))
    return answers


async def seat(url: str) -> Visitor:
    await (visitor := Visitor()).open(url, "case=sod&tab=compare")
    await visitor.curve("reduced_0")
    return visitor


async def _keep_training(url: str) -> None:
    """By a slow method, or else it would be the opening of pages that is measured."""
    for turn in itertools.count():
        await (trainer := Visitor()).open(url, f"case=sod&method=local&tol={1e-3 - 1e-6 * (turn + 1)}")
        try:
            await trainer.until("Reached the tolerance")
        finally:
            trainer.close()


async def _first(url: str) -> tuple[Visitor, list[tuple[float, bool]]]:
    """A lone visitor, and their responses."""
    visitor = await seat(url)
    await asyncio.sleep(5)  # the speed-up is measured meanwhile
    for y1 in np.linspace(-0.02, 0.02, _MOVES).tolist():  # the first solves are slow, and would flatter the ratio
        await visitor.move("Density shift y1", y1)
    return visitor, await _drag(visitor, 0)


async def _drag_all(visitors: list[Visitor], moves: int = _MOVES) -> list[tuple[float, bool]]:
    drags = await asyncio.gather(*(_drag(visitor, seed + 1, moves) for seed, visitor in enumerate(visitors)))
    return list(itertools.chain(*drags))


def slowest(answers: list[tuple[float, bool]]) -> float:
    """The 95th percentile of their times."""
    return float(np.quantile([seconds for seconds, _ in answers], 0.95))


def _slowdown(
    who: str, together: list[tuple[float, bool]], alone: list[tuple[float, bool]], target: str, note: str = ""
) -> Ratio:
    if wrong := sum(not right for _, right in together):
        raise SystemExit(f"With {who}, {wrong} of {len(together)} answers were wrong or another's.")
    crowded, lone = slowest(together), slowest(alone)
    detail = f"{over(crowded, lone)}; 0 of {len(together)} answers were wrong or another's{note}"
    return Ratio(f"95th-percentile response, {who} over one visitor", crowded / lone, target, detail)


async def _load(url: str) -> Ratio:
    first, alone = await _first(url)
    visitors = [first]
    visitors += [await seat(url) for _ in range(_VISITORS - 1)]
    training = asyncio.create_task(_keep_training(url))
    await asyncio.sleep(2)
    together = await _drag_all(visitors)
    if training.done():
        training.result()
    training.cancel()
    for visitor in visitors:
        visitor.close()
    return _slowdown(f"{_VISITORS} visitors and a training", together, alone, "≤ 5")


async def hall_responses(url: str, size: int = _HALL) -> tuple[Any, Any, float]:
    """Of one visitor alone and of all together, and the seconds until all were seated."""
    loop, door = asyncio.get_running_loop(), asyncio.Semaphore(_AT_THE_DOOR)

    async def enter() -> Visitor:
        async with door:
            return await seat(url)

    first, alone = await _first(url)
    began = loop.time()
    visitors = [first, *await asyncio.gather(*(enter() for _ in range(size - 1)))]
    seating = loop.time() - began
    await asyncio.sleep(2)
    together = await _drag_all(visitors, _HALL_MOVES)
    for visitor in visitors:
        visitor.close()
    return alone, together, seating


def full_hall(size: int = _HALL) -> Ratio:
    """On a server that starts with a Mac's limit of open files."""
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (_MAC_OPEN_FILES, before[1]))  # the server inherits it
    try:
        with served(*CLASS) as server:
            sockets.allow_many()  # for the visitors' ends
            alone, together, seating = asyncio.run(asyncio.wait_for(hall_responses(server.url, size), _HALL_SECONDS))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    return _slowdown(f"{size} visitors", together, alone, "≤ 5", f"; all were seated in {seating:.0f} s")


async def _closing(url: str, process: psutil.Process) -> str:
    def row(moment: str) -> list[str]:
        family = [process, *process.children()]
        threads = sum(member.num_threads() for member in family)
        memory = sum(member.memory_full_info().pss for member in family)  # what they share counts once
        return [moment, str(threads), f"{memory / 1e6:,.0f} MB"]

    await asyncio.sleep(_EXPIRY_SECONDS)
    rows = [row("idle")]
    for turn in range(3):
        tabs = [Visitor() for _ in range(_CLOSED_TABS)]
        for number, tab in enumerate(tabs):
            await tab.open(url, f"case=sod&tol={1e-4 + 1e-7 * (number + _CLOSED_TABS * turn)}")
        await tabs[-1].until("in the queue")
        for tab in tabs:
            tab.close()
        await asyncio.sleep(_EXPIRY_SECONDS)
        rows.append(row(f"after closing {_CLOSED_TABS} tabs in mid-training, round {turn + 1}"))
    return table(["the server", "threads", "memory"], rows)


def run() -> str:
    with served(*CLASS) as server:
        load = asyncio.run(_load(server.url))
        closing = asyncio.run(_closing(server.url, psutil.Process(server.process.pid)))
    return f"{ratio_table([load, full_hall()])}\n\n{closing}"
