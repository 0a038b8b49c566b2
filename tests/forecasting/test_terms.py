"""Permits and tariffs: the plant file, the ledger of what has been used, and what that leaves for the next day."""

from datetime import datetime

import numpy as np
import pytest

from connectors.errors import InputError
from tests.process.plants import document
from twin import named_arrays
from twin.accounts.bill import bill
from twin.accounts.ledger import Ledger
from twin.accounts.permit import limit_in_words, permit_use
from twin.forecasting.terms import Terms
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.loading import build_plant
from twin.plant.permit import overruled

PRICE = {"price": "0.1 USD/kWh"}


def at(text):
    return int(datetime.fromisoformat(f"{text}T00:00Z").timestamp())


def plant_with(**sections):
    return build_plant(document(step="1 h", **sections))


def ledger_of(first_day, daily_ammonium, temperature=15.0, power=100.0):
    ledger = Ledger(HOUR)
    for hour, nh4 in enumerate(np.repeat(daily_ammonium, 24), 1):
        values = {"effluent.nh4": nh4, "effluent.no3": 5.0, "effluent.tn": 9.0, "influent.flow": 1000.0}
        ledger.note(at(first_day) + HOUR * hour, values | {"blowers.power": power, "plant.temperature": temperature})
    return ledger


def terms_on(day, plant, ledger=None, hours=24):
    return Terms(plant, at(day) + HOUR * np.arange(1, hours + 1), plant.limits, ledger)


def steady(nh4=1.0, power=100.0, hours=24):
    levels = {"effluent.nh4": nh4, "effluent.tin": 10.0, "effluent.flow": 1000.0, "blowers.power": power}
    return {name: np.full((hours, 1), level) for name, level in levels.items()}


@pytest.mark.parametrize(
    ("limit", "first_day", "days", "allowance"),
    [
        ({"monthly_mean": "2 mg/L"}, "2025-06-01", [1.5] * 10, (60 - 15) / 20),
        ({"monthly_mean": "2 mg/L"}, "2025-06-06", [1.5] * 5, (60 - 10 - 7.5) / 20),  # missed days earn no credit
        ({"monthly_mean": "2 mg/L"}, "2025-06-06", [3.0] * 5, (60 - 30) / 20),
        ({"monthly_mean": "2 mg/L"}, "2025-05-22", [9.0] * 10 + [2.0] * 10, 2.0),  # May is over
        ({"monthly_mean": "48 kg/d"}, "2025-06-01", [1.5] * 10, 24 * (60 - 15) / 20),
        ({"weekly_mean": "2 mg/L"}, "2025-06-01", [3.0] * 10, (14 - 6) / 5),  # the 11th is a Wednesday
        ({"weekly_mean": "2 mg/L", "week_starts": "Sunday"}, "2025-06-01", [3.0] * 10, (14 - 9) / 4),
        ({"annual_mean": "2 mg/L"}, "2025-01-01", [2.5] * 161, (730 - 402.5) / 204),
        ({"annual_mean": "2 mg/L", "months": "Jun-Jul"}, "2025-05-22", [9.0] * 10 + [1.0] * 10, (122 - 10) / 51),
        ({"monthly_mean": "20 mg/L"}, "2025-06-01", [0.0] * 10, 30.0),
    ],
)
def test_a_calendar_mean_leaves_what_has_not_been_used(limit, first_day, days, allowance):
    terms = terms_on("2025-06-11", plant_with(limits={"effluent.nh4": limit}), ledger_of(first_day, days))
    assert terms.described()[0]["allowance"] == pytest.approx(allowance)
    assert terms.usage(steady(allowance / (24 if terms.limits[0].is_mass else 1))).item() == pytest.approx(1)


def test_credit_is_capped_and_ends_with_the_month_and_a_lost_month_is_never_kept():
    plant = plant_with(limits={"effluent.nh4": {"monthly_mean": "2 mg/L"}})
    allowance = terms_on("2025-06-30", plant, ledger_of("2025-06-01", [0.5] * 29), hours=48).bounds[0].allowance
    assert allowance.tolist() == [3.0] * 24 + [2.0] * 24
    assert terms_on("2025-06-11", plant, ledger_of("2025-06-01", [7.0] * 10)).usage(steady(0.0)).item() > 1


def test_only_the_limits_of_the_season_and_the_temperature_hold():
    entries = [{"months": "Nov to April", "daily_mean": "5 mg/L"}, {"months": "May-Oct", "daily_mean": "2 mg/L"}]
    plant = plant_with(limits={"effluent.nh4": [*entries, {"min_temperature": "12 degC", "peak": "8 mg/L"}]})

    def values(day, temperature):
        return [limit.value for limit in terms_on(day, plant, ledger_of(day, [1.0], temperature)).limits]

    assert (values("2025-01-10", 8), values("2025-01-10", 11.5), values("2025-07-01", 8)) == ([5], [5, 8], [2])
    assert len(set(terms_on("2025-04-30", plant).chance_keys)) == 3
    assert [limit.value for limit in overruled(plant.limits, {"effluent.nh4": 3})] == [8, 3]


def test_a_us_plant_reads_its_limit_in_its_own_units():
    limit = {"monthly_mean": "110 lb/d", "months": "May-Oct", "min_temperature": "54 degF"}
    plant = plant_with(limits={"effluent.nh4": limit}, web={"units": "US"})
    words = "monthly mean ammonium under 110 lb/d from May to October from 54.0 degF"
    assert limit_in_words(plant, plant.limits[0]) == words


