"""What the rows were in the arrays of formats 1 and 2, which did not save their names. These lists never change."""

from twin.plant.schema import Plant

LOADS = ("influent.cod_load", "influent.nh4_load", "influent.organic_nitrogen")
_SWINGS = ("influent.flow_swing", "influent.cod_swing", "influent.nh4_swing")
_PID = ("output", "measured", "derivative")
STATE = {
    "zones": ("s_i", "s_s", "x_i", "x_s", "x_bh", "x_ba", "x_p", "s_o", "s_no", "s_nh", "s_nd", "x_nd", "s_alk"),
    "layers": ("tss", "s_i", "s_s", "s_o", "s_no", "s_nh", "s_nd", "s_alk"),
    "loops": (*(f"{loop}.{field}" for loop in ("oxygen", "ammonium") for field in _PID), "do_setpoint"),
    "valves": ("command", "running", "airflow"),
    "pumps": ("flow", *(f"nitrate.{field}" for field in _PID)),
}


def unknowns(plant: Plant, version: int) -> list[str]:
    swings, trends = ([f"{zone.name}.alpha_{each}" for zone in plant.aerated_zones] for each in ("swing", "trend"))
    if version == 1:
        kinetics = ("mu_a", "k_oa", "k_nh", "k_oh", "eta_g", "k_h", "b_h")
        return [*_SWINGS, *swings, *trends, *LOADS, "clarifier.wastage", *(f"kinetics.{name}" for name in kinetics)]
    return [
        *(*_SWINGS, *swings, *LOADS),
        *(f"kinetics.{name}" for name in ("mu_a", "k_oa", "k_oh", "k_nh", "eta_g", "k_h", "b_h", "y_h")),
        *("clarifier.wastage", "clarifier.settleability", "sludge.minerals", "nitrification.inhibition"),
        *("influent.alpha_per_load", *(f"{lane}.share" for lane in plant.lane_names), *trends),
    ]


def variables_of_format_1(plant: Plant) -> list[str]:
    zones, aerated = plant.zone_names, [zone.name for zone in plant.aerated_zones]
    of_aeration = ("airflow", "kla", "otr", "do_setpoint", "alpha", "alpha_trend")
    variables = [
        *(f"{zone}.{quantity}" for zone in zones for quantity in ("do", "nh4", "no3", "tss")),
        *(f"{zone}.our" for zone in zones),
        *(f"{zone}.{quantity}" for quantity in of_aeration for zone in aerated),
        *("influent.cod", "influent.nh4", "influent.tkn"),
        *("effluent.nh4", "effluent.no3", "effluent.tn", "effluent.tss", "effluent.cod"),
        *("plant.airflow", "plant.temperature", "blowers.pressure"),
        *(f"{recycle.name}.flow" for recycle in plant.recycles),
        *sorted(plant.signals.keys() - {"influent.flow", "blowers.power"}),
        *("influent.flow", "blowers.power"),
    ]
    return list(dict.fromkeys(variables))
