"""The variables that the twin reports, read from one step of the process model, for every member at once.

`ProcessModel.variable` defines them. Most are weighted sums of the rows of the inputs and outputs. Their weights are
found once, by asking it about members that each have a 1 in one row, and compiled code then adds them up.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from twin.plant.schema import Plant
from twin.plant.variables import (
    LANE_QUANTITIES,
    PAIR_QUANTITIES,
    PHOSPHORUS_QUANTITIES,
    is_beside_model,
    place_of,
    quantity_of,
)
from twin.process.batches import empty_outputs
from twin.process.compiling import Kernel
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Outputs
from twin.process.tables import Table

# What is reported whether or not it is measured.
_IN_ZONES = ("do", "nh4", "no3", "tss")
_OF_AERATION = ("airflow", "kla", "otr", "do_setpoint", "alpha", "alpha_trend")
_IN_INFLUENT = ("cod", "nh4", "tkn")
_IN_EFFLUENT = ("nh4", "no3", "tn", "tin", "tss", "cod", "tkn", "bod5")
_OF_THE_PLANT = ("influent.flow", "plant.airflow", "plant.temperature", "blowers.power", "blowers.pressure")

# What is no weighted sum.
_CURVED_IN_ZONES = ("running", "valve", "ote", "offgas_o2")
_CURVED_IN_LANES = ("flow", "in_service")
_CURVED = ("blowers.power", "blowers.pressure", "ambient.temperature")

_SHARE_OF_MEAN = {"do": 0.5, "nh4": 0.5, "no3": 0.5, "our": 1.0, "otr": 1.0}
"""Where the air goes on and off, a step's mean is far from the value at its end. A probe's reading may be either."""


class _Terms(NamedTuple):
    """Each term adds one weighted row of one source to one variable."""

    variables: np.ndarray
    sources: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


class Readout:
    """The rows of the variables in `given` are left for the caller to fill. Analyses use the plant file's kinetics."""

    def __init__(self, model: ProcessModel, given: Collection[str]) -> None:
        self._model, plant = model, model.plant
        self.names = sorted(dict.fromkeys(_reported(plant)), key=lambda name: name in given)
        self.rows = {name: row for row, name in enumerate(self.names)}
        trends = [f"{zone.name}.alpha_trend" for zone in plant.aerated_zones]
        self._trend_rows = np.array([self.rows[name] for name in trends], dtype=int)

        own = [name for name in self.names if name not in given and name not in trends]
        self._curved = [(self.rows[name], name) for name in own if name in _CURVED]
        self._groups = []
        for read, positions, quantities in (
            (ProcessModel.of_zones, model.zone_positions, _CURVED_IN_ZONES),
            (ProcessModel.of_lanes, model.lane_positions, _CURVED_IN_LANES),
        ):
            by_quantity = defaultdict(list)
            for name in own:
                if place_of(name) in positions and quantity_of(name) in quantities:
                    by_quantity[quantity_of(name)].append(name)
            for quantity, names in by_quantity.items():
                rows, places = np.array([(self.rows[name], positions[place_of(name)]) for name in names]).T
                self._groups.append((rows, partial(read, model, places, quantity)))
        curved = {row for row, _ in self._curved}.union(*(rows.tolist() for rows, _ in self._groups))
        self._terms, self._sizes = _terms(
            model, {name: self.rows[name] for name in own if self.rows[name] not in curved}
        )

    def read(self, inputs: Inputs, outputs: Outputs, alpha_trends: np.ndarray) -> np.ndarray:
        """With axes variable and member, from the inputs and outputs of one step."""
        members, arrays = outputs.plant.array.shape[-1], [table.array for table in (*inputs, *outputs)]
        sources = tuple([array.astype(float, copy=False).ravel() for array in arrays])
        values = np.zeros((len(self.names), members))
        if not _add_up(self._terms, sources, self._sizes, values):
            raise ValueError("the inputs and outputs are not those of one step of this plant")
        values[self._trend_rows] = alpha_trends
        for rows, read in self._groups:
            values[rows] = read(inputs, outputs)[0]
        for row, name in self._curved:
            values[row] = self._model.variable(name, inputs, outputs)[0]
        return values


