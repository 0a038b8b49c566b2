"""An influent through time, and its way into the process model.

influent = load_influent("rain", plant)  # from simulators.influent.reading; or a file's path
inputs = influent.inputs(model)
outputs = model.run(model.steady_state(), inputs)
"""

from dataclasses import dataclass, replace

import numpy as np

from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process import batches
from twin.process.asm1 import Concentrations
from twin.process.composition import split_influent
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Stream
from twin.process.wiring import kinetics_of


@dataclass(frozen=True)
class InfluentSeries:
    """It changes linearly between its rows, and starts again after `duration`."""

    days: np.ndarray  # from 0, which is local midnight
    duration: float  # d
    flow: np.ndarray  # m3/h
    water: Concentrations  # of arrays
    temperature: np.ndarray | None = None  # °C; None leaves the plant file's
    summary: str = ""  # for the user: what was read, and what was assumed

    def at(self, days: np.ndarray) -> Stream:
        return Stream(Concentrations(*(self._at(days, part) for part in self.water)), self._at(days, self.flow))

    def temperature_at(self, days: np.ndarray) -> np.ndarray:
        assert self.temperature is not None
        return self._at(days, self.temperature)

    def mean(self) -> Stream:
        """The mean flow, and the flow-weighted mean of each component."""
        even = self.at(np.linspace(0, self.duration, len(self.days), endpoint=False))
        return Stream(Concentrations(*(np.average(part, weights=even.flow) for part in even.water)), even.flow.mean())

    def scaled_to(self, plant: Plant, usual: "InfluentSeries | None" = None) -> "InfluentSeries":
        """This shape around the plant file's typical flow and composition.

        The mean of `usual`, by default of this series, becomes the typical value. Give dry weather to keep rain extra.
        """
        typical, mean = plant.influent, (usual or self).mean()
        organic_nitrogen = typical.tkn - typical.ammonium
        wanted = split_influent(typical, kinetics_of(plant), typical.cod, typical.ammonium, organic_nitrogen)
        parts = [
            part * target / present if present else np.full_like(part, target)
            for part, target, present in zip(self.water, wanted, mean.water, strict=True)
        ]
        return replace(self, flow=self.flow * typical.flow / mean.flow, water=Concentrations(*parts))

    def inputs(self, model: ProcessModel, days: float | None = None, members: int = 1) -> Inputs:
        """The plant file's flows and schedules with this influent, for `days` or else once through."""
        steps = max(round((self.duration if days is None else days) * DAY / model.step), 1)
        inputs = model.inputs(steps)
        times = np.arange(steps + 1)[:, None] * model.step / DAY
        inputs.influent.fill(self.at(times))
        model.complete_influent(inputs)
        if self.temperature is not None:
            inputs.plant.temperature = self.temperature_at(times[:-1])
        return inputs if members == 1 else batches.widen(inputs, members)

    def _at(self, days: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.interp(days % self.duration, np.append(self.days, self.duration), np.append(values, values[0]))
