"""Where a value was measured, when one name stands for several places: the inlet's COD is not the outlet's."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Block, Sheet, shown
from connectors.files.content import Content
from connectors.files.grid import Grid
from connectors.files.names import PLACE_COLUMN, Wanted, split_unit
from connectors.meaning.text import distinct, key, tidy, words

_SIDES = {
    "inlet": r"inf|infl\w*|inlet|inflow|intake|crude|raw|zulauf\w*|entrée|entrada|afluente|ingresso|inlopp",
    "outlet": r"eff|effl\w*|outlet|outflow|outfall|final|ablauf\w*|sortie|salida|saída|efluente|uscita|utlopp",
}


def side_of(*labels: str) -> str | None:
    """ "inlet" or "outlet", by the first label that says just one of them."""
    for label in labels:
        label = {"in": "inlet", "out": "outlet"}.get(key(label), label)
        sides = [side for side, pattern in _SIDES.items() if any(re.fullmatch(pattern, word) for word in words(label))]
        if len(sides) == 1:
            return sides[0]
    return None


def could_mean(tag: str, names: Iterable[str]) -> list[str]:
    """The names that a tag may be a slip for. `Outlet.COD` is spelled much like `Inlet.COD`, but is no such name."""
    side = side_of(tag)
    return [name for name in names if side is None or side_of(name) in (None, side)]


def labels_of(sheet: Sheet) -> list[str]:
    """The sheet's name, if it has one, and the file's."""
    return [*re.findall(r", sheet '(.*)'$", sheet.place), sheet.source.stem]


def place_columns(grid: Grid, columns: Sequence[int], wanted: Wanted, only_wanted: bool) -> tuple[int, ...]:
    """By their names, or by cells that name an inlet and an outlet, or the place in a wanted tag."""

    def holds_places(column: int) -> bool:
        if not only_wanted and PLACE_COLUMN.fullmatch(" ".join(words(grid.names[column]))):
            return True
        cells = grid.examples(column)
        if grid.contents[column] is not Content.TEXT or 2 * len(cells) < len(grid.sample):
            return False
        return any(map(wanted.has_place, set(cells))) or (not only_wanted and {*_SIDES} <= {*map(side_of, set(cells))})

    return tuple(column for column in columns if not wanted.match(grid.names[column]) and holds_places(column))


class Places:
    """The places in a table's rows. Each wanted tag must keep to one."""

    def __init__(self, grid: Grid, columns: tuple[int, ...]) -> None:
        self._sheet, self.columns = grid.sheet, columns
        self._first: dict[str, dict[int, str]] = {}  # by tag and column

    def in_rows(self, block: Block, *others: Sequence[str]) -> tuple[list[tuple[str, ...]], np.ndarray]:
        """The different combinations of places and `others` cells, and each row's index among them."""
        columns = [*(block.cells[column] for column in self.columns), *others]
        joined, codes = distinct(
            columns[0] if len(columns) == 1 else list(map("\x1f".join, zip(*columns, strict=True)))
        )
        return [tuple(map(tidy, text.split("\x1f", len(columns) - 1))) for text in joined], codes

    def note(self, tag: str, places: Sequence[str]) -> None:
        seen = self._first.setdefault(tag, {})
        for column, place in zip(self.columns, places, strict=True):
            if place and words(key(first := seen.setdefault(column, place))) != words(key(place)):
                raise InputError(
                    f"{self._sheet.place} has {tag} both at {shown(first)} and at {shown(place)}; "
                    f'choose one, as in tag = "{first}.{split_unit(tag)[0]}", or give --place-column none to take all'
                )

    def of(self, tag: str) -> list[str]:
        return list(self._first.get(tag, {}).values())
