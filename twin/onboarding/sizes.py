"""The unit of a tag that states none, from the size of its readings beside those of the other tags."""

import math
from collections.abc import Mapping

from twin.onboarding import traits
from twin.onboarding.guessing import Guess, is_counter, known_unit
from twin.plant.variables import DIMENSIONS, place_of, quantity_of

AIR_PER_KW = 15.0, 90.0  # Nm3/h; blowers of 70 % give 30 at 9 m of water, and 65 at 3.5 m
AIR_PER_WATER = 0.5, 25.0  # the meters may serve only some of the lanes

# By the twin's own unit: the units of plants in SI and in the US, the commonest first.
_USUAL_UNITS = {
    "m3/h": (("m3/h", "L/s", "m3/d", "m3/s"), ("MGD", "gpm", "gpd")),
    "Nm3/h": (("Nm3/h", "Nm3/min", "Nm3/s"), ("scfm", "kscfm")),
    "degC": (("degC", "K"), ("degF", "degC")),
    "kPa": (("kPa", "mbar", "bar"), ("psi",)),
    "m": (("m", "cm", "mm"), ("ft", "in")),
    "L/h": (("L/h",), ("gph",)),
    "mg/L": (("mg/L", "g/L"), ("mg/L", "g/L")),
}
_SHARES_OF_INFLOW = {"return_flow": (0.2, 2.5), "waste_flow": (0.001, 0.1), "flow": (0.1, 8.0)}
_USUAL_SIZES = {"temperature": (-40.0, 45.0), "pressure": (20.0, 130.0), "blanket": (0.05, 6.0)}
_SLUDGE = 500.0, 25_000.0  # mg/L
_WATER = 4.0, 40.0  # °C


def likely_units(guesses: Mapping[str, Guess], us: bool) -> dict[str, str]:
    """By variable, for those that are no counters. `us` says that the plant has US units."""
    levels = _levels(guesses)
    found = {name: unit for name in levels if (unit := known_unit(name, guesses[name].offer))}

    def size(name: str, unit: str) -> float:
        try:
            return DIMENSIONS[quantity_of(name)].conversion(unit)(levels[name])
        except ValueError:  # a spelling that only data may have
            return levels[name]

    def settle(names: list[str], low: float, high: float) -> float:
        """Gives the names the commonest unit in which their sum is usual. Returns that sum, in the twin's unit."""
        own = DIMENSIONS[quantity_of(names[0])].unit
        choices = _USUAL_UNITS.get(own, ((own,), (own,)))[us]
        totals = {unit: sum(size(name, found.get(name, unit)) for name in names) for unit in choices}
        unit = next((unit for unit, total in totals.items() if low <= total <= high), choices[0])
        found.update({name: found.get(name, unit) for name in names})
        return totals[unit]

    meters = [name for name in levels if quantity_of(name) == "airflow"]
    meters = ["plant.airflow"] if "plant.airflow" in meters else meters
    power = settle(["blowers.power"], 0, math.inf) if "blowers.power" in levels else 0.0
    air = settle(meters, AIR_PER_KW[0] * power, AIR_PER_KW[1] * power) if meters else 0.0
    inflow = next((name for name in ("influent.flow", "effluent.flow") if name in levels), None)
    flow = settle([inflow], air / AIR_PER_WATER[1], air / AIR_PER_WATER[0]) if inflow else 0.0
    for name in levels.keys() - found.keys():
        quantity = quantity_of(name)
        if quantity == "airflow":
            found[name] = found[meters[0]]
        elif quantity in _SHARES_OF_INFLOW and inflow:
            low, high = (share * flow for share in _SHARES_OF_INFLOW[quantity])
            if low <= size(name, found[inflow]) <= high or not flow:
                found[name] = found[inflow]
            settle([name], low, high)
        elif quantity == "temperature" and place_of(name) != "ambient" and levels[name]:
            settle([name], *_WATER)
        elif quantity == "tss" and place_of(name) not in ("influent", "effluent"):
            settle([name], *_SLUDGE)
        else:
            settle([name], *_USUAL_SIZES.get(quantity, (-math.inf, math.inf)))
    return found


def are_us_units(guesses: Mapping[str, Guess]) -> bool:
    """By a stated unit, a temperature, or the air for each volume of water: some 5 in SI, and 500 in scfm and MGD."""
    stated = {known_unit(name, guess.offer) for name, guess in guesses.items()}
    levels = _levels(guesses)
    air = sum(level for name, level in levels.items() if quantity_of(name) == "airflow")
    return (
        not stated.isdisjoint(("MGD", "gpm", "scfm", "degF", "psi"))
        or traits.FAHRENHEIT < levels.get("plant.temperature", 0) < 120
        or ("plant.temperature" not in levels and 100 < air / (levels.get("influent.flow") or math.inf) < 3000)
    )


def _levels(guesses: Mapping[str, Guess]) -> dict[str, float]:
    return {name: guess.level for name, guess in guesses.items() if not is_counter(name, guess.offer)}
