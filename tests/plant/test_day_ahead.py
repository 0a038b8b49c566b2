import numpy as np
import pytest

from connectors.errors import InputError
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead, PriceFile

START = 1_748_736_000  # 2025-06-01T00:00Z
HOURS = START + HOUR * np.arange(48)


def sent(times, price):
    return DayAhead.from_message({"time": list(times), "price": [price] * len(times), "unit": "EUR/kWh"}, "EUR")


def filed(folder, text, unit="EUR/MWh", currency="EUR", **keys):
    (folder / "prices.csv").write_text(text, encoding="utf-8")
    return DayAhead.from_file(folder / "prices.csv", PriceFile(unit=unit, **keys), "UTC", currency)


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


def hours(header, row):
    """A day in which each hour, from {a} to {b}, has its number as the price."""
    rows = [row.format(a=f"{n:02}:00", b=f"{(n + 1) % 24:02}:00", day=1 + (n == 23), n=n, h=n + 1) for n in range(24)]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,end,price", "2025-06-01 {a},2025-06-0{day} {b},{n}"),
        ("to,from,price", "2025-06-0{day} {b},2025-06-01 {a},{n}"),
        ("Slut,Början,price", "2025-06-0{day}T{b}Z,2025-06-01T{a}Z,{n}"),
        ("time,fixed on,price", "2025-06-01 {a},2025-05-31 13:00,{n}"),
        ("time,price [EUR/MWh],Currency", "2025-06-01 {a},{n},EUR"),
        ("deliveryStart,area,deliveryEnd,price", "2025-06-01T{a}Z,DK1,2025-06-0{day}T{b}Z,{n}"),
        ("Datum;Anfang;Ende;price [€/MWh]", "01.06.2025;{a};{b};{n}"),
        ("Interval ending,price", "2025-06-0{day} {b},{n}"),
        ("Date,Hour,price", "2025-06-01,{h},{n}"),
        ("Date,Hour,price", "2025-06-01,{n},{n}"),
        ("MTU,price", "01.06.2025 {a} - 0{day}.06.2025 {b},{n}"),
        ("period,price", "2025-06-01T{a}Z/2025-06-0{day}T{b}Z,{n}"),
        ("period,price", "2025-06-01 {a}-{b},{n}"),
        ("Date,Hours,price", "2025-06-01,{a} – {b},{n}"),
        ("Date,Hours,price", "2025-06-01,{a}-{b},{n}"),
    ],
)
def test_a_price_holds_from_the_start_of_its_period(tmp_path, header, row):
    assert filed(tmp_path, hours(header, row)).at(HOURS[:24]) == pytest.approx(np.arange(24) / 1000)


def test_that_holds_for_serial_dates_with_the_end_first(tmp_path):
    rows = "".join(f"{45809 + (n + 1) / 24:.6f},{45809 + n / 24:.6f},{n}\n" for n in range(24))
    assert filed(tmp_path, f"End,Start,price\n{rows}").at(HOURS[:24]) == pytest.approx(np.arange(24) / 1000)


@pytest.mark.parametrize(
    ("unit", "currency", "factor"),
    [
        ("€/MWh", "EUR", 1e-3),
        ("EUR/kWh", "€", 1),
        ("ct/kWh", "EUR", 0.01),
        ("€ct/kWh", "EUR", 0.01),
        ("p/kWh", "GBP", 0.01),
        ("öre/kWh", "SEK", 0.01),
        ("$/MWh", "CAD", 1e-3),
    ],
)
def test_the_files_own_unit_is_converted(tmp_path, unit, currency, factor):
    for header, row in ((f"time,price ({unit})", ""), ("time,price,volume,unit", f",7,{unit}")):
        text = hours(header, "2025-06-01 {a},{n}" + row)
        assert filed(tmp_path, text, None, currency).per_kwh[1] == pytest.approx(factor)
        with pytest.raises(InputError, match="is in JPY"):
            filed(tmp_path, text, None, "JPY")


def test_a_column_of_currencies_counts(tmp_path):
    with pytest.raises(InputError, match="they are in SEK"):
        filed(tmp_path, hours("time,price,currency", "2025-06-01 {a},{n},SEK"), None)


@pytest.mark.parametrize("column", ["PriceArea", "Gebiet"])
def test_of_two_areas_one_must_be_chosen(tmp_path, column):
    text = hours(f"time,{column},price", "2025-06-01 {a},DK1,{n}\n2025-06-01 {a},DK2,{n}").replace("DK2,5", "DK2,50")
    with pytest.raises(InputError, match=r'tag = "DK1\.price"'):
        filed(tmp_path, text)
    assert [filed(tmp_path, text, tag=f"{area}.price").per_kwh[5] for area in ("DK1", "DK2")] == [0.005, 0.05]
