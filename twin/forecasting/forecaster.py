"""Issues forecasts to 24 hours, and learns from how they turn out."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from twin.estimation.history import Past
from twin.forecasting.calibration import ENERGY, Calibration
from twin.forecasting.outlook import Outlook
from twin.forecasting.record.drift import drift_forecast
from twin.forecasting.record.forecasts import RecordForecasts, is_nitrogen_in_plant
from twin.forecasting.spans import LEAD_HOURS, LEADS, LEVEL_MEMORY
from twin.forecasting.totals import OF_WATER, REMAINDERS, remainders_of
from twin.forecasting.track_record import Claim, TrackRecord
from twin.forecasting.verification import Verification
from twin.plant.clock import DAY, HOUR
from twin.plant.permit import LIMITED_VARIABLES
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.results import Forecast

SCORED_LEADS_MIN = (60, 360, 1440)
# What-if answers are calibrated by past forecasts, so some are made even if none is wanted, at every hour in turn.
LEAST_OFTEN = 17 * HOUR
FIRST_ERROR = 0.1  # of a value's root, beside its scatter, as a first guess. None: 0.5 % for young intervals


def forecast_names(plant: Plant, estimated: Collection[str]) -> list[str]:
    names = ["influent.flow", "influent.nh4", "influent.cod", "plant.airflow", "blowers.power"]
    names += ["effluent.nh4", "effluent.tn"]
    for zone in plant.aerated_zones:
        names += [zone.supply, *(f"{zone.name}.{name}" for name in ("alpha", "do", "nh4"))]
    names += [name for name in sorted(plant.signals) if quantity_of(name) in ("no3", "nh4", "po4")]
    names += ["effluent.no3", "effluent.tin", "influent.tkn"]
    if_known = (*LIMITED_VARIABLES, "clarifier.blanket", "clarifier.capacity")
    return list(dict.fromkeys([*names, *(name for name in if_known if name in estimated)]))


class Forecaster:
    SAVED = ("record", "track", "fitted", "issued", "spans", "claims")

    def __init__(self, plant: Plant, past: Past, is_wanted: bool) -> None:
        """Unless forecasts are wanted, it learns only what what-if answers need."""
        published = forecast_names(plant, past.estimates.names)
        variables = [*published, *remainders_of(published)]
        self.names = [*variables, ENERGY]
        self._plant, self._is_wanted, self._power = plant, is_wanted, variables.index("blowers.power")
        air = tuple(zone.supply for zone in plant.aerated_zones if zone.diffusers)
        self._totals = OF_WATER | {"plant.airflow": air}
        self._is_alpha = np.array([quantity_of(name) == "alpha" for name in variables])
        self._is_nitrogen = np.array([is_nitrogen_in_plant(name) for name in variables])
        self._phosphate_probes = [name for name in plant.signals if quantity_of(name) == "po4"]
        self._verification = Verification(plant, variables, past.readings.names)
        self.record, self.track = RecordForecasts(variables, plant.signals, plant.step), TrackRecord(len(self.names))
        self.fitted = np.array(-np.inf)
        # Forecasts that still wait for their outcome, at most one an hour, and the seconds that each stands for.
        self.issued, self.spans = np.full(len(LEADS), -np.inf), np.zeros(len(LEADS))
        self.claims = np.zeros((len(LEADS), len(Claim._fields), len(self.names), len(LEADS)), dtype=np.float32)

    def learn(self, time: int, past: Past) -> None:
        """After each step: compare the forecasts that fall due with what happened, and now and then fit the record."""
        if time % HOUR == 0 and (is_due := self.issued[:, None] + LEADS == time).any():
            slots, leads = np.nonzero(is_due)
            claim = Claim(*self.claims[slots, :, :, leads].transpose(1, 2, 0))
            outcome, is_read = self._verification.outcomes(past, leads)
            is_settled = len(past) * past.step - LEADS[leads] >= DAY  # as the forecast was issued
            self.track.note(
                leads, self.spans[slots], _hour(past, 0), claim, outcome.astype(np.float32), is_read, is_settled
            )
        if time >= self.fitted + (DAY if self._is_wanted or len(past) * past.step < LEVEL_MEMORY else LEVEL_MEMORY):
            self.fit(time, past)

    def fit(self, time: int, past: Past) -> None:
        self.record.fit(past.clock.column("local"), self._verification.values(past), self._is_wanted)
        self.fitted = np.array(float(time))

    def calibration(self, past: Past, now: Mapping[str, float]) -> Calibration:
        """`now` is the step's published values."""
        day = DAY // past.step
        values = self._verification.values(past, day)
        roots, by_record = np.sqrt(values), self.record.predict(past.clock.column("local", day), values)
        for name in self._phosphate_probes:  # in place of likeness, which is learned for air and nitrogen
            by_drift = drift_forecast(past.clock.column("local"), past.readings.column(name), past.step)
            by_record[1, self.names.index(name)] = by_drift
        # Forecasts are checked against a sensor or the twin's own estimate, whose doubt comes on top.
        value, hi = np.array([[now.get(name + end, 0.0) for name in self.names[:-1]] for end in ("", ".hi")])
        doubts = np.minimum(np.sqrt(hi) - np.sqrt(value), np.sqrt(value))
        first_guess = roots.var(axis=0) + (FIRST_ERROR * roots.mean(axis=0)) ** 2
        return Calibration(
            self.names,
            self._totals,
            self._with_energy(values[-1], LEAD_HOURS),
            np.pad(by_record, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan),
            self.track.usual_bias(_hour(past, LEADS)),
            self.track.weights(),
            self.track.root_variance(self._with_energy(first_guess, LEAD_HOURS)),
            self.track.widths.copy(),
            self._with_energy(doubts, np.sqrt(LEAD_HOURS)),
            self._with_energy(self._ceilings(values), 1.0),
        )

    def issue(self, outlook: Outlook) -> Forecast:
        claim = outlook.forecast
        if outlook.time % HOUR == 0:
            slot, since = self.issued.argmin(), outlook.time - self.issued.max()
            self.spans[slot] = since if since <= LEAST_OFTEN else HOUR
            self.issued[slot], self.claims[slot] = outlook.time, claim
        series = {name: outlook.calibration.band(name, claim) for name in self.names if name not in REMAINDERS}
        return Forecast(outlook.time, tuple((LEADS // 60).tolist()), series, self._skill())

    def _ceilings(self, values: np.ndarray) -> np.ndarray:
        """Alpha stays within clean water's, and no tank holds more nitrogen than has lately come in or been in it."""
        highest = values.max(axis=0)
        coming_in = max(highest[self.names.index("influent.tkn")], self._plant.influent.tkn) + self._plant.influent.no3
        nitrogen = max(coming_in, highest[self._is_nitrogen].max())
        return np.where(self._is_alpha, np.maximum(highest, 1.0), np.where(self._is_nitrogen, nitrogen, np.inf))

    def _with_energy(self, by_variable: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
        """The same at every lead, and for the energy the power's times `factor`."""
        table = np.repeat(np.append(by_variable, by_variable[self._power])[:, None], len(LEADS), axis=1)
        table[-1] *= factor
        return table

    def _skill(self) -> dict[str, dict[int, float]]:
        scored = self.track.skill()[:, np.searchsorted(LEADS // 60, SCORED_LEADS_MIN)].tolist()
        by_name = {
            name: {lead: ratio for lead, ratio in zip(SCORED_LEADS_MIN, ratios, strict=True) if ratio == ratio}
            for name, ratios in zip(self.names, scored, strict=True)
        }
        unscored = {lead: math.nan for lead in SCORED_LEADS_MIN if any(lead in ratios for ratios in by_name.values())}
        return {name: unscored | ratios for name, ratios in by_name.items() if unscored}


def _hour(past: Past, ahead: int | np.ndarray) -> np.ndarray:
    return ((past.clock.rows[-1, 0] + ahead) % DAY // HOUR).astype(int)
