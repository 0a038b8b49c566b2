"""What the page needs of a plant file. Only what is named here leaves it, so no address or password does."""

from importlib import metadata

from connectors.weather.settings import CREDITS
from twin.accounts.record import tags_by_result
from twin.accounts.status import PROCESS_ALARMS
from twin.plant import words
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units, unit_system
from twin.plant.signals import LabSignal
from twin.store.documents import Document

VERSION = metadata.version("aerotwin")


def describe(plant: Plant) -> Document:
    return {
        "name": plant.name,
        "version": VERSION,
        "timezone": plant.timezone,
        "step_s": plant.step,
        "zones": [_zone(zone) for zone in plant.zones],
        "lanes": plant.lane_names,
        "pairs": [{"name": pair.name, "zones": pair.zones} for pair in plant.pairs],
        "recycles": [{"name": each.name, "from": each.source, "to": each.target} for each in plant.recycles],
        "machines": plant.blowers.names,
        "dosing": [{"name": each.name, "zone": each.zone, "chemical": each.chemical} for each in plant.dosing],
        "clarifier": {"depth": plant.clarifier.depth, "knows_settling": plant.knows_settling},
        "tags": tags_by_result(plant),
        "lab": {variable: _analysis(variable, signal) for variable, signal in plant.lab.items()},
        "limits": [limit._asdict() for limit in plant.limits],
        "weather_credit": CREDITS[plant.weather.service] if plant.weather else None,
        "currency": plant.energy.currency,
        "unit_system": unit_system(plant),
        "units": {quantity: unit._asdict() for quantity, unit in shown_units(plant).items()},
        "words": {
            "places": words.place_names(plant),
            "quantities": words.QUANTITIES,
            "names": words.WHOLE_NAMES,
            "faults": words.FAULTS,
            "signs": words.SIGNS,
        },
        "process_alarms": list(PROCESS_ALARMS),
    }


def _zone(zone: Zone) -> Document:
    return {
        "name": zone.name,
        "volume": zone.volume,
        "aerated": bool(zone.aerator),
        "aerator": "diffusers" if zone.diffusers else "surface" if zone.aerators else None,
        "ditch": bool(zone.circulation),
        "lane": zone.lane,
        "feed": zone.feed,
    }


def _analysis(variable: str, signal: LabSignal) -> Document:
    return {
        "tag": signal.tag or variable,
        "unit": signal.declared_unit(variable),
        "factor": signal.unit_conversion(variable)(1.0),
        "composite_s": signal.composite,
    }
