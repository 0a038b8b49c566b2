"""Reads formats 1 and 2, which hold an ensemble filter. Its mean is carried over, and its spread starts afresh."""

from ast import literal_eval
from collections.abc import Iterator, Mapping

import numpy as np

from twin import named_arrays
from twin.estimation.forcing import ALPHA, load_departures, meter_gains
from twin.estimation.priors import KINETICS, UNKNOWNS
from twin.estimation.sensors import is_sludge_solids
from twin.plant.variables import quantity_of
from twin.state import released_names
from twin.state.parts import Parts

Arrays = Mapping[str, np.ndarray]

MEMBERS = 64
ALPHA_PER_LOAD = -0.17  # format 2 saved the departure from this, and format 1 had it in alpha's swings
_ENSEMBLE = "twin.filter.ensemble"
_MOVED = {  # how a name begins now, and how it began
    "twin.tracker.estimator.held": [f"{_ENSEMBLE}.held"],
    "twin.tracker.estimator.forcing.typical": [f"{_ENSEMBLE}.forcing.typical"],
    "twin.tracker.estimator.wetness": [f"{_ENSEMBLE}.influent.wetness", f"{_ENSEMBLE}.wetness"],
    "twin.tracker.estimator.age": ["twin.filter.age"],
    "twin.tracker.screening.raw": ["twin.screening.thresholds.raw", "twin.screening.habits.raw"],
    "twin.tracker.screening.alarms": ["twin.screening.alarms"],
    "twin.tracker.screening.sources": ["twin.screening.sources"],
    "twin.tracker.alarm": ["twin.own_alarm"],
    **{f"twin.tracker.{part}": [f"twin.{part}"] for part in ("past", "restarted", "silence", "setpoints")},
    **{f"twin.{part}": [f"twin.{part}"] for part in ("upsets.alarms", "upsets.usual_peak", "upsets.normal_for")},
    **{f"twin.{part}": [f"twin.{part}"] for part in ("ledger", "age")},
}


def as_format_3(saved: Arrays, parts: Parts) -> dict[str, np.ndarray]:
    """`parts` are a new twin's. What the releases lacked starts as it does there."""
    arrays = dict(saved) | named_arrays.arrays_of(parts, "twin")
    for path in [path for path in arrays if path.startswith("twin.")]:
        released = (old + path[len(new) :] for new, olds in _MOVED.items() if path.startswith(new) for old in olds)
        arrays[path] = next((saved[old] for old in released if old in saved), arrays[path])

    arrays["variables"], estimates = _estimates(saved, parts)
    last = estimates[-1].astype(float) if len(estimates) else np.zeros(estimates.shape[1])
    tracker, nothing = "twin.tracker", np.full_like(arrays["twin.tracker.screening.raw.rows"], np.nan)
    arrays |= {f"{tracker}.past.estimates.rows": estimates, f"{tracker}.band": np.tile(last[:, None], 3)}
    arrays |= {f"{tracker}.offsets": 0 * last, f"{tracker}.screening.residuals.rows": nothing}
    arrays |= {f"{tracker}.screening.roughness.rows": nothing}

    drivers = saved["twin.past.drivers.rows"].astype(float)
    recent_load = np.zeros((2, 1))
    departures = load_departures(drivers[:, :, None], recent_load, parts.plant.step)
    drivers[:, ALPHA:] -= ALPHA_PER_LOAD * departures * (saved["format"] == 1)
    arrays[f"{tracker}.past.drivers.rows"] = _with_one_alpha(drivers, parts)
    if (dilution := saved.get("rain.dilution.weights")) is not None:
        arrays["rain.dilution.weights"] = np.hstack([_with_one_alpha(dilution[:, :-1], parts), dilution[:, -1:]])

    laboratory = _laboratory(saved, parts)
    mean = dict([*_state(saved), *_unknowns(saved, parts), *_offsets(laboratory, parts)])
    mean["influent.recent_load"], mean["influent.usual_load"] = recent_load[:, 0]
    arrays |= {"belief.rows": np.array(list(mean)), "belief.mean": np.array(list(mean.values()))}
    arrays |= {"belief.keys": np.zeros(0, dtype=int), "belief.covariance": np.zeros((len(mean), 0))}
    return arrays | laboratory | {f"{tracker}.estimator.forcing.stated": _stated(saved, parts)}


def learn_what_they_lacked(saved: Arrays, parts: Parts, time: int) -> None:
    past, checks = parts.tracker.past, "twin.screening." + ("own_checks" if saved["format"] == 1 else "signal_checks")
    if saved["format"] == 1:
        for local, row in zip(past.clock.column("local"), past.estimates.rows.tolist(), strict=True):
            parts.ledger.note(local, dict(zip(past.estimates.names, row, strict=True)))
    parts.tracker.screening.recall(time, saved[f"{checks}.silent"], saved[f"{checks}.unchanged"])
    parts.fit(time)
    parts.upsets.recent = parts.upsets.usual
    parts.review(time)


