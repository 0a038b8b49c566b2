from datetime import datetime

import pytest

from connectors.errors import InputError
from tests.process.plants import document
from twin.plant.economics import Limit
from twin.plant.loading import build_plant
from twin.plant.permit import overruled


def test_prices_follow_the_local_clock_through_summer_time_and_weekends():
    tariff = {"price": {"07:00": "0.24 EUR/kWh", "22:00": "110 EUR/MWh"}, "weekend_price": "-0.01 EUR/kWh"}
    plant = build_plant(document(timezone="Europe/Amsterdam", energy=tariff))
    times = ["2025-03-28T05:30Z", "2025-03-28T06:30Z", "2025-03-28T23:30Z", "2025-03-30T22:30Z", "2025-03-31T05:30Z"]
    prices = plant.energy.prices_at([datetime.fromisoformat(time).timestamp() for time in times], plant.timezone)
    assert prices == pytest.approx([0.11, 0.24, -0.01, 0.11, 0.24])
    assert plant.energy.currency == "EUR"


def test_nothing_is_assumed():
    plant = build_plant(document())
    assert (plant.energy.prices_at([0], "UTC"), plant.energy.co2, plant.limits) == (None, None, ())


def test_a_limit_is_on_the_daily_mean_unless_it_says_otherwise():
    plant = build_plant(document(limits={"effluent.nh4": "2 mg/L", "effluent": {"tn": {"peak": "18 g/m3"}}}))
    assert plant.limits == (Limit("effluent.nh4", "daily_mean", 2), Limit("effluent.tn", "peak", 18))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"energy": {"price": 0.2}}, 'energy.price: 0.2 is not a price such as "0.15 EUR/kWh"'),
        ({"energy": {"price": {"07:00": "1 EUR/kWh", "09:00": "1 USD/kWh"}}}, "use EUR/kWh"),
        ({"energy": {"weekend_price": "1 EUR/kWh"}}, "needs a price for the other days"),
        ({"energy": {"price": "1 EUR/kWh", "day_ahead": {"unit": "p/kWh"}}}, 'day_ahead.unit must be "EUR/MWh"'),
        ({"energy": {"co2": "350 kg/kWh"}}, "energy.co2: .* at most 3"),
        ({"limits": {"effluent.nh3": "2 mg/L"}}, "choose from effluent.nh4"),
        ({"limits": {"effluent.nh4": {"weekly": "2 mg/L"}}}, "daily_mean or the peak"),
        ({"limits": {"effluent.nh4": 2}}, "limits: effluent.nh4: 2 has no unit"),
        ({"advice": {"zones": {"last": {"min_do": "4 mg/L"}}}}, "zones.last: min_do of 4 mg/L is above max_do"),
        ({"advice": {"zones": {"anoxic": {"advise": False}}}}, "advice.zones: this plant has no 'anoxic'"),
    ],
)
def test_mistakes_are_named(sections, message):
    with pytest.raises(InputError, match=message):
        build_plant(document(**sections))


def test_another_weekly_limit_keeps_the_permits_week():
    permit = build_plant(document(limits={"effluent.nh4": {"weekly_mean": "3 mg/L", "week_starts": "Sunday"}})).limits
    (kept,) = overruled(permit, {"effluent.nh4": {"weekly_mean": 2}})
    (told,) = overruled(permit, {"effluent.nh4": {"weekly_mean": 2, "week_starts": "Monday"}})
    assert (kept.value, kept.week_starts, told.week_starts) == (2, 6, 0)
