"""The twin's names in an operator's words. The page gets these tables, and puts names together in the same way."""

import re

from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import FIXED_PLACES

QUANTITIES = {
    "airflow": "airflow",
    "alpha": "alpha",
    "alpha_trend": "alpha's slow trend",
    "area": "area",
    "blanket": "sludge blanket",
    "bod5": "BOD5",
    "capacity": "capacity",
    "cod": "COD",
    "do": "DO",
    "do_setpoint": "DO setpoint",
    "dose": "dose",
    "feed": "share of the influent",
    "flow": "flow",
    "in_service": "in service",
    "inlet": "inlet",
    "kla": "kLa",
    "max_airflow": "most air",
    "max_do": "highest DO",
    "min_airflow": "least air",
    "min_do": "lowest DO",
    "n2o": "dissolved N₂O",
    "n2o_emission": "N₂O emission",
    "nh4": "ammonium",
    "nh4_setpoint": "ammonium setpoint",
    "no3": "nitrate",
    "no3_setpoint": "nitrate setpoint",
    "offgas_o2": "off-gas oxygen",
    "ote": "OTE",
    "otr": "oxygen transfer",
    "our": "oxygen uptake",
    "outlet": "outlet",
    "po4": "phosphate",
    "power": "power",
    "running": "running",
    "share": "share of the flow",
    "start_above": "ammonium at which the air starts",
    "stop_below": "ammonium at which the air stops",
    "temperature": "temperature",
    "tin": "inorganic nitrogen",
    "tkn": "TKN",
    "tn": "total nitrogen",
    "tp": "total phosphorus",
    "tss": "solids",
    "valve": "air valve",
}

WHOLE_NAMES = {
    "advice.max_do": "the highest DO that may be advised",
    "advice.min_do": "the lowest DO that may be advised",
    "ambient.rain": "rain",
    "ambient.temperature": "air temperature",
    "blowers.blow_off": "air blown off",
    "blowers.efficiency": "the blowers' efficiency",
    "blowers.energy": "aeration energy",
    "blowers.max_airflow": "the blowers' most air",
    "blowers.min_airflow": "the blowers' least air",
    "blowers.needed_pressure": "pressure that the valves need",
    "blowers.order": "the blowers' order",
    "blowers.power": "aeration power",
    "blowers.pressure": "header pressure",
    "clarifier.area": "clarifier area in service",
    "clarifier.blanket": "sludge blanket",
    "clarifier.return_flow": "return sludge flow",
    "clarifier.svi": "SVI",
    "clarifier.tss": "return sludge solids",
    "clarifier.waste_flow": "waste sludge flow",
    "influent.load": "influent load",
    "plant.aerated_sludge_age": "aerated sludge age",
    "plant.airflow": "total airflow",
    "plant.alpha": "alpha in all zones",
    "plant.do_setpoint": "DO setpoint in all zones",
    "plant.least_sludge_age": "least age that nitrifiers need",
    "plant.n2o_emission": "N₂O emission",
    "plant.nh4_setpoint": "ammonium setpoint in all zones",
    "plant.sludge_age": "sludge age",
    "plant.temperature": "water temperature",
    "filter": "the twin",
    "readings": "all readings",
    "influxdb": "InfluxDB",
    "mqtt": "MQTT",
    "opcua": "OPC UA",
    "opcua_lab": "the laboratory's OPC UA",
    "weather": "the weather service",
}

FAULTS = {
    "dead": "does not respond",
    "diverged": "lost track of the plant",
    "drift": "drifting",
    "dropout": "drops out",
    "fouled": "fouled",
    "jump": "sudden jump",
    "noisy": "noisy",
    "overload": "overloaded",
    "quality": "marked bad by SCADA",
    "range": "out of range",
    "saturated": "at the end of its range",
    "silent": "sends nothing",
    "spike": "spike",
    "stuck": "stuck at one value",
    "trip": "tripped",
    "upset": "upset",
    "zero": "dropped to zero",
}

SIGNS = {"m3": "m³", "degC": "°C", "degF": "°F", "N2O": "N₂O", "CO2": "CO₂"}

_ALARM = re.compile(r"(?<=alarm ')\w+(?=')")
_NAME = re.compile(r"(?<![\w./-])([\w-]+)\.([a-z_0-9]+)(?![\w/]|\.\w)")


def place_names(plant: Plant) -> dict[str, str]:
    """A zone, a machine or a chemical keeps the name that the plant's people gave it."""
    own = [*plant.zone_names, *plant.blowers.names, *(pair.name for pair in plant.pairs)]
    own += [dosing.name for dosing in plant.dosing]
    return (
        {name: name for name in (*FIXED_PLACES, *own)}
        | {name: f"lane {name}" for name in plant.lane_names}
        | {each.name: f"{each.name} recycle".replace("recycle recycle", "recycle") for each in plant.recycles}
    )


def name_in_words(plant: Plant, name: str) -> str:
    """Such as "aerobic3 ammonium" for `aerobic3.nh4`."""
    place, _, quantity = name.partition(".")
    words = f"{place_names(plant).get(place, place)} {QUANTITIES.get(quantity, quantity.replace('_', ' '))}"
    return WHOLE_NAMES.get(name, words.strip())


def in_words(plant: Plant, text: str) -> str:
    """The text, with each of this plant's variables, settings and alarms in words."""
    places = place_names(plant)

    def replaced(match: re.Match[str]) -> str:
        if match[0] not in WHOLE_NAMES and not (match[1] in places and match[2] in QUANTITIES):
            return match[0]
        words, opens_a_sentence = name_in_words(plant, match[0]), text[: match.start()][-2:] in ("", ". ")
        return capital(words) if opens_a_sentence else words

    return _ALARM.sub(lambda kind: FAULTS.get(kind[0], kind[0]), _NAME.sub(replaced, text))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def length_in_words(seconds: float, digits: int = 3) -> str:
    """Such as "30 minutes", "12 hours" or "120 days"."""
    size, unit = (60, "minute") if seconds < HOUR else (HOUR, "hour") if seconds <= 2 * DAY else (DAY, "day")
    count = float(f"{seconds / size:.{digits}g}")
    return f"{count:g} {unit}{'s' * (count != 1)}"
