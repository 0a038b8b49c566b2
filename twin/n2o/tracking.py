"""Each zone's and the plant's emission of N2O, step by step, in kg N/h."""

from collections.abc import Mapping

import numpy as np

from twin.estimation.history import History
from twin.estimation.variables import CENTRAL_90
from twin.n2o import stripping
from twin.n2o.balance import Balance
from twin.n2o.do_response import DoResponse
from twin.n2o.following import Activity, Following, are_parallel
from twin.n2o.footprint import IPCC_FACTOR, PLANTS_RANGE
from twin.n2o.forecast import EmissionForecast
from twin.n2o.outlook import N2OOutlook, ZoneAnswer
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.process.aeration import site_pressure
from twin.results import Band

TOTAL, IS_IPCC = "plant.n2o_emission", "plant.n2o_ipcc"
# Standard deviations of a logarithm. Mostly they are the doubt that one spot stands for its whole zone.
HOOD_DOUBT, PROBE_DOUBT = 0.2, 0.25
DETECTION_LIMIT = 0.002  # g N/m3; an emission that small is lost in a sensor's zero
IPCC_BAND = np.array([IPCC_FACTOR, *PLANTS_RANGE])


def has_n2o_sensor(plant: Plant) -> bool:
    return any(quantity_of(name) in ("n2o", "n2o_emission") for name in plant.signals)


