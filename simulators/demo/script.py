"""The demo's plant, and what befalls it once it runs live."""

from pathlib import Path
from typing import NamedTuple

from simulators.demo import PLANT_FILE
from simulators.scada.system import LOOPBACK, require_free
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import VirtualPlant
from simulators.virtual.sensors import SensorFault
from simulators.virtual.surroundings import Storm
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import build_plant, read_document
from twin.plant.schema import Plant

HISTORY = 8 * DAY  # the audit takes a week, and with less a day's forecast is worse than no change
HIDDEN = Hidden(seed=4, season=1.0, storms_per_week=0.3, setpoint_changes=False)


class Event(NamedTuple):
    time: float
    text: str


def demo_plant(folder: Path, web_port: int) -> Plant:
    """With its state in `folder`, its page at `web_port` (any free one for 0), and free ports for the rest."""
    document = read_document(PLANT_FILE)
    web_port = require_free(LOOPBACK, web_port, "the web page", "choose another with --port")
    document["web"]["listen"] = f"{LOOPBACK}:{web_port}"
    for table, scheme in (("mqtt", "mqtt"), ("opcua", "opc.tcp")):
        document[table]["url"] = f"{scheme}://{LOOPBACK}:{require_free(LOOPBACK, 0, table, 'try again')}"
    return build_plant(document, folder=folder)


def staged(plant: Plant, live_from: int) -> tuple[VirtualPlant, list[Event]]:
    """The virtual plant, `HISTORY` before it goes live, and its mishaps in time order."""
    earlier_storms = Storm(live_from - 6 * DAY, peak=1.0, hours=6), Storm(live_from - 3 * DAY, peak=1.4, hours=3)
    storm = Storm(live_from + 5 * HOUR, peak=1.3, hours=4)
    stuck = SensorFault("aerobic2.do", "stuck", live_from + 16 * HOUR, live_from + 28 * HOUR)
    dead = SensorFault("aerobic1.airflow", "zero", live_from + 40 * HOUR, live_from + 46 * HOUR)
    events = [
        Event(storm.start, "a storm begins"),
        Event(stuck.start, f"the probe of {stuck.signal} sticks"),
        Event(stuck.end, f"the probe of {stuck.signal} is mended"),
        Event(dead.start, f"the meter of {dead.signal} drops to zero"),
        Event(dead.end, f"the meter of {dead.signal} is mended"),
    ]
    storms = [*earlier_storms, storm]  # from the earlier ones, the twin learns how the sewers answer to rain
    return VirtualPlant(plant, live_from - HISTORY, HIDDEN, faults=[stuck, dead], storms=storms), events
