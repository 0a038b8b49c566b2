import numpy as np
import pytest

from connectors.errors import InputError
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead

START = 1_748_736_000  # 2025-06-01T00:00Z
HOURS = START + HOUR * np.arange(48)


def sent(times, price):
    return DayAhead.from_message({"time": list(times), "price": [price] * len(times), "unit": "EUR/kWh"}, "EUR")


def filed(folder, text, unit="EUR/MWh"):
    (folder / "prices.csv").write_text(text)
    return DayAhead.from_file(folder / "prices.csv", unit, "UTC", "EUR")


@pytest.mark.parametrize("times", [["2052-06-01T00:00Z"], ["2025-05-31T00:00Z", "2052-06-01T00:00Z"]])
def test_a_mistyped_year_costs_no_known_price(times):
    assert sent(HOURS.tolist(), 0.1).updated(sent(times, 0.2)).at(HOURS).tolist() == [0.1] * 48


def test_prices_are_kept_for_two_months():
    prices = sent([START], 0.1)
    for day in range(1, 100):
        prices = prices.updated(sent([START + day * DAY], 0.1))
    assert np.isnan(prices.at(START + DAY * np.array([30, 38]))).tolist() == [True, False]


def test_what_could_not_be_read_back_from_the_store_is_refused(tmp_path):
    with pytest.raises(InputError, match="a time is before 2001"):
        sent(["1970-01-01T00:00Z", "2025-06-01T00:00Z"], 0.1)
    with pytest.raises(InputError, match="no price"):
        filed(tmp_path, "time,price\n2025-06-01T00:00Z,1e12\n2025-06-01T01:00Z,80\n")


def test_a_file_that_names_its_unit_is_not_read_in_another(tmp_path):
    text = "time,price\n,[EUR/kWh]\n2025-06-01T00:00Z,0.08\n2025-06-01T01:00Z,0.09\n"
    assert filed(tmp_path, text, "EUR/kWh").per_kwh.tolist() == [0.08, 0.09]
    with pytest.raises(InputError, match="in EUR/kWh"):
        filed(tmp_path, text)
    with pytest.raises(InputError, match="in EUR/kWh"):
        filed(tmp_path, text.replace("[EUR/kWh]", "EUR/kWh"))
