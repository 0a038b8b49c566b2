"""What the demo's twin hears besides its sensors: a laboratory, and a weather service."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from connectors.weather.forecast import RainForecast
from simulators.virtual.chance import Chance
from simulators.virtual.plant import Sample, VirtualPlant
from twin.plant.clock import DAY, HOUR
from twin.results import LabResult

SAMPLED_AT = 7 * HOUR  # into the UTC day
LAB_ERROR = 0.04  # of a result
FORECAST_EVERY, FORECAST_HOURS = 6 * HOUR, 48
TIMING_ERROR, AMOUNT_ERROR = HOUR, 0.25  # of the forecast rain


class Outside:
    def __init__(self, virtual: VirtualPlant) -> None:
        self._virtual, self._chance = virtual, Chance(seed=0)
        self._day: deque[Sample] = deque(maxlen=DAY // virtual.plant.step)

    def after(self, sample: Sample) -> Iterator[LabResult | RainForecast]:
        """What becomes known with this step. It must be given every step."""
        self._day.append(sample)
        if sample.time % FORECAST_EVERY == 0:
            yield self._rain_forecast(sample.time)
        if sample.time % DAY == SAMPLED_AT and len(self._day) == self._day.maxlen:
            yield from (self._analysis(variable, sample.time) for variable in self._virtual.plant.lab)

    def _analysis(self, variable: str, time: int) -> LabResult:
        collected_for = self._virtual.plant.lab[variable].composite or 1  # a grab sample is of the last step alone
        truths = [sample.truth for sample in self._day if sample.time > time - collected_for]
        mean = np.average([truth[variable] for truth in truths], weights=[truth["influent.flow"] for truth in truths])
        return LabResult(variable, time, float(f"{mean * (1 + LAB_ERROR * self._chance.normal(variable, time)):.3g}"))

    def _rain_forecast(self, issued: int) -> RainForecast:
        times = issued + HOUR * np.arange(1, FORECAST_HOURS + 1)
        late, factor = self._chance.normal("timing", issued), np.exp(AMOUNT_ERROR * self._chance.normal("rain", issued))
        rain = factor * self._virtual.surroundings.rainfall(times - HOUR / 2 - TIMING_ERROR * late)
        return RainForecast(issued, tuple(times.tolist()), tuple(rain.round(1).tolist()))
