"""The unknowns that only some plants have: those of phosphorus, and those of the blanket.

Each is the logarithm of a factor on some of the model's inputs or parameters. A plant without them has no more to run.
"""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from twin.estimation.priors import Prior
from twin.plant.schema import Plant
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Parameters


class Factor(NamedTuple):
    prior: Prior
    inputs: tuple[str, ...] = ()  # what it multiplies, as paths in `Inputs`
    parameter: str = ""  # or in `Parameters`


_PHOSPHATE, _ORGANIC = ("influent.water.s_po4",), tuple(f"influent.water.{name}" for name in ("x_pd", "x_pb", "x_pf"))
OF_PHOSPHORUS = {
    "influent.po4_load": Factor(Prior(0.2, 60.0), _PHOSPHATE),
    "influent.po4_swing": Factor(Prior(0.1, 2.0), _PHOSPHATE),
    "influent.organic_phosphorus": Factor(Prior(0.3, 60.0), _ORGANIC),
    # Sludge that stores phosphorus, which the model lacks, shows as a high content.
    "kinetics.i_pb": Factor(Prior(0.3, 120.0), parameter="plant.kinetics.i_pb"),
}
OF_METAL = {
    "kinetics.metal_capacity": Factor(Prior(0.5, 365.0, highest=1.0), parameter="plant.kinetics.metal_capacity")
}
OF_THE_BLANKET = {
    "clarifier.svi_level": Factor(Prior(0.3, 60.0), ("plant.svi",)),
    "clarifier.compaction": Factor(Prior(0.4, 365.0), parameter="plant.settler.compaction"),
    # Laws of settling differ by a fifth at one SVI, and currents waste a part of each clarifier.
    "clarifier.velocity": Factor(Prior(0.2, 365.0), parameter="plant.settler.free_velocity"),
}


def factors_of(plant: Plant) -> dict[str, Factor]:
    has_metal = any(dosing.is_metal for dosing in plant.dosing)
    tables = (OF_PHOSPHORUS, plant.has_phosphorus), (OF_METAL, has_metal), (OF_THE_BLANKET, plant.knows_settling)
    return {name: factor for table, is_had in tables if is_had for name, factor in table.items()}


def priors_of(plant: Plant) -> Iterator[tuple[str, Prior]]:
    return ((name, factor.prior) for name, factor in factors_of(plant).items())


class Extras:
    """`unknown` has the axes unknown and member, and `rows` says where each is."""

    def __init__(self, model: ProcessModel, rows: Mapping[str, int]) -> None:
        factors = [(rows[name], factor) for name, factor in factors_of(model.plant).items()]
        self._inputs = [(row, attrgetter(path)) for row, factor in factors for path in factor.inputs]
        parameters = [(row, attrgetter(factor.parameter)) for row, factor in factors if factor.parameter]
        self._parameters = [(row, cells, cells(model.parameters).item(0)) for row, cells in parameters]

    def apply(self, inputs: Inputs, unknown: np.ndarray) -> None:
        """The inputs must have been set afresh."""
        for row, cells in self._inputs:
            cells(inputs)[...] *= np.exp(unknown[row])

    def tune(self, parameters: Parameters, unknown: np.ndarray) -> None:
        for row, cells, stated in self._parameters:
            cells(parameters)[...] = stated * np.exp(unknown[row])
