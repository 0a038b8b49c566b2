"""What the what-if form offers, and why it does not offer the rest.

The reader of queries has the last word, so the form never offers what the twin would refuse to read.
"""

from collections.abc import Iterator
from typing import NamedTuple

from connectors.errors import InputError
from twin.forecasting.whatif.layout import settling_zones
from twin.forecasting.whatif.query import read_query
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.words import capital, name_in_words
from twin.store.documents import Document
from twin.store.history import History

HORIZONS = ("6 h", "24 h", "3 d", "7 d", "14 d", "30 d", "60 d", "120 d")
TO, BY = ("to",), ("down", "up")
SHOWER = {"amount": "20 mm", "for": "4 h"}


class Offer(NamedTuple):
    name: str  # of the setting
    ways: tuple[str, ...] = (*TO, *BY)  # "to" a number, "down" or "up" by a percentage, "fixed", "order" or "rain"
    value: object = None  # the one that "fixed" sets, or else an example that the plant can take
    label: str = ""
    why_not: str | None = None


def offers(plant: Plant, history: History) -> Document:
    has_rain = "ambient.rain" in plant.signals or bool(plant.weather or (history.forecast() or {}).get("rain"))
    return {
        "horizons": [horizon for horizon in HORIZONS if not _refusal(plant, {"horizon": horizon})],
        "changes": [_checked(plant, group, offer) for group, found in _by_group(plant, has_rain) for offer in found],
    }


def _by_group(plant: Plant, has_rain: bool) -> Iterator[tuple[str, list[Offer]]]:
    unaerated = None if plant.aerated_zones else "No zone of this plant is aerated."
    yield "All aeration", [Offer(name, why_not=unaerated) for name in ("plant.do_setpoint", "plant.alpha")]
    yield "The influent", list(_influent(has_rain))
    yield "The blowers", list(_blowers(plant))
    yield "Pumps and chemicals", list(_pumps(plant))
    yield "The sludge and the clarifier", list(_sludge(plant))
    yield "Lanes", [_out_of_service(lane, f"Lane {lane}") for lane in plant.lane_names]
    for zone in plant.zones:
        yield f"Zone {zone.name}", list(_zone(plant, zone))


def _zone(plant: Plant, zone: Zone) -> Iterator[Offer]:
    name = zone.name
    if zone.aerator:
        yield from (Offer(f"{name}.do_setpoint"), Offer(f"{name}.nh4_setpoint", TO, 1))
        yield from (Offer(zone.supply), Offer(f"{name}.alpha"))
    paired = "The pair's weirs decide where its water goes." if any(name in x.zones for x in plant.pairs) else None
    yield Offer(f"{name}.feed", TO, "50 %", f"Share of the influent fed to {name}", paired)
    looped = "The twin cannot lead the water past a ditch." if zone.circulation else paired
    yield _out_of_service(name, name, looped)


def _influent(has_rain: bool) -> Iterator[Offer]:
    yield Offer("influent.flow")
    yield Offer("influent.load", BY)
    yield from (Offer(name) for name in ("influent.nh4", "influent.cod"))
    yield Offer("plant.temperature", TO, 15)
    ungauged = (
        "The twin has no rain gauge or rain forecast, so it cannot learn how rain reaches this plant. "
        "Raise the influent flow instead."
    )
    yield Offer("ambient.rain", ("rain",), SHOWER, why_not=None if has_rain else ungauged)


def _blowers(plant: Plant) -> Iterator[Offer]:
    names = plant.blowers.names
    none = None if plant.diffused_zones else "This plant has surface aerators, and no blowers."
    unlisted = none or (None if len(names) > 1 else "The plant file does not list two or more blowers.")
    yield Offer("blowers.max_airflow", TO, 1000, "Cap on the blowers' air", none)
    yield Offer("blowers.pressure", why_not=none)
    yield Offer("blowers.pressure", ("fixed",), "floating", "Header pressure floats with the need", none)
    yield Offer("blowers.order", ("order",), names, "Order in which the blowers start", unlisted)
    yield from (_out_of_service(name, name, unlisted) for name in names)
    if not names:
        yield _out_of_service("blowers", "A blower", unlisted)


def _pumps(plant: Plant) -> Iterator[Offer]:
    yield from (Offer(f"{recycle.name}.flow") for recycle in plant.recycles)
    yield from (Offer(dosing.variable) for dosing in plant.dosing)
    for pumps in (plant.recycles, plant.dosing):
        yield from (Offer(f"{pump.name}.no3_setpoint", TO, 2) for pump in pumps if pump.control)
    if not plant.dosing:
        yield Offer("chemical.dose", label="A chemical's dose", why_not="The plant file names no dosing.")


def _sludge(plant: Plant) -> Iterator[Offer]:
    yield from (Offer(f"clarifier.{name}") for name in ("waste_flow", "return_flow", "svi"))
    yield Offer("clarifier.area", ("down",), "-25 %", "Clarifier area in service")
    for last in settling_zones(plant):
        yield Offer(last.supply, ("fixed",), 0, f"Air off in {last.name}, to hold sludge back")


def _out_of_service(place: str, label: str, why_not: str | None = None) -> Offer:
    return Offer(f"{place}.in_service", ("fixed",), 0, f"{label} out of service", why_not)


def _checked(plant: Plant, group: str, offer: Offer) -> Document:
    example = "+10 %" if offer.value is None else offer.value
    why_not = offer.why_not or _refusal(plant, {"set": {offer.name: example}})
    label = capital(offer.label or name_in_words(plant, offer.name))
    return offer._replace(label=label, why_not=why_not)._asdict() | {"group": group}


def _refusal(plant: Plant, request: Document) -> str | None:
    try:
        read_query(plant, request)
    except InputError as error:
        return f"{capital(str(error).partition(': ')[2] or str(error))}."
    return None
