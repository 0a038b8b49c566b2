"""A whole calibration, in the order of good modelling practice: reconcile, weigh, fit, and score on unseen days."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from connectors.errors import InputError
from twin.calibration import fitting
from twin.calibration.balances import Balance, as_filed, balances_of
from twin.calibration.changes import Change, Edit, Explanation, Found, Move
from twin.calibration.controls import fitted_controls
from twin.calibration.draft import Draft, dotted
from twin.calibration.evidence import Evidence
from twin.calibration.findings import cautions_of, findings_of
from twin.calibration.machinery import fitted_blowers, typical_values
from twin.calibration.measuring import Step, steps_to_take
from twin.calibration.record import Record, require_enough
from twin.calibration.runs import Run, Runner
from twin.calibration.scores import Course, courses_of, is_refuted
from twin.calibration.slips import slips_in
from twin.calibration.suspects import mended
from twin.calibration.writing import applied

FORMAT = 1
STAGES = fitting.ROUNDS + 2
REFUTED = (
    "On the days that it did not see, the fit does worse than your own file. So its causes are doubtful, and its "
    "changes are not written. Does the plant have something that the file leaves out, such as a recycle or step feed?"
)


class Calibration(NamedTuple):
    given: Draft
    fitted: Draft
    record: Record  # as it was used
    explanations: list[Explanation]  # the likeliest first
    changes: list[Change | Edit | Move]  # in the order in which they are made
    cautions: list[str]
    measure: list[Step]
    balances: list[tuple[Balance | None, Balance]]  # before and after
    courses: list[Course]


def calibrate(given: Draft, record: Record, advance: Callable[[], None] = lambda: None) -> Calibration:
    """`advance` is called `STAGES` times at most. Raises InputError for a record that is too short or too poor."""
    require_enough(record, given.filed)
    found = _that_load(given, slips_in(given, record))
    draft = applied(given, found)
    record = record.screened(draft)
    require_enough(record, draft.filed)
    advance()

    fit = fitting.fit(draft, record.fitted_part(), advance)
    best, evidence = mended(draft, fit.sizes), Evidence(draft, record)
    best = applied(best, _that_load(best, fitted_blowers(best, record.fitted_part())))
    before, after = Run(draft, record, [as_filed(draft, record)]), Run(best, record, [fit.unknowns])
    list(Runner()([before, after]))
    courses, cautions = courses_of(before, after, evidence), list(cautions_of(fit))
    of_the_fit = _that_load(draft, findings_of(draft, fit))
    if is_refuted(courses):
        of_the_fit, cautions = [each for each in of_the_fit if isinstance(each, Explanation)], [REFUTED, *cautions]
    found += of_the_fit
    for finder, part in ((fitted_blowers, record.fitted_part()), (fitted_controls, record), (typical_values, record)):
        found += _that_load(applied(given, found), finder(applied(given, found), part))
    fitted = applied(given, found)
    earlier = {balance.name: balance for balance in balances_of(before, evidence, draft.plant)}
    advance()
    return Calibration(
        given,
        fitted,
        record,
        _ranked(each for each in found if isinstance(each, Explanation)),
        _last_words(each for each in found if not isinstance(each, Explanation)),
        cautions,
        steps_to_take(draft.plant, fit),
        [(earlier.get(balance.name), balance) for balance in balances_of(after, evidence, fitted.plant)],
        courses,
    )


def as_document(calibration: Calibration) -> dict[str, Any]:
    """Numbers are in the twin's units."""
    changes = calibration.changes
    return {
        "format": FORMAT,
        "plant": calibration.given.filed.name,
        "explanations": [each._asdict() for each in calibration.explanations],
        "changes": [
            {"key": dotted(x.key), "from": x.before, "to": x.to._asdict(), "unit": x.unit, "reason": x.reason}
            for x in changes
            if isinstance(x, Change)
        ],
        "edits": [
            *(
                {"key": dotted(x.key), "from": x.before, "to": x.to, "reason": x.reason}
                for x in changes
                if isinstance(x, Edit)
            ),
            *(
                {"key": f"signals.{old}", "from": old, "to": new, "reason": x.reason}
                for x in changes
                if isinstance(x, Move)
                for old, new in x.names.items()
            ),
        ],
        "cautions": calibration.cautions,
        "measure": [each._asdict() for each in calibration.measure],
        "balances": [
            {"name": after.name, "gap_before": before and before.gap, "gap_after": after.gap}
            for before, after in calibration.balances
        ],
        "scores": [{"signal": each.name, **each.score._asdict()} for each in calibration.courses if each.score],
    }


def _that_load(draft: Draft, found: Iterable[Found]) -> list[Found]:
    """All of them if the plant file then loads, and else those that it takes one by one."""
    found = list(found)
    if _loads(draft, found):
        return found
    kept: list[Found] = []
    for each in found:
        kept += [each] * _loads(draft, [*kept, each])
    return kept


def _loads(draft: Draft, found: list[Found]) -> bool:
    try:
        return bool(applied(draft, found).filed)
    except InputError:
        return False


def _ranked(explanations: Iterable[Explanation]) -> list[Explanation]:
    """One for each subject."""
    best: dict[str, Explanation] = {}
    for each in sorted(explanations, key=lambda each: -each.chance):
        best.setdefault(each.subject, each)
    return list(best.values())


def _last_words(changes: Iterable[Change | Edit | Move]) -> list[Change | Edit | Move]:
    """A key that is changed twice goes from the given value to the last."""
    last: dict[object, Change | Edit | Move] = {}
    for each in changes:
        key = tuple(each.names) if isinstance(each, Move) else each.key
        first = last.get(key, each)
        last[key] = (
            each._replace(before=first.before) if isinstance(each, Change) and isinstance(first, Change) else each
        )
    return list(last.values())
