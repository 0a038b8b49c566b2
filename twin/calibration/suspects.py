"""The plain errors that a plant file can have: what each would change, and how likely it is before any run.

Most have a size, the logarithm of the factor that would mend them. The others are either there or not.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import Literal, NamedTuple

import numpy as np

from twin.calibration.draft import Draft, Key, dotted
from twin.calibration.limits import PLAY, ends_of, stops_of
from twin.calibration.record import Record, dry_flow
from twin.estimation.sensors import is_sludge_solids
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.graph import PROBE_IN_A_DITCH

SIZES = np.linspace(-2.3, 2.3, 461)
USUAL_SIZE, LEAST_SIZE = 0.7, 0.2  # an error is about a factor of two, and a smaller one than this is a mere bend
# The odds of one such error in a first plant file. A guessed figure is wrong more often than an instrument.
ODDS = {"guess": 0.15, "design": 0.03, "meter": 0.02, "place": 0.02, "tanks": 0.01, "probe": 0.005, "swap": 0.003}
# That the model itself is far off. Nitrate is also lost inside flocs and in corners, which no stirred tank has.
ODDS |= {"model": 0.05, "model's nitrate": 0.15}
SOTE_PER_METRE = 0.06  # of fine bubbles
USUAL_SAE, BEST_BLOWERS = 1.7, 0.88
MUNICIPAL_COD, MUNICIPAL_TKN, MUNICIPAL_SPREAD = 420.0, 48.0, 0.35  # mg/L, and how towns differ
USUAL_GUESS = 0.35  # the size of an error where there is no unit or lane to be wrong by
TURNDOWN = 0.85  # a grid's mean airflow over its rated one
OF_ALL_GRIDS, OF_ONE_GRID = 0.3, 0.2  # how far that differs between plants, and within one
Readings = Mapping[str, np.ndarray]


class Clue(NamedTuple):
    """A size at which the file would agree with itself or with practice. It may also mean nothing."""

    size: float
    spread: float
    misleads: float = 0.25  # the chance of that

    def log_likelihood(self, sizes: np.ndarray | float) -> np.ndarray:
        near = np.exp(-0.5 * ((sizes - self.size) / self.spread) ** 2) / self.spread
        wide = USUAL_SIZE + self.spread
        return np.log((1 - self.misleads) * near + self.misleads / wide / (1 + ((sizes - self.size) / wide) ** 2 / 2))


@dataclass(frozen=True, eq=False)
class Suspect:
    subject: str  # a signal or a key, as the given file has it
    kind: Literal["scale", "value", "place", "along", "tanks", "demand", "miss"]
    odds: float
    keys: tuple[Key, ...] = ()  # what its size multiplies, or the key that gets `choice`
    unit: str = ""  # the twin's, of those keys
    clues: tuple[Clue, ...] = ()
    most: float = np.inf  # size
    usual_size: float = USUAL_SIZE
    moves: tuple[tuple[str, str], ...] = ()  # signals, and where they really are
    choice: int | str | None = None

    @property
    def has_size(self) -> bool:
        return self.kind in ("scale", "value", "demand", "miss")

    @property
    def is_the_models(self) -> bool:
        """No error of the file, but a rival to those."""
        return self.kind in ("demand", "miss")

    @property
    def blames_a_probe(self) -> bool:
        return self.kind in ("scale", "place", "along") and quantity_of(self.subject) not in (
            "airflow",
            "power",
            "flow",
        )

    @cached_property
    def touches(self) -> set[object]:
        signals = {name for move in self.moves for name in move}
        return signals | {key[1] if key[0] == "signals" else key for key in self.keys} or {self.subject}

    @cached_property
    def log_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Its possible sizes, and the logarithm of each one's odds against there being no such error."""
        if not self.has_size:
            return np.ones(1), np.log([self.odds])
        sizes = SIZES[(np.abs(SIZES) > 1e-6) & (self.most > SIZES)]
        density = (1 + (sizes / self.usual_size) ** 2 / 4) ** -2.5 * (1 - np.exp(-((sizes / LEAST_SIZE) ** 4)))
        clues = sum(clue.log_likelihood(sizes) - clue.log_likelihood(0.0) for clue in self.clues)
        return sizes, np.log(self.odds * density / density.sum()) + clues

    @property
    def likely_size(self) -> float:
        """Where its clues point."""
        sizes, log_odds = self.log_prior
        return float(np.average(sizes, weights=np.exp(log_odds - log_odds.max())))

    def mended(self, draft: Draft, size: float) -> Draft:
        if self.moves:
            return draft.moved(dict(self.moves))
        given = draft
        for key in self.keys:
            if self.has_size:
                draft = draft.with_value(key, given.value(key) * np.exp(size), self.unit)
            else:
                draft = draft.with_text(key, self.choice)
        return draft


