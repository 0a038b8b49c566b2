"""What the plant file cannot know, and the filter estimates beside the water's state.

Each unknown wanders around its centre as an Ornstein–Uhlenbeck process. It is the logarithm of a factor on the plant
file's value, except for the inhibition, which is the share of their activity that the nitrifiers have lost, and
the power of the load that alpha follows.
"""

from typing import NamedTuple

import numpy as np

from twin.estimation import tuning
from twin.estimation.sampling import MEMBERS, Sampler, members_mean
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of

FARTHEST = 5.0  # spreads from the centre; beyond that the filter would explain a broken sensor with absurd physics
RANGES = {
    "flow_swing": (-3.5, 3.5),  # a pump at rest, and a storm
    "cod_swing": (-3.5, 3.5),
    "nh4_swing": (-3.5, 3.5),
    "cod_load": (-1.5, 1.5),  # room to cancel a swing that keeps one sign
    "nh4_load": (-1.5, 1.5),
    "inhibition": (-0.3, 0.99),
    "settleability": (-0.1, 1.5),
}
STIFFEST = 10.0  # so that one step's pull never overshoots
LOADS = ("influent.cod_load", "influent.nh4_load", "influent.organic_nitrogen")


class KnownLoads(NamedTuple):
    """What the laboratory says of each of `LOADS`."""

    value: np.ndarray
    precision: np.ndarray  # one over its variance; 0 without results


def shows_alpha(plant: Plant, zone: str) -> bool:
    """Whether the sensors say anything about this zone's own alpha, apart from the other zones'."""
    meters = plant.supply_meters(plant.zones[plant.zone_names.index(zone)])
    signals = {*meters, f"{zone}.ote", f"{zone}.offgas_o2", f"{zone}.alpha"}
    if len(plant.aerated_zones) == 1:
        signals |= {"plant.airflow", "blowers.power"}
    return not signals.isdisjoint(plant.signals)


def is_sludge_solids(variable: str) -> bool:
    return quantity_of(variable) == "tss" and place_of(variable) not in ("influent", "effluent")


class Unknowns:
    """The layout of an array with axes unknown and run. The swings come first, and all after them is slow."""

    def __init__(self, plant: Plant) -> None:
        groups = _priors(plant)
        self.names = [name for group in groups.values() for name in group]
        ends = dict(zip(groups, np.cumsum([len(group) for group in groups.values()]).tolist(), strict=True))
        self.swings, self.alpha_swings, self.loads, self.kinetics, self.lane_shares, self.alpha_trends = (
            slice(ends[key] - len(groups[key]), ends[key])
            for key in ("swings", "alpha_swings", "loads", "kinetics", "lane_shares", "alpha_trends")
        )
        self.slow = slice(self.loads.start, None)
        self.wastage, self.settleability, self.minerals, self.inhibition = map(self.names.index, groups["sludge"])
        self.sludge_yield = self.names.index("kinetics.y_h")
        self.alpha_per_load = self.names.index("influent.alpha_per_load")

        priors = np.array([prior for group in groups.values() for prior in group.values()])
        self.spread, memory, shared, anchor, self.centre = priors.T[:, :, None]
        self._kept, self._anchor = np.exp(-plant.step / (memory * DAY)), plant.step / (anchor * DAY)
        self._own, self._common = np.sqrt(1 - shared), np.sqrt(shared)
        self._group = np.repeat(np.arange(len(groups)), [len(group) for group in groups.values()])
        self.rows_to_draw = len(self.names) + len(groups)
        self._lowest, self._highest = np.array(
            [
                RANGES.get(quantity_of(name), (centre - FARTHEST * spread, centre + FARTHEST * spread))
                for name, spread, centre in zip(self.names, self.spread[:, 0], self.centre[:, 0], strict=True)
            ]
        ).T[:, :, None]

    def draw(self, normal: np.ndarray) -> np.ndarray:
        """From `rows_to_draw` standard normal rows, one for each unknown, correlated within each group."""
        own, common = normal[: len(self.names)], normal[len(self.names) :]
        return self._own * own + self._common * common[self._group]

    def wander(
        self,
        values: np.ndarray,
        sampler: Sampler,
        inflation: np.ndarray,
        levels: np.ndarray,
        known: KnownLoads,
        age: int,
    ) -> None:
        """One step on, in place. Only the members are perturbed, and `inflation` is each unknown's extra variance.

        `levels` is how far the swings and rhythms have lately lifted each of `LOADS`, as a logarithm. `age` is the
        filter's, in seconds.
        """
        centre, spread = self.centre.copy(), self.spread.copy()
        centre[self.loads, 0], spread[self.loads, 0] = self._prior_of_loads(levels, known)
        values *= self._kept
        values += (1 - self._kept) * centre
        anchors, (is_free, near) = self._anchor.copy(), np.ones((2, *self._anchor.shape))
        if age > tuning.FIRST_CALIBRATION:
            near[self.alpha_trends] = anchors[self.sludge_yield] = is_free[self.sludge_yield] = 0.0
        priors = (each[self.slow] for each in (centre, spread, anchors, near))
        values[self.slow] += is_free[self.slow] * _pull_to_the_centre(values[self.slow, :MEMBERS], *priors)
        noise = np.sqrt((1 - self._kept**2) * spread**2 + inflation[:, None])
        values[:, :MEMBERS] += noise * self.draw(sampler.normal(self.rows_to_draw))
        self.confine(values)

    def confine(self, values: np.ndarray) -> None:
        np.minimum(np.maximum(values, self._lowest, out=values), self._highest, out=values)

    def _prior_of_loads(self, levels: np.ndarray, known: KnownLoads) -> tuple[np.ndarray, np.ndarray]:
        """Centre and spread, from the plant file's mean load and from the laboratory's."""
        spread = self.spread[self.loads, 0]
        of_file = 1 / (2 * spread) ** 2  # a first file is often far off, so a few results overrule it
        centre = (of_file * -levels + known.precision * known.value) / (of_file + known.precision)
        return centre, np.maximum((spread**-2 + known.precision) ** -0.5, tuning.METERED_LOAD.spread)


