"""The twin itself: a step's readings in, an estimate out. Synchronous, deterministic, and free of I/O."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Self

from connectors.weather.forecast import RainForecast
from twin.accounts.ledger import Ledger
from twin.forecasting.forecaster import LEAST_OFTEN
from twin.forecasting.futures import Futures
from twin.forecasting.outlook import Outlook
from twin.forecasting.overload import overload_report
from twin.judging.trust import LONGEST_SILENCE
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.results import Fault, Forecast, LabResult, StepResult, Trust
from twin.sludge.keeping import keeping_of
from twin.state import saved as saved_state
from twin.state.parts import Parts
from twin.state.saved import StateMismatch

__all__ = ["StateMismatch", "Twin"]

OTHER_SLUDGE = 14 * DAY  # a gap of about a sludge age, after which the plant must be learned again


class Twin:
    """`forecast_every` is in seconds, or None for no forecasts. The estimates are the same either way."""

    def __init__(self, plant: Plant, forecast_every: int | None = HOUR) -> None:
        self._parts, self._forecast_every = Parts(plant, bool(forecast_every)), forecast_every
        self.plant = self._parts.plant
        self.time: int | None = None  # the end of the last step, in seconds since 1970

    @property
    def trust(self) -> Trust:
        return self._parts.judge.trust(self._lasting_faults(), float(self._parts.tracker.silence))

    @property
    def ledger(self) -> Ledger:
        return self._parts.ledger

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
        parts, tracker = self._parts, self._parts.tracker
        power = parts.blowers.power(readings)
        values, measured, faults = tracker.step(time, readings, scatter or {}, lab, power, parts.upsets.is_raised)
        self.time, parts.age = time, parts.age + self.plant.step
        if tracker.silence <= LONGEST_SILENCE:  # a guess earns no credit under a permit
            parts.ledger.note(tracker.past.clock.rows.item(-1), values)
        faults += parts.upsets.examine(time, values, tracker.estimator, tracker.past)
        faults += parts.climate.step(time, readings, rain_forecast, values, measured)
        faults += parts.blowers.step(time, readings, values, measured)
        values |= parts.ages.values(values, tracker.past)
        faults += parts.settling.examine(time, lab)
        self._learn(time, is_news=bool(lab))
        faults += parts.overloads.examine(time, values, tracker.past, parts.climate.rain, self.outlook)
        return StepResult(time, values, measured, tuple(faults), self._forecast(time, values), self.trust)

    def restart_at(self, time: int) -> None:
        """Skip a gap without simulating it. The next step ends at `time`, and all that was learned is kept."""
        gap, tracker = 0 if self.time is None else max(time - self.plant.step - self.time, 0), self._parts.tracker
        tracker.silence = tracker.silence + gap
        if gap > OTHER_SLUDGE and self._parts.age:
            tracker.estimator.learn_afresh()
            self._parts.judge.review(time, tracker)
        self.time = time - self.plant.step

    def keep_ledger(self, ledger: Ledger) -> None:
        """Go on with a store's ledger, which may know more days than this twin has seen."""
        self._parts.ledger = ledger

    def outlook(self) -> Outlook:
        """A snapshot for what-if queries and advice."""
        parts, tracker = self._parts, self._parts.tracker
        if self.time is None or not parts.age:
            raise ValueError("the twin has not taken its first step yet")
        values = tracker.values(self.time)
        return Outlook(
            Futures(self.time, tracker, parts.climate.rain.outlook(self.time), parts.blowers.snapshot()),
            parts.forecaster.calibration(tracker.past, values),
            *tracker.gaps_to_the_model(),
            self.trust,
            self._lasting_faults() + parts.blowers.trips.lasting(),
            tracker.past.unheard(),
            deepcopy(parts.ledger),
            parts.climate.n2o.outlook(),
            keeping_of(
                self.plant,
                self.time,
                tracker.past,
                tracker.laboratory,
                values | parts.ages.values(values, tracker.past),
            ),
        )

    def save(self) -> bytes:
        """The whole state. A twin that is loaded from it goes on exactly as this one would."""
        return saved_state.save(self._parts, self.time or 0)

    @classmethod
    def load(cls, plant: Plant, saved: bytes, forecast_every: int | None = HOUR) -> Self:
        """The twin that `save` gave. The plant file's values may have changed since, but not its layout."""
        twin = cls(plant, forecast_every)
        twin.time = saved_state.load(twin._parts, saved)
        return twin

    def _lasting_faults(self) -> tuple[Fault, ...]:
        parts = self._parts
        of_the_clarifier = parts.settling.alarms.lasting() + parts.overloads.alarms.lasting()
        return parts.upsets.alarms.lasting() + parts.tracker.lasting_faults() + of_the_clarifier

    def _learn(self, time: int, is_news: bool) -> None:
        """Hourly on the first day, and then daily. The twin judges itself every hour."""
        parts, age = self._parts, int(self._parts.age)
        if age == self.plant.step or age % (HOUR if age < DAY else DAY) == 0:
            parts.fit(time)
        if age == self.plant.step or age % HOUR == 0 or is_news:
            parts.review(time)

    def _forecast(self, time: int, values: dict[str, float]) -> Forecast | None:
        parts = self._parts
        parts.forecaster.learn(time, parts.tracker.past)
        is_wanted = self._forecast_every and time % self._forecast_every == 0
        forecast = parts.forecaster.issue(self.outlook()) if is_wanted or time % LEAST_OFTEN == 0 else None
        if forecast and is_wanted and parts.overloads.is_raised:
            forecast = replace(forecast, overload=overload_report(self.outlook(), values))
        return parts.climate.added_to(forecast, values["influent.flow"]) if forecast and is_wanted else None
