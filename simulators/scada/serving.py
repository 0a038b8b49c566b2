"""One run of `twin plant`."""

import asyncio
import logging
import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain, takewhile

from connectors.files.recording import Recording
from connectors.link import in_own_thread
from simulators.influent.series import InfluentSeries
from simulators.scada import feeds
from simulators.scada.closed_loop import ClosedLoop
from simulators.scada.feeds import Scan
from simulators.scada.system import Scada
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import VirtualPlant
from twin.plant.clock import DAY
from twin.results import iso_time

log = logging.getLogger(__name__)

SECONDS_BETWEEN_REPORTS = 10.0


async def serve(
    system: Scada,
    source: Recording | InfluentSeries | None,
    seed: int,
    speed: float,
    days: float,
    closed_loop: bool = False,
) -> None:
    """Play a recording, or else a virtual plant on an influent, for so many of the plant's `days`."""
    await system.wait_for_twin()
    plant, in_real_time, loop = system.plant, system.plant.service.clock == "wall", None
    if isinstance(source, Recording):
        scans = feeds.recorded(source, time.time() if in_real_time else None)
    else:
        virtual = await in_own_thread(lambda: VirtualPlant(plant, _start(system), Hidden(seed=seed), influent=source))
        scans = (feeds.scan_of(plant, sample) for sample in feeds.samples_of(virtual, closed_loop))
        scans = feeds.repeated(scans, time.time()) if in_real_time else scans
        scans = feeds.with_totals(plant, scans)
        if closed_loop:
            loop = ClosedLoop(system, virtual, lambda text, when: log.info("%s: %s", iso_time(when), text))
    first = next(scans)
    pace = "as fast as possible" if math.isinf(speed) else f"at {speed:g} times real time"
    log.info("Serving %s from %s, %s", plant.name, iso_time(first.time), pace)
    wanted = takewhile(lambda scan: scan.time < first.time + DAY * days, chain([first], scans))
    async with loop.pulling() if loop else nullcontext():
        await system.play(_reported(wanted), speed, loop.after if loop else None)


def _start(system: Scada) -> float:
    """A twin that an earlier run has taken into the future goes on from there."""
    if system.plant.service.clock == "data" and system.publisher:
        return max(time.time(), system.publisher.twin_time or 0)
    return time.time()


def _reported(scans: Iterator[Scan]) -> Iterator[Scan]:
    count, reported_at, reported_day, latest = 0, time.monotonic(), None, 0.0
    for scan in scans:
        yield scan
        count, latest = count + len(scan.values), scan.time
        if time.monotonic() > reported_at + SECONDS_BETWEEN_REPORTS and latest // DAY != reported_day:
            reported_at, reported_day = time.monotonic(), latest // DAY
            log.info("%s: %d readings so far", iso_time(latest), count)
    log.info("The last of %d readings is at %s", count, iso_time(latest))


async def stay_up() -> None:
    log.info("The servers stay up for the twin to finish; Ctrl-C ends them")
    await asyncio.Event().wait()
