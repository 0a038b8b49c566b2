"""A unit that the data states is converted or refused, and a counter becomes a rate."""

import json
import math
import tomllib

import pytest

from connectors.errors import InputError
from connectors.mqtt.decoder import Decoder
from connectors.opcua.probe import read_once
from connectors.opcua.settings import OpcUaSettings
from simulators.scada.feeds import Scan, with_totals
from tests.servers import NodeOpcUa, sparkplug
from tests.service.harness import PLANT, START, STEP
from twin.plant.loading import build_plant
from twin.plant.signals import LabSignal
from twin.plant.stated_units import conversion_from
from twin.results import iso_time
from twin.steps.recorded import RecordedSteps


def plant_with(variable, **keys):
    document = tomllib.loads(PLANT.format(name="small", clock="data", step="15 min", service=""))
    return build_plant(document | {"signals": {"influent.flow": {"tag": "Q"}, variable: {"tag": "X", **keys}}})


@pytest.fixture
def steps(tmp_path):
    """The variable's value in each step, and the summary, from a column X."""

    def read(variable, stated, values, every=STEP, **keys):
        rows = [f"{iso_time(START + every * n)},400,{value}" for n, value in enumerate(values)]
        (tmp_path / "data.csv").write_text("\n".join(["time,Q,X", f",m3/h,[{stated}]", *rows]), encoding="utf-8")
        recorded = RecordedSteps(plant_with(variable, **keys), [tmp_path / "data.csv"])
        return [inputs.get(variable) for _, inputs in recorded], recorded.summary

    return read


@pytest.mark.parametrize(
    ("quantity", "factor", "units"),
    [
        ("nh4", 0.7765, ["mg/l NH4", "mg NH4/L", "mg/L as NH4", "mg NH₄⁺/l", "ppm NH4", "mg/l (NH4+)", "g NH4/m³"]),
        ("nh4", 1, ["mg/l N", "mg NH4-N/L", "MG/L AS N", "mg/L NH3-N", "mg N-NH4/l", "mg.L-1", "mg N l-1", "мг/л"]),
        ("nh4", 14.007, ["mmol/L", "mol/m3", "mmol NH4/l"]),
        ("no3", 0.2259, ["mg/L NO3", "mg NO3-/l", "mg(NO3)/L", "mg/l come NO3"]),
        ("no3", 1, ["mg(N)/L", "mg/l de N"]),
        ("n2o", 0.6365, ["mg N2O/L"]),
        ("n2o", 1, ["mg N2O-N/L"]),
        ("cod", 1, ["mg/l O2", "mg CSB/l", "mg/litre"]),
        ("tss", 1000, ["g TS/l", "g ds/l"]),
        ("flow", 1, ["m³/u", "m3 h-1", "cbm/h", "m3h", "m3 per hour"]),
        ("airflow", 1, ["m3N/h", "m³/h i.N."]),
        ("temperature", 1, ["Grad C", "deg. C", "Celsius", "℃"]),
        ("pressure", 0.1, ["mbar(g)"]),
    ],
)
def test_spellings_and_ions(quantity, factor, units):
    assert [conversion_from(unit, quantity).factor for unit in units] == pytest.approx([factor] * len(units), 1e-3)


@pytest.mark.parametrize("keys", [{}, {"unit": "mg/L"}, {"unit": "mg/L NH4"}, {"scale": 0.7765}])
def test_an_ion_is_converted_once(steps, keys):
    assert steps("tank.nh4", "mg/l NH4", [10], **keys)[0] == [pytest.approx(7.765, 1e-3)]


