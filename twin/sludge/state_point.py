"""The state-point chart of flux theory, by Daigger's law. Solids are g/L, rates m/h and fluxes kg/(m2·h)."""

from collections.abc import Mapping
from typing import Literal, TypedDict

import numpy as np

from twin.plant.schema import Plant
from twin.process.sludge import FREE_VELOCITY, hindrance, limiting_flux

POINTS = 61
NEAR = 0.8  # of what flux theory allows, which is as far as practice goes


class StatePoint(TypedDict):
    solids: list[float]
    flux: list[float]  # by settling alone, at those solids
    overflow_rate: float
    underflow_rate: float
    mlss: float
    state_flux: float  # where the lines of overflow and underflow cross
    applied_flux: float
    return_solids: float  # that would carry all of the applied flux away
    limiting_flux: float
    svi: float
    verdict: Literal["ok", "near", "overloaded"]
    message: str


def state_point(plant: Plant, values: Mapping[str, float]) -> StatePoint | None:
    """From one step's values. None where they lack the SVI, as on a plant whose settling is not known."""
    clarifier, feeds = plant.clarifier, {path[-1].name: path[-1].lane for path in plant.layout.paths}
    serving = [values.get(f"{zone}.tss") for zone, lane in feeds.items() if values.get(f"{lane}.in_service") != 0]
    svi, inflow = values.get("clarifier.svi"), values.get("influent.flow")
    if svi is None or inflow is None or not (known := [solids for solids in serving if solids is not None]):
        return None
    returned, wasted = (values.get(f"clarifier.{x}", getattr(clarifier, x)) for x in ("return_flow", "waste_flow"))
    mlss, overflow = float(np.mean(known)) / 1000, max(inflow - wasted, 0.0) / clarifier.area
    underflow = max((returned + wasted * (clarifier.waste_from is None)) / clarifier.area, 1e-3)
    applied = (overflow + underflow) * mlss
    limit = float(limiting_flux(svi, underflow))
    clarifying, thickening = overflow / float(_velocity(svi, mlss)), applied / limit
    solids = np.linspace(0.0, min(max(6 / hindrance(svi), 1.1 * applied / underflow), 40.0), POINTS)
    worst = max(clarifying, thickening)
    return {
        "solids": solids.round(3).tolist(),
        "flux": (solids * _velocity(svi, solids)).round(3).tolist(),
        "overflow_rate": overflow,
        "underflow_rate": underflow,
        "mlss": mlss,
        "state_flux": overflow * mlss,
        "applied_flux": applied,
        "return_solids": applied / underflow,
        "limiting_flux": limit,
        "svi": svi,
        "verdict": "overloaded" if worst > 1 else "near" if worst > NEAR else "ok",
        "message": _message(clarifying, thickening),
    }


def _velocity(svi: float, solids: np.ndarray | float) -> np.ndarray:
    return FREE_VELOCITY * np.exp(-hindrance(svi) * solids)


def _message(clarifying: float, thickening: float) -> str:
    if clarifying > 1:
        return "The water rises faster than the sludge settles. Return flow alone cannot cure that: thin the feed."
    if thickening > 1:
        return "More solids come in than can reach the floor, so the blanket rises. More return flow helps."
    return f"The clarifier carries {100 * max(clarifying, thickening):.0f} % of the load that flux theory allows."
