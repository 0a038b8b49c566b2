"""What a laboratory's sheet leaves out: a date or a place that is the same as above, and a time that nobody noted."""

from connectors.files.cells import Block
from connectors.files.clocks import HourForm
from connectors.files.layout import Layout


class Omissions:
    """Fills them in, block by block."""

    def __init__(self, layout: Layout) -> None:
        self._clock = layout.channels[0].clock
        self._names = [*layout.place_columns, *([] if layout.tag_column is None else [layout.tag_column])]
        self._last = dict.fromkeys([*layout.place_columns, *(self._clock.date if self._names else ())], "")
        self._is_held: set[int] = set()  # a gap between filled cells has shown it, which the rows of a footer do not

    def filled(self, block: Block) -> Block:
        columns, clock = list(block.cells), self._clock
        if len(clock.time_of_day) == 1 and clock.time_of_day != clock.date:
            midnight, (hour,) = "00:00" if clock.hour_form is HourForm.WRITTEN else "0", clock.time_of_day
            rows = zip(columns[clock.date[0]], columns[hour], strict=True)
            columns[hour] = [midnight if day[:1].isdigit() and not time.strip() else time for day, time in rows]
        telling = [*self._names, clock.date[0]]
        is_sample = [any(map(str.strip, cells)) for cells in zip(*(block.cells[c] for c in telling), strict=True)]
        for column, last in self._last.items():
            cells, has_gap = [], False
            for cell, counts in zip(columns[column], is_sample, strict=True):
                if cell.strip():
                    self._is_held |= {column} if has_gap else set()
                    last = cell
                has_gap = has_gap or (counts and bool(last) and not cell.strip())
                cells.append(last if counts else cell)
            self._last[column] = last
            columns[column] = cells if column in self._is_held else columns[column]
        return block._replace(cells=columns)