class N2O:
    """Without a sensor it gives the IPCC's figure for the plant, and keeps nothing but that figure's recent mean."""

    SAVED: tuple[str, ...] = ("level",)

    def __init__(self, plant: Plant, raw_nitrogen: float = 1.0) -> None:
        """`raw_nitrogen` is the sewage's nitrogen over that which reaches the zones."""
        self._plant, self._raw_nitrogen = plant, raw_nitrogen
        self.level = np.full(3, np.nan)  # the plant's value, lo and hi over about a day

    def step(self, time: int, readings: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        """From the trusted readings and the twin's other results, its own results, each with `.lo` and `.hi`."""
        return self._published({TOTAL: self._nitrogen(values) * IPCC_BAND, IS_IPCC: np.ones(3)})

    def forecast(self) -> dict[str, Band]:
        """For each of the next 24 hours."""
        return {}

    def outlook(self) -> N2OOutlook | None:
        """None until the first step, as in a twin that an earlier release saved."""
        value, low, high = self.level.tolist()
        return None if np.isnan(value) else N2OOutlook("ipcc", (value, low, high), {})

    def _nitrogen(self, values: Mapping[str, float]) -> float:
        """In the influent, kg/h."""
        return self._raw_nitrogen * values["influent.flow"] * values["influent.tkn"] / 1000

    def _published(self, bands: Mapping[str, np.ndarray]) -> dict[str, float]:
        level = np.where(np.isnan(self.level), bands[TOTAL], self.level)
        self.level = level + (bands[TOTAL] - level) * self._plant.step / DAY
        return {
            name + end: number
            for name, band in bands.items()
            for end, number in zip(("", ".lo", ".hi"), band.tolist(), strict=True)
        }


class MeasuredN2O(N2O):
    """Arrays are by place: each zone, and last the whole plant, which may have one analyser on all its off-gas."""

    SAVED = ("level", "following", "balance", "hours", "response", "forecaster", "unrecorded", "doubt", "is_ipcc")

    def __init__(self, plant: Plant, raw_nitrogen: float = 1.0) -> None:
        super().__init__(plant, raw_nitrogen)
        self._zones, places = plant.zone_names, [*plant.zone_names, "plant"]
        self._names = [f"{place}.n2o_emission" for place in places]
        self._measured_names = [f"{place}.measured" for place in places]
        self._do_names = [f"{zone}.do" for zone in self._zones]
        self._volumes = np.array([zone.volume for zone in plant.zones])
        self._has_bubbles = np.array([zone.diffusers is not None for zone in plant.zones])
        self._service_names = [f"{zone.lane}.in_service" for zone in plant.zones]
        self._has_hood = any(name in plant.signals for name in self._names)
        self._guide_doubt = HOOD_DOUBT if self._has_hood else PROBE_DOUBT
        self.following, self.balance = Following(plant), Balance(plant)
        self.response, self.forecaster = DoResponse(len(self._zones)), EmissionForecast(len(places))
        self.hours = History([*self._names, *self._measured_names, *self._do_names, "nitrogen", "flow"], HOUR)
        self.unrecorded = np.full(len(places), np.nan)  # each place's last measurement since the last full hour
        self.doubt = np.zeros((2, len(places)))  # how far the interval now reaches below and above, as shares
        self.is_ipcc = np.array(True)

    def step(self, time: int, readings: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        in_service = np.array([values.get(name, 1.0) for name in self._service_names])
        aerated = self._aerated_capacity(values)
        capacity = np.maximum(aerated, stripping.by_still_surface(self._volumes)) * in_service
        oxygen = np.maximum(self._by_zone(values, "otr", 0.0), 0.0) * self._volumes / 1000 * in_service
        activity = Activity(_with_sum(oxygen), _with_sum(capacity))
        dissolved = np.maximum(self._by_zone(readings, "n2o", np.nan), 0.0)
        unhindered = stripping.by_surface_aerators(self._by_zone(values, "kla", 0.0), self._volumes)
        self.balance.take(np.where(in_service < 0.5, np.nan, dissolved), capacity, unhindered)
        probed = stripping.emission(dissolved, aerated, self._volumes, values["plant.temperature"])
        hooded = np.maximum([readings.get(name, np.nan) for name in self._names], 0.0)
        measured, sensor_doubt = _combined(hooded, np.append(probed, np.nan))
        measured[:-1][in_service < 0.5] = np.nan  # a sensor in a drained tank reads the air

        self.following.take(time, measured, activity)
        is_ipcc = not self.following.knows_any(time)
        if is_ipcc != self.is_ipcc:  # the day's mean must not mix the two
            self.is_ipcc, self.level = np.array(is_ipcc), np.full(3, np.nan)
        if self.is_ipcc:
            bands = np.outer(activity.capacity / (activity.capacity[-1] + 1e-9), self._nitrogen(values) * IPCC_BAND)
        else:
            bands = self._bands(time, measured, sensor_doubt, activity)
        self.doubt = np.abs(bands[:, 1:] - bands[:, :1]).T / (bands[:, 0] + 1e-30)
        self._record(time, bands[:, 0], measured, values)

        results = dict(zip(self._names, bands, strict=True)) | {IS_IPCC: np.full(3, float(self.is_ipcc))}
        for position, zone in enumerate(self._zones):
            if f"{zone}.n2o" in self._plant.signals:
                results[f"{zone}.n2o"] = _as_dissolved(bands[position], capacity[position], dissolved[position])
        return self._published(results)

    def forecast(self) -> dict[str, Band]:
        if self.is_ipcc or not len(self.hours):
            return {}
        value, below, above = self.forecaster.predict(self.hours.columns(self._names))
        # The record holds estimates. Where those are not a sensor's readings, their own doubt comes on top.
        own_doubt = np.minimum(self.doubt, 3.0) * [name not in self._plant.signals for name in self._names]
        low = np.maximum(value - np.hypot(below, own_doubt[0] * value), 0.0)
        high = value + np.hypot(above, own_doubt[1] * value)
        return {name: Band(value[:, i], low[:, i], high[:, i]) for i, name in enumerate(self._names)}

    def outlook(self) -> N2OOutlook | None:
        outlook = super().outlook()
        if outlook is None or self.is_ipcc:
            return outlook
        return outlook._replace(basis="sensors", answers=self._answers())

    def _by_zone(self, values: Mapping[str, float], quantity: str, otherwise: float) -> np.ndarray:
        return np.array([values.get(f"{zone}.{quantity}", otherwise) for zone in self._zones])

    def _aerated_capacity(self, values: Mapping[str, float]) -> np.ndarray:
        airflow, kla = self._by_zone(values, "airflow", 0.0), self._by_zone(values, "kla", 0.0)
        pressure = site_pressure(self._plant.elevation)
        bubbles = stripping.by_bubbles(airflow, kla, self._volumes, values["plant.temperature"], pressure)
        return np.where(self._has_bubbles, bubbles, stripping.by_surface_aerators(kla, self._volumes))

    def _bands(self, time: int, measured: np.ndarray, sensor_doubt: np.ndarray, activity: Activity) -> np.ndarray:
        """With axes place, and value, lo and hi."""
        is_read, (followed, following_doubt) = np.isfinite(measured), self.following.estimate(time, activity)
        value = np.where(is_read, measured, followed)
        doubts = np.array([np.where(is_read, sensor_doubt, self._guide_doubt), following_doubt * ~is_read])
        if is_read[-1]:  # the zones without a reading share what the others leave of the whole
            left = max(value[-1] - value[:-1][is_read[:-1]].sum(), 0.0)
            value[~is_read] *= left / (value[~is_read].sum() + 1e-30)
        elif self.following.heard[-1] <= self.following.heard[:-1].max():
            value[-1] = value[:-1].sum()
            doubts[:, -1] = doubts[:, :-1] @ value[:-1] / (value[-1] + 1e-30)  # the zones err the same way
        factor, floor = np.exp(CENTRAL_90 * np.hypot(*doubts)), DETECTION_LIMIT * activity.capacity / 1000
        low = value - np.hypot(value - value / factor, floor)
        high = (value + np.hypot(value * factor - value, floor)) * (1.0 if self._has_hood else self.balance.excess)
        return np.column_stack([value, np.maximum(low, 0.0), high])

    def _record(self, time: int, emission: np.ndarray, measured: np.ndarray, values: Mapping[str, float]) -> None:
        """Keep a row each hour, and learn from the rows each day."""
        self.unrecorded = np.where(np.isfinite(measured), measured, self.unrecorded)
        if time % HOUR or (self.is_ipcc and not len(self.hours)):
            return
        if self.is_ipcc:  # a row's place gives its hour of the day, so an hour without sensors repeats yesterday's
            emission = self.hours.columns(self._names, 24)[0]
        do, causes = self._by_zone(values, "do", 0.0), [self._nitrogen(values), values["influent.flow"]]
        self.hours.append(np.concatenate([emission, self.unrecorded, do, causes]))
        self.unrecorded = np.full_like(measured, np.nan)
        if time % DAY == 0:
            columns, readings = self.hours.columns, self.hours.columns(self._measured_names)
            self.forecaster.fit(columns(self._names), np.isfinite(readings).any(axis=1))
            self.response.fit(readings[:, :-1], columns(self._do_names), columns(["nitrogen", "flow"]))

    def _answers(self) -> dict[str, ZoneAnswer]:
        """A zone without an answer of its own takes that of its like in another lane, with twice the doubt."""
        response, answers = self.response, {}
        guides = are_parallel(self._plant)[:-1, :-1] & np.isfinite(response.slopes)
        if not guides.any():
            return {}
        emission, do = (self.hours.columns(names, 24).mean(axis=0) for names in (self._names, self._do_names))
        for zone in self._plant.aerated_zones:
            if guides[own := self._zones.index(zone.name)].any():
                guide = own if guides[own, own] else guides[own].argmax()
                error, (lowest, highest) = response.errors[guide] * (1 + (guide != own)), response.tried[:, guide]
                share = emission[own] / (emission[-1] + 1e-30)
                answers[zone.name] = ZoneAnswer(share, do[own], response.slopes[guide], error, (lowest, highest))
        return answers


def _with_sum(by_zone: np.ndarray) -> np.ndarray:
    return np.append(by_zone, by_zone.sum())


def _combined(hooded: np.ndarray, probed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The emission by either sensor or by both, and its doubt, which grows where the two disagree."""
    both = np.array([hooded, probed])
    weights = np.isfinite(both) / np.array([[HOOD_DOUBT], [PROBE_DOUBT]]) ** 2
    total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    mean = (weights * np.nan_to_num(both)).sum(axis=0) / total
    disagreement = np.nan_to_num(np.abs(hooded - probed) / (hooded + probed + 1e-30))
    return mean, np.hypot(total**-0.5, disagreement)


def _as_dissolved(emission: np.ndarray, capacity: float, reading: float) -> np.ndarray:
    """What a probe reads, or else would read, with its interval, in g N/m3."""
    if np.isnan(reading):
        return 1000 * emission / capacity if capacity > 0 else np.zeros(3)
    doubt = 0.1 * reading + DETECTION_LIMIT
    return np.array([reading, max(reading - doubt, 0.0), reading + doubt])
