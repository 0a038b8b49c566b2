"""Real servers for tests, on loopback. `bash tests/servers/install.sh` fetches them."""

from tests.servers.certificates import Authority
from tests.servers.influxdb import InfluxDb
from tests.servers.mosquitto import Mosquitto
from tests.servers.node_opcua import NodeOpcUa
from tests.servers.process import free_port, is_listening
from tests.servers.waiting import eventually, running, wait_until

__all__ = [
    "Authority",
    "InfluxDb",
    "Mosquitto",
    "NodeOpcUa",
    "eventually",
    "free_port",
    "is_listening",
    "running",
    "wait_until",
]
