"""Zones, dates and times of day that a file states apart from its times."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from connectors.errors import InputError
from tests.connectors.files.tables import T

NOON = {
    "Date-Time (EST),A\n2025-05-13 07:00,1",
    "time_utc,A\n2025-05-13 12:00,1",
    "TimeUTC,A\n2025-05-13 12:00,1",
    '"Date Time, GMT-05:00",A\n05/13/25 07:00:00 AM,1',
    "Time [Europe/Berlin],A\n2025-05-13 14:00,1",
    "Time (Central Time),A\n2025-05-13 07:00,1",
    "Time (LST),A\n2025-05-13 07:00,1",
    "Date,Time,A\n,(MEZ),mg/L\n2025-05-13,13:00,1",
    "Time zone: UTC+02:00\ntime,A\n2025-05-13 14:00,1",
    "Timezone,America/Denver\ntime,A\n2025-05-13 06:00,1",
    "# All times are in GMT\ntime,A\n2025-05-13 12:00,1",
    "Time zone: (UTC-05:00) Eastern Time (US & Canada)\ntime,A\n2025-05-13 08:00,1",
    "Printed 2025-06-01 08:00 UTC\ntime,A\n2025-05-13 08:00,1",
    "datetime,tz_cd,A\n2025-05-13 07:00,EST,1",
    "datetime,clock,A\n2025-05-13 14:00,CEST,1",
    "datetime,TimeZone,A\n2025-05-13 21:00,Asia/Tokyo,1",
    "datetime,utc_offset_min,A\n2025-05-13 17:30,330,1",
    "datetime,UTC Offset,A\n2025-05-13 00:00:00,-12:00,1",
    "datetime,UTC Offset,A\n2025-05-13T12:00:00Z,-05:00,1",
    "datetime,zone,A\n2025-05-13 08:00,3,1",
    "Year,Month,Day,Hour,Minute,A\n2025,5,13,8,0,1",
    "Date,Hour,A\n2025-05-13,8,1",
}


@pytest.mark.parametrize("text", sorted(NOON))
def test_a_stated_zone_counts(read, text):
    assert read(text, zone="America/New_York").start == T


@pytest.mark.parametrize(
    "text",
    [
        "Time (IST),A\n2025-05-13 17:30,1",
        "time,tz,A\n2025-05-13 17:30,IST,1",
        "Time zone: India\ntime,A\n2025-05-13 17:30,1",
        "time,A\n2025-05-13 17:30 IST,1",
    ],
)
def test_a_zone_that_is_not_certain_is_asked_about(read, text):
    with pytest.raises(InputError, match=r"not certain.*--timezone"):
        read(text)
    assert read(text, timezone="Asia/Kolkata").start == T


@pytest.mark.parametrize("tag", ["PDT101", "PDT-101", "DO_Z1", "DO_Z_1", "PST_level", "FST 1", "NH4_est"])
def test_a_tag_in_the_name_of_its_time_column_is_no_zone(read, tag):
    for zone, time in (("", "08:00"), (" (UTC)", "12:00")):
        text = f"{tag} Time{zone},{tag} ValueY,A Time,A ValueY\n2025-05-13 {time},1,2025-05-13 08:00,2\n"
        assert read(text, tags=[tag], zone="America/New_York").start == T


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        ("Time,Location,Parameter,Value\n2025-05-13 12:00,PST,A,1", "A"),
        ("Time,Tag,Value\n2025-05-13 12:00,PDT,1", "PDT"),
        ("Time PST1,A\n2025-05-13 12:00,1", "A"),
        ("Aeration time zone 2\nTime,A\n2025-05-13 12:00,1", "A"),
    ],
)
def test_a_tank_or_an_instrument_is_no_zone(read, text, tag):
    assert read(text, tags=[tag]).start == T


@pytest.mark.parametrize(
    ("name", "zone", "hour"),
    [
        ("CET/CEST", "Europe/Berlin", 14),
        ("MEZ / MESZ", "Europe/Berlin", 14),
        ("GMT/BST", "Europe/London", 13),
        ("CST6CDT", "America/Chicago", "07"),
    ],
)
def test_the_names_of_both_seasons_mean_a_clock_with_summer_time(read, name, zone, hour):
    text = f"Time ({name}),A\n2025-05-13 {hour}:00,1"
    assert read(text, zone=zone).start == read(text, timezone=zone).start == T
    with pytest.raises(InputError, match="not certain"):
        read(text)


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("Time (GMT Standard Time),A\n2025-05-13 13:00,1", "Europe/London"),
        ("Time (AUS Eastern Daylight Time),A\n2025-05-13 22:00,1", "Australia/Sydney"),
        ("Time,timezoneOffset,A\n2025-05-13 07:00,300,1", "America/Chicago"),
        ("Time,utc_offset,A\n2025-05-13 06:00,-600,1", "America/Denver"),
    ],
)
def test_a_zone_that_is_easily_mistaken_for_another_is_asked_about(read, text, zone):
    with pytest.raises(InputError, match=r"not certain.*--timezone"):
        read(text, zone=zone)
    assert read(text, timezone=zone).start == T


def test_a_date_holds_until_the_next_and_past_midnight(read):
    text = "Date,Time,A\n13.05.2025,12:00,1\n,23:45,2\n,00:00,3\n14.05.2025,00:15,4\n,00:30,5\n"
    assert ((read(text).series["A"].times - T) / 3600).tolist() == [0, 11.75, 12, 12.25, 12.5]


def test_rounds_that_are_hours_apart_go_on_past_midnight(read):
    text = "Date,Time,A\n13.05.2025,12:00,1\n,18:00,2\n,00:00,3\n,06:00,4\n"
    assert ((read(text).series["A"].times - T) / 3600).tolist() == [0, 6, 12, 18]
    assert read("Date,Time,A\n13.05.2025,23:00,1\n,00:00,2\n").end == T + 12 * 3600
    newest_first = "Date,Time,A\n14.05.2025,22:00,4\n,06:00,3\n13.05.2025,22:00,2\n,06:00,1\n"
    assert ((read(newest_first).series["A"].times - T) / 3600).tolist() == [-6, 10, 18, 34]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,A\n2025-05-13,1200,1\n2025-05-13,1215,2",
        "Date,Time,A\n20250513,120000,1\n20250513,121500,2",
        "Datum;Zeit;A\n13.05.2025;12.00.00;1\n13.05.2025;12.15.00;2",
        "Daily report\nDate: 13.05.2025\nPrinted 14.05.2025\nTime,A,B\n12:00,1,3\n12:15,2,4",
        "Time,A,B\n13.05.2025,,\n12:00,1,3\n12:15,2,4",
        "Timestamp,A\n638827344000000000,1\n638827353000000000,2",
        "Timestamp,A\n133916112000000000,1\n133916121000000000,2",
    ],
)
def test_other_ways_to_give_the_time_of_day(read, text):
    assert read(text).series["A"].times.tolist() == [T, T + 900]


def test_milliseconds_in_a_column_of_their_own(read):
    assert read("Date,Time,Millitm,Tagname,Value\n05/13/2025,12:00:00,50,A,1\n").start == T + 0.05


def quarters(header, day, zone):
    """Two days from 00:00 UTC, by the clock of a zone."""
    start = datetime.fromisoformat(f"{day}T00:00Z").timestamp()
    times = [start + 900 * n for n in range(192)]
    rows = [f"{datetime.fromtimestamp(time, ZoneInfo(zone)):%Y-%m-%d %H:%M},1" for time in times]
    return "\n".join([header, *rows]), times


@pytest.mark.parametrize("header", ["Time (CET),A", "Time (MESZ),A", "Time zone: CET\ntime,A"])
@pytest.mark.parametrize("day", ["2025-03-29", "2025-10-25"])
def test_a_change_of_the_clocks_shows_whether_a_named_zone_keeps_summer_time(read, header, day):
    for clock in ("Europe/Berlin", "Etc/GMT-2" if "MESZ" in header else "Etc/GMT-1"):
        text, times = quarters(header, day, clock)
        assert read(text, zone="Europe/Berlin").series["A"].times.tolist() == times


def test_without_a_change_of_the_clocks_summer_time_is_asked_about(read):
    (spring, _), (july, times) = (
        quarters("Time (EST),A", day, "America/New_York") for day in ("2025-03-08", "2025-07-01")
    )
    with pytest.raises(InputError, match=r"--timezone America/New_York if they do, or Etc/GMT\+5 if not"):
        read(july, zone="America/New_York")
    assert read(july, timezone="America/New_York").end == read(july, spring, zone="America/New_York").end == times[-1]
    winter, times = quarters("Time (EST),A", "2025-01-01", "America/New_York")
    assert read(winter, zone="America/New_York").start == times[0]
