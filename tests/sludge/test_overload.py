"""A storm on a plant whose biology and clarifier are not the twin's."""

from functools import cache

import numpy as np

from benchmarks.sludge import BLANKET, WASHOUT, Site, follow, plant_at
from simulators.asm3 import biology
from simulators.virtual import fleet
from simulators.virtual.surroundings import Storm
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.forecasting.whatif import answer
from twin.service.served_values import ServedValues
from twin.store.documents import faults_document, forecast_document

DAY, START = 86_400, fleet.start_of("fjord")
STORM = Storm(START + 4.4 * DAY, peak=1.7, hours=10)


@cache
def stormy():
    plant = plant_at(Site("fjord", 620, 150, 150), START, [STORM], step="30 min", storms_per_week=0.0)
    record = plant.run(48 * 7)
    return plant, record, follow(Twin(plant.plant, 3600), record)


def test_the_test_plants_clarifier_keeps_count_of_its_solids():
    plant, _, _ = stormy()
    layers, state = plant._basin.layers, plant._state
    assert np.isclose(state.solids.mean() * layers.depth * layers.area, state.settled @ biology.SOLIDS / 1000)


def test_the_alarm_comes_before_the_washout_and_ends_after_it():
    _, record, results = stormy()
    washout = record.times[record.truth["effluent.tss"] > WASHOUT]
    faults = {fault[:3]: fault for result in results for fault in result.faults if fault.signal == "clarifier"}
    ((_, kind, start, end),) = faults.values()
    assert kind == "overload" and STORM.start < start < washout[0] < end < washout[-1] + DAY / 2


def test_the_alarm_stands_while_an_unexplained_flow_lasts_and_the_blanket_rises_slower_than_the_models():
    plant, record, _ = stormy()
    twin, samples = Twin(plant.plant, None), [sample for sample in record.samples() if sample[0] < STORM.start]
    for time, readings, _ in samples:
        calm = twin.step(time, readings)
    flow, depth = 1.6 * calm.values["clarifier.capacity"], plant.plant.clarifier.depth
    raised = []
    for step, blanket in enumerate(np.linspace(readings[BLANKET], 0.75 * depth, 14), 1):
        high = {"influent.flow": min(flow, readings["influent.flow"] + step * flow / 4), BLANKET: blanket}
        result = twin.step(time + step * plant.plant.step, readings | high)
        raised.append(any(fault.kind == "overload" and not fault.end for fault in result.faults))
    assert all(raised[3:])
    reason = advise(twin.outlook())["reason"]
    assert "clarifier may wash out" in reason and twin.trust.doubts("effluent.tss")
    assert reason not in str(answer(twin.outlook(), {"horizon": "3 h"})["warnings"])


def test_neither_the_filter_nor_the_checks_hide_the_rising_blanket():
    plant, record, results = stormy()
    peak = record.truth[BLANKET].argmax()
    assert results[peak].values[BLANKET] > 0.85 * plant.plant.clarifier.depth
    assert not [x for result in results for x in result.faults if x.signal == BLANKET and x.kind != "range"]
    assert "unusually well" not in str(results[-1].trust)


def test_the_forecast_says_what_would_help_and_the_server_shows_it():
    plant, _, results = stormy()
    warned = next(result for result in results if result.forecast and result.forecast.overload)
    overload = warned.forecast.overload
    assert {remedy["kind"] for remedy in overload["remedies"]} == {"return_flow", "step_feed", "air_off"}
    assert all(x["chance"] <= overload["chance"] and x["text"] in overload["message"] for x in overload["remedies"])
    assert results[-1].forecast.overload is None and "clarifier.capacity" in results[-1].forecast.series
    twin = Twin(plant.plant, None)
    twin.step(START, {})
    for remedy in overload["remedies"]:
        assert answer(twin.outlook(), {"set": remedy["set"], "horizon": "3 h"})["change"]["blanket_peak"]["hi"] <= 0.01

    served = ServedValues()
    served.take("faults", faults_document(warned.time, warned.faults))
    served.take("forecast", forecast_document(warned.forecast))
    nodes = served.taken()
    assert nodes["clarifier.overload"] is True and nodes["forecast.overload"] == overload["message"]
