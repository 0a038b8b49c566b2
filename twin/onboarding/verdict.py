"""The findings of a check, for a person or a program."""

import json
import textwrap
from collections import Counter

from connectors.files.cells import counted
from twin.onboarding.findings import Report
from twin.plant.schema import Plant

FORMAT = 1
_TITLES = {
    "connections": "Connections",
    "record": "The record",
    "plausibility": "Is the plant file plausible?",
    "balances": "Balances over the record",
    "support": "What these sensors can support",
}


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
