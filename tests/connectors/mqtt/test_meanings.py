"""Whatever could change a value's meaning is understood, or the value is not taken."""

import json
import time
import tomllib
import tracemalloc
from datetime import UTC, datetime

import pytest

from connectors.mqtt.decoder import Decoder
from connectors.mqtt.payloads import Contents, parse
from connectors.mqtt.settings import MqttAddress, MqttSettings

MAY, ISO, NOW = 1746404100, "2025-05-05T00:15:00Z", 1800000000.0
GOOD, BAD = [(MAY, 2.16)], [(MAY, "bad")]


class InKilowatts(MqttAddress):
    unit: str = "kW"

    def in_own_unit(self, signal, value, unit):
        return {"kW": value, "MW": 1000 * value}.get(unit)


class Broker:
    def __init__(self, kind=MqttAddress, table=None, **address):
        self.said = []
        signals, settings = {"AT311": kind(topic="t", **address)}, MqttSettings(url="mqtt://127.0.0.1", **table or {})
        self._decoder = Decoder(
            signals, self.said.append, settings=settings, warn=lambda _, text: self.said.append(text)
        )

    def send(self, payload):
        readings = self._decoder.read("t", (payload if isinstance(payload, str) else json.dumps(payload)).encode(), NOW)
        return [(stamp, value if value == value else "bad") for _, stamp, value in readings]


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("OpcQuality", 192, 24),
        ("qualityCode", 192, -2147483132),
        ("QUALITY", "GOOD", "UNCERTAIN"),
        ("data_quality", 100, 0),
        ("Good", True, False),
        ("isValid", 1, 0),
        ("questionable", False, True),
        ("error", None, "timeout"),
        ("errors", [], ["timeout"]),
        ("statusCode", {"value": 0}, {"value": 0x80000000}),
        ("quality", "Good", "Calibrating"),
        ("status", "online", "maintenance"),
    ],
)
def test_a_quality_counts_under_any_name_and_in_any_shape(key, good, bad):
    for code, expected in ((good, GOOD), (bad, BAD)):
        for payload in (
            {"time": ISO, "value": 2.16, key: code},
            {"time": ISO, "AT311": 2.16, key: code},
            {"time": ISO, "AT311": 2.16, f"AT311_{key}": code, f"AT3111_{key}": bad},
            {"time": ISO, "data": [{"tagName": "AT311", "value": 2.16, key: code}]},
            {"name": "scada", "fields": {"AT311": 2.16, key: code}, "timestamp": MAY},
        ):
            assert Broker().send(payload) == expected, payload


def test_an_unknown_quality_is_reported_until_the_user_says_what_it_means():
    payload = {"time": ISO, "value": 2.16, "quality": "A", "check": "P"}
    broker = Broker()
    assert broker.send(payload) == BAD and "good_quality" in broker.said[0]
    assert Broker(table={"good_quality": ["A"]}).send(payload) == GOOD
    assert Broker(table={"good_quality": ["A"]}, quality_path="check").send(payload) == BAD
    assert Broker(quality_path="none").send(payload) == GOOD
    assert Broker(table={"good_quality": 0}).send(payload | {"quality": 0}) == GOOD


def test_a_flag_that_may_mean_either_is_asked_about():
    payload, broker = {"time": ISO, "value": 2.16, "flag": True}, Broker()
    assert broker.send(payload) == BAD and "good_quality" in broker.said[0]
    assert Broker(table={"good_quality": ["true"]}).send(payload) == Broker().send(payload | {"flag": False}) == GOOD


@pytest.mark.parametrize(
    "other",
    [{"state": word} for word in ("active", "Bavaria", "Baden-Württemberg", "default", "D", 2, False)]
    + [{"status": word} for word in ("Measuring", "Messbetrieb", "NoFault", "override", "error-free", "High alarm", 3)]
    + [
        {"signal_quality": 75},
        {"result": 0},
        {"timeout": 5000},
        {"validity": 3600},
        {"qc": "pass"},
        {"online": "since May"},
    ],
    ids=str,
)
def test_what_may_be_no_quality_spoils_no_reading(other):
    for payload in (
        {"time": ISO, "value": 2.16} | other,
        {"time": ISO, "AT311": 2.16} | other,
        {"name": "scada", "tags": other, "fields": {"AT311": 2.16}, "timestamp": MAY},
    ):
        assert Broker().send(payload) == GOOD, payload


