"""Which columns of a recording judge which readings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from connectors.files.content import Content, content_of
from connectors.files.grid import Grid
from connectors.files.names import split_unit, stem
from connectors.files.settings import NONE
from connectors.meaning.analyses import is_sign
from connectors.meaning.quality import Flag, Role, code_of, flag_of, is_flag, is_machine_state, judged_by, role_of
from connectors.meaning.text import key, words

MOST_CODES = 9  # in the first rows; with more, 192 is a measured value among others

_PLAIN_WORD = re.compile(r"good|bad|ok$|192$|gut$|schlecht|(in)?valid|uncertain|questionable|suspect")
_OF_A_MACHINE = re.compile(r"fault|err", re.IGNORECASE)
_QUALIFIER = re.compile(r"qual|qualifiers?|q|flags?|remark|operator|prefix|sign|vorzeichen|vz|censor\w*|condition")


class Judge(NamedTuple):
    """A column of qualities."""

    column: int
    role: Role
    is_certain: bool = True  # else it may be something else, and only its plain words for "bad" count
    is_remote: bool = False  # it may be about some machine, so that not even Fault counts

    def marks_bad(self, text: str) -> bool:
        """Where it is not certain."""
        return flag_of(text, self.role) == Flag.BAD and (not self.is_remote or bool(_PLAIN_WORD.match(key(text))))


def told_judges(grid: Grid, names: Sequence[str]) -> list[Judge] | None:
    """Those that the user has named, or None if they are to be found. Other files may hold some of them."""
    if [key(name) for name in names] == [NONE]:
        return []
    columns = [column for name in names if (column := grid.look_up(name)) is not None]
    return [Judge(column, _told_role(grid.names[column])) for column in columns] or None


def judges_of_rows(grid: Grid, columns: list[int]) -> list[Judge]:
    """In a long table. Beside OPC's code a Quality has another scale, and beside either a Status may be an alarm."""
    found = [
        judge for column in columns if (judge := _judge(grid, column, _role_in_long_table(grid.names[column]), True))
    ]
    ranks = [Role.OPC, Role.QUALITY, Role.STATUS, Role.LETTER_Q]
    best = min((ranks.index(one.role) for one in found if one.role in ranks), default=0)
    return [one._replace(is_certain=False) if one.role in ranks[best + 1 :] else one for one in found]


def judges_of_columns(
    grid: Grid, columns: list[int], unwanted: list[int], told: list[Judge] | None
) -> dict[int, list[Judge]]:
    """In a wide table, each column of values with its judges: those named after it, and those beside it."""
    by_stem: dict[tuple[str, ...], list[int]] = {}
    for column in columns:
        by_stem.setdefault(stem(grid.names[column]), []).append(column)
    tied: list[tuple[int, Judge]] = []
    loose: list[Judge] = []
    told_at = {judge.column: judge for judge in told or ()}
    for column in sorted({*unwanted, *told_at}):
        name = split_unit(grid.names[column])[0]
        stems = [] if role_of(name) else [(stem(" ".join(tag)), role) for tag, role in judged_by(name)]
        own = [(by_stem[tag], role) for tag, role in stems if tag and by_stem.get(tag, [column]) != [column]]
        owners, role = own[0] if own else ([], role_of(name))
        if judge := told_at.get(column) or (_judge(grid, column, role, False) if told != [] else None):
            tied += [(owner, judge) for owner in owners]
            loose += [] if owners else [judge]
    taken = {judge.column for judge in (*loose, *(judge for _, judge in tied))}
    values = [column for column in columns if column not in taken and grid.names[column]]
    numbers = [column for column in values if grid.contents[column] is Content.NUMBER]
    if len(numbers) > 1 and sum(not _is_about_data(grid, judge) for judge in loose) < len(numbers):
        loose = [one if one.column in told_at or _is_about_data(grid, one) else _remote(one) for one in loose]
        values = sorted([*values, *(one.column for one in loose if one.is_remote)])
    judges: dict[int, list[Judge]] = {column: [] for column in values}
    for owner, judge in [*tied, *_by_place([c for c in values if c not in taken], loose)]:
        judges.get(owner, []).append(judge)
    return judges


