"""`twin report`, on made-up stores whose figures can be worked out by hand, and on a replay printed by Chromium."""

import html
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from tests.service.harness import open_store
from tests.web.test_figures import N2O, STEADY, document_in
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import build_plant
from twin.report.month import Month
from twin.report.page import report_page
from twin.report.permit import standings
from twin.results import Fault, Finding, LabResult, StepResult, Trust
from twin.store.history import History

MAY, JUNE, JULY = (int(datetime.fromisoformat(f"2025-0{month}-01T00:00Z").timestamp()) for month in (5, 6, 7))
TARIFF = {"price": "0.2 EUR/kWh", "demand_charge": "10 EUR/kW", "co2": "500 g/kWh"}
LIMITS = {
    "effluent.nh4": [{"daily_mean": "3 mg/L", "monthly_mean": "1.5 mg/L"}, {"months": "Dec-Feb", "peak": "9 mg/L"}],
    "effluent.tn": {"monthly_mean": "12 mg/L", "annual_mean": "15 mg/L"},
}


def step_at(time, trust):
    """June takes a fifth less power than May, and alpha falls in it. On 10 June, ammonium is high."""
    wobble = 1 + 0.02 * np.sin(time // DAY * 2.0)
    alpha = 0.6 * (1 - 0.2 * np.clip((time - JUNE) / (23 * DAY), 0, 1))
    ammonium = 4.0 if 9 < (time - JUNE) / DAY <= 10 else 1.0
    values = STEADY | N2O | {"plant.temperature": 15.0, "tank.airflow": 2000.0, "effluent.tn.hi": 13.0}
    values |= {"effluent.nh4": ammonium, "effluent.nh4.lo": 0.9 * ammonium, "effluent.nh4.hi": 1.1 * ammonium}
    values |= {"tank.alpha_trend": alpha, "tank.alpha_trend.lo": 0.95 * alpha, "tank.alpha_trend.hi": 1.05 * alpha}
    swing = 5.0 * (-1) ** (time // HOUR)  # without which the meter would count as frozen
    measured = {"influent.flow": 400.0, "blowers.power": swing + (100.0 if time > JUNE else 125.0 * wobble)}
    return StepResult(time, values, measured, (), None, trust)


def written(folder, monkeypatch, trust=None, silent=(), faults=(), steps=step_at, every=None, **changes):
    """The report on June. `steps` makes the stored steps, `every` so many seconds if not at the plant's step."""
    document = document_in(folder) | {"step": "1 h", "energy": TARIFF, "limits": LIMITS}
    document["signals"] = {"influent.flow": {}, "blowers.power": {}, "tank.do": {}}
    plant = build_plant(document | changes, folder=folder)
    with open_store(plant) as store, store.transaction():
        for time in range(MAY + plant.step, JULY + 1, every or plant.step):
            step = steps(time, trust or Trust())
            measured = {} if (time - 1 - JUNE) // DAY in silent or time % HOUR else step.measured
            store.add_step({}, StepResult(time, step.values, measured, faults, None, step.trust))
    monkeypatch.setattr("twin.report.savings.on_saving_left", lambda *_: ["Words. " * 12, "Words. " * 40])
    return report_page(plant, plant.service.state_dir, Month.read("2025-06", "UTC"), cleaning_cost=5000)


def text_of(page):
    return " ".join(re.sub(r"<svg.*</svg>|<[^>]*>", " ", page, flags=re.DOTALL).split())


def test_the_months_figures_are_those_worked_out_by_hand(tmp_path, monkeypatch):
    text = text_of(written(tmp_path, monkeypatch))
    assert "288,000 m³ treated, 14,400 kg of nitrogen removed" in text
    assert "Energy, kWh 72,000 0.25 5.00 0.31 Cost, EUR 15,450" in text
    assert "from electricity, kg 36,000" in text and "N₂O is not measured here, and not counted" in text
    assert "footprint" not in text
    assert "daily mean ammonium under 3 mg/L 4 mg/L 1 of 30 the twin broken" in text
    assert "monthly mean ammonium under 1.5 mg/L 1.1 mg/L 0 of 1 the twin kept " in text
    assert "under 12 mg/L 10 mg/L 0 of 1 the twin may be broken" in text
    assert "under 15 mg/L 10 mg/L 0 of 1 the twin kept so far" in text and "the twin not in force" in text
    assert re.search(
        r"Against 1 May 2025 to 31 May 2025, no setting is seen to have changed, since none is measured", text
    )
    assert re.search(r"the plant took (19|20|21) % less energy", text)
    daily = 480 * (1 - 0.8 ** (1 / 0.85))
    assert "by 20 % in tank" in text and f"pays back in {5000 / daily:.0f} days" in text
    assert "within the estimate's range" not in html.unescape(text)
    assert "2 of 3 signals were sound" in text and "Tank DO: not trusted 100 %" in text


SLUDGE = {"plant.sludge_age": 15.0, "plant.least_sludge_age": 8.0, "clarifier.svi": 120.0, "clarifier.capacity": 900.0}
SLUDGE |= {"ferric.dose": 10.0, "influent.tp": 7.0, "effluent.tp": 0.6, "effluent.po4": 0.4}
FERRIC = {"name": "ferric", "zone": "tank", "chemical": "iron", "strength": "182 g/L", "price": "0.3 EUR/L"}


def with_sludge(time, trust):
    """On two days the sludge is too young, and its blanket high."""
    step, is_bad = step_at(time, trust), 3 < (time - JUNE) / DAY <= 5
    changing = {"plant.aerated_sludge_age": 7.0 if is_bad else 10.0, "clarifier.blanket": 3.0 if is_bad else 1.0}
    return replace(step, values=step.values | SLUDGE | changing)


def dosed(folder):
    document = document_in(folder)
    settling = {"clarifier": document["clarifier"] | {"svi": "120 mL/g"}}
    return settling | {"dosing": [FERRIC], "influent": document["influent"] | {"tp": "7 mg/L"}}


def test_sludge_chemicals_and_estimated_energy_are_said(tmp_path, monkeypatch):
    alarms = (Fault("clarifier", "overload", JUNE + DAY, JUNE + 2 * DAY),)
    changes = dosed(tmp_path) | {"signals": {"influent.flow": {}}}
    text = text_of(written(tmp_path, monkeypatch, steps=with_sludge, faults=alarms, **changes))
    assert "age at 15.0 days, of which 9.8 were aerated" in text and "younger on 2 days" in text
    assert "blanket reached 3.00 m of 4.00 m" in text and "fell to 900 m³/h. The inflow reached 400" in text
    assert "7,200 L of ferric by the plant file, for 2,160 EUR" in text
    assert "7.00 mg/L of phosphorus came in, and 0.60 mg/L left" in text
    assert "Energy, kWh 72,000 estimated" in text and "overload of the clarifier was warned of from 2 Jun 2025" in text


def test_the_charts_highest_day_is_the_tables(tmp_path, monkeypatch):
    def steps(time, trust):
        """Most of the water comes while ammonium is high, so a plain mean would be lower."""
        step, is_wet = step_at(time, trust), 9 < (time - JUNE) / DAY <= 9.5
        measured = step.measured | {"influent.flow": 1200.0 if is_wet else 400.0}
        return replace(step, values=step.values | {"effluent.nh4": 5.0 if is_wet else 1.0}, measured=measured)

    drawn = []
    monkeypatch.setattr("twin.report.page.inline_svg", lambda figure: drawn.append(figure) or "")
    assert "ammonium under 3 mg/L 4 mg/L" in text_of(written(tmp_path, monkeypatch, steps=steps))
    assert np.nanmax(drawn[1].axes[0].lines[0].get_ydata()) == pytest.approx(4)


def test_a_limit_is_not_called_kept_against_the_laboratory(tmp_path, monkeypatch):
    samples = [LabResult("effluent.nh4", JUNE + day * DAY, value) for day, value in ((5, 1.0), (20, 2.6))]
    monkeypatch.setattr("twin.store.history.History.lab_results", lambda *_: samples)
    text = text_of(written(tmp_path, monkeypatch, lab={"effluent.nh4": {"composite": "24 h"}}))
    assert "monthly mean ammonium under 1.5 mg/L 1.1 mg/L 0 of 1 the twin may be broken" in text


def test_a_sample_counts_on_a_day_without_readings_and_against_a_mass(tmp_path, monkeypatch):
    samples = [LabResult("effluent.nh4", JUNE + 22 * DAY, 9.0)]
    monkeypatch.setattr("twin.store.history.History.lab_results", lambda *_: samples)
    changes = {"lab": {"effluent.nh4": {}}, "limits": {"effluent.nh4": {"peak": "8 mg/L", "daily_mean": "50 kg/d"}}}
    assert text_of(written(tmp_path, monkeypatch, silent=range(20, 25), **changes)).count("may be broken") == 2


def test_no_limit_on_nitrogen_is_called_kept_while_nitrification_is_in_doubt(tmp_path, monkeypatch):
    def steps(time, trust):
        doubt = Trust("limited", (Finding("nitrification", "The laboratory found more."),))
        return step_at(time, doubt if 20 < (time - JUNE) / DAY <= 22 else trust)

    text = text_of(written(tmp_path, monkeypatch, steps=steps))
    assert "under 1.5 mg/L 1.1 mg/L 0 of 1 the twin not known" in text and "1 of 30 the twin broken" in text


def test_a_week_that_began_in_december_is_whole_beside_an_annual_limit(tmp_path):
    new_year = int(datetime.fromisoformat("2025-01-01T00:00Z").timestamp())

    def values_at(time):
        ammonium = 10.0 if time <= new_year else 1.0
        return {"effluent.nh4": ammonium, "effluent.nh4.hi": ammonium}

    limits = {"effluent.nh4": {"weekly_mean": "3 mg/L", "annual_mean": "3 mg/L"}}
    plant = build_plant(document_in(tmp_path) | {"step": "1 h", "limits": limits}, folder=tmp_path)
    with open_store(plant) as store, store.transaction():
        for time in range(new_year - 7 * DAY, new_year + 31 * DAY + 1, HOUR):
            store.add_step({}, StepResult(time, STEADY | values_at(time), {"influent.flow": 400.0}, (), None, Trust()))
    weekly, annual = standings(plant, History(plant.service.state_dir, plant.name), Month.read("2025-01", "UTC"))
    assert (weekly.verdict, weekly.highest, annual.highest) == ("broken", pytest.approx(25 / 7), 1)


def test_steps_from_before_the_step_was_lengthened_count_once(tmp_path, monkeypatch):
    text = text_of(written(tmp_path, monkeypatch, every=HOUR // 2))
    assert "cover 30.0 of the month's 30 days" in text and "Energy, kWh 72,000" in text


def test_the_signals_of_a_lost_source_were_not_sound(tmp_path, monkeypatch):
    def steps(time, trust):
        step = step_at(time, trust)
        return replace(step, measured=step.measured | {"tank.do": 2.0}) if time <= JUNE + 15 * DAY else step

    text = text_of(written(tmp_path, monkeypatch, steps=steps, faults=(Fault("mqtt", "silent", JUNE + 15 * DAY),)))
    assert "2 of 3 signals were sound" in text and "Tank DO: not trusted 50 % of the time (sends nothing)" in text


def test_the_saving_made_names_what_could_be_mistaken_for_it(tmp_path, monkeypatch):
    anoxic, tank = document_in(tmp_path)["zones"]
    zones = [anoxic, tank | {"lane": "a"}, tank | {"lane": "b", "name": "other"}]
    lanes = {"b": {"out_of_service": [{"from": "2025-06-01"}]}}
    assert "lane b was out of service" in text_of(written(tmp_path, monkeypatch, zones=zones, lanes=lanes))


def test_a_fall_of_alpha_within_its_range_is_said_to_be_so(tmp_path, monkeypatch):
    def steps(time, trust):
        alpha = 0.6 if time <= JUNE else 0.57
        band = {"tank.alpha_trend": alpha, "tank.alpha_trend.lo": 0.9 * alpha, "tank.alpha_trend.hi": 1.1 * alpha}
        step = step_at(time, trust)
        return replace(step, values=step.values | band)

    assert "may be no fouling at all" in text_of(written(tmp_path, monkeypatch, steps=steps))


def test_hours_without_a_day_ahead_price_are_counted(tmp_path, monkeypatch):
    hours = range(JUNE + 12 * DAY, JULY, HOUR)
    prices = {"time": list(hours), "price": [0.1] * len(hours), "unit": "EUR/kWh"}
    monkeypatch.setattr("twin.store.history.History.prices", lambda _: prices)
    assert "No day-ahead price is known for 40 % of the time" in text_of(written(tmp_path, monkeypatch))


def test_hourly_readings_cover_the_steps_between_them_and_half_a_month_keeps_no_limit_yet(tmp_path, monkeypatch):
    text = text_of(written(tmp_path, monkeypatch, silent=range(9, 30), step="30 min"))
    assert "cover 9.0 of the month's 30 days" in text
    assert "under 3 mg/L 1 mg/L 0 of 9 the twin kept so far" in text


def test_what_the_twin_doubts_gets_no_verdict_and_an_outage_is_no_record(tmp_path, monkeypatch):
    poor, upset = (
        Trust("poor", (Finding("readings", "Check <the> link."),)),
        Fault("nitrification", "upset", JUNE + DAY),
    )
    text = text_of(written(tmp_path, monkeypatch, poor, silent=range(20, 25), faults=(upset,)))
    assert "cover 25.0 of the month's 30 days" in text and "Energy, kWh 60,000 0.25 –" in text
    assert text.count("not known") == 4 and "kept" not in text
    assert "doubts alpha in tank" in text and "pays back" not in text
    assert "upset from 2 Jun 2025 onwards" in text and "Check &lt;the&gt; link." in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--month June", "not a month"),
        ("--month 2025-07", "its steps run from 2025-05-05 to 2025-05-06"),
        ("--month 2025-05 --before 2025-04-20 2025-05-02", "overlap"),
        ("--month 2025-05 --out may.pdf", "name it may.html"),
    ],
)
def test_a_wrong_request_is_told_why(replayed_file, twin_command, tmp_path, flags, words):
    status, _, errors = twin_command("report", replayed_file, "--out", tmp_path / "may.html", *flags.split())
    assert status == 2 and words in errors
    assert not (tmp_path / "may.html").exists()


def test_a_replays_report_gives_the_saving_left(replayed_file, twin_command, tmp_path):
    assert twin_command("report", replayed_file, "--month", "2025-05", "--out", tmp_path / "may.html").status == 0
    assert "The saving left On 6 May 2025" in text_of((tmp_path / "may.html").read_text("utf-8"))


async def test_a_month_full_of_trouble_prints_on_one_us_page(tmp_path, monkeypatch, browser):
    limits = {name: dict.fromkeys(("peak", "daily_mean", "weekly_mean", "monthly_mean"), "3 mg/L") for name in LIMITS}
    probes = [f"{zone}.{name}" for zone in ("anoxic", "tank") for name in ("do", "nh4", "no3")]
    signals = {name: {} for name in ("influent.flow", "blowers.power", *probes)}
    trust = Trust("limited", tuple(Finding(probe, f"Check {probe}. " * 30) for probe in probes))
    upsets = tuple(Fault("nitrification", "upset", JUNE + n * DAY, JUNE + n * DAY + HOUR) for n in range(5))
    page = await browser.new_page()
    anoxic, tank = document_in(tmp_path)["zones"]
    changes = {"limits": limits, "signals": signals, "web": {"units": "US"}}
    changes["zones"] = [anoxic, tank | {"lane": "a"}, tank | {"lane": "b", "name": "other"}]
    changes["lanes"] = {"b": {"out_of_service": [{"from": "2025-06-01"}]}}
    prices = {"time": [JUNE], "price": [0.1], "unit": "EUR/kWh"}
    monkeypatch.setattr("twin.store.history.History.prices", lambda _: prices)
    measure = "1. Lower the header's pressure: 4.0 to 9.0 %, or 120,000 EUR a year."
    monkeypatch.setattr("twin.report.page.on_measures", lambda *_: [measure] * 7)
    await page.set_content(
        written(tmp_path, monkeypatch, trust, faults=upsets, steps=with_sludge, **changes, **dosed(tmp_path))
    )
    text = await page.inner_text("body")
    assert "MG treated" in text and measure in text
    assert len(re.findall(rb"/Type /Page\b", await page.pdf(prefer_css_page_size=True))) == 1


def test_a_probe_that_the_twin_doubts_keeps_no_limit(tmp_path, monkeypatch):
    def steps(time, trust):
        step = step_at(time, trust)
        return replace(step, measured=step.measured | {"effluent.nh4": 0.2})

    signals = document_in(tmp_path)["signals"] | {"effluent.nh4": {}}
    doubt = Trust("limited", (Finding("effluent.nh4", "The laboratory finds far more."),))
    assert "a probe kept" in text_of(written(tmp_path, monkeypatch, steps=steps, signals=signals))
    assert "the twin not known" in text_of(written(tmp_path, monkeypatch, doubt, steps=steps, signals=signals))


def test_a_doubted_probe_that_reads_high_may_be_right(tmp_path, monkeypatch):
    def steps(time, trust):
        is_high = 20 < (time - JUNE) / DAY <= 21
        step = step_at(time, Trust("limited", (Finding("effluent.tn", "Check it."),)) if is_high else trust)
        return replace(step, measured=step.measured | {"effluent.tn": 30.0 if is_high else 10.0})

    changes = {"signals": {"influent.flow": {}, "effluent.tn": {}}, "limits": {"effluent.tn": "15 mg/L"}}
    assert "0 of 29 a probe may be broken" in text_of(written(tmp_path, monkeypatch, steps=steps, **changes))


def test_doubted_sensors_are_not_sound_and_prove_nothing(tmp_path, monkeypatch):
    doubt = Trust(
        "limited", tuple(Finding(name, "Check it.") for name in ("blowers.power", "influent.flow", "tank.nh4"))
    )
    text = text_of(written(tmp_path, monkeypatch, doubt))
    assert "treated (in doubt) in all" in text and "72,000 estimated" in text and "CO₂ are in doubt" in text
    assert "too few days with trusted readings" in text and "Aeration power: not trusted 100 %" in text
    assert "kept" not in text and "1 of 30 the twin broken" in text
