"""What the plant file cannot know, and the filter estimates beside the water's state: which unknowns a plant has."""

from collections.abc import Iterable, Iterator

import numpy as np

from twin.estimation import extras
from twin.estimation.priors import DISCREPANCIES, KINETICS, PROBE_BIAS, UNKNOWNS, UNPROBED, Prior
from twin.estimation.sensors import is_sludge_solids, sees_nitrate, water_variables
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of

LOADS = ("influent.cod_load", "influent.nh4_load", "influent.organic_nitrogen")
_HOODS = ("offgas_o2", "ote", "alpha", "kla")


class Unknowns:
    """Arrays are by unknown."""

    def __init__(self, plant: Plant) -> None:
        priors = dict([*_of_the_influent(plant), *_of_aeration(plant), *_of_the_sludge(plant), *_of_sensors(plant)])
        priors.update(extras.priors_of(plant))
        self.names = list(priors)
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.spread, days, volatile, self.centre, self.lowest, self.highest, self.leap = np.array(
            list(priors.values())
        ).T
        self.memory, self.is_volatile = days * DAY, volatile > 0

    def among(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.rows[name] for name in names], dtype=int)

    def weights(self, terms: Iterable[dict[str, float]]) -> np.ndarray:
        """A matrix with one row for each sum of unknowns. A name that this plant lacks counts as zero."""
        return np.array([[term.get(name, 0.0) for name in self.names] for term in terms]).reshape(-1, len(self.names))


def _of_the_influent(plant: Plant) -> Iterator[tuple[str, Prior]]:
    for swing in ("flow_swing", "strength_swing", "cod_swing", "nh4_swing"):
        yield f"influent.{swing}", UNKNOWNS[swing]._replace(is_volatile=f"influent.{swing[:3]}" in plant.signals)
    for load in LOADS:
        yield load, UNKNOWNS["probed_load" if load.removesuffix("_load") in plant.signals else "load"]


def _of_aeration(plant: Plant) -> Iterator[tuple[str, Prior]]:
    zones = plant.aerated_zones
    names = [f"plant.{quantity}" for quantity in ("alpha_level", "alpha_swing", "alpha_per_load", "alpha_rise")]
    names += [f"{lane}.lane_alpha" for lane in plant.lane_names]
    names += [f"{zone.name}.{quantity}" for zone in zones for quantity in ("zone_alpha", "demand", "demand_swing")]
    names += [f"{place_of(name)}.hood_swing" for name in sorted(plant.signals) if quantity_of(name) in _HOODS]
    unseen = {f"{zone.name}.zone_alpha" for zone in zones if len(zones) > 1 and not plant.supply_meters(zone)}
    unseen -= {f"{place_of(name)}.zone_alpha" for name in names if quantity_of(name) == "hood_swing"}
    return ((name, UNKNOWNS["unmetered_alpha" if name in unseen else quantity_of(name)]) for name in names)


def _of_the_sludge(plant: Plant) -> Iterator[tuple[str, Prior]]:
    names = ["clarifier.wastage", "clarifier.settleability", "sludge.minerals", "nitrification.inhibition"]
    yield from ((name, UNKNOWNS[quantity_of(name)]) for name in (*names, *(f"{x}.share" for x in plant.lane_names)))
    if "clarifier.waste_flow" in plant.signals:
        yield "clarifier.wastage", UNKNOWNS["metered_wastage"]
    yield from ((f"kinetics.{name}", prior) for name, prior in KINETICS.items())


def _of_sensors(plant: Plant) -> Iterator[tuple[str, Prior]]:
    if "blowers.power" in plant.signals:
        yield "blowers.power_discrepancy", DISCREPANCIES["power"]
    yield from (
        (f"{name}_discrepancy", DISCREPANCIES["solids"]) for name in sorted(plant.signals) if is_sludge_solids(name)
    )
    if "clarifier.blanket" in plant.signals:
        yield "clarifier.blanket_discrepancy", DISCREPANCIES["blanket"]
    probed = water_variables(plant.signals)
    # Nitrate hangs on the ratio of COD to nitrogen, and on anoxic corners. With no sensor for it, that doubt remains.
    unseen = [] if sees_nitrate((*plant.signals, *plant.lab)) else ["effluent.no3"]
    for variable in sorted({*probed, *water_variables(plant.lab), *unseen}):
        priors = DISCREPANCIES if variable in probed else UNPROBED
        is_switched = variable in {f"{zone.name}.do" for zone in plant.intermittent_zones}
        prior = priors.get("switched_do" if is_switched else quantity_of(variable), priors["other"])
        yield f"{variable}_discrepancy", prior
    yield from (
        (f"{name}_bias", PROBE_BIAS) for name in sorted(plant.lab) if name in plant.signals and is_sludge_solids(name)
    )
