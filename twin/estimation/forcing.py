"""From the unknowns to the process model's inputs and parameters. The filter and the forecasts share it.

The drivers are what moves a plant from hour to hour: influent flow, COD and ammonium, alpha, and each aerated zone's
oxygen demand. Each is held as the logarithm of its ratio to a typical value. Arrays end in the axis for members.
"""

import math

import numpy as np

from twin.estimation.compiled import Course, Loop, Matrix, Number, Numbers, equation
from twin.estimation.extras import Extras
from twin.estimation.priors import KINETICS
from twin.estimation.unknowns import LOADS, Unknowns
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process.composition import split_influent
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Parameters
from twin.process.tables import row_names

FLOW, COD, NH4, ALPHA = range(4)
INFLUENT, DEMANDS = slice(0, ALPHA), slice(ALPHA + 1, None)
TRICKLE = 0.1  # of the typical value, added so that a pump at rest has a logarithm
WEAKEST = 0.1  # of the typical strength; a works takes in far less than ten times its dry-weather flow
USUAL_ALPHA = 0.55
LOAD_LAGS = 2 * HOUR, 3 * DAY  # of the load that alpha follows, and of the mean that it is compared with


def driver_names(plant: Plant) -> list[str]:
    demands = [f"{zone.name}.demand" for zone in plant.aerated_zones]
    return ["influent.flow", "influent.cod", "influent.nh4", "plant.alpha", *demands]


def meter_gains(plant: Plant) -> np.ndarray:
    """By aerated zone: the factor by which its air meter's `scale` multiplies the oxygen that a reading stands for."""
    gains = []
    for zone in plant.aerated_zones:
        meters = (plant.own_meter(zone), f"{zone.lane}.airflow", "plant.airflow")
        scale = next((abs(plant.signals[name].scale) for name in meters if name in plant.signals), 1.0)
        gains.append(scale ** (1 + plant.aeration.sote_exponent * bool(zone.diffusers)))
    return np.array(gains)


def load_departures(drivers: np.ndarray, recent: np.ndarray, step: int) -> np.ndarray:
    """The logarithm of the last hours' COD load over the last days', with axes step and member.

    `recent` has those two logarithms as rows, and moves on in place through the steps of `drivers`.
    """
    loads = drivers[:, FLOW] + drivers[:, COD]
    departures = np.empty_like(loads)
    _follow_loads(loads, recent, min(step / LOAD_LAGS[0], 1.0), min(step / LOAD_LAGS[1], 1.0), departures)
    return departures


@Loop
def _follow_loads(loads: Matrix, recent: Matrix, fast: Number, slow: Number, departures: Matrix) -> None:
    for step, member in np.ndindex(loads.shape):
        recent[0, member] += fast * (loads[step, member] - recent[0, member])
        recent[1, member] += slow * (loads[step, member] - recent[1, member])
        departures[step, member] = recent[0, member] - recent[1, member]


