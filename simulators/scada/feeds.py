"""Where the simulated SCADA system gets its readings: a virtual plant or recorded files."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files.merging import Series
from connectors.files.recording import Recording, read_recording
from connectors.files.settings import FileSettings
from simulators.virtual.plant import Sample, VirtualPlant
from simulators.virtual.sensors import as_sent
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.steps.file_units import in_signal_unit
from twin.steps.making import channels_of, combine, tags_by_channel

STEPS_AT_ONCE = 24
SCAN_PERIOD = 10  # s between readings in real time


class Scan(NamedTuple):
    """The readings of one moment, by signal, in the instruments' own units. NaN is a reading marked bad."""

    time: float
    values: dict[str, float]


def scan_of(plant: Plant, sample: Sample) -> Scan:
    return Scan(
        sample.time, {name: float(f"{as_sent(plant, name, value):.6g}") for name, value in sample.readings.items()}
    )


def with_totals(plant: Plant, scans: Iterable[Scan]) -> Iterator[Scan]:
    """A signal that is a counter sends what its rates add up to."""
    totals, before = {name: 0.0 for name, signal in plant.signals.items() if signal.counter}, math.inf
    for time, values in scans:
        counted = [name for name in totals if math.isfinite(values.get(name, math.nan))]
        totals |= {name: totals[name] + max(values[name], 0) * max(time - before, 0) / HOUR for name in counted}
        before = time
        yield Scan(time, values | {name: totals[name] for name in counted})


def samples_of(virtual: VirtualPlant, is_steered: bool = False) -> Iterator[Sample]:
    """Without end. A plant that is steered cannot be run ahead."""
    while True:
        yield from virtual.run(1 if is_steered else STEPS_AT_ONCE).samples()


def read_signals(plant: Plant, paths: Sequence[Path], settings: FileSettings) -> Recording:
    """By signal and not by tag, in the instruments' own units."""
    recording = read_recording(paths, tags_by_channel(plant.signals).values(), plant.timezone, settings)
    notes, series = [recording.summary], {}
    for name, signal in plant.signals.items():
        channels = channels_of(name, signal)
        parts = [
            replace(found, values=in_signal_unit("signals", channel, signal, found, notes))
            for channel, tag in channels.items()
            if (found := recording.series.get(tag))
        ]
        if len(parts) == len(channels) or (parts and signal.combine == "mean"):
            series[name] = _combined(signal.combine, parts) if signal.combine else parts[0]
    if not series:
        raise InputError(f"{recording.summary}\nThere is nothing to serve, since a sum needs all its tags")
    return replace(recording, series=series, summary="\n".join(notes))


def _combined(how: str, parts: Sequence[Series]) -> Series:
    """At each time of any part, from the latest value of each."""
    times = np.unique(np.concatenate([part.times for part in parts]))
    latest = [np.append(math.nan, part.values)[part.times.searchsorted(times, "right")] for part in parts]
    values = [combine(how, row) for row in np.transpose(latest).tolist()]
    return replace(parts[0], times=times, values=np.array(values, float))


def recorded(recording: Recording, start: float | None = None) -> Iterator[Scan]:
    """What `read_signals` gave, in time order, and moved to begin at `start` if that is given."""
    series = recording.series
    times = np.concatenate([each.times for each in series.values()])
    values = np.concatenate([each.values for each in series.values()])
    names = [name for name, each in series.items() for _ in each.times]
    shift = 0.0 if start is None else start - recording.start
    for time, rows in groupby(np.argsort(times, kind="stable"), key=times.__getitem__):
        yield Scan(float(time + shift), {names[row]: float(values[row]) for row in rows})


def repeated(scans: Iterable[Scan], start: float) -> Iterator[Scan]:
    """Each step's readings every few seconds throughout that step, as a PLC would send them."""
    time = math.ceil(start)
    for scan in scans:
        while time <= scan.time:
            yield Scan(time, scan.values)
            time += SCAN_PERIOD
