"""The balances of water, solids, nitrogen, phosphorus and oxygen, as means over the record.

One side of each is measured. The other is what a run of the model makes of the load and the plant file.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.calibration.draft import Draft
from twin.calibration.evidence import Evidence, shown_by
from twin.calibration.record import Record
from twin.calibration.runs import Run, Values, priors_of
from twin.estimation.sensors import is_sludge_solids
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.composition import analyse

KG_A_DAY = 24 / 1000  # in 1 g/h
_LOADS = {
    "influent.cod": ("cod", ["influent.cod_load"]),
    "influent.tkn": ("tkn", ["influent.nh4_load"]),
    "influent.tp": ("total_phosphorus", ["influent.po4_load", "influent.organic_phosphorus"]),
}


class Balance(NamedTuple):
    """Water is in m3/h, and all else in kg/d."""

    name: str
    subject: str  # what to check if it does not close
    sides: tuple[str, str]
    one: float
    other: float
    alpha: float | None = None  # that would close a balance of oxygen

    @property
    def gap(self) -> float:
        return self.other / max(self.one, 1e-9) - 1


def as_filed(draft: Draft, record: Record) -> Values:
    """The unknowns before any fit, except for the loads that the laboratory has measured."""
    values = {name: prior.centre for name, prior in priors_of(draft.plant).items()}
    for name, (key, unknowns) in _LOADS.items():
        results = [each.value for each in record.lab if each.variable == name and each.value > 0]
        if results and not {name, unknowns[0].removesuffix("_load")} & draft.plant.signals.keys():
            values |= dict.fromkeys(unknowns, float(np.log(np.median(results) / getattr(draft.plant.influent, key))))
    return values


def balances_of(run: Run, evidence: Evidence, filed: Plant) -> list[Balance]:
    means = {}  # by variable: as measured, and as the run has it
    for each in evidence.measured:
        measured, modelled = (
            (np.exp(each.observed) - each.floor).mean(),
            (each.weights @ shown_by(run, each.name)).mean(),
        )
        name = each.variable if each.is_sampled else run.draft.name_of(each.name)
        pair = np.array([measured, modelled])
        means[name] = (pair if each.is_sampled else run.draft.read(name, pair)).clip(1e-9)
    return [
        *_water(run, means, filed.influent.flow),
        *_solids(run, means),
        *_nitrogen(run, means),
        *_phosphorus(run, means),
        *_oxygen(run, means),
    ]


Means = dict[str, np.ndarray]


def _water(run: Run, means: Means, typical: float) -> Iterator[Balance]:
    meter = run.plant.flow_meter
    yield Balance("water", meter, ("in the plant file", "metered on a dry day"), typical, run.dry_flow)
    for name, (measured, modelled) in means.items():
        if quantity_of(name) == "flow":
            yield Balance(f"water, {place_of(name)}", name, ("from the inflow", "metered"), modelled, measured)


def _wasted(run: Run, quantity: str) -> float:
    """kg/d in the waste sludge."""
    waste = run.outputs.plant.waste
    return KG_A_DAY * float((analyse(quantity, waste.water, run.model.parameters.plant.kinetics) * waste.flow).mean())


def _load(run: Run, place: str, quantity: str) -> float:
    return KG_A_DAY * float((run.variable(f"{place}.{quantity}") * run.variable(f"{place}.flow")).mean())


def _sludge_over_model(means: Means, *quantities: str) -> float | None:
    """By the first of these that is measured in the sludge."""
    for quantity in quantities:
        found = [
            x / y
            for name, (x, y) in means.items()
            if name.endswith(f".{quantity}") and is_sludge_solids(f"{place_of(name)}.tss")
        ]
        if found:
            return float(np.median(found))
    return None


def _solids(run: Run, means: Means) -> Iterator[Balance]:
    if ratio := _sludge_over_model(means, "tss"):
        wasted = _wasted(run, "tss") * run.factor("sludge.minerals").item()
        yield Balance("solids", "clarifier.waste_flow", ("made from the load", "wasted"), wasted, ratio * wasted)
    in_zones = {name: pair for name, pair in means.items() if name != "clarifier.tss"}
    if "clarifier.tss" in means and (ratio := _sludge_over_model(in_zones, "tss")):
        pumped = KG_A_DAY * (run.variable("clarifier.return_flow") + run.variable("clarifier.waste_flow")).mean()
        measured, modelled = pumped * means["clarifier.tss"]
        yield Balance("solids, clarifier", "clarifier.return_flow", ("fed", "drawn off"), ratio * modelled, measured)


def _in_effluent_over_model(run: Run, means: Means, *quantities: str) -> float | None:
    """kg/d, by the sensors nearest to the outlet."""
    places = ["effluent", *(path[-1].name for path in run.plant.layout.paths)]
    nearest = (
        next((means[x] for place in places if (x := f"{place}.{quantity}") in means), None) for quantity in quantities
    )
    gaps = [pair[0] - pair[1] for pair in nearest if pair is not None]
    return KG_A_DAY * float(sum(gaps) * run.variable("effluent.flow").mean()) if gaps else None


def _nitrogen(run: Run, means: Means) -> Iterator[Balance]:
    gaps = (_in_effluent_over_model(run, means, *parts) for parts in (["tn"], ["tin"], ["nh4", "no3"]))
    if (gap := next((each for each in gaps if each is not None), None)) is not None:
        load = _load(run, "influent", "tn")
        yield Balance("nitrogen", "influent.tkn", ("in the influent", "in effluent, sludge and gas"), load, load + gap)


def _phosphorus(run: Run, means: Means) -> Iterator[Balance]:
    """It leaves only in the sludge and the effluent, so it checks the wastage."""
    gaps = (_in_effluent_over_model(run, means, quantity) for quantity in ("tp", "po4"))
    gap, ratio = next((each for each in gaps if each is not None), None), _sludge_over_model(means, "tp", "tss")
    if gap is not None and ratio:
        in_sludge = _wasted(run, "tp")
        removed = _load(run, "influent", "tp") - _load(run, "effluent", "tp") - gap
        yield Balance(
            "phosphorus", "clarifier.waste_flow", ("taken out of the water", "wasted"), removed, ratio * in_sludge
        )


def _oxygen(run: Run, means: Means) -> Iterator[Balance]:
    plant, alphas = run.plant, dict(zip((zone.name for zone in run.plant.aerated_zones), run.alphas[:, 0], strict=True))
    meters = {plant.own_meter(zone): [zone] for zone in plant.aerated_zones} | plant.shared_air_meters
    for meter, zones in meters.items():
        if meter in means:
            taken = [KG_A_DAY * zone.volume * run.variable(f"{zone.name}.otr").mean() for zone in zones]
            power = 1 + plant.aeration.sote_exponent * (quantity_of(meter) == "airflow")
            ratio = float(means[meter][0] / means[meter][1]) ** power
            alpha = np.average([alphas[zone.name] for zone in zones], weights=np.maximum(taken, 1e-9)) / ratio
            sides = "needed by the sludge", "given by the metered air" if power != 1 else "given by the metered power"
            place = zones[0].name if len(zones) == 1 else place_of(meter)
            yield Balance(f"oxygen, {place}", meter, sides, float(sum(taken)), float(ratio * sum(taken)), float(alpha))
