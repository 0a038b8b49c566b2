"""Whatever could change a reading's meaning is understood, or stops the command."""

import tomllib

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from connectors.errors import InputError
from connectors.files.recording import read_recording
from tests.connectors.files.tables import LAST_IS_BAD, TIMES, T, list_tags, table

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
