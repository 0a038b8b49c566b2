"""Twins of a small plant, on readings from its own process model."""

from datetime import UTC, datetime

import numpy as np

from tests.process.plants import daily_swing, document, series
from twin.core import Twin
from twin.plant.loading import build_plant
from twin.process.model import ProcessModel

SIGNALS = ("influent.flow", "plant.temperature", "last.tss", "last.nh4", "first.do", "last.do", "clarifier.waste_flow")
SIGNALS += ("first.airflow", "last.airflow")


def plant_with(clarifier=None, signals=SIGNALS, temperature=15, **sections):
    usual = document()
    influent = usual["influent"] | {"temperature": f"{temperature} degC"}
    clarifier = usual["clarifier"] | (clarifier or {})
    signals = {name: {} for name in signals}
    return build_plant(document(step="1 h", influent=influent, clarifier=clarifier, signals=signals, **sections))


def readings_of(plant, days, month=5):
    """Each step's time and readings."""
    model, random = ProcessModel(plant), np.random.default_rng(0)
    of, start = series(model, daily_swing(model, days, 0.25)), int(datetime(2025, month, 1, tzinfo=UTC).timestamp())
    noise = {name: 0.0 if name.endswith("waste_flow") else 0.005 for name in plant.signals}
    columns = {name: of(name) * random.normal(1, spread, 24 * days) for name, spread in noise.items()}
    return [(start + 3600 * (n + 1), {name: x[n] for name, x in columns.items()}) for n in range(24 * days)]


def followed(plant, days=3, month=5, forecast_every=None):
    """The twin, and its last result."""
    twin = Twin(plant, forecast_every)
    return twin, [twin.step(*step) for step in readings_of(plant, days, month)][-1]