def _is_about_data(grid: Grid, judge: Judge) -> bool:
    """Beside many values, a Fault, a Flag or a Status may be a pump's."""
    if judge.role is Role.STATUS or _OF_A_MACHINE.search(grid.names[judge.column]):
        return any(_PLAIN_WORD.match(key(cell)) for cell in set(grid.examples(judge.column)))
    return True


def _remote(judge: Judge) -> Judge:
    return judge._replace(is_certain=False, is_remote=True)


def holds_qualifiers(grid: Grid, column: int) -> bool:
    """A laboratory's, to which D means diluted. To a historian it means disabled."""
    cells = set(grid.examples(column)) if grid.contents[column] in (Content.TEXT, Content.EMPTY) else {"G"}
    name = words(grid.names[column])
    is_named = "status" not in name and ("quality" in name or any(map(_QUALIFIER.fullmatch, name)))
    return any(map(is_sign, cells)) or (is_named and not cells & {"G", "Good"})


def looks_like_quality(name: str) -> bool:
    return role_of(name) not in (None, Role.LETTER_Q) or any(
        role in (Role.OPC, Role.QUALITY) for _, role in judged_by(name)
    )


def _by_place(values: list[int], loose: list[Judge]) -> list[tuple[int, Judge]]:
    """Qualities at one end of the table judge the whole row. Between the values, each judges its neighbour."""
    if not values or not loose:
        return []
    places = [judge.column for judge in loose]
    if max(places) < values[0] or min(places) > values[-1]:
        return [(value, judge) for judge in loose[: len(Role)] for value in values]
    comes_first = min(places) < values[0] and max(places) < values[-1]
    at, pairs, neighbour = {judge.column: judge for judge in loose}, [], None
    for column in sorted([*values, *places], reverse=comes_first):
        if column not in at:
            neighbour = column
        elif neighbour is not None:
            pairs.append((neighbour, at[column]))
    return pairs


def _judge(grid: Grid, column: int, role: Role | None, in_long_table: bool) -> Judge | None:
    """A name is not enough: a Status may be a pump's, Q a flow, and Error a controller's."""
    if grid.contents[column] in (Content.TIME, Content.CLOCK):
        return None
    if role is None:
        return Judge(column, Role.QUALITY) if _can_only_be_quality(grid, column, in_long_table) else None
    cells = set(grid.examples(column))
    if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells):
        return None
    if role in (Role.OPC, Role.QUALITY, Role.TRUE_IS_GOOD) or (in_long_table and role is not Role.STATUS):
        return Judge(column, role)
    codes = {code_of(cell) for cell in cells} - {None}
    if role is Role.TRUE_IS_BAD:
        return Judge(column, role) if codes <= {-1, 0, 1} else None
    texts = {cell for cell in cells if content_of(cell) is Content.TEXT}  # without null and -, which any column has
    says_good = any(flag_of(text, role) == Flag.GOOD for text in texts)
    has_known_codes = says_good or (192 in codes and len(codes) <= MOST_CODES)
    if role is Role.LETTER_Q:
        has_numbers = any(content_of(cell) is Content.NUMBER for cell in cells)
        has_words = bool(texts) or any(flag_of(cell, role) == Flag.BAD for cell in cells)
        return Judge(column, role) if has_known_codes or (has_words and not has_numbers) else None
    is_state = any(map(is_machine_state, cells)) or (bool(codes) and not (in_long_table or is_flag(grid.names[column])))
    return Judge(column, role, has_known_codes or not is_state)


def _can_only_be_quality(grid: Grid, column: int, in_long_table: bool) -> bool:
    """Whatever its name: it mostly says Good, or in a table without a header 192, after the value."""
    is_code = in_long_table and not grid.names[column] and Content.NUMBER in grid.contents[:column]
    cells = [key(cell) for cell in grid.examples(column)] if is_code or grid.contents[column] is Content.TEXT else []
    good = sum(cell == "192" if is_code else bool(re.match(r"good\b", cell)) for cell in cells)
    return good > 0 and 2 * good >= len(cells)


def _role_in_long_table(name: str) -> Role | None:
    return role_of(name) or next((role for _, role in judged_by(name) if role in (Role.OPC, Role.QUALITY)), None)


def _told_role(name: str) -> Role:
    return role_of(name) or next((role for _, role in judged_by(name)), Role.QUALITY)
