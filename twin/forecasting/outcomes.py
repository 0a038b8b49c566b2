"""Runs a possible future, and sums up what it costs and what it leaves in the effluent."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Protocol, cast

import numpy as np

from twin.accounts.ledger import Ledger
from twin.blowers.model import BlowerModel
from twin.estimation.variables import CENTRAL_90
from twin.forecasting import sludge
from twin.forecasting.bounds import within_capacity
from twin.forecasting.documents import Comparison, Curve, Figures, Interval, Series
from twin.forecasting.outlook import Future
from twin.forecasting.reliance import Standing
from twin.forecasting.terms import Course, Terms
from twin.forecasting.totals import by_parts, shared_out, sources_of
from twin.n2o.footprint import CO2E_PER_N
from twin.n2o.outlook import N2OOutlook
from twin.plant.clock import HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.process.batches import between
from twin.results import iso_time

STEPS_AT_ONCE = 96  # the model reports far more than is kept, so a long run goes in parts
MOST_POINTS = 168  # in a series


class Foresight(Standing, Protocol):
    """What a what-if or advice needs of an `Outlook`. A simulation, which has no filter, offers the same."""

    @property
    def time(self) -> int: ...
    @property
    def do_range(self) -> dict[str, tuple[float, float]]: ...
    @property
    def do_setpoints(self) -> dict[str, float]: ...
    @property
    def ledger(self) -> Ledger | None: ...
    @property
    def n2o(self) -> N2OOutlook | None: ...
    @property
    def blowers(self) -> BlowerModel: ...
    def future(self, steps: int, members: int = 64, rain: np.ndarray | None = None) -> Future: ...
    def power(self, airflow: np.ndarray) -> np.ndarray: ...
    def corrected(self, variable: str, values: np.ndarray) -> np.ndarray: ...


def terms_of(outlook: Foresight, steps: int, limits: Sequence[Limit], day_ahead: DayAhead | None = None) -> Terms:
    times = outlook.time + outlook.plant.step * np.arange(1, steps + 1)
    return Terms(outlook.plant, times, limits, outlook.ledger, day_ahead)


def run_model(future: Future, variables: Iterable[str]) -> Course:
    """The model's own values. The future's state moves on to its end."""
    parts: dict[str, list[np.ndarray]] = {name: [] for name in variables}
    for first in range(0, len(future.times), STEPS_AT_ONCE):
        inputs = between(future.inputs, first, first + STEPS_AT_ONCE)
        outputs = future.model.run(future.state, inputs)
        for name, found in parts.items():
            found.append(future.model.variable(name, inputs, outputs).copy())
    return {name: np.concatenate(found) for name, found in parts.items()}


def run_with_power(outlook: Foresight, future: Future, variables: Iterable[str]) -> Course:
    """As `run_model`, with the air and the kW of blowers and surface aerators."""
    course = run_model(future, ["plant.airflow", "blowers.surface_power", *variables])
    return course | {"blowers.power": outlook.power(course["plant.airflow"]) + course["blowers.surface_power"]}


def run(outlook: Foresight, future: Future, terms: Terms) -> Course:
    """Everything that `compared` and the warnings read, calibrated as forecasts are, within the blowers' limits.

    The zones' DO and air keep the model's values, which obey their setpoints.
    """
    plant = outlook.plant
    effluent = list(dict.fromkeys(["effluent.nh4", "effluent.tn", *_phosphorus(plant), *terms.variables]))
    names = [*settings(future), *sludge.OF_THE_CLARIFIER, "influent.flow"]
    calibrated = list(dict.fromkeys([*averaged(plant), "effluent.flow", *effluent, *sludge.variables(plant).values()]))
    course = run_with_power(outlook, future, dict.fromkeys([*sources_of(calibrated), *names]))
    course |= by_parts([*calibrated, "blowers.power"], course, lambda *raw: np.maximum(outlook.corrected(*raw), 0.0))
    if outlook.n2o and outlook.n2o.answers_to_do:
        course["plant.n2o_emission"] = outlook.n2o.emission(dos(plant, course))
    return within_capacity(outlook.blowers, future, sludge.within_the_clarifier(plant, course))


def settings(future: Future) -> list[str]:
    """The variables of a baseline's course from which a change by a percentage starts."""
    zones = future.model.plant.aerated_zones
    names = [f"{zone.name}.{name}" for zone in zones for name in ("do", "do_setpoint", "airflow", "kla")]
    return [*names, *(zone.supply for zone in zones), *future.model.pump_positions]


