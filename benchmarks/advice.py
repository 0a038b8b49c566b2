"""Does the advice work when it is followed? And how long does an answer take?

python -m benchmarks.advice [PLANT...] [--days 21] [--renewal 12]  # prairie, fjord or lagoa; hours between advice
python -m benchmarks.advice --times                               # only the answer times, through Mosquitto

Each plant's biology is ASM3 in plug flow, which the twin does not know. The twin sees only its noisy sensors.
It watches the plant at 2 mg/L first, and then its advice sets the DO.
"""

import argparse
import sys
from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from benchmarks.advice_times import answer_times
from connectors.weather.forecast import RainForecast
from simulators.asm3.fleet import K_OXYGEN, USUAL_DO, plant_of
from simulators.asm3.plant import Asm3Plant
from simulators.virtual import fleet
from twin.core import Twin
from twin.forecasting.advice import advise, schedules, setpoints_at
from twin.forecasting.documents import Advice
from twin.forecasting.reliance import reason_to_withhold
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.text import aligned
from twin.plant.clock import DAY, HOUR

DAYS_WATCHED = 14
FORECAST_EVERY = 3 * HOUR  # the twin scores its forecasts, and advice takes its margins from those scores
CLAIM_EVERY = 3 * DAY
LOWEST_DO, LIMIT = 0.5, 3.0  # mg/L; the limit is on ammonium
FIXED_SETPOINTS = np.arange(LOWEST_DO, USUAL_DO + 0.01, 0.05).round(2)

Forecasts = Callable[[int], RainForecast | None]