def test_the_assumed_ammonium_stands_still_and_ignores_an_upset():
    days = np.random.default_rng(0).lognormal(0, 0.2, 90)
    days[60:65] = 25
    usual = {float(ledger_of("2025-01-01", days[:count]).usual_ammonium) for count in range(14, 55, 8)}
    assert len(usual) == 1 and 0.8 < max(usual) <= days[:14].max()
    assert ledger_of("2025-01-01", days[:70]).usual_ammonium < 3
    assert ledger_of("2025-01-01", [*days[:30], *[0.3] * 30]).usual_ammonium == 0.3


def test_a_ledger_is_saved_whole():
    ledger, other = ledger_of("2025-06-01", [1.0, 2.0, 3.0]), Ledger(HOUR)
    named_arrays.restore(other, "", named_arrays.unpack(named_arrays.pack(named_arrays.arrays_of(ledger, ""))))
    assert (other.sums == ledger.sums).any() and other.peak_power(at("2025-06-20") // DAY) == 100
    assert other.usual_ammonium == ledger.usual_ammonium


def test_charges_count_only_a_new_peak_and_each_kg():
    limits = {"effluent.tin": {"price": "4.5 USD/kg"}}
    plant = plant_with(energy=PRICE | {"demand_charge": "14 USD/kW"}, limits=limits)
    terms = terms_on("2025-06-11", plant, ledger_of("2025-06-01", [1.0] * 10, power=120))
    assert terms.charges(steady(power=110)) == pytest.approx({"cost": 264, "demand_charge": 0, "discharge_cost": 1080})
    assert terms.charges(steady(power=130))["demand_charge"] == pytest.approx(140)


def test_a_requests_price_on_discharge_overrules_the_plant_files():
    plant = plant_with(energy=PRICE, limits={"effluent.tin": {"price": "4.5 USD/kg"}})
    asked = overruled(plant.limits, {"effluent.tin": {"price": "9 USD/kg"}})
    assert Terms(plant, HOUR * np.arange(1, 25), asked).charges(steady())["discharge_cost"] == pytest.approx(2160)


def test_prices_that_cannot_be_weighed_load_and_warn():
    plant = plant_with(energy={"demand_charge": "14 USD/kW"}, limits={"effluent.tin": {"price": "4.5 EUR/kg"}})
    assert len(list(terms_on("2025-06-11", plant).unpriced())) == 2


def test_the_bill_and_the_permit_of_a_past_period():
    season = {"months": "Jul", "price": "0.3 USD/kWh", "demand_charge": "20 USD/kW"}
    energy = PRICE | {"demand_charge": "10 USD/kW", "seasons": [season]}
    plant = plant_with(energy=energy, limits={"effluent.nh4": {"monthly_mean": "2 mg/L"}})
    times, ones = at("2025-06-29") + HOUR * np.arange(1, 73), np.ones(72)
    assert bill(plant, times, 100 * ones) == pytest.approx((7200, 480 + 720, 100, 3000, 4200))
    uses = permit_use(plant, plant.limits[0], times, np.repeat([1.0, 2.0, 3.0], 24), np.repeat([9, 1, 1], 24), ones)
    assert uses == [("2025-06-01", "2025-06-30", 1.5, 2 / 30, True), ("2025-07-01", "2025-07-31", 3.0, 1 / 31, False)]


def test_day_ahead_prices_replace_the_tariff_where_they_are_known(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "time;price\n01.06.2025 13:00;-10,5\n01.06.2025 14:00;200\n13.06.2025 14:00;1\n"
    )
    market = {"file": str(tmp_path / "prices.csv"), "surcharge": "0.05 USD/kWh"}
    energy = plant_with(energy=PRICE | {"day_ahead": market}).energy
    filed, times = energy.filed_day_ahead("Europe/Oslo"), at("2025-06-01") + HOUR * np.arange(10.5, 14)
    assert energy.prices_at(times, "UTC", filed) == pytest.approx([0.1, 0.0395, 0.25, 0.1])
    newer = DayAhead.from_message({"time": ["2025-06-01T14:00+02:00"], "price": [0.4], "unit": "USD/kWh"}, "USD")
    merged = DayAhead.from_message(filed.updated(newer).as_message(), "USD")
    assert energy.prices_at(times, "UTC", merged) == pytest.approx([0.1, 0.0395, 0.45, 0.1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": None}, "prices come as"),
        ({"price": [1, 2]}, "the same length"),
        ({"price": [float("nan")]}, "must be a number"),
        ({"time": ["2025-06-01 00:00"]}, "with an offset"),
        ({"unit": "EUR/MWh"}, "they are in EUR"),
        ({"unit": None}, "the unit must be"),
    ],
)
def test_a_wrong_price_message_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        DayAhead.from_message({"time": ["2025-06-01T00:00Z"], "price": [80], "unit": "USD/MWh"} | change, "USD")


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"limits": {"effluent.nh4": {"months": "Mai", "peak": "2 mg/L"}}}, "'Mai' is none of Jan"),
        ({"limits": {"effluent.nh4": {"months": "May"}}}, "needs a limit beside it"),
        ({"limits": {"effluent.nh4": "2 oz/d"}}, "use kg/d, lb/d"),
        ({"energy": PRICE | {"demand_charge": "14 EUR/kW"}}, "same currency"),
        ({"energy": PRICE | {"demand_charge": "14 USD/kWh"}}, 'such as "14 USD/kW"'),
        ({"energy": PRICE | {"seasons": [{"months": "May-Jul"}, {"months": "Jul"}]}}, "July is in two"),
    ],
)
def test_mistakes_are_named(sections, message):
    with pytest.raises(InputError, match=message):
        plant_with(**sections)
