"""How one sensor fails, as its own readings and the model show it. docs/trust.md describes each kind of fault."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

from twin.plant.clock import DAY, HOUR
from twin.plant.variables import PHOSPHORUS_QUANTITIES
from twin.screening import alarms
from twin.screening.alarms import DEAD, DRIFT, DROPOUT, FOULED, JUMP, NOISY, SATURATED, SOUND, SPIKE, STUCK, ZERO
from twin.screening.habits import DRIFT_SPAN, MARGIN, REPEATS, RESTING, Habits, quantiles
from twin.screening.instruments import Instrument

RECENT = 8  # readings, over which a probe is noisy
LONGEST_BRIDGE = 2 * HOUR  # without a reading, across which any leap counts and an input still stands
LONGEST_DISTRUST = 2 * DAY  # on the model's word; by then the model is the likelier of the two to be wrong
UNEXPECTED = 5.0  # standard deviations of the model's prediction
RETURNED = 0.4  # of its leap or of the threshold of a drift, with which a fault ends
PLAY = 0.01  # a reading this near to the end of its range or to a valve's stop is resting against it
LEAST_OTE = 3.0  # %; with less, a hood has lost its gas
STILL_FOR = 8 * HOUR
ALARMING = 8.0  # mg/L of ammonium, which is believed unless it has leapt there
LOST_SWING = 0.55  # of the least on record, or of the usual jitter
BACK = 2 / 3  # of the expected phosphorus
FOULED_PEAK = 0.25  # of the usual one
HIGH_FLOW, LONGEST_STORM = 1.5, 3 * DAY  # times the usual inflow, and for how long that may stand still


@dataclass(slots=True)
class Memory:
    """All that a watch keeps from step to step. Times are in seconds."""

    last: float = math.nan  # the latest possible reading, however old
    unchanged: float = 0.0
    silent: float = 0.0
    trusted: float = math.nan  # the latest reading that was believed, and how long ago
    trusted_ago: float = 0.0
    top: float = -math.inf  # the highest on record
    at_top: float = 0.0  # for how long it has stood there
    ceiling: float = math.inf  # where it was seen to saturate, and how long ago
    saturated_ago: float = math.inf
    ailment: float = SOUND  # what its recent course shows: noisy, dead or fouled
    objection: float = SOUND  # what the model holds against it, for how long, and how far off it then was
    objected_for: float = 0.0
    miss: float = 1.0
    acquitted_ago: float = math.inf


class Watch:
    """After `look`, and again after `compare`, `kind` is the signal's fault."""

    def __init__(self, instrument: Instrument, step: int) -> None:
        self.instrument, self._step = instrument, step
        self.memory, self.habits, self.kind = Memory(), Habits(), SOUND
        self.course = deque([math.nan] * (RECENT + 2), RECENT + 2)  # the latest readings, in units of noise
        self.scatters = deque([0.0] * RECENT, RECENT)  # within their steps, in the same units
        self.reading = math.nan  # this step's, if it is possible
        self.change = 0.0  # since the last trusted reading, in units of noise
        self.leap = 0.0  # the same, where that is more than is usual
        self.roughness = math.nan
        self.is_least = False  # the truth is at least the reading, and may be far more
        self.is_record = False  # of high ammonium, which no estimate may talk down

    @property
    def is_believed(self) -> bool:
        return self.kind in (SOUND, SATURATED) and self.reading == self.reading

    @property
    def standing(self) -> float:
        """What drives the model: this step's reading unless it has leapt, or between a slow record's, the last one."""
        if self.reading == self.reading:
            return self.reading if self.is_believed and not self.leap else math.nan
        is_fresh = self.memory.trusted_ago < min(self.habits.gap or math.inf, LONGEST_BRIDGE)
        return self.memory.trusted if is_fresh and self.kind == SOUND else math.nan

    @property
    def disputed(self) -> float:
        """A reading that is left out on the model's word alone, or the most that a saturated analyser may hide."""
        if self.kind == SATURATED and not self.memory.saturated_ago and self.instrument.untreated > self.reading:
            return self.instrument.untreated
        return self.reading if self.kind in (SPIKE, JUMP, DRIFT) else math.nan

    @property
    def is_at_rest(self) -> bool:
        return self.reading <= RESTING * self.instrument.sensor.noise

    @property
    def is_storm(self) -> bool:
        return self.instrument.name == "influent.flow" and self.reading > HIGH_FLOW * self.habits.median

    @property
    def _is_alarming(self) -> bool:
        return self.instrument.fastest_rise > 0 and self.reading > ALARMING

    @property
    def _has_been_out(self) -> bool:
        return self.memory.trusted_ago > max(LONGEST_BRIDGE, 2 * self.habits.gap)

    def look(self, given: float | None, scatter: float, is_cut_off: bool) -> None:
        """Judge a step's reading by itself. It is NaN if its source calls it bad, and None if there is none."""
        memory, instrument, sensor = self.memory, self.instrument, self.instrument.sensor
        self._clear()
        memory.silent = 0.0 if given is not None else memory.silent + self._step
        memory.trusted_ago += self._step
        memory.saturated_ago += self._step
        memory.objected_for += self._step
        memory.acquitted_ago += self._step
        if given is None:
            if memory.silent > self.habits.silence and not instrument.is_setting and not is_cut_off:
                self.kind = alarms.SILENT
        elif not sensor.lowest <= given <= sensor.highest:
            # A bad reading ends no other fault, or the next false one would be trusted.
            self.kind = int(memory.ailment or memory.objection) or (alarms.RANGE if given == given else alarms.QUALITY)
        else:
            self.reading = given if instrument.name == "ambient.temperature" else max(given, 0.0)
            held_for = memory.unchanged + memory.trusted_ago
            memory.unchanged = memory.unchanged + self._step if self.reading == memory.last else 0.0
            memory.last = self.reading
            if instrument.is_setting:
                self.kind = SOUND
                return
            self._note_course(scatter)
            self._note_top()
            self.kind = self._own_fault()
            if self.kind in (SOUND, SATURATED):
                self._note_leap(held_for)

    def rest(self) -> None:
        """Its readings mean nothing now, as in a lane that is out of service."""
        self.memory, self.kind = Memory(top=self.memory.top, ceiling=self.memory.ceiling), SOUND
        self._clear()

    def review(self, record: np.ndarray, may_rest: bool) -> int:
        """Once an hour, whether a probe near zero has lost its swing. Return the seconds for which it has been wrong.

        `record` is its last day. It `may_rest` where its zone's air or setpoint is as low.
        """
        memory, habits, at_rest = self.memory, self.habits, RESTING * self.instrument.sensor.noise
        before, day = memory.ailment, record[~np.isnan(record)]
        if before == NOISY or 2 * len(day) * habits.gap < DAY:
            return 0
        if may_rest or memory.last > MARGIN * at_rest:
            memory.ailment = SOUND
            return 0
        lately, share = day[-max(int(STILL_FOR / habits.gap), RECENT) :], (1 + LOST_SWING) / 2 if before else LOST_SWING
        is_still = (
            lately.max() < 2 * self.instrument.sensor.noise < 20 * habits.jitter
            and np.abs(np.diff(lately)).mean() < share * habits.jitter
        )
        is_flat = day.max() <= at_rest and day.std() < min(share * habits.least_swing, self.instrument.sensor.noise)
        has_sunk = quantiles(day, 0.5) < LOST_SWING * habits.median
        has_sunk &= quantiles(day, 0.9) < min(FOULED_PEAK * habits.peak, MARGIN * at_rest)
        is_sunk = self.instrument.quantity == "do" and bool(before or has_sunk)
        if not (is_still or is_flat or is_sunk):
            memory.ailment = SOUND
        elif not before:
            memory.ailment = DEAD if is_still or is_flat else FOULED
            return STILL_FOR if is_still else DAY
        return 0

    def review_drift(self, residuals: np.ndarray) -> int:
        """Once an hour, from an analyser's last `DRIFT_SPAN` against the witness. Return as `review` does."""
        memory, habits, heard = self.memory, self.habits, residuals[~np.isnan(residuals)]
        if 2 * len(heard) * habits.gap < DRIFT_SPAN or self.reading != self.reading:
            return 0
        unusual = ((heard - heard.clip(min(habits.residual, 0.0), max(habits.residual, 0.0))) / habits.drift).tolist()
        whole, lately = median(unusual), median(unusual[-len(unusual) // 4 :])
        has_drifted = min(abs(whole), lately * math.copysign(1, whole)) > 1 and not self._is_alarming
        has_drifted &= abs(lately) < 2 * abs(whole)  # what grows faster than a ramp is no drift, and may be an upset
        if memory.objection == DRIFT and abs(lately) < RETURNED:
            self.acquit()
        elif has_drifted and self.kind == SOUND and memory.acquitted_ago > DRIFT_SPAN:
            self.object(DRIFT, whole)
            return 2 * DRIFT_SPAN
        return 0

    def compare(self, expected: float, spread: float) -> None:
        """Judge the reading by what the model expected, with this standard deviation. NaN where it cannot tell."""
        memory, instrument = self.memory, self.instrument
        if self._has_lost_its_phosphorus(expected, spread):
            self.object(DROPOUT, -1.0)
            return
        if not (self.leap or memory.objection) or self.reading != self.reading or memory.ailment:
            return
        if expected != expected:  # then the last trusted reading is the best guess
            expected, spread = memory.trusted, self.habits.leap * instrument.noise(memory.trusted) / MARGIN
        miss = instrument.in_noise_units(self.reading) - instrument.in_noise_units(expected)
        surprise = abs(self.reading - expected) / math.hypot(spread, instrument.noise(expected))
        is_zero = self.reading <= max(instrument.sensor.noise, expected / 10)
        if not memory.objection:
            if miss * self.leap > 0 and (surprise > UNEXPECTED or (is_zero and surprise > MARGIN)):
                self.object((DROPOUT if instrument.is_analyser else ZERO) if is_zero else SPIKE, miss)
        elif memory.objection in (ZERO, DROPOUT):
            if self.reading > max(2 * instrument.sensor.noise, expected / 5) or surprise < 1:
                self.acquit()
        elif memory.objection == DRIFT:
            if self._is_alarming or memory.objected_for > 2 * LONGEST_DISTRUST:
                self.acquit()
                memory.acquitted_ago = -LONGEST_DISTRUST  # it is not mended, so its habits need time to follow
        elif miss / memory.miss < RETURNED or memory.objected_for > LONGEST_DISTRUST:
            self.acquit()
        elif memory.objection == SPIKE and memory.objected_for >= HOUR:
            self.kind = JUMP if self.kind == SPIKE else self.kind
            memory.objection = JUMP

    def _has_lost_its_phosphorus(self, expected: float, spread: float) -> bool:
        """Phosphorus has no low hours, as ammonium has. So a reading this low is false, however it got there.

        An analyser that has dropped out gives a higher reading now and then, so all of its recent ones must be back,
        or its last few be steady and as high as expected. On its way out, and after any gap, it passes through
        values that look possible, so an unexpected one must first be steady.
        """
        instrument = self.instrument
        if instrument.quantity not in PHOSPHORUS_QUANTITIES or self.reading != self.reading:
            return False
        if not self.memory.trusted > 0 or expected != expected:
            return False
        doubt = math.hypot(spread, instrument.noise(expected))
        least = min(expected / MARGIN, expected - 2 * doubt, max(self.memory.trusted, self.habits.median) / MARGIN)
        last = list(self.course)[-REPEATS:]
        is_steady = max(last) - min(last) < MARGIN
        if self.kind in (DROPOUT, NOISY, DEAD):
            is_back = is_steady and min(last) > instrument.in_noise_units(BACK * expected)
            if not is_back and any(reading < instrument.in_noise_units(least) for reading in self.course):
                return True
        is_suspect = self._has_been_out or self.reading < BACK * min(expected, self.memory.trusted)
        return self.reading < least or (is_suspect and not is_steady and abs(self.reading - expected) > 2 * doubt)

    def object(self, kind: int, miss: float) -> None:
        self.memory.objection = self.kind = kind
        self.memory.objected_for, self.memory.miss = 0.0, miss

    def acquit(self) -> None:
        self.kind = SOUND if self.kind == self.memory.objection else self.kind
        self.memory.objection, self.memory.acquitted_ago = SOUND, 0.0

    def settle(self) -> float:
        """End the step. Return the reading if it is believed, and else NaN."""
        if not self.is_believed:
            return math.nan
        self.memory.trusted, self.memory.trusted_ago = self.reading, 0.0
        self.memory.top = max(self.memory.top, self.reading)
        return self.reading

    def _clear(self) -> None:
        self.reading, self.change, self.leap, self.roughness = math.nan, 0.0, 0.0, math.nan
        self.is_least = self.is_record = False

    def _note_course(self, scatter: float) -> None:
        """A noisy probe scatters within its steps, or zigzags from one to the next. The water does neither for long."""
        if not self.instrument.is_probe:
            return
        memory, course, least = self.memory, self.course, max(2 * self.habits.roughness, 2.0)
        course.append(self.instrument.in_noise_units(self.reading))
        self.scatters.append(scatter / self.instrument.noise(self.reading))
        self.roughness = max(abs(course[-1] - 2 * course[-2] + course[-3]) / 6**0.5, self.scatters[-1])
        if memory.ailment in (DEAD, FOULED):
            if self.reading > MARGIN * RESTING * self.instrument.sensor.noise:
                memory.ailment = SOUND
        elif memory.ailment == NOISY or self.roughness > least:
            changes = [later - earlier for earlier, later in pairwise(course)]
            zigzags = [abs(b - a) / 6**0.5 * (a * b < 0) for a, b in pairwise(changes)]
            # Between hourly readings, real water can zigzag too.
            level = max(median(zigzags) * (self.habits.gap < HOUR), median(self.scatters))
            if memory.ailment and max(list(course)[-REPEATS - 1 :]) < RESTING and self.habits.resting < 0.05:
                memory.ailment = DEAD
            elif level > least:
                memory.ailment, memory.objection = NOISY, SOUND
            elif max(sorted(zigzags)[-2], median(self.scatters)) < least:
                memory.ailment = SOUND

    def _note_top(self) -> None:
        """An analyser that stays at the highest value on record is at the end of its range."""
        memory, reading = self.memory, self.reading
        is_highest = self.instrument.is_analyser and abs(reading - memory.top) <= PLAY / 3 * reading
        # Water eases into a peak, while a reading runs into the end of its range.
        is_cut_off = is_highest and not self.is_at_rest and (memory.at_top or self.course[-1] - self.course[-4] > 1)
        memory.at_top = memory.at_top + self._step if is_cut_off else 0.0
        if reading > (1 + PLAY) * memory.ceiling:
            memory.ceiling = memory.saturated_ago = math.inf
        elif memory.at_top >= min(self.habits.standstill, STILL_FOR):
            memory.ceiling = min(memory.ceiling, reading)
        if reading >= (1 - PLAY) * min(memory.ceiling, self.instrument.top):
            memory.saturated_ago = 0.0
        self.is_record = self.instrument.fastest_rise > 0 and reading >= max((1 - PLAY) * memory.top, ALARMING / 2)
        # Nobody can know yet whether the highest ammonium on record is the end of the range, unless it still rises.
        is_standing = self.is_record and reading <= (1 + PLAY) * memory.top
        self.is_least = memory.saturated_ago == 0 or memory.at_top > 0 or is_standing

    def _own_fault(self) -> int:
        memory, instrument = self.memory, self.instrument
        if memory.ailment:
            return int(memory.ailment)
        if memory.saturated_ago == 0 and instrument.fastest_rise:
            memory.objection = SOUND  # distrusting a high ammonium reading that is true can break a permit
        if memory.unchanged >= self.habits.standstill and not self.is_least and not self._may_stand():
            return STUCK
        if instrument.quantity == "ote" and self.reading < LEAST_OTE + (self.kind == ZERO):
            return ZERO
        # The alarm outlasts the next peak of load, though readings within the range are believed at once.
        return int(memory.objection) or (SATURATED if memory.saturated_ago < DAY else SOUND)

    def _may_stand(self) -> bool:
        at_a_stop = any(abs(self.reading - stop) <= 2 * PLAY * stop for stop in self.instrument.valve_stops)
        return self.instrument.may_stand or self.is_at_rest or at_a_stop or self._is_at_the_pumps_limit()

    def _is_at_the_pumps_limit(self) -> bool:
        """In a storm, the inflow stands at the most that its pumps or its meter allow."""
        is_highest = self.is_storm and self.reading >= (1 - PLAY) * self.memory.top
        return is_highest and self.memory.unchanged < LONGEST_STORM

    def _note_leap(self, held_for: float) -> None:
        """`held_for` is the seconds since the last new value, in which an analyser's water has moved on."""
        memory, instrument, habits = self.memory, self.instrument, self.habits
        if self._has_been_out and not (instrument.is_probe and self.reading > habits.highest):
            return  # the water may have come to any usual value meanwhile
        self.change = change = instrument.in_noise_units(self.reading) - instrument.in_noise_units(memory.trusted)
        is_zero = self.reading <= max(instrument.sensor.noise, memory.trusted / 10)
        has_stopped = is_zero and change < -2 * RESTING and (habits.stops < REPEATS or instrument.is_analyser)
        if instrument.name == "influent.flow":  # pumps and storms make any other leap real
            self.leap = change * (
                (has_stopped and self.is_at_rest) or (change > habits.leap and self.reading > MARGIN * habits.highest)
            )
        elif has_stopped or abs(change) > habits.leap:
            possible = instrument.fastest_rise * max(min(held_for, LONGEST_BRIDGE), memory.trusted_ago) / self._step
            self.leap = 0.0 if 0 < self.reading - memory.trusted < possible else change
