from datetime import UTC, datetime, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from connectors.errors import InputError
from connectors.files.listing import FoundTag
from connectors.files.recording import read_recording
from connectors.files.table import read_table
from tests.connectors.files.tables import list_tags

T = datetime(2025, 5, 13, 12, tzinfo=UTC).timestamp()
NOON, LATER = "2025-05-13 12:00", "2025-05-13 12:15"
CLEAN = f"time,A,B\n{NOON},1.5,1200\n{LATER},2.5,1300\n"
NAN = np.nan

SAME_AS_CLEAN = {
    "semicolons": "Zeit;A;B\r\n13.05.2025 12:00;1,5;1.200\r\n13.05.2025 12:15;2,5;1.300\r\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "declared separator": "sep=^\n" + CLEAN.replace(",", "^"),
    "quoted commas": f'time,A,B\n{NOON},"1,5",1200\n{LATER},"2,5",1300\n',
    "quoted thousands": f'time,A,B\n{NOON},1.5,"1,200"\n{LATER},2.5,"1,300"\n',
    "title": "Plant report, May\nExported,2025-06-01 08:00\nTags,A,B\nInterval,15\n\n" + CLEAN,
    "details like data": "From,2025-05-13 00:00,To,2025-05-14 00:00\n" + CLEAN,
    "groups and units": ",Tank,Tank\n" + CLEAN.replace("B\n", "B\n,Oxygen,Air\n,mg/L,Nm3/h\n"),
    "statistics on top": CLEAN.replace("B\n", "B\nMin,1.5,1200\nMax,2.5,1300\n"),
    "footer": CLEAN + ",,\nTotal,4,2500\nPrinted on 1 June, page 1, of 1, by the historian\n",
    "case and spaces": CLEAN.replace("time,A,B", "TIME, a ,b (Nm3/h)"),
    "times last": f"B,A,time\n1200,1.5,{NOON}\n1300,2.5,{LATER}\n",
    "row numbers": f",time,A,B\n0,{NOON},1.5,1200\n1,{LATER},2.5,1300\n",
    "date and time": "Date,Time,A,B\n5/13/2025,12:00 PM,1.5,1200\n5/13/2025,12:15 PM,2.5,1300\n",
    "serial date and time": "Date,Time,A,B\n45790,12:00,1.5,1200\n45790,12:15,2.5,1300\n",
    "date and fraction of a day": "Date,Time,A,B\n45790,0.5,1.5,1200\n45790,0.5104167,2.5,1300\n",
    "offset column": "time,offset,A,B\n2025-05-13 14:00,+02:00,1.5,1200\n2025-05-13 14:15,+02:00,2.5,1300\n",
    "start and end": f"Start,End,A,B\n2025-05-13 11:45,{NOON},1.5,1200\n{NOON},{LATER},2.5,1300\n",
    "out of order and repeated": f"time,A,B\n{LATER},2.5,1300\n{NOON},1.5,1200\n{LATER},2.5,1300\n",
    "joined files": CLEAN + CLEAN,
    "note on two lines": f'time,A,B,note\n{NOON},1.5,1200,"probe\ncleaned"\n{LATER},2.5,1300,\n',
    "long": f"Tagname,TimeStamp,Value\nA,{NOON},1.5\nB,{NOON},1200\nC,{NOON},7\n a,{LATER},2.5\nB,{LATER},1300\n",
    "InfluxDB": ",result,table,_time,_value,_field\n"
    + f",,0,{NOON}Z,1.5,A\n,,0,{LATER}Z,2.5,A\n,,1,{NOON}Z,1200,B\n,,1,{LATER}Z,1300,B\n",
    "Wonderware": "DateTime,TagName,Value,Quality,OPCQuality\n"
    + f"{NOON},A,1.5,133,192\n{LATER},A,2.5,0,192\n{NOON},B,1200,133,192\n{LATER},B,1300,0,192\n",
    "long, no header": f"{NOON};A;1,5\n{LATER};A;2,5\n{NOON};B;1200\n{LATER};B;1300\n",
    "long, own words": f"Wann,Stelle,Zahl\n{NOON},A,1.5\n{LATER},A,2.5\n{NOON},B,1200\n{LATER},B,1300\n",
}


