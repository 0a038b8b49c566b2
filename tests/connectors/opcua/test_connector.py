import asyncio
import contextlib
import math
import re
import signal
import time
from datetime import UTC, datetime
from pathlib import Path

import asyncua
import pytest

import connectors.opcua
from connectors.link import ConnectionFailed
from connectors.opcua import probe
from connectors.opcua.connector import OpcUaConnector
from connectors.opcua.settings import OpcUaAddress, OpcUaSettings
from tests.connectors.inbox import Inbox
from tests.servers import NodeOpcUa, eventually, free_port, running

MAY = 1746403200
STEP = 900


@pytest.fixture(scope="module")
def server():
    with NodeOpcUa(max_nodes_per_read=3) as server:
        yield server


def addresses(*tags):
    return {tag: OpcUaAddress(node=NodeOpcUa.node(tag)) for tag in tags}


def connector(server, tags, inbox, poll="50 ms", history=True, **options):
    return running(
        OpcUaConnector(OpcUaSettings(url=server.url, poll=poll, history=history), addresses(*tags), inbox, **options)
    )


def add(server, *tags, **options):
    for tag in tags:
        server.add(tag, **options)
    return tags


def record(tags, steps):
    """The first tag is constant, which a plain subscription would report once."""
    return [(tag, float(n * step), MAY + STEP * step) for step in steps for n, tag in enumerate(tags)]


def assert_whole_and_in_order(inbox, sent):
    assert sorted(inbox.readings) == sorted((tag, time, value) for tag, value, time in sent)
    times = [reading.time for reading in inbox.readings]
    assert times == sorted(times)


async def test_polls_every_type_and_more_nodes_than_one_read_may_hold(server):
    kinds = {"Double": 2.16, "Float": 0.5, "Int16": -7, "UInt32": 4_000_000_000, "Boolean": True, "String": " 3,25"}
    for kind, value in kinds.items():
        server.add(kind, kind)
        server.set(kind, value, MAY)
    inbox, before = Inbox(), time.time()
    async with connector(server, kinds, inbox) as opcua:
        await eventually(lambda: len(inbox.values("String")) >= 3)
        assert (opcua.link.connected, opcua.link.problem, opcua.link.rejected) == (True, None, 0)
    assert [inbox.values(kind)[2] for kind in kinds] == [2.16, 0.5, -7, 4e9, 1, 3.25]
    assert all(before <= reading.time <= time.time() for reading in inbox.readings)


async def test_bad_and_uncertain_values_are_nan_and_so_is_text(server):
    tags = add(server, "BadSensorFailure", "UncertainLastUsableValue", "GoodLocalOverride")
    server.set_many([(status, 2.0, None, status) for status in tags])
    server.add("text", "String")
    server.set("text", "calibrating")
    inbox = Inbox()
    async with connector(server, [*tags, "text"], inbox) as opcua:
        await eventually(lambda: inbox.readings)
    assert [str(inbox.values(tag)[0]) for tag in tags] == ["nan", "nan", "2.0"]
    assert math.isnan(inbox.values("text")[0])
    assert "'calibrating' is not a number" in opcua.link.last_rejection


@pytest.mark.parametrize("clock", ["wall", "data"])
async def test_a_tag_that_appears_late_is_found(server, clock):
    early, late = f"early-{clock}", f"late-{clock}"
    server.add(early)
    server.set(early, 1.0, MAY)
    inbox = Inbox()
    async with connector(server, [early, late], inbox, clock=clock) as opcua:
        await eventually(lambda: inbox.values(early) and opcua.link.connected)
        assert f"cannot read {late}" in opcua.link.problem
        server.add(late)
        server.set(late, 2.0, MAY + STEP)
        await eventually(lambda: 2.0 in inbox.values(late) and opcua.link.problem is None)


async def test_a_server_that_stalls_for_seconds_is_not_dropped(server, caplog):
    (tag,) = add(server, "slow")
    server.set(tag, 1.0)
    inbox = Inbox()
    async with connector(server, [tag], inbox) as opcua:
        await eventually(lambda: opcua.link.connected)
        server.process.send_signal(signal.SIGSTOP)
        goes_on = time.time() + 2.5
        await eventually(lambda: time.time() > goes_on)
        server.process.send_signal(signal.SIGCONT)
        await eventually(lambda: inbox.readings[-1].time > goes_on)
    assert "trying again" not in caplog.text


async def test_a_restart_with_another_namespace_index_loses_nothing():
    with NodeOpcUa(["a", "b"], history=True) as server:
        sent = record("ab", range(30))
        server.set_many(sent[:20])
        live, replayed = Inbox(), Inbox()
        async with connector(server, "ab", live) as opcua, connector(server, "ab", replayed, clock="data"):
            await eventually(lambda: live.values("b") and len(replayed.readings) == 20)
            server.stop(kill=True)
            await eventually(lambda: not opcua.link.connected)
            stopped = time.time()
            server.namespaces_before = 2
            server.set_many(sent[20:])
            await asyncio.to_thread(server.start)
            await eventually(lambda: 29.0 in live.values("b") and len(replayed.readings) >= len(sent))
    assert_whole_and_in_order(replayed, sent)
    assert {value for time, value in live.series("b") if time > stopped} == {29.0}


