"""From the filter's unknowns to the process model's inputs and parameters. The filter and the forecasts share it.

The drivers are what moves a plant from hour to hour: influent flow, COD and ammonium, and each aerated zone's alpha.
Each is held as the logarithm of its ratio to a typical value. Arrays end in the axis for members.
"""

import numpy as np

from twin.estimation.tuning import ALPHA_PER_LOAD, KINETICS, LOAD_LAGS
from twin.estimation.unknowns import Unknowns
from twin.plant.schema import Plant
from twin.process.composition import split_influent
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Parameters

FLOW, COD, NH4 = 0, 1, 2
INFLUENT, ALPHAS = slice(0, 3), slice(3, None)
TRICKLE = 0.1  # of the typical value, added so that a pump at rest has a logarithm
ALPHA_RANGE = 0.05, 1.5


def driver_names(plant: Plant) -> list[str]:
    return ["influent.flow", "influent.cod", "influent.nh4", *(f"{zone.name}.alpha" for zone in plant.aerated_zones)]


def load_departures(drivers: np.ndarray, recent: np.ndarray, step: int) -> np.ndarray:
    """The logarithm of the last hours' COD load over the last days', with axes step and member.

    `recent` has those two logarithms as rows, and moves on in place through the steps of `drivers`.
    """
    rates = np.minimum(step / np.array(LOAD_LAGS), 1.0)[:, None]
    departures = np.empty_like(drivers[:, FLOW])
    for departure, load in zip(departures, drivers[:, FLOW] + drivers[:, COD], strict=True):
        recent += rates * (load - recent)
        departure[...] = recent[0] - recent[1]
    return departures


class Forcing:
    """It saves the values that its ratios refer to, so that they keep their meaning when the plant file is changed."""

    SAVED = ("typical", "stated")

    def __init__(self, model: ProcessModel, unknowns: Unknowns) -> None:
        plant = model.plant
        self._model, self._influent, self._unknowns, self._kinetics = model, plant.influent, unknowns, model.kinetics
        self._hindrance = plant.clarifier.settling.hindered
        self.aerated = np.array([model.zone_positions[zone.name] for zone in plant.aerated_zones], dtype=int)
        self._typical_alphas = model.typical_alphas[self.aerated, None]
        self._is_probed = np.isin(driver_names(plant)[INFLUENT], ["influent.flow", *plant.signals])
        self.typical, self.stated = self._from_the_file()

    def rebase(self, unknown: np.ndarray) -> np.ndarray:
        """After loading: restate the unknowns by this plant file, so that what they stand for stays as it was.

        Return what was added to each load.
        """
        typical, stated = self._from_the_file()
        moved = np.log(self.stated / stated)
        unknown += moved[:, None]
        self._unknowns.confine(unknown)
        self.typical, self.stated = np.where(self._is_probed, self.typical, typical), stated
        return moved[self._unknowns.loads]

    def as_drivers(self, influent: np.ndarray) -> np.ndarray:
        """Flow, COD and ammonium, in the twin's units, as drivers."""
        return np.log((influent / self.typical + TRICKLE) / (1 + TRICKLE))

    def influent(self, drivers: np.ndarray) -> np.ndarray:
        """The inverse of `as_drivers`, for an array that ends in the axes driver and member."""
        return self.typical[:, None] * np.maximum(np.exp(drivers[..., INFLUENT, :]) * (1 + TRICKLE) - TRICKLE, 0.0)

    def alpha_trends(self, unknown: np.ndarray) -> np.ndarray:
        return (self._typical_alphas * np.exp(unknown[self._unknowns.alpha_trends])).clip(*ALPHA_RANGE)

    def apply(self, inputs: Inputs, drivers: np.ndarray, unknown: np.ndarray, recent_load: np.ndarray) -> None:
        """Set the influent and alpha, and scale the wastage. `drivers` has the start and each step's end as rows.

        `recent_load` is that of `load_departures`, and moves on in place.
        """
        flow, cod, nh4 = self.influent(drivers).swapaxes(0, 1)
        cod_load, nh4_load, organic_share = np.exp(unknown[self._unknowns.loads])
        # Organic nitrogen comes partly with the solids and partly with the urine.
        strength = np.sqrt(cod / self.typical[COD] * nh4 / self.typical[NH4])
        organic = (self._influent.tkn - self._influent.ammonium) * strength * nh4_load * organic_share
        inputs.influent.water = split_influent(self._influent, self._kinetics, cod * cod_load, nh4 * nh4_load, organic)
        inputs.influent.flow = flow
        self._model.complete_influent(inputs)
        inputs.plant.waste_flow *= np.exp(unknown[self._unknowns.wastage])
        inputs.lanes.share *= np.exp(unknown[self._unknowns.lane_shares])
        power = ALPHA_PER_LOAD + unknown[self._unknowns.alpha_per_load]
        by_load = power * load_departures(drivers[1:], recent_load, self._model.plant.step)
        alphas = self.alpha_trends(unknown) * np.exp(drivers[1:, ALPHAS] + by_load[:, None])
        inputs.zones.alpha[:, self.aerated] = alphas.clip(*ALPHA_RANGE)

    def tune(self, parameters: Parameters, unknown: np.ndarray) -> None:
        """Set each member's kinetics and settling."""
        kinetics = parameters.plant.kinetics
        for name, factor in zip(KINETICS, np.exp(unknown[self._unknowns.kinetics]), strict=True):
            setattr(kinetics, name, getattr(self._kinetics, name) * factor)
        kinetics.mu_a *= 1 - unknown[self._unknowns.inhibition]
        parameters.plant.settler.hindered = self._hindrance * np.exp(-unknown[self._unknowns.settleability])

    def _from_the_file(self) -> tuple[np.ndarray, np.ndarray]:
        """The drivers' typical values, and by unknown the product of the plant file's values that it multiplies."""
        model, unknowns, influent = self._model, self._unknowns, self._influent
        typical = np.array([influent.flow, influent.cod, max(influent.ammonium, 0.1)])
        cod, nh4 = np.where(self._is_probed, 1.0, typical)[[COD, NH4]]
        stated = np.ones(len(unknowns.names))
        stated[unknowns.loads] = cod, nh4, max(influent.tkn - influent.ammonium, 0.1) / nh4
        stated[unknowns.kinetics] = [max(getattr(self._kinetics, name), 1e-9) for name in KINETICS]
        if "clarifier.waste_flow" not in model.plant.signals:
            stated[unknowns.wastage] = max(model.plant.clarifier.waste_flow, 1e-9)
        stated[unknowns.lane_shares] = np.maximum(list(model.plant.lane_shares.values()), 1e-9)
        zones = model.parameters.zones[self.aerated]
        transfer = zones.transfer
        dissolved = transfer.clean_kla * zones.volume / transfer.rated_airflow ** (1 + transfer.sote_exponent)
        stated[unknowns.alpha_trends] = (self._typical_alphas * dissolved)[:, 0]
        return typical, stated
