"""All the checks of one plant."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence

from twin.onboarding.connections import check_connections
from twin.onboarding.findings import Finding, Report
from twin.onboarding.oxygen import check_oxygen
from twin.onboarding.probes import check_probes
from twin.onboarding.proportions import check_proportions
from twin.onboarding.readings import check_lab, check_signals
from twin.onboarding.record import ENOUGH_DAYS, Record
from twin.onboarding.support import check_support
from twin.onboarding.working_point import working_point
from twin.plant.layout import objection_to
from twin.plant.schema import Plant
from twin.results import LabResult
from twin.solids import water_line


def check_plant(
    plant: Plant, record: Record, wait_s: float, lab: Sequence[LabResult] = (), balances: Iterable[Finding] = ()
) -> Report:
    """`balances` are only asked for if all else is sound, so that one mistake draws one warning."""
    report = {"connections": asyncio.run(check_connections(plant, wait_s))}
    if record.steps:
        report["record"] = [*_length(record), *check_signals(plant, record), *check_lab(plant, lab)]
        report["record"] += check_probes(plant, record)
    sound = [variable for variable in plant.signals if record.has(variable) or not record.steps]
    analysed = {result.variable for result in lab} if record.steps else plant.lab
    settled = water_line(plant)
    if settled is not plant:  # sensors at the inlet do not see what enters the zones
        for quantity in ("cod", "tkn", "nh4"):
            record.distrust(f"influent.{quantity}")
    point = working_point(settled, record)
    report["plausibility"] = [*check_proportions(settled, record, point), *check_oxygen(settled, record, point)]
    report["plausibility"] += _other_processes(plant)
    is_sound = not any(each.level == "warning" for part in ("record", "plausibility") for each in report.get(part, ()))
    if is_sound and (found := list(balances)):
        report["balances"] = found
    return report | {"support": list(check_support(plant, sound, analysed))}


def _other_processes(plant: Plant) -> Iterator[Finding]:
    """A name proves nothing, so the file loads."""
    for zone in plant.zone_names:
        if objection := objection_to([zone]):
            yield Finding("warning", f"zones.{zone}", f"if it is what its name says, {objection}")


def _length(record: Record) -> Iterator[Finding]:
    if record.days < ENOUGH_DAYS:
        said = f"only {24 * record.days:.3g} h, so the weather of the day sways the figures below; a week is better"
        yield Finding("note", "length", said, record.days)