async def test_a_gap_is_filled_from_history_with_each_value_held_until_the_next(server):
    tags = add(server, "changing", "constant", history=True) + add(server, "unrecorded")
    server.set_many([(tag, 1.0, None) for tag in tags])
    first = Inbox()
    async with connector(server, tags, first):
        await eventually(lambda: len(first.values("constant")) > 1)
    since = first.readings[-1].time
    server.set("changing", 2.0, since + 0.5)
    server.set("changing", math.nan, since + 1.0)
    server.set("changing", 3.0, since + 1.5)
    await eventually(lambda: time.time() > since + 2)

    inbox, returned = Inbox(), time.time()
    async with connector(server, tags, inbox, since=since) as opcua:
        await eventually(lambda: opcua.link.connected)
    filled = {tag: [str(value) for time, value in inbox.series(tag) if time < returned] for tag in tags}
    assert list(dict.fromkeys(filled["changing"]))[-3:] == ["2.0", "nan", "3.0"]
    assert filled["changing"].count("2.0") == pytest.approx(10, abs=1)
    assert set(filled["constant"]) == {"1.0"} and len(filled["constant"]) >= 38
    assert not filled["unrecorded"]


@pytest.mark.parametrize("history", [True, False])
async def test_history_from_before_the_server_started_is_not_held(server, history):
    (tag,) = add(server, f"old-{history}", history=True)
    now = time.time()
    sent = [(tag, float(n), now - 86400 + 20 * n) for n in range(2500)]  # more than a page
    server.set_many([*sent, (tag, -1.0, None)])
    inbox = Inbox()
    async with connector(server, [tag], inbox, history=history, since=now - 90000) as opcua:
        await eventually(lambda: opcua.link.connected)
    assert [value for value in inbox.values(tag) if value >= 0] == [value for _, value, _ in sent if history]


@pytest.mark.parametrize("history", [True, False])
async def test_under_the_data_clock_a_fast_server_loses_nothing(server, history):
    tags = add(server, *(f"fast-{history}-{n}" for n in range(5)), history=history)
    server.set_many([(tag, -1.0, round(time.time()) - 0.5) for tag in tags])  # as servers start their nodes
    sent, inbox = record(tags, range(400)), Inbox()
    async with connector(server, tags, inbox, poll="10 s", clock="data") as opcua:
        await eventually(lambda: opcua.link.connected)
        for start in range(0, len(sent), 203):  # so that bursts end within a step
            await asyncio.to_thread(server.set_many, sent[start : start + 203])
        await eventually(lambda: len(inbox.readings) >= len(sent))
    assert_whole_and_in_order(inbox, sent)


@pytest.mark.parametrize("history", [True, False])
async def test_under_the_data_clock_an_asyncua_server_loses_nothing(history):
    server = asyncua.Server()
    server.url = f"opc.tcp://127.0.0.1:{free_port()}"
    await server.init()
    server.set_endpoint(server.url)
    index = await server.register_namespace("urn:plant")
    nodes = {tag: await server.nodes.objects.add_variable(f"ns={index};s={tag}", tag, -1.0) for tag in "abc"}
    sent, inbox = record(nodes, range(200)), Inbox()
    async with server, connector(server, nodes, inbox, clock="data") as opcua:
        if history:  # which leaves out repeated values, so that the subscription must bring them
            await server.historize_node_data_change(list(nodes.values()), period=None)
        await eventually(lambda: opcua.link.connected)
        for tag, value, stamp in sent:
            await nodes[tag].write_value(
                asyncua.ua.DataValue(value, SourceTimestamp=datetime.fromtimestamp(stamp, UTC))
            )
            await asyncio.sleep(0)
        await eventually(lambda: len(inbox.readings) >= len(sent))
    assert_whole_and_in_order(inbox, sent)


async def test_under_the_data_clock_history_is_read_from_the_last_stored_reading(server):
    dense, sparse = add(server, "dense", "sparse", history=True)
    sent = [(dense, float(n), MAY + 60 * n) for n in range(4500)] + [(sparse, 1.0, MAY + 3600 * n) for n in range(75)]
    server.set_many(sent)
    wanted, inbox = [one for one in sent if one[2] >= MAY + 3600], Inbox()
    async with connector(server, [dense, sparse], inbox, clock="data", since=MAY + 3600):
        await eventually(lambda: len(inbox.readings) >= len(wanted))
    assert_whole_and_in_order(inbox, wanted)


@pytest.mark.parametrize("history", [True, False])
async def test_one_timestamp_decades_ahead_hides_no_later_reading(server, history):
    (tag,) = add(server, f"leap-{history}", history=history)
    inbox = Inbox()
    async with connector(server, [tag], inbox, clock="data"):
        for value, stamp in enumerate([MAY, MAY + 1e9, MAY + STEP, MAY + 2 * STEP]):
            server.set(tag, value, stamp)
            await eventually(lambda value=value: value in inbox.values(tag))
    assert inbox.values(tag) == [0, 1, 2, 3]


