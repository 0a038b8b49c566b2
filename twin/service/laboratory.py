"""Laboratory results that come by MQTT or OPC UA, days after their samples."""

import math
import time
from collections.abc import Iterable

from connectors.reading import Reading
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.results import LabResult
from twin.store.writing import Store

PREFIX = "lab:"  # a variable may have a probe too, so the connectors know its analysis by another name


def lab_addresses(plant: Plant) -> dict[str, Signal]:
    return {PREFIX + name: one.model_copy(update={"tag": one.tag or name}) for name, one in plant.lab.items()}


def is_lab(reading: Reading) -> bool:
    return reading.signal.startswith(PREFIX)


def store_results(plant: Plant, store: Store, readings: Iterable[Reading]) -> None:
    """Keep those that are new for the next step."""
    for name, seconds, raw in readings:
        variable = name.removeprefix(PREFIX)
        if not 0 < raw < math.inf:  # marked bad, or a register that nobody has filled in yet
            continue
        result = LabResult(variable, math.ceil(seconds), plant.lab[variable].conversion(variable)(raw))
        is_repeated = _is_stamped_by_a_machine(seconds) and store.last_lab_value(variable) == result.value
        if not is_repeated and not store.is_struck(result):
            store.add_news([result])


def _is_stamped_by_a_machine(seconds: float) -> bool:
    """A gateway sends its last value again and again with the present time. Those are not new samples."""
    return seconds % 1 != 0 or abs(time.time() - seconds) < HOUR
