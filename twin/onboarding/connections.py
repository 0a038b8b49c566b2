"""Try each connection of a plant file, and read each live signal once. Nothing is changed on any server."""

import asyncio
import math
import time
from collections.abc import Awaitable, Iterator, Mapping
from zoneinfo import ZoneInfo

from connectors.link import ConnectionFailed
from connectors.reading import Reading
from twin.onboarding.findings import Finding, amount
from twin.onboarding.readings import doubt_about
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.results import iso_time
from twin.steps.addresses import on_mqtt, signals_without_source
from twin.steps.making import channels_of, variable_of

Outcomes = Mapping[str, Reading | str]
OLDEST, FURTHEST_AHEAD = 2 * HOUR, 900  # s; a reading's time beyond these shows a wrong clock or time zone


async def check_connections(plant: Plant, wait_s: float) -> list[Finding]:
    """`wait_s` is how long to listen for MQTT messages."""
    visits: dict[str, Awaitable[Outcomes]] = {}
    if plant.opcua:
        from connectors.opcua import probe as opcua

        visits["opcua"] = opcua.read_once(plant.opcua, plant.signals, clock=plant.service.clock)
    if plant.mqtt:
        from connectors.mqtt import probe as mqtt

        visits["mqtt"] = mqtt.read_once(plant.mqtt, on_mqtt(plant), timezone=ZoneInfo(plant.timezone), wait_s=wait_s)
    reports = await asyncio.gather(*(_report(plant, *visit) for visit in visits.items()), _try_influxdb(plant))
    return [*(finding for report in reports for finding in report), *_unconnected(plant)]


async def _try_influxdb(plant: Plant) -> list[Finding]:
    if not plant.influxdb:
        return []
    from connectors.influxdb.writer import InfluxDbWriter

    writer = InfluxDbWriter(plant.influxdb)
    try:
        await writer.check()
        notes = [Finding("note", "influxdb", text) for text in await writer.shortcomings()]
    except ConnectionFailed as error:
        return [Finding("error", "influxdb", str(error))]
    finally:
        writer.close()
    return [Finding("ok", "influxdb", f"{plant.influxdb.url}: connected"), *notes]


async def _report(plant: Plant, table: str, visit: Awaitable[Outcomes]) -> list[Finding]:
    try:
        outcomes = await visit
    except ConnectionFailed as error:
        return [Finding("error", table, str(error))]
    findings = [Finding("ok", table, f"{getattr(plant, table).url}: connected")]
    for channel, outcome in outcomes.items():
        variable = variable_of(channel)
        finding = _judge(plant, table, variable, outcome)
        if channel != variable:  # one of several tags that are combined
            tag = channels_of(variable, plant.signals[variable])[channel]
            finding = finding._replace(message=f"{tag}: {finding.message}")
        findings.append(finding)
    return findings


def _judge(plant: Plant, table: str, variable: str, outcome: Reading | str) -> Finding:
    if isinstance(outcome, str):
        return Finding("error", variable, outcome + ("; --wait listens for longer" if table == "mqtt" else ""))
    value = plant.signals[variable].conversion(variable)(outcome.value)
    if not math.isfinite(value):
        return Finding("warning", variable, "is there, but its source marks the reading as bad")
    if (signal := plant.signals[variable]).counter:
        return Finding("ok", variable, f"its counter stands at {outcome.value:,.1f} {signal.declared_unit(variable)}")
    if doubt := doubt_about(plant, variable, value):
        return Finding("warning", variable, doubt, value)
    said = amount(plant, variable, value)
    if plant.service.clock == "wall" and not -FURTHEST_AHEAD <= time.time() - outcome.time <= OLDEST:
        fix = "Check the sender's clock and the plant's timezone; for a record that is played, set clock = \"data\""
        return Finding("warning", variable, f"{said}, but timed {iso_time(round(outcome.time))}. {fix}", value)
    return Finding("ok", variable, said, value)


def _unconnected(plant: Plant) -> Iterator[Finding]:
    if not any(signal.node or signal.topic for signal in plant.signals.values()):
        fix = "`twin run` needs [opcua] or [mqtt], and a node or a topic for each signal"
        yield Finding("note", "signals", f"none has a live source, which is enough for `twin replay`. {fix}")
        return
    for variable in signals_without_source(plant):
        signal = plant.signals[variable]
        if signal.node or signal.topic:
            key, table = ("node", "opcua") if signal.node else ("topic", "mqtt")
            yield Finding("error", variable, f"has a {key}, but the plant file has no [{table}]; add it")
        elif variable == plant.flow_meter:
            yield Finding("error", variable, "has no node or topic, and `twin run` needs it")
        else:
            yield Finding("warning", variable, "has no node or topic, so `twin run` goes without it")
