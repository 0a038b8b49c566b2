"""The variables as the filter sees them: the model's values and their discrepancies, on a scale of normal errors.

Concentrations of oxygen and nitrogen in the tanks keep their linear scale, so that they add up. Amounts that go by
factors, such as air, solids and alpha, have a logarithmic one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from twin.estimation.sensors import is_sludge_solids, sensor_of
from twin.estimation.unknowns import LOADS, Unknowns
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of

CENTRAL_90 = 1.645  # standard deviations
# All runs share the model's shape: one stirred tank for a long basin, and ASM1 for the biology. Where no sensor reads a
# variable, that error is added to its doubt, as so many times a sensor's noise.
SHAPE_ERROR = 1.0
_LINEAR = ("do", "nh4", "no3", "tin", "tkn", "tn", "po4", "tp", "offgas_o2")
_BY_FACTORS = ("airflow", "power", "kla", "our", "otr", "ote", "alpha", "alpha_trend", "tss", "cod", "bod5")
_SUMS = {"tin": ("nh4", "no3"), "tn": ("tkn", "no3")}
_HOLDS = {"tkn": ("nh4",), "tin": ("nh4", "no3"), "tn": ("tkn", "nh4", "no3"), "cod": ("bod5",), "tp": ("po4",)}


class Variables:
    """Arrays are by variable."""

    def __init__(self, plant: Plant, names: Sequence[str], unknowns: Unknowns) -> None:
        self.names, self.rows = list(names), {name: row for row, name in enumerate(names)}
        quantities = [quantity_of(name) for name in names]
        is_influent = np.array([place_of(name) == "influent" for name in names])
        is_modelled = np.isin(quantities, (*_LINEAR, *_BY_FACTORS))
        self._by_factors = np.flatnonzero(np.isin(quantities, _BY_FACTORS) | (is_influent & is_modelled))
        sensors = np.array([sensor_of(name.removesuffix("_trend"), plant)[:2] for name in names])
        self._noise, self._relative_noise = sensors.T
        self._offsets = (self._noise / np.maximum(self._relative_noise, 0.1))[self._by_factors, None]
        self._shape_error = SHAPE_ERROR * is_modelled
        self._floor = np.where([name == "ambient.temperature" for name in names], -np.inf, 0.0)
        self._ceiling = np.array([_ceiling(plant, name) for name in names])
        self.discrepancies = unknowns.weights(dict(_discrepancy_terms(plant, name)) for name in names)
        self.biases = unknowns.weights(_bias_terms(plant, name) for name in names)  # a sensor's reading over the truth
        self._totals = [
            (self.rows[total], [self.rows[x] for x in parts], is_sum) for total, parts, is_sum in _totals(plant, names)
        ]

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The first axis is the variable, and there is one more."""
        scaled = values.copy()
        scaled[self._by_factors] = np.log(np.maximum(values[self._by_factors], 0.0) + self._offsets)
        return scaled

    def unscaled(self, scaled: np.ndarray) -> np.ndarray:
        values = scaled.copy()
        values[self._by_factors] = np.exp(np.minimum(scaled[self._by_factors], 30.0)) - self._offsets
        return values

    def noise(self, values: np.ndarray) -> np.ndarray:
        """Of a sensor that reads these values, in their own units."""
        return self._noise + self._relative_noise * np.abs(values)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """The change on the filter's scale for one unit of each value."""
        slopes = np.ones(len(values))
        slopes[self._by_factors] = 1 / (np.maximum(values[self._by_factors], 0.0) + self._offsets[:, 0])
        return slopes

    def band(self, scaled: np.ndarray, variances: np.ndarray, is_read: np.ndarray) -> np.ndarray:
        """The value and the ends of its 90 % interval, along a second axis."""
        value = self.unscaled(scaled[:, None])[:, 0]
        shape_error = self._shape_error * ~is_read * self.noise(value) * self.slopes(value)
        width = CENTRAL_90 * np.sqrt(np.maximum(variances, 0.0) + shape_error**2)
        band = self.unscaled(np.column_stack([scaled, scaled - width, scaled + width]))
        # Near zero the doubt keeps its width.
        band[:, 2] += np.maximum(self._floor - value, 0.0)
        return band

    def make_possible(self, band: np.ndarray) -> None:
        """Keep each value within physics, and work out the totals from their parts."""
        np.clip(band, self._floor[:, None], self._ceiling[:, None], out=band)
        for total, parts, is_sum in self._totals:
            of_parts = band[parts]
            least = of_parts[:, 0].sum() if is_sum else max(of_parts[:, 0].max(), band[total, 0])
            band[total] = np.maximum(band[total] + (least - band[total, 0]), of_parts.max(axis=0))
            band[total, 0] = least
        band[:, 1], band[:, 2] = band[:, :2].min(axis=1), band[:, ::2].max(axis=1)

    def shown_by(self, signal: str) -> list[int]:
        """The variables that would be off too if this signal were right."""
        quantity, places = quantity_of(signal), {place_of(signal), "effluent"}
        downstream = [
            f"{place}.{x}" for place in places for x in _LINEAR if quantity == x or quantity in _HOLDS.get(x, ())
        ]
        names = {signal, *(downstream if quantity != "do" and place_of(signal) != "influent" else ())}
        return [self.rows[name] for name in names if name in self.rows]


