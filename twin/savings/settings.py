"""Which of the plant's settings the readings show to have changed. Without one, a fall of energy is no saving."""

from typing import NamedTuple

from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.savings.days import Days


class Noticeable(NamedTuple):
    """The least change of a mean that somebody is likely to have meant. Both must be reached. All are judged."""

    amount: float = 0.0  # in the twin's unit
    share: float = 0.0


NOTICEABLE = {
    "do": Noticeable(amount=0.2),  # a probe drifts by about that between cleanings
    "do_setpoint": Noticeable(amount=0.05),
    "nh4_setpoint": Noticeable(amount=0.05),
    "pressure": Noticeable(share=0.04),  # less air lowers it a little by itself
    "running": Noticeable(amount=0.05),
    "return_flow": Noticeable(share=0.15),
    "waste_flow": Noticeable(share=0.15),
    "flow": Noticeable(share=0.15),  # of a recycle
    "dose": Noticeable(share=0.15),
}


def setting_signals(plant: Plant, days: Days) -> dict[str, Noticeable]:
    """Those that were measured. A zone's DO stands for its setpoint only where no signal gives that."""
    recycles = {f"{recycle.name}.flow" for recycle in plant.recycles}
    aerated = {f"{zone.name}.do" for zone in plant.aerated_zones if f"{zone.name}.do_setpoint" not in days.means}
    return {
        signal: NOTICEABLE[quantity]
        for signal in days.means
        if (quantity := quantity_of(signal)) in NOTICEABLE
        and (quantity not in ("flow", "do") or signal in recycles | aerated)
    }
