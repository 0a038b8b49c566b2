"""Likely futures of the plant, as inputs for the process model."""

from copy import copy
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from twin.blowers.model import BlowerModel
from twin.estimation.operation import set_input
from twin.learning.phases import RecentPhases
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.variables import place_of
from twin.process import batches
from twin.process.model import AT_REST, ProcessModel
from twin.process.records import Inputs, State
from twin.rain.outlook import RainOutlook
from twin.tracking.tracker import Tracker

MEMBERS = 64
RECENT = 4 * DAY  # of the record, for the departure from the rhythm
ERROR_FADING = 3 * HOUR


class Future(NamedTuple):
    """Ready for `model.run(state, inputs)`. Each part is the caller's own, to change at will."""

    model: ProcessModel
    state: State
    inputs: Inputs
    times: np.ndarray  # each step's end, in seconds since 1970


class Futures:
    """A snapshot of the filter and of what was learned. Nothing in it changes."""

    def __init__(self, time: int, tracker: Tracker, rain: RainOutlook | None, blowers: BlowerModel) -> None:
        estimator, character, past = tracker.estimator, tracker.character, tracker.past
        self.plant, self.time, self._model = estimator.plant, time, estimator.filed_model
        self.rain, self._phases = rain, RecentPhases(self.plant, past)
        self.hours_heard = np.unique(np.isfinite(past.readings.rows).any(axis=1).nonzero()[0] * past.step // HOUR).size
        self.lanes_out = frozenset(
            lane for lane in self.plant.lane_names if past.estimates.column(f"{lane}.in_service", 1)[0] < 1
        )
        self._forcing, self._setpoint_shifts = estimator.forcing, tracker.setpoints.by_zone
        self._layout, self._belief = estimator.belief.layout, estimator.belief.snapshot()
        self.blowers, self._laws, self._rhythms = blowers, copy(character.laws), copy(character.rhythms)
        recent, day = RECENT // past.step, DAY // past.step
        self._local, self._series = past.clock.column("local", recent), character.series(past, recent)
        self._held = {name: past.estimates.column(name, 2 * day) for name in estimator.held_values}
        self._do = {zone.name: past.estimates.column(f"{zone.name}.do") for zone in self.plant.aerated_zones}
        self.time_without_air = {  # as a share, by aerated zone
            zone.name: float(np.mean(past.estimates.column(zone.supply) < AT_REST * zone.aerator.rated))
            for zone in self.plant.zones
            if zone.aerator
        }
        self._held.pop("ambient.temperature", None)
        self._doses = {each.variable: past.estimates.column(each.variable) for each in self.plant.dosing}

    @property
    def do_range(self) -> dict[str, tuple[float, float]]:
        """By aerated zone, the DO in mg/L between which the plant has spent 90 % of its recent time."""
        return {zone: (float(np.quantile(do, 0.05)), float(np.quantile(do, 0.95))) for zone, do in self._do.items()}

    def lowest_do(self, span: int) -> dict[str, float]:
        """By aerated zone, the lowest mean DO in mg/L over any `span` of seconds lately, or over all that there is."""
        length = min(span // self.plant.step, *map(len, self._do.values()))
        return {zone: float(np.convolve(do, np.ones(length), "valid").min() / length) for zone, do in self._do.items()}

    @property
    def do_setpoints(self) -> dict[str, float]:
        """By zone with a signal for it, the highest DO setpoint of the last hour."""
        hour, held = HOUR // self.plant.step, self._held.items()
        return {place_of(name): float(past[-hour:].max()) for name, past in held if name.endswith(".do_setpoint")}

    def tried(self, dose: str) -> tuple[float, float]:
        """The lowest and the highest L/h that a dosing has lately had as the mean of 24 hours."""
        steps = min(DAY // self.plant.step, len(self._doses[dose]))
        means = np.convolve(self._doses[dose], np.ones(steps) / steps, "valid")
        return float(means.min()), float(means.max())

    def power(self, airflow: np.ndarray) -> np.ndarray:
        """kW for a total airflow in Nm3/h, as the blower house is run now."""
        return self.blowers.power(airflow)

    def future(self, steps: int, members: int = MEMBERS, rain: np.ndarray | None = None) -> Future:
        """With the plant run as it is now, and extra `rain`. The same arguments give the same futures.

        A single member is the likeliest future, not a draw. Forecasts rest on that.
        """
        model = self._model.copy()
        times = self.time + self.plant.step * np.arange(1, steps + 1)
        inputs = model.inputs(steps, members, start=self.time)
        self._keep_settings(model, inputs)
        self._phases.install(model, inputs)

        plants = self._belief.sample(members)
        unknown, drivers = plants[self._layout.unknowns], len(self._forcing.swings)
        series = self._likely_series(times, self._forcing.swings @ unknown)
        if self.rain:
            series[1:] = self.rain.added_to(series[1:], times, rain)
        elif rain is not None:
            raise InputError("rain: the twin has not learned this catchment; give it a gauge as ambient.rain")
        unknown = self._layout.over_the_next_day(unknown)
        self._forcing.apply(inputs, series[:, :drivers], unknown, plants[self._layout.recent_load])
        inputs.plant.temperature = np.clip(series[1:, drivers], 0.0, 45.0)
        self._laws.install(model, inputs, series[1:, drivers + 1 :])
        model.parameters = model.parameters._replace(plant=batches.widen(model.parameters, members).plant)
        self._forcing.tune(model.parameters, unknown)
        model.alpha_per_load = self._forcing.alpha_per_load(unknown)
        model.wastage = self._forcing.wastage(unknown)
        return Future(model, self._layout.state(plants), inputs, times)

    def _likely_series(self, times: np.ndarray, swings: np.ndarray) -> np.ndarray:
        """Now and at `times`: the rhythm, today's departure as it fades, and for each member a miss from the past."""
        members = swings.shape[1]
        local = np.concatenate([self._local, local_seconds(times, self.plant.timezone)])
        likeliest = np.vstack([self._series[-1], self._rhythms.continuation(local, self._series)])
        series = np.repeat(likeliest[:, :, None], members, axis=2)
        series[1:] += self._rhythms.errors(len(times), members, np.random.default_rng(self.time % 2**63))
        fading = np.exp(-self.plant.step * np.arange(len(series)) / ERROR_FADING)
        series[:, : len(swings)] += fading[:, None, None] * (swings - swings.mean(axis=1, keepdims=True))
        return series

    def _keep_settings(self, model: ProcessModel, inputs: Inputs) -> None:
        """A setting stays where it is. One that moves every day, as a pump on a timer does, repeats the last day."""
        steps, day = len(inputs.plant.array), DAY // self.plant.step
        for name, record in self._held.items():
            moves = np.abs(np.diff(record)) > 0.02 * np.abs(record).max()
            repeats = len(record) == 2 * day and min(moves[:day].sum(), moves[day:].sum()) >= 2
            if repeats and name in self._doses:  # a dose is often changed, and a noisy meter makes any seem to move
                repeats = abs(record[-1] - record[-1 - day]) <= 2 * record[:day].std()
            set_input(model, inputs, name, np.resize(record[-day:], steps)[:, None] if repeats else record[-1])
        for zone, shift in self._setpoint_shifts.items():
            setpoints = inputs.zones.do_setpoint[:, model.zone_positions[zone]]
            setpoints[...] = np.maximum(setpoints + shift, 0.0)
