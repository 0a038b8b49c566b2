"""The words beside a laboratory's results. They may name places, although nothing says that their column does."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.files.cells import shown
from connectors.files.content import Content
from connectors.files.grid import Grid
from connectors.files.judges import MOST_CODES, holds_qualifiers
from connectors.files.names import split_unit
from connectors.meaning.analyses import is_qualifier, says_rejected
from connectors.meaning.local_time import DAY
from connectors.meaning.text import distinct, key, pick, tidy, words

FAR_APART = 3  # times, as an inlet's result and an outlet's are
ONE_ROUND_S = 3600  # samples that are closer were taken on one walk through the works
MOST_IN_A_ROUND = 12  # with more, the rows are a logger's, and a word that changes is a machine's state
REPEATABLE = 1.25  # times, within which two analyses of one sample agree
_REPEAT = re.compile(r"(?:dup|duplo|duplica\w*|triplica\w*|doppel\w*|reps?|replica\w*|repeat\w*|re(?:run|test))\d*")
_WHO_OR_HOW = re.compile(r"analyst|technician|operator|initials|by|method\w*|instrument|dilution|aliquot|run|batch|qc")


class Rivals(NamedTuple):
    """Two labels of one column, whose results may be of two places."""

    column: int
    labels: tuple[str, ...]
    are_shown: bool  # by the results' times and sizes

    def question(self, grid: Grid, tag: str, place_columns: Sequence[int]) -> str:
        """`place_columns` are known to hold places."""
        flags = [f"--place-column {grid.label(c).removeprefix('column ')}" for c in (*place_columns, self.column)]
        one, other = self.labels
        choice = f'write tag = "{one}.{split_unit(tag)[0]}" and give {" ".join(flags)}'
        return (
            f"{tag} has results with {shown(one)} and with {shown(other)} in {grid.label(self.column)}. "
            f"If those are places, {choice if one and other else 'name the place in each row'}. "
            f"If not, give {' '.join(flags[:-1]) or '--place-column none'}"
        )


def holds_labels(grid: Grid, column: int) -> bool:
    """Words, or a few whole numbers that recur. Qualifiers and some headings say how a result was made, not where."""
    cells, heading = grid.examples(column), words(grid.names[column])
    if any(_REPEAT.fullmatch(word) or _WHO_OR_HOW.fullmatch(word) for word in heading):
        return False
    if grid.contents[column] is Content.NUMBER:
        return all(map(str.isdecimal, cells)) and len(set(cells)) <= min(len(cells) / 2, MOST_CODES)
    are_qualifiers = holds_qualifiers(grid, column) and all(is_qualifier(cell) or says_rejected(cell) for cell in cells)
    return grid.contents[column] in (Content.TEXT, Content.EMPTY) and not are_qualifiers


def find_rivals(labels: dict[int, list[str]], times: np.ndarray, values: np.ndarray, has_place: bool) -> Rivals | None:
    """`labels` has each column's cells beside the results of one analysis. The column with the fewest words is best."""
    rows = np.isfinite(times + values)
    for texts, codes in map(distinct, labels.values()):
        rows &= ~np.array([any(map(_REPEAT.fullmatch, words(text))) for text in texts], dtype=bool)[codes]
    columns = sorted(labels, key=lambda column: len(set(labels[column])))
    found = [_rivals(c, pick(labels[c], rows), times[rows], values[rows], has_place) for c in columns]
    return max(filter(None, found), key=lambda rivals: rivals.are_shown, default=None)


def _rivals(column: int, cells: Sequence[str], times: np.ndarray, values: np.ndarray, has_place: bool) -> Rivals | None:
    """Each result is compared with the next in time. Those of a known place may well lie far apart."""
    order = np.argsort(times, kind="stable")
    texts, codes = distinct(cells)
    labels, label_of = distinct(list(map(key, texts)))
    changes, gaps = np.diff(label_of[codes[order]]) != 0, np.diff(times[order])
    low, high = np.sort([values[order[1:]], values[order[:-1]]], axis=0)
    are_sample_numbers = len(labels) == len(cells) > 2  # a place recurs
    telling = changes & (gaps == 0) & (high > low * (REPEATABLE if are_sample_numbers else 1))
    are_shown = bool(telling.any())
    if not are_shown and len(labels) <= max(len(cells) / 2, 2):  # unlike the numbers of samples
        in_a_day, in_a_round = changes & (gaps <= DAY / 2) & (low > 0), changes & (gaps > 0) & (gaps < ONE_ROUND_S)
        are_far_apart = not has_place and 2 * (in_a_day & (high >= FAR_APART * low)).sum() > in_a_day.sum()
        rounds = 1 + (gaps >= ONE_ROUND_S).sum()
        are_shown = bool(are_far_apart or len(cells) <= min(3 * in_a_round.sum(), MOST_IN_A_ROUND * rounds))
        are_words = all(label and not label.isdecimal() for label in labels)
        telling = in_a_day | in_a_round if are_shown else changes & are_words
    if not telling.any():
        return None
    pair = order[telling.argmax() :][:2].tolist()
    return Rivals(column, tuple(tidy(cells[row]) for row in pair), are_shown)
