"""What a query changes in the blower house: the header's pressure, the machines' order, and which are in service."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from connectors.errors import InputError
from twin.blowers.header import DRAWS
from twin.blowers.model import BlowerModel, Duty
from twin.blowers.record import AIRFLOW, POWER, PRESSURE, SURFACE_POWER
from twin.forecasting.futures import Future
from twin.forecasting.terms import Course
from twin.plant.clock import DAY, local_seconds
from twin.plant.quantities import Schedule
from twin.plant.schema import Plant
from twin.plant.variables import suggestion

ORDER, FLOATING = "blowers.order", "floating"


class Setting(Protocol):
    @property
    def factor(self) -> Schedule: ...
    @property
    def amount(self) -> Schedule: ...


class HouseChange(NamedTuple):
    pressure: Setting | None = None
    floats: bool = False
    order: tuple[str, ...] = ()  # those that it leaves out follow, in their present order
    in_service: Mapping[str, Setting] = {}  # by machine


def read_order(plant: Plant, given: Any) -> tuple[str, ...]:
    """From a list of names, or from a text such as "b2, b1", which a command line gives."""
    names = plant.blowers.names
    if not names:
        raise InputError("the plant file lists no [[blowers.machines]]")
    order = [name.strip(" \"'") for name in given.strip("[] ").split(",")] if isinstance(given, str) else given
    if not isinstance(order, list | tuple) or not order:
        raise InputError(f"expected the machines' names, the first to start first, such as {names[::-1]}")
    for position, name in enumerate(order):
        if name not in names:
            raise InputError(f"there is no machine {reprlib.repr(name)}; {suggestion(str(name)[:200], names)}")
        if name in order[:position]:
            raise InputError(f"it names {name} twice")
    return tuple(order)


def limit_air(blowers: BlowerModel, change: HouseChange, future: Future, airflow: np.ndarray) -> None:
    """Fewer machines or a lower pressure give less air. `airflow` is the baseline's, with axes step and member."""
    plant, minutes = future.inputs.plant, _minutes(future)
    if change.in_service:
        plant.max_airflow = np.minimum(plant.max_airflow, _available(blowers, change, minutes) @ blowers.machines.most)
    if change.pressure:
        serving = future.model.serving(future.inputs)
        pressure = _held(change.pressure, minutes, blowers.header.usual(airflow, serving))
        plant.max_airflow = np.minimum(plant.max_airflow, blowers.header.most_airflow(pressure, serving))
    plant.min_airflow = np.minimum(plant.min_airflow, plant.max_airflow)


def with_house(blowers: BlowerModel, change: HouseChange, future: Future, course: Course) -> Course:
    """The course, whose power is that of the house as it is run now, with the changed house and the future's lanes."""
    airflow, minutes = course[AIRFLOW], _minutes(future)
    serving = np.broadcast_to(future.model.serving(future.inputs), airflow.shape)
    if not any(change) and np.allclose(serving, blowers.serving):
        return course
    ratios = np.ones_like(airflow)
    for draw in range(min(DRAWS, airflow.shape[1])):
        air, share = airflow[:, draw::DRAWS], serving[:, draw::DRAWS]
        duty = Duty(
            _pressure(blowers, change, minutes, air, share, draw), _running(blowers, change, minutes, air), share
        )
        ratios[:, draw::DRAWS] = (blowers.power(air, duty, draw) + 1e-9) / (blowers.power(air, draw=draw) + 1e-9)
    surface = np.minimum(course[SURFACE_POWER], course[POWER])
    return course | {POWER: surface + (course[POWER] - surface) * ratios}


def house_warnings(blowers: BlowerModel, change: HouseChange) -> Iterator[str]:
    header, machines = blowers.header, blowers.machines
    if change.floats and not header.is_known:
        yield f"No gauge or plant file gives {PRESSURE}, so the header is taken to float already."
    elif (change.floats or change.pressure) and not header.has_valves:
        yield "Not every valve's position is known, so the pressure that is needed is an estimate. Lower it in steps."
    if change.order or change.in_service:
        if not machines.is_learned:
            yield "The twin cannot tell the machines apart until it has metered air and power, and sees which run."
        elif unseen := [name for name, seen in zip(machines.names, machines.is_seen, strict=True) if not seen]:
            yield f"{', '.join(unseen)}: it has hardly run of late, so it is taken to be like the others."


def _minutes(future: Future) -> np.ndarray:
    """Since local midnight, at each step's start."""
    return local_seconds(future.times - future.model.step, future.model.plant.timezone)[:, None] % DAY / 60


def _held(pressure: Setting, minutes: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return pressure.factor.at(minutes) * usual + pressure.amount.at(minutes)


def _pressure(
    blowers: BlowerModel, change: HouseChange, minutes: np.ndarray, airflow: np.ndarray, serving: np.ndarray, draw: int
) -> np.ndarray | None:
    usual = blowers.header.usual(airflow, serving)
    if change.floats:
        return np.minimum(blowers.header.needed(airflow, serving, draw), usual)
    return _held(change.pressure, minutes, usual) if change.pressure else None


def _available(blowers: BlowerModel, change: HouseChange, minutes: np.ndarray) -> np.ndarray:
    """1 or 0, with a last axis for the machines."""
    given = (change.in_service.get(name) for name in blowers.machines.names)
    return np.stack([each.amount.at(minutes) if each else np.ones_like(minutes) for each in given], axis=-1)


def _running(blowers: BlowerModel, change: HouseChange, minutes: np.ndarray, airflow: np.ndarray) -> np.ndarray | None:
    machines = blowers.machines
    if not (change.order or change.in_service):
        return None
    order = list(dict.fromkeys([*map(machines.names.index, change.order), *machines.order.tolist()]))
    available = _available(blowers, change, minutes[:, 0])
    running = np.zeros((*airflow.shape, len(order)))
    for each in np.unique(available, axis=0):
        steps = (available == each).all(axis=1)
        running[steps] = machines.staged(airflow[steps], [machine for machine in order if each[machine]])
    return running
