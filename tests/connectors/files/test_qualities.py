"""A quality is understood under any name, or stops the command."""

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from connectors.errors import InputError
from tests.connectors.files.tables import LAST_IS_BAD, TIMES, T, list_tags, table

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


@pytest.mark.parametrize(
    ("name", "usual", "last"),
    [
        ("Status", "Archived", "Archived"),
        ("Status", "Gespeichert", "Nachgetragen"),
        ("Status", "Normal", "HiHi"),
        ("State", "", "Bavaria"),
        ("Quality", "Raw", "Interpolated"),
        ("Quality", "dobrý", "dobrý"),
    ],
)
def test_a_word_that_nothing_shows_to_be_bad_is_good(read, name, usual, last):
    text = table(f"Tag,Time,Value,{name}", "A,{t},{v},{q}", usual, last)
    assert read(text).series["A"].values.tolist() == [1, 2, 3, 4, 5]
    assert_array_equal(read(text.rpartition(",")[0] + ",Bad").series["A"].values, LAST_IS_BAD)


@pytest.mark.parametrize(("good", "bad"), ["10", "01"])
def test_the_commoner_of_0_and_1_is_good_unless_its_readings_stand_still(read, good, bad):
    def text(is_good):
        rows = [f"{T + 60 * n:.0f},{n + 1},{good}" if is_good(n) else f"{T + 60 * n:.0f},0,{bad}" for n in range(20)]
        return "\n".join(["time,A,Quality", *rows])

    assert_array_equal(read(text(lambda n: n < 14)).series["A"].values, [*range(1, 15), *[nan] * 6])
    with pytest.raises(InputError, match="whether 1 in 'Quality' means good"):
        read(text(lambda n: n < 6))


@pytest.mark.parametrize(
    ("name", "usual", "last"),
    [
        ("Fault", "0", "1"),
        ("Flag", "0", "1"),
        ("Flag", "", "storm"),
        ("Error", "no", "yes"),
        ("Status", "Run", "Fault"),
    ],
)
def test_a_machines_fault_beside_many_values_judges_none(read, name, usual, last):
    for header, row in (("Time,A,B,{}", "{t},{v},7,{q}"), ("Time,A,{},B", "{t},{v},{q},7")):
        text = table(header.format(name), row, usual, last)
        assert read(text).series["A"].values.tolist() == [1, 2, 3, 4, 5]
        assert_array_equal(read(text, quality_column=name, good_quality=usual).series["A"].values, LAST_IS_BAD)


def test_a_flag_that_says_bad_judges_its_row(read):
    assert_array_equal(read(table("Time,A,B,Flag", "{t},{v},7,{q}", "", "Bad")).series["A"].values, LAST_IS_BAD)
