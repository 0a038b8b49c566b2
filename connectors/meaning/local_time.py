"""Local times to UTC, through the hour that spring leaves out and the hour that autumn repeats."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

DAY = 86400
IN_ORDER = 0.8  # the share of rows that must follow each other for their order to tell the two hours apart

_1970 = datetime(1970, 1, 1)  # noqa: DTZ001


def local_text(seconds: float) -> str:
    return (_1970 + timedelta(seconds=round(seconds))).isoformat(" ", "minutes")


def to_utc(seconds: np.ndarray, is_utc: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, dict[str, float]]:
    """Times in the file's order, in UTC, or NaN where they cannot be placed; and each doubt with its first time."""
    local = ~is_utc & ~np.isnan(seconds)
    if not local.any():
        return seconds, {}
    first, second = np.zeros(len(seconds), np.float32), np.zeros(len(seconds), np.float32)
    first[local], second[local] = _offsets(seconds[local], zone)
    utc, doubts = seconds - first, {}
    if (missing := first < second).any():
        utc[missing] = np.nan
        doubts["left out times that the clocks skip in spring; if the file ignores summer time, give --timezone"] = (
            seconds[missing][0]
        )
    doubled = np.flatnonzero(first > second)
    if not len(doubled):
        return utc, doubts
    steps = np.diff(seconds[first == second])
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    in_order = max(rising, falling) >= IN_ORDER * (rising + falling)
    direction = 1 if rising >= falling else -1
    breaks = (np.diff(doubled) > 1) | (np.abs(np.diff(seconds[doubled])) > DAY)
    for run in np.split(doubled, np.flatnonzero(breaks) + 1):
        run = run[::direction]
        opens_file = run[0] == (0 if direction > 0 else len(seconds) - 1) and len(run) < len(seconds)
        late = _second_pass(seconds[run]) if in_order else None
        if late is None:
            utc[run] = np.nan
            doubts.setdefault("left out the hour that autumn repeats, since its rows are out of order", seconds[run[0]])
            continue
        if not late.any():
            late |= opens_file
            which = "second" if opens_file else "first"
            doubts.setdefault(
                f"the hour that autumn repeats is there once, and is read as the {which}", seconds[run[0]]
            )
        utc[run[late]] = seconds[run[late]] - second[run[late]]
    return utc, doubts


def is_ever_off(seconds: np.ndarray, zone: tzinfo, offset: float) -> bool:
    """Whether the zone has another offset at any of these local times."""
    return bool((_offsets(seconds, zone) != offset).all(axis=0).any())


def follows_clock_changes(seconds: np.ndarray, zone: tzinfo) -> bool | None:
    """Whether local times skip and repeat the hours that the zone's clocks do. None if they do not show it."""
    verdicts = set()
    for day in (np.unique(seconds // DAY) * DAY).tolist():
        if _offset_at(day - 1, zone, 0) == _offset_at(day + DAY, zone, 1):
            continue
        for hour in np.arange(day, day + DAY, 3600).tolist():
            if change := round((_offset_at(hour, zone, 0) - _offset_at(hour, zone, 1)) / 3600):
                counts = np.histogram(seconds, hour + 3600 * np.arange(-3, 5) - 0.5)[0]
                usual = np.median(around := np.delete(counts, 3))
                if (np.abs(around - usual) < usual / 2).all():
                    verdicts.add({1 + change: True, 1: False}.get(round(counts[3] / usual)))
    return verdicts.pop() if len(verdicts) == 1 else None


def _second_pass(seconds: np.ndarray) -> np.ndarray | None:
    """Which rows of the doubled hour come after the clocks went back."""
    steps = np.diff(seconds, prepend=-np.inf)
    if (steps < 0).sum() > 1:
        return None
    if (steps < 0).any():
        return np.cumsum(steps < 0) > 0
    return steps == 0  # hourly, or sorted by the local clock: each time stands twice in a row


def _offsets(seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The offsets before and after a change of the clocks, asked by the day, and on such days by the minute."""
    days = np.unique(seconds // DAY) * DAY
    starts = np.array([_offset_at(day - 1, zone, 0) for day in days.tolist()], np.float32)
    ends = np.array([_offset_at(day + DAY, zone, 1) for day in days.tolist()], np.float32)
    day = np.searchsorted(days, seconds, "right") - 1
    offsets = np.tile(starts[day], (2, 1))
    changing = (starts != ends)[day]
    minutes, minute = np.unique(seconds[changing] // 60 * 60, return_inverse=True)
    for fold in (0, 1):
        offsets[fold, changing] = np.array([_offset_at(time, zone, fold) for time in minutes.tolist()])[minute]
    return offsets


def _offset_at(seconds: float, zone: tzinfo, fold: int) -> float:
    return _offset((_1970 + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold))


def _offset(time: datetime) -> float:
    return (time.utcoffset() or timedelta()).total_seconds()