async def test_readings_wait_while_the_disk_is_full(server):
    tags = add(server, "patient-0", "patient-1")
    sent, inbox = record(tags, range(20)), Inbox()
    async with connector(server, tags, inbox, clock="data") as opcua:
        await eventually(lambda: opcua.link.connected)
        inbox.is_full = True
        server.set_many(sent[:10])
        await eventually(lambda: inbox.refusals)
        assert "cannot store" in opcua.link.problem
        server.set_many(sent[10:])
        inbox.is_full = False
        await eventually(lambda: len(inbox.readings) >= len(sent))
    assert_whole_and_in_order(inbox, sent)


async def test_a_probe_reads_each_signal_or_says_why_not(server):
    server.add("probed")
    server.set("probed", 2.5, MAY)
    others = {"elsewhere": "nsu=urn:typo;s=probed", "folder": "i=85", "on_mqtt": None}
    signals = addresses("probed", "absent") | {name: OpcUaAddress(node=node) for name, node in others.items()}
    found = await probe.read_once(OpcUaSettings(url=server.url), signals, clock="data")
    assert found.pop("probed") == ("probed", MAY, 2.5)
    assert "no such node" in found.pop("absent")
    assert re.search("no such namespace.*urn:plant", found.pop("elsewhere"))
    assert "not a variable" in found.pop("folder")
    assert not found


async def test_an_element_of_an_array_or_a_structure_is_addressed(server):
    server.add("array", "Float", array=True)
    server.set("array", [1.5, 2.5])
    probes = [{"unit": "mg/L", "mode": 1, "PV": 0.5}, {"unit": "", "mode": 2, "PV": 2.25}]
    server.add_block("block", {"delay": 30, "probes": probes, "flow": -900})
    wishes = {"array": [1, "[0]", 2, None], "block": ["Probes[1].PV", "Flow", "flow", "Probes"]}
    signals = {
        f"{tag} {element}": OpcUaAddress(node=NodeOpcUa.node(tag), element=element)
        for tag, elements in wishes.items()
        for element in elements
    }
    found = await probe.read_once(OpcUaSettings(url=server.url), signals)
    assert [found[name].value for name in ("array 1", "array [0]")] == [2.5, 1.5]
    assert [found[name].value for name in ("block Probes[1].PV", "block Flow")] == [2.25, -900]
    assert "elements 0 to 1" in found["array 2"] and "only Delay, Probes, Flow" in found["block flow"]
    assert "choose one number" in found["array None"] and "choose one number" in found["block Probes"]


async def test_browsing_gives_nodes_that_a_plant_file_takes(server):
    server.add("AT;311", unit="mg/L", description="Oxygen, zone 1", history=True)
    server.add("FT100")
    server.set("AT;311", 1.5)
    settings = OpcUaSettings(url=server.url)
    variables, complete = await probe.browse(settings)
    assert complete
    assert variables[-2:] == [
        ("nsu=urn:plant;s=AT;311", "AT;311", "mg/L", "Oxygen, zone 1", "Plant"),
        ("nsu=urn:plant;s=FT100", "FT100", None, None, "Plant"),
    ]
    assert (await probe.read_once(settings, {"do": OpcUaAddress(node=variables[-2].node)}))["do"].value == 1.5
    assert await probe.browse(settings, most=1) == (variables[:1], False)
    assert await probe.browse(settings, within_s=0) == ([], False)


async def test_an_absent_server_is_reported_and_tried_again():
    settings = OpcUaSettings(url=f"opc.tcp://127.0.0.1:{free_port()}")
    with pytest.raises(ConnectionFailed, match="nothing listens there"):
        await probe.read_once(settings, {})
    visits = []

    def hang_up(_reader, writer):
        visits.append(writer.close())

    async with running(OpcUaConnector(settings, addresses("a"), Inbox())) as opcua:
        await eventually(lambda: "nothing listens" in opcua.link.problem)
        async with await asyncio.start_server(hang_up, settings.host, settings.port):
            await eventually(lambda: len(visits) > 2)
    assert opcua.link.problem == "stopped"


def test_only_services_that_read_are_used():
    source = "".join(path.read_text() for path in Path(connectors.opcua.__file__).parent.glob("*.py"))
    reading = {"read", "history_read", "browse", "browse_next", "create_subscription", "create_monitored_items"}
    assert set(re.findall(r"services\.(\w+)", source)) == reading
    assert not re.search(r"get_node|client\.nodes|ua\.Write|ua\.Call", source)


async def test_a_cancellation_that_the_library_swallows_still_ends_the_connector(server, monkeypatch):
    tags, is_waiting = add(server, "swallowed"), asyncio.Event()

    async def swallowing(session):
        is_waiting.set()
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        return []

    opcua = OpcUaConnector(OpcUaSettings(url=server.url, poll="50 ms"), addresses(*tags), Inbox())
    monkeypatch.setattr(opcua._reader, "collect", swallowing)
    task = asyncio.create_task(opcua.run())
    await eventually(is_waiting.is_set)
    task.cancel()
    await eventually(task.cancelled)