def _reported(plant: Plant) -> Iterator[str]:
    yield from (f"{zone}.{quantity}" for zone in plant.zone_names for quantity in _IN_ZONES)
    yield from (f"{zone}.our" for zone in plant.zone_names)
    yield from (f"{zone.name}.{quantity}" for quantity in _OF_AERATION for zone in plant.aerated_zones)
    yield from (f"influent.{quantity}" for quantity in _IN_INFLUENT)
    yield from (f"effluent.{quantity}" for quantity in _IN_EFFLUENT)
    yield from _OF_THE_PLANT
    yield from (f"{recycle.name}.flow" for recycle in plant.recycles)
    yield from (
        name
        for name in (*sorted(plant.signals.keys() - set(plant.machine_signals)), *sorted(plant.lab))
        if not is_beside_model(name)
    )
    yield from (dosing.variable for dosing in plant.dosing)
    if plant.has_phosphorus:
        yield from (f"{place}.{quantity}" for place in ("influent", "effluent") for quantity in PHOSPHORUS_QUANTITIES)
        yield from (f"{zone}.po4" for zone in plant.zone_names)
    yield "plant.sludge_age"
    if plant.knows_settling:
        yield from ("clarifier.svi", "clarifier.blanket", "clarifier.capacity")
    yield "blowers.surface_power"
    yield from (f"{zone.name}.ote" if zone.diffusers else zone.supply for zone in plant.aerated_zones)
    yield from (f"{lane}.{quantity}" for lane in plant.lane_names for quantity in LANE_QUANTITIES)
    yield from (f"{pair.name}.{quantity}" for pair in plant.pairs for quantity in PAIR_QUANTITIES)


def _terms(model: ProcessModel, variables: dict[str, int]) -> tuple[_Terms, np.ndarray]:
    """The terms of these variables, each given with its row, and how many rows each source has."""
    model = model.copy()
    model.parameters = model.parameters._replace(plant=Table.zeros(model.parameters.plant.record, members=1))
    model.parameters.plant.kinetics.fill(model.kinetics)
    tables = *model.inputs(1), *empty_outputs(model.wiring, steps=1, members=1)
    sizes = np.array([table.array.size for table in tables])
    starts, count = np.cumsum(sizes) - sizes, sizes.sum()
    ones = [
        Table.of(table.record, np.eye(size, count, start).reshape(*table.array.shape[:-1], count))
        for table, size, start in zip(tables, sizes, starts, strict=True)
    ]
    inputs, outputs = Inputs._make(ones[: len(Inputs._fields)]), Outputs._make(ones[len(Inputs._fields) :])

    intermittent, terms = {zone.name for zone in model.plant.intermittent_zones}, []
    for name, row in variables.items():
        weights, place, quantity = model.variable(name, inputs, outputs)[0], place_of(name), quantity_of(name)
        if place in intermittent and quantity in _SHARE_OF_MEAN:
            mean = getattr(outputs.zones.mean, quantity)[0, model.zone_positions[place]]
            weights = weights + _SHARE_OF_MEAN[quantity] * (mean - weights)
        terms += [(row, cell, weights[cell]) for cell in np.flatnonzero(weights)]
    rows, cells, weights = (np.array(column) for column in zip(*terms, strict=True))
    sources = np.searchsorted(starts, cells, side="right") - 1
    return _Terms(rows, sources, cells - starts[sources], weights), sizes


@Kernel
def _add_up(terms: _Terms, sources: tuple[np.ndarray, ...], sizes: np.ndarray, values: np.ndarray) -> bool:
    """Each source is flat, with every member or with one that serves all. False if one has another size."""
    members = values.shape[1]
    for position in range(len(sources)):
        if len(sources[position]) != sizes[position] and len(sources[position]) != sizes[position] * members:
            return False
    for term in range(len(terms.weights)):
        source, total, weight = sources[terms.sources[term]], values[terms.variables[term]], terms.weights[term]
        if len(source) == sizes[terms.sources[term]]:
            for member in range(members):
                total[member] += weight * source[terms.rows[term]]
        else:
            own = source[terms.rows[term] * members :]
            for member in range(members):
                total[member] += weight * own[member]
    return True
