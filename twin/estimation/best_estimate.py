"""From the corrected ensemble and the readings to each variable's published value and its 90 % interval."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from twin.estimation.localisation import sees_nitrification
from twin.estimation.sampling import members_mean, members_variance
from twin.estimation.sensors import Sensors, SoftReadings
from twin.estimation.unknowns import shows_alpha
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.wiring import typical_alphas
from twin.results import Band

CENTRAL_90 = 1.645  # standard deviations
GAP_MEMORY = 1.0 * DAY
SUDDEN_GAP, LARGEST_GAP = 3.0**2, 20.0**2  # squared, in units of noise
OFFSET_MEMORY = 1.0 * HOUR  # once a sensor is lost, so that its variable does not leap
CLEAN_WATER = 1.0  # alpha; whatever more the filter needs is an error elsewhere, and `trust` says so
POWER_ERROR = 0.02  # of the blower curve
# The members differ in their inputs and parameters, but share the model's shape: one stirred tank for a long basin, and
# ASM1 for the biology. That error, as an amount and a share of the value, is added to their spread.
SHAPE_ERROR = {
    "kla": (0.0, 0.05),
    "our": (0.0, 0.05),
    "otr": (0.0, 0.05),
    "nh4": (0.03, 0.10),
    "no3": (0.1, 0.04),
    "tin": (0.1, 0.05),
    "tn": (0.5, 0.05),
    "tss": (0.0, 0.02),
    "do": (0.01, 0.03),
}
UNSEEN_ALPHA_ERROR = 0.25  # where a zone's alpha, and so its air, is only inferred from the other zones'
EFFLUENT_SOLIDS_ERROR = 0.0, 0.3  # the settling parameters are never corrected

ALPHA_ERROR_UNDER_A_HOOD, ALPHA_ERROR_WITH_KNOWN_LOAD, ALPHA_ERROR = 0.04, 0.05, 0.12
VALVE_SIZE_ERROR = 0.1  # where a shared meter's air is split by the valves' positions
# A zone whose alpha stands apart from the others' may instead have another share of the demand than the model's.
ODD_ZONE_ERROR = 0.6  # of the logarithm by which it stands apart
_HOODS = ("offgas_o2", "ote", "alpha")
_FOLLOWERS = {"nh4": ("nh4", "tin", "tn"), "no3": ("no3", "tin", "tn")}  # the effluent's quantities that a probe shows

Curve = Callable[[np.ndarray], np.ndarray]  # kW, from the total airflow


class BestEstimate:
    SAVED = ("gaps", "offsets", "band")

    def __init__(self, plant: Plant, names: Sequence[str], sensors: Sensors) -> None:
        self._sensors, self._step = sensors, plant.step
        self._rows = np.array([names.index(name) for name in sensors.names])
        self._names = names
        self._shown_by = [[names.index(each) for each in _shown_by(name)] for name in sensors.names]
        self._amount, self._share = np.array([_shape_error(plant, name) for name in names]).T
        aerated = [zone.name for zone in plant.aerated_zones]
        self._trends = [names.index(f"{zone}.alpha_trend") for zone in aerated]
        self._typical_alphas = typical_alphas(plant)[[plant.zone_names.index(zone) for zone in aerated]]
        self._rests_on_demand = np.array(  # by variable and aerated zone
            [[place_of(name) == zone and _rests_on_demand(plant, name) for zone in aerated] for name in names]
        )
        # Where no probe sees nitrification, a few members lose it, and their ammonium would dominate a mean.
        is_seen = any(map(sees_nitrification, sensors.names))
        self._skewed = [row for row, name in enumerate(names) if sees_nitrification(name) and not is_seen]
        self._floor = np.zeros(len(names))
        self._floor[self._rows] = sensors.floor
        self._ceiling = np.full(len(names), np.inf)
        for zone, typical in zip(aerated, self._typical_alphas, strict=True):
            self._ceiling[[names.index(f"{zone}.alpha_trend"), names.index(f"{zone}.alpha")]] = max(
                CLEAN_WATER, typical
            )
        self._total_air, self._power = names.index("plant.airflow"), names.index("blowers.power")
        self._zone_air = np.isin(names, [f"{zone}.airflow" for zone in plant.zone_names])
        self._zone_power = np.isin(names, [f"{zone}.power" for zone in plant.zone_names])
        self.gaps = np.zeros(len(sensors.names))  # recent squared distance from filter to reading, in noise units
        self.offsets = np.zeros(len(names))  # the published values minus the filter's
        self.band = np.zeros((3, len(names)))  # the latest

    def make(
        self,
        members: np.ndarray,
        readings: np.ndarray,
        soft: SoftReadings,
        disputed: np.ndarray,
        misfit: float,
        power: Curve,
        shifts: Mapping[str, float],
    ) -> Band:
        """`members` has the axes variable and member. The filter's `misfit` widens what no sensor pins down.

        The intervals cover the `disputed` readings, which may yet be right. `shifts` are the laboratory's.
        """
        filtered, scatter = members_mean(members), members_variance(members)
        value = filtered.copy()
        if self._skewed:
            value[self._skewed] = np.median(members[self._skewed], axis=1)
        for name, shift in shifts.items():
            value[self._names.index(name)] += shift
        variance = max(misfit, 1.0) * (scatter + (self._amount + self._share * value) ** 2)
        if self._trends:
            trends = np.log(filtered[self._trends] / self._typical_alphas)
            variance += (ODD_ZONE_ERROR * value * (self._rests_on_demand @ (trends - trends.mean()))) ** 2
        given, given_variance, trust = self._weigh(filtered[self._rows], readings, soft)
        is_given = ~np.isnan(given)
        unheard = self._rows[~is_given]
        value[unheard] += self.offsets[unheard] * np.exp(-self._step / OFFSET_MEMORY)

        def follow(signals: np.ndarray) -> None:
            signals = (signals & is_given).nonzero()[0]
            if not len(signals):
                return
            rows, share, own = self._rows[signals], trust[signals], given_variance[signals]
            value[rows] += share * (given[signals] - value[rows])
            variance[rows] = share * own + (1 - share) * np.minimum(variance[rows], own)

        # Zones first, then their sum, then its power, so that the three agree.
        air, kilowatts = self._total_air, self._power
        follow((self._rows != air) & (self._rows != kilowatts))
        value[air] = value[self._zone_air].sum()
        variance[air] = max(scatter[air], variance[self._zone_air].sum())
        follow(self._rows == air)
        before, after, higher = power(np.array([filtered[air], value[air], value[air] + np.sqrt(variance[air])]))
        value[kilowatts] = filtered[kilowatts] + after - before + (value - filtered)[self._zone_power].sum()
        variance[kilowatts] = (higher - after) ** 2 + (POWER_ERROR * after) ** 2 + variance[self._zone_power].sum()
        follow(self._rows == kilowatts)

        value = value.clip(self._floor, self._ceiling)
        self.offsets = value - filtered
        width = CENTRAL_90 * np.sqrt(variance)
        lo, hi = value - width, value + width
        for signal in np.flatnonzero(~np.isnan(disputed)):
            rows, gap = self._shown_by[signal], disputed[signal] - value[self._rows[signal]]
            lo[rows], hi[rows] = lo[rows] + min(gap, 0.0), hi[rows] + max(gap, 0.0)
        self.band = np.array([value, np.maximum(lo, self._floor), hi])
        return Band(*self.band)

    def _weigh(self, filtered: np.ndarray, readings: np.ndarray, soft: SoftReadings) -> np.ndarray:
        """Three rows by signal: the reading or its stand-in, its variance, and how far to move the filter towards it.

        A filter that stays within a sensor's noise beats that sensor. One that does not must yield to it.
        """
        present, noise = ~np.isnan(readings), self._sensors.noise(readings)
        gap = np.where(present, ((readings - filtered) / noise) ** 2, self.gaps)
        self.gaps = self.gaps + (np.minimum(gap, LARGEST_GAP) - self.gaps) * self._step / GAP_MEMORY
        trust = 1 - 1 / np.maximum(np.maximum(self.gaps, gap / SUDDEN_GAP), 1.0)
        return np.where(present, [readings, noise**2, trust], [soft.values, soft.errors**2, np.ones(len(trust))])


def _shown_by(signal: str) -> list[str]:
    """The variables that would be off too if the signal were right."""
    downstream = () if place_of(signal) == "influent" else _FOLLOWERS.get(quantity_of(signal), ())
    return list(dict.fromkeys([signal, *(f"effluent.{quantity}" for quantity in downstream)]))


def _rests_on_demand(plant: Plant, name: str) -> bool:
    """Whether a zone's variable is only as true as the model's share of the oxygen demand for that zone."""
    has_hood = any(f"{place_of(name)}.{hood}" in plant.signals for hood in _HOODS)
    return quantity_of(name) in ("alpha", "alpha_trend", "ote", "kla", "our", "otr") and not has_hood


def _shape_error(plant: Plant, name: str) -> tuple[float, float]:
    place, quantity = place_of(name), quantity_of(name)
    if quantity in ("alpha", "alpha_trend", "airflow", "power", "ote") and place in plant.zone_names:
        return 0.0, _aeration_error(plant, place, quantity)
    if name in ("effluent.tss", "effluent.cod"):
        return EFFLUENT_SOLIDS_ERROR
    return (0.0, 0.0) if place == "influent" else SHAPE_ERROR.get(quantity, (0.0, 0.0))


def _aeration_error(plant: Plant, zone: str, quantity: str) -> float:
    """As a share. Where nothing measures the load and the sludge, alpha's level rests on the plant file."""
    if not shows_alpha(plant, zone):
        return UNSEEN_ALPHA_ERROR
    is_split = f"{zone}.valve" in plant.signals and f"{zone}.airflow" not in plant.signals
    of_air = VALVE_SIZE_ERROR * is_split
    if quantity in ("airflow", "power"):
        return of_air
    hoods = {place_of(name) for name in plant.signals if quantity_of(name) in _HOODS}
    if zone in hoods:
        return ALPHA_ERROR_UNDER_A_HOOD
    is_load_known = bool(hoods) or "influent.cod" in plant.signals
    return float(np.hypot(of_air, ALPHA_ERROR_WITH_KNOWN_LOAD if is_load_known else ALPHA_ERROR))
