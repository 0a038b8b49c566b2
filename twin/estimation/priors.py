"""What is believed of a plant before its first reading. docs/estimation.md gives each figure's source or score.

Every unknown wanders around its centre as an Ornstein–Uhlenbeck process. Most are the logarithm of a factor on the
plant file's value, so a spread of 0.2 is a doubt of about 20 %.
"""

from typing import NamedTuple


class Prior(NamedTuple):
    spread: float  # standard deviation
    memory: float  # days in which it forgets what the sensors said
    is_volatile: bool = False  # whether it may leap, and move more on one plant or day than on another
    centre: float = 0.0
    lowest: float = -2.0
    highest: float = 2.0
    leap: float = 1.0  # the usual size of one, in spreads


# By the quantity in an unknown's name. Those that end in `swing` are the hours' departures from a slow one.
UNKNOWNS = {
    # The influent.
    "flow_swing": Prior(0.25, 0.3, lowest=-3.5, highest=3.5),
    "strength_swing": Prior(0.19, 0.2),  # of COD and ammonium together
    "cod_swing": Prior(0.16, 0.2),
    "nh4_swing": Prior(0.16, 0.2),
    "load": Prior(0.15, 40.0),  # of each analysis, against the plant file
    "probed_load": Prior(0.08, 20.0),  # against a probe, which drifts
    # Alpha belongs to the sludge: one level, a rise along the lanes, and little for a lane or a zone.
    "alpha_level": Prior(0.17, 200.0),
    "alpha_swing": Prior(0.08, 0.5, True),
    "alpha_per_load": Prior(0.08, 365.0, centre=-0.2, lowest=-0.7, highest=0.0),  # a power of the COD load
    "alpha_rise": Prior(0.1, 365.0),  # from inlet to outlet
    "lane_alpha": Prior(0.12, 200.0),
    "zone_alpha": Prior(0.07, 200.0),
    "unmetered_alpha": Prior(0.2, 200.0),  # of a zone whose air nothing shows, so that no reading can narrow it
    "hood_swing": Prior(0.03, 0.3, True),  # of the alpha under a hood
    # The oxygen that a zone takes, over what the model gives it.
    "demand": Prior(0.2, 60.0),
    "demand_swing": Prior(0.05, 0.25, True),
    # The sludge.
    "wastage": Prior(0.25, 90.0),
    "metered_wastage": Prior(0.08, 90.0),
    "minerals": Prior(0.1, 90.0),
    "settleability": Prior(0.01, 30.0, lowest=0.0),
    "share": Prior(0.06, 200.0),  # of the flow, for a lane
    "inhibition": Prior(
        0.03, 2.0, True, leap=3.0, lowest=-0.5, highest=0.99
    ),  # the share of their growth that nitrifiers lose
}
KINETICS = {
    "mu_a": Prior(0.2, 365.0, lowest=-0.8, highest=0.8),
    # Most of a real zone has less DO than its probe, so the half-saturations for oxygen seem higher than they are.
    "k_oa": Prior(0.3, 365.0, centre=0.7, lowest=-0.8),
    "k_oh": Prior(0.35, 365.0, centre=0.25, lowest=-0.8),
    "k_nh": Prior(0.2, 365.0, lowest=-1.2, highest=1.2),
    "eta_g": Prior(0.1, 365.0, lowest=-0.7, highest=0.2),
    "k_h": Prior(0.15, 365.0, lowest=-0.8, highest=0.8),
    "b_h": Prior(0.1, 365.0, lowest=-0.6, highest=0.6),
    # ASM1 has a yield of 0.67, ASM2d 0.625 and ASM3 0.54. The lower it is, the more oxygen a load takes.
    "y_h": Prior(0.08, 3650.0, centre=-0.04, lowest=-0.3, highest=0.15),
}

# The model's lasting error at a sensor, by its quantity: mg/L where the scale is linear, and else a logarithm.
DISCREPANCIES = {
    "do": Prior(0.03, 0.25, True, lowest=-10.0, highest=10.0),
    "switched_do": Prior(0.5, 0.01, True, lowest=-10.0, highest=10.0),  # where the air goes on and off
    "nh4": Prior(0.08, 1.0, True, lowest=-20.0, highest=20.0),
    "no3": Prior(0.25, 1.0, True, lowest=-20.0, highest=20.0),
    "tkn": Prior(1.0, 2.0, True, lowest=-20.0, highest=20.0),
    "po4": Prior(0.1, 0.25, lowest=-20.0, highest=20.0),
    "tp": Prior(0.1, 2.0, True, lowest=-20.0, highest=20.0),
    "blanket": Prior(0.1, 1.0, True),
    "power": Prior(0.03, 0.25, True),
    "solids": Prior(0.02, 0.5, True),
    "other": Prior(0.3, 2.0, True),
}
UNPROBED = {  # where only the laboratory sees it, or nothing does
    **{
        name: Prior(spread, 60.0, lowest=-20.0, highest=20.0) for name, spread in (("nh4", 0.7), ("no3", 3), ("tkn", 2))
    },
    **dict.fromkeys(("po4", "tp"), Prior(0.15, 60.0, lowest=-20.0, highest=20.0)),
    "other": Prior(0.5, 60.0),
}
PROBE_BIAS = Prior(0.2, 60.0)  # of a solids probe that the laboratory checks


class ModelError(NamedTuple):
    """The noise that the process adds to a component in an hour, and the doubt about it at the start."""

    absolute: float  # mg/L
    relative: float
    first: float = 0.3  # relative


IN_EACH_ZONE = {"s_nh": ModelError(0.03, 0.05), "s_no": ModelError(0.05, 0.02)}
IN_EACH_ZONE |= {"s_o": ModelError(0.1, 0.0)}
IN_THE_SLUDGE = {"x_bh": ModelError(0.0, 0.002, 0.15), "x_ba": ModelError(0.0, 0.002, 0.2)}
IN_THE_SLUDGE |= {"x_i": ModelError(0.0, 0.004), "x_s": ModelError(0.0, 0.01, 0.1)}
