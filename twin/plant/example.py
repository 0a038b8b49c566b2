"""The figures of the example plant that `twin init` writes, and which of them a plant file still has."""

import math
from collections.abc import Iterator

from twin.plant import units
from twin.plant.schema import Plant

FEWEST_ALIKE = 3  # in one table; a real plant may well share one or two round figures with the example

# In SI and in US units. Those of the zones and the recycles are of all together.
_FIGURES = {
    "influent.flow": (units.FLOW, "20000 m3/d", "5.3 MGD"),
    "influent.cod": (units.CONCENTRATION, "400 mg/L", "400 mg/L"),
    "influent.tkn": (units.CONCENTRATION, "48 mg/L", "48 mg/L"),
    "influent.nh4": (units.CONCENTRATION, "32 mg/L", "32 mg/L"),
    "unaerated.volume": (units.VOLUME, "3000 m3", "0.8 MG"),
    "diffused.volume": (units.VOLUME, "6000 m3", "1.6 MG"),
    "diffusers.submergence": (units.LENGTH, "4.5 m", "15 ft"),
    "diffusers.sote": (units.RATIO, "27 %", "27 %"),
    "diffusers.rated_airflow": (units.AIRFLOW, "6000 Nm3/h", "3800 scfm"),
    "ditch.volume": (units.VOLUME, "18000 m3", "4.8 MG"),
    "ditch.circulation": (units.FLOW, "40000 m3/h", "250 MGD"),
    "aerators.power": (units.POWER, "450 kW", "600 hp"),
    "aerators.sae": (units.AERATION_EFFICIENCY, "1.8 kg/kWh", "3 lb/hp/h"),
    "recycles.flow": (units.FLOW, "55000 m3/d", "14.5 MGD"),
    "clarifier.area": (units.AREA, "1500 m2", "16000 ft2"),
    "clarifier.depth": (units.LENGTH, "4 m", "13 ft"),
    "clarifier.return_flow": (units.FLOW, "18000 m3/d", "4.8 MGD"),
    "clarifier.waste_flow": (units.FLOW, "320 m3/d", "59 gpm"),
}


def figure(name: str, us: bool, among: int = 1) -> str:
    """As a plant file has it, for one `among` so many."""
    _, metric, customary = _FIGURES[name]
    number, unit = (customary if us else metric).split()
    share = float(number) / among
    return f"{int(share) if share >= 100 else round(share, 2):g} {unit}"


def examples_left(plant: Plant) -> str | None:
    """In words, the keys that still have the example's figures, and that no sensor or laboratory corrects."""
    measured = {*plant.signals, *plant.lab, *(["influent.flow"] if plant.flow_meter in plant.signals else [])}
    tables = {
        "[influent]": _alike(plant, "influent"),
        "[[zones]]": list(dict.fromkeys(_alike_in_zones(plant))),
        "[clarifier]": _alike(plant, "clarifier"),
    }
    left = {
        table: [key for key in keys if f"{table.strip('[]')}.{key}" not in measured]
        for table, keys in tables.items()
        if len(keys) >= FEWEST_ALIKE
    }
    return "; ".join(f"{', '.join(keys)} in {table}" for table, keys in left.items() if keys) or None


def _alike(plant: Plant, table: str) -> list[str]:
    keys = [name.partition(".")[2] for name in _FIGURES if name.startswith(f"{table}.")]
    return [key for key in keys if _is_example(getattr(getattr(plant, table), key), f"{table}.{key}")]


def _alike_in_zones(plant: Plant) -> Iterator[str]:
    count = len(plant.aerated_zones)
    for zone in plant.aerated_zones:
        if grid := zone.diffusers:
            shared = {"diffused.volume": zone.volume, "diffusers.rated_airflow": grid.rated_airflow}
            own = {"diffusers.submergence": grid.submergence, "diffusers.sote": grid.sote}
        elif rotors := zone.aerators:
            shared = {"ditch.volume": zone.volume, "aerators.power": rotors.power}
            own = {"ditch.circulation": zone.circulation or 0.0, "aerators.sae": rotors.sae}
        for name, value in (shared | own).items():
            if _is_example(value, name, count if name in shared else 1):
                yield name.partition(".")[2]


def _is_example(value: float | None, name: str, among: int = 1) -> bool:
    return any(math.isclose(value or 0, _FIGURES[name][0].parse(figure(name, us, among))) for us in (False, True))
