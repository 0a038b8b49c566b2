"""All that the filter estimates, as the rows of one array: the unknowns, and then the process model's state.

Key rows have a doubt of their own: every unknown, nitrogen and DO in each zone, and the sludge as a whole. Each row
that has noise shares it with one key row, its leader.
"""

from collections.abc import Iterator

import numpy as np

from twin.estimation.priors import IN_EACH_ZONE, IN_THE_SLUDGE, ModelError
from twin.estimation.sensors import seen_from_the_effluent
from twin.estimation.unknowns import Unknowns
from twin.plant.clock import DAY, HOUR
from twin.process.model import ProcessModel
from twin.process.records import State
from twin.process.tables import Table, row_names

_OF_NITRIFIERS = (".s_nh", ".x_ba", ".mu_a", ".k_oa", ".k_nh", ".inhibition", ".nh4_discrepancy")
_PROBES = {"s_nh": "nh4", "s_no": "no3", "s_o": "do"}
WIDEST_LOAD = 8.0  # its logarithm, with flow and strength both at their bounds; wild readings take it no further
LASTING = 7 * DAY  # an unknown with such a memory is slow


class Rows:
    """Arrays are by row, except `keys`, and `volatile`, which has positions in `keys`."""

    def __init__(self, model: ProcessModel, unknowns: Unknowns) -> None:
        self.step, self._empty = model.plant.step, model.empty_state()
        self.unknowns = slice(0, len(unknowns.names))
        self.recent_load = slice(self.unknowns.stop, self.unknowns.stop + 2)
        self.names = [*unknowns.names, "influent.recent_load", "influent.usual_load", *_state_names(self._empty)]
        rows, count = {name: row for row, name in enumerate(self.names)}, len(self.names)

        self.kept, self.lowest, self.highest = np.ones(count), np.full(count, -np.inf), np.full(count, np.inf)
        self.centre, self.noise, self.relative_noise, self._first, self._first_relative = np.zeros((5, count))
        self.is_amount = np.array([name.startswith(("zones.", "layers.")) for name in self.names])
        self.is_of_nitrifiers = np.array([name.endswith(_OF_NITRIFIERS) for name in self.names])
        own, kept = self.unknowns, np.exp(-self.step / unknowns.memory)
        self.kept[own], self.centre[own], self._first[own] = kept, unknowns.centre, unknowns.spread
        self.lowest[own], self.highest[own] = unknowns.lowest, unknowns.highest
        self.lowest[self.recent_load], self.highest[self.recent_load] = -WIDEST_LOAD, WIDEST_LOAD
        self.noise[own] = unknowns.spread * np.sqrt(1 - kept**2)

        leaders = {row: row for row in range(own.stop)}
        slow, volatile = (
            set(np.flatnonzero(unknowns.memory > LASTING).tolist()),
            set(np.flatnonzero(unknowns.is_volatile).tolist()),
        )
        for names, error, is_slow, is_probed in _model_errors(model):
            group = [rows[name] for name in names]
            self.noise[group], self.relative_noise[group] = np.sqrt(self.step / HOUR) * np.array(error[:2])
            self._first[group], self._first_relative[group] = error.absolute, error.first
            leaders |= dict.fromkeys(group, group[0])
            slow, volatile = slow | ({group[0]} if is_slow else set()), volatile | ({group[0]} if is_probed else set())
        # The slow rows come first, so that the first causes alone make up the lasting part of any variable.
        # The swings of the influent's flow and strength come next, and ammonium's is the last of them.
        keys = sorted(set(leaders.values()), key=lambda row: (row not in slow, row))
        self.keys, self.slow_causes = np.array(keys), len(slow)
        self.load_causes = 1 + keys.index(rows["influent.nh4_swing"])
        self.leaders = np.array([keys.index(leaders.get(row, keys[0])) for row in range(count)])
        self.volatile = np.flatnonzero(np.isin(keys, list(volatile)))
        self.leaps = np.append(unknowns.leap, np.ones(count - own.stop))[self.keys[self.volatile]]
        self.kept_of_pairs = np.outer(self.kept, self.kept[self.keys])

    def first_doubt(self, mean: np.ndarray) -> np.ndarray:
        return self._first + self._first_relative * mean

    def over_the_next_day(self, unknown: np.ndarray) -> np.ndarray:
        """The unknowns' expected means, for a run that cannot change them on its way. Axes: unknown, member."""
        kept, centre = self.kept[self.unknowns, None], self.centre[self.unknowns, None]
        return centre + (unknown - centre) * kept ** (DAY / 2 / self.step)

    def state(self, array: np.ndarray) -> State:
        """A view of an array with axes row and member."""
        tables, first = [], self.recent_load.stop
        for table in self._empty:
            shape = (*table.array.shape[:-1], array.shape[-1])
            tables.append(Table.of(table.record, array[first : first + table.array.size].reshape(shape)))
            first += table.array.size
        return State(*tables)


def _state_names(state: State) -> list[str]:
    """Such as `zones.2.s_nh`."""
    return [
        f"{part}.{position}.{field}"
        for part, table in zip(state._fields, state, strict=True)
        for position in range(len(table.array))
        for field in row_names(table.record)
    ]


def _model_errors(model: ProcessModel) -> Iterator[tuple[list[str], ModelError, bool, bool]]:
    """Groups of rows with one noise, the leader first, and whether they are slow, and whether a probe sees them."""
    plant, tanks = model.plant, list(enumerate(model.tank_zones))
    seen = {*plant.signals, *seen_from_the_effluent(plant)}
    for component, error in IN_THE_SLUDGE.items():
        yield [f"zones.{tank}.{component}" for tank, _ in reversed(tanks)], error, component != "x_s", False
    for component, error in IN_EACH_ZONE.items():
        for zone in plant.aerated_zones if component == "s_o" else plant.zones:
            yield (
                [f"zones.{tank}.{component}" for tank, name in tanks if name == zone.name],
                error,
                False,
                f"{zone.name}.{_PROBES[component]}" in seen,
            )
        if component != "s_o":  # the clarifier's clear water, and that at its feed
            yield from (
                ([f"layers.{x}.{component}" for x in layers], error, False, False) for layers in ((0, 1), (3, 2, 4))
            )