class Forcing:
    """It saves the values that its ratios refer to, so that they keep their meaning when the plant file is changed."""

    SAVED = ("typical", "stated", "swing_shares")

    def __init__(self, model: ProcessModel, unknowns: Unknowns) -> None:
        plant, zones = model.plant, [zone.name for zone in model.plant.aerated_zones]
        self._model, self._influent, self._unknowns, self._kinetics = model, plant.influent, unknowns, model.kinetics
        self.aerated = np.array([model.zone_positions[zone] for zone in zones], dtype=int)
        self._typical_alphas = model.typical_alphas[self.aerated, None]
        # Surfactants take alpha below 1, so a zone that has few of them hardly answers to their swings.
        self.swing_shares = np.maximum(np.log(self._typical_alphas) / np.log(USUAL_ALPHA), 0.0) ** 2
        self._is_probed = np.isin(driver_names(plant)[INFLUENT], ["influent.flow", *plant.signals])
        self._loads, self._rates = unknowns.among(LOADS), unknowns.among(f"kinetics.{name}" for name in KINETICS)
        self._tuned = np.array([row_names(model.parameters.plant.kinetics.record).index(name) for name in KINETICS])
        self._filed_rates = np.array([[getattr(self._kinetics, name)] for name in KINETICS])
        self._shares = unknowns.among(f"{lane}.share" for lane in plant.lane_names)
        self._zone_alphas = unknowns.among(f"{zone}.zone_alpha" for zone in zones)
        self.swings = unknowns.weights(_swing_terms(plant))  # axes: driver, unknown
        self.trends = unknowns.weights(_alpha_terms(plant))
        self._trends_and_hoods = self.trends + unknowns.weights({f"{zone}.hood_swing": 1.0} for zone in zones)
        self.demands = unknowns.weights(_demand_terms(plant))
        self._extras = Extras(model, unknowns.rows)
        self.typical, self.stated = self._from_the_file()

    def rebase(self) -> np.ndarray:
        """After loading: what to add to each unknown, so that under this plant file it stands for what it did."""
        typical, stated = self._from_the_file()
        unknowns, (loads, rates, wastage, shares, alphas) = self._unknowns, self._split(np.log(self.stated / stated))
        self.typical, self.stated = np.where(self._is_probed, self.typical, typical), stated
        moved, level = np.zeros(len(unknowns.names)), alphas.sum() / max(len(alphas), 1)
        moved[self._loads], moved[self._rates], moved[self._shares] = loads, rates, shares
        moved[unknowns.among(("clarifier.wastage", "plant.alpha_level"))] = wastage[0], level
        moved[self._zone_alphas] = alphas - level
        return moved

    def flow_as_driver(self, flow: float) -> float:
        return float(np.log((flow / self.typical[FLOW] + TRICKLE) / (1 + TRICKLE)))

    def alpha_trends(self, unknown: np.ndarray) -> np.ndarray:
        return self._typical_alphas * np.exp(self.trends @ unknown)

    def alpha_per_load(self, unknown: np.ndarray) -> np.ndarray:
        """The power of the COD load that alpha follows, with axes zone and member."""
        powers = np.zeros((len(self._model.plant.zones), unknown.shape[1]))
        powers[self.aerated] = self.swing_shares * unknown[self._unknowns.rows["plant.alpha_per_load"]]
        return powers

    def wastage(self, unknown: np.ndarray) -> np.ndarray:
        return np.exp(unknown[self._unknowns.rows["clarifier.wastage"]])

    def apply(self, inputs: Inputs, drivers: np.ndarray, unknown: np.ndarray, recent_load: np.ndarray) -> np.ndarray:
        """Set the influent and alpha, and scale the wastage. `drivers` has the start and each step's end as rows.

        A zone that takes more oxygen than the model's needs more air, as if its alpha were lower, and that is the alpha
        which the model gets. Return that factor on each aerated zone's demand, with axes step, zone and member.
        `recent_load` is that of `load_departures`, and moves on in place.
        """
        rows, influent, sewage = self._unknowns.rows, self._influent, np.empty((4, len(drivers), unknown.shape[1]))
        _find_sewage(drivers, unknown.take(self._loads, axis=0), self.typical, influent.tkn - influent.ammonium, sewage)
        flow, cod, nh4, organic_nitrogen = sewage
        inputs.influent.water = split_influent(influent, self._kinetics, cod, nh4, organic_nitrogen)
        inputs.influent.flow = flow
        self._model.complete_influent(inputs)
        self._extras.apply(inputs, unknown)
        inputs.plant.waste_flow *= self.wastage(unknown)
        if len(self._shares):
            inputs.lanes.share *= np.exp(unknown[self._shares])
        departures = load_departures(drivers[1:], recent_load, self._model.plant.step)
        swings = drivers[1:, ALPHA] + unknown[rows["plant.alpha_per_load"]] * departures
        demands = np.exp(drivers[1:, DEMANDS] + self.demands @ unknown)
        alphas = self._typical_alphas * np.exp(self._trends_and_hoods @ unknown + self.swing_shares * swings[:, None])
        inputs.zones.alpha[:, self.aerated] = alphas / demands
        return demands

    def tune(self, parameters: Parameters, unknown: np.ndarray) -> None:
        """Set each member's kinetics and settling."""
        kinetics, rows = parameters.plant.kinetics, self._unknowns.rows
        kinetics.array[self._tuned] = self._filed_rates * np.exp(unknown.take(self._rates, axis=0))
        kinetics.mu_a *= 1 - unknown[rows["nitrification.inhibition"]]
        self._extras.tune(parameters, unknown)
        hindrance = self._model.plant.clarifier.settling.hindered
        parameters.plant.settler.hindered = hindrance * np.exp(-unknown[rows["clarifier.settleability"]])

    def _split(self, stated: np.ndarray) -> list[np.ndarray]:
        return np.split(stated, np.cumsum([len(LOADS), len(KINETICS), 1, len(self._shares)]))

    def _from_the_file(self) -> tuple[np.ndarray, np.ndarray]:
        """The drivers' typical values, and the plant file's values that the slow unknowns multiply."""
        model, influent, plant = self._model, self._influent, self._model.plant
        typical = np.array([influent.flow, influent.cod, max(influent.ammonium, 0.1)])
        cod, nh4 = np.where(self._is_probed, 1.0, typical)[[COD, NH4]]
        zones = model.parameters.zones[self.aerated]
        transfer = zones.transfer
        dissolved = transfer.clean_kla * zones.volume / transfer.rated_airflow ** (1 + transfer.sote_exponent)
        stated = [
            *(cod, nh4, max(influent.tkn - influent.ammonium, 0.1) / nh4),
            *(getattr(self._kinetics, name) for name in KINETICS),
            1.0 if "clarifier.waste_flow" in plant.signals else plant.clarifier.waste_flow,
            *plant.lane_shares.values(),
            *(self._typical_alphas * dissolved)[:, 0] * meter_gains(plant),
        ]
        return typical, np.maximum(stated, 1e-9)


