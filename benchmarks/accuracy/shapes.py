"""Plants with lanes, a ditch or alternating tanks."""

import numpy as np
import pandas as pd

from benchmarks.accuracy import scores
from benchmarks.accuracy.cases import AGTRUP, ESTUARY, HOFEN, POLDER
from benchmarks.accuracy.scores import DAY, SETTLING, WEEK, Row, Run, percent, plain
from twin.plant.loading import build_plant, read_document
from twin.process import aeration
from twin.process.wiring import typical_alphas

HOODS = ("a2.ote", "a3.ote", "b2.ote", "b3.ote")
LEAST_OTE = 3.0  # %; with less, a hood has lost its gas


def hofen() -> list[Row]:
    whole = scores.run(HOFEN)
    truth = whole.readings[list(HOODS)].iloc[WEEK:]
    truth = truth[truth > LEAST_OTE]

    def with_hoods(*given: str) -> Run:
        document = read_document(HOFEN.plant)
        signals = {name: table for name, table in document["signals"].items() if name in given or ".ote" not in name}
        return scores.run(HOFEN, plant=build_plant(document | {"signals": signals}))._replace(truth=truth)

    none, one = with_hoods(), with_hoods(HOODS[0])
    errors, covered = ([score(none, name, 0) for name in HOODS] for score in (scores.error, scores.coverage))
    errors_with_one, covered_with_one = (
        [score(one, name, 0) for name in HOODS[1:]] for score in (scores.error, scores.coverage)
    )
    near_zero = [(name, time) for name in HOODS for time in whole.readings.index[whole.readings[name] < LEAST_OTE / 2]]
    alarmed = [
        any(f.signal == name and f.start <= time < (f.end or np.inf) for f in whole.faults) for name, time in near_zero
    ]
    return [
        (
            "Hofen, all hoods withheld: OTE error and coverage in a2, a3, b2, b3",
            f"{percent(errors)}; {plain(covered)}",
            "16 %; 0.8",
        ),
        (
            "Hofen, only a2's hood given: error and coverage in a3, b2, b3",
            f"{percent(errors_with_one)}; {plain(covered_with_one)}",
            "14 %; 0.8",
        ),
        (
            "Hofen, the plant file with no filter: OTE error in a2, a3, b2, b3",
            percent(scores.rmse(_ote_by_the_file(whole, name), truth[name]) / truth[name].mean() for name in HOODS),
            "",
        ),
        (
            "Hofen with every signal: alarms; hours of a hood near zero that have one",
            f"{len(whole.faults)}; {sum(alarmed)} of {len(alarmed)}",
            "25; all",
        ),
    ]


def _ote_by_the_file(made: Run, hood: str) -> pd.Series:
    """At the metered air, DO and temperature, with the alpha that a new twin starts from."""
    plant, name = made.plant, hood.removesuffix(".ote")
    zone, alpha = plant.zones[plant.zone_names.index(name)], typical_alphas(plant)[plant.zone_names.index(name)]
    air, do, temperature = (made.readings[x].to_numpy() for x in (f"{name}.airflow", f"{name}.do", "plant.temperature"))
    transfer = aeration.transfer_of(zone.diffusers, zone.volume, plant.elevation, plant.aeration)
    kla = aeration.kla_at(air, aeration.rated_kla(transfer, alpha, plant.aeration.theta, temperature), transfer)
    otr = kla * (aeration.saturation(transfer, temperature) - do) / 24
    return pd.Series(100 * aeration.transfer_efficiency(otr, zone.volume, air), made.readings.index)


def estuary() -> list[Row]:
    made = scores.run(ESTUARY)
    out_of_service = made.readings["b.in_service"] < 1
    made.truth.loc[out_of_service, [name for name in made.truth if name.startswith(("b1.", "b2."))]] = np.nan
    zones = [zone.name for zone in made.plant.aerated_zones]
    errors, covered = ([score(made, f"{zone}.alpha") for zone in zones] for score in (scores.error, scores.coverage))
    mean = made.estimates.iloc[SETTLING:].mean()
    fouled = (mean["c1.alpha"] + mean["c2.alpha"]) / (mean["a1.alpha"] + mean["a2.alpha"])
    air = max(scores.error(made, f"{zone}.airflow") for zone in zones)
    ammonium = scores.nse(made.estimates["effluent.nh4"], scores.scored(made, "effluent.nh4"))
    return [
        ("estuary: alpha error and coverage, by zone", f"{percent(errors)}; {plain(covered)}", "14 %; 0.8"),
        ("estuary: the fouled lane's alpha over a clean one's (0.72)", plain([fouled]), "0.62 to 0.84"),
        (
            "estuary: worst error of a zone's air; effluent ammonium NSE; alarms",
            f"{percent([air])}; {ammonium:.2f}; {len(made.faults)}",
            "20 %; 0.8; 5",
        ),
    ]


def polder() -> list[Row]:
    made = scores.run(POLDER, forecasts=True)
    own, true = (table["ditch.our"].rolling(DAY).mean().iloc[SETTLING:] for table in (made.estimates, made.truth))
    yesterday = 24 * made.truth["blowers.power"].rolling(DAY).mean()
    issued = [time for time in made.forecasts if made.truth.index[SETTLING] <= time <= made.truth.index[-DAY - 1]]
    energy = pd.Series([made.forecasts[time].series["blowers.energy"].value[-1] for time in issued], issued)
    used = yesterday.shift(-DAY)[issued]
    ratio = scores.rmse(energy, used) / scores.rmse(yesterday, used)
    return [
        (
            "polder: daily uptake error; the next day's kWh, RMSE over yesterday's",
            f"{percent([scores.rmse(own, true) / true.mean()])}; {ratio:.2f}",
            "12 %; 0.9",
        )
    ]


def agtrup() -> list[Row]:
    made = scores.run(AGTRUP, forecasts=True)
    probe = next(name for name in made.plant.signals if name.endswith(".nh4"))
    ratios = [scores.forecast_scores(made, probe, lead)[1] for lead in scores.LEADS_MIN]
    mean = made.estimates.iloc[SETTLING:].mean()
    return [
        (
            "Agtrup as it is built: kWh/m3; ammonium forecasts at 1, 6 and 24 h, over boosting's",
            f"{mean['blowers.power'] / mean['influent.flow']:.2f}; {plain(ratios)}",
            "plausible; 0.9",
        )
    ]
