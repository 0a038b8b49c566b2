"""The DO that advice may choose today: the bounds, widened to what the plant does and narrowed where it is blind."""

import numpy as np

from twin.forecasting.advice.as_run import HELD_WITHIN, AsRun
from twin.forecasting.advice.bounds import HIGHEST_MEANT_DO
from twin.forecasting.advice.layout import Layout, advised_zones
from twin.forecasting.outcomes import Foresight


class Leeway:
    """Sets the `layout`'s bounds. `as_run` is the plant's own course within them, for a control system."""

    def __init__(self, outlook: Foresight, layout: Layout, as_run: AsRun) -> None:
        self._plant, self._layout, self._as_run = outlook.plant, layout, as_run
        self.blind = _blind_zones(outlook)
        is_blind, self._mean = np.isin(layout.zones, list(self.blind)), as_run.setpoints.mean(axis=0)
        layout.make_room(np.where(is_blind[:, None], np.nan, as_run.usual))
        highest = np.minimum(np.maximum(as_run.present, as_run.setpoints.max(axis=0)), layout.high)
        layout.raise_floor(highest * is_blind)
        within = np.clip(as_run.setpoints, layout.low, layout.high)
        self.as_run = layout.eased(within, as_run.present, is_published=True)
        # A DO that only follows the load dips for some hours, which is no ground to hold it that low all day.
        filed = [self._plant.advice.bounds(zone)[0] for zone in layout.zones]
        layout.raise_floor(np.where(as_run.holds_setpoint, 0.0, np.minimum(self._mean.round(1), filed)))

    def absurd_setpoint(self) -> str | None:
        """A setpoint in use that is far beyond the bounds, and that the zone's DO does not bear out."""
        rows = zip(self._layout.zones, self._as_run.present, self._as_run.usual[:, 1], self._layout.high, strict=True)
        for zone, present, usual, high in rows:
            if present > high + HELD_WITHIN and not usual <= HIGHEST_MEANT_DO:
                return f"The DO setpoint of {zone} reads {present:g} mg/L, which it cannot be. Check its unit."
        return None

    def below_the_floor(self) -> str | None:
        """As a swing zone is. The air that a schedule adds there can outweigh all that it saves elsewhere."""
        layout = self._layout
        zones = [zone for zone, do in zip(layout.zones, self._mean, strict=True) if do < layout.bounds[zone][0] / 2]
        warning = (
            f"{', '.join(zones)}: the usual DO is far below the lowest that may be advised, so every schedule adds air "
            "there. If that DO is meant, the plant file can give the zone its own lowest DO, or leave it out."
        )
        return warning if zones else None

    def unnamed_feedback(self) -> str | None:
        unnamed = {zone.name for zone in self._plant.zones if zone.control is None}
        rows = zip(self._layout.zones, self._as_run.holds_setpoint, strict=True)
        zones = [zone for zone, holds_setpoint in rows if zone in unnamed and not holds_setpoint]
        warning = (
            f"{', '.join(zones)}: the DO is not held level, and the plant file names no control. If the air follows "
            "ammonium, name that control, and the advice will be for its settings in place of a DO setpoint."
        )
        return warning if zones else None

    def warnings(self) -> list[str]:
        blind = [
            f"{zone}: its {probe} probe has an alarm, so it gets no less air." for zone, probe in self.blind.items()
        ]
        return [*blind, *filter(None, [self.below_the_floor(), self.unnamed_feedback()])]


def _blind_zones(outlook: Foresight) -> dict[str, str]:
    """The advised zones whose control follows a probe that has an alarm, each with what that probe measures."""
    alarmed, advised = {fault.signal for fault in outlook.faults}, advised_zones(outlook.plant)
    zones = [zone for zone in outlook.plant.zones if zone.name in advised]
    by_ammonium = {zone.name: "ammonium" for zone in zones if getattr(zone.control, "sensor", None) in alarmed}
    return by_ammonium | {zone.name: "DO" for zone in zones if f"{zone.name}.do" in alarmed}
