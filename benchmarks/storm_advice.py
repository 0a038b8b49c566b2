"""Is advice with a rain forecast better than advice without one?

python -m benchmarks.storm_advice [PLANT...]  # prairie, fjord or lagoa

The plants are those of `benchmarks.advice`, with three storms a week, a rain gauge and a limit on the peak of ammonium.
"""

import sys
from copy import deepcopy

import numpy as np

from benchmarks.advice import LOWEST_DO, Forecasts, Intervals, follow, no_forecasts, watch
from connectors.weather.forecast import RainForecast
from simulators.asm3.fleet import K_OXYGEN, USUAL_DO, plant_of
from simulators.asm3.plant import Asm3Plant
from simulators.virtual import fleet
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import read_document

DAYS_WATCHED, DAYS_FOLLOWED = 21, 21
STORMS_A_WEEK = 3.0
PEAK_LIMIT = 4.0  # mg/L, as in BSM1
RENEWAL = 3 * HOUR  # of forecast and advice
FORECAST_HOURS = 48
TIMING_ERROR, AMOUNT_ERROR = 1.5 * HOUR, 0.4  # standard deviations; the second is of the logarithm


def stormy_plant(name: str) -> Asm3Plant:
    filed = read_document(fleet.plant_file(name))["signals"]
    signals = {signal: filed.get(signal, {}) for signal in (*plant_of(name).signals, "ambient.rain")}
    limits, advice = {"effluent.nh4": {"peak": f"{PEAK_LIMIT} mg/L"}}, {"min_do": f"{LOWEST_DO} mg/L"}
    told = plant_of(name, signals=signals, limits=limits, advice=advice)
    hidden = fleet.FLEET[name].hidden.model_copy(update={"storms_per_week": STORMS_A_WEEK})
    return Asm3Plant(told, fleet.start_of(name), hidden, nitrifiers_k_oxygen=K_OXYGEN[name])


def imperfect_forecasts(plant: Asm3Plant) -> Forecasts:
    """The rain that will fall, with errors of timing and amount."""
    record = deepcopy(plant).run((DAYS_WATCHED + DAYS_FOLLOWED + 3) * DAY // plant.plant.step)
    fallen = np.cumsum(record.truth["ambient.rain"]) * plant.plant.step / HOUR

    def newest(time: int) -> RainForecast:
        issued = time // RENEWAL * RENEWAL
        late, larger = np.random.default_rng(issued).normal(0.0, (TIMING_ERROR, AMOUNT_ERROR))
        edges = issued + HOUR * np.arange(FORECAST_HOURS + 1)
        rain = np.diff(np.interp(edges - late, record.times, fallen)) * np.exp(larger)
        return RainForecast(issued, tuple(edges[1:].tolist()), tuple(rain.tolist()))

    return newest


def advised(plant: Asm3Plant, forecasts: Forecasts) -> dict[str, np.ndarray]:
    """The truth by step, once the advice sets the DO."""
    twin = watch(plant, DAYS_WATCHED, forecasts)
    return follow(plant, twin, DAYS_FOLLOWED, Intervals(RENEWAL, check=RENEWAL), forecasts).truth


def study(name: str) -> None:
    plant = stormy_plant(name)
    step = plant.plant.step

    def show(label: str, truth: dict[str, np.ndarray]) -> None:
        power, ammonium = truth["blowers.power"], truth["effluent.nh4"]
        hours = np.count_nonzero(ammonium > PEAK_LIMIT) * step / HOUR
        print(f"{name}, {label}: {hours:.1f} h over {PEAK_LIMIT:g} mg/L, {24 * power.mean():,.0f} kWh/d", flush=True)

    fixed = deepcopy(plant)
    fixed.run(DAYS_WATCHED * DAY // step)
    show(f"DO fixed at {USUAL_DO:g} mg/L", fixed.run(DAYS_FOLLOWED * DAY // step).truth)
    show("advice without forecasts", advised(deepcopy(plant), no_forecasts))
    show("advice with forecasts", advised(deepcopy(plant), imperfect_forecasts(plant)))


if __name__ == "__main__":
    for each in sys.argv[1:] or K_OXYGEN:
        study(each)
