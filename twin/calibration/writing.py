"""The fitted plant file: the user's own text, with each change made in place and marked by a comment above it."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit
from tomlkit.items import AoT, InlineTable, Item, Table

from twin.calibration.changes import DIGITS, Change, Edit, Found, Move
from twin.calibration.draft import Draft, Key, dotted, entry
from twin.plant.layout import EACH_LANE

MARK = "calibrated:"
WIDTH = 118


def applied(draft: Draft, found: Iterable[Found]) -> Draft:
    for each in found:
        if isinstance(each, Move):
            draft = draft.moved(each.names)
        elif isinstance(each, Edit):
            draft = draft.with_text(each.key, each.to)
        elif isinstance(each, Change):
            draft = draft.with_text(each.key, draft.text_for(each.key, each.to.value, each.unit, DIGITS))
    return draft


def rewritten(text: str, given: Draft, fitted: Draft, found: Iterable[Found]) -> str:
    """`text` is that of the `given` file."""
    document, notes = tomlkit.parse(text), dict[Key, list[str]]()
    for each in found:
        if isinstance(each, Move):
            _write_out_lanes(document, "signals")
            _move(document["signals"], each.names)
            for old, new in each.names.items():
                notes.setdefault(("signals", new), []).append(f"this was {old}; {each.reason}")
        elif isinstance(each, Edit | Change):
            if _find(document, each.key[:2]) is None:
                _write_out_lanes(document, each.key[0])
            _set(document, each.key, fitted.written(each.key))
            notes.setdefault(each.key, []).append(_note(given, fitted, each))
    for key, lines in notes.items():
        _comment(document, key, lines)
    return tomlkit.dumps(document)


def _note(given: Draft, fitted: Draft, change: Edit | Change) -> str:
    name, before = dotted(change.key[2:] or change.key[1:]), given.written(change.key)
    was = "was not given" if before is None else "was another" if isinstance(before, Mapping) else f"was {before}"
    likely = f", and is likely {change.range_shown(fitted)}" if isinstance(change, Change) else ""
    return f"{name} {was}{likely}; {change.reason}"


def _find(table: Any, key: Key) -> Any:
    for part in key:
        table = entry(table, part)
    return table


def _set(table: Any, key: Key, value: Any) -> None:
    name, inner = key[0], entry(table, key[0])
    if len(key) == 1 and not isinstance(value, Mapping):
        table[name] = value
        return
    if inner is None:
        table[name] = tomlkit.table() if isinstance(table, tomlkit.TOMLDocument) else tomlkit.inline_table()
        inner = table[name]
    if len(key) > 1:
        _set(inner, key[1:], value)
    else:
        inner.clear()
        inner.update(value)
    if isinstance(inner, InlineTable) and isinstance(table, Mapping):  # tomlkit adds a key without a space after it
        table[name] = tomlkit.value(f"{{ {inner.as_string()[1:-1].strip()} }}")  # type: ignore[index]


def _move(signals: Any, names: Mapping[str, str]) -> None:
    """Each entry becomes one line, with the comments that it had."""
    moved = {}
    for old, new in names.items():
        table = signals.pop(old)
        comments = [each.trivia.comment for each in (table, *table.values()) if isinstance(each, Item)]
        entries = table.unwrap() if {"tag", "tags"} & set(table) else {"tag": old, **table.unwrap()}
        line = ", ".join(f"{name} = {tomlkit.item(value).as_string()}" for name, value in entries.items())
        moved[new] = tomlkit.parse(f"entry = {{ {line} }}  {'  '.join(comments)}".strip() + "\n").item("entry")
    signals.update(moved)


def _comment(document: Any, key: Key, notes: list[str]) -> None:
    """Above the line that holds the key. An inline table has no room for one."""
    item = document
    for part in key:
        item = item.item(part) if isinstance(item, Table | tomlkit.TOMLDocument) else entry(item, part)
        if isinstance(item, InlineTable) or not isinstance(item, Mapping | AoT):
            break
    lines = [line for note in notes for line in textwrap.wrap(f"{MARK} {note}", WIDTH, subsequent_indent="  ")]
    while isinstance(item, Mapping) and not isinstance(item, InlineTable):  # its own line may be no more than a name
        item = next(iter(item.values()))
    head, newline, indent = item.trivia.indent.rpartition("\n")
    item.trivia.indent = head + newline + "".join(f"{indent}# {line}\n" for line in lines) + indent


def _write_out_lanes(document: Any, section: str) -> None:
    """Entries that stand for every lane become one for each, so that one lane's can change."""
    entries, lanes = document.get(section), list(document.get("lanes", ()))

    def for_lane(item: Any, lane: str) -> Any:
        copy = tomlkit.parse(tomlkit.dumps({"copy": item}).replace(EACH_LANE, lane))["copy"]
        return copy[0] if isinstance(copy, AoT) else copy

    if isinstance(entries, Mapping):
        for name in [name for name in entries if EACH_LANE in name]:
            template = document[section].pop(name)
            for lane in lanes:
                document[section].setdefault(name.replace(EACH_LANE, lane), for_lane(template, lane))
    elif isinstance(entries, list):
        for position in reversed([i for i, each in enumerate(entries) if EACH_LANE in each.get("name", "")]):
            template = entries.pop(position)
            for lane in reversed(lanes):
                entries.insert(position, own := for_lane(template, lane))
                if section == "zones":
                    own.setdefault("lane", lane)
