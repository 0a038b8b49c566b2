"""Runs the demo: days of history as a replay, then the plant live."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from connectors.link import in_own_thread
from simulators.demo.history import replay_history
from simulators.demo.outside import Outside
from simulators.demo.screen import Screen
from simulators.demo.script import HISTORY, Event, demo_plant, staged
from simulators.scada.closed_loop import ADVICE_PATIENCE_S, ClosedLoop, until
from simulators.scada.feeds import Scan, samples_of, scan_of
from simulators.scada.system import Scada, scada
from simulators.virtual.plant import Sample, VirtualPlant
from twin.forecasting.advice.advising import LIFETIME
from twin.plant.clock import DAY, HOUR
from twin.results import LabResult, StepResult
from twin.service.daemon import Daemon
from twin.service.setpoints import seconds_of

MOST_STEPS_AHEAD = 8  # of the twin
OLDEST_ADVICE = LIFETIME - HOUR / 2
GLANCE_S = 0.5  # between two looks at the advice and the audit


async def run_demo(port: int, speed: float, duration: float, closed_loop: bool = False) -> None:
    """`duration` is the seconds of real time for which the plant runs live."""
    with TemporaryDirectory(prefix="aerotwin-demo-", ignore_cleanup_errors=True) as folder:
        plant = demo_plant(Path(folder), port)
        screen = Screen(plant, Console())
        logging.basicConfig(level=logging.ERROR, format="%(message)s")
        with screen.shown():
            screen.status(f"The twin is learning from {HISTORY // DAY} days of history. Then its page opens.")
            virtual, events = await in_own_thread(lambda: staged(plant, int(time.time() // HOUR * HOUR)))
            outside = Outside(virtual)
            screen.remember(await in_own_thread(lambda: replay_history(virtual, outside)))
            async with scada(plant, broker=True) as system:
                await _Show(system, virtual, outside, events, screen).run(speed, duration, closed_loop)
            screen.status("The demo has ended.")


class _Show:
    def __init__(
        self, system: Scada, virtual: VirtualPlant, outside: Outside, events: list[Event], screen: Screen
    ) -> None:
        self._system, self._virtual, self._outside, self._screen = system, virtual, outside, screen
        self._events = deque(events)
        self._unanswered: deque[Sample] = deque()  # sent, and not yet stepped by the twin
        self._results: asyncio.Queue[StepResult] = asyncio.Queue()
        self._stepped = asyncio.Event()
        self._advised_at = float(virtual.time)
        self._daemon = Daemon([system.plant], lambda _, result: self._results.put_nowait(result))
        self._twin = self._daemon.plants[system.plant.name]

    async def run(self, speed: float, duration: float, closed_loop: bool) -> None:
        works = self._daemon.run(), self._play(speed, duration, closed_loop), self._report(), self._watch_answers()
        tasks = [asyncio.create_task(work) for work in works]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _play(self, speed: float, duration: float, closed_loop: bool) -> None:
        await self._system.wait_for_twin()
        pace = "as fast as the twin can go" if math.isinf(speed) else f"at {speed:g} times real time"
        self._screen.status(f"Live, {pace}. The twin sees only the sensors, never the truth.")
        loop = ClosedLoop(self._system, self._virtual, self._screen.news) if closed_loop else None

        async def wait_for_twin(scan: Scan) -> None:
            while len(self._unanswered) > MOST_STEPS_AHEAD:
                self._stepped.clear()
                await self._stepped.wait()
            # A plant that ran on would leave the twin no time to renew its advice before that expires.
            await until(lambda: scan.time <= self._advised_at + OLDEST_ADVICE, ADVICE_PATIENCE_S)

        with suppress(TimeoutError):
            async with (
                loop.pulling() if loop else nullcontext(),
                asyncio.timeout(None if math.isinf(duration) else duration),
            ):
                await self._system.play(self._scans(closed_loop), speed, loop.after if loop else wait_for_twin)

    def _scans(self, is_steered: bool) -> Iterator[Scan]:
        for sample in samples_of(self._virtual, is_steered):
            self._unanswered.append(sample)
            yield scan_of(self._system.plant, sample)

    async def _watch_answers(self) -> None:
        history = self._twin.history
        while True:
            advice, audit = await asyncio.to_thread(lambda: (history.advice(), history.audit()))
            if advice:
                self._advised_at = seconds_of(advice["time"])
            self._screen.answers(advice, audit)
            await asyncio.sleep(GLANCE_S)

    async def _report(self) -> None:
        while True:
            result = await self._results.get()
            while self._unanswered and self._unanswered[0].time <= result.time:
                sample = self._unanswered.popleft()
                self._screen.step(result, sample)
                await self._bring_news(sample)
            while self._events and self._events[0].time <= result.time:
                self._screen.news(f"Plant: {self._events.popleft().text}", result.time)
            self._screen.alarms(result)
            self._stepped.set()

    async def _bring_news(self, sample: Sample) -> None:
        """The laboratory types its results in, as on the web page. The rain forecasts come over MQTT."""
        assert self._system.publisher
        for item in self._outside.after(sample):
            if isinstance(item, LabResult):
                await self._twin.add_lab(item)
            else:
                self._system.publisher.tell_twin("weather", item.document())
