import contextlib
import math
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from connectors.live_values import EARLIEST, LATEST, Malformed, is_good, to_number, to_time
from connectors.meaning.quality import Role

SECONDS = st.integers(int(EARLIEST), int(LATEST) - 1)
ANYTHING = (
    st.none() | st.integers() | st.floats() | st.text() | st.text("0123456789-+:.,TZe ") | st.lists(st.integers())
)


@given(SECONDS, st.sampled_from([1, 10**3, 10**6, 10**9]), st.sampled_from([int, float, str]))
def test_a_count_is_understood_in_any_unit(seconds, per_second, form):
    assume(not (per_second == 10**9 and 6.3e8 < seconds < 6.47e8))  # half a year of 1990, which is .NET's ticks
    assert to_time(form(seconds * per_second)) == pytest.approx(seconds, abs=1e-5)


@given(SECONDS, st.integers(-12 * 60, 14 * 60), st.sampled_from("T "))
def test_a_time_with_an_offset_ignores_the_plants_zone(seconds, minutes, separator):
    text = datetime.fromtimestamp(seconds, timezone(timedelta(minutes=minutes))).isoformat(separator)
    assert to_time(text, ZoneInfo("America/Chicago")) == seconds


@given(SECONDS, st.sampled_from(["Europe/Amsterdam", "America/Chicago", "Australia/Lord_Howe", "Asia/Kolkata"]))
def test_a_local_time_follows_the_reading_before_it(seconds, name):
    zone = ZoneInfo(name)
    text = datetime.fromtimestamp(seconds, zone).replace(tzinfo=None).isoformat()
    assert to_time(text, zone, previous=seconds - 900) == seconds


def test_a_late_reading_stays_in_the_first_pass_of_the_doubled_hour():
    first = datetime(2025, 10, 26, 0, 20, tzinfo=UTC).timestamp()
    assert to_time("2025-10-26T02:20:00", ZoneInfo("Europe/Amsterdam"), previous=first + 60) == first


@pytest.mark.parametrize("ticks", [638827344000000000, "638827344000000000", 133916112000000000])
def test_windows_ticks_mean_what_they_mean_in_a_file(ticks):
    assert to_time(ticks) == datetime(2025, 5, 13, 12, tzinfo=UTC).timestamp()


def test_a_raised_flag_is_not_taken_for_good():
    assert [is_good("flag", Role.STATUS, code) for code in (0, 1, True)] == [True, None, None]
    assert is_good("flag", Role.STATUS, 1, ["1"])


def test_seven_decimals_are_read():
    assert to_time("2025-05-05T00:15:00.1234567Z") == datetime(2025, 5, 5, 0, 15, 0, 123456, UTC).timestamp()


def test_a_time_that_spring_skips_is_refused():
    with pytest.raises(Malformed, match="the clocks skipped it"):
        to_time("2025-03-30T02:30:00", ZoneInfo("Europe/Amsterdam"))


@given(ANYTHING)
def test_anything_is_plausible_or_malformed(sent):
    with contextlib.suppress(Malformed):
        assert EARLIEST <= to_time(sent, ZoneInfo("Europe/Amsterdam")) < LATEST
    with contextlib.suppress(Malformed):
        assert not math.isinf(to_number(sent))
