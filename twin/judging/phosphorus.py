"""What the twin must say of its phosphorus: that nothing measures it, or that the sludge removes it biologically."""

import math
from collections.abc import Iterator, Set

from twin.estimation.estimator import Estimator
from twin.plant.variables import PHOSPHORUS_QUANTITIES, place_of, quantity_of
from twin.process.phosphorus import Kinetics
from twin.results import Finding

MORE_THAN_GROWTH = 1.6  # times the removal by ordinary sludge
NOT_MODELLED = (
    "Biological phosphorus removal is not modelled, and the twin learns only the net removal. "
    "Low DO can upset it, and no forecast or answer would show that."
)


def phosphorus_findings(estimator: Estimator, sensed: Set[str]) -> Iterator[Finding]:
    plant = estimator.plant
    if not plant.has_phosphorus:
        return
    measured = {place_of(name) for name in sensed if quantity_of(name) in PHOSPHORUS_QUANTITIES}
    if measured <= {"influent"}:
        message = "Nothing measures phosphorus, so it rests on the plant file. Give the laboratory's results for it."
        limited = {limit.variable for limit in plant.limits if quantity_of(limit.variable) in PHOSPHORUS_QUANTITIES}
        yield from (Finding(subject, message) for subject in sorted(limited))
    if zones := plant.anaerobic_zones:
        cause = f"The sludge may store phosphorus, since no nitrate is recycled to the unaerated zone {zones[0].name}."
        yield Finding("phosphorus", f"{cause} {NOT_MODELLED}")
    elif _removal(estimator, is_load_known="influent" in measured) > MORE_THAN_GROWTH:
        cause = "More phosphate is removed than growth and the doses explain, as if the sludge stored it."
        check = "" if "influent" in measured else " Check the influent's phosphorus in the plant file too."
        yield Finding("phosphorus", f"{cause} {NOT_MODELLED}{check}")


def _removal(estimator: Estimator, is_load_known: bool) -> float:
    """Over that of ordinary sludge. Where nothing measures the load, the filter takes part of it for a lower load."""
    content = (estimator.plant.kinetics.i_pb or Kinetics().i_pb) / Kinetics().i_pb
    load = (estimator.unknown("influent.po4_load") + estimator.unknown("influent.organic_phosphorus")) / 2
    return content * math.exp(estimator.unknown("kinetics.i_pb") - (0.0 if is_load_known else min(load, 0.0)))
