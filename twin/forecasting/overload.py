"""Warns hours before the clarifier's blanket would reach the weirs, and tries what would help."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from twin.estimation.history import Past
from twin.forecasting.outcomes import run_model
from twin.forecasting.outlook import Outlook
from twin.forecasting.sludge import HIGH_BLANKET
from twin.forecasting.whatif.changes import changed
from twin.forecasting.whatif.layout import settling_zones
from twin.forecasting.whatif.query import read_query
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.process.batches import WIDTH
from twin.process.sludge import WEIRS
from twin.rain.tracking import Rain
from twin.results import Fault, Overload, Remedy, iso_time
from twin.screening.alarms import OVERLOAD, SOUND, Alarms

BLANKET = "clarifier.blanket"
AHEAD = 6 * HOUR
RAISED_AT, STANDS_AT = 0.75, 0.4  # chances
CALM = 2 * HOUR  # below the second, after which the alarm ends
NEAR = 0.8  # of the capacity or of the high blanket; further off, no run is needed
WET = 1.0  # mm of rain in the hours ahead
WASHOUT = 50.0, 4.0  # mg/L of solids in the effluent, and times their usual value
MORE_RETURN, STEP_FEED = 1.5, 0.5
LEAST_HELP = 0.03  # of the depth


class Rise(NamedTuple):
    """The blanket over the clarifier's depth. Axes: step, member."""

    blanket: np.ndarray

    @property
    def chance(self) -> float:
        return float(np.mean(self.blanket.max(axis=0) >= HIGH_BLANKET))

    @property
    def strain(self) -> float:
        """Unlike the peak, it tells a short overload from a long one."""
        return float(self.blanket.mean())