def assert_clean(recording):
    for tag, values in (("A", [1.5, 2.5]), ("B", [1200, 1300])):
        assert_array_equal(recording.series[tag].times, [T, T + 900])
        assert_array_equal(recording.series[tag].values, values)


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_each_form_gives_the_clean_result(read, form):
    assert_clean(read(SAME_AS_CLEAN[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250", "cp852"])
def test_encodings(read, save, encoding):
    path = save(CLEAN.replace("A", "Průtok"), encoding=encoding)
    settings = {"encoding": encoding} if encoding == "cp852" else {}
    assert_array_equal(read(path, tags=["Průtok"], **settings).series["Průtok"].values, [1.5, 2.5])


def test_one_file_a_tag_named_by_the_file_or_its_title(read, save):
    a = save(f"Timestamp,Value\n{NOON},1.5\n{LATER},2.5\n", "A.csv")
    recording = read(a, f"Tag: B\nTimestamp,Value\n{NOON},1200\n{LATER},1300\n")
    assert_clean(recording)
    assert recording.series["A"].on_change


@pytest.mark.parametrize(("power", "on_change"), [(1, False), (2, True)])
def test_a_wide_table_at_uneven_times_is_stored_on_change(read, power, on_change):
    text = "time,A\n" + "".join(f"{T + 60 * n**power + n % 2:.0f},{n}\n" for n in range(20))
    assert read(text).series["A"].on_change == on_change


def test_files_of_several_periods_join_in_any_order(read):
    assert_clean(read(f"time,B,A\n{LATER},1300,2.5\n", f"time,A,B\n{NOON},1.5,1200\n"))


def test_each_tag_may_have_its_own_column_of_times(read):
    series = read(f"A Time;A ValueY;B Time;B ValueY\n{NOON};1,5;{LATER};7\n{LATER};2,5;;\n").series
    assert_array_equal(series["A"].times, [T, T + 900])
    assert_array_equal(series["B"].times, [T + 900])


@pytest.mark.parametrize("cell", ["Bad", "I/O Timeout", "No Data", "#N/A", "-9999", "−9999", "NaN", "inf", "3.4e38"])
def test_a_bad_cell_is_a_flagged_reading_and_an_empty_one_is_none(read, cell):
    recording = read(f"time,A,B\n{NOON},{cell},\n{LATER},2.5,1300\n")
    assert_array_equal(recording.series["A"].values, [NAN, 2.5])
    assert_array_equal(recording.series["B"].times, [T + 900])
    assert "1 cell marked as bad" in recording.summary


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), ("192", "0"), ("0", "2147483648"), ("OK", "Uncertain")])
@pytest.mark.parametrize("header", ["time,A,A Quality,B", "time,A,Quality,B,Quality", "time,Value,Status,Tag"])
def test_quality_columns(read, header, good, bad):
    last = "A" if "Tag" in header else f"7,{good}" if header.count(",") == 4 else "7"
    series = read(f"{header}\n{NOON},1.5,{good},{last}\n{LATER},2.5,{bad},{last}\n").series
    assert_array_equal(series["A"].values, [1.5, NAN])
    assert "Tag" in header or series["B"].values.tolist() == [7, 7]


def test_a_column_called_average_does_not_hide_the_others(save):
    assert [tag.name for tag in list_tags([save(f"time,A,B,Average\n{NOON},1,3,2\n")])] == ["A", "B", "Average"]


def test_a_long_file_keeps_its_rows_and_line_numbers(read):
    rows = [f"{T + 60 * n:.0f},{n}," + '"a\nb"' * (n % 1000 == 7 and n < 9000) for n in range(30_000)]
    recording = read("\r\n".join(["time,A,note", *rows, f"{T - 60:.0f},oops,"]))
    assert_array_equal(recording.series["A"].values, [NAN, *range(30_000)])
    assert "'oops' on line 30011" in recording.summary


def test_a_flow_called_q_is_not_a_quality(read):
    assert_array_equal(read(f"time,A,Q,A_Q\n{NOON},1.5,24,8\n{LATER},2.5,0,0\n").series["A"].values, [1.5, 2.5])


def test_the_summary_says_what_was_read(read):
    text = f"time,AT311,AT_312x,spare\n{NOON},<0.5,1,1\n{LATER},2,1,1\n{LATER},3,1,1\n2052-05-13 12:30,2,1,1\nEnd\n"
    recording = read(text + "2025-05-13 12:45,4,1,1\n", tags=["at311", "AT312", "FT9"])
    assert (recording.start, recording.end, recording.missing) == (T, T + 2700, ("AT312", "FT9"))
    for part in (
        "5 rows from 1 file, 2025-05-13 12:00 to 2025-05-13 12:45 UTC",
        "Matched 1 of 3 tags: at311 (as 'AT311')",
        "Not found: AT312 (is it 'AT_312x'?), FT9",
        "'<0.5' on line 2",
        "'End' on line 6",
        "far from all others: 2052-05-13 12:30",
        "1 had another value",
    ):
        assert part in recording.summary


def test_units_come_from_a_row_a_name_a_column_or_the_cells(read):
    wide = read(f"time,A [mg/L],B,C\n,,['m3/d'],\n{NOON},1,2,3 kW\n", tags="ABC").series
    assert [one.unit for one in wide.values()] == ["mg/L", "m3/d", "kW"]
    assert read(f"tag,time,value,unit\nA,{NOON},1,scfm\n").series["A"].unit == "scfm"