def _phosphorus(plant: Plant) -> list[str]:
    return ["effluent.po4", "effluent.tp"] if plant.has_phosphorus else []


def dos(plant: Plant, course: Course) -> dict[str, np.ndarray]:
    return {zone.name: course[f"{zone.name}.do"] for zone in plant.aerated_zones}


def carbon_warnings(outlook: Foresight, baseline: Course, scenario: Course) -> Iterator[str]:
    """What must be said beside a saving of CO2, which N2O can outweigh."""
    plant, hours = outlook.plant, len(baseline["blowers.power"]) * outlook.plant.step / HOUR
    saved = (plant.energy.co2 or 0.0) * hours * float((baseline["blowers.power"] - scenario["blowers.power"]).mean())
    if outlook.n2o is None:
        if saved > 0:
            yield "The CO2 saving is the electricity's alone. Less air can raise N2O by enough to cancel it."
    elif caution := outlook.n2o.caution(saved, hours, dos(plant, scenario), dos(plant, baseline)):
        yield caution
    if plant.energy.carbon_price and "plant.n2o_emission" not in baseline:
        yield "The carbon price is not counted until a sensor has shown how N2O answers to DO on this plant."


def averaged(plant: Plant) -> list[str]:
    """The variables under `means`: the air, and each ammonium and nitrate probe."""
    return ["plant.airflow", *(name for name in plant.signals if quantity_of(name) in ("nh4", "no3"))]


def totals(terms: Terms, course: Course) -> dict[str, np.ndarray]:
    """Each member's figures over the whole course."""
    plant, flow = terms.plant, np.maximum(course["effluent.flow"], 1e-9)
    figures = {
        "energy_kwh": course["blowers.power"].sum(axis=0) * plant.step / HOUR,
        "power_peak_kw": course["blowers.power"].max(axis=0),
        "air_nm3": course["plant.airflow"].sum(axis=0) * plant.step / HOUR,
        **terms.charges(course),
    }
    for key, factor in (("co2_kg", plant.energy.co2), ("primary_energy_kwh", plant.energy.primary_energy_factor)):
        if factor is not None:
            figures[key] = factor * figures["energy_kwh"]
    if "plant.n2o_emission" in course:
        figures["n2o_kg"] = course["plant.n2o_emission"].sum(axis=0) * plant.step / HOUR
        if "co2_kg" in figures:
            figures["co2e_kg"] = figures["co2_kg"] + CO2E_PER_N * figures["n2o_kg"]
    for name in ("nh4", "tn"):
        figures[f"effluent_{name}_mean"] = np.average(course[f"effluent.{name}"], axis=0, weights=flow)
        figures[f"effluent_{name}_peak"] = course[f"effluent.{name}"].max(axis=0)
    for name in filter(course.__contains__, _phosphorus(plant)):
        figures[f"effluent_{quantity_of(name)}_mean"] = np.average(course[name], axis=0, weights=flow)
    prices = {each.variable: each.price.value for each in plant.dosing if each.price and each.variable in course}
    if costs := [price * course[dose].sum(axis=0) for dose, price in prices.items()]:
        figures["chemical_cost"] = np.sum(costs, axis=0) * plant.step / HOUR
    return figures | sludge.figures(plant, course)


