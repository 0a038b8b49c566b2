"""Which results a plant's sensors can support. The twin gives every result, but some rest on the plant file alone."""

from collections.abc import Collection, Iterator

from twin.onboarding.findings import Finding
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of


def check_support(plant: Plant, signals: Collection[str], analyses: Collection[str] = ()) -> Iterator[Finding]:
    zones = [zone.name for zone in plant.aerated_zones]
    analysed = [name for name in plant.lab if name in analyses and name not in signals]
    shown = [zone.name for zone in plant.aerated_zones if set(plant.supply_meters(zone)) & set(signals)]
    signals = [*signals, *(f"{zone}.airflow" for zone in shown)]  # by any meter, valve or aerator's power
    shared = [meter for meter in plant.shared_air_meters if meter in signals]
    if {zone.name for meter in shared for zone in plant.shared_air_meters[meter]} | set(shown) == set(zones) and shared:
        signals = [*signals, "plant.airflow"]
    if zones:
        if plant.diffused_zones:
            yield _airflow([zone.name for zone in plant.diffused_zones], signals)
        yield from _alpha(zones, [*signals, *analysed])
        yield _energy(plant, signals)
    for quantity, subject in (("nh4", "ammonium"), ("no3", "nitrate"), ("tss", "sludge")):
        places = (*plant.zone_names, "clarifier" if quantity == "tss" else "effluent")
        probes = [name for name in signals if quantity_of(name) == quantity and place_of(name) in places]
        samples = [name for name in analysed if quantity_of(name) == quantity and place_of(name) in places]
        if probes:
            yield Finding("ok", subject, f"follows {', '.join(probes)}")
        elif samples and quantity == "tss":  # the sludge changes over days, so samples can follow it
            yield Finding("ok", subject, f"follows the laboratory's {', '.join(samples)}")
        else:
            caution = "; do not act on advice about it without samples" if quantity == "nh4" else ""
            yield Finding("note", subject, f"from the model alone, with no {quantity} probe to correct it{caution}")
    if not {"plant.temperature", "influent.temperature"} & set(signals):
        yield Finding("note", "temperature", "not measured, so the twin misses the seasons; add plant.temperature")


def _without(quantity: str, zones: list[str], signals: Collection[str]) -> list[str]:
    return [zone for zone in zones if f"{zone}.{quantity}" not in signals]


def _airflow(zones: list[str], signals: Collection[str]) -> Finding:
    unmetered = _without("airflow", zones, signals)
    if not unmetered or (len(unmetered) == 1 and "plant.airflow" in signals):
        return Finding("ok", "airflow", "known for every zone")
    if "plant.airflow" in signals:
        return Finding("note", "airflow", f"metered in total; the model shares it among {', '.join(unmetered)}")
    witness = " and the blowers' power" if "blowers.power" in signals else " alone"
    return Finding("note", "airflow", f"from the model{witness} in {', '.join(unmetered)}; add an air meter")


def _alpha(zones: list[str], signals: Collection[str]) -> Iterator[Finding]:
    """Air and DO show only oxygen uptake over alpha. Parting the two takes a second measurement."""
    has_total = "plant.airflow" in signals or "blowers.power" in signals
    direct = [
        zone for zone in zones if any(f"{zone}.{name}" in signals for name in ("offgas_o2", "ote", "alpha", "our"))
    ]
    unmetered = [] if has_total else _without("airflow", zones, signals)
    blind = [zone for zone in zones if zone in (*unmetered, *_without("do", zones, signals)) and zone not in direct]
    rest = ", ".join(zone for zone in zones if zone not in (*direct, *blind))
    loads = [name for name in ("influent.cod", "influent.bod5", "influent.nh4", "influent.tkn") if name in signals]
    if direct:
        yield Finding("ok", "alpha", f"measured in {', '.join(direct)}, by off-gas or uptake")
    if rest and {"influent.cod", "influent.bod5"} & set(loads):
        yield Finding("ok", "alpha", f"follows in {rest} from the air, the DO and the load ({', '.join(loads)})")
    elif rest and (loads or direct):
        anchor = ", ".join([*loads, *(f"the uptake in {zone}" for zone in direct)])
        yield Finding("note", "alpha", f"is partly pinned down in {rest}: the load is known only through {anchor}")
    elif rest:
        message = (
            f"cannot be pinned down in {rest}. With no off-gas hood and no influent load sensor, alpha trades against "
            "the load: if [influent] is 20 % too high, so is alpha, and a lasting rise in load looks like fouling. "
            "Forecasts of air and energy depend on the ratio of the two, and suffer far less"
        )
        yield Finding("note", "alpha", message)
    if blind:
        yield Finding("note", "alpha", f"is mostly assumed in {', '.join(blind)}, for want of a DO probe or air meter")


def _energy(plant: Plant, signals: Collection[str]) -> Finding:
    if "blowers.power" in signals:
        return Finding("ok", "energy", "follows blowers.power")
    if not plant.diffused_zones:
        if unmetered := _without("power", [zone.name for zone in plant.aerated_zones], signals):
            said = f"from the plant file's aerators in {', '.join(unmetered)}; no power meter"
            return Finding("note", "energy", said)
        return Finding("ok", "energy", "follows the aerators' power")
    metered = "plant.airflow" in signals or not _without("airflow", [z.name for z in plant.aerated_zones], signals)
    source = "metered" if metered else "modelled"
    return Finding("note", "energy", f"from the {source} air and the plant file's blowers.efficiency; no power meter")
