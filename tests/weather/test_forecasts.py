import json

import numpy as np
import pytest

from connectors.errors import InputError
from connectors.weather.files import read_rain_forecasts
from connectors.weather.forecast import RainForecast, read_document, read_payload

NOON = 1_746_446_400  # 2025-05-05T12:00:00Z
MESSAGE = {"issued": "2025-05-05T12:00:00Z", "time": ["2025-05-05T13:00Z", "2025-05-05T16:00+02:00"], "rain": [0, 2.5]}
EXPECTED = RainForecast(NOON, (NOON + 3600, NOON + 7200), (0.0, 2.5))


def test_a_message_is_read_and_written_again():
    assert read_payload(json.dumps(MESSAGE).encode()) == EXPECTED
    assert read_document(EXPECTED.document()) == EXPECTED


def test_counts_since_1970_any_order_and_a_null_at_the_end():
    times = [1000 * (NOON + 3600 * hours) for hours in (2, 1, 3)]
    assert read_document({"issued": NOON, "time": times, "rain": ["2.5", 0, None]}) == EXPECTED


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rain": [1]}, "2 times and 1 values"),
        ({"rain": [1, -1]}, "must be from 0"),
        ({"rain": [1, 1e999]}, "must be from 0"),
        ({"rain": [1, "much"]}, "not a number"),
        ({"rain": [True, 1]}, "not a number"),
        ({"rain": [None, None]}, "no rain for any time"),
        ({"rain": 3}, "must be a list"),
        ({"issued": "2025-05-05 12:00"}, "with its offset"),
        ({"issued": {}}, "with its offset"),
        ({"issued": "2025-05-06T12:00Z"}, "no rain for any time"),
        ({"issued": "2024-05-06T12:00Z"}, "days after its issue"),
        ({"time": [NOON + 60, NOON + 60]}, "two different values"),
        ({"time": [NOON + 60, NOON + 120, NOON + 180], "rain": [1, None, 1]}, "is missing"),
    ],
)
def test_a_malformed_message_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        read_payload(json.dumps(MESSAGE | change))


@pytest.mark.parametrize("payload", [b"", b"\xff\x00\x01", b"[]", b"{}", b"[" * 100_000])
def test_what_is_no_forecast_at_all_is_refused(payload):
    with pytest.raises(InputError, match="is not used"):
        read_payload(payload)


def test_other_periods_hold_the_same_rain():
    forecast = RainForecast(0, (3600, 7200, 28_800), (1.0, 3.0, 0.5))
    rates = forecast.between(np.array([-3600, 0, 5400, 28_800, 30_000]))
    assert np.isnan(rates[[0, 3]]).all()
    assert rates[1:3] @ [1.5, 6.5] == pytest.approx(1 + 3 + 3)


def read(tmp_path, text):
    (path := tmp_path / "rain.csv").write_text(text)
    return read_rain_forecasts(path, "Europe/Copenhagen")


def test_a_file_in_local_time_with_decimal_commas(tmp_path):
    text = "Time;Issued;Rain [mm/h]\n05.05.2025 15:00;05.05.2025 14:00;0\n05.05.2025 16:00;05.05.2025 14:00;2,5\n"
    assert read(tmp_path, text).forecasts == (EXPECTED,)


def test_a_zone_in_the_header_counts(tmp_path):
    text = "issued (UTC),time (EST),rain\n2025-05-05 12:00,2025-05-05 08:00,0\n2025-05-05 12:00,2025-05-05 09:00,2.5\n"
    assert read(tmp_path, text).forecasts == (EXPECTED,)


def test_forecasts_come_in_the_order_of_their_issue_without_a_malformed_one(tmp_path):
    rows = [f"{NOON + 60 * n},{NOON + 7200},{rain}" for n, rain in enumerate([1, 2, -3, 4])]
    found = read(tmp_path, "\n".join(["issued,time,rain", *reversed(rows)]))
    assert "12:02:00Z is not used: its rain" in found.summary
    assert [(one.issued - NOON, *one.rain) for one in found.forecasts] == [(0, 1.0), (60, 2.0), (180, 4.0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,rain\n2025-05-05T13:00Z,1\n", "check issued"),
        ("issued,time,rain [mm]\n2025-05-05T12:00Z,2025-05-05T13:00Z,1\n", "as a rate in mm/h"),
        ("issued,time,rain\n2025-05-05T14:00Z,2025-05-05T13:00Z,1\n", "no rain forecast that can be used"),
    ],
)
def test_a_file_that_holds_no_forecasts_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