def compared(
    terms: Terms, baseline: Course, scenario: Course, fixed: Collection[str] = (), usages: Sequence[np.ndarray] = ()
) -> Comparison:
    """Two courses of one ensemble side by side, ready for JSON. A change is taken member by member.

    The zones share the calibrated air, apart from those whose airflow is `fixed` in the scenario.
    The two `usages` of the limits are those of `terms`, unless they are given.
    """
    air = [zone.supply for zone in terms.plant.aerated_zones if zone.diffusers]
    baseline, scenario = shared_out(baseline, "plant.airflow", air), shared_out(scenario, "plant.airflow", air, fixed)
    before, after = totals(terms, baseline), totals(terms, scenario)
    broke, breaks = (1.0 * (usage > 1) for usage in usages or map(terms.usage, (baseline, scenario)))
    old, new = ({name: course[name].mean(axis=0) for name in averaged(terms.plant)} for course in (baseline, scenario))

    def figures(sums: dict[str, np.ndarray], means: dict[str, np.ndarray], chances: Iterable[Interval]) -> Figures:
        by_limit = dict(zip(terms.chance_keys, chances, strict=True))
        return cast(Figures, {**_bands(sums), **by_limit, "means": _bands(means)})

    return {
        "currency": terms.plant.energy.currency,
        "limits": terms.described(),
        "baseline": figures(before, old, map(_chance, broke)),
        "scenario": figures(after, new, map(_chance, breaks)),
        "change": figures(_changes(before, after), _changes(old, new), map(_change_of_chance, breaks - broke)),
        "change_percent": {
            key: percent_band(after[key] - before[key], before[key])
            for key in ("energy_kwh", "air_nm3", "cost")
            if key in before and before[key].any()
        },
        "series": _series(terms.plant, terms.times[: len(baseline["effluent.flow"])], baseline, scenario),
    }


def by_key(figures: Figures) -> dict[str, Interval]:
    """For looking figures up by a key that is not fixed, such as a limit's. It is the same table."""
    return cast(dict[str, Interval], figures)


def band(values: np.ndarray) -> Interval:
    """The mean and the central 90 % of the members."""
    mean, low, high = map(float, _spread(values))
    return {"value": mean, "lo": low, "hi": high}


def percent_band(part: np.ndarray, whole: np.ndarray) -> Interval:
    """The value is the ratio of the two means, so that it agrees with the figures beside it."""
    size = np.maximum(np.abs(whole), 1e-9)
    value, members = 100 * float(part.mean() / size.mean()), band(100 * part / size)
    return {"value": value, "lo": min(members["lo"], value), "hi": max(members["hi"], value)}


def _spread(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    mean, (low, high) = values.mean(axis=-1), np.quantile(values, (0.05, 0.95), axis=-1)
    return mean, np.minimum(low, mean), np.maximum(high, mean)


def _bands(members: Mapping[str, np.ndarray]) -> dict[str, Interval]:
    return {key: band(values) for key, values in members.items()}


def _changes(before: Mapping[str, np.ndarray], after: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {key: after[key] - before[key] for key in before}


def _chance(broken: np.ndarray) -> Interval:
    """The share of members, with Wilson's interval for so few of them."""
    share, weight = float(broken.mean()), CENTRAL_90**2 / len(broken)
    centre, half = share + weight / 2, (weight * share * (1 - share) + weight**2 / 4) ** 0.5
    low, high = (centre - half) / (1 + weight), (centre + half) / (1 + weight)
    return {"value": share, "lo": min(max(low, 0.0), share), "hi": max(min(high, 1.0), share)}


def _change_of_chance(differences: np.ndarray) -> Interval:
    mean, half = float(differences.mean()), CENTRAL_90 * float(differences.std()) / len(differences) ** 0.5
    return {"value": mean, "lo": max(mean - half, -1.0), "hi": min(mean + half, 1.0)}


def _series(plant: Plant, times: np.ndarray, baseline: Course, scenario: Course) -> Series:
    """On a long horizon, each point is the mean of the steps since the point before."""
    names = ["blowers.power", "plant.airflow", "effluent.nh4", "effluent.tn", *_phosphorus(plant)]
    names += [f"{zone.name}.{name}" for zone in plant.aerated_zones for name in ("do", "airflow")]
    names += [zone.supply for zone in plant.aerated_zones if zone.aerators]
    names += [x for key, x in sludge.variables(plant).items() if key in ("mlss", "blanket_peak") and x in baseline]
    names += baseline.keys() & {"influent.flow"}
    firsts = np.arange(0, len(times), -(-len(times) // MOST_POINTS))
    ends = np.append(firsts[1:], len(times))

    def curve(values: np.ndarray) -> Curve:
        means = np.add.reduceat(values, firsts) / (ends - firsts)[:, None]
        mean, low, high = (part.round(3).tolist() for part in _spread(means))
        return {"value": mean, "lo": low, "hi": high}

    return {
        "time": [iso_time(time) for time in times[ends - 1].tolist()],
        "baseline": {name: curve(baseline[name]) for name in names},
        "scenario": {name: curve(scenario[name]) for name in names},
    }
