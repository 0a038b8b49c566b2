"""Whatever could change a reading's meaning is understood, or stops the command."""

import bz2
import gzip
import io
import tomllib
import tracemalloc
import zipfile
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from pyarrow import parquet

from connectors.errors import InputError
from connectors.files.listing import list_tags
from connectors.files.recording import read_recording
from connectors.files.table import read_table

T = datetime(2025, 5, 13, 12, tzinfo=UTC).timestamp()
TIMES = [f"2025-05-13 12:{minute}0" for minute in range(5)]
LAST_IS_BAD = [1, 2, 3, 4, nan]


def table(header, row, good, bad):
    """Five rows, in which {t} is the time, {v} the value and {q} the quality."""
    rows = [row.format(t=time, v=n + 1, q=bad if n == 4 else good) for n, time in enumerate(TIMES)]
    return "\n".join([header, *rows])


QUALITIES = [
    ("dataintegrity", "192", "0"),
    ("OPCQuality", "216", "64"),
    ("TagQuality", "192", "24"),
    ("quality_code", "192", "-2147483132"),
    ("Quality", "Good NonSpecific", "Bad Comm Failure"),
    ("Quality", "100", "0"),
    ("Quality", "0", "1"),
    ("Quality", "true", "false"),
    ("Quality", "Good", "Calibrating"),
    ("Quality", "Good", "7"),
    ("Qualität", "gut", "gestört"),
    ("StatusCode", "0x00000000", "0x808C0000"),
    ("Status", " ", "E"),
    ("Status", "OK", "Wartung"),
    ("Flag", "", "1"),
    ("Flags", "0", "8"),
    ("Flag", "False", "True"),
    ("QualityFlag", "yes", "no"),
    ("Good", "True", "False"),
    ("IsGood", "1", "0"),
    ("is_valid", "yes", "no"),
    ("Questionable", "False", "True"),
    ("IsBad", "0", "-1"),
    ("ErrorCode", "0", "1"),
]
LAYOUTS = [
    ("Tag,Time,Value,{}", "A,{t},{v},{q}"),
    ("Time,A,{}", "{t},{v},{q}"),
    ("Time,A,A_{},B", "{t},{v},{q},7"),
    ("Time,B,A (mg/L),{} A", "{t},7,{v},{q}"),
    ("Time,A.Value,B.Value,A.{}", "{t},{v},7,{q}"),
]


@pytest.mark.parametrize(("name", "good", "bad"), QUALITIES)
def test_a_quality_counts_under_any_name_and_in_any_layout(read, name, good, bad):
    for header, row in LAYOUTS:
        series = read(table(header.format(name), row, good, bad), tags=["A", "B.Value"]).series
        assert_array_equal(series["A"].values, LAST_IS_BAD, header)
        assert "B.Value" not in series or series["B.Value"].values.tolist() == [7] * 5


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("A Status", "0", "3"), ("Status", "Running", "Stopped"), ("Probe quality", "a", "b")]
)
def test_a_column_that_may_be_a_quality_is_named_until_the_user_says(read, name, good, bad):
    text = table(f"Time,B,A,{name}", "{t},7,{v},{q}", good, bad)
    recording = read(text)
    assert recording.series["A"].values[4] == 5 and "--quality-column" in recording.summary
    assert_array_equal(read(text, quality_column=name, good_quality=good).series["A"].values, LAST_IS_BAD)


@pytest.mark.parametrize(("good", "bad"), [("A", "P"), ("3", "0")])
def test_a_scale_that_is_not_known_stops_the_command(read, good, bad):
    text = table("Tag,Time,Value,Quality", "A,{t},{v},{q}", good, bad)
    with pytest.raises(InputError, match=f"'{good}' on line 2.*--good-quality"):
        read(text)
    assert_array_equal(read(text, good_quality=[good]).series["A"].values, LAST_IS_BAD)
    assert read(text, quality_column="none").series["A"].values[4] == 5


