"""The variables as the filter sees them: the model's values and their discrepancies, on a scale of normal errors.

Concentrations of oxygen and nitrogen in the tanks keep their linear scale, so that they add up. Amounts that go by
factors, such as air, solids and alpha, have a logarithmic one.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twin.estimation.compiled import Flags, Loop, Matrix, Numbers, Positions, equation
from twin.estimation.sensors import is_sludge_solids, sensor_of
from twin.estimation.unknowns import LOADS, Unknowns
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.sludge import FASTEST_RISE, USABLE

CENTRAL_90 = 1.645  # standard deviations
# All runs share the model's shape: one stirred tank for a long basin, and ASM1 for the biology. Where no sensor reads a
# variable, that error is added to its doubt, as so many times a sensor's noise.
SHAPE_ERROR = 1.0
BEYOND_THE_RUNS = math.log(2)  # that a value may lie, and its interval's end once more
_LINEAR = ("do", "nh4", "no3", "tin", "tkn", "tn", "po4", "tp", "offgas_o2")
_BY_FACTORS = (
    "airflow",
    "power",
    "kla",
    "our",
    "otr",
    "ote",
    "alpha",
    "alpha_trend",
    "tss",
    "cod",
    "bod5",
    "sludge_age",
    "blanket",
    "svi",
    "capacity",
)
_SUMS = {"tin": ("nh4", "no3"), "tn": ("tkn", "no3")}
_HOLDS = {"tkn": ("nh4",), "tin": ("nh4", "no3"), "tn": ("tkn", "nh4", "no3"), "cod": ("bod5",), "tp": ("po4",)}


class Variables:
    """Arrays are by variable."""

    def __init__(self, plant: Plant, names: Sequence[str], unknowns: Unknowns) -> None:
        self.names, self.rows = list(names), {name: row for row, name in enumerate(names)}
        quantities = [quantity_of(name) for name in names]
        is_influent = np.array([place_of(name) == "influent" for name in names])
        is_modelled = np.isin(quantities, (*_LINEAR, *_BY_FACTORS))
        by_factors = np.isin(quantities, _BY_FACTORS) | (is_influent & is_modelled)
        sensors = np.array([sensor_of(name.removesuffix("_trend"), plant)[:2] for name in names])
        self._noise, self._relative_noise = sensors.T
        self._offsets = by_factors * self._noise / np.maximum(self._relative_noise, 0.1)  # zero on a linear scale
        self._shape_error = SHAPE_ERROR * (is_modelled & np.not_equal(quantities, "alpha_trend"))
        self._floor = np.where([name == "ambient.temperature" for name in names], -np.inf, 0.0)
        self._ceiling = np.array([_ceiling(plant, name) for name in names])
        self.discrepancies = unknowns.weights(dict(_discrepancy_terms(plant, name)) for name in names)
        self._unprobed = [] if "effluent.nh4" in plant.signals else [self.rows["effluent.nh4"]]
        self.biases = unknowns.weights(_bias_terms(plant, name) for name in names)  # a sensor's reading over the truth
        totals = list(_totals(plant, names))
        self._totals = np.array([self.rows[total] for total, _, _ in totals], dtype=int)
        self._is_sum = np.array([is_sum for _, _, is_sum in totals], dtype=bool)
        self._parts = np.array([self.rows[part] for _, parts, _ in totals for part in parts], dtype=int)
        self._first_parts = np.cumsum([0, *(len(parts) for _, parts, _ in totals)])  # of each total, in `_parts`

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The first axis is the variable, and there is one more."""
        scaled = values.astype(float)
        _scale(scaled, self._offsets)
        return scaled

    def unscaled(self, scaled: np.ndarray) -> np.ndarray:
        values = scaled.astype(float)
        _unscale(values, self._offsets)
        return values

    def with_discrepancies(self, values: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """On the filter's scale, from the model's values. Both have a second axis for runs."""
        shifts = self.discrepancies @ unknown
        # An error that was learned at the day's peak must not take all the ammonium out of the night's effluent.
        for row in self._unprobed:
            shifts[row] /= 1 - np.minimum(shifts[row], 0.0) / (values[row] + 1e-9)
        return self.scaled(values) + shifts

    def noise(self, values: np.ndarray) -> np.ndarray:
        """Of a sensor that reads these values, in their own units."""
        return self._noise + self._relative_noise * np.abs(values)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """The change on the filter's scale for one unit of each value."""
        slopes = np.empty(len(values))
        _find_slopes(values, self._offsets, slopes)
        return slopes

    def scaled_readings(self, values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Readings and the variances of their errors, on the filter's scale."""
        return self.scaled(values[:, None])[:, 0], (noise * self.slopes(values)) ** 2

    def keep_to_the_runs(self, scaled: np.ndarray, variances: np.ndarray, runs: np.ndarray, unread: np.ndarray) -> None:
        """Where air is off in one run and on in the next, a slope on the logarithmic scale leads to absurd values."""
        _keep_to_the_runs(scaled, variances, runs, unread & (self._offsets > 0))

    def band(self, scaled: np.ndarray, variances: np.ndarray, is_read: np.ndarray) -> np.ndarray:
        """The value and the ends of its 90 % interval, along a second axis."""
        band = np.empty((len(scaled), 3))
        shape_errors = self._shape_error * ~is_read * self.noise(self.unscaled(scaled[:, None])[:, 0])
        _find_band(scaled, variances, shape_errors, self._offsets, self._floor, band)
        return band

    def make_possible(self, band: np.ndarray) -> None:
        """Keep each value within physics, and work out the totals from their parts."""
        _make_possible(band, self._floor, self._ceiling, self._totals, self._is_sum, self._parts, self._first_parts)

    def shown_by(self, signal: str) -> list[int]:
        """The variables that would be off too if this signal were right."""
        quantity, places = quantity_of(signal), {place_of(signal), "effluent"}
        downstream = [
            f"{place}.{x}" for place in places for x in _LINEAR if quantity == x or quantity in _HOLDS.get(x, ())
        ]
        names = {signal, *(downstream if quantity != "do" and place_of(signal) != "influent" else ())}
        return [self.rows[name] for name in names if name in self.rows]


@equation
def _scaled(value: float, offset: float) -> float:
    return math.log(np.maximum(value, 0.0) + offset) if offset else value


@equation
def _unscaled(scaled: float, offset: float) -> float:
    return math.exp(np.minimum(scaled, 30.0)) - offset if offset else scaled


@equation
def _slope(value: float, offset: float) -> float:
    return 1 / (np.maximum(value, 0.0) + offset) if offset else 1.0


@Loop
def _scale(values: Matrix, offsets: Numbers) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            values[row, column] = _scaled(values[row, column], offsets[row])


@Loop
def _unscale(values: Matrix, offsets: Numbers) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            values[row, column] = _unscaled(values[row, column], offsets[row])


@Loop
def _find_slopes(values: Numbers, offsets: Numbers, slopes: Numbers) -> None:
    for row, offset in enumerate(offsets):
        slopes[row] = _slope(values[row], offset)


@Loop
def _keep_to_the_runs(scaled: Numbers, variances: Numbers, runs: Matrix, by_factors: Flags) -> None:
    for row in range(len(scaled)):
        if by_factors[row]:
            highest = runs[row, 0]
            for run in runs[row]:
                highest = max(highest, run)
            scaled[row] = min(scaled[row], highest + BEYOND_THE_RUNS)
            variances[row] = min(variances[row], ((highest + 2 * BEYOND_THE_RUNS - scaled[row]) / CENTRAL_90) ** 2)


@Loop
def _find_band(
    scaled: Numbers, variances: Numbers, shape_errors: Numbers, offsets: Numbers, floor: Numbers, band: Matrix
) -> None:
    for row, offset in enumerate(offsets):
        value = _unscaled(scaled[row], offset)
        variance = np.maximum(variances[row], 0.0) + (shape_errors[row] * _slope(value, offset)) ** 2
        width = CENTRAL_90 * math.sqrt(variance)
        band[row, 0], band[row, 1] = value, _unscaled(scaled[row] - width, offset)
        # Near zero the doubt keeps its width.
        band[row, 2] = _unscaled(scaled[row] + width, offset) + np.maximum(floor[row] - value, 0.0)


@Loop
def _make_possible(
    band: Matrix, floor: Numbers, ceiling: Numbers, totals: Positions, is_sum: Flags, parts: Positions, first: Positions
) -> None:
    for row, end in np.ndindex(band.shape):
        band[row, end] = np.minimum(np.maximum(band[row, end], floor[row]), ceiling[row])
    for i, total in enumerate(totals):
        own_parts, value = parts[first[i] : first[i + 1]], 0.0 if is_sum[i] else band[total, 0]
        for part in own_parts:
            value = value + band[part, 0] if is_sum[i] else np.maximum(value, band[part, 0])
        for end in range(1, 3):  # the interval moves with the value, and lies below no part's
            band[total, end] += value - band[total, 0]
            for part in own_parts:
                band[total, end] = np.maximum(band[total, end], band[part, end])
        band[total, 0] = value
    for row in range(len(band)):
        band[row, 1], band[row, 2] = np.minimum(band[row, 0], band[row, 1]), np.maximum(band[row, 0], band[row, 2])


def _ceiling(plant: Plant, name: str) -> float:
    """Alpha is 1 in clean water. Whatever more the filter needs is an error elsewhere, and `trust` says so."""
    if quantity_of(name) in ("alpha", "alpha_trend"):
        aerator = plant.zones[plant.zone_names.index(place_of(name))].aerator
        return max(1.0, (aerator and aerator.alpha) or 0.0)
    of_the_clarifier = {"blanket": plant.clarifier.depth, "capacity": USABLE * FASTEST_RISE * plant.clarifier.area}
    return {"ote": 100.0, "offgas_o2": 20.95, **of_the_clarifier}.get(quantity_of(name), np.inf)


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
