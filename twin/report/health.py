"""The month's sensors and alarms, and how far the twin trusted itself."""

from collections import Counter
from typing import NamedTuple

from twin.accounts.record import during, tags_by_result
from twin.accounts.status import PROCESS_ALARMS
from twin.plant.schema import Plant
from twin.plant.words import FAULTS
from twin.report.month import Month, Steps, outside_outages
from twin.results import Fault
from twin.screening.sources import SOURCES
from twin.store.history import History

SOUND = 0.95  # share of the steps in which a sensor is trusted


class Sensor(NamedTuple):
    signal: str
    share_lost: float  # of the steps, by its alarms and the twin's findings
    kinds: list[str]


class Health(NamedTuple):
    troubled: list[Sensor]  # the worst first
    sensor_alarms: int
    process_alarms: dict[str, list[Fault]]  # by kind
    trust: dict[str, float]  # each level's share of the steps
    findings: list[tuple[str, float]]  # each subject's last message and its share of the steps, the commonest first


def health(plant: Plant, history: History, month: Month, steps: Steps) -> Health:
    start, end = month.span
    faults = [fault for fault in history.faults(after=start) if fault.start <= end]
    sensors = [_sensor(signal, faults, steps) for signal in tags_by_result(plant)]
    count, findings = len(steps.trust), [finding for trust in steps.trust for finding in trust.findings]
    by_subject, messages = Counter(finding.subject for finding in findings), dict(findings)
    by_message = {messages[subject]: min(found / count, 1) for subject, found in reversed(by_subject.most_common())}
    by_kind = {kind: [fault for fault in faults if fault.kind == kind] for kind in PROCESS_ALARMS}
    return Health(
        troubled=sorted((each for each in sensors if each.share_lost > 1 - SOUND), key=lambda each: -each.share_lost),
        sensor_alarms=sum("." in fault.signal for fault in faults),
        process_alarms={kind: found for kind, found in by_kind.items() if found},
        trust={level: found / count for level, found in Counter(trust.level for trust in steps.trust).items()},
        findings=sorted(by_message.items(), key=lambda finding: -finding[1]),
    )


def _sensor(signal: str, faults: list[Fault], steps: Steps) -> Sensor:
    """A lost source is one alarm, and its signals have none of their own."""
    own = [fault for fault in faults if fault.signal == signal]
    kinds = {fault.kind for fault in own}
    if signal not in steps.course.measured:
        return Sensor(signal, 1.0, _in_words(kinds or {"silent"}))
    without_source = during([fault for fault in faults if fault.signal in SOURCES], steps.times)
    cut_off = without_source & ~outside_outages(steps.times, steps.has_reading(signal))
    lost, doubted = during(own, steps.times), steps.has_reading(signal) & ~steps.is_measured(signal)
    if (cut_off & ~lost).any():
        kinds.add("silent")
    if (doubted & ~lost).any():
        kinds.add("doubted")
    return Sensor(signal, float((lost | cut_off | doubted).mean()), _in_words(kinds))


def _in_words(kinds: set[str]) -> list[str]:
    return sorted(FAULTS.get(kind, kind) for kind in kinds)