def test_names_that_only_look_like_a_quality_or_a_time_stay_tags(read, save):
    assert [tag.name for tag in list_tags([save(f"time,Q,A\n{TIMES[0]},900,2\n")])] == ["Q", "A"]
    assert read("Date,Hour,Min,Max,A,mS,TZ\n2025-05-13,12,3,9,1,850,14.3\n").start == T


@pytest.mark.parametrize(
    ("name", "usual", "last"),
    [
        ("Q", "900", "-"),
        ("Q", "900", "NULL"),
        ("Q", "66000", "65000"),
        ("Q", "900 m3/h", "950 m3/h"),
        ("Q", "#N/A", "#N/A"),
        ("Qa", "55338", "55338"),
        ("Qc", "130", "90"),
        ("Cd", "", "<0.5"),
    ],
)
def test_a_flow_or_a_metal_that_is_not_wanted_judges_nothing(read, name, usual, last):
    assert read(table(f"Time,A,{name}", "{t},{v},{q}", usual, last)).series["A"].values.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("name", "good", "bad"), [("Q", "192", "0"), ("Q", "Good", "Bad"), ("QC", "0", "1")])
def test_a_short_name_over_codes_is_a_quality(read, name, good, bad):
    assert_array_equal(read(table(f"Time,A,{name}", "{t},{v},{q}", good, bad)).series["A"].values, LAST_IS_BAD)


def test_a_tag_that_is_dead_throughout_is_judged_on_the_other_tags_scale(read, save):
    wide = table("Time,A,A_Quality,B,B_Quality", "{t},{v},{q},0,0", "192", "0")
    codes = {"A": ("192", "0"), "B": ("0", "0")}
    apart = [save(table("Time,Value,Quality", "{t},{v},{q}", *codes[tag]), f"{tag}.csv") for tag in codes]
    for files in ([wide], apart):
        series = read(*files).series
        assert_array_equal([series["A"].values, series["B"].values], [LAST_IS_BAD, [nan] * 5])
    two_scales = table("Tag,Time,Value,Quality,QualityDetail", "A,{t},{v},{q}", "0,192", "1,24")
    assert_array_equal(read(two_scales).series["A"].values, LAST_IS_BAD)


@pytest.mark.parametrize(
    ("header", "row"),
    [("Time,A,A_Quality,C,C_Quality", "{t},0,0,{v},{q}"), ("Tag,Time,Value,Quality", "A,{t},0,0\nC,{t},{v},{q}")],
)
def test_a_tag_that_is_not_wanted_shows_the_scale_too(read, header, row):
    with pytest.raises(InputError, match="Found without a good reading: A"):
        read(table(header, row, "192", "192"))


def test_0_and_1_in_like_numbers_are_asked_about(read):
    with pytest.raises(InputError, match="whether 1 in 'Quality' means good"):
        read(f"time,A,Quality\n{TIMES[0]},1,0\n{TIMES[1]},2,1\n")


LONG_TABLES = {
    "value named after the tag": ("DateTime,TagName,TagValue,TagQuality", "{t},A,{v},{q}", "192", "0"),
    "own words, and a number beside": ("Ort,Wann,Id,Zahl,Güte", "A,{t},17,{v},{q}", "gut", "schlecht"),
    "a column for each type": (
        "tagpath,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp",
        "a,{v},NULL,,{q},{t}",
        "192",
        "0",
    ),
    "raw and scaled": ("Tag,Time,RawValue,Value,Valid", "A,{t},27648,{v},{q}", "1", "0"),
    "PI": ("Name,Timestamp,Value,Good,Questionable,Substituted", "A,{t},{v},True,{q},True", "False", "True"),
    "IP.21": ("NAME,TS,VALUE,STATUS", "A,{t},{v},{q}", "4", "2"),
    "an alarm's status": ("Tag,Time,Value,Quality,Status", "A,{t},{v},{q},HiHi", "Good", "Bad"),
    "a quality under any name": ("Tag,Time,Value,Kennung", "A,{t},{v},{q}", "Good", "Bad"),
    "codes with their words": ("Tag,Time,Value,Quality", "A,{t},{v},{q}", "192 (Good)", "24 (Comm Failure)"),
    "no header": ("", "A,{t},{v},{q}", "192", "0"),
    "two rows of names": (",A,,B,\nTime,Value,Quality,Value,Quality", "{t},{v},{q},7,192", "192", "0"),
    "tags by number": (";Tagname,TTagIndex\nA,  7\nB,  8\n;Time,TagIndex,Value,Status", "{t},  7,{v},{q}", " ", "U"),
}