def test_an_unknown_status_is_told_once_and_is_bad_once_its_key_has_shown_itself_to_be_a_quality():
    def statuses(broker, *words):
        return [broker.send({"time": ISO, "value": 2.16, "status": word}) for word in words]

    broker = Broker()
    assert statuses(broker, "Messen", "Error", "Calibrating", "Messen", 24) == [GOOD, BAD, BAD, GOOD, BAD]
    assert sum("is taken for no quality" in text for text in broker.said) == 1
    assert statuses(Broker(), "Good", "Abgleich", "HIGH") == [GOOD, BAD, GOOD]
    assert statuses(Broker(quality_path="status"), "Abgleich") == [BAD]
    assert statuses(Broker(table={"good_quality": ["Messen"]}), "Abgleich", "Messen") == [BAD, GOOD]
    beside_a_quality = {"time": ISO, "value": 2.16, "quality": "A", "state": "Bavaria"}
    assert Broker(table={"good_quality": ["A"]}).send(beside_a_quality) == GOOD


@pytest.mark.parametrize("key", ["fault", "Error", "isFaulted", "failure"])
def test_a_fault_beside_many_values_is_none_of_theirs(key):
    entries = [{"id": "AT311", "v": 2.16}, {"id": "P1", "v": 0}]
    for many, address in [
        ({"AT311": 2.16, "P1_running": False}, {}),
        ({"values": entries}, {}),
        ({"data": {"do": 2.16, "flow": 900}}, {"path": "data.do"}),
    ]:
        broker = Broker(**address)
        assert broker.send({"time": ISO, key: True} | many) == GOOD and key in broker.said[0]
        assert broker.send({"time": ISO, "success": False} | many) == BAD
    assert Broker().send({"time": ISO, key: True, "AT311": 2.16, "rssi": -70}) == BAD


def sparkplugs(code):
    return {"type": "Int32", "value": code}


@pytest.mark.parametrize(
    ("about", "good", "bad"),
    [
        (lambda code: {"success": code}, True, False),
        (lambda code: {"readSuccess": code}, 1, 0),
        (lambda code: {"is_connected": code}, "true", "false"),
        (lambda code: {"s": code}, True, False),
        (lambda code: {"result": code}, "success", "failed"),
        (lambda code: {"isNull": code}, False, True),
        (lambda code: {"errorMessage": code}, "", "No route to the PLC"),
        (lambda code: {"properties": {"Quality": sparkplugs(code)}}, 192, 500),
        (lambda code: {"properties": {"keys": ["Quality"], "values": [{"type": 3, "intValue": code}]}}, 192, 0),
        (lambda code: {"properties": [{"name": "Quality", "value": code}]}, 192, 500),
        (lambda code: {"metadata": {"opcua": 1, "statusCode": code}}, 0, 0x80000000),
        (lambda code: {"meta": {"attributes": {"quality": code}}}, "good", "uncertain"),
        (lambda code: {"quality": {"good": code}}, True, False),
        (lambda code: {"status": {"success": code}}, True, False),
    ],
)
def test_a_failed_read_is_bad_however_the_gateway_marks_it(about, good, bad):
    for code, expected in ((good, GOOD), (bad, BAD)):
        own = {"name": "AT311", "value": 2.16} | about(code)
        for payload in (own | {"time": ISO}, {"time": ISO, "metrics": [own, {"name": "P1", "value": 0} | about(bad)]}):
            assert Broker().send(payload) == expected, payload


