"""The twin's own OPC UA server, as a client finds it."""

import asyncio
import socket

import pytest
from asyncua import Client, ua

from connectors.errors import InputError
from tests.servers import eventually, is_listening
from tests.service.test_daemon import feed, online
from tests.service.test_setpoints import plant_with_server
from twin.service.daemon import Daemon

LEADS = "forecast.lead_min"


async def test_its_nodes_exist_once_it_listens_and_it_gives_parts_of_arrays(tmp_path, broker):
    plant = plant_with_server(tmp_path, mqtt=broker.url)
    async with online(broker, plant) as (live, sender):
        await eventually(lambda: is_listening(plant.opcua_server.port))
        async with Client(plant.opcua_server.listen, timeout=60) as client:
            namespace = await client.get_namespace_index("urn:aerotwin:small")

            async def read(name, index_range=None):
                node = client.get_node(ua.NodeId(name, namespace))
                found = await node.read_attribute(ua.AttributeIds.Value, index_range, raise_on_bad_status=False)
                return found.Value.Value if found.StatusCode.is_good() else found.StatusCode.name

            for name in ("tank.alpha.lo", "trust.level", "forecast.blowers.power.6h", "advice.summary", LEADS):
                assert await read(name) == "BadWaitingForInitialData"
            assert await read("setpoints.valid") is False

            subscription = await client.create_subscription(20, heard := Heard())
            item = subscription._make_monitored_item_request(
                client.get_node(ua.NodeId(LEADS, namespace)),
                ua.AttributeIds.Value,
                None,
                0,
                ua.MonitoringMode.Reporting,
                0,
            )
            item.ItemToMonitor.IndexRange = "1:2"
            await subscription.create_monitored_items([item])
            await feed(sender, live["small"], 1, 4)
            await eventually(lambda: heard.values and heard.values[-1])

            leads = await read(LEADS)
            assert heard.values[-1] == await read(LEADS, "1:2") == leads[1:3]
            assert (await read(LEADS, "5"), await read(LEADS, "22:999")) == ([leads[5]], leads[22:])
            assert await read("trust.level", "0:2") == (await read("trust.level"))[:3]
            for name, index_range in ((LEADS, "999"), (LEADS, "1,1"), ("tank.alpha", "0")):
                assert await read(name, index_range) == "BadIndexRangeNoData"
            for index_range in ("2:2", "3:1", "-1", "1 : 2", "x"):
                assert await read(LEADS, index_range) == "BadIndexRangeInvalid"

            status, servers = (
                client.get_node(ua.ObjectIds.Server_ServerStatus),
                client.get_node(ua.ObjectIds.Server_ServerArray),
            )
            said = await asyncio.gather(
                status.read_value(), servers.read_value(), client.get_endpoints(), client.get_namespace_array()
            )
            assert "freeopcua" not in str(said).lower() and said[0].BuildInfo.ProductName == "aerotwin"


class Heard:
    def __init__(self):
        self.values = []

    def datachange_notification(self, _node, value, _data):
        self.values.append(value)


async def test_an_address_that_is_taken_ends_the_daemon_at_once(tmp_path):
    plant = plant_with_server(tmp_path)
    with socket.create_server(("127.0.0.1", plant.opcua_server.port)), pytest.raises(InputError, match="cannot listen"):
        await Daemon([plant]).run()
