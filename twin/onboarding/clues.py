"""What a tag is whose name leaves that open, from its readings and from the company that it keeps."""

from collections.abc import Sequence
from dataclasses import replace

from twin.onboarding import traits
from twin.onboarding.offers import Offer
from twin.onboarding.vocabulary import Kind, is_analyser, is_setpoint, is_something_else, kind_of

MOST_COMPARED = 40  # flows

Clues = dict[str, str]  # by tag, in words that the vocabulary knows
Kinds = dict[Offer, Kind]


def with_clues(offers: Sequence[Offer]) -> list[Offer]:
    """Where the readings tell what a tag is, its description says so."""
    read = [offer for offer in offers if traits.level_of(offer) is not None and not traits.is_counter(offer)]
    kinds = {offer: kind_of(offer) for offer in offers}
    codes = [one for one in read if not kinds[one].quantity and traits.loop_of(one) and not is_something_else(one)]
    clues = {one.name: "outdoor" for one in read if kinds[one] == Kind(None, "temperature") and traits.is_outdoors(one)}
    clues |= _of_flows([one for one in read if kinds[one] == Kind(None, "flow")][:MOST_COMPARED], kinds, codes)
    air = [one for one in offers if kinds[one].quantity == "airflow" or clues.get(one.name) == "air flow"]
    air = [one for one in air if not any(kinds[other].quantity == "do" and _share_loop(one, other) for other in kinds)]
    clues |= _of_probes(codes, air, {kind.quantity for kind in kinds.values()})
    return [
        replace(one, description=f"{clues[one.name]}, by its readings") if one.name in clues else one for one in offers
    ]


def _of_flows(flows: list[Offer], kinds: Kinds, codes: list[Offer]) -> Clues:
    """Air meters move with each other, and so do the inflow, the outflow and a return flow that is paced by them."""
    of_air = [one for one, kind in kinds.items() if kind.quantity in ("airflow", "valve", "power")][:MOST_COMPARED]
    probes = [*filter(_may_be_do, codes), *(one for one, kind in kinds.items() if kind.quantity == "do")]
    inflows = [one for one, kind in kinds.items() if kind == Kind("influent", "flow")][:1]
    groups = [group for group in traits.moving_together([*inflows, *flows]) if set(group).isdisjoint(inflows)]

    def signs_of_air(group: list[Offer]) -> tuple[bool, bool]:
        has_company = any(
            any(traits.moves_with(one, other) for other in of_air) or any(_share_loop(one, other) for other in probes)
            for one in group
        )
        return has_company, len(group) > 1

    def size(group: list[Offer]) -> float:
        return sum(traits.level_of(one) or 0.0 for one in group)

    lively = [group for group in groups if any(map(traits.is_lively, group))]
    air = [one for group in lively if signs_of_air(group)[0] for one in group]
    if not air and len(lively) + len(inflows) > 1:  # in the usual units, a plant takes more air than water
        air = max((group for group in lively if signs_of_air(group)[1]), key=size, default=[])
    clues = dict.fromkeys((one.name for one in air), "air flow")
    water = [one for group in lively for one in group if one not in air and traits.is_lively(one)]
    if water and not inflows:
        daily = list(filter(traits.has_daily_shape, water)) or water
        clues[max(daily, key=lambda one: traits.level_of(one) or 0.0).name] = "inflow"
    return clues


def _of_probes(codes: list[Offer], air: list[Offer], named: set[str | None]) -> Clues:
    """`air` has the meters whose loops still lack a DO probe."""
    clues: Clues = {}
    for meter in air:
        beside = [one for one in codes if _share_loop(one, meter) and _may_be_do(one)]
        for found in ([one for one in beside if is_setpoint(one) == is_set] for is_set in (False, True)):
            clues |= {found[0].name: "DO"} if len(found) == 1 else {}
    if not clues and "do" not in named:
        clues = {one.name: "DO" for one in codes if is_analyser(one) and traits.is_like_controlled_do(one)}
    solids = [one for one in codes if is_analyser(one) and traits.is_like_mixed_liquor(one)]
    warmth = [one for one in codes if not is_analyser(one) and traits.is_like_water_temperature(one)]
    for quantity, found in (("tss", solids), ("temperature", warmth)):
        clues |= {found[0].name: quantity} if len(found) == 1 and quantity not in named else {}
    return clues


def _may_be_do(offer: Offer) -> bool:
    return is_analyser(offer) and traits.can_be("do", offer) and not traits.is_like_ph(offer)


def _share_loop(one: Offer, other: Offer) -> bool:
    loop, others = traits.loop_of(one), traits.loop_of(other)
    return bool(loop and others and loop // 10 == others // 10)