REFUSED = {
    "": "is empty",
    "time,A\n": "no rows of data",
    f"{NOON},1,2\n": "add a header",
    f"time,AA\n{NOON},1\n": r"Not found: A \(is it 'AA'\?\)",
    f"time,A\n{NOON},Bad\n": "without a good reading: A",
    "n,A\n1,2\n2,3\n": "--time-column",
    f"time,A,B\n{NOON},1,5,1200\n": "line 2.*4 cells.*needs quotes",
    f"time,A,B,\n{NOON},1,5,1200,\n": "line 2.*needs quotes",
    f'time,A,B\n{NOON},"1,2\n{LATER},3,4\n': "line 2: a quote",
    f"time,A,A\n{NOON},1,2\n": "columns 2, 3",
    f"time;A\n{NOON};1.234\n": "line 2: '1.234' in A may be 1.234 or 1234; give --decimal point",
    f"time,A\n{NOON},1 mg/L\n{LATER},2 %\n": "line 3.*not in mg/L",
    f"tag,time,value,unit\nA,{NOON},1,scfm\nA,{LATER},1,m3/h\n": "line 3.*one unit",
    CLEAN + "time,B,A\n2025-05-13 12:30,1400,3.5\n": "line 4.*other columns",
    f"Tag,A\ntime,value\n{NOON},1\nTag,B\ntime,value\n{LATER},2\n": "line 4.*other columns",
    "date,A\n" + "".join(f"2025-05-{13 + n // 9},{n}\n" for n in range(18)): "full time of day",
    "time,A\n" + "".join(f"{year}-05-1{n},1\n" for year in (1970, 2025) for n in range(9)): "limit of 10 years",
}


@pytest.mark.parametrize("text", REFUSED)
def test_what_cannot_be_read_safely_is_refused_with_the_cause(read, text):
    with pytest.raises(InputError, match=REFUSED[text]):
        read(text)


def test_workbooks_with_notes_and_a_sheet_a_period(read, save_workbook):
    day = datetime(2025, 5, 13)  # noqa: DTZ001
    first = [[], [None, "Date", "Time", "A", "B"], [None, day, time(12), 1.5, 1200]]
    second = [["time", "A", "B"], [45790.510416667, "2,5", 1300]]
    assert_clean(read(save_workbook(notes=[["Read me"]], first=first, second=second)))


def test_sheets_that_overlap_must_be_chosen_between(read, save_workbook):
    raw = [["time", "A", "B"], [NOON, 1.5, 1200], [LATER, 2.5, 1300]]
    path = save_workbook(means=[["time", "A"], [NOON, 2], [LATER, 2]], raw=raw)
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert_clean(read(path, sheet="Raw"))
    assert_clean(read(path, sheet="2"))


def test_listing_gives_names_that_read_back(save):
    long = save(f"Tag,Time,Value,Unit\nC,{NOON},1,kW\nC,{LATER},Bad,kW\nEnd of report\n", "long.csv")
    wide = save(f"time,A (mg/L),A Quality,note\n{NOON},1.5,Good,dry\n")
    assert list_tags([wide, long]) == [FoundTag("A", "mg/L", ("1.5",)), FoundTag("C", "kW", ("1", "Bad"))]
    assert read_recording([wide, long], "AC", "UTC").missing == ()


@given(
    rows=st.dictionaries(
        st.integers(0, 10**6), st.tuples(*[st.integers(-(10**6), 10**6)] * 2), min_size=1, max_size=80
    ),
    separator=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Kläranlage Süd, Export 2025"], ["Report", ""]]),
    mark=st.sampled_from(".,"),
    is_long=st.booleans(),
)
def test_any_mix_of_forms_reads_back(tmp_path_factory, rows, separator, ending, encoding, title, mark, is_long):
    table = [["tag", "time", "value"] if is_long else ["time", "A", "B"]]
    for second, numbers in rows.items():
        stamp = datetime.fromtimestamp(T + second, UTC).strftime("%d %b %Y %H:%M:%S")
        a, b = (f'"{number / 4096:.12f}"'.replace(".", mark) for number in numbers)
        table += [["A", stamp, a], ["B", stamp, b]] if is_long else [[stamp, a, b]]
    path = tmp_path_factory.mktemp("forms") / "data.csv"
    path.write_bytes(ending.join(title + [separator.join(row) for row in table]).encode(encoding))
    series = read_recording([path], "AB", "UTC").series
    for index, tag in enumerate("AB"):
        assert_array_equal(series[tag].times, [T + second for second in sorted(rows)])
        assert_array_equal(series[tag].values, [rows[second][index] / 4096 for second in sorted(rows)])


SCRAPS = [
    *',;\t\n"\0 .-',
    "A",
    "B",
    "time",
    "tag",
    "value",
    "1",
    "1.234",
    "1,5",
    NOON,
    "03/04/05",
    "12:00",
    "45790",
    "é",
]


@given(
    start=st.sampled_from(list(SAME_AS_CLEAN.values())),
    edits=st.lists(st.tuples(st.integers(0, 120), st.integers(0, 12), st.sampled_from(SCRAPS)), max_size=6),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, start, edits):
    for at, cut, scrap in edits:
        start = start[:at] + scrap + start[at + cut :]
    path = tmp_path_factory.mktemp("damaged") / "data.csv"
    path.write_text(start, encoding="utf-8", newline="")
    for reader in (lambda: list_tags([path]), lambda: read_table(path), lambda: read_recording([path], "AB", "CET")):
        try:
            result = reader()
        except InputError:
            continue
        for one in getattr(result, "series", {}).values():
            assert len(one.times) == len(one.values) > 0
            assert (np.diff(one.times) > 0).all()
