"""The old settings against the new: air and energy saved, with the effluent beside them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from connectors.errors import InputError
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.savings import meters, regression
from twin.savings.days import Days, day_of
from twin.savings.meters import Figure
from twin.savings.periods import Period, settings_by_day
from twin.savings.settings import Noticeable, setting_signals

LEAST_DAYS = 4  # with sound readings, on each setting
QUANTILES = (0.5, 0.05, 0.95)
NITROGEN_FORMS = (["tn"], ["tin"], ["nh4", "no3"], ["no3"])  # the most complete first
EFFLUENT_SCALE = 4.0  # ammonium and nitrate vary some four times as much as air does


class Interval(TypedDict):
    value: float
    lo: float
    hi: float


class Means(TypedDict):
    """Plain means of the days, adjusted for nothing."""

    before: float
    after: float


class Adjustment(TypedDict):
    name: str
    points: float  # that it adds to the saving


class Saving(Means):
    raw_percent: float  # by the plain means; with the `adjustments` it adds up to `percent`
    adjustments: list[Adjustment]
    percent: Interval  # of what the old settings would have taken on the days of the new
    per_day: Interval  # Nm3 or kWh
    days: dict[str, int]
    signals: list[str]
    adjusted_for: list[str]


class Concentration(Means):
    change: Interval  # mg/L, adjusted as the saving is
    signals: list[str]


class Savings(TypedDict):
    """docs/savings.md describes it. What the plant does not measure is None."""

    air: Saving | None
    energy: Saving | None
    ammonium: Concentration | None
    nitrogen: Concentration | None
    do: dict[str, Means]
    settings_measured: list[str]
    settings_changed: dict[str, Means]
    notes: list[str]


class Sample(NamedTuple):
    """The days that have both a figure and a setting."""

    numbers: np.ndarray
    values: np.ndarray
    is_new: np.ndarray
    drivers: dict[str, regression.Driver]

    @classmethod
    def of(cls, days: Days, values: np.ndarray, is_new: np.ndarray) -> "Sample":
        used = np.isfinite(values + is_new)
        drivers = meters.drivers(days, np.where(used, is_new, np.nan)) if used.any() else {}
        return cls(days.numbers[used], values[used], is_new[used], drivers)

    @property
    def day_counts(self) -> dict[str, int]:
        return {"before": int((self.is_new == 0).sum()), "after": int(self.is_new.sum())}

    @property
    def is_enough(self) -> bool:
        return min(self.day_counts.values()) >= LEAST_DAYS

    @property
    def means(self) -> Means:
        return Means(
            before=float(self.values[self.is_new == 0].mean()), after=float(self.values[self.is_new == 1].mean())
        )

    @property
    def all_drivers(self) -> list[regression.Driver]:
        return [*self.drivers.values(), *meters.weekly_rhythm(self.numbers)]

    def fit(self, figure: np.ndarray, scale: float = 1.0) -> regression.Fit:
        return regression.fit(self.numbers, figure, self.is_new, self.all_drivers, scale)


def compare(plant: Plant, days: Days, periods: Sequence[Period]) -> Savings:
    """Raises InputError unless air or energy is measured on enough days of both settings."""
    is_new = settings_by_day(days.numbers, periods)
    air, power = meters.air(plant, days), require_power(plant, days)
    saved_air, saved_energy = air and _saving(days, air, is_new), _saving(days, power, is_new)
    if not (saved_air or saved_energy):
        counts = Sample.of(days, running(power), is_new).day_counts
        raise InputError(
            f"the periods are too short: {', '.join(power.signals)} have whole days of readings on {counts['before']} "
            f"days before and {counts['after']} after, and each side needs {LEAST_DAYS}. "
            f"The data run from {day_of(days.numbers[0])} to {day_of(days.numbers[-1])}"
        )
    oxygen = {
        zone: Sample.of(days, days.means[f"{zone}.do"], is_new)
        for zone in plant.zone_names
        if f"{zone}.do" in days.means
    }
    noticeable = setting_signals(plant, days)
    settings = {name: one for name in noticeable if (one := Sample.of(days, days.means[name], is_new)).is_enough}
    found = Savings(
        air=saved_air,
        energy=saved_energy,
        ammonium=_concentration(days, meters.concentrations(plant, days, [["nh4"]]), is_new),
        nitrogen=_concentration(days, meters.concentrations(plant, days, NITROGEN_FORMS), is_new),
        do={zone: sample.means for zone, sample in oxygen.items() if sample.is_enough},
        settings_measured=list(settings),
        settings_changed={name: one.means for name, one in settings.items() if _has_changed(one, noticeable[name])},
        notes=[],
    )
    found["notes"] = list(_notes(plant, days, periods, found))
    return found


def require_power(plant: Plant, days: Days) -> Figure:
    if (power := meters.power(plant, days)) is None:
        raise InputError("signals: a saving needs readings of air or of power, and these data have neither")
    return power


def running(figure: Figure) -> np.ndarray:
    """A whole day without air or power is a dead meter or a stopped plant, and neither is a saving."""
    return np.where(figure.values > 0, figure.values, np.nan)


def _saving(days: Days, figure: Figure, is_new: np.ndarray) -> Saving | None:
    sample = Sample.of(days, running(figure), is_new)
    if not sample.is_enough:
        return None
    effect = sample.fit(np.log(sample.values))
    new_over_old = np.exp([effect.quantile(1 - share) for share in QUANTILES])
    raw_percent, adjustments = _adjustments(sample, effect, new_over_old[0])
    return Saving(
        raw_percent=raw_percent,
        adjustments=adjustments,
        percent=_interval(100 * (1 - new_over_old)),
        per_day=_interval(sample.means["after"] * DAY / HOUR * (1 / new_over_old - 1)),
        **sample.means,
        days=sample.day_counts,
        signals=figure.signals,
        adjusted_for=list(sample.drivers),
    )


def _adjustments(sample: Sample, effect: regression.Fit, new_over_old: float) -> tuple[float, list[Adjustment]]:
    """The raw saving, and the way from it to the adjusted one. The last step takes what no driver explains."""
    parts = regression.explained(effect, sample.numbers, np.log(sample.values), sample.is_new, sample.all_drivers)
    taken_out = np.cumsum([0.0, *parts[: len(sample.drivers)], parts[len(sample.drivers) :].sum()])
    saved = 100 * (1 - np.append(sample.means["after"] / sample.means["before"] / np.exp(taken_out), new_over_old))
    steps = zip([*sample.drivers, "the day of the week", "slow drift"], np.diff(saved).tolist(), strict=True)
    return saved.item(0), [Adjustment(name=name, points=points) for name, points in steps]


def _has_changed(sample: Sample, least: Noticeable) -> bool:
    """By a noticeable amount, which neither the load nor the scatter from day to day explains."""
    before, after = sample.means["before"], sample.means["after"]
    if abs(after - before) <= max(least.amount, least.share * before):
        return False
    effect = sample.fit(sample.values / sample.values.mean())
    return effect.quantile(0.05) > 0 if after > before else effect.quantile(0.95) < 0


def _concentration(days: Days, figures: Iterable[Figure], is_new: np.ndarray) -> Concentration | None:
    """Of the first figure that has enough days."""
    for figure in figures:
        sample = Sample.of(days, figure.values, is_new)
        if sample.is_enough and (mean := sample.values.mean()) > 0:
            effect = sample.fit(sample.values / mean, EFFLUENT_SCALE)
            change = mean * np.array([effect.quantile(share) for share in QUANTILES])
            return Concentration(change=_interval(change), **sample.means, signals=figure.signals)
    return None


def _interval(quantiles: np.ndarray) -> Interval:
    value, low, high = quantiles.tolist()
    return Interval(value=value, lo=low, hi=high)


def cautions(plant: Plant, days: Days, periods: Sequence[Period], saving: Saving) -> Iterator[str]:
    """What in these readings could pass for this saving. It must stand wherever the saving does."""
    is_new, signals = settings_by_day(days.numbers, periods), saving["signals"]
    if signals != [meters.TOTAL_POWER] and (unmetered := meters.unmetered_zones(plant, days)):
        yield f"The aeration of {', '.join(unmetered)} has no meter of its own. What moved there would count as saved."
    for signal in signals if len(signals) > 1 else ():  # the days on which a sole meter reads zero are left out
        before, after = (days.means[signal][is_new == side] == 0 for side in (0, 1))
        if before.mean() != after.mean():
            yield (
                f"{signal} read zero on {before.sum()} days before and {after.sum()} after. "
                "If the meter was dead, the saving is wrong."
            )
    is_compared = np.isfinite(is_new)
    out = [lane for lane in plant.lane_names if (is_compared & (days.means.get(f"{lane}.in_service", 1.0) < 1)).any()]
    if out:
        yield f"On some of these days lane {' or '.join(out)} was out of service, which changes the air by itself."


def _notes(plant: Plant, days: Days, periods: Sequence[Period], found: Savings) -> Iterator[str]:
    saving = found["energy"] or found["air"]
    assert saving
    wanted = sum(period.length for period in periods)
    if missing := wanted - sum(saving["days"].values()):
        yield f"{missing} of the {wanted} days were left out, since their readings are missing or unsound."
    if found["energy"] and not all(signal.endswith(".power") for signal in saving["signals"]):
        yield "Not all of the power is metered, so energy is worked out with the plant file's blowers and aerators."
    measured = [each for each in (found["air"], found["energy"]) if each]
    yield from dict.fromkeys(words for each in measured for words in cautions(plant, days, periods, each))
    if not any(name.endswith("load") for name in saving["adjusted_for"]):
        yield "No sensor measures the influent's strength, so flow and the day of the week stand in for the load."
    if "water temperature" not in saving["adjusted_for"]:
        yield "The water's temperature is not measured, so the saving is not adjusted for it."
    if found["ammonium"] is None:
        yield "Ammonium is not measured. Check the effluent before you count this as a saving."
    if len(periods) == 2:
        yield "Whatever else changed between the periods counts too. Alternating blocks avoid that; see --plan."