def _pull_to_the_centre(
    members: np.ndarray, centre: np.ndarray, spread: np.ndarray, anchors: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """A Tikhonov term: it acts only in the directions that the sensors leave open.

    The filter takes each reading for fresh evidence, though the model makes the same small errors every day.
    Without this pull, those errors would decide what the sensors cannot, such as alpha against the load.
    `near` is the stiffness at the centre. With none, an unknown is held only from straying far.
    """
    mean = members_mean(members)[:, None]
    anomalies, departure = members - mean, (mean - centre) / spread
    stiffness = np.minimum(near + (departure / tuning.STIFFENING) ** 4, STIFFEST)
    variances = members_mean(anomalies**2)[:, None]
    rate = anchors * stiffness
    weights = rate * departure / spread / (1 + rate * variances / spread**2)
    return -anomalies @ (anomalies.T @ weights) / MEMBERS


def _priors(plant: Plant) -> dict[str, dict[str, tuning.Prior]]:
    aerated = [zone.name for zone in plant.aerated_zones]
    cod, nh4 = (
        tuning.METERED_LOAD if f"influent.{name}" in plant.signals else tuning.UNMETERED_LOAD for name in ("cod", "nh4")
    )
    trends = {zone: tuning.ALPHA_TREND if shows_alpha(plant, zone) else tuning.UNSEEN_ALPHA_TREND for zone in aerated}
    return {
        "swings": {f"influent.{name}_swing": prior for name, prior in tuning.INFLUENT_SWINGS.items()},
        "alpha_swings": {f"{zone}.alpha_swing": tuning.ALPHA_SWING for zone in aerated},
        "loads": dict(zip(LOADS, (cod, nh4, tuning.ORGANIC_NITROGEN), strict=True)),
        "kinetics": {f"kinetics.{name}": prior for name, prior in tuning.KINETICS.items()},
        "sludge": {
            "clarifier.wastage": tuning.WEIGHED_WASTAGE if any(map(is_sludge_solids, plant.lab)) else tuning.WASTAGE,
            "clarifier.settleability": tuning.SETTLEABILITY,
            "sludge.minerals": tuning.MINERAL_SOLIDS,
            "nitrification.inhibition": tuning.INHIBITION,
        },
        "surfactants": {"influent.alpha_per_load": tuning.ALPHA_PER_LOAD_PRIOR},
        "lane_shares": {f"{lane}.share": tuning.LANE_SHARE for lane in plant.lane_names},
        "alpha_trends": {
            f"{zone}.alpha_trend": prior._replace(anchor=prior.anchor * len(trends)) for zone, prior in trends.items()
        },
    }
