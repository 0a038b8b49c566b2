"""Recorded files as the steps that the twin takes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files.merging import Series
from connectors.files.names import Wanted
from connectors.files.recording import read_recording
from connectors.files.settings import FileSettings
from connectors.reading import Reading
from connectors.weather.files import read_rain_forecasts
from twin.plant.schema import Plant
from twin.results import LabResult, iso_time
from twin.steps.counters import LONGEST_INTERVAL, Count
from twin.steps.file_units import in_signal_unit
from twin.steps.lab_results import recorded_results
from twin.steps.making import LONGEST_GAP, StepMaker, Window, step_of, tags_by_channel, variable_of
from twin.steps.missing import refuse_missing
from twin.steps.news import NO_NEWS, Item, News, time_of

_STEPS_AT_ONCE = 48


class _Column(NamedTuple):
    times: np.ndarray  # ms
    values: np.ndarray
    is_counter: bool

    def windows(self, steps: range) -> Iterator[Window]:
        times, values, _ = self
        edges = 1000 * np.arange(steps.start - steps.step, steps.stop, steps.step)
        ends = times.searchsorted(edges, "right")
        for part in range(0, len(steps), _STEPS_AT_ONCE):  # lists are quicker to cut than arrays, but larger
            some = ends[part : part + _STEPS_AT_ONCE + 1]
            skipped = max(some.item(0) - 1, 0)
            moments, numbers = times[skipped : some[-1]].tolist(), values[skipped : some[-1]].tolist()
            for first, stop in pairwise((some - skipped).tolist()):
                before = (moments[first - 1], numbers[first - 1]) if first else None
                standing = self._standing(skipped + first) if self.is_counter and before and not before[1] else None
                yield Window(moments[first:stop], numbers[first:stop], before, standing)

    def _standing(self, stop: int) -> Count | None:
        start = self.times.searchsorted(self.times[stop - 1] - 1000 * LONGEST_INTERVAL)
        rows = start + np.flatnonzero(np.nan_to_num(self.values[start:stop]))
        return (self.times.item(rows[-1]), self.values.item(rows[-1])) if len(rows) else None


class RecordedSteps:
    """Iterates over each step's time and readings, gaps included. `summary` tells the user what was read."""

    def __init__(
        self,
        plant: Plant,
        paths: Sequence[Path],
        settings: FileSettings | None = None,
        allow_missing: bool = False,
        rain_forecast: Path | None = None,
    ) -> None:
        if not plant.signals:
            raise InputError('signals: the plant file has none; add at least "influent.flow" = { tag = "…" }')
        settings, self._step = settings or plant.files, plant.step
        tags, lab_tags = tags_by_channel(plant.signals), tags_by_channel(plant.lab)
        wanted = Wanted([*tags.values(), *lab_tags.values()], analyses={*lab_tags.values()} - {*tags.values()})
        recording = read_recording(paths, wanted, plant.timezone, settings)
        self._notes = [recording.summary]
        silent = [channel for channel, tag in tags.items() if tag not in recording.series]
        refuse_missing(plant, recording, paths, allow_missing)
        if silent:
            self._notes.append(f"The twin runs without {', '.join(silent)}.")
        series = {channel: recording.series[tag] for channel, tag in tags.items() if channel not in silent}

        self._maker = StepMaker(plant, lambda channel: channel in series and series[channel].on_change)
        self._columns = {channel: self._column(plant, channel, one) for channel, one in series.items()}
        self._spans = self._find_spans()
        self._news: dict[int, list[Item]] = {}
        for variable, signal in plant.lab.items():
            if taken := [tag for tag in signal.all_tags(variable) if tag in tags.values()]:
                self._notes.append(f"lab.{variable} is left out: {taken[0]!r} is a probe's tag. Give it its own.")
            else:
                self.add_news(recorded_results(variable, signal, recording.series, self._notes))
        if rain_forecast:
            found = read_rain_forecasts(rain_forecast, plant.timezone, settings)
            self._notes.append(found.summary)
            self.add_news(found.forecasts)

    @property
    def summary(self) -> str:
        return "\n".join(self._notes)

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last step."""
        return self._spans[0][0], self._spans[-1][-1]

    def __len__(self) -> int:
        return sum(len(span) for span in self._spans)

    def __iter__(self) -> Iterator[tuple[int, dict[str, float]]]:
        return ((time, self._maker.inputs(time, windows)) for time, windows in self._windows())

    def with_scatter(self) -> Iterator[tuple[int, dict[str, float], dict[str, float]]]:
        """Each step's time and readings, and the scatter of its probes."""
        for time, windows in self._windows():
            yield time, self._maker.inputs(time, windows), self._maker.scatter(time, windows)

    def _windows(self) -> Iterator[tuple[int, dict[str, Window]]]:
        for span in self._spans:
            for time, *windows in zip(span, *(column.windows(span) for column in self._columns.values()), strict=True):
                yield time, dict(zip(self._columns, windows, strict=True))

    @property
    def lab_results(self) -> list[LabResult]:
        return [result for time in sorted(self._news) for result in self.news(time).lab]

    def news(self, time: int) -> News:
        """What the step at this time is the first to know."""
        return News.of(self._news[time]) if time in self._news else NO_NEWS

    def add_news(self, items: Iterable[Item]) -> None:
        """Each goes to the first step that ends at or after its time."""
        for item in items:
            due = step_of(1000 * time_of(item), self._step)
            if span := next((span for span in self._spans if due <= span[-1]), None):
                self._news.setdefault(max(due, span[0]), []).append(item)

    def last_readings(self) -> list[Reading]:
        """Of each signal, up to the last step: the values that may still hold when the daemon takes over."""
        end = self._spans[-1].stop
        after = range(end, end + self._step, self._step)
        last = {variable: next(column.windows(after)).before for variable, column in self._columns.items()}
        return [Reading(variable, found[0] / 1000, found[1]) for variable, found in last.items() if found]

    def _column(self, plant: Plant, channel: str, series: Series) -> _Column:
        times = np.rint(1000 * series.times).astype(np.int64)
        distinct = np.append(times[1:] != times[:-1], True)
        signal = plant.signals[variable_of(channel)]
        values = in_signal_unit("signals", channel, signal, series, self._notes)
        return _Column(times[distinct], values[distinct], signal.counter)

    def _find_spans(self) -> list[range]:
        """The runs of steps between gaps too long to simulate. A lone step that far from all others is a wrong time."""
        step = self._step
        occupied = np.unique(np.concatenate([np.unique(-(-c.times // (1000 * step))) for c in self._columns.values()]))
        runs = np.split(occupied * step, np.flatnonzero(np.diff(occupied) * step > LONGEST_GAP) + 1)
        kept = [run for run in runs if len(run) > 1] or runs
        if len(kept) < len(runs):
            strays = [iso_time(run[0]) for run in runs if len(run) == 1]
            self._notes.append(f"Left out {len(strays)} time(s) far from all others: {', '.join(strays[:5])}.")
        if len(kept) > 1:
            self._notes.append(
                f"Skipped {len(kept) - 1} gap(s) of over {LONGEST_GAP // 86_400} days, "
                f"the first from {iso_time(kept[0][-1])} to {iso_time(kept[1][0])}."
            )
        return [range(int(run[0]), int(run[-1]) + step, step) for run in kept]