def mended(draft: Draft, sizes: Mapping[Suspect, float]) -> Draft:
    for suspect, size in sizes.items():
        draft = suspect.mended(draft, size)
    return draft


def suspects_of(draft: Draft, record: Record) -> list[Suspect]:
    plant, readings = draft.filed, record.under(draft)
    finders = _air_meters, _demands, _transfer, _volumes, _probes, _places, _ways_along, _swaps, _tanks
    found = [suspect for finder in finders for suspect in finder(plant, readings)]
    return [*found, *_water(draft, record, readings), *_sewage(draft, readings)]


def _scale(signals: Sequence[str], odds: float, *clues: Clue) -> Suspect:
    return Suspect(signals[0], "scale", odds, tuple(("signals", name, "scale") for name in signals), "", clues)


def _value(
    keys: Sequence[Key], unit: str, odds: float, *clues: Clue, most: float = np.inf, usual_size: float = USUAL_SIZE
) -> Suspect:
    return Suspect(dotted(keys[0]), "value", odds, tuple(keys), unit, clues, most, usual_size)


def _ratio(wanted: float | np.floating, found: float | np.floating) -> float:
    return float(np.log(np.maximum(wanted, 1e-9) / np.maximum(found, 1e-9)))


def _rating_clue(zones: Sequence[Zone], air: Sequence[np.ndarray], others: Sequence[Clue] = ()) -> Clue:
    """All grids are sized for one design load, so they run at a like share of their ratings. `others` are theirs."""
    rated = sum(zone.aerator.rated for zone in zones if zone.aerator)
    size = _ratio(TURNDOWN * rated, sum(np.nanpercentile(each, 70) for each in air))
    precision = 1 / OF_ALL_GRIDS**2 + len(others) / OF_ONE_GRID**2
    common = len(others) * np.median([each.size for each in others] or 0.0) / OF_ONE_GRID**2 / precision
    return Clue(size - float(common), (OF_ONE_GRID**2 + 1 / precision) ** 0.5)


def _stop_clues(zone: Zone, air: np.ndarray) -> Iterator[Clue]:
    """The air should rest at the plant file's limits, and never pass them."""
    if grid := zone.diffusers:
        for limit, stop, end, inwards in zip(
            (grid.least, grid.max_airflow), stops_of(air), ends_of(air), (1, -1), strict=True
        ):
            if limit and stop:
                yield Clue(_ratio(limit, stop.value), 0.03, 0.4)
            elif limit and end and inwards * _ratio(limit, end) > 2 * PLAY:
                yield Clue(_ratio(limit, end) + inwards * 0.3, 0.2, 0.4)


def _metered(plant: Plant, readings: Readings) -> dict[str, list[Zone]]:
    """Each meter of air or of aerators' power, with the zones that it serves."""
    meters = {plant.own_meter(zone): [zone] for zone in plant.aerated_zones} | plant.shared_air_meters
    return {name: zones for name, zones in meters.items() if name in readings}


def _air_meters(plant: Plant, readings: Readings) -> Iterator[Suspect]:
    meters = _metered(plant, readings)
    stops = {name: list(_stop_clues(zones[0], readings[name])) * (len(zones) == 1) for name, zones in meters.items()}
    ratings = {name: _rating_clue(zones, [readings[name]]) for name, zones in meters.items()}
    for name, zones in meters.items():
        rating = _rating_clue(zones, [readings[name]], [ratings[other] for other in meters if other != name])
        yield _scale([name], ODDS["meter"], rating, *stops[name])
    air = sorted((x for x in meters if quantity_of(x) == "airflow"), key=lambda x: -np.nanmean(readings[x]))
    if len(air) > 1:
        rating = _rating_clue([zone for name in air for zone in meters[name]], [readings[name] for name in air])
        yield _scale(air, ODDS["meter"], rating, *(clue for name in air for clue in stops[name]))
    if "blowers.power" in readings and plant.diffused_zones:
        yield _scale(["blowers.power"], ODDS["meter"])
        efficiency = plant.blowers.efficiency
        usual = Clue(_ratio(0.65, efficiency), 0.2, 0.1)
        yield _value([("blowers", "efficiency")], "", ODDS["design"], usual, most=_ratio(BEST_BLOWERS, efficiency))


def _demands(plant: Plant, _: Readings) -> Iterator[Suspect]:
    """The model may share the demand for oxygen quite wrongly among the zones."""
    if len(plant.aerated_zones) > 1:
        yield from (Suspect(f"{zone.name}.demand", "demand", ODDS["model"]) for zone in plant.aerated_zones)