@equation
def _as_sensed(driver: float, least: float) -> float:
    """An influent's driver as a share of its typical value."""
    return np.maximum(math.exp(driver) * (1 + TRICKLE) - TRICKLE, least)


@Loop
def _find_sewage(drivers: Course, loads: Matrix, typical: Numbers, typical_organic: Number, sewage: Course) -> None:
    """Fill `sewage` with flow, COD, ammonium and organic nitrogen, each by step and member. `loads` are the `LOADS`."""
    for member in range(loads.shape[1]):
        cod_load, nh4_load = math.exp(loads[0, member]), math.exp(loads[1, member])
        organic = typical_organic * nh4_load * math.exp(loads[2, member])
        for step in range(len(drivers)):
            cod, nh4 = _as_sensed(drivers[step, COD, member], WEAKEST), _as_sensed(drivers[step, NH4, member], WEAKEST)
            sewage[FLOW, step, member] = typical[FLOW] * _as_sensed(drivers[step, FLOW, member], 0.0)
            sewage[COD, step, member] = typical[COD] * cod * cod_load
            sewage[NH4, step, member] = typical[NH4] * nh4 * nh4_load
            # Organic nitrogen comes partly with the solids and partly with the urine.
            sewage[-1, step, member] = organic * math.sqrt(cod * nh4)


def _swing_terms(plant: Plant) -> list[dict[str, float]]:
    terms = [{f"{driver}_swing": 1.0} for driver in driver_names(plant)]
    terms[COD]["influent.strength_swing"] = terms[NH4]["influent.strength_swing"] = 1.0
    return terms


def _alpha_terms(plant: Plant) -> list[dict[str, float]]:
    way_along: dict[str, float] = {}
    for path in plant.layout.paths:
        aerated = [zone.name for zone in path if zone.aerator]
        way_along |= {zone: (position + 0.5) / len(aerated) - 0.5 for position, zone in enumerate(aerated)}
    return [
        {"plant.alpha_level": 1.0, "plant.alpha_rise": way_along[zone.name]}
        | {f"{zone.lane}.lane_alpha": 1.0, f"{zone.name}.zone_alpha": 1.0}
        for zone in plant.aerated_zones
    ]


def _demand_terms(plant: Plant) -> list[dict[str, float]]:
    """What one zone takes beyond the model's share, the others in its lane take less."""
    terms = []
    for zone in plant.aerated_zones:
        kin = {
            other.name: other.aerator.rated
            for other in plant.zones
            if other.aerator and other.lane == zone.lane and type(other.aerator) is type(zone.aerator)
        }
        terms.append({f"{name}.demand": (name == zone.name) - rated / sum(kin.values()) for name, rated in kin.items()})
    return terms
