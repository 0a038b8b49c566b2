"""Totals are never forecast by themselves. They are added up from their parts, so that no part can exceed its total."""

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

Totals = dict[str, tuple[str, ...]]

# What a total holds beyond its named parts, which come after it here. These remainders are forecast, but not published.
REMAINDERS = {
    "effluent.organic_n": ("effluent.tn", "effluent.nh4", "effluent.no3"),
    "influent.organic_n": ("influent.tkn", "influent.nh4"),
    "effluent.cod_beyond_bod5": ("effluent.cod", "effluent.bod5"),
    "effluent.bound_p": ("effluent.tp", "effluent.po4"),
}
OF_WATER: Totals = {
    "effluent.tin": ("effluent.nh4", "effluent.no3"),
    "effluent.tkn": ("effluent.nh4", "effluent.organic_n"),
    **{total: (*parts, remainder) for remainder, (total, *parts) in REMAINDERS.items()},
}


def remainders_of(names: Iterable[str]) -> list[str]:
    known = set(names)
    return [remainder for remainder, sources in REMAINDERS.items() if known.issuperset(sources)]


def with_remainders(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    found = dict(values)
    for remainder in remainders_of(values):
        total, *parts = (values[name] for name in REMAINDERS[remainder])
        found[remainder] = np.maximum(total - sum(parts), 0.0)
    return found


def added_up(values: Mapping[str, np.ndarray], totals: Totals = OF_WATER) -> dict[str, np.ndarray]:
    """The values, with each total whose parts are among them replaced by their sum."""
    sums = {
        total: np.sum([values[part] for part in parts], axis=0)
        for total, parts in totals.items()
        if parts and values.keys() >= {total, *parts}
    }
    return {**values, **sums}


def above_their_parts(bounds: Mapping[str, np.ndarray], totals: Totals) -> dict[str, np.ndarray]:
    """The ends of intervals do not add up. But a total's end is at least that of anything which it holds."""
    found = dict(bounds)
    for total in totals.keys() & bounds.keys():
        smaller = [other for other, parts in totals.items() if set(parts) <= set(totals[total]) and parts]
        held = [bounds[name] for name in (total, *totals[total], *smaller) if name in bounds]
        found[total] = np.max(held, axis=0)
    return found


def by_parts(
    names: Iterable[str], values: Mapping[str, np.ndarray], correct: Callable[[str, np.ndarray], np.ndarray]
) -> dict[str, np.ndarray]:
    """The variables in `names`, each the sum of its corrected parts. `values` has the `sources_of` them."""
    parts, raw = {name: OF_WATER.get(name, (name,)) for name in names}, with_remainders(values)
    corrected = {part: correct(part, raw[part]) for part in set().union(*parts.values())}
    return {name: np.sum([corrected[part] for part in own], axis=0) for name, own in parts.items()}


def sources_of(names: Iterable[str]) -> list[str]:
    """The model's variables that these, and their parts, are worked out from."""
    parts = (part for name in names for part in OF_WATER.get(name, (name,)))
    return list(dict.fromkeys(source for part in parts for source in REMAINDERS.get(part, (part,))))


def shared_out(
    values: Mapping[str, np.ndarray], total: str, parts: Collection[str], fixed: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """The values, with the parts scaled to make up the total. It gives way to those that are `fixed`.

    Axes: step, member. Where all parts are zero in a step, they share by their means.
    """
    free = {part: values[part] + 1e-9 * values[part].mean() + 1e-30 for part in parts if part not in fixed}
    rest = np.maximum(values[total] - sum(values[part] for part in parts if part in fixed), 0.0)
    whole = sum(free.values())
    shares = {part: rest * (own / whole) for part, own in free.items()}
    return added_up({**values, **shares}, {total: tuple(parts)})