class OverloadWatch:
    """It runs the futures only when the clarifier is near its limit or rain is coming, so most steps cost nothing."""

    SAVED = ("alarms", "at_risk")

    def __init__(self, plant: Plant) -> None:
        self._plant, self.alarms = plant, Alarms(["clarifier"])
        self.at_risk = np.array(-np.inf)  # the last time that it was

    @property
    def is_raised(self) -> bool:
        return self.alarms.kinds.item() != SOUND

    def examine(
        self, time: int, values: Mapping[str, float], past: Past, rain: Rain, outlook: Callable[[], Outlook]
    ) -> list[Fault]:
        if self._plant.knows_settling and (
            self._is_washing_out(values, past)
            or (
                self._is_worth_a_run(time, values, past, rain)
                and _rise(outlook(), values, {}).chance >= (STANDS_AT if self.is_raised else RAISED_AT)
            )
        ):
            self.at_risk = np.array(float(time))
        return self.alarms.update(time, np.array([OVERLOAD if time - self.at_risk < CALM else SOUND]))

    def _is_washing_out(self, values: Mapping[str, float], past: Past) -> bool:
        """The effluent's probe overrules a blanket that the twin has too low, but not one that is measured."""
        if "effluent.tss" not in self._plant.signals or np.isfinite(_latest(past, BLANKET)):
            return False
        if not (solids := _latest(past, "effluent.tss")) > WASHOUT[0]:
            return False
        is_loaded = values["influent.flow"] > values["clarifier.capacity"] / 2
        return is_loaded and solids > WASHOUT[1] * np.nanmedian(past.readings.column("effluent.tss"))

    def _is_worth_a_run(self, time: int, values: Mapping[str, float], past: Past, rain: Rain) -> bool:
        if len(past) * past.step < DAY and not np.isfinite(_latest(past, BLANKET)):
            return False  # the blanket is still the plant file's guess
        capacity = values["clarifier.capacity"]
        if values["influent.flow"] > NEAR * capacity and time % (HOUR // 4) < past.step:
            return True
        return time % HOUR == 0 and (
            values[BLANKET] > NEAR * HIGH_BLANKET * self._plant.clarifier.depth
            or past.estimates.column("influent.flow", DAY // past.step).max() > capacity
            or (rain.catchment.is_learned and rain.outlook(time).likely_rain(AHEAD // HOUR).sum(axis=0).mean() > WET)
        )


def overload_report(outlook: Outlook, values: Mapping[str, float]) -> Overload:
    """For the forecast, while the alarm stands."""
    plant, rise = outlook.plant, _rise(outlook, values, {})
    tried = [(_rise(outlook, values, changes), kind, text, changes) for kind, text, changes in _remedies(outlook)]
    remedies: list[Remedy] = [
        {"kind": kind, "text": text, "set": changes, "chance": helped.chance}
        for helped, kind, text, changes in sorted(tried, key=lambda each: each[0].strain)
        if helped.strain < rise.strain - LEAST_HELP
    ]
    is_high = rise.blanket >= HIGH_BLANKET
    firsts = is_high.argmax(axis=0)[is_high.any(axis=0)]
    time = outlook.time + plant.step * int(np.median(firsts) if len(firsts) else 0)
    if time > outlook.time:
        clock = datetime.fromtimestamp(time, ZoneInfo(plant.timezone))
        start = "If the inflow stays this high, the" if _excess_flow(values) else "The"
        said = [f"{start} sludge blanket may reach the weirs at about {clock:%H:%M}, and sludge would then wash out."]
    else:
        said = ["The clarifier is overloaded, or has just been, and sludge may wash out."]
    said += ["This would help, the best first." if remedies else "Hold back some of the inflow if you can."]
    said += [f"{remedy['text']}." for remedy in remedies]
    return {"chance": rise.chance, "time": iso_time(time), "message": " ".join(said), "remedies": remedies}


def _rise(outlook: Outlook, values: Mapping[str, float], changes: Mapping[str, Any]) -> Rise:
    """By the physics alone, from the present estimate: forecasts from the record know nothing of a rare storm."""
    plant = outlook.plant
    future = outlook.future(AHEAD // plant.step, WIDTH)
    future.inputs.influent.flow = np.maximum(future.inputs.influent.flow, _excess_flow(values))
    if changes:
        future = changed(future, read_query(plant, {"set": dict(changes)}), {})
    blanket, offset = (
        each[BLANKET] / plant.clarifier.depth for each in (run_model(future, [BLANKET]), outlook.offsets)
    )
    # The model's blanket stops at the weirs. Less its present error, a full clarifier could stay below the mark.
    return Rise(np.where(blanket < WEIRS, blanket + offset, blanket))


def _excess_flow(values: Mapping[str, float]) -> float:
    """The inflow if it is above the capacity, and else 0. The record cannot tell when so rare a flow will fall."""
    return values["influent.flow"] * (values["influent.flow"] > values["clarifier.capacity"])


def _remedies(outlook: Outlook) -> Iterator[tuple[str, str, dict[str, float]]]:
    plant = outlook.plant
    returned = float(outlook.future(1, 1).inputs.plant.return_flow.mean())
    more = min(float(f"{max(MORE_RETURN * returned, plant.clarifier.return_flow):.2g}"), 20 * plant.influent.flow // 1)
    text = f"Raise the return flow to {shown_units(plant)['flow'].text(more)}"
    yield "return_flow", text, {"clarifier.return_flow": more}
    if fed := _step_fed(plant):
        yield "step_feed", f"Feed half of the influent into {', '.join(fed)}", {f"{x}.feed": STEP_FEED for x in fed}
    if (last := [zone.name for zone in settling_zones(plant)]) and len(last) < len(plant.aerated_zones):
        text = f"Stop the air and the mixers in {', '.join(last)}, so that sludge settles there"
        yield "air_off", text, {f"{zone}.airflow": 0.0 for zone in last}


def _step_fed(plant: Plant) -> list[str]:
    """On each path, the first zone that starts past the middle, or else the last. None where step feed is in use."""
    fed = []
    for path in plant.layout.paths:
        if len(path) < 2 or plant.pairs or any(zone.feed for zone in path[1:]):
            return []
        ends = np.cumsum([zone.volume for zone in path])
        fed.append(path[min(int(np.searchsorted(ends, ends[-1] / 2)) + 1, len(path) - 1)].name)
    return list(dict.fromkeys(fed))


def _latest(past: Past, signal: str) -> float:
    """Its trusted reading at this step, or NaN."""
    return past.readings.column(signal, 1).item() if signal in past.readings.names else np.nan