@pytest.mark.parametrize("form", LONG_TABLES)
def test_long_tables(read, save, form):
    text = table(*LONG_TABLES[form])
    assert_array_equal(read(text).series["A"].values, LAST_IS_BAD)
    assert "own words" in form or list_tags([save(text)])[0].name.upper() == "A"


def test_one_tag_in_two_places_is_not_mixed(read):
    text = table("Time,Site,Parameter,Value", "{t},{q},A,{v}", "Inlet", "Outlet")
    with pytest.raises(InputError, match=r'choose one, as in tag = "Inlet\.A"'):
        read(text)
    assert read(text, tags=["Outlet.A"]).series["Outlet.A"].values.tolist() == [5]
    assert len(read(text, tag_column="Parameter").series["A"].values) == 5


def test_the_columns_of_tags_and_values_can_be_stated(read):
    text = table("Wo,Wann,Soll,Ist,Prüfung", "{q},{t},9,{v},x", "A", "B")
    with pytest.raises(InputError, match="--value-column one of Soll, Ist"):
        read(text)
    recording = read(text, value_column="Ist")
    assert recording.series["A"].values.tolist() == [1, 2, 3, 4] and "not used: Soll, Prüfung" in recording.summary
    assert read(text, tags=["x"], tag_column="5", value_column="Soll").series["x"].values.tolist() == [9] * 5


@pytest.mark.parametrize("header", ["id,A_VALUE,A_TIMESTAMP,B_VALUE,B_TIMESTAMP", "id,A,t1,B,t2"])
def test_a_tags_own_time_may_follow_its_value(read, header):
    text = f"{header}\n0,1,{TIMES[0]},5,{TIMES[1]}\n1,2,{TIMES[2]},6,{TIMES[3]}\n"
    assert [(one.times - T).tolist() for one in read(text).series.values()] == [[0, 1200], [600, 1800]]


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


@pytest.mark.parametrize(
    ("name", "cells", "values", "unit"),
    [
        ("A", ["950", "1.01 K", "1.2k", "2 Mil"], [950, 1010, 1200, 2e6], None),
        ("A", ["880 kW", "1.01 MW", "900 kW", "0 W", "500 mW"], [880, 1010, 900, 0, 0.0005], "kW"),
        ("A (kW)", ["950", "1.01 MW"], [950, 1010], "kW"),
        ("A", ["950 m3/h", "1.01 K m3/h"], [950, 1010], "m3/h"),
        ("A", ["2 MG/L", "500 µg/L", "3 mg/l", "1 mg/l"], [2, 0.5, 3, 1], "mg/l"),
        ("A", ["288 K", "289.5 K"], [288, 289.5], "K"),
        ("A", ["TRUE", "false", "1"], [1, 0, 1], None),
        ("A", ["2.5", "FALSE"], [2.5, nan], None),
        ("A", ["2.5", "-9999.900390625"], [2.5, nan], None),
    ],
)
def test_each_cell_is_read_by_its_own_unit(read, name, cells, values, unit):
    series = read("\n".join([f"time,{name}", *map(",".join, zip(TIMES, cells, strict=False))])).series["A"]
    assert_array_equal(series.values, values)
    assert series.unit == unit


def test_bare_numbers_among_several_units_are_refused(read):
    with pytest.raises(InputError, match="is not in"):
        read(f"time,A\n{TIMES[0]},950\n{TIMES[1]},1.01 MW\n{TIMES[2]},990 kW\n")


