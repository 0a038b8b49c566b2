"""Readings of chosen tags from recorded files."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from difflib import get_close_matches
from functools import partial
from itertools import combinations, groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import counted, listed, shown
from connectors.files.merging import Series, check_one_place, drop_strays, merge
from connectors.files.names import Wanted
from connectors.files.opening import each_table
from connectors.files.places import could_mean
from connectors.files.scanning import Piece, Scan
from connectors.files.settings import FileSettings
from connectors.meaning.local_time import local_text
from connectors.meaning.text import key

MOST_REMARKS = 20


@dataclass(frozen=True)
class Recording:
    """What some files hold of the wanted tags."""

    series: dict[str, Series]  # by wanted tag; never empty, and each has at least one reading
    missing: tuple[str, ...]  # wanted tags without a reading in any file
    start: float
    end: float
    summary: str  # a few lines for the user: rows, period, tags, and what was skipped
    names: list[dict[str, str | None]]  # by file: every tag in it, and the wanted tag that it stands for
    contradictions: int  # readings that gave way to another value for the same time


def read_recording(
    paths: Sequence[Path], tags: Iterable[str] | Wanted, timezone: str | tzinfo, settings: FileSettings | None = None
) -> Recording:
    """Read `tags` from wide or long tables. Times without an offset are in `timezone`."""
    options, wanted = settings or FileSettings(), tags if isinstance(tags, Wanted) else Wanted(tags)
    zone = ZoneInfo(timezone) if isinstance(timezone, str) else timezone
    read, passed_over = partial(Scan, wanted=wanted, zone=zone, settings=options), list[str]()
    scans = [scan for path in dict.fromkeys(map(Path, paths)) for scan in each_table(path, options, read, passed_over)]
    files = [list(sheets) for _, sheets in groupby(scans, key=lambda scan: scan.sheet.source.name)]
    pieces = _pieces(files, wanted)
    names = {name: tag for scan in scans for name, tag in scan.names.items()}
    repeats: Counter[str] = Counter()
    series = {tag: merge(tag, pieces.pop(tag), repeats) for tag in wanted.tags if tag in pieces}
    if not any(np.isfinite(one.values).any() for one in series.values()):
        reasons = [*_tag_lines(wanted.tags, series, names), *_remarks(scans, passed_over)]
        raise InputError("\n".join([f"no readings of the plant's tags in {listed([str(p) for p in paths])}", *reasons]))
    series, on_strays = drop_strays(series)
    start, end = min(one.times[0] for one in series.values()), max(one.times[-1] for one in series.values())
    lines = [
        f"Read {counted(sum(scan.rows for scan in scans), 'row')} from {counted(len(files), 'file')}, "
        f"{local_text(start)} to {local_text(end)} UTC.",
        *_tag_lines(wanted.tags, series, names),
        *_remarks(scans, passed_over),
        *on_strays,
    ]
    if repeats["repeated"]:
        differ = f"; {repeats['differing']:,} had another value, and the last counts" if repeats["differing"] else ""
        lines.append(f"Dropped {counted(repeats['repeated'], 'repeated reading')}{differ}.")
    missing = tuple(tag for tag in wanted.tags if tag not in series)
    held = [{name: tag for scan in file for name, tag in scan.names.items()} for file in files]
    return Recording(series, missing, float(start), float(end), "\n".join(lines), held, repeats["differing"])


def settle_times(scans: list[Scan]) -> None:
    """A file that leaves the order of its dates or its summer time open follows the others, if they agree."""
    clocks = [times for scan in scans for times in scan.clocks.values()]
    orders = {order for times in clocks if (order := times.column.own_order())} if len(clocks) > 1 else set()
    for scan in scans:
        scan.settle_times(orders)
    shown_by: dict[tuple[object, ...], set[bool | None]] = {}
    zones = [(times.zone, (times.zone.text, *scan.grid.names)) for scan in scans for times in scan.clocks.values()]
    for zone, header in zones:
        shown_by.setdefault(header, set()).add(zone.keeps_summer_time)
    for zone, header in zones:
        if len(verdicts := shown_by[header] - {None}) == 1:
            zone.keeps_summer_time = verdicts.pop()


def _pieces(files: list[list[Scan]], wanted: Wanted) -> dict[str, list[Piece]]:
    settle_times([scan for file in files for scan in file])
    scales = {scale for file in files for scan in file for scale in scan.scales()}
    by_file = [[scan.finish(scales) for scan in file] for file in files]
    if second_place := next((scan.second_place for file in files for scan in file if scan.second_place), None):
        raise InputError(second_place)
    # The sheet Influent of a laboratory may have a Flow, which is not the probe influent.flow.
    named = {tag for file in by_file for sheet in file for tag, piece in sheet.items() if not piece.is_pieced_together}
    named -= wanted.analyses
    pieces: dict[str, list[Piece]] = {}
    for file in by_file:
        sheets = [
            {tag: one for tag, one in sheet.items() if not (one.is_pieced_together and tag in named)} for sheet in file
        ]
        for one, other in combinations(sheets, 2):
            for tag in one.keys() & other.keys():
                a, b = one[tag], other[tag]
                if a.times.min() < b.times.max() and b.times.min() < a.times.max():
                    fix = f'choose with --sheet, or put the sheet\'s name before the tag, as in tag = "Inlet.{tag}"'
                    raise InputError(f"{a.place} and {b.place} both hold {tag} for one period; {fix}")
        for sheet in sheets:
            for tag, piece in sheet.items():
                pieces.setdefault(tag, []).append(piece)
    for tag in wanted.analyses & pieces.keys():
        check_one_place(tag, pieces[tag])
    return pieces


def _tag_lines(tags: Sequence[str], series: dict[str, Series], names: dict[str, str | None]) -> list[str]:
    """Which tags were found, which were not, and what else the files hold."""
    spelled = {tag: name for name, tag in names.items() if tag}
    unused = {key(name): name for name, tag in names.items() if not tag}
    found = [tag if spelled[tag] == tag else f"{tag} (as {shown(spelled[tag])})" for tag in series]
    lines = [f"Matched {len(found)} of {counted(len(tags), 'tag')}: {listed(found, 40)}."] if found else []
    absent = []
    for tag in tags:
        if tag not in spelled:
            others = could_mean(tag, list(unused)[:5000])
            near = [name for name in others if key(tag) in name] or get_close_matches(key(tag), others, 1, 0.75)
            absent.append(f"{tag} (is it {shown(unused[near[0]])}?)" if near else tag)
    groups = {
        "Not found": absent,
        "Found without a good reading": [
            tag for tag in spelled if tag not in series or np.isnan(series[tag].values).all()
        ],
        "Not used": list(unused.values()),
    }
    return lines + [f"{title}: {listed(group, 20)}." for title, group in groups.items() if group]


def _why_none(scan: Scan) -> str:
    if scan.layout.tag_column is not None and scan.names and all(name.isdecimal() for name in scan.names):
        return 'holds none of the tags, but only their numbers; give each signal its number, as in tag = "7"'
    return "holds none of the tags; if its rows name them, give --tag-column and --value-column"


def _remarks(scans: list[Scan], passed_over: list[str]) -> list[str]:
    lines = []
    for scan in scans:
        remarks = scan.remarks if scan.tags else [_why_none(scan), *scan.layout.remarks, *scan.grid.remarks()]
        lines += [f"{scan.sheet.place}: {remark}." for remark in dict.fromkeys(remarks)]
    lines += [f"Passed over: {reason}." for reason in passed_over]
    more = len(lines) - MOST_REMARKS
    return lines[:MOST_REMARKS] + ([f"There are {counted(more, 'more remark')} like these."] if more > 0 else [])