class Days(NamedTuple):
    """What really happened, by day."""

    kwh: np.ndarray
    ammonium: np.ndarray  # the flow-weighted mean

    @classmethod
    def of(cls, truth: dict[str, np.ndarray], step: int) -> "Days":
        power, ammonium, flow = (
            truth[name].reshape(-1, DAY // step) for name in ("blowers.power", "effluent.nh4", "effluent.flow")
        )
        return cls(24 * power.mean(axis=1), np.average(ammonium, axis=1, weights=flow))

    @property
    def over(self) -> int:
        return int((self.ammonium > LIMIT).sum())


class Intervals(NamedTuple):
    """In seconds."""

    renewal: int  # of the advice
    check: int  # of whether it must be withheld
    claim: int | None = None  # between checks of the saving that it claims


class Followed(NamedTuple):
    truth: dict[str, np.ndarray]  # by step
    claims: np.ndarray  # a row for each check: the claimed kWh and the true kWh
    withheld: float  # share of the time


def held_at(plant: Asm3Plant, do: float, days: int) -> Days:
    return Days.of(plant.held_at(do).run(days * DAY // plant.plant.step).truth, plant.plant.step)


def best_fixed(plant: Asm3Plant, days: int, most_over: int) -> tuple[float, Days]:
    """With hindsight, the lowest setpoint that breaks the limit on at most so many days. By bisection."""
    low, high = -1, len(FIXED_SETPOINTS) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if held_at(plant, FIXED_SETPOINTS[middle], days).over <= most_over else (middle, high)
    return float(FIXED_SETPOINTS[high]), held_at(plant, FIXED_SETPOINTS[high], days)


def claim(plant: Asm3Plant, twin: Twin, advice: Advice) -> list[float]:
    """The kWh that a day of this schedule saves against a day at 2 mg/L: by the twin, and on copies of the plant."""
    outlook, copy, zones = twin.outlook(), deepcopy(plant), list(advice["schedule"][0]["do_setpoint"])
    usual, advised = (answer(outlook, {"set": each}) for each in ({"plant.do_setpoint": USUAL_DO}, advice["set"]))
    said = usual["scenario"]["energy_kwh"]["value"] - advised["scenario"]["energy_kwh"]["value"]
    starts, power = plant.time + np.arange(0, DAY, plant.plant.step), []
    for setpoints in np.asarray(schedules.repeated(schedules.to_follow(advice), zones, starts)):
        for zone, setpoint in zip(zones, setpoints, strict=True):
            copy.set(f"{zone}.do_setpoint", setpoint)
        power.append(copy.step().truth["blowers.power"])
    return [said, held_at(plant, USUAL_DO, 1).kwh.item() - 24 * float(np.mean(power))]


def no_forecasts(time: int) -> None:
    return None


def watch(plant: Asm3Plant, days: int, forecasts: Forecasts = no_forecasts) -> Twin:
    """A twin that has seen so many days of the plant at 2 mg/L."""
    twin = Twin(plant.plant, FORECAST_EVERY)
    for time, readings, _ in plant.run(days * DAY // plant.plant.step).samples():
        twin.step(time, readings, rain_forecast=forecasts(time))
    return twin


def follow(plant: Asm3Plant, twin: Twin, days: int, every: Intervals, forecasts: Forecasts = no_forecasts) -> Followed:
    """While advice is withheld, the plant goes back to 2 mg/L, as a PLC would."""
    step, zones = plant.plant.step, [zone.name for zone in plant.plant.aerated_zones]
    truths, claims, withheld, advice = [], [], [], None
    for elapsed in range(0, days * DAY, step):
        if advice is None or elapsed % every.check == 0:
            outlook, is_due = twin.outlook(), elapsed % every.renewal == 0
            withheld.append(bool(reason_to_withhold(outlook)))
            if advice is None or withheld[-1] != advice["withheld"] or (is_due and not withheld[-1]):
                advice = advise(outlook, previous=advice)
                advice["expires"] = advice["until"]  # renewals are rarer here than the daemon's, to save time
        if every.claim and elapsed % every.claim == 0 and not advice["withheld"]:
            claims.append(claim(plant, twin, advice))
        for zone, setpoint in (setpoints_at(advice, plant.time) or dict.fromkeys(zones, USUAL_DO)).items():
            plant.set(f"{zone}.do_setpoint", setpoint)
        time, readings, truth = plant.step()
        twin.step(time, readings, rain_forecast=forecasts(time))
        truths.append(truth)
    truth_by_name = {name: np.array([truth[name] for truth in truths]) for name in truths[0]}
    return Followed(truth_by_name, np.array(claims).reshape(-1, 2), float(np.mean(withheld)))


def true_plant(name: str, seed: int | None, k_oxygen: float | None) -> Asm3Plant:
    hidden = fleet.FLEET[name].hidden.model_copy(update={} if seed is None else {"seed": seed})
    return Asm3Plant(plant_of(name), fleet.start_of(name), hidden, nitrifiers_k_oxygen=k_oxygen or K_OXYGEN[name])


def study(name: str, plant: Asm3Plant, days: int, renewal: int, statistics: list[str]) -> str:
    every = Intervals(renewal, check=HOUR, claim=CLAIM_EVERY)
    twin = watch(plant, DAYS_WATCHED)
    usual = held_at(plant, USUAL_DO, days)
    rows = [[name, "kWh/d", "saved", "mean NH4", "worst day", f"days over {LIMIT:g}", "withheld", "claimed/true"]]

    def add(label: str, run: Days, *more: str) -> None:
        saved = f"{100 * (1 - run.kwh.sum() / usual.kwh.sum()):.1f} %"
        ammonium = [f"{run.ammonium.mean():.2f}", f"{run.ammonium.max():.2f}", str(run.over)]
        rows.append([label, f"{run.kwh.mean():,.0f}", saved, *ammonium, *(more or ("", ""))])

    add(f"DO fixed at {USUAL_DO:g} mg/L", usual)
    for extra in (0, 1):
        do, run = best_fixed(plant, days, usual.over + extra)
        add(f"Best fixed DO with {extra} more day over: {do:g} mg/L", run)
    for on in statistics:
        told = plant_of(name, limits={"effluent.nh4": {on: f"{LIMIT} mg/L"}}, advice={"min_do": f"{LOWEST_DO} mg/L"})
        followed = follow(deepcopy(plant), Twin.load(told, twin.save(), FORECAST_EVERY), days, every)
        run, (said, true) = Days.of(followed.truth, plant.plant.step), followed.claims.sum(axis=0)
        add(f"Advice for a {on.replace('_', ' ')}", run, f"{followed.withheld:.0%}", f"{said / true:.2f}")
        print(*rows[-1], "; ammonium by day:", *run.ammonium.round(1), file=sys.stderr)
    return aligned(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plants", nargs="*", metavar="PLANT")
    parser.add_argument("--days", type=int, default=21)
    parser.add_argument("--renewal", type=int, default=12, metavar="HOURS")
    parser.add_argument("--limits", nargs="+", default=["daily_mean", "monthly_mean"])
    parser.add_argument("--seed", type=int, help="for other loads, weather and noise")
    parser.add_argument("--k-oxygen", type=float, metavar="MG/L", help="the DO at which nitrifiers grow at half speed")
    parser.add_argument("--times", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.plants or (() if arguments.times else K_OXYGEN):
        plant = true_plant(name, arguments.seed, arguments.k_oxygen)
        print(study(name, plant, arguments.days, arguments.renewal * HOUR, arguments.limits), end="\n\n", flush=True)
    if arguments.times or not arguments.plants:
        print(answer_times())


if __name__ == "__main__":
    main()
