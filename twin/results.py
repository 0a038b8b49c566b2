"""What one step of the twin gives. Times are seconds since 1970, UTC; units are those of `twin.plant.variables`."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal, NamedTuple, TypedDict

import numpy as np


class Fault(NamedTuple):
    """An alarm, mostly on a signal that is not to be trusted.

    `signal` is "nitrification" for an upset of the process, "filter" when the estimator itself has lost the plant, and
    "mqtt", "opcua" or "readings" when a whole source is silent.
    """

    signal: str
    kind: str
    start: int  # when it was raised
    end: int | None = None  # when the signal was taken back


class Finding(NamedTuple):
    """A result that cannot be relied on: why not, and what to check."""

    subject: str  # a variable, or "nitrification", "readings" or "filter"
    message: str


class Trust(NamedTuple):
    """The twin's judgement of itself. At "limited" the findings name what is in doubt, and at "poor" all of it is."""

    level: Literal["good", "limited", "poor"] = "good"
    findings: tuple[Finding, ...] = ()

    def doubts(self, subject: str) -> bool:
        return self.level == "poor" or any(finding.subject == subject for finding in self.findings)


class LabResult(NamedTuple):
    variable: str
    time: int  # of a grab sample, or the end of a composite
    value: float  # NaN takes an earlier result of this sample back


class Band(NamedTuple):
    """Best values with their central 90 % interval."""

    value: np.ndarray
    lo: np.ndarray
    hi: np.ndarray


class Peak(TypedDict):
    """Of the inflow, in m3/h."""

    time: str
    flow: float
    lo: float
    hi: float
    message: str


class RainReport(TypedDict):
    """Whether a rain forecast is used, or else why not, and what it brings. Ready for JSON."""

    used: bool
    message: str
    issued: str | None
    belief: float | None
    next_24h_mm: float | None
    peak: Peak | None


class Remedy(TypedDict):
    kind: str  # "return_flow", "step_feed" or "air_off"
    text: str
    set: dict[str, float]  # as in a what-if request
    chance: float  # of an overload all the same


class Overload(TypedDict):
    """Of the clarifier, in the coming hours. Ready for JSON."""

    chance: float
    time: str  # when the blanket would reach the weirs
    message: str
    remedies: list[Remedy]  # the best first


@dataclass(frozen=True)
class Forecast:
    issued: int
    leads_min: tuple[int, ...]
    series: dict[str, Band]  # one value for each lead; `blowers.energy` is the kWh from `issued` up to that lead
    skill: dict[str, dict[int, float]]  # by variable and lead: recent RMSE over that of the last value, or NaN
    rain: RainReport | None = None  # on a plant with a gauge or rain forecasts
    overload: Overload | None = None  # while that alarm stands


@dataclass(frozen=True)
class StepResult:
    time: int
    values: dict[str, float]  # every variable, with `<name>.lo` and `<name>.hi`; the same keys at every step
    measured: dict[str, float]  # the readings that were trusted
    faults: tuple[Fault, ...]  # those that last, and those that ended at this step
    forecast: Forecast | None
    trust: Trust = field(default_factory=Trust)


def iso_time(seconds: float) -> str:
    """A time as every output gives it, such as 2025-05-05T00:15:00Z."""
    return datetime.fromtimestamp(seconds, UTC).isoformat()[:19] + "Z"
