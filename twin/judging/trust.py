"""The twin's judgement of its own results: which cannot be relied on, why not, and what to check.

A filter explains any readings somehow. When it needs an alpha, a load or a sludge that no plant has, the plant file or
a meter is wrong, and so is all that follows from them.
"""

from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

import numpy as np

from twin.estimation.estimator import Estimator
from twin.estimation.forcing import ALPHA, COD, DEMANDS, NH4
from twin.estimation.history import Past
from twin.estimation.laboratory import Laboratory
from twin.estimation.priors import KINETICS
from twin.estimation.sensors import Sensors, is_sludge_solids, sees_nitrate
from twin.judging.phosphorus import phosphorus_findings
from twin.judging.settling import OF_SETTLING, why_impossible
from twin.plant.clock import DAY, HOUR, WEEK
from twin.plant.example import examples_left
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.plant.variables import WITH_NITRATE, quantity_of
from twin.results import Fault, Finding, Trust
from twin.tracking.tracker import Tracker

ALPHA_RANGE = 0.2, 1.0  # clean water is 1, and badly fouled fine bubbles give about 0.2
IMPOSSIBLE_ALPHA = 0.12, 1.3
HIGHEST_MEAN_ALPHA = 0.95  # of all zones
DEMAND_RANGE = 0.5, 1.5  # of the oxygen that the load usually needs
DEMAND_PER_YIELD = -2.3  # ASM1's oxygen demand goes as about this power of the heterotrophs' yield
TOO_LITTLE_AIR = "Does this basin get less of the flow than its signal says, or does the air meter read low?"
TOO_MUCH_AIR = "Is the load higher than on file, or does the air meter read high or serve more zones?"
LOAD_RANGE = 0.6, 1.6  # of the plant file's flow or strength
SOLIDS_RANGE = 700.0, 8000.0  # mg/L of mixed liquor that a clarifier can work with
MOST_ENERGY = 5.0  # kWh for each kg of influent COD and nitrogen's oxygen demand together
FAR_OUT = 3.5  # spreads of its prior
HIGH_SETTLEABILITY = 0.4
HIGH_MISFIT = 9.0  # a probe is missed by three times what the filter expects, step after step
LONGEST_SILENCE = 2 * HOUR
LAB_SURPRISE = 3.0  # mg/L, and times the twin's value: ammonium in a sample that the twin did not see coming
LEAST_PROBE_OFFSET = 0.1  # of the laboratory's value
SPAN = 2 * DAY  # over which estimates are averaged, so that a storm proves nothing


class Doubt(NamedTuple):
    subject: str
    message: str
    is_grave: bool = False  # so that no result but the readings stands


def _about_examples(plant: Plant) -> Iterator[Doubt]:
    if left := examples_left(plant):
        message = f"The plant file still has the example figures of `twin init`. Put in your plant's own for {left}."
        yield from (Doubt(f"{zone.name}.alpha", message) for zone in plant.aerated_zones)