def as_parquet(zone):
    times = pa.array([int(T) + 600 * n for n in range(2)], pa.timestamp("s", zone)).cast(pa.timestamp("ns", zone))
    columns = {
        "tag": pa.array(["A", "A"]),
        "time": times,
        "value": pa.array([1.234, None], pa.float32()),
        "extra": [[1], [2]],
    }
    parquet.write_table(pa.table(columns | {"good": [True, True]}), file := io.BytesIO())
    return file.getvalue()


def as_zip(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ONE_TAG = f"time,value\n{TIMES[0]},1.234\n{TIMES[1]},Bad\n".encode()
PACKED = {
    "A.csv.gz": lambda: gzip.compress(ONE_TAG),
    "A.csv.bz2": lambda: bz2.compress(ONE_TAG),
    "A.bz2": lambda: bz2.compress(ONE_TAG, compresslevel=1),
    "export.zip": lambda: as_zip(**{"may/A.csv": ONE_TAG, "readme.txt": "Hello", "__MACOSX/may/._A.csv": bytes(99)}),
    "twice.zip": lambda: as_zip(**{"A.csv.gz": gzip.compress(ONE_TAG), "again/A.csv": ONE_TAG}),
    "book.zip": lambda: as_zip(**{"b.xlsx": as_workbook([["time", "A"], [TIMES[0], 1.234], [TIMES[1], "Bad"]])}),
    "local.parquet": lambda: as_parquet(None),
    "aware.parquet": lambda: as_parquet("Asia/Tokyo"),
    "parquet.zip": lambda: as_zip(**{"a.parquet": as_parquet("UTC")}),
}


@pytest.mark.parametrize("name", PACKED)
def test_packed_files_and_parquet(read, tmp_path, name):
    (tmp_path / name).write_bytes(PACKED[name]())
    recording = read(tmp_path / name, **({"decimal": "comma"} if "parquet" in name else {}))
    assert_array_equal([recording.series["A"].times, recording.series["A"].values], [[T, T + 600], [1.234, nan]])
    assert ("readme.txt" in recording.summary) == (name == "export.zip")


@pytest.mark.parametrize("kind", [pa.binary(), pa.large_binary(), pa.binary(16)])
def test_bytes_in_a_parquet_file_are_no_damage(read, tmp_path, kind):
    columns = {"tag": [b"A"], "time": TIMES[:1], "value": [1.5], "uuid": pa.array([b"\xff" * 16], kind)}
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet").series["A"].values.tolist() == [1.5]


@pytest.mark.parametrize("content", [None, "note"])
def test_a_cell_in_a_workbooks_last_column_costs_little(tmp_path, content):
    book = openpyxl.Workbook()
    for row in range(1, 501):
        book.active.append([row, 2])
        book.active.cell(row, 16384, content).number_format = "0.0"
    book.save(tmp_path / "far.xlsx")
    if content:
        with pytest.raises(InputError, match=r"limit of empty cells.*XFD"):
            read_table(tmp_path / "far.xlsx")
        return
    tracemalloc.start()
    shape, peak = read_table(tmp_path / "far.xlsx").values.shape, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shape == (500, 2) and peak < 5e6


def test_each_recorded_case_reads_as_its_clean_file(shared):
    exports = sorted((shared / "data/cases").glob("*/export.csv"))
    assert len(exports) >= 15
    for export in exports:
        plant = tomllib.loads(export.with_name("plant.toml").read_text(encoding="utf-8"))
        tags = [signal["tag"] for signal in plant["signals"].values()]
        found, clean = (
            read_recording([path], tags, plant["timezone"]) for path in (export, export.with_name("clean.csv"))
        )
        for tag in tags:
            assert_array_equal(found.series[tag].times, clean.series[tag].times, export.parent.name)
            assert_array_equal(found.series[tag].values, clean.series[tag].values, export.parent.name)
