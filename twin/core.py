"""The twin itself: a step's readings in, an estimate out. Synchronous, deterministic, and free of I/O."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Self

import numpy as np

from connectors.weather.forecast import RainForecast
from twin import migration, saving
from twin.accounts.ledger import Ledger
from twin.blowers import stored as stored_blowers
from twin.blowers.house import BlowerHouse
from twin.climate import Climate
from twin.estimation.best_estimate import CENTRAL_90, BestEstimate
from twin.estimation.ensemble import Conditions
from twin.estimation.filter import Filter, Prediction, Weighing
from twin.estimation.forcing import driver_names
from twin.estimation.sampling import members_mean
from twin.estimation.sensors import Sensors, SoftReadings
from twin.forecasting import stored as stored_forecasts
from twin.forecasting.forecaster import LEAST_OFTEN, Forecaster
from twin.forecasting.futures import Futures
from twin.forecasting.outlook import Outlook
from twin.learning.character import Character
from twin.learning.history import Past
from twin.learning.laboratory import Laboratory
from twin.learning.setpoints import HeldSetpoints
from twin.learning.soft_sensors import SoftSensors
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.schema import Plant
from twin.process.model import ProcessModel
from twin.results import Band, Fault, Forecast, LabResult, StepResult, Trust
from twin.screening.alarms import DIVERGED, SOUND, Alarms
from twin.screening.screening import Screening
from twin.screening.signal_checks import Screened
from twin.screening.trust import LONGEST_SILENCE, Judge
from twin.screening.upsets import UpsetWatch
from twin.solids import water_line

SETTLING = 6 * HOUR  # for which a filter that had to start again says so
OTHER_SLUDGE = 14 * DAY  # a gap of about a sludge age, after which the plant must be learned again
UNCHECKED_PROBE = 0.15  # the share by which a probe may be off until the laboratory has checked it
RECALIBRATED = 0.03  # a change of a probe's factor that would pass for a drift
SOFT_SENSOR_CAUTION = 3.0  # a soft sensor repeats its error from step to step, so the filter believes it less


class StateMismatch(ValueError):
    """A saved twin belongs to a plant with other zones, recycles, signals or step."""


class Twin:
    """`forecast_every` is in seconds, or None for no forecasts. The estimates are the same either way."""

    SAVED = (
        *("_filter", "_best", "_screening", "_upsets", "_judge", "_own_alarm", "_restarted", "_age", "_silence"),
        *("_past", "_character", "_setpoints", "_soft_sensors", "_ledger"),
    )

    def __init__(self, plant: Plant, forecast_every: int | None = HOUR) -> None:
        self.plant = water_line(plant)
        self._climate, plant = Climate(plant, self.plant), self.plant
        self.time: int | None = None  # the end of the last step, in seconds since 1970
        self._forecast_every = forecast_every
        self._sensors, self._blowers = Sensors(plant), BlowerHouse(plant)
        self._filter = Filter(plant, self._sensors)
        self._best = BestEstimate(plant, self._filter.names, self._sensors)
        self._screening, self._upsets = Screening(plant, self._sensors), UpsetWatch(plant)
        self._judge = Judge(plant, self._sensors)
        self._own_alarm, self._restarted = Alarms(["filter"]), np.array(-np.inf)
        self._age = np.array(0)  # s of steps taken
        self._silence = np.array(0)  # s since any sensor in the tanks or on their air gave a trusted reading
        in_tanks = self._filter.is_checked | self._sensors.is_air
        self._telling = in_tanks if in_tanks.any() else ~self._sensors.is_setting
        self._past = Past(self._sensors.names, self._filter.names, driver_names(plant), plant.step)
        self._character, self._setpoints = Character(plant, self._climate.rain), HeldSetpoints(plant)
        self._soft_sensors, self._laboratory = (
            SoftSensors(plant, self._sensors),
            Laboratory(plant, self._screening.thresholds.raw),
        )
        self._forecaster, self._ledger = Forecaster(plant, self._past, bool(forecast_every)), Ledger(plant.step)
        self._keys = [name + end for name in self._filter.names for end in ("", ".lo", ".hi")]

    @property
    def trust(self) -> Trust:
        return self._judge.trust(self._lasting_faults(), float(self._silence))

    def step(
        self,
        time: int,
        readings: Mapping[str, float],
        lab: Sequence[LabResult] = (),
        rain_forecast: RainForecast | None = None,
        scatter: Mapping[str, float] | None = None,
    ) -> StepResult:
        """Take the step that ends at `time`. Readings are by variable, in the twin's units, and NaN if marked bad.

        `lab` and `rain_forecast` are what became known during this step. A sample may be days old.
        `scatter` is the noise of a probe's raw readings within the step, by variable and in the twin's units.
        """
        if self.time is not None and time != self.time + self.plant.step:
            raise ValueError(f"the next step ends at {self.time + self.plant.step}, not at {time}")
        local = local_seconds([time], self.plant.timezone)
        weighings = self._take_lab_results(time, lab)
        idle = self._sensors.among(self._filter.ensemble.idle_signals(time, readings))
        power = self._blowers.power(readings)
        screened, faults = self._screening.alone(time, *self._in_order(readings), idle)
        prediction, trusted, conditions = self._predict_and_screen(time, local, screened, faults, power)
        needless = idle | self._upsets.state(self._filter.ensemble).is_failing  # they have learned only normal days
        soft = self._soft_sensors.estimate(self._past, trusted, prediction, needless)
        estimate = self._correct(time, prediction, trusted, soft, screened, conditions, weighings)

        ensemble = self._filter.ensemble
        drivers, loads = members_mean(ensemble.drivers), members_mean(ensemble.unknown[ensemble.unknowns.loads])
        self._past.append(local, trusted, prediction.left_out, estimate.value, drivers, loads)
        self.time, self._age = time, self._age + self.plant.step
        self._silence = (self._silence + self.plant.step) * np.isnan(trusted[self._telling]).all()
        values = self._values()
        if self._silence <= LONGEST_SILENCE:  # a guess earns no credit under a permit
            self._ledger.note(local[0], values)
        faults += self._upsets.examine(time, values, ensemble, self._past) + self._own_faults(time)
        measured = self._sensors.by_name(np.where(np.isnan(trusted), np.nan, screened.readings))
        if "influent.flow" in measured:
            measured[self.plant.flow_meter] = measured["influent.flow"]
        faults += self._climate.step(time, readings, rain_forecast, values, measured)
        faults += self._blowers.step(time, readings, values, measured)
        self._learn(time, is_news=bool(lab))
        return StepResult(time, values, measured, tuple(faults), self._forecast(time, values), self.trust)

    def restart_at(self, time: int) -> None:
        """Skip a gap without simulating it. The next step ends at `time`, and all that was learned is kept."""
        gap = 0 if self.time is None else max(time - self.plant.step - self.time, 0)
        self._silence = self._silence + gap
        if gap > OTHER_SLUDGE and self._age:
            self._filter.learn_afresh()
            self._judge.review(time, self._past, self._filter, self._laboratory)
        self.time = time - self.plant.step

    def keep_ledger(self, ledger: Ledger) -> None:
        """Go on with a store's ledger, which may know more days than this twin has seen."""
        self._ledger = ledger

    def outlook(self) -> Outlook:
        """A snapshot for what-if queries and advice."""
        if self.time is None or not self._age:
            raise ValueError("the twin has not taken its first step yet")
        offsets = dict(zip(self._filter.names, self._best.offsets.tolist(), strict=True))
        rain = self._climate.rain.outlook(self.time)
        return Outlook(
            Futures(
                self.time,
                self._filter.ensemble,
                self._character,
                self._past,
                self._setpoints.by_zone,
                rain,
                self._blowers.snapshot(),
            ),
            self._forecaster.calibration(self._past, self._values()),
            offsets,
            self._laboratory.output_shifts(),
            self.trust,
            self._lasting_faults() + self._blowers.trips.lasting(),
            self._past.unheard(),
            deepcopy(self._ledger),
            self._climate.n2o.outlook(),
        )

    def save(self) -> bytes:
        """The whole state. A twin that is loaded from it goes on exactly as this one would."""
        arrays = saving.arrays_of(self, "twin") | saving.arrays_of(self._laboratory, "laboratory")
        arrays |= stored_blowers.arrays_of(self._blowers) | stored_forecasts.arrays_of(self._forecaster)
        layouts = {
            "layout": _layout(self.plant),
            "lab_layout": _lab_layout(self.plant),
            "variables": self._filter.names,
        }
        return saving.pack(arrays | self._climate.arrays() | layouts | {"time": self.time or 0})

    @classmethod
    def load(cls, plant: Plant, saved: bytes, forecast_every: int | None = HOUR) -> Self:
        """The twin that `save` gave. The plant file's values may have changed since, but not its layout."""
        arrays, twin = saving.unpack(saved), cls(plant, forecast_every)
        as_saved = arrays
        is_format_1 = arrays["format"] == 1
        if str(arrays.get("layout")) != _layout(plant):
            raise StateMismatch(
                "the saved twin has other zones, recycles, signals or another step than this plant file"
            )
        if is_format_1:
            names = migration.Names(twin._filter.names, twin._filter.ensemble.unknowns.names)
            arrays = migration.from_format_1(arrays, twin.plant, saving.arrays_of(twin, "twin"), names)
        elif "variables" in arrays:
            arrays = migration.with_variables(arrays, arrays["variables"].tolist(), twin._filter.names)
        saving.restore(twin, "twin", arrays)
        twin._climate.restore(arrays)
        stored_blowers.restore(twin._blowers, arrays, twin._past)
        stored_forecasts.restore(twin._forecaster, as_saved, twin.plant, twin._past)
        if str(arrays.get("lab_layout")) == _lab_layout(plant):
            saving.restore(twin._laboratory, "laboratory", arrays)
        twin.time = int(arrays["time"]) if twin._age else None
        moved = twin._filter.ensemble.forcing.rebase(twin._filter.ensemble.unknown)
        twin._past.loads.rows[...] += moved
        twin._laboratory.rebase(moved)
        if is_format_1 and twin.time is not None:
            twin._fit_what_format_1_lacked(twin.time)
        return twin

    def _take_lab_results(self, time: int, lab: Sequence[LabResult]) -> list[Weighing]:
        if not self.plant.lab:
            return []
        before = self._probe_factors()
        weighings = self._laboratory.take(time - self.plant.step, lab, self._past)
        self._screening.give_grace(np.abs(self._probe_factors() - before) > RECALIBRATED)
        return weighings

    def _probe_factors(self) -> np.ndarray:
        """By signal, what the laboratory has shown that its readings must be multiplied by."""
        factors = self._laboratory.probe_factors()
        return np.array([factors.get(name, 1.0) for name in self._sensors.names])

    def _in_order(self, readings: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The readings by signal, and which of them their source calls bad."""
        names = [self.plant.flow_meter if name == "influent.flow" else name for name in self._sensors.names]
        values = np.array([readings.get(name, np.nan) for name in names], dtype=float)
        return values, np.isnan(values) & [name in readings for name in names]

    def _predict_and_screen(
        self, time: int, local: np.ndarray, screened: Screened, faults: list[Fault], power: Callable[..., np.ndarray]
    ) -> tuple[Prediction, np.ndarray, Conditions]:
        """Run the model, and screen the readings against it. Return that run and the trusted readings."""
        calibration, sound = self._probe_factors(), screened.sound
        if self._filter.has_diverged:
            self._restarted = np.array(float(time))
        if not self._age or self._restarted == time:
            self._filter.start(time, sound)

        def predict(readings: np.ndarray) -> tuple[Prediction, Conditions]:
            conditions = self._character.conditions(local, self._past, self._sensors.by_name(readings), power)
            conditions = conditions._replace(setpoint_shifts=self._setpoints.by_zone)
            return self._filter.predict(
                time, calibration * readings, conditions, self._laboratory.known_loads
            ), conditions

        before = deepcopy(saving.arrays_of(self._filter, "")) if screened.leaps.any() else None
        prediction, conditions = predict(sound)
        if not np.isfinite(prediction.values).all():  # one NaN in the past would stop every later fit
            self._restarted, before = np.array(float(time)), None
            self._filter.start(time, sound)
            prediction, conditions = predict(sound)
        as_probed = prediction._replace(
            expected=prediction.expected / calibration,
            left_out=prediction.left_out / calibration,
            without=prediction.without / calibration[:, None],
        )
        nitrification = self._upsets.state(self._filter.ensemble)
        trusted, of_signals = self._screening.against_model(time, screened, as_probed, nitrification)
        faults += of_signals
        if before and (prediction.drove & np.isnan(trusted) & ~np.isnan(sound)).any():
            saving.restore(self._filter, "", before)  # a false reading drove that run
            prediction, conditions = predict(trusted)
        for signal, seconds in self._screening.spoiled(time).items():
            self._past.readings.forget(signal, seconds // self.plant.step)
        return prediction, calibration * trusted, conditions

    def _correct(
        self,
        time: int,
        prediction: Prediction,
        trusted: np.ndarray,
        soft: SoftReadings,
        screened: Screened,
        conditions: Conditions,
        weighings: list[Weighing],
    ) -> Band:
        # Guessed air would bend alpha until the physics only repeated the guess, so the filter does not get it.
        guessed = np.isnan(trusted) & ~self._sensors.is_air
        noise = np.where(guessed, SOFT_SENSOR_CAUTION * soft.errors, self._sensors.noise(trusted))
        members = self._filter.correct(prediction, np.where(guessed, soft.values, trusted), noise, weighings)
        for weighing in weighings:
            row = self._filter.names.index(weighing.variable)
            self._laboratory.note_sludge_move(time, members[row].mean() / members_mean(prediction.values[row]))
        power = partial(conditions.power, air_temperature=self._filter.ensemble.air_temperature)
        disputed, shifts = self._screening.disputed(screened), self._laboratory.output_shifts()
        return self._best.make(members, trusted, soft, disputed, self._filter.overall_misfit, power, shifts)

    def _values(self) -> dict[str, float]:
        values = dict(zip(self._keys, self._best.band.T.ravel().tolist(), strict=True))
        for name, (offset, error) in self._laboratory.probe_offsets().items():
            width = CENTRAL_90 * (error or UNCHECKED_PROBE * values[name])
            for end, side in (("", 0), (".lo", -1), (".hi", 1)):
                values[f"{name}_offset{end}"] = offset + side * width
        return values

    def _own_faults(self, time: int) -> list[Fault]:
        settling = time - self._restarted < SETTLING
        return self._own_alarm.update(time, np.array([DIVERGED if settling else SOUND]))

    def _lasting_faults(self) -> tuple[Fault, ...]:
        return self._upsets.alarms.lasting() + self._own_alarm.lasting() + self._screening.lasting()

    def _learn(self, time: int, is_news: bool) -> None:
        """Hourly on the first day, and then daily. The work is spread over two steps, so that neither takes long."""
        is_first, is_hour = self._age == self.plant.step, self._age % HOUR == 0
        if is_first or self._age % (HOUR if self._age < DAY else DAY) == 0:
            self._screening.thresholds.fit()
            self._climate.rain.fit()
            self._blowers.fit()
            self._character.fit(self._past)
            self._upsets.fit(time, self._past)
        if is_first or is_hour or is_news:
            self._setpoints.fit(self._past)
            self._judge.review(time, self._past, self._filter, self._laboratory)

    def _fit_what_format_1_lacked(self, time: int) -> None:
        estimates = self._past.estimates
        for local, row in zip(self._past.clock.column("local"), estimates.rows.tolist(), strict=True):
            self._ledger.note(local, dict(zip(estimates.names, row, strict=True)))
        self._character.fit(self._past)
        self._upsets.fit(time, self._past)
        self._setpoints.fit(self._past)
        self._judge.review(time, self._past, self._filter, self._laboratory)

    def _forecast(self, time: int, values: dict[str, float]) -> Forecast | None:
        self._forecaster.learn(time, self._past)
        is_wanted = self._forecast_every and time % self._forecast_every == 0
        forecast = self._forecaster.issue(self.outlook()) if is_wanted or time % LEAST_OFTEN == 0 else None
        return self._climate.added_to(forecast, values["influent.flow"]) if forecast and is_wanted else None


def _layout(plant: Plant) -> str:
    """All that the shape of the state depends on."""
    zones = [(zone.name, zone.diffusers is not None, zone.control is not None) for zone in plant.zones]
    chain = repr((plant.step, zones, [recycle.name for recycle in plant.recycles], sorted(plant.signals)))
    tanks, surface = ProcessModel(plant).tank_zones, [zone.name for zone in plant.zones if zone.aerators]
    beyond_a_chain = tanks[len(zones) :], surface, plant.lane_names, [pair.name for pair in plant.pairs]
    return chain + (repr(beyond_a_chain) if any(beyond_a_chain) else "")


def _lab_layout(plant: Plant) -> str:
    return repr(sorted(plant.lab))