def _transfer(plant: Plant, _: Readings) -> Iterator[Suspect]:
    grids = {zone.name: zone.diffusers for zone in plant.zones if zone.diffusers}
    for names in [[name] for name in grids] + [list(grids)] * (len(grids) > 1):
        usual = np.mean([_ratio(SOTE_PER_METRE * grids[name].submergence, grids[name].sote) for name in names])
        most = _ratio(0.7, max(grids[name].sote for name in names))
        keys = [("zones", name, "diffusers", "sote") for name in names]
        yield _value(keys, "", ODDS["design"], Clue(float(usual), 0.12, 0.15), most=most)
    for zone in plant.zones:
        if zone.aerators:
            key, sae = ("zones", zone.name, "aerators", "sae"), zone.aerators.sae
            yield _value([key], "kg/kWh", ODDS["design"], Clue(_ratio(USUAL_SAE, sae), 0.2), most=_ratio(4.5, sae))


def _volumes(plant: Plant, _: Readings) -> Iterator[Suspect]:
    """Zones that share a basin often have one size."""
    for zone in plant.zones:
        kin = [each.volume for each in plant.zones if each is not zone and bool(each.aerator) == bool(zone.aerator)]
        nearest = sorted((_ratio(volume, zone.volume) for volume in kin), key=abs)[:1]
        yield _value([("zones", zone.name, "volume")], "m3", ODDS["design"], *(Clue(x, 0.05, 0.7) for x in nearest))
    if len(plant.zones) > 1:
        largest_first = sorted(plant.zones, key=lambda zone: -zone.volume)
        yield _value([("zones", zone.name, "volume") for zone in largest_first], "m3", ODDS["design"])


def _water(draft: Draft, record: Record, readings: Readings) -> Iterator[Suspect]:
    plant = draft.filed
    typical = Clue(_ratio(draft.given.influent.flow, dry_flow(record, readings[plant.flow_meter])), 0.12)
    yield _scale([plant.flow_meter], 2 * ODDS["meter"], typical)
    if plant.signals[plant.flow_meter].scale != 1:
        # The basin's share of a larger flow is a guess, and the typical flow was most likely worked out from it.
        yield replace(_scale([plant.flow_meter], ODDS["guess"]), usual_size=USUAL_GUESS)
    if plant.flow_meter != "effluent.flow" and "effluent.flow" in readings:
        yield _scale(["effluent.flow"], ODDS["meter"])
    pumps: dict[str, Key] = {f"clarifier.{name}": ("clarifier", name) for name in ("waste_flow", "return_flow")}
    pumps |= {f"{each.name}.flow": ("recycles", each.name, "flow") for each in plant.recycles}
    controlled = {f"{each.name}.flow" for each in plant.recycles if each.control}
    for signal, key in pumps.items():
        if signal in readings:
            yield _scale([signal], ODDS["meter"], Clue(_ratio(draft.value(key), np.nanmean(readings[signal])), 0.2))
        elif draft.value(key) and signal not in controlled:
            odds = ODDS["design" if signal == "clarifier.return_flow" else "guess"]
            yield _value([key], "m3/h", odds)
    yield from (_scale([each.variable], ODDS["meter"]) for each in plant.dosing if each.variable in readings)


def _sewage(draft: Draft, readings: Readings) -> Iterator[Suspect]:
    influent = draft.plant.influent
    municipal = {
        "cod": Clue(_ratio(MUNICIPAL_COD, influent.cod), MUNICIPAL_SPREAD),
        "nh4": Clue(_ratio(MUNICIPAL_TKN, influent.tkn), MUNICIPAL_SPREAD),
    }
    nitrogen = [("influent", name) for name in ("tkn", "nh4") if draft.written(("influent", name))]
    for probe, typical, keys in (("cod", influent.cod, [("influent", "cod")]), ("nh4", influent.ammonium, nitrogen)):
        if (values := readings.get(f"influent.{probe}")) is not None:
            yield _scale([f"influent.{probe}"], ODDS["probe"], Clue(_ratio(typical, np.nanmedian(values)), 0.2))
        else:
            yield _value(keys, "mg/L", ODDS["guess"], municipal[probe], usual_size=USUAL_GUESS)
    if readings.keys().isdisjoint(("influent.cod", "influent.nh4")):
        both = Clue((municipal["cod"].size + municipal["nh4"].size) / 2, MUNICIPAL_SPREAD)
        yield _value([("influent", "cod"), *nitrogen], "mg/L", ODDS["design"], both, usual_size=USUAL_GUESS)
    fractions = draft.filed.influent.fractions
    for name in ("readily_biodegradable", "particulate_inert"):
        share = getattr(fractions, name)
        most = _ratio(share + fractions.slowly_biodegradable / 2, share)
        yield _value([("influent", "fractions", name)], "", ODDS["design"], most=most, usual_size=USUAL_GUESS)


