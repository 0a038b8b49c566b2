"""The balances that take one run of the twin's own model through the record, so that a check and a replay agree."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from connectors.errors import InputError
from twin.calibration.balances import Balance, as_filed, balances_of
from twin.calibration.draft import Draft
from twin.calibration.evidence import Evidence
from twin.calibration.record import Record, require_enough
from twin.calibration.runs import Run, Runner
from twin.judging.trust import ALPHA_RANGE, HIGHEST_MEAN_ALPHA, TOO_LITTLE_AIR, TOO_MUCH_AIR
from twin.onboarding.findings import Finding, Level, amount
from twin.plant.schema import Plant
from twin.results import LabResult

CLOSED, WIDE_OPEN = 1.3, 1.8  # one side over the other; an unfitted file is good to the first
_MEND = "`twin calibrate` weighs the causes"


def check_balances(
    draft: Draft, steps: Iterable[tuple[int, Mapping[str, float]]], lab: Sequence[LabResult]
) -> Iterator[Finding]:
    record = Record.of(draft.given, steps, lab)
    try:
        require_enough(record, draft.filed)
        record = record.screened(draft)
        require_enough(record, draft.filed)
        evidence = Evidence(draft, record)
    except InputError as error:
        yield Finding("note", "balances", f"not closed, since {error}")
        return
    balances = balances_of(next(Runner()([Run(draft, record, [as_filed(draft, record)])])), evidence, draft.plant)
    yield from (_judged(draft.filed, balance) for balance in balances)
    # The model may share the demand wrongly among the zones, so only their sum can draw a warning.
    if blown := [each for each in balances if each.alpha and each.subject.endswith(".airflow")]:
        alpha = sum(each.one for each in blown) / sum(each.one / (each.alpha or 1.0) for each in blown)
        said = f"the metered air meets the model's demand at an alpha of {alpha:.2f}"
        if ALPHA_RANGE[0] < alpha < HIGHEST_MEAN_ALPHA:
            yield Finding("ok", "oxygen", said, alpha)
        else:
            doubt = TOO_LITTLE_AIR if alpha > ALPHA_RANGE[0] else TOO_MUCH_AIR
            yield Finding(
                "warning", "oxygen", f"{said}, so the twin would not trust its results. {doubt} {_MEND}", alpha
            )


def _judged(plant: Plant, balance: Balance) -> Finding:
    one, other = (
        amount(plant, "flow", side) if balance.name.startswith("water") else f"{amount(plant, 'mass', side)}/d"
        for side in (balance.one, balance.other)
    )
    said, ratio = f"{one} {balance.sides[0]}, and {other} {balance.sides[1]}", max(balance.gap + 1, 1e-9)
    if 1 / CLOSED < ratio < CLOSED:
        return Finding("ok", balance.name, said, ratio)
    level: Level = "note" if balance.alpha or 1 / WIDE_OPEN < ratio < WIDE_OPEN else "warning"
    return Finding(level, balance.name, f"{said}. Check {balance.subject}; {_MEND}", ratio)