@pytest.mark.parametrize(
    "name", [{"parameter": "DO"}, {"NodeId": "ns=2;s=PLC01.DO"}, {"DisplayName": "Oxygen, lane 1"}]
)
def test_on_its_own_topic_a_lone_value_may_describe_itself(name):
    broker = Broker()
    assert [broker.send({"time": ISO, "value": 2.16} | name) for _ in range(2)] == [GOOD, GOOD]
    assert len(broker.said) == 1 and "is taken as AT311" in broker.said[0]
    assert not broker.send({"value": 14.5, "parameter": "Temperature"}) and "several names" in broker.said[1]
    assert not broker.send({"value": 2.16} | name)


def test_a_lone_value_that_names_another_signal_is_refused():
    assert not Broker().send({"value": 14.5, "NodeId": "ns=2;s=Plant.TT100"})
    for topic, name in (("other", "NH4"), ("other", "Basin.Ammonium"), ("t", "Oxygen")):
        signals = {"tank.do": MqttAddress(topic="t"), "tank.nh4": MqttAddress(topic=topic, metric="Ammonium")}
        assert not Decoder(signals, print).read("t", json.dumps({"value": 9, "parameter": name}).encode(), NOW)


def test_a_flow_called_q_and_a_pumps_state_are_no_quality():
    assert Broker().send({"time": ISO, "AT311": 2.16, "Q": 24, "status": 3, "state": "off", "error": 0.4}) == GOOD


@pytest.mark.parametrize("value", [-9999, "-9999", -32768, 3.4e38, "Comm Fail", "<0.5"])
def test_what_is_a_bad_reading_in_a_file_is_one_here(value):
    assert Broker().send({"time": ISO, "value": value}) == BAD


@pytest.mark.parametrize(
    "about",
    [
        {"DateTime": ISO},
        {"t_stamp": 1000 * MAY},
        {"ts": "2025/05/05 00:15:00"},
        {"ts": "05.05.2025 00:15"},
        {"ts": "Sun May 04 19:15:00 CDT 2025"},
        {"ts": f"/Date({MAY}000)/"},
        {"ts": 20250505001500},
        {"date": "2025-05-05", "time": "00:15:00"},
        {"time": "2025-05-04 19:15", "tz": "EST"},
        {"time": "2025-05-05 02:15", "timeZone": "Europe/Berlin"},
        {"time": ISO, "timezone": "Mars"},
        {"ServerTimestamp": NOW, "timestamp": NOW, "sourceTime": ISO},
        {"measured_at": ISO, "uptime": 1746000000, "T": 14},
    ],
)
def test_a_time_in_any_form_and_under_any_name(about):
    assert Broker().send(about | {"value": 2.16}) == GOOD


@pytest.mark.parametrize("other", [{"TS": 3.2}, {"TS": "3500"}, {"AT": -4}, {"t": 14.2}], ids=str)
def test_total_solids_and_temperatures_are_no_times(other):
    assert Broker().send(other | {"AT311": 2.16, "timestamp": ISO}) == GOOD
    assert Broker().send({"timestamp": ISO, "values": other | {"AT311": 2.16}}) == GOOD
    assert Broker().send(other | {"AT311": 2.16}) == ([] if "t" in other else [(NOW, 2.16)])


def test_a_short_key_still_gives_a_time_or_shows_a_clock_that_was_never_set():
    assert Broker().send({"TS": MAY, "AT311": 2.16}) == GOOD
    assert not Broker().send({"timestamp": ISO, "values": [{"id": "AT311", "v": 2.16, "t": 0}]})


def test_a_date_is_settled_by_the_present_or_by_the_user():
    now = round(time.time())
    for form in ("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p"):
        assert Broker().send({"ts": datetime.fromtimestamp(now, UTC).strftime(form), "value": 1}) == [(now, 1)]
    told = {"date_order": "mdy", "timezone": "Etc/GMT+5"}
    assert Broker(table=told).send({"ts": "05/04/2025 19:15", "value": 2.16}) == GOOD


