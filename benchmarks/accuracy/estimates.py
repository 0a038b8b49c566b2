"""Estimates, forecasts and sensor faults on plants that are one chain of tanks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.accuracy import futures, honesty, scores, sensors
from benchmarks.accuracy.cases import FAULTY, RIVERSIDE, TILBURG
from benchmarks.accuracy.scores import Row, Run, geometric_mean, hiding, percent, plain
from simulators.virtual import fleet

ZONES = ("aerobic1", "aerobic2", "aerobic3")
FLEET_HEADER = (
    *("plant", "alpha error", "alpha coverage", "uptake error", "ammonium NSE"),
    *("forecast over last value", "over boosting", "forecast coverage", "alarms"),
)


def riverside() -> list[Row]:
    clean, faulty = scores.run(RIVERSIDE, forecasts=True), scores.run(FAULTY)
    alphas, ammonium = [f"{zone}.alpha" for zone in ZONES], [f"{zone}.nh4" for zone in ZONES]
    worse = [
        np.mean([scores.error(faulty, n) for n in names]) / np.mean([scores.error(clean, n) for n in names])
        for names in (alphas, ammonium)
    ]
    planted = pd.read_csv(FAULTY.records[0].with_name("riverside_faults.csv")).query("signal != '*'")
    periods = zip(planted.signal, scores.seconds(planted.start), scores.seconds(planted.end), strict=True)
    raised = sum(
        any(f.signal == name and start <= f.start <= end for f in faulty.faults) for name, start, end in periods
    )
    return [
        (
            "riverside: alpha error, by zone",
            percent(scores.error(clean, name) for name in alphas),
            "5 % with the hood (the first), 8 %",
        ),
        (
            "riverside: true alphas inside the interval",
            plain(scores.coverage(clean, name) for name in alphas),
            "0.80 to 0.99",
        ),
        ("riverside: uptake rate error", percent(scores.error(clean, f"{zone}.our") for zone in ZONES), "7 %"),
        ("riverside: ammonium NSE", plain((_nse(clean, name) for name in ammonium), 3), "0.95"),
        *_forecast_rows("riverside", clean, ("plant.airflow", "blowers.power", "aerobic3.nh4"), "0.88"),
        ("riverside with faults: raised while they last", f"{raised} of {len(planted)}", "8"),
        ("riverside with faults: error of alpha and of ammonium, over that without", plain(worse), "1.3"),
        ("riverside: alarms in six weeks without faults", str(len(clean.faults)), "6"),
        ("riverside with faults: upsets raised", str(sum(fault.kind == "upset" for fault in faulty.faults)), "0"),
        (
            "riverside: share of steps with trust `good`",
            plain([(clean.trust.iloc[scores.SETTLING :] == "good").mean()]),
            "1",
        ),
        *futures.whatif_on_riverside(clean.twin),
    ]


def riverside_with_meters_hidden() -> list[Row]:
    rows = []
    air_meters = [f"{zone}.airflow" for zone in ZONES]
    for what, hide, variable, target in (
        ("air meters and power", air_meters, "plant.airflow", "0.9"),
        ("power", [], "blowers.power", "0.995"),
    ):
        made = scores.run(RIVERSIDE, change=hiding([*hide, "blowers.power"]))
        truth = scores.scored(made, variable, only_hidden=True)
        own, held = (
            scores.nse(values, truth) for values in (made.estimates[variable], scores.last_seen(made, variable))
        )
        rows.append((f"riverside, {what} hidden: `{variable}` NSE", f"{own:.4f} (last value {held:.2f})", target))
    return rows


def tilburg() -> list[Row]:
    probe = "aerobic3.nh4"
    baselines = futures.Baselines(("plant.airflow", probe))
    whole, hidden = scores.run(TILBURG, forecasts=True, watch=baselines), scores.run(TILBURG, change=hiding([probe]))
    truth = scores.scored(hidden, probe, only_hidden=True)
    guesses = hidden.estimates[probe], scores.boosted_soft_sensor(hidden, probe), scores.last_seen(hidden, probe)
    own, boosted, held = (scores.rmse(values, truth) for values in guesses)
    alphas = whole.estimates[[f"{zone}.alpha" for zone in ZONES]].iloc[scores.SETTLING :]
    return [
        ("Tilburg: ammonium NSE, with its probe", f"{_nse(whole, probe):.3f}", "0.9"),
        (
            "Tilburg, ammonium hidden: RMSE, mg/L",
            f"{own:.2f} (boosting {boosted:.2f}, last value {held:.2f})",
            "boosting's, and half the last value's",
        ),
        *_forecast_rows("Tilburg", whole, ("plant.airflow", probe), "0.92"),
        ("Tilburg: alarms in four weeks", str(len(whole.faults)), ""),
        ("Tilburg: mean alpha in the three aerobic zones", plain(alphas.mean()), "within a factor of 1.6"),
        sensors.saturation_row("Tilburg", whole, probe),
        honesty.physical_row("Tilburg", whole),
        *baselines.rows("Tilburg", whole),
    ]


def fleet_member(name: str) -> list[Row]:
    virtual = fleet.virtual_plant(name)
    made = scores.run_simulated(virtual.plant, virtual.run(35 * scores.DAY), forecasts=True)
    zones = [zone.name for zone in made.plant.aerated_zones]
    air = ["plant.airflow"] if any(zone.diffusers for zone in made.plant.zones) else []
    last, boosted, covered = _forecasts(made, (*air, "blowers.power", f"{zones[-1]}.nh4"))
    row = (
        name,
        percent([np.mean([scores.error(made, f"{zone}.alpha") for zone in zones])]),
        plain([np.mean([scores.coverage(made, f"{zone}.alpha") for zone in zones])]),
        percent([np.mean([scores.error(made, f"{zone}.our") for zone in zones])]),
        plain([np.mean([_nse(made, f"{zone}.nh4") for zone in zones])]),
        *(plain([figure]) for figure in (geometric_mean(last), geometric_mean(boosted), covered.mean())),
        str(len(made.faults)),
    )
    return [row]


def _forecast_rows(plant: str, made: Run, variables: Sequence[str], target: str) -> list[Row]:
    last, boosted, covered = _forecasts(made, variables)
    return [
        (f"{plant}: forecast RMSE over the last value's, best and worst", plain([last.min(), last.max()]), "below 1"),
        (f"{plant}: forecast RMSE over gradient boosting's", f"{geometric_mean(boosted):.3f}", target),
        (f"{plant}: forecasts inside the interval", plain([covered.mean()]), "0.82 to 0.96"),
    ]


def _forecasts(made: Run, variables: Sequence[str]) -> np.ndarray:
    return np.array([scores.forecast_scores(made, name, lead) for name in variables for lead in scores.LEADS_MIN]).T


def _nse(made: Run, variable: str) -> float:
    return scores.nse(made.estimates[variable], scores.scored(made, variable))
