"""A small plant with three blowers, whose house is stepped with no filter beside it."""

import numpy as np

from simulators.blower_house import TrueHouse
from tests.process.plants import document
from twin.blowers.house import BlowerHouse
from twin.plant.loading import build_plant

DAY, STEP, START = 96, 900, 1_750_000_500
ZONES, NAMES = ("first", "last"), ("b1", "b2", "b3")
MACHINES = [{"name": name, "min_airflow": "1000 Nm3/h", "max_airflow": "2800 Nm3/h"} for name in NAMES]
METERS = ["influent.flow", "blowers.power", "blowers.pressure", "first.airflow", "last.airflow", "first.do", "last.do"]
VALVES = [f"{zone}.valve" for zone in ZONES]
OF_MACHINES = [f"{name}.{quantity}" for name in NAMES for quantity in ("power", "running")]


def plant_with(signals=(*METERS, *VALVES, *OF_MACHINES), machines=MACHINES, **sections):
    sections = {"blowers": {"machines": machines}, "signals": {name: {} for name in signals}} | sections
    return build_plant(document(**sections))


def airflows(plant, days, seed=0):
    random, hours = np.random.default_rng(seed), np.arange(days * DAY) / 4
    load = (1 + 0.4 * np.sin(hours * np.pi / 12)) * np.repeat(random.uniform(0.8, 1.1, days), DAY)
    return {zone.name: zone.diffusers.rated * 0.85 * load ** random.uniform(0.8, 1.3) for zone in plant.diffused_zones}


def record_of(true: TrueHouse, days):
    """The zones' true air, the house's true signals, and the readings."""
    air = airflows(true.plant, days, true.seed)
    truth = true.run(air)
    readings = true.readings(truth | {f"{zone}.airflow": values for zone, values in air.items()})
    return air, truth, readings | {f"{zone}.do": np.full(days * DAY, 2.0) for zone in ZONES}


def take(house, readings, air):
    """Each step's values and faults."""
    taken = []
    for step in range(len(air["first"])):
        now = {name: float(values[step]) for name, values in readings.items() if name in house.record.plant.signals}
        values = {f"{zone}.airflow": float(air[zone][step]) for zone in ZONES}
        values |= {"plant.airflow": sum(values.values()), "blowers.surface_power": 0.0}
        values["blowers.power"] = float(house.power(now)(np.array(values["plant.airflow"])))
        taken.append((values, house.step(START + STEP * step, now, values, now)))
    return taken


def learned(true: TrueHouse, days=4):
    air, truth, readings = record_of(true, days)
    house = BlowerHouse(true.plant)
    take(house, readings, air)
    house.fit()
    return house, air, truth
