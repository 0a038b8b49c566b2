"""A tag's readings from all files, as one series in order of time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import counted, listed
from connectors.files.scanning import Piece
from connectors.meaning.local_time import DAY, local_text
from connectors.meaning.numbers import shifted
from connectors.meaning.units import power_between

SAME_RESULT = 0.05  # by which two exports of one result may differ, as when one is rounded
FAR_DAYS = 180  # a gap this long cuts a recording into periods
LONGEST_GAP_DAYS = 3653
STRAY_READINGS = 3  # of one tag; a period with more is a stray only if it is very small beside the main one


@dataclass(frozen=True)
class Series:
    """The readings of one tag."""

    times: np.ndarray  # seconds since 1970, UTC, strictly rising; the tags of one table may share the array
    values: np.ndarray  # NaN where the file marks the reading as bad
    unit: str | None  # as the file spells it
    on_change: bool  # from a long table or at uneven times, where a value may hold until the next one
    unit_is_in_cells: bool = False  # as in 880 kW: a display chose it, so it need not be the signal's own


def merge(tag: str, pieces: Sequence[Piece], seen: Counter[str]) -> Series:
    """Of readings at one time, the last good one counts. `seen` counts those "repeated" and those "differing"."""
    first = next((piece for piece in pieces if piece.unit), pieces[0])
    unit, pieces = first.unit, [_in_unit(tag, piece, first) for piece in pieces]
    times, values = pieces[0].times, pieces[0].values
    if len(pieces) > 1:
        times, values = np.concatenate([p.times for p in pieces]), np.concatenate([p.values for p in pieces])
    if (times[1:] <= times[:-1]).any():
        order = np.lexsort((~np.isnan(values), times))
        times, values = times[order], values[order]
        repeated = times[1:] == times[:-1]
        differing = repeated & (np.abs(np.diff(values)) > 0)
        if len(pieces) == 1 and differing.sum() > max(len(times) / 3, 3):
            _check_clock(tag, pieces[0].place, times)
        seen.update(repeated=int(repeated.sum()), differing=int(differing.sum()))
        last = np.append(~repeated, True)
        times, values = times[last], values[last]
    return Series(
        times, values, unit, any(one.on_change for one in pieces), all(one.unit_is_in_cells for one in pieces)
    )


def check_one_place(tag: str, pieces: Sequence[Piece]) -> None:
    """Of an analysis. A later export corrects a few results; one that differs in most is of another place."""
    fix = f'put the place, or the name of the sheet or the file, before the tag, as in tag = "Inlet.{tag}"'
    if len(sides := {piece.side: piece.place for piece in pieces if piece.side}) > 1:
        raise InputError(f"{tag} is the inlet's in {sides['inlet']} and the outlet's in {sides['outlet']}; {fix}")
    for one, other in combinations(pieces, 2):
        if one.unit == other.unit and one.times.min() < other.times.max() and other.times.min() < one.times.max():
            _, own, others = np.intersect1d(one.times, other.times, return_indices=True)
            differ = np.abs(one.values[own] - other.values[others]) > SAME_RESULT * np.abs(one.values[own])
            if 2 * differ.sum() > max(len(one.times), len(other.times)):
                raise InputError(f"{one.place} and {other.place} have different {tag} for the same times; {fix}")


def _in_unit(tag: str, piece: Piece, first: Piece) -> Piece:
    power = power_between(piece.unit, first.unit) if piece.unit and first.unit else 0
    if power is None:
        where = f"{first.unit!r} in {first.place} and {piece.unit!r} in {piece.place}"
        raise InputError(f"{tag} is in {where}; export it in one unit")
    return piece._replace(values=np.array([shifted(one, power) for one in piece.values.tolist()])) if power else piece


def _check_clock(tag: str, place: str, times: np.ndarray) -> None:
    """Many values at each time are fine when an export dropped the seconds, but not when it dropped the hours."""
    gaps = np.diff(np.unique(times))
    has_blank_halves = (gaps >= DAY / 2).sum() >= max((times[-1] - times[0]) // DAY, 1)
    if not len(gaps) or has_blank_halves or np.median(gaps) > 60:
        raise InputError(
            f"{place}: {tag} has several different values at most of its times; "
            "export it with the full time of day and one place a tag, or give --time-column"
        )


def drop_strays(series: dict[str, Series]) -> tuple[dict[str, Series], list[str]]:
    """Leave out the few readings that lie far from all others, and remark on them and on long gaps."""
    days = np.unique(np.concatenate([_days(one.times) for one in series.values()]))
    periods = [
        (part[0] * DAY, (part[-1] + 1) * DAY) for part in np.split(days, np.flatnonzero(np.diff(days) > FAR_DAYS) + 1)
    ]
    if len(periods) == 1:
        return series, []
    edges = np.array(periods)
    sizes = np.max([np.diff(np.searchsorted(one.times, edges))[:, 0] for one in series.values()], axis=0)
    main = int(sizes.argmax())
    is_small = (sizes <= STRAY_READINGS) & (2 * sizes <= sizes[main])
    is_brief = (20 * sizes <= sizes[main]) & (np.diff(edges)[:, 0] <= 2 * DAY)
    is_stray = is_small | is_brief
    remarks = []
    for (_, end), (start, _) in pairwise(edges[~is_stray].tolist()):
        gap = f"no readings between {local_text(end - DAY)[:10]} and {local_text(start)[:10]}"
        if start - end > LONGEST_GAP_DAYS * DAY:
            raise InputError(f"there are {gap}, over the limit of 10 years; correct or remove the wrong dates")
        remarks.append(f"There are {gap}.")
    kept, strays = {}, []
    for tag, one in series.items():
        far = is_stray[np.searchsorted(edges[:, 0], one.times, "right") - 1]
        strays.append(one.times[far])
        if not far.all():
            kept[tag] = replace(one, times=one.times[~far], values=one.values[~far]) if far.any() else one
    if len(times := np.unique(np.concatenate(strays))):
        examples = listed([local_text(time) for time in times[:3].tolist()])
        remarks.append(f"Left out {counted(len(times), 'time')} far from all others: {examples} UTC.")
    return kept, remarks


def _days(times: np.ndarray) -> np.ndarray:
    days = np.floor(times / DAY)
    return days[np.append(True, days[1:] != days[:-1])]