def _probes(plant: Plant, readings: Readings) -> Iterator[Suspect]:
    for name, values in readings.items():
        if is_sludge_solids(name) or (quantity_of(name) in ("nh4", "no3", "po4") and place_of(name) != "influent"):
            yield _scale([name], ODDS["probe"])
            if not is_sludge_solids(name):  # the model may miss what is left in the water by any amount
                yield Suspect(name, "miss", ODDS["model's nitrate" if quantity_of(name) == "no3" else "model"])
        elif quantity_of(name) == "do":
            ratios = readings.get(f"{place_of(name)}.do_setpoint", np.nan) / np.maximum(values, 0.01)
            if np.isfinite(ratios).any():
                yield _scale([name], ODDS["probe"], Clue(_ratio(np.nanmedian(ratios), 1.0), 0.02, 0.1))


def _places(plant: Plant, readings: Readings) -> Iterator[Suspect]:
    """A probe that hangs in another zone of its lane."""
    for name in readings:
        path = next((path for path in plant.layout.paths if place_of(name) in [zone.name for zone in path]), [])
        if quantity_of(name) in ("nh4", "no3"):
            for other in (f"{zone.name}.{quantity_of(name)}" for zone in path):
                if other not in plant.signals:
                    yield Suspect(name, "place", ODDS["place"], moves=((name, other),))


def _ways_along(plant: Plant, readings: Readings) -> Iterator[Suspect]:
    """A probe that hangs elsewhere in a long zone."""
    for zone, quantity in product(plant.zones, ("do", "nh4", "no3")):
        if (name := f"{zone.name}.{quantity}") in readings and zone.tank_count > 1:
            stated = plant.probe_at(zone, quantity)
            stated = (PROBE_IN_A_DITCH if zone.circulation else 1.0) if stated is None else stated
            for at in (0.0, 0.5, 1.0) if zone.tank_count > 2 else (0.0, 1.0):
                if abs(at - stated) > 0.3:
                    yield Suspect(name, "along", ODDS["design"], (("signals", name, "at"),), choice=f"{100 * at:g} %")


def _swaps(plant: Plant, readings: Readings) -> Iterator[Suspect]:
    """Two sensors in one lane that have each other's tags."""
    zones = {zone.name: zone for zone in plant.zones}

    def as_air(zone: str, air: np.ndarray) -> float:
        clues = _rating_clue([zones[zone]], [air]), *_stop_clues(zones[zone], air)
        return sum(float(clue.log_likelihood(0.0)) for clue in clues)

    def as_do(zone: str, do: np.ndarray) -> float:
        misses = np.abs(do - readings.get(f"{zone}.do_setpoint", np.nan))
        return -8 * np.log(np.nanmean(misses) + 0.05) if np.isfinite(misses).any() else np.nan

    fits: dict[str, Callable[[str, np.ndarray], float]] = {"airflow": as_air, "do": as_do}
    for quantity in ("airflow", "do", "nh4", "no3"):
        fit = fits.get(quantity, lambda zone, values: 0.0)
        for first, second in combinations([name for name in zones if f"{name}.{quantity}" in readings], 2):
            one, other = f"{first}.{quantity}", f"{second}.{quantity}"
            if zones[first].lane == zones[second].lane:
                gains = [
                    fit(x, readings[y]) - fit(x, readings[f"{x}.{quantity}"])
                    for x, y in ((first, other), (second, one))
                ]
                odds = ODDS["swap"] * np.exp(np.nan_to_num(2 * np.fmin(*gains)))  # both must gain
                if odds > ODDS["swap"] / 100:
                    yield Suspect(one, "place", odds, moves=((one, other), (other, one)))


def _tanks(plant: Plant, _: Readings) -> Iterator[Suspect]:
    """A long zone that the file takes for one stirred tank, or the other way round."""
    paired = {name for pair in plant.pairs for name in pair.zones}
    zones = [zone for zone in plant.aerated_zones if not zone.circulation and zone.name not in paired]
    if single := [("zones", zone.name, "tanks") for zone in zones if zone.tank_count == 1]:
        yield Suspect(dotted(single[0]), "tanks", ODDS["tanks"], tuple(single), choice=4)
    for zone in zones:
        if zone.tank_count > 2:
            key = "zones", zone.name, "tanks"
            yield Suspect(dotted(key), "tanks", ODDS["design"], (key,), choice=zone.tank_count // 3)