@pytest.mark.parametrize(
    ("variable", "stated", "own"),
    [
        ("tank.do", "%", "mg/L"),
        ("tank.do", "% sat", "mg/L"),
        ("tank.tss", "NTU", "g/L"),
        ("tank.nh4", "mg/L NO3", "mg/L"),
        ("influent.cod", "lbs/day", "mg/L"),
        ("blowers.power", "A", "kW"),
        ("tank.airflow", "acfm", "scfm"),
        ("tank.airflow", "m3/min", "Nm3/h"),
    ],
)
def test_a_unit_of_another_kind_is_refused_with_both_named(steps, variable, stated, own):
    with pytest.raises(InputError, match=f"has {own}, but the data gives 'X' in {stated}"):
        steps(variable, stated, [2, 1], unit=own)
    values, summary = steps(variable, stated, [2, 1], scale=2)
    assert values == [4, 2] and repr(stated) in summary


@pytest.mark.parametrize(
    ("variable", "stated", "keys"),
    [
        ("tank.airflow", "m³/h", {}),
        ("tank.airflow", "m3/h", {"unit": "Nm3/h"}),
        ("tank.do", "Milligramm", {"unit": "mg/L"}),
        ("tank.nh4", "in", {}),
        ("tank.tss", "ML", {}),
        ("tank.do", "Basin 2", {}),
    ],
)
def test_a_label_that_contradicts_nothing_changes_nothing(steps, variable, stated, keys):
    assert steps(variable, stated, [2, 1], **keys)[0] == [2, 1]


def test_amounts_become_rates_but_a_running_total_needs_saying(steps):
    values, summary = steps("blowers.power", "kWh", [25, 26, 24], unit="kW")
    assert values == [100, 104, 96] and "kWh of each 15 min" in summary
    assert steps("ambient.rain", "in", [0, 0.1, 0], 3600)[0][::4] == pytest.approx([0, 2.54, 0])
    with pytest.raises(InputError, match=r"running total.*counter = true"):
        steps("ambient.rain", "mm", [0, 0.6, 1.2, *[1.8] * 20, 0])
    assert "counter = true" in steps("blowers.power", "", range(1, 20))[1]


def test_a_counter_wraps_is_reset_and_has_bad_readings(steps):
    totals = [65480, 65505, 65530, 19, 44, 0, 25, "Bad", 75, 100]
    values = steps("blowers.power", "kWh", totals, counter=True)[0]
    assert values == pytest.approx([None, 100, 100, None, 100, None, 100, math.nan, None, 100], nan_ok=True)


def test_a_zero_while_the_plc_restarts_is_no_reset(steps):
    values = steps("blowers.power", "kWh", [50_000, 50_025, 0, 50_075, 50_100], counter=True)[0]
    assert values == pytest.approx([None, 100, None, 100, 100])
    assert steps("ambient.rain", "mm", [0.2, 0, 3], counter=True)[0] == [None, 0, 12]


def test_a_total_that_stays_at_zero_is_no_rate_of_zero_until_two_hours_have_passed(steps):
    assert 0 not in steps("blowers.power", "kWh", [50_000, 50_025, 0, 0, 0, 50_125], counter=True)[0]
    assert steps("blowers.power", "kWh", [50_000, 50_025, *[0] * 12], counter=True)[0][-1] == 0


def test_cubic_metres_of_water_are_no_normal_ones(steps):
    assert steps("effluent.nh4", "g/m³ N", [2, 3])[0] == [2, 3]


def test_a_counter_that_is_read_often_loses_no_step(steps):
    totals = [(n / 100) % 0.37 if n != 20 else 0 for n in range(1, 47)]
    assert steps("effluent.flow", "ML", totals, 60, unit="ML", counter=True)[0][1:] == pytest.approx([600] * 3)


def test_a_rain_gauge_keeps_what_fell_after_its_reset(steps):
    values = steps("ambient.rain", "mm", [4, 4, 4.5, 0.25, 0.2], counter=True)[0]
    assert values == [None, 0, 2, 1, 0]


def test_a_gauge_that_sends_on_change_is_dry_until_it_tips(tmp_path):
    rows = [*(("Q", n, 400) for n in range(21)), ("X", 0, 7.0), ("X", 19, 7.5)]
    text = "".join(f"{tag},{iso_time(START + STEP * n)},{value}\n" for tag, n, value in rows)
    (tmp_path / "long.csv").write_text("tag,time,value\n" + text)
    recorded = RecordedSteps(plant_with("ambient.rain", counter=True), [tmp_path / "long.csv"])
    assert [inputs["ambient.rain"] for _, inputs in recorded] == [0] * 19 + [2, 0]


