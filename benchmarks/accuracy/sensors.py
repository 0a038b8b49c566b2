"""Probes that fail as real ones do, and what no sensor sees."""

import numpy as np
import pandas as pd

from benchmarks.accuracy import scores
from benchmarks.accuracy.cases import BROOK_FAULTY, COAST, DENVER, RIVERSIDE
from benchmarks.accuracy.honesty import Withholding
from benchmarks.accuracy.scores import DAY, Row, Run, percent, plain
from twin.plant.loading import build_plant, read_document

FOULED = "2019-02-01T07:00Z", "2019-02-14T07:00Z"  # 1 to 13 February in Denver


def is_alarmed(made: Run, signal: str) -> pd.Series:
    times = made.estimates.index
    lasting = [(times >= f.start) & (times < (f.end or np.inf)) for f in made.faults if f.signal == signal]
    return pd.Series(np.any(lasting, axis=0) if lasting else False, times)


def saturation_row(plant: str, made: Run, probe: str) -> Row:
    at_top = made.readings[probe][made.readings[probe] >= 0.997 * made.readings[probe].max()]
    margin = (made.estimates[probe][at_top.index] - at_top).min()
    return f"{plant}: estimate minus reading while ammonium is saturated, at its least", f"{margin:+.2f} mg/L", "0"


def brook_with_real_faults() -> list[Row]:
    withholding = Withholding(0)
    made = scores.run(BROOK_FAULTY, watch=withholding)
    planted = pd.read_csv(BROOK_FAULTY.records[0].with_name("brook_faults.csv"))
    planted = planted.assign(start=scores.seconds(planted.start), end=scores.seconds(planted.end))
    shares = planted.apply(lambda f: is_alarmed(made, f.signal).loc[f.start : f.end].mean(), axis=1)
    least = shares.groupby([planted.signal, planted.kind]).min()
    others = {fault.signal for fault in made.faults} - {*planted.signal, "nitrification"}
    dead = planted.query("signal == 'aerobic3.nh4' and kind == 'dead'").iloc[0]
    found = is_alarmed(made, dead.signal).loc[dead.start : dead.end]
    withheld = [is_withheld for time, is_withheld in withholding.at.items() if found.get(time)]
    return [
        *(
            (f"brook: share of `{kind}` on {signal} with an alarm", plain([x]), "0.8")
            for (signal, kind), x in least.items()
        ),
        (
            "brook: hours until the dead probe has one",
            f"{(found.idxmax() - dead.start) / 3600:.0f}" if found.any() else "never",
            "24",
        ),
        ("brook: share of that alarm with advice withheld", plain([np.mean(withheld or [0])]), "1"),
        ("brook: other signals blamed", ", ".join(sorted(others)) or "none", "none"),
        saturation_row("brook", made, dead.signal),
    ]


def drifting_influent_probe() -> list[Row]:
    """Without its hood, riverside's alpha rests on the load. The probe's reading rises by 80 % and comes back."""
    document = read_document(RIVERSIDE.plant)
    del document["signals"]["aerobic1.offgas_o2"]
    plant, days = build_plant(document), (10, 17, 24)

    def drift(step: int, given: dict[str, float]) -> dict[str, float]:
        factor = np.interp(step / DAY, days, (1.0, 1.8, 1.0))
        return {name: value * factor if name == "influent.nh4" else value for name, value in given.items()}

    made = scores.run(RIVERSIDE, plant=plant, steps=slice(days[-1] * DAY), change=drift)
    own, true = (
        table["aerobic2.alpha"].rolling(DAY).mean().iloc[days[0] * DAY :] for table in (made.estimates, made.truth)
    )
    return [
        (
            "riverside, influent ammonium drifting by 80 %: daily alpha's error, before and at worst",
            percent([(own / true - 1).iloc[0], (own / true - 1).max()]),
            "",
        )
    ]


def denver() -> list[Row]:
    document = read_document(DENVER.plant)
    del document["signals"]["clarifier.blanket"], document["lab"]["clarifier.svi"]  # which release 0.2.0 does not know
    made, (first, last) = scores.run(DENVER, plant=build_plant(document)), scores.seconds(pd.Series(FOULED))
    shares = [is_alarmed(made, probe).loc[first:last].mean() for probe in ("aerobic1.do", "aerobic2.do")]
    return [
        ("Denver, 1 to 13 February: share with an alarm on do_a, and on do_b", plain(shares), "most; none"),
        ("Denver: alarms in 53 days", str(len(made.faults)), ""),
    ]


def coast() -> list[Row]:
    made = scores.run(COAST)
    nitrate = made.estimates["effluent.no3"].rolling(DAY).mean()
    first = made.estimates["effluent.no3"].iloc[0]
    return [
        (
            "coast: daily nitrate, which no probe sees, at its lowest and highest; the plant file's",
            f"{plain([nitrate.min(), nitrate.max()], 1)}; {first:.1f} mg/L",
            "",
        )
    ]
