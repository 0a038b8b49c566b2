"""All the checks of one plant, and their report for a person or a program."""

import asyncio
import json
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from connectors.files.cells import counted
from twin.onboarding.connections import check_connections
from twin.onboarding.findings import Finding
from twin.onboarding.oxygen import check_oxygen
from twin.onboarding.probes import check_probes
from twin.onboarding.readings import check_lab, check_signals
from twin.onboarding.record import ENOUGH_DAYS, Record
from twin.onboarding.sludge import check_flows, working_point
from twin.onboarding.support import check_support
from twin.plant.layout import objection_to
from twin.plant.schema import Plant
from twin.results import LabResult
from twin.solids import water_line

Report = dict[str, list[Finding]]  # by section
FORMAT = 1
_TITLES = {
    "connections": "Connections",
    "record": "The record",
    "plausibility": "Is the plant file plausible?",
    "balances": "Balances over the record",
    "support": "What these sensors can support",
}


def check_plant(
    plant: Plant, record: Record, wait_s: float, lab: Sequence[LabResult] = (), balances: Iterable[Finding] = ()
) -> Report:
    """`balances` are only asked for if all else is sound, so that one mistake draws one warning."""
    report = {"connections": asyncio.run(check_connections(plant, wait_s))}
    if record.steps:
        report["record"] = [*_length(record), *check_signals(plant, record), *check_lab(plant, lab)]
        report["record"] += check_probes(plant, record)
    sound = [variable for variable in plant.signals if record.has(variable) or not record.steps]
    settled = water_line(plant)
    if settled is not plant:  # sensors at the inlet do not see what enters the zones
        for quantity in ("cod", "tkn", "nh4"):
            record.distrust(f"influent.{quantity}")
    point = working_point(settled, record)
    report["plausibility"] = [*check_flows(settled, record, point), *check_oxygen(settled, record, point)]
    report["plausibility"] += _other_processes(plant)
    is_sound = not any(each.level == "warning" for part in ("record", "plausibility") for each in report.get(part, ()))
    if is_sound and (found := list(balances)):
        report["balances"] = found
    return report | {"support": list(check_support(plant, sound))}


def count(report: Report) -> Counter[str]:
    return Counter(finding.level for findings in report.values() for finding in findings)


def as_json(plant: Plant, report: Report) -> str:
    findings = [{"section": section, **finding._asdict()} for section, found in report.items() for finding in found]
    levels = count(report)
    totals = {"ok": not levels["error"], "errors": levels["error"], "warnings": levels["warning"]}
    return json.dumps({"format": FORMAT, "plant": plant.name, **totals, "findings": findings}, indent=2)


def as_text(plant: Plant, report: Report, width: int) -> str:
    lines = [f"{plant.name}: a valid plant file, with {counted(len(plant.zones), 'zone')} and "
             f"{counted(len(plant.signals), 'signal')}."]  # fmt: skip
    for section, findings in report.items():
        lines += ["", _TITLES[section]]
        for level, subject, message, _ in findings:
            mark = f"  {level.upper() if level in ('warning', 'error') else level:<9}"
            text = f"{subject}: {message}"
            lines += textwrap.wrap(
                text, width, initial_indent=mark, subsequent_indent=" " * len(mark), break_on_hyphens=False
            )
    levels = count(report)
    troubles = [counted(levels[level], level) for level in ("error", "warning") if levels[level]]
    lines += ["", f"{' and '.join(troubles)}." if troubles else "Nothing looks wrong."]
    if "record" not in report:
        lines.append("To test the file against the plant's own readings, give a data file too: twin check PLANT DATA")
    return "\n".join(lines)


def _other_processes(plant: Plant) -> Iterator[Finding]:
    """A name proves nothing, so the file loads."""
    for zone in plant.zone_names:
        if objection := objection_to([zone]):
            yield Finding("warning", f"zones.{zone}", f"if it is what its name says, {objection}")


def _length(record: Record) -> Iterator[Finding]:
    if record.days < ENOUGH_DAYS:
        said = f"only {24 * record.days:.3g} h, so the weather of the day sways the figures below; a week is better"
        yield Finding("note", "length", said, record.days)
