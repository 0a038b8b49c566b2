"""The sludge's age, its blanket in the clarifier, and the flow that the clarifier can take.

Ten layers of Takács hold almost no blanket until they are overloaded, while a real one rises and falls every day,
because sludge needs time to compress. So the blanket is a store beside them. It follows their feed, and changes
nothing in the tanks or the effluent. Solids are g/L, lengths m and time hours.
"""

from typing import NamedTuple

import numpy as np

from controllers.inlining import Value, inlined
from controllers.signals import clip
from twin.process.tables import Record

MEMORY = 72.0  # h; a waste pump may run for minutes a day, so the sludge age goes by the mean of some days
OLDEST = 1000.0  # d; the sludge age of a plant from which nothing leaves
FREE_VELOCITY = 6.5  # m/h (Daigger 1995)
USUAL_SVI = 120.0  # mL/g
WEIRS = 0.95  # of the depth; from a higher blanket they draw sludge
FASTEST_RISE = 2.5  # m/h of overflow; beyond that, currents carry any sludge out
# These four are fitted, and docs/sludge.md names the records.
USABLE = 0.9  # of the flow that would just bring the blanket to the weirs
STIFFNESS = 1.4  # a low blanket's height goes with this power of the return sludge's settled volume
LOOSENESS = 0.5  # the blanket's mean solids over those of the sludge in the SVI test
SHARPNESS = 4.0  # of the bend with which the underflow's solids approach the limiting flux
_TINY = 1e-9


class Sludge(Record):
    """All are zero in a new state, and then start as the first step finds the plant."""

    leaving: Value  # kg/h that are wasted and lost, lately
    stored: Value  # kg/m2 in the blanket
    usual_surplus: Value  # kg/m2 that the blanket has lately held beyond what the ten layers hold


class SludgeOutput(Record):
    age: Value  # d: the solids in the zones that are in service, over those that leave in a day
    blanket: Value  # its height above the floor
    capacity: Value  # m3/h: the highest inflow that the clarifier could take for 12 hours
    spill: Value  # mg/L in the effluent, from a blanket that has filled the clarifier


class Loading(NamedTuple):
    """The plant at a step's end. Velocities are flows over the clarifier's area, and amounts are for each m2 of it."""

    feed: Value  # g/L
    overflow: Value  # m/h
    underflow: Value
    in_zones: Value  # kg/m2
    in_layers: Value
    leaving: Value  # kg/h
    svi: Value  # mL/g
    velocity: Value  # m/h: this plant's own `FREE_VELOCITY`


@inlined
def hindrance(svi: Value) -> Value:
    """L/g. Sludge of concentration X settles at `FREE_VELOCITY` · exp(−hindrance · X) (Daigger 1995)."""
    return 0.1646 + 0.001586 * svi


@inlined
def limiting_flux(svi: Value, underflow: Value, velocity: Value = FREE_VELOCITY) -> Value:
    """The most kg/(m2·h) that can reach the floor: the least flux of any concentration that thickening must pass."""
    least = 2.0 * (velocity * np.exp(-2.0) + underflow)
    for quarter in range(9, 48):  # of hindrance · X
        least = np.minimum(least, 0.25 * quarter * (velocity * np.exp(-0.25 * quarter) + underflow))
    return least / hindrance(svi)


@inlined
def follow(
    before: Sludge, now: Loading, area: Value, depth: Value, compaction: Value, hours: float
) -> tuple[Sludge, SludgeOutput]:
    """One step on. The blanket is `compaction` m high when the return sludge is as dense as that of the SVI test."""
    is_new = 1.0 - (before.stored > 0.0)
    renewed = np.maximum(is_new, hours / MEMORY)
    limit, settled = limiting_flux(now.svi, now.underflow, now.velocity), 1000 / (now.svi + _TINY)
    density, usual_flux = LOOSENESS * settled, (now.underflow + _TINY) * settled
    usual_store = compaction * density

    # What the blanket takes up beyond the layers' own share is missing from the tanks, and so from its feed.
    missing = (1.0 - is_new) * (before.stored - now.in_layers - before.usual_surplus)
    in_zones = np.maximum(now.in_zones - missing, _TINY)
    feed = now.feed * in_zones / (now.in_zones + _TINY)
    fed = (now.overflow + now.underflow) * feed
    at_rest = np.minimum(usual_store * (fed / usual_flux + _TINY) ** STIFFNESS, depth * density)
    start = before.stored + is_new * (at_rest - before.stored)
    draining = _drawn_off(start / usual_store, usual_flux, limit) / start
    unbounded = (start + hours * fed) / (1.0 + hours * draining)
    stored = clip(unbounded, _TINY, depth * density)
    spill = 1000 * np.minimum(np.maximum(unbounded - stored, 0.0) / (hours * now.overflow + _TINY), feed)

    leaving = np.maximum(before.leaving + renewed * (now.leaving - before.leaving), _TINY)
    usual = before.usual_surplus + renewed * (stored - now.in_layers - before.usual_surplus)
    room = WEIRS * depth * density
    when_full = _drawn_off(room / usual_store, usual_flux, limit)
    rise = _fastest_rise(now, in_zones + stored, now.in_zones / (now.feed + _TINY), when_full, room)
    age = np.minimum(area * now.in_zones / (24.0 * leaving), OLDEST)
    return Sludge(leaving, stored, usual), SludgeOutput(age, stored / density, USABLE * rise * area, spill)


@inlined
def _drawn_off(height: Value, usual_flux: Value, limit: Value) -> Value:
    """kg/(m2·h) from a blanket of this height over `compaction`. A higher one is denser, but ever less so."""
    flux = usual_flux * (height + _TINY) ** (1.0 / STIFFNESS)
    return flux / (1.0 + (flux / limit) ** SHARPNESS) ** (1.0 / SHARPNESS)


@inlined
def _fastest_rise(now: Loading, solids: Value, volume: Value, when_full: Value, room: Value) -> Value:
    """The highest overflow, m/h, at which the blanket stays within `room` and the feed settles faster than it rises.

    In hours, the `solids` share themselves out between the blanket and the zones' `volume`, so the feed thins.
    """
    rise, change = 0.0 * solids, FASTEST_RISE
    for _ in range(20):
        change /= 2
        feed = solids / (volume + (rise + change + now.underflow) * room / when_full)
        settles = now.velocity * np.exp(-hindrance(now.svi) * feed) > rise + change
        rise += change * settles * (solids - volume * feed < room)
    return rise
