"""The rain that may come, member by member, and what it would do to the influent."""

from functools import cached_property

import numpy as np
import scipy

from connectors.errors import InputError
from twin.estimation.forcing import FLOW, TRICKLE
from twin.plant.clock import HOUR, local_seconds
from twin.plant.schema import Plant
from twin.rain.belief import REACH, Belief
from twin.rain.catchment import Catchment, reservoir
from twin.rain.dilution import Dilution
from twin.rain.record import RainRecord

DRAWN = 128  # courses of rain, from which the members are picked
ONE_DAY = 25  # hours, which cover a day from any moment of the first
LEAST_ALIKE = 24  # hours of the record from which unannounced rain is drawn
LAG_MEMORY = 48  # h of wetness that the dilution still feels
RUNOFF_ERROR_FADING = 3 * HOUR
NOT_LEARNED = "the twin has not yet seen enough rain, with the inflow that follows it, to know this catchment"


class RainOutlook:
    """A snapshot that never changes. Its hours begin with the one that holds the first moment after `time`."""

    def __init__(
        self,
        plant: Plant,
        time: int,
        record: RainRecord,
        catchment: Catchment,
        belief: Belief,
        dilution: Dilution,
        issued: int | None,
        forecast: np.ndarray | None,
    ) -> None:
        """`issued` is that of the newest forecast. `forecast` is its hours, or None if it is too old to be used."""
        self.plant, self.time, self.issued, self.has_forecast = plant, time, issued, forecast is not None
        self.catchment, self.belief, self._dilution = catchment, belief, dilution
        self._start = time // HOUR * HOUR
        self._forecast = np.full((2, REACH), np.nan) if forecast is None else forecast
        self._forecast_start = self._start if forecast is None or issued is None else issued // HOUR * HOUR
        is_running = time > self._start and len(record) > 0
        self._gauged = record.gauged_in_last_hour if is_running else (0.0, 0.0)
        over = len(record) - is_running
        self._past, self._past_local = record.rain[:over], record.local[:over].copy()

    def added_to(self, dry: np.ndarray, times: np.ndarray, rain: np.ndarray | None = None) -> np.ndarray:
        """Series of dry weather at these steps' ends, with the rain's effect. Axes: step, series, member.

        `rain`, in mm/h for each step, takes the place of all that may come, and is the same for every member.
        """
        if rain is not None and not self.catchment.is_learned:
            raise InputError(f"ambient.rain: {NOT_LEARNED}; it needs a gauge or forecasts, and a wet day or two")
        if not self.catchment.is_learned:
            return dry
        hours, members = -(-(int(times[-1]) - self._start) // HOUR), dry.shape[-1]
        runoff = self._likely_runoff(hours, members) if rain is None else self._runoff(self._hourly(times, rain, hours))
        local = local_seconds(self._start + HOUR * np.arange(hours + 1), self.plant.timezone)
        before = np.tile(self._past_wetness[:, None], runoff.shape[1])
        hourly = self._dilution.effect(np.concatenate([before, self.catchment.wetness(runoff, local[1:])]))
        effect = self._at(times, hourly[-hours - 1 :].swapaxes(1, 2))
        wet = dry.copy()
        wet[:, : effect.shape[1]] += effect

        # Today's departure from the rhythm is partly the runoff's own error, and scales it. Later runoff just adds.
        usual = np.log((self.catchment.dry_flow_at(local) / self.plant.influent.flow + TRICKLE) / (1 + TRICKLE))
        departure = dry[:, FLOW] - self._at(times, usual[:, None])
        faded = -np.expm1((self.time - times) / RUNOFF_ERROR_FADING)[:, None]
        wet[:, FLOW] = dry[:, FLOW] + np.log1p(np.expm1(effect[:, FLOW]) * np.exp(-faded * departure))
        return wet

    def likely_rain(self, hours: int) -> np.ndarray:
        """mm in each hour, with axes hour and course. The same question gets the same answer."""
        random, over = np.random.default_rng(self.time % 2**63), (self._start - self._forecast_start) // HOUR
        announced = self.belief.draw(self._forecast, over + hours, DRAWN, random)[over:]
        shares = self.belief.unannounced(self._forecast, over + hours)[over:]
        return announced + self._rain_after_like_hours(hours, random) * (random.random(DRAWN) < shares[:, None])

    @cached_property
    def _past_wetness(self) -> np.ndarray:
        """Of the last hours, after one of none."""
        past = np.nan_to_num(self._past)
        recent = min(LAG_MEMORY, len(past))
        if not recent:
            return np.zeros(1)
        runoff = self.catchment.runoff(past[:-recent], past[-recent:, None])[:, 0]
        return np.append(0.0, self.catchment.wetness(runoff, self._past_local[-recent:]))

    def _runoff(self, rain: np.ndarray) -> np.ndarray:
        depth, share = self._gauged
        rain = np.concatenate([depth + (1 - share) * rain[:1], rain[1:]])
        return self.catchment.runoff(np.nan_to_num(self._past), rain)

    def _likely_runoff(self, hours: int, members: int) -> np.ndarray:
        """Members from the driest first day to the wettest, in mixed order. That day is the same for any horizon."""
        courses = self._runoff(self.likely_rain(max(hours, ONE_DAY)))
        ranks = np.random.default_rng(members).permutation((np.arange(members) + 0.5) / members * DRAWN).astype(int)
        chosen = np.argsort(courses[:ONE_DAY].sum(axis=0).round(3), kind="stable")[ranks]
        days = np.split(courses, range(ONE_DAY, len(courses), ONE_DAY))
        return np.concatenate([_with_mean_of_all(day, chosen) for day in days])[:hours]

    def _rain_after_like_hours(self, hours: int, random: np.random.Generator) -> np.ndarray:
        """What followed hours of the record in which it had rained as it has now, since rain tends to go on."""
        past = np.nan_to_num(self._past)
        if len(past) < 2:
            return np.zeros((hours, DRAWN))
        lately = np.log(reservoir(past, 1.0) + 0.05)
        unlikeness = np.abs(lately[:-1] - lately[-1])
        nearest = np.sort(unlikeness)[min(LEAST_ALIKE, len(unlikeness) - 1)]
        alike = np.flatnonzero(unlikeness <= max(nearest, 0.7))  # within a factor of two
        starts = alike[((np.arange(DRAWN) + random.random()) / DRAWN * len(alike)).astype(int)]
        return past[(random.permutation(starts) + 1 + np.arange(hours)[:, None]) % len(past)]

    def _hourly(self, times: np.ndarray, rain: np.ndarray, hours: int) -> np.ndarray:
        depths = np.bincount((times - 1 - self._start) // HOUR, rain * self.plant.step / HOUR, minlength=hours)
        depths[0] /= max(1 - self._gauged[1], 1e-9)  # as a rate over what is left of the running hour
        return depths[:, None]

    def _at(self, times: np.ndarray, hourly: np.ndarray) -> np.ndarray:
        """Values at the ends of the hours, with one for their start before them, at other times."""
        return scipy.interpolate.make_interp_spline(self._start + HOUR * np.arange(len(hourly)), hourly, k=1)(times)


def _with_mean_of_all(courses: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen courses, changed to have the mean of all in each hour, so that no one member's storm shows in it."""
    least = courses.min(axis=1, keepdims=True)
    extra, wanted = courses[:, chosen] - least, courses.mean(axis=1, keepdims=True) - least
    extra = extra * np.minimum(wanted / (extra.mean(axis=1, keepdims=True) + 1e-9), 1.0)
    totals = extra.sum(axis=0) + 1e-3  # what is lacking goes to the wet members, so that the dry ones stay dry
    return least + extra + (wanted - extra.mean(axis=1, keepdims=True)) * totals / totals.mean()