def test_a_time_or_zone_that_is_not_understood_is_never_passed_over_in_silence():
    broker = Broker()
    assert broker.send({"value": 1, "abgelesen": ISO}) == [(NOW, 1)] and "'abgelesen'" in broker.said[0]
    assert not broker.send({"value": 1, "time": "2025-05-05 05:45", "tz": "IST"}) and "'IST'" in broker.said[1]


def test_a_unit_is_converted_or_refused():
    broker = Broker(InKilowatts)
    assert [broker.send(text) for text in ("1.5 MW", "1.01 K", "2 bar")] == [[(NOW, 1500)], [(NOW, 1010)], []]
    assert broker.send({"value": 2, "unit": "kW"}) and not broker.send({"value": 2, "unit": "MW"})
    assert not broker.send({"value": 2, "properties": {"engUnit": {"type": "String", "value": "MW"}}})


@pytest.mark.parametrize(
    ("message", "address"),
    [
        ('{"value": 2, "unit_of_measurement": "UNIT"}', {}),
        ('[{"n": "AT311", "u": "UNIT", "v": 2}]', {}),
        ('{"value": 2, "unit": {"symbol": "UNIT"}}', {}),
        ('{"AT311": 2, "unit": "UNIT"}', {}),
        ('{"meter": {"power": 2, "unit": "UNIT"}}', {"path": "meter.power"}),
        ("scada,id=AT311,unit=UNIT value=2", {}),
        ("scada,unit=UNIT AT311=2", {}),
    ],
)
def test_a_unit_is_found_wherever_it_stands(message, address):
    sent = [Broker(InKilowatts, unit="", **address).send(message.replace("UNIT", unit)) for unit in ("kW", "MW")]
    assert sent == [[(NOW, 2)], [(NOW, 2000)]]


def test_a_unit_beside_several_values_is_none_of_theirs():
    for message in ({"AT311": 2, "B": 1, "unit": "MW"}, {"unit": "MW", "data": {"AT311": 2, "B": 1}}):
        assert Broker(InKilowatts, unit="").send(message) == [(NOW, 2)]


def test_a_word_that_is_no_known_unit_is_logged_once(caplog):
    broker = Broker(InKilowatts)
    assert [broker.send({"value": 2, "unit": "Leistung"}) for _ in range(2)] == 2 * [[(NOW, 2)]]
    assert caplog.text.count("'Leistung'") == 1


def test_a_status_that_names_a_machine_does_not_judge_several_values():
    assert Broker().send({"AT311": 2.16, "B": 1, "status": "Pump 2 fault"}) == [(NOW, 2.16)]
    assert Broker().send({"AT311": 2.16, "B": 1, "status": "Comm fault"}) == [(NOW, "bad")]


@pytest.mark.parametrize("unit", ["kW", ""], ids=["stated", "left to the sender"])
def test_a_unit_that_is_sent_twice_counts_once(unit):
    assert Broker(InKilowatts, unit=unit).send({"value": "1.5 MW", "unit": "MW"}) == [(NOW, 1500)]


@pytest.mark.parametrize("key", ["DisplayName", "NodeId", "FQN", "tagPath", "sensor", "Messstelle"])
def test_in_a_list_each_value_goes_to_its_own_tag(key):
    name = "nsu=KEPServerEX;s={}".format if key == "NodeId" else str
    own, other = (
        {key: name(tag), "Value": {"Value": value, "SourceTimestamp": ISO}}
        for tag, value in (("AT311", 2.16), ("TT100", 14.5))
    )
    assert Broker().send([own, other]) == Broker().send([other, own]) == GOOD
    broker = Broker(metric="FT100")
    assert not broker.send([own, other]) and "set metric" in broker.said[0].replace("a metric", "metric")


def test_senders_that_take_turns_under_one_name_are_told_apart():
    lines = [f"basin,lane={lane} AT311={value} {MAY + n}" for n, (lane, value) in enumerate(["a1", "b2", "a1", "b2"])]
    broker = Broker()
    assert [broker.send(line) for line in lines][2:] == [[], []] and "several senders" in broker.said[0]
    assert not Broker().send("\n".join(lines))
    assert Broker(metric="b.AT311").send("\n".join(lines)) == [(MAY + 1, 2), (MAY + 3, 2)]


