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
HIGHEST_BLANKET = 0.8  # of the depth; above that the weirs draw sludge
FASTEST_RISE = 2.5  # m/h of overflow; beyond that, currents carry any sludge out
USABLE = 0.8  # of the flow that flux theory allows, as is the practice
# The blanket's height goes with this power of the return sludge's settled volume. It is fitted, and has no held-out
# score: docs/science.md names the records.
STIFFNESS = 1.4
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


class Loading(NamedTuple):
    """The plant at a step's end. Velocities are flows over the clarifier's area, and amounts are for each m2 of it."""

    feed: Value  # g/L
    overflow: Value  # m/h
    underflow: Value
    in_zones: Value  # kg/m2
    in_layers: Value
    leaving: Value  # kg/h
    svi: Value  # mL/g


@inlined
def hindrance(svi: Value) -> Value:
    """L/g. Sludge of concentration X settles at `FREE_VELOCITY` · exp(−hindrance · X) (Daigger 1995)."""
    return 0.1646 + 0.001586 * svi


@inlined
def limiting_flux(svi: Value, underflow: Value) -> Value:
    """The most kg/(m2·h) that can reach the floor: the least flux of any concentration that thickening must pass."""
    least = 2.0 * (FREE_VELOCITY * np.exp(-2.0) + underflow)
    for quarter in range(9, 48):  # of hindrance · X
        least = np.minimum(least, 0.25 * quarter * (FREE_VELOCITY * np.exp(-0.25 * quarter) + underflow))
    return least / hindrance(svi)


@inlined
def follow(
    before: Sludge, now: Loading, area: Value, depth: Value, compaction: Value, hours: float
) -> tuple[Sludge, SludgeOutput]:
    """One step on. The blanket is `compaction` m high when the return sludge is as dense as that of the SVI test."""
    is_new = 1.0 - (before.stored > 0.0)
    renewed = np.maximum(is_new, hours / MEMORY)
    limit, density = limiting_flux(now.svi, now.underflow), 1000 / (now.svi + _TINY)
    underflow, usual_store = now.underflow + _TINY, compaction * density

    # What the blanket takes up beyond the layers' own share is missing from the tanks, and so from its feed.
    missing = (1.0 - is_new) * (before.stored - now.in_layers - before.usual_surplus)
    in_zones = np.maximum(now.in_zones - missing, _TINY)
    feed = now.feed * in_zones / (now.in_zones + _TINY)
    fed = (now.overflow + now.underflow) * feed
    at_rest = np.minimum(usual_store * (fed / underflow / density + _TINY) ** STIFFNESS, depth * density)
    start = before.stored + is_new * (at_rest - before.stored)
    draining = _draining(start, usual_store, underflow / compaction)
    stored = np.maximum((start + hours * fed) / (1.0 + hours * draining), start + hours * (fed - limit))
    stored = clip(stored, _TINY, depth * density)

    leaving = np.maximum(before.leaving + renewed * (now.leaving - before.leaving), _TINY)
    usual = before.usual_surplus + renewed * (stored - now.in_layers - before.usual_surplus)
    room = HIGHEST_BLANKET * depth * density
    when_full = _draining(room, usual_store, underflow / compaction)
    rise = _fastest_rise(now, in_zones + stored, now.in_zones / (now.feed + _TINY), when_full, limit, room)
    age = np.minimum(area * now.in_zones / (24.0 * leaving), OLDEST)
    return Sludge(leaving, stored, usual), SludgeOutput(age, stored / density, USABLE * rise * area)


@inlined
def _draining(stored: Value, usual_store: Value, usual_rate: Value) -> Value:
    """The share of the blanket that the underflow draws off in an hour. A higher one is only a little denser."""
    return usual_rate * (stored / usual_store + _TINY) ** (1.0 / STIFFNESS - 1.0)


@inlined
def _fastest_rise(now: Loading, solids: Value, volume: Value, draining: Value, limit: Value, room: Value) -> Value:
    """The highest overflow, m/h, at which the blanket stays within `room` and the feed settles faster than it rises.

    In hours, the `solids` share themselves out between the blanket and the zones' `volume`, so the feed thins.
    """
    rise, change = 0.0 * solids, FASTEST_RISE
    for _ in range(20):
        change /= 2
        through = rise + change + now.underflow
        feed = np.minimum(solids / (volume + through / draining), limit / through)
        settles = FREE_VELOCITY * np.exp(-hindrance(now.svi) * feed) > rise + change
        rise += change * settles * (solids - volume * feed < room)
    return rise