class Judge:
    """The doubts that come from the estimates change slowly, so they are worked out once an hour, and saved."""

    SAVED = ("doubts",)

    def __init__(self, plant: Plant, sensors: Sensors) -> None:
        self._plant, self._sensors, self._units = plant, sensors, shown_units(plant)
        self._air_meters = {name for name in sensors.names if quantity_of(name) in ("airflow", "power")}
        self._do_probes = {name for name in sensors.names if quantity_of(name) == "do"}
        self._is_probe = np.array([quantity_of(name) in ("do", "nh4", "no3") for name in sensors.names])
        self._examples = list(_about_examples(plant))
        self.doubts = np.empty((0, 3), dtype=str)

    def review(self, time: int, tracker: Tracker) -> None:
        past, estimator, laboratory = tracker.past, tracker.estimator, tracker.laboratory
        sensed = {*self._plant.signals, *laboratory.sampled(time)}
        doubts = [*self._unmetered(sensed), *self._against_the_laboratory(time, laboratory)]
        if estimator.age < SPAN:
            message = "The twin has followed the plant for less than two days, and is still learning it."
            doubts += [Doubt(f"{zone.name}.alpha_trend", message) for zone in self._plant.aerated_zones]
        if estimator.age >= DAY:
            means = past.estimates.rows[-(SPAN // past.step) :].mean(axis=0).tolist()
            mean = dict(zip(past.estimates.names, means, strict=True))
            doubts += [*self._alphas(past, estimator, sensed), *self._loads(past, sensed)]
            doubts += self._sludge(mean, estimator, sensed)
        if len(past) * past.step >= DAY:  # also for a filter that keeps starting again
            doubts += self._misfits(tracker.misfits)
        doubts += [Doubt(*finding) for finding in phosphorus_findings(estimator, sensed)]
        rows = [(subject, message, "grave" * is_grave) for subject, message, is_grave in doubts]
        self.doubts = np.array(rows, dtype=str).reshape(-1, 3)

    def trust(self, faults: Sequence[Fault], silence: float) -> Trust:
        """`silence` is the seconds since any sensor last gave a trusted reading."""
        saved = [Doubt(subject, message, bool(grave)) for subject, message, grave in self.doubts.tolist()]
        doubts = sorted([*self._alarms(faults, silence), *self._examples, *saved], key=lambda doubt: not doubt.is_grave)
        findings = tuple(Finding(subject, message) for subject, message, _ in doubts)
        if not doubts:
            return Trust("good")
        return Trust("poor" if doubts[0].is_grave else "limited", findings)

    def _alarms(self, faults: Sequence[Fault], silence: float) -> Iterator[Doubt]:
        if silence > LONGEST_SILENCE:
            yield Doubt("readings", "No tank has given a reading for hours, so all is a guess. Check the link.", True)
        for signal, kind, _, _ in faults:
            if kind == "upset":
                yield Doubt(signal, "Nitrification is upset, and the twin cannot tell when it will recover.")
            elif kind == "diverged":
                yield Doubt(signal, "The twin lost track of the plant, and has started its estimate again.", True)
            elif signal in OF_SETTLING and kind == "range":
                yield Doubt(signal, why_impossible(self._plant, signal))
            elif signal == "readings":
                if silence <= LONGEST_SILENCE:
                    yield Doubt(signal, "No reading is coming, so every value is an estimate. Check the link.")
            elif signal in ("opcua", "mqtt"):
                yield Doubt("readings", f"Nothing comes over {signal}, so its signals are estimated. Check the link.")
            elif signal == "influent.flow" or quantity_of(signal) == "nh4":
                yield Doubt(signal, f"{signal} has the alarm '{kind}', so its value is an estimate. Check the sensor.")
        out = {fault.signal for fault in faults if fault.kind != "spike"}
        if self._air_meters and self._air_meters <= out:
            message = "Every air and power meter has an alarm, so air and energy are estimates. Check the meters."
            yield from (Doubt(subject, message) for subject in ("plant.airflow", "blowers.power"))
        if self._do_probes and self._do_probes <= out:
            message = "Every DO probe has an alarm, so nothing shows the oxygen transfer. Check the probes."
            yield from (Doubt(f"{zone.name}.alpha", message) for zone in self._plant.aerated_zones)
        if "clarifier" in out and ("effluent.tss" in out or "effluent.tss" not in self._plant.signals):
            yield Doubt("effluent.tss", "If sludge washes out, the effluent holds far more than the twin estimates.")
        if "plant.temperature" in out:
            yield Doubt("plant.temperature", "The thermometer has an alarm, so its last value stands. Check it.")

    def _unmetered(self, sensed: Set[str]) -> Iterator[Doubt]:
        metered = {quantity_of(name) for name in self._plant.signals}
        if self._plant.aerated_zones and metered.isdisjoint({"airflow", "power"}):
            message = "No air or power is metered, so air and energy rest on the plant file's guesses. Add a meter."
            yield from (Doubt(subject, message) for subject in ("plant.airflow", "blowers.power"))
        if not sees_nitrate(sensed):
            message = "Nothing measures nitrate, so it rests on the plant file. Give the laboratory's results for it."
            limited = {limit.variable for limit in self._plant.limits if quantity_of(limit.variable) in WITH_NITRATE}
            yield from (Doubt(subject, message) for subject in sorted(limited))

    def _alphas(self, past: Past, estimator: Estimator, sensed: Set[str]) -> Iterator[Doubt]:
        """The published alpha stops at what is physical, so this asks the filter what it really needs."""
        zones, unknown = (
            [zone.name for zone in self._plant.aerated_zones],
            estimator.belief.mean[estimator.belief.layout.unknowns],
        )
        drivers = past.drivers.rows[-(SPAN // past.step) :].mean(axis=0)
        alphas = estimator.forcing.alpha_trends(unknown[:, None])[:, 0] * np.exp(
            estimator.forcing.swing_shares[:, 0] * drivers[ALPHA]
        )
        for zone, alpha in zip(zones, alphas.tolist(), strict=True):
            if not ALPHA_RANGE[0] < alpha < ALPHA_RANGE[1]:
                check = TOO_LITTLE_AIR if alpha > 1 else TOO_MUCH_AIR
                message = f"Alpha in {zone} would have to be {alpha:.2f}. {check}"
                yield Doubt(f"{zone}.alpha", message, not IMPOSSIBLE_ALPHA[0] < alpha < IMPOSSIBLE_ALPHA[1])

        # The filter also explains too little air by a sludge that needs less, or by a load that nothing measures.
        is_guessed = (sensed & self._plant.lab.keys()).isdisjoint(("influent.cod", "influent.bod5"))
        usual = np.median(past.drivers.rows[-(WEEK // past.step) :], axis=0)  # since rain dilutes the sewage
        loads = [
            estimator.unknown(f"{name}_load") + usual[row] * (name not in self._plant.signals)
            for row, name in ((COD, "influent.cod"), (NH4, "influent.nh4"))
        ]
        of_sludge = DEMAND_PER_YIELD * estimator.unknown("kinetics.y_h") + drivers[DEMANDS].sum() / max(len(zones), 1)
        demand = float(np.exp(np.mean(loads) * is_guessed + of_sludge))
        highest = max(
            HIGHEST_MEAN_ALPHA, 1.5 * min(estimator.filed_model.typical_alphas[estimator.forcing.aerated], default=0)
        )
        if zones and (not DEMAND_RANGE[0] < demand < DEMAND_RANGE[1] or alphas.mean() / demand > highest):
            needed = alphas.mean() / demand
            message = f"For the air to meet this load's usual oxygen demand, alpha would have to be {needed:.2f}."
            if ALPHA_RANGE[0] < needed < highest:
                message = f"The air fits only if the sludge takes {demand:.1f} times this load's usual oxygen demand."
            check = TOO_LITTLE_AIR if needed > alphas.mean() else TOO_MUCH_AIR
            possible = (
                zone for zone, alpha in zip(zones, alphas, strict=True) if ALPHA_RANGE[0] < alpha < ALPHA_RANGE[1]
            )
            yield from (Doubt(f"{zone}.alpha", f"{message} {check}") for zone in possible)

    def _loads(self, past: Past, sensed: Set[str]) -> Iterator[Doubt]:
        """By the driest quarter of the week, since rain adds flow and takes strength away."""
        influent, day = self._plant.influent, DAY // past.step
        recent = min(len(past), WEEK // past.step) // day * day
        if not recent:
            return
        flow, cod, tkn = past.estimates.columns(["influent.flow", "influent.cod", "influent.tkn"], recent).T
        by_day = np.array([flow, flow * cod, flow * tkn]).reshape(3, -1, day).mean(axis=2)
        dry_flow, *loads = by_day[:, by_day[0] <= np.sort(by_day[0])[(by_day.shape[1] - 1) // 4]].mean(axis=1)
        if not LOAD_RANGE[0] < dry_flow / influent.flow < LOAD_RANGE[1]:
            seen, filed = (self._units["flow"].text(each) for each in (dry_flow, influent.flow))
            check = "Check the meter's unit and scale, and whether it also serves other basins."
            yield Doubt("influent.flow", f"The dry-weather flow is {seen}, but the plant file has {filed}. {check}")
        for name, load, stated in zip(("cod", "tkn"), loads, (influent.cod, influent.tkn), strict=True):
            strength, analyses = load / (dry_flow + 1e-9), {"cod": ("cod",), "tkn": ("tkn", "nh4")}[name]
            is_measured = any(f"influent.{each}" in sensed for each in analyses)
            if not is_measured and not LOAD_RANGE[0] < strength / stated < LOAD_RANGE[1]:
                message = f"Influent {name.upper()} would have to be {strength:.0f} mg/L, against {stated:.0f} on file."
                yield Doubt(f"influent.{name}", f"{message} Check it, or give the laboratory's results for it.")

    def _sludge(self, mean: dict[str, float], estimator: Estimator, sensed: Set[str]) -> Iterator[Doubt]:
        plant = self._plant
        name = f"{plant.zone_names[-1]}.tss"
        is_weighed = any(map(is_sludge_solids, sensed))
        if not is_weighed and not SOLIDS_RANGE[0] < mean[name] < SOLIDS_RANGE[1]:
            message = f"The sludge would have to be {mean[name]:,.0f} mg/L. Check the waste flow, volumes and load."
            yield Doubt(name, message)
        if estimator.unknown("clarifier.settleability") > HIGH_SETTLEABILITY:
            message = "The clarifier holds its sludge only if that settles unusually well. Check its area and flows."
            yield Doubt("effluent.tss", message)
        if abs(growth := estimator.unknown("kinetics.mu_a")) > FAR_OUT * KINETICS["mu_a"].spread:
            message = f"The nitrifiers would have to grow {np.exp(growth):.1f} times as fast as is usual."
            yield Doubt("nitrification", f"{message} Check the volumes, the waste flow and the ammonium probe.")
        demand = mean["influent.flow"] * (mean["influent.cod"] + 4.57 * mean["influent.tkn"]) / 1000  # kg O2/h
        if mean["blowers.power"] > MOST_ENERGY * demand:
            message = f"{mean['blowers.power']:,.0f} kW is far too much for this load. Check the sizes and the units."
            yield Doubt("blowers.power", message)

    def _misfits(self, misfits: np.ndarray) -> Iterator[Doubt]:
        missed = self._is_probe & (misfits > HIGH_MISFIT)
        is_grave = bool(missed.sum() > 1 and 2 * missed.sum() > self._is_probe.sum())
        for position in np.flatnonzero(missed):
            name = self._sensors.names[position]
            message = f"The model cannot follow {name}. Is that probe in that zone, and is the zone described rightly?"
            yield Doubt(name, message, is_grave)

    def _against_the_laboratory(self, time: int, laboratory: Laboratory) -> Iterator[Doubt]:
        for name, (offset, error) in laboratory.probe_offsets(time).items():
            if abs(offset) > max(2 * error, LEAST_PROBE_OFFSET * laboratory.latest(name)[1]):
                side = "above" if offset > 0 else "below"
                yield Doubt(name, f"The {name} probe reads {abs(offset):.3g} mg/L {side} the laboratory. Calibrate it.")
        for name in laboratory.names:
            sampled, result, twin = laboratory.latest(name)
            is_ammonium = quantity_of(name) == "nh4" and name != "influent.nh4"
            if is_ammonium and time - sampled < WEEK and result > max(twin + LAB_SURPRISE, twin * LAB_SURPRISE):
                message = f"The laboratory found {result:.1f} mg/L for {name}, where the twin had {twin:.1f}."
                yield Doubt("nitrification", f"{message} Check the ammonium probe, and take another sample.")