@pytest.mark.parametrize(
    ("variable", "keys", "message"),
    [
        ("tank.do", {"counter": True}, "can be a counter"),
        ("blowers.power", {"counter": True, "unit": "kW"}, "such as kWh"),
        ("blowers.power", {"unit": "kWh"}, "counter = true"),
    ],
)
def test_a_counter_in_the_plant_file_must_have_an_amount(variable, keys, message):
    with pytest.raises(InputError, match=message):
        plant_with(variable, **keys)


@pytest.mark.parametrize(
    ("keys", "unit", "read"),
    [
        ({}, "%", []),
        ({"unit": "mg/L"}, "mA", []),
        ({}, "mg/l NH4", [7.765]),
        ({"scale": 2}, "%", [10]),
        ({}, "-", [10]),
    ],
)
def test_a_live_unit_is_converted_or_refused(keys, unit, read):
    said = []
    decoder = Decoder({"tank.nh4": plant_with("tank.nh4", topic="t", **keys).signals["tank.nh4"]}, said.append)
    readings = decoder.read("t", json.dumps({"value": 10, "unit": unit}).encode(), START)
    assert [one.value for one in readings] == pytest.approx(read, 1e-3)
    assert read or unit in said[0]


def test_a_live_analysis_may_be_below_its_limit():
    decoder = Decoder({"lab:tank.nh4": LabSignal(topic="t")}, print)
    assert [decoder.read("t", text, START)[0].value for text in (b"<0.2", b'{"value": ">50"}')] == [0.1, 50]


def test_sparkplugs_unit_holds_from_its_birth_and_over_a_restart():
    metric = {"alias": 1, "type": "Double", "value": 10.0}
    born = metric | {"name": "X", "properties": {"engUnit": {"type": "String", "value": "L/s"}}}
    payloads = {
        kind: {"seq": n, "metrics": [one]} for n, (kind, one) in enumerate({"NBIRTH": born, "NDATA": metric}.items())
    }
    signals, births = plant_with("effluent.flow", topic="spBv1.0/g/NDATA/e").signals, {}
    for kind, message in sparkplug.encode(payloads).items():
        decoder = Decoder(signals, print)
        decoder.sparkplug.restore(births)
        assert [one.value for one in decoder.read(f"spBv1.0/g/{kind}/e", message, START)] == [36]
        births = decoder.sparkplug.births()


async def test_an_opc_ua_servers_unit_is_converted_or_refused():
    stated = {"effluent.flow": "L/s", "tank.do": "%", "tank.nh4": None}
    with NodeOpcUa() as server:
        for name, unit in stated.items():
            server.add(name, unit=unit)
            server.set(name, 10.0)
        signals = {name: plant_with(name, node=server.node(name)).signals[name] for name in stated}
        flow, do, nh4 = (await read_once(OpcUaSettings(url=server.url), signals)).values()
    assert (flow.value, nh4.value) == (36, 10) and "it is in %" in do


def test_an_ion_may_be_stated_in_the_name(tmp_path):
    (tmp_path / "data.csv").write_text(f"time,Q,Nitrate as NO3,Nitrate as NO3-N\n{iso_time(START)},400,10,10\n")
    for tag, value in (("Nitrate as NO3", 2.259), ("Nitrate as NO3-N", 10)):
        ((_, inputs),) = RecordedSteps(plant_with("tank.no3", tag=tag), [tmp_path / "data.csv"])
        assert inputs["tank.no3"] == pytest.approx(value, 1e-3)


def test_the_simulated_plant_sends_a_counter_as_a_total():
    scans = [Scan(STEP * n, {"blowers.power": 100.0}) for n in range(3)]
    sent = with_totals(plant_with("blowers.power", counter=True), scans)
    assert [scan.values["blowers.power"] for scan in sent] == [0, 25, 50]
