"""A calibration in words, for the terminal and the report."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from twin.calibration.calibrating import Calibration
from twin.calibration.changes import Change, Edit
from twin.calibration.draft import dotted
from twin.plant.shown_units import shown_units
from twin.plant.variables import quantity_of

SOUND = "Nothing in the plant file plainly disagrees with the record."


class Row(NamedTuple):
    key: str
    before: str
    after: str
    likely: str
    reason: str


def change_rows(calibration: Calibration) -> Iterator[Row]:
    fitted = calibration.fitted
    for each in calibration.changes:
        if isinstance(each, Change):
            before, after = (each.shown(fitted, value) for value in (each.before, each.to.value))
            yield Row(dotted(each.key), before, after, each.range_shown(fitted), each.reason)
        elif isinstance(each, Edit):
            before, after = (str(x["kind"] if isinstance(x, dict) else x or "none") for x in (each.before, each.to))
            yield Row(dotted(each.key), before, after, "", each.reason)
        else:
            yield from (Row("signals", old, new, "", each.reason) for old, new in each.names.items())


def score_rows(calibration: Calibration) -> Iterator[tuple[str, ...]]:
    units = shown_units(calibration.fitted.filed)
    for course in calibration.courses:
        if course.score:
            yield course.name, *map(units[quantity_of(course.name)].text, course.score)


def as_text(calibration: Calibration, width: int) -> str:
    def item(text: str) -> list[str]:
        return textwrap.wrap(text, width, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False)

    explanations = [f"{x.subject} ({100 * x.chance:.0f} % likely): {x.message}" for x in calibration.explanations]
    sections = {
        "What disagrees with the record": explanations or [SOUND],
        "What the model cannot follow": calibration.cautions,
        "Changes": [
            f"{x.key}: {x.before} -> {x.after}" + f" ({x.likely})" * bool(x.likely) for x in change_rows(calibration)
        ],
        "Daily error on the last days, which the fit did not see": [
            f"{name}: {before} -> {after}" for name, before, after, _ in score_rows(calibration)
        ],
        "What to measure next": [step.message for step in calibration.measure],
    }
    return "\n\n".join(
        "\n".join([title, *(line for text in texts for line in item(text))])
        for title, texts in sections.items()
        if texts
    )
