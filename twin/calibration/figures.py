"""The figures of a run that an engineer asks for. Those named by a key of the plant file can be written into it."""

import numpy as np

from twin.calibration.runs import Run

RAINY = 1.15  # times the dry-weather flow
ALPHA, SLUDGE_AGE, MLSS = "alpha", "sludge age", "MLSS"


def alpha_key(run: Run, zone: str) -> str:
    is_blown = any(each.name == zone for each in run.plant.diffused_zones)
    return f"zones.{zone}.{'diffusers' if is_blown else 'aerators'}.alpha"


def figures_of(run: Run) -> dict[str, np.ndarray]:
    """Each by member, and above zero."""
    record, plant, filed = run.record, run.plant, run.draft.filed
    flow = run.variable("influent.flow")
    is_dry = np.isin(record.days, np.flatnonzero(record.daily(flow[:, 0]) <= RAINY * run.dry_flow))
    figures = {"influent.flow": np.full(flow.shape[1], run.dry_flow)}
    analyses = {"cod": "cod", "tkn": "tkn", "nh4": "ammonium"}
    analyses |= {"tp": "total_phosphorus", "po4": "phosphate"} if plant.has_phosphorus else {}
    for quantity, name in analyses.items():
        at_the_inlet = getattr(filed.influent, name) / max(getattr(plant.influent, name), 1e-9)  # before any settling
        mean = np.average(run.variable(f"influent.{quantity}"), axis=0, weights=flow * is_dry[:, None] + 1e-9)
        figures[f"influent.{quantity}"] = at_the_inlet * mean
    figures["clarifier.waste_flow"] = run.variable("clarifier.waste_flow").mean(axis=0)
    shares = run.inputs.lanes.share[0]
    figures |= {
        f"lanes.{x}.share": share / shares.sum(axis=0) for x, share in zip(plant.lane_names, shares, strict=True)
    }
    figures |= {alpha_key(run, zone.name): x for zone, x in zip(plant.aerated_zones, run.alphas, strict=True)}
    if plant.aerated_zones:
        figures[ALPHA] = run.alphas.mean(axis=0)
    figures[SLUDGE_AGE] = np.median(run.variable("plant.sludge_age"), axis=0)
    figures[MLSS] = run.variable(f"{plant.zone_names[-1]}.tss").mean(axis=0)
    for quantity in ("nh4", "no3"):
        figures[f"effluent.{quantity}"] = run.variable(f"effluent.{quantity}").mean(axis=0) + 0.5
    return {name: np.maximum(values, 1e-9) for name, values in figures.items()}
