"""A table of published figures beside ours, as Markdown, as JSON, or for the terminal."""

from dataclasses import dataclass
from typing import Any

from rich import box
from rich.table import Table

LEGEND = "A cell reads: published / ours (how far ours is from it). Under 0.005 %, the difference is left out."
MOST_MARKDOWN_ROWS = 20  # a longer table is summed up by its worst rows


@dataclass(frozen=True)
class Figure:
    """One number. The published one is kept as text, so that ours is shown to the same decimals."""

    printed: str | None  # None where the paper has none
    ours: float

    @property
    def published(self) -> float | None:
        return None if self.printed is None else float(self.printed)

    @property
    def difference(self) -> float | None:
        """Ours less the published figure, in % of the published figure."""
        return 100 * (self.ours / self.published - 1) if self.published else None

    def texts(self) -> tuple[str, str, str]:
        """The published figure, ours, and the difference where there is one to speak of."""
        if self.printed is None:
            return "–", f"{self.ours:.4g}" if abs(self.ours) < 1000 else f"{self.ours:.0f}", ""
        ours = f"{self.ours:.{len(self.printed.partition('.')[2])}f}"
        if self.difference is None or abs(self.difference) < 0.005 or ours == self.printed:
            return self.printed, ours, ""
        return self.printed, ours, f"{self.difference:+.{2 if abs(self.difference) < 1 else 1}f} %"

    def __str__(self) -> str:
        published, ours, difference = self.texts()
        return f"{published} / {ours}" + (f" ({difference})" if difference else "")


@dataclass(frozen=True)
class Row:
    """One case: its figures by the heading of their column, and why they differ, if that is peculiar to it."""

    case: str
    figures: dict[str, Figure]
    note: str = ""


@dataclass(frozen=True)
class Comparison:
    """One table, and a paragraph that says how ours was computed and why it differs."""

    title: str
    explanation: str
    rows: list[Row]

    @property
    def notes(self) -> list[str]:
        return [f"{row.case}: {row.note}" for row in self.rows if row.note]

    def cells(self) -> list[list[str]]:
        """The headings, then each row."""
        columns = list(dict.fromkeys(column for row in self.rows for column in row.figures))
        body = [[row.case, *(str(row.figures.get(column, "")) for column in columns)] for row in self.rows]
        return [["case", *columns], *body]

    def markdown(self) -> str:
        headings = ["case", "figure", "published", "ours", "difference"]
        body = [[row.case, name, *figure.texts()] for row in self.rows for name, figure in row.figures.items()]
        table = "\n".join(f"| {' | '.join(line)} |" for line in [headings, ["---"] * len(headings), *body])
        if len(self.rows) > MOST_MARKDOWN_ROWS:
            table = f"`twin papers` lists all {len(self.rows)} rows. The largest difference is in {_worst(self.rows)}."
            if self.notes:
                table += f" Among the rows with no note, it is in {_worst([r for r in self.rows if not r.note])}."
        notes = "\n".join(f"- {note}" for note in self.notes)
        return "\n\n".join(filter(None, [f"### {self.title}", self.explanation, table, notes]))

    def for_terminal(self) -> Table:
        headings, *body = self.cells()
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for heading in headings:
            table.add_column(heading, overflow="fold")
        for line in body:
            table.add_row(*line)
        return table

    def document(self) -> dict[str, Any]:
        """For JSON."""
        rows = [
            {
                "case": row.case,
                "figures": {
                    column: {"published": figure.published, "ours": figure.ours, "difference_pct": figure.difference}
                    for column, figure in row.figures.items()
                },
                "note": row.note,
            }
            for row in self.rows
        ]
        return {"title": self.title, "explanation": self.explanation, "rows": rows}


def _worst(rows: list[Row]) -> str:
    cells = [(row.case, column, figure) for row in rows for column, figure in row.figures.items()]
    case, column, figure = max(cells, key=lambda cell: abs(cell[2].difference or 0))
    return f"{case}, {column}: {figure}"
