"""The demo in the terminal: the twin's estimates beside the plant's truth."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from simulators.virtual.plant import Sample
from twin.audit.words import worth
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.results import StepResult
from twin.store.documents import Document

ROWS = {  # unit and decimals
    "influent.flow": ("m3/h", 0),
    "aerobic1.alpha": ("", 2),
    "aerobic1.airflow": ("Nm3/h", 0),
    "aerobic2.do": ("mg/L", 2),
    "aerobic3.nh4": ("mg/L", 2),
    "effluent.nh4": ("mg/L", 2),
    "effluent.po4": ("mg/L", 2),
    "blowers.power": ("kW", 0),
}
IN_PLAIN_LINES = ("influent.flow", "aerobic1.alpha", "effluent.nh4", "blowers.power")
BARS, TREND_WIDTH, NEWS_LINES = "▁▂▃▄▅▆▇█", 12, 3


class Screen:
    """A table that updates on a terminal. Anywhere else, plain lines: one an hour of the plant's time."""

    def __init__(self, plant: Plant, console: Console) -> None:
        self._plant, self._timezone = plant, ZoneInfo(plant.timezone)
        assert plant.web and plant.mqtt and plant.opcua
        self._heading = [
            f"aerotwin demo, on a simulated plant: http://{plant.web.listen}  (Ctrl-C ends it)",
            f"Readings come from {plant.opcua.url} and {plant.mqtt.url}",
        ]
        self._live = Live(console=console, auto_refresh=False) if console.is_interactive else None
        self._status, self._table = "", Table.grid()
        self._news: deque[str] = deque(maxlen=NEWS_LINES)
        self._answers: dict[str, str] = {}
        self._days = {name: deque[float](maxlen=DAY // plant.step) for name in ROWS}

    @contextmanager
    def shown(self) -> Iterator[None]:
        if self._live:
            with self._live:
                yield
        else:
            print(*self._heading, sep="\n", flush=True)
            yield

    def status(self, text: str) -> None:
        self._status = text
        self._show(text)

    def news(self, text: str, time: float | None = None) -> None:
        self._news.append(text if time is None else f"{self._clock(time)}  {text}")
        self._show(self._news[-1])

    def alarms(self, result: StepResult) -> None:
        for fault in result.faults:
            if result.time in (fault.start, fault.end):
                change = "ends" if fault.end else "raises"
                self.news(f"Twin: {change} the alarm '{fault.kind}' on {fault.signal}", result.time)

    def answers(self, advice: Document | None, audit: Document | None) -> None:
        """The advice's first line, and the audit's largest measure."""
        answers = {"Advice": advice["lines"][0]} if advice else {}
        if audit and audit["measures"]:
            best = audit["measures"][0]
            answers["Audit"] = f"{best['title']}, and save {worth(self._plant, best)}."
        for title, text in answers.items():
            if text != self._answers.get(title):
                self._answers[title] = text
                self._show(f"{title}: {text}")

    def remember(self, results: Iterable[StepResult]) -> None:
        """For the trends."""
        for result in results:
            for name, day in self._days.items():
                day.append(result.values[name])

    def step(self, result: StepResult, sample: Sample) -> None:
        self.remember([result])
        if self._live:
            self._table = self._table_of(result, sample)
            self._show("")
        elif result.time % HOUR == 0:
            pairs = (
                f"{name} {_number(name, result.values[name])} (true {_number(name, sample.truth[name])})"
                for name in IN_PLAIN_LINES
            )
            self._show("  ".join([self._clock(result.time), *pairs]))

    def _show(self, plain_line: str) -> None:
        if self._live is None:
            print(plain_line, flush=True)
            return
        title, sources = self._heading
        above = Text(title, "bold"), Text(sources, "dim"), Text(self._status), Text()
        answers = (Text.assemble((f"{title}: ", "bold"), text) for title, text in self._answers.items())
        news = (Text(line, "yellow") for line in self._news)
        self._live.update(Group(*above, self._table, *answers, *news), refresh=True)

    def _table_of(self, result: StepResult, sample: Sample) -> Table:
        table = Table(box=None, pad_edge=False, collapse_padding=True, caption=" ")
        table.add_column(self._clock(result.time), no_wrap=True)
        table.add_column(style="dim")
        for title, style, width in (
            ("sensor", "", 6),
            ("twin", "bold cyan", 6),
            ("true", "green", 6),
            ("90 % range", "dim", 13),
        ):
            table.add_column(title, style=style, justify="right", min_width=width, no_wrap=True)
        table.add_column("last 24 h", style="cyan", no_wrap=True)
        faulty = {fault.signal for fault in result.faults if fault.end is None}
        for name, (unit, _) in ROWS.items():
            reading = _number(name, sample.readings[name]) if name in sample.readings else "none"
            style = "red strike" if name in faulty else "" if name in sample.readings else "dim"
            value, low, high = (_number(name, result.values[name + end]) for end in ("", ".lo", ".hi"))
            truth, trend = _number(name, sample.truth[name]), _bars(list(self._days[name]))
            table.add_row(name, unit, Text(reading, style), value, truth, f"{low} to {high}", trend)
        return table

    def _clock(self, time: float) -> str:
        return datetime.fromtimestamp(time, self._timezone).strftime("%a %d %b %H:%M")


def _number(name: str, value: float) -> str:
    return f"{value:.{ROWS[name][1]}f}"


def _bars(values: list[float]) -> str:
    shown = values[:: -max(len(values) // TREND_WIDTH, 1)][:TREND_WIDTH][::-1]
    low, span = min(shown), max(shown) - min(shown) or 1.0
    return "".join(BARS[round((value - low) / span * (len(BARS) - 1))] for value in shown)
