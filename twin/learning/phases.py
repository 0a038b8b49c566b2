"""The coming phases of alternating tanks, which follow the plant's own logic and no clock.

Each member repeats what followed a past moment at which the weirs had moved as they have just now (the method of
analogues). So the members agree about the next switch, and fall out of step later, as the plant does.
"""

import numpy as np

from twin.estimation.history import Past
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process.model import ProcessModel
from twin.process.records import Inputs

REMEMBERED = 3 * DAY
COMPARED = 1 * HOUR  # about one phase
LEAST_SEQUEL = 3 * HOUR  # of record after an analogue; it is repeated where the future is longer


class RecentPhases:
    """A snapshot, for the pairs whose phase is a signal."""

    def __init__(self, plant: Plant, past: Past) -> None:
        self._compared, self._least_sequel = max(COMPARED // plant.step, 1), LEAST_SEQUEL // plant.step
        weirs = {pair.name: [f"{pair.name}.inlet", f"{pair.name}.outlet"] for pair in plant.pairs}
        self._records = {
            pair: past.estimates.columns(names, REMEMBERED // plant.step).copy()
            for pair, names in weirs.items()
            if plant.signals.keys() & names and len(past) > self._compared + self._least_sequel
        }

    def install(self, model: ProcessModel, inputs: Inputs) -> None:
        steps, _, members = inputs.pairs.inlet.shape
        for pair, record in self._records.items():
            starts = np.resize(self._analogues(record), members)
            rows = starts + np.arange(steps)[:, None] % (len(record) - starts)
            position = model.pair_positions[pair]
            inputs.pairs.inlet[:, position], inputs.pairs.outlet[:, position] = record[rows, 0], record[rows, 1]
            model.follow_phase(inputs, position, first_was_fed=record[rows - 1, 0] < 1.5)

    def _analogues(self, record: np.ndarray) -> np.ndarray:
        """The rows that follow the past moments most like the present, the likeliest and latest first."""
        windows = np.lib.stride_tricks.sliding_window_view(record[: -self._least_sequel], self._compared, axis=0)
        recency = 2.0 ** np.arange(self._compared)
        distances = (np.abs(windows - record[-self._compared :].T) * recency).sum(axis=(1, 2))
        return len(distances) - 1 - np.argsort(distances[::-1], kind="stable") + self._compared