def test_a_loggers_numbered_rows_are_one_sender_until_a_number_comes_back():
    def rows(first, numbers, apart=1):
        return [{"id": number, "time": MAY + first + apart * n, "AT311": n} for n, number in enumerate(numbers)]

    logger, devices = Broker(), Broker()
    assert logger.send(rows(0, [1, 2])) == devices.send(rows(0, [1, 2])) == [(MAY, 0), (MAY + 1, 1)]
    assert logger.send(rows(2, [3, 4])) == [(MAY + 2, 0), (MAY + 3, 1)]
    assert not devices.send(rows(2, [1, 2])) and "several senders" in devices.said[0]
    assert not Broker().send(rows(0, [1, 2], apart=0))


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("probe", lambda n: {"probe": n}),
        ("AT311", lambda n: {"AT311": n, "signal": -70 - n}),
        ("AT311", lambda n: {"value": n, "signal": -70 - n}),
    ],
)
def test_a_reading_or_a_radios_strength_is_no_senders_name(metric, message):
    broker = Broker(metric=metric)
    assert [broker.send(message(n)) for n in (1, 2, 1, 2)] == [[(NOW, n)] for n in (1, 2, 1, 2)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"opcua,host=gw AT311=2.16 {MAY}000000000\n", GOOD),
        (
            f'# note\r\nlevel x=1i {MAY}\r\n\r\nop\\ c,id=AT311,a=b\\,c note="a, \\"b\\"=c",value=216e-2 {MAY}000\r\n',
            GOOD,
        ),
        (f'opcua AT311=2.16,Quality="The operation succeeded. StatusGood (0x0)" {MAY}', GOOD),
        (f"opcua,quality=bad AT311=2.16 {MAY}", BAD),
        (f"plc AT311=2.16,qc=3 {MAY}", GOOD),
        (f"plc AT311=2.16,qc=1 {MAY}", BAD),
        (f"plc AT311=2.16,status={0x80000000} {MAY}", BAD),
        (f"plc AT311=2.16,Q=3.4e38 {MAY}", GOOD),
        ("AT311 value=-7i", [(NOW, -7)]),
        ("plc AT311=T", [(NOW, 1)]),
        (f"plc AT311=2 {MAY}\nplc AT311=", []),
    ],
)
def test_line_protocol(text, expected):
    assert Broker().send(text) == expected


@pytest.mark.parametrize("length", [1000, 400_000])
def test_long_tags_and_many_fields_cost_no_more_than_their_message(length):
    tags = {f"t{n}": str(n).ljust(length, "x") for n in range(min(400_000 // length, 30))}
    text = json.dumps({"name": "a", "tags": tags, "fields": {f"f{n}": 1 for n in range(5000)} | {"AT311": 2.16}})
    tracemalloc.start()
    readings, listed = Broker().send(text), Contents(parse(text.encode()), wanted=None).by_id
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert readings == [(NOW, 2.16)] and "f0" in listed and peak < 30e6


def test_each_recorded_case(shared):
    at = datetime(2026, 12, 21, 15, 34, 50, tzinfo=UTC).timestamp()
    expected = {"line-protocol": 2.16, "slash-time": 2.16, "wrong-tag-opcpublisher": 2.16}
    for name, value in (expected | {"quality-opcquality": "bad", "sentinel": "bad"}).items():
        folder = shared / f"data/cases/mqtt-{name}"
        (signal,) = tomllib.loads((folder / "plant-lines.toml").read_text(encoding="utf-8"))["signals"].values()
        broker = Broker(metric=signal.get("metric") or signal["tag"])
        assert broker.send((folder / "payload.txt").read_text(encoding="utf-8")) == [(at, value)], name
    for name in ("success-false", "nested-quality"):
        payload = (shared / f"data/sheets/mqtt-{name}/payload.txt").read_text(encoding="utf-8")
        assert Broker().send(payload) == [(at, "bad")], name
