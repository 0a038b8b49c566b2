"""Does `twin calibrate` find a planted error? All plants here are simulated, by biologies that are not ASM1.

python -m benchmarks.calibrate [--tuning] [--no-replay] [PLANT[:ERROR]...]
python -m benchmarks.calibrate --real  # two real plants instead

The constants were chosen on the `TUNING` plants. Those in `SCORED` had no say, and get errors of other sizes.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.accuracy.cases import BOULDER, SHARED, TILBURG
from simulators.asm3.fleet import K_OXYGEN
from simulators.asm3.plant import Asm3Plant
from simulators.virtual import fleet
from twin.calibration.calibrating import Calibration, calibrate
from twin.calibration.changes import Change
from twin.calibration.draft import Draft, Key, dotted
from twin.calibration.record import Record, dry_flow
from twin.calibration.text import as_text
from twin.core import Twin
from twin.plant.clock import DAY
from twin.plant.loading import read_document
from twin.results import LabResult
from twin.steps.recorded import RecordedSteps

DAYS = 14
LAB = {"influent.cod": {"composite": "24 h"}, "influent.tkn": {"composite": "24 h"}}


class Sound(NamedTuple):
    draft: Draft
    record: Record
    truth: dict[str, np.ndarray]  # by variable and step


class Planted(NamedTuple):
    draft: Draft
    subjects: set[str]  # any of these names the error


def simulated(name: str, seed: int = 0, has_lab: bool = True, days: int = DAYS) -> Sound:
    """One of the fleet's plant files with ASM3 for its biology, and a DO loop in every aerated zone."""
    tables, hidden = read_document(fleet.plant_file(name)), fleet.FLEET[name].hidden
    signals = {x: table for x, table in tables["signals"].items() if not x.endswith(("offgas_o2", "ote", "valve"))}
    for zone in tables["zones"]:
        if "diffusers" in zone:
            zone["control"] = {"kind": "do", "setpoint": "2 mg/L"}
            signals = {f"{zone['name']}.do": {}} | signals
    for recycle in tables.get("recycles", ()):
        recycle.pop("control", None)
    lab = {x: {"tag": f"lab {x}", **y} for x, y in (LAB | {f"{tables['zones'][-1]['name']}.tss": {}}).items()}
    draft = Draft.of(tables | {"signals": signals, "lab": lab if has_lab else {}})
    plant, hidden = draft.given, hidden.model_copy(update={"seed": hidden.seed + 100 * seed})
    run = Asm3Plant(plant, fleet.start_of(name), hidden, nitrifiers_k_oxygen=K_OXYGEN.get(name, 0.8))
    run, chance, per_day = run.run(days * DAY // plant.step), np.random.default_rng(hidden.seed), DAY // plant.step
    results, run.truth["influent.tkn"] = [], run.truth["influent.tn"] - run.truth["influent.no3"]
    for day in (day for day in range(1, days) if day % 7 < 5):
        for variable, signal in plant.lab.items():
            steps = slice(day * per_day - (per_day if signal.composite else 1), day * per_day)
            value = np.average(run.truth[variable][steps], weights=run.truth["influent.flow"][steps])
            results.append(LabResult(variable, int(run.times[steps][-1]), value * chance.lognormal(0, 0.06)))
    record = Record(int(run.times[0]) - plant.step, plant.step, plant.timezone, run.readings, results)
    return Sound(draft, record, run.truth)


def recorded(name: str, plant_file: str, **mended: dict[str, str]) -> Sound:
    """The first weeks of a record in ../shared. `mended` puts right what its plant file has wrong on purpose."""
    tables, data = read_document(SHARED / plant_file), SHARED / "data/synthetic"
    draft = Draft.of(tables | {section: tables[section] | values for section, values in mended.items()})
    steps = RecordedSteps(draft.given, [data / f"{name}.csv", data / f"{name}_lab.csv"])
    record = Record.of(draft.given, (x for x in steps if x[0] < steps.span[0] + DAYS * DAY), steps.lab_results)
    truth = np.genfromtxt(data / f"{name}_truth.csv", delimiter=",", names=True, deletechars="")[: len(record)]
    return Sound(draft, record, {column: truth[column] for column in truth.dtype.names[1:]})


def _times(draft: Draft, factor: float, unit: str, *keys: Key) -> Planted:
    for key in keys:
        draft = draft.with_value(key, draft.value(key) * factor, unit)
    return Planted(draft, {key[1] if key[0] == "signals" else dotted(key) for key in keys})


def errors_in(draft: Draft, turn: int) -> Iterator[tuple[str, Planted]]:
    """One of each kind that the plant can have. `turn` picks the sizes and the zones."""
    plant = draft.filed

    def pick(*choices: object) -> object:
        return choices[turn % len(choices)]

    air = [x for x in plant.signals if x.endswith(".airflow") or x in {zone.supply for zone in plant.aerated_zones}]
    yield "air meter", _times(draft, pick(2.0, 0.5, 1.7, 0.6, 0.4), "", ("signals", pick(*air), "scale"))
    if len(air) > 1:
        yield "all air meters", _times(draft, pick(0.5, 2.0, 1 / 3, 1.6), "", *(("signals", x, "scale") for x in air))
    yield "flow share", _times(draft, pick(2.0, 0.5, 1.5, 0.67), "", ("signals", plant.flow_meter, "scale"))
    zone = pick(*plant.aerated_zones[::-1])
    if zone.diffusers:
        yield "sote", _times(draft, pick(0.55, 1.6, 0.6), "", ("zones", zone.name, "diffusers", "sote"))
    yield "volume", _times(draft, pick(2.5, 0.4, 2.0, 0.5), "m3", ("zones", pick(*plant.aerated_zones).name, "volume"))
    if "clarifier.waste_flow" in plant.signals:
        yield "wastage", _times(draft, pick(2.0, 0.5), "", ("signals", "clarifier.waste_flow", "scale"))
    else:
        yield "wastage", _times(draft, pick(0.5, 2.0, 0.4, 1.8), "m3/h", ("clarifier", "waste_flow"))
    recycles = [each.name for each in plant.recycles if f"{each.name}.flow" not in plant.signals]
    if recycles and any(name.endswith(".no3") for name in plant.signals):
        yield "recycle", _times(draft, pick(0.3, 3.0, 0.25), "m3/h", ("recycles", recycles[0], "flow"))
    if "influent.cod" not in plant.signals:
        yield "load", _times(draft, pick(1.6, 0.6), "mg/L", ("influent", "cod"))
    path = [zone.name for zone in plant.layout.paths[0] if zone.aerator]
    for probe in (f"{zone}.nh4" for zone in path[:0:-1] if f"{zone}.nh4" in plant.signals):
        if (other := f"{path[0]}.nh4") not in plant.signals:
            yield "probe elsewhere", Planted(draft.moved({probe: other}), {other})
            break
    if turn % 2:
        unit = "L/s" if plant.signals[plant.flow_meter].unit in (None, "m3/h") else "m3/h"
        yield "unit", Planted(draft.with_text(("signals", plant.flow_meter, "unit"), unit), {plant.flow_meter})


TUNING: dict[str, Callable[[], Sound]] = {
    "fjord": lambda: simulated("fjord"),
    "prairie": lambda: simulated("prairie"),
}
SCORED: dict[str, Callable[[], Sound]] = {
    "brook": lambda: recorded(
        "brook", "plants/brook_lab.toml", influent={"cod": "360 mg/L"}, clarifier={"waste_flow": "260 m3/d"}
    ),
    "harbour": lambda: recorded("harbour", "data/synthetic/harbour.toml"),
    "estuary": lambda: recorded("estuary", "plants/estuary.toml"),
    "polder": lambda: recorded("polder", "plants/polder.toml"),
}
SOUND_TOO: dict[str, Callable[[], Sound]] = {
    f"{name}{seed}": lambda name=name, seed=seed: simulated(name, seed, has_lab=bool(seed % 2))
    for name in ("lagoa", "highland", "metro")
    for seed in (1, 2)
}


def true_values(sound: Sound) -> dict[str, float]:
    """By key, for what is estimated and has a known truth."""
    record, truth, plant = sound.record, sound.truth, sound.draft.filed
    flow = truth["influent.flow"]
    is_dry = np.isin(record.days, np.flatnonzero(record.daily(flow) <= 1.15 * dry_flow(record, flow)))
    values = {name: np.average(truth[name], weights=flow * is_dry) for name in truth if name in (*LAB, "influent.nh4")}
    values |= {name: truth[name].mean() for name in truth if name == "clarifier.waste_flow"}
    for zone in plant.diffused_zones:
        values[f"zones.{zone.name}.diffusers.alpha"] = np.nanmean(truth[f"{zone.name}.alpha"])
    return values


def ranges_held(sound: Sound, calibration: Calibration) -> dict[str, bool]:
    truths, held = true_values(sound), {}
    for change in (each for each in calibration.changes if isinstance(each, Change)):
        is_exact = change.key[-1] in ("scale", "sote", "volume", "sae") or change.key[0] == "recycles"
        truth = sound.draft.value(change.key) if is_exact else truths.get(dotted(change.key))
        if change.key[-1] == "scale" and truth:  # with the sound file's unit
            name = change.key[1]
            factors = (
                each.filed.signals[name].unit_conversion(name).factor for each in (sound.draft, calibration.fitted)
            )
            truth *= next(factors) / next(factors)
        if truth:
            held[dotted(change.key)] = change.to.lo * 0.999 <= truth <= change.to.hi * 1.001
    return held


def alpha_error(sound: Sound, fitted: Draft, record: Record) -> float:
    """The mean relative error of the zones' daily alpha in a replay, after its first week."""
    plant, readings, names = (
        fitted.filed,
        record.under(fitted),
        [f"{x.name}.alpha" for x in fitted.filed.diffused_zones],
    )
    twin, alphas = Twin(plant, forecast_every=None), []
    for step, now in enumerate(record.times.tolist()):
        heard = {name: float(values[step]) for name, values in readings.items() if np.isfinite(values[step])}
        values = twin.step(now, heard, [each for each in record.lab if now - plant.step < each.time <= now]).values
        alphas.append([values[name] for name in names])
    ratios = [
        record.daily(own) / record.daily(sound.truth[name])
        for name, own in zip(names, np.transpose(alphas), strict=True)
    ]
    return float(np.nanmean(np.abs(np.array(ratios)[:, 7:] - 1)))


def real_plants() -> None:
    """Tilburg without its scale, and Boulder fitted on three weeks and replayed on the rest."""
    tables = read_document(TILBURG.plant)
    for table in tables["signals"].values():
        table.pop("scale", None)
    draft, start = Draft.of(tables), time.process_time()
    calibration = calibrate(draft, Record.of(draft.given, RecordedSteps(draft.given, TILBURG.records)))
    print(as_text(calibration, 120), f"\nTilburg, six zones and 28 days: {time.process_time() - start:.0f} s\n")

    draft = Draft.load(BOULDER.plant)
    first = datetime(2019, 1, 15, tzinfo=ZoneInfo(draft.given.timezone)).timestamp()
    steps = (each for each in RecordedSteps(draft.given, BOULDER.records) if first < each[0] <= first + 21 * DAY)
    calibration = calibrate(draft, Record.of(draft.given, steps))
    print(as_text(calibration, 120))
    plant = calibration.fitted.filed
    rest = list(RecordedSteps(plant, BOULDER.records))
    for name, steps in (
        ("before", [each for each in rest if each[0] <= first]),
        ("after", [each for each in rest if each[0] > first + 21 * DAY]),
    ):
        twin = Twin(plant, forecast_every=None)
        results = [twin.step(*each) for each in steps]
        alphas = np.array([[each.values[f"{zone.name}.alpha"] for zone in plant.aerated_zones] for each in results])
        daily = alphas[: len(alphas) // 96 * 96].reshape(-1, 96, alphas.shape[1]).mean(axis=1)
        good = np.mean([each.trust.level == "good" for each in results[2 * 96 :]])
        print(f"Boulder, days {name}: {twin.trust}, good in {good:.0%} of steps, daily alpha up to {daily.max():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*")
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--no-replay", action="store_true")
    parser.add_argument("--real", action="store_true")
    options = parser.parse_args()
    if options.real:
        real_plants()
        return
    found, unblamed, silent, held, alphas = [], [], [], [], []
    for turn, (name, make) in enumerate(
        (TUNING if options.tuning else SCORED | SOUND_TOO).items(), 2 * (not options.tuning)
    ):
        wanted = [each.partition(":")[2] for each in options.only if each.partition(":")[0] == name]
        if options.only and not wanted:
            continue
        sound = make()
        for kind, planted in [("sound", Planted(sound.draft, set())), *errors_in(sound.draft, turn)]:
            if (kind != "sound" and name in SOUND_TOO) or (all(wanted) and wanted and kind not in wanted):
                continue
            record, start = replace(sound.record, readings=sound.record.under(planted.draft)), time.process_time()
            calibration = calibrate(Draft.of(planted.draft.tables), record)
            seconds, subjects = time.process_time() - start, [each.subject for each in calibration.explanations]
            if kind == "sound":
                unblamed.append(is_right := not any(each in sound.draft.filed.signals for each in subjects))
                silent.append(not subjects)
            else:
                found.append(is_right := bool(planted.subjects & set(subjects[:2])))
            ranges, alpha = ranges_held(sound, calibration), ""
            held += ranges.values()
            if kind != "sound" and sound.draft.filed.diffused_zones and not options.no_replay:
                alphas.append(alpha_error(sound, calibration.fitted, record))
                alpha = f"alpha {alphas[-1]:.0%}"
            said = ", ".join(f"{each.subject} {each.chance:.2f}" for each in calibration.explanations)
            missed = [key for key, is_held in ranges.items() if not is_held]
            print(f"{name} {kind} {sorted(planted.subjects)[:1]}: {'ok' if is_right else 'WRONG'} [{said}] {alpha}")
            print(f"    {seconds:.0f} s; {len(ranges)} ranges, missed {missed}", flush=True)
    for what, marks in (
        ("planted errors among the first two explanations", found),
        ("sound files with no meter or probe blamed", unblamed),
        ("sound files with no explanation at all", silent),
        ("ranges that hold the truth", held),
        (f"replays with alpha within 15 % (mean {np.mean(alphas or [0]):.1%})", [each < 0.15 for each in alphas]),
    ):
        print(f"{what}: {sum(marks)} of {len(marks)}")


if __name__ == "__main__":
    main()
