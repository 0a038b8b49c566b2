"""The filter's tuned constants. docs/accuracy.md says on which plants they were chosen."""

from typing import NamedTuple

from twin.plant.clock import DAY, HOUR


class Prior(NamedTuple):
    """An unknown's Ornstein–Uhlenbeck process."""

    spread: float  # how far it may lie from its centre, as a standard deviation
    memory: float  # days in which it forgets what the sensors said
    shared: float = 0.0  # the share of its variance that it has in common with its group
    anchor: float = float("inf")  # days in which its centre counts as one fresh measurement
    centre: float = 0.0  # where it lies while the sensors say nothing


class Jumps(NamedTuple):
    """For an unknown that can also change all at once."""

    size: float  # the spread that it gains in `window`, while the sensors keep pushing it one way
    window: float  # s
    threshold: float  # times the usual score


# The unknowns. A spread of 0.25 is a doubt of about 25 %.
INFLUENT_SWINGS = {"flow": Prior(0.25, 0.3), "cod": Prior(0.25, 0.2, 0.6), "nh4": Prior(0.25, 0.2, 0.6)}
ALPHA_SWING = Prior(0.08, 0.35, shared=0.7)
ALPHA_TREND = Prior(0.25, 150.0, shared=0.8, anchor=0.35)  # for all zones together; later only from afar
UNSEEN_ALPHA_TREND = ALPHA_TREND._replace(shared=0.99)  # follows its neighbours, since nothing shows it alone
# Alpha falls as the load rises, by this power of it. Without it, the filter takes too much of the air for the load's.
ALPHA_PER_LOAD, ALPHA_PER_LOAD_PRIOR = -0.17, Prior(0.1, 60.0, anchor=3.0)
LOAD_LAGS = 2 * HOUR, 3 * DAY  # of the load that alpha follows, and of the mean that it is compared with
UNMETERED_LOAD = Prior(0.15, 15.0, anchor=0.6)
METERED_LOAD = Prior(0.05, 15.0, anchor=0.6)  # a probe's calibration, and how much of what it sees is biodegradable
ORGANIC_NITROGEN = Prior(0.15, 15.0, anchor=0.6)
WASTAGE = Prior(0.25, 30.0, anchor=0.6)
WEIGHED_WASTAGE = Prior(0.35, 30.0)  # where the laboratory weighs the sludge, the plant file need not hold it
LANE_SHARE = Prior(0.1, 60.0, anchor=0.6)
MINERAL_SOLIDS = Prior(0.08, 60.0, anchor=3.0)
SETTLEABILITY = Prior(0.02, 30.0)
INHIBITION = Prior(0.03, 3.0)
KINETICS = {
    "mu_a": Prior(0.2, 30.0, anchor=3.0),
    # Most of a real zone has less DO than its probe, so the half-saturations for oxygen seem higher than they are.
    "k_oa": Prior(0.45, 60.0, anchor=3.0, centre=0.7),
    "k_oh": Prior(0.24, 30.0, anchor=3.0, centre=0.25),
    "k_nh": Prior(0.24, 30.0, anchor=3.0),
    "eta_g": Prior(0.12, 30.0, anchor=3.0),
    "k_h": Prior(0.16, 30.0, anchor=3.0),
    "b_h": Prior(0.12, 30.0, anchor=3.0),
    "y_h": Prior(0.07, 3650.0, anchor=1.5),
}
# The yield and alpha's level trade against each other. They share the doubt at first, and later only alpha changes.
FIRST_CALIBRATION = 21 * DAY
STIFFENING = 2.5  # spreads from its centre at which an anchor pulls twice as hard
LEVEL_MEMORY = 3 * DAY  # of the mean load that an anchor acts on
FIRST_SLUDGE_SPREAD, FIRST_NITRIFIER_SPREAD = 0.2, 0.3
MODEL_ERROR = {"s_nh": 0.08, "s_no": 0.05, "s_s": 0.1, "x_s": 0.03}  # relative, in an hour
# With no DO and no nitrate nothing takes up slow substrate, so no probe would show corrections that heap it up.
MOST_SUBSTRATE = 0.5  # of the heterotrophs. A young sludge has up to 0.35; 1 is too loose for Agtrup
LEAVE_ONE_OUT_MEMORY = 3 * DAY  # in which such a run returns to the members' mean
FIRST_LEAVE_ONE_OUT_MEMORY = 6 * HOUR  # while the members still learn fast

# Sudden changes.
ALPHA_JUMPS = Jumps(0.15, 12 * HOUR, threshold=1.5)
INHIBITION_JUMPS = Jumps(0.3, 2 * HOUR, threshold=3.0)
LEAST_AMMONIUM_RISE = 0.5  # mg/L, added to the size that is expected of an innovation
LASTING_EXCESS_MEMORY = 8 * HOUR
INHIBITION_ONSET = 0.9  # the inhibition expected in a window in which ammonium keeps rising unexplained

# Localisation: the share of its Kalman gain that a slow quantity gets.
SLUDGE_GAIN = 0.1  # without it, a young twin's wrong sludge can hide a drifting probe
KINETICS_GAIN = 0.3
OXYGEN_AFFINITY_GAIN = 0.6  # only a changed DO shows it, and every what-if on DO depends on it
LOAD_GAIN = 0.3
TREND_GAIN = 0.4
NEIGHBOUR_GAIN = 0.5  # on alpha, from another zone's probe
GAIN_MEMORY = 3 * HOUR  # over which a slow quantity's gain is averaged
