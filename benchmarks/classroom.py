"""A class on one server, on loopback: thirty visitors at once, and what closed tabs leave behind."""

import asyncio
import itertools

import numpy as np
import psutil

from benchmarks.common import Ratio, over, ratio_table, table
from benchmarks.serving import DASHBOARD, served
from benchmarks.visitor import Visitor

_VISITORS, _PERIOD, _MOVES = 30, 2.0, 15
_CLOSED_TABS = 20
_EXPIRY_SECONDS = 25


async def _drag(visitor: Visitor, seed: int) -> list[tuple[float, bool]]:
    """Each response's time, and whether it shows this visitor's own value."""
    rng, loop, answers = np.random.default_rng(seed), asyncio.get_running_loop(), []
    start = loop.time() + _PERIOD * rng.random()
    for move, y1 in enumerate(rng.uniform(-0.02, 0.02, _MOVES).tolist()):
        await asyncio.sleep(start + _PERIOD * (move + rng.uniform(0, 0.2)) - loop.time())
        seconds, density = await visitor.move("Density shift y1", y1)
        answers.append((seconds, abs(density[-1] - 0.125 - y1) < 2e-4))
    return answers


async def _seat(url: str) -> Visitor:
    await (visitor := Visitor()).open(url, "case=sod&tab=compare")
    await visitor.curve("reduced_0")
    return visitor


async def _keep_training(url: str) -> None:
    for turn in itertools.count():
        await (trainer := Visitor()).open(url, f"case=sod&tol={1e-3 - 1e-6 * (turn + 1)}")
        try:
            await trainer.until("Reached the tolerance")
        finally:
            trainer.close()


async def _load(url: str) -> str:
    visitors = [await _seat(url)]
    await asyncio.sleep(5)  # the speed-up is measured meanwhile
    for y1 in np.linspace(-0.02, 0.02, _MOVES).tolist():  # a box's first solve is slow, and would flatter the ratio
        await visitors[0].move("Density shift y1", y1)
    alone = await _drag(visitors[0], 0)
    visitors += [await _seat(url) for _ in range(_VISITORS - 1)]
    training = asyncio.create_task(_keep_training(url))
    await asyncio.sleep(2)
    drags = await asyncio.gather(*(_drag(visitor, seed + 1) for seed, visitor in enumerate(visitors)))
    together = list(itertools.chain(*drags))
    if training.done():
        training.result()
    training.cancel()
    for visitor in visitors:
        visitor.close()
    crowded, lone = (float(np.quantile([seconds for seconds, _ in answers], 0.95)) for answers in (together, alone))
    wrong = sum(not right for _, right in together)
    detail = f"{over(crowded, lone)}; {wrong} of {len(together)} answers were wrong or another's"
    return ratio_table(
        [
            Ratio(
                f"95th-percentile response, {_VISITORS} visitors and a training over one visitor",
                crowded / lone,
                "≤ 5",
                detail,
            )
        ]
    )


async def _closing(url: str, process: psutil.Process) -> str:
    def row(moment: str) -> list[str]:
        return [moment, str(process.num_threads()), f"{process.memory_info().rss / 1e6:,.0f} MB"]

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
    with served(*DASHBOARD, "--origin", "localhost") as server:  # which turns on the settings for a class
        process = psutil.Process(server.process.pid)
        return f"{asyncio.run(_load(server.url))}\n\n{asyncio.run(_closing(server.url, process))}"