def _ceiling(plant: Plant, name: str) -> float:
    """Alpha is 1 in clean water. Whatever more the filter needs is an error elsewhere, and `trust` says so."""
    if quantity_of(name) in ("alpha", "alpha_trend"):
        aerator = plant.zones[plant.zone_names.index(place_of(name))].aerator
        return max(1.0, (aerator and aerator.alpha) or 0.0)
    return {"ote": 100.0, "offgas_o2": 20.95}.get(quantity_of(name), np.inf)


def _discrepancy_terms(plant: Plant, name: str) -> Iterator[tuple[str, float]]:
    """A total has those of its parts, and the effluent those of each lane's last zone."""
    place, quantity = place_of(name), quantity_of(name)
    if is_sludge_solids(name):
        yield "sludge.minerals", 1.0
    places = {place: 1.0}
    if place == "effluent" and quantity in _LINEAR:
        last_zones = {path[-1].name for path in plant.layout.paths}
        places |= dict.fromkeys(last_zones, 1 / len(last_zones))
    parts = (quantity, *(_HOLDS.get(quantity, ()) if quantity in _LINEAR else ()))
    yield from ((f"{each}.{part}_discrepancy", share) for each, share in places.items() for part in parts)


def _bias_terms(plant: Plant, name: str) -> dict[str, float]:
    """An influent probe shows the driver, and the load is what it misses."""
    return {f"{name}_load": -1.0} if f"{name}_load" in LOADS and name in plant.signals else {f"{name}_bias": 1.0}


def _totals(plant: Plant, names: Sequence[str]) -> Iterator[tuple[str, list[str], bool]]:
    """Each total with its parts, and whether they are all of it. A total comes before those that it is part of."""
    for quantity, held in _HOLDS.items():
        for total in (name for name in names if quantity_of(name) == quantity):
            whole = [f"{place_of(total)}.{part}" for part in _SUMS.get(quantity, ())]
            if whole and set(whole) <= set(names):
                yield total, whole, True
            elif parts := [name for part in held if (name := f"{place_of(total)}.{part}") in names]:
                yield total, parts, False
    blown = [zone for zone in plant.zones if zone.diffusers]
    for place in (*plant.lane_names, "plant"):
        if parts := [zone.supply for zone in blown if place in (zone.lane, "plant")]:
            yield f"{place}.airflow", parts, True
    if parts := [zone.supply for zone in plant.zones if zone.aerators]:
        yield "blowers.surface_power", parts, True
        yield "blowers.power", ["blowers.surface_power"], not blown