def _estimates(saved: Arrays, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """The variables' names and their past, with the totals that follow from it."""
    names = saved["variables"].tolist() if "variables" in saved else released_names.variables_of_format_1(parts.plant)
    columns = dict(zip(names, saved["twin.past.estimates.rows"].T, strict=True))
    columns.setdefault("effluent.tin", columns["effluent.nh4"] + columns["effluent.no3"])
    columns.setdefault("effluent.tkn", np.maximum(columns["effluent.tn"] - columns["effluent.no3"], 0.0))
    return np.array(list(columns)), np.column_stack(list(columns.values()))


def _with_one_alpha(drivers: np.ndarray, parts: Parts) -> np.ndarray:
    """From a swing of alpha for each zone to one for the plant, and a swing of each zone's demand."""
    by_zone, shares = drivers[:, ALPHA:], parts.tracker.estimator.forcing.swing_shares[:, 0]
    alpha = (by_zone @ shares / (shares @ shares + 0.1))[:, None]
    return np.hstack([drivers[:, :ALPHA], alpha, alpha * shares - by_zone])


def _state(saved: Arrays) -> Iterator[tuple[str, float]]:
    for part, fields in released_names.STATE.items():
        for position, means in enumerate(saved[f"{_ENSEMBLE}.state.{part}"][..., :MEMBERS].mean(axis=-1)):
            yield from zip((f"{part}.{position}.{field}" for field in fields), means, strict=True)


def _unknowns(saved: Arrays, parts: Parts) -> Iterator[tuple[str, float]]:
    """Each zone needs the air that it did. What its alpha stood apart by, beyond the likely, is put down to demand."""
    plant, estimator = parts.plant, parts.tracker.estimator
    names = released_names.unknowns(plant, int(saved["format"]))
    old = dict(zip(names, saved[f"{_ENSEMBLE}.unknown"][:, :MEMBERS].mean(axis=1), strict=True))
    if saved["format"] == 1:  # organic nitrogen followed both loads, and now follows ammonium's
        old["influent.organic_nitrogen"] += (old["influent.cod_load"] - old["influent.nh4_load"]) / 2
    old["plant.alpha_per_load"] = ALPHA_PER_LOAD + old.get("influent.alpha_per_load", 0.0)
    new = dict.fromkeys(estimator.unknowns.names, 0.0)
    new |= {name: value for name, value in old.items() if name in new}

    zones, likely = plant.aerated_zones, UNKNOWNS["zone_alpha"].spread
    trends, swings = (np.array([old[f"{zone.name}.alpha_{each}"] for zone in zones]) for each in ("trend", "swing"))
    new["plant.alpha_level"] = level = trends.sum() / max(len(zones), 1)
    new["plant.alpha_swing"], *demands = _with_one_alpha(np.array([[0, 0, 0, *swings]]), parts)[0, ALPHA:]
    in_lanes = np.array([trends[[other.lane == zone.lane for other in zones]].mean() for zone in zones])
    for zone, in_lane, apart, swing in zip(zones, in_lanes, trends - in_lanes, demands, strict=True):
        new |= {f"{zone.name}.demand": np.clip(apart, -likely, likely) - apart, f"{zone.name}.demand_swing": swing}
        new |= {f"{zone.lane}.lane_alpha": in_lane - level} if zone.lane else {}
    unknown = np.array([new[name] for name in estimator.unknowns.names])
    rest = trends - estimator.forcing.trends @ unknown + estimator.forcing.demands @ unknown
    yield from (new | {f"{zone.name}.zone_alpha": own for zone, own in zip(zones, rest, strict=True)}).items()


def _stated(saved: Arrays, parts: Parts) -> np.ndarray:
    """What the plant file said of each slow unknown, where the release saved that."""
    plant, now = parts.plant, parts.tracker.estimator.forcing.stated
    old = dict(
        zip(
            released_names.unknowns(plant, int(saved["format"])),
            saved.get(f"{_ENSEMBLE}.forcing.stated", ()),
            strict=False,
        )
    )
    names = [*released_names.LOADS, *(f"kinetics.{name}" for name in KINETICS), "clarifier.wastage"]
    names += [*(f"{lane}.share" for lane in plant.lane_names), *(f"{z.name}.alpha_trend" for z in plant.aerated_zones)]
    gains = np.append(np.ones(len(names) - len(plant.aerated_zones)), meter_gains(plant))  # which releases left out
    return np.array([old[x] * gain if x in old else value for x, value, gain in zip(names, now, gains, strict=True)])


def _laboratory(saved: Arrays, parts: Parts) -> dict[str, np.ndarray]:
    """A result's third column was the probe's reading where there was a probe, and else the twin's value."""
    names = literal_eval(str(saved.get("lab_layout", "[]")))
    results = saved["laboratory.results"].copy() if names else np.zeros((0, 0, 4))
    results[..., 3] = np.where(np.isin(names, list(parts.plant.signals))[:, None], results[..., 2], np.nan)
    moves = np.zeros((len(parts.tracker.laboratory.moves), 1 + len(names)))
    return {"laboratory.names": np.array(names, dtype=str), "laboratory.results": results, "laboratory.moves": moves}


def _offsets(laboratory: Arrays, parts: Parts) -> Iterator[tuple[str, float]]:
    """What three results or more had shown of a solids probe, or of a variable without a probe."""
    for name, results in zip(laboratory["laboratory.names"].tolist(), laboratory["laboratory.results"], strict=True):
        result, twin = results[~np.isnan(results[:, 0]), 1:3].T
        if len(result) < 3 or name.startswith("influent.") or (name in parts.plant.signals) != is_sludge_solids(name):
            continue
        if is_sludge_solids(name):
            yield f"{name}_bias", np.log(np.median(twin / result))
        elif quantity_of(name) in ("tss", "cod", "bod5"):
            yield f"{name}_discrepancy", np.log(np.median((result + 1) / (twin + 1)))
        else:
            yield f"{name}_discrepancy", np.median(result - twin)
