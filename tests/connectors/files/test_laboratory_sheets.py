"""A laboratory's sheets: places, sampling times, qualifiers, and results beyond a method's range."""

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from connectors.errors import InputError
from connectors.files.names import Wanted
from tests.connectors.files.tables import TIMES, T, list_tags

NOON, NEXT = "2025-05-13 12:00", "2025-05-14 12:00"


@pytest.fixture
def analyse(read):
    return lambda *files, tag="COD", **settings: read(*files, tags=Wanted([tag], [tag]), **settings).series[tag]


def samples(header, row):
    """Two days of an inlet with 500 and 520, and an outlet with 30 and 32."""
    cells = [(NOON, "Inlet", 500), (NOON, "Outlet", 30), (NEXT, "Inlet", 520), (NEXT, "Outlet", 32)]
    return "\n".join([header, *(row.format(t=time, p=place, v=value) for time, place, value in cells)])


SIDE_BY_SIDE = f"{NOON},500,40,30,1\n{NEXT},520,41,32,2\n"
TWO_PLACES = {
    "named column": samples("Sampling Point,Time,Parameter,Result", "{p},{t},COD,{v}"),
    "column of any name": samples("Wo,Wann,Analyte,Ergebnis,Wer", "{p},{t},COD,{v},Kim"),
    "works and point": samples("Site,Sample,Time,Determinand,Result,MDL", "North,{p},{t},COD,{v},5"),
    "a row a sample": samples("Date,Location,COD,TSS", "{t},{p},{v},7"),
    "a row a sample, of one analysis": samples("Date,Stream,COD (mg/L)", "{t},{p},{v}"),
    "places above": ",Inlet,,Outlet,\nDate,COD,TSS,COD,TSS\n,mg/L,mg/L,mg/L,mg/L\n" + SIDE_BY_SIDE,
    "places above each": "Date,Inlet,Inlet,Outlet,Outlet\n,COD,TSS,COD,TSS\n" + SIDE_BY_SIDE,
    "places below": f"Date,COD,,TSS,\n,Inlet,Outlet,Inlet,Outlet\n{NOON},500,30,40,1\n{NEXT},520,32,41,2\n",
}


@pytest.mark.parametrize("form", TWO_PLACES)
def test_a_place_is_chosen_and_never_merged(analyse, read, save, form):
    path = save(TWO_PLACES[form])
    wanted = {"Inlet.COD": [500, 520], "outlet.cod": [30, 32]}
    series = read(path, tags=Wanted(wanted, wanted)).series
    for tag, values in wanted.items():
        assert_array_equal([series[tag].times, series[tag].values], [[T, T + 86400], values])
    with pytest.raises(InputError, match=r'tag = "(Inlet\.COD|COD\.Inlet)"'):
        analyse(path)
    with pytest.raises(InputError, match=r"Not found: Tank\.COD"):
        analyse(path, tag="Tank.COD")
    if form != "column of any name":
        listed = [tag.name for tag in list_tags([path]) if "COD" in tag.name]
        assert [analyse(path, tag=tag).values[0] for tag in listed] == [500, 30]


def test_a_sheets_or_a_files_name_is_a_place(analyse, read, save, save_workbook):
    sheets = {"Influent": [["Date", "COD", "Flow"], [NOON, 500, 1], [NEXT, 520, 2]]}
    sheets["Effluent"] = [["Date", "COD"], [NOON, 30], [NEXT, 32]]
    files = [save("\n".join(",".join(map(str, row)) for row in rows), f"{name}.csv") for name, rows in sheets.items()]
    for paths in ([save_workbook(**sheets)], files):
        assert analyse(*paths, tag="Effluent.COD").values.tolist() == [30, 32]
        with pytest.raises(InputError, match="before the tag"):
            analyse(*paths)
    probe = read(files[0], f"time,influent.flow\n{NOON},900\n", tags=["influent.flow"])
    assert probe.series["influent.flow"].values.tolist() == [900]


@pytest.mark.parametrize(
    "text", [samples("Date,Wo,Test,Result", "{t},{p},COD,{v}"), samples("Date,Wo,COD,pH", "{t},{p},{v},7")]
)
def test_results_that_lie_far_apart_show_a_column_of_places(analyse, text):
    with pytest.raises(InputError, match=r'tag = "Nord\.COD"'):
        analyse(text.replace("Inlet", "Nord").replace("Outlet", "Süd"))
    shifts = "Date,Shift,COD\n2025-05-13 06:00,early,400\n2025-05-13 18:00,late,600\n"
    assert analyse(shifts).values.tolist() == [400, 600]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Site,COD\n2025-05-13,Inlet,500\n,Outlet,30\n2025-05-14,Inlet,510\n,Outlet,31\n",
        "Site,Date,COD\nInlet,2025-05-13,500\n,2025-05-14,510\nOutlet,2025-05-13,30\n,2025-05-14,31\n,,99\n",
        "Date,Site,Analyte,Result\n2025-05-13,Outlet,pH,7\n,,COD,30\n2025-05-14,Outlet,COD,31\n",
        "Date,Time,Site,COD\n2025-05-13,,Outlet,30\n2025-05-14,08:00,Outlet,31\n",
    ],
)
def test_what_a_sheet_leaves_out_loses_no_result(analyse, text):
    assert analyse(text, tag="Outlet.COD").values.tolist() == [30, 31]


def test_a_title_that_starts_another_place_is_refused(analyse):
    with pytest.raises(InputError, match="line 4: the results of another place"):
        analyse(f"Influent\nDate,COD,TSS\n{NOON},500,1\nEffluent\n{NEXT},30,1\n")


def test_a_heading_in_the_middle_of_its_columns_is_not_spread(analyse):
    with pytest.raises(InputError, match="Not found"):
        analyse(f",,Inlet,,,Outlet,\nDate,COD,BOD,TSS,COD,BOD,TSS\n{NOON},500,1,1,30,1,1\n", tag="Inlet.COD")


def test_a_column_that_only_one_place_fills_and_a_probe_need_no_place(analyse, read):
    text = f"Date,Tank,COD,DO\n{NOON},North,500,1\n{NEXT},South,,2\n"
    assert analyse(text).values.tolist() == [500]
    assert read(text, tags=["DO"]).series["DO"].values.tolist() == [1, 2]


def test_a_name_anywhere_in_a_stacked_header_names_its_column(analyse):
    text = (
        f"Report\n\nDATE,RAW,RAW,FIN,POLYMER\n,INF,INF,EFF,USED\n,pH,COD,BOD,\n,,mg/L,mg/L,LBS\n{NOON},7.1,500,4,80\n"
    )
    for tag in ("COD", "RAW INF COD", "INF.COD"):
        assert (analyse(text, tag=tag).values[0], analyse(text, tag=tag).unit) == (500, "mg/L")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Collected,Analyzed,Parameter,Result", "2025-05-13 12:00,2025-05-1{n} 14:20,COD,1"),
        ("Reported,Date,Parameter,Result", "2025-05-1{n} 14:20,2025-05-13 12:00,COD,1"),
        ("Result date,Date,Parameter,Result", "2025-05-1{n} 14:20,2025-05-13 12:00,COD,1"),
        ("Probenahme,TSS,Befund vom,COD", "13.05.2025 12:00,7,1{n}.05.2025 14:20,1"),
        ("Sample date,Parameter,Datum2,Result", "2025-05-13 12:00,COD,2025-05-1{n} 14:20,1"),
        ("Sample Date,Time Received,Date Received,Time Sampled,COD", "2025-05-13,16:00,2025-05-1{n},12:00,1"),
        ("SAMP DATE,SAMP TIME,PARAMETER,VALUE", "5/13/2025,1200,COD,1"),
        ("Sample start,Sample end,Report date,COD", "2025-05-12 12:00,2025-05-13 12:00,2025-05-1{n},1"),
        ("Composite,COD", "2025-05-12 12:00 - 2025-05-13 12:00,1"),
        ("STN,YYYYMMDD,HH,COD", "999,20250513,12,1"),
        ("ID;MESS_DATUM;COD", "999;2025051312;1"),
    ],
)
def test_the_time_of_sampling_counts(analyse, header, row):
    assert analyse("\n".join([header, row.format(n=5), row.format(n=6)])).times.tolist() == [T]


def test_of_two_dates_with_unknown_names_the_earlier_is_the_samples(analyse):
    assert analyse(f"Svar,Prov,COD\n2025-05-16 10:00,{NOON},5\n2025-05-19 09:00,{NEXT},6\n").times[0] == T


def test_seconds_of_the_year_2034_stay_seconds(read):
    assert read("time,A\n" + "".join(f"{2025051301 + 900 * n},1\n" for n in range(50))).start == 2025051301


def test_ten_digits_may_be_a_time_without_its_century(read):
    short = read("time,A\n2505130115,1\n2505130130,2\n2505130145,3\n")
    assert short.start == read("time,A\n2025-05-13 01:15,1\n").start
    assert read("time,A\n" + "".join(f"{2505130115 + 900 * n},1\n" for n in range(50))).start == 2505130115


RESULTS = {"<0.1": 0.05, "< 0,4": 0.2, "≤2": 1, "ND": 0, "n.n.": 0, "<LOD": 0, "ND (<0.5)": 0.25, "0.1 U": 0.05}
RESULTS |= {"LT 0.1": 0.05, "＜0.1": 0.05, "GT 9": 9, "<0,4 (LQ)": 0.2, "< BG (0.4)": 0.2, "inf. à 2": 1}
RESULTS |= {">1500": 1500, "530 D": 530, "12J": 12, "<1 mg/L": 0.5, "N/A": nan, "lost": nan}


@pytest.mark.parametrize("cell", RESULTS)
def test_a_result_beyond_the_range_is_a_result(analyse, cell):
    for header, tag in (("time,COD", ""), ("time,Parameter,Result", "COD,")):
        text = f'{header}\n{NOON},{tag}"{cell}"\n{NEXT},{tag}3\n'
        assert_array_equal(analyse(text).values, [RESULTS[cell], 3])


def test_to_a_probe_nd_is_no_data(read):
    assert_array_equal(read(f"time,A\n{NOON},ND\n{NEXT},3\n").series["A"].values, [nan, 3])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,Parameter,Qualifier,Result", "{t},COD,{q},8"),
        ("time,Parameter,Result,Lab Flag", "{t},COD,8,{q}"),
        ("time,COD,COD Qual,TSS,TSS Qual", "{t},8,{q},1,"),
        ("time,TSS,Flag,COD,Flag", "{t},1,U,8,{q}"),
    ],
)
def test_a_laboratorys_qualifiers(analyse, header, row):
    rows = [row.format(t=time, q=mark) for time, mark in zip(TIMES, ("=", "D", "<", "U", "R"), strict=True)]
    assert_array_equal(analyse("\n".join([header, *rows])).values, [8, 8, 4, 4, nan])


def test_a_sign_before_its_column_and_a_limit_beside_it(analyse):
    assert analyse(f"time,TSS,,COD\n{NOON},1,<,8\n{NEXT},1,,8\n").values.tolist() == [4, 8]
    assert analyse(f"time,Parameter,Result,RL\n{NOON},COD,ND,5\n{NEXT},COD,8,5\n").values.tolist() == [2.5, 8]


def test_to_a_historian_d_is_disabled(analyse):
    assert_array_equal(analyse(f"time,Tag,Value,Status\n{NOON},COD,8,D\n{NEXT},COD,8,\n").values, [nan, 8])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,Parameter,Result,Result Units", "COD,1,g/L"),
        ("time,Parameter,Result,Dim", "COD,1,g/L"),
        ("time,Parameter,Result", "COD (g/L),1"),
        ("time,TSS,Unit,COD,Unit", "1,mg/L,1,g/L"),
        ("time,COD,TSS,COD unit,TSS unit", "1,1,g/L,mg/L"),
        ("time,COD,TSS,Units", "1,1,g/L"),
        ("time,COD [g/L]", "1"),
    ],
)
def test_a_unit_is_found_wherever_it_stands(analyse, header, row):
    assert analyse(f"{header}\n{NOON},{row}\n").unit == "g/L"


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        ("time,NO3 [mg NO3/l]", "1", "mg NO3/l"),
        ("time,NO3 mg(NO3)/L", "1", "mg(NO3)/L"),
        ("time,Parameter,Result,U.M.", "NO3,1,mg/l som NO3", "mg/l som NO3"),
        ("time,NO3 (gr/gal)", "1", "gr/gal"),
        ("time,Parameter,Result,Units,Basis", "NO3,1,mg/L,as NO3", "mg/L as NO3"),
        ("time,Parameter,Result,Units,Basis", "NO3,1,mg/L,wet", "mg/L"),
    ],
)
def test_an_ion_or_a_strange_unit_is_not_passed_over(analyse, header, row, unit):
    assert analyse(f"{header}\n{NOON},{row}\n", tag="NO3").unit == unit


def two_points(header, row, second_hour="08:00", points=("Vor", "Nach")):
    """Three days of two points with like results."""
    samples = [
        (f"2025-05-1{day} {hour}", point, 40 + day - 4 * n)
        for day in range(3, 6)
        for n, (hour, point) in enumerate(zip(("08:00", second_hour), points, strict=True))
    ]
    return "\n".join([header, *(row.format(t=t, p=p, v=v, n=n) for n, (t, p, v) in enumerate(samples))])


ALIKE = {
    "wide": (two_points("Date,Wo,COD,pH", "{t},{p},{v},7.1"), "Vor.COD", ["Wo"]),
    "long, with numbered samples": (two_points("No,Date,Wo,Test,Result", "S{n},{t},{p},COD,{v}"), "Vor.COD", ["Wo"]),
    "on one round": (two_points("Date,Wo,COD", "{t},{p},{v}", "08:20"), "Vor.COD", ["Wo"]),
    "numbered points": (two_points("Date,Wo,COD", "{t},{p},{v}", points=(11, 12)), "11.COD", ["Wo"]),
    "letters that are qualifiers too": (two_points("Date,Wo,COD", "{t},{p},{v}", points="BD"), "B.COD", ["Wo"]),
    "beside a known place": (two_points("Date,Site,Wo,COD", "{t},North,{p},{v}"), "Vor.COD", ["Site", "Wo"]),
    "under Remark": (two_points("Date,Test,Result,Remark", "{t},COD,{v},{p}"), "Vor.COD", ["Remark"]),
}


@pytest.mark.parametrize("form", ALIKE)
def test_like_results_of_two_places_stop_the_reading_and_the_advice_parts_them(analyse, form):
    text, tag, columns = ALIKE[form]
    flags = " ".join(f"--place-column '{column}'" for column in columns)
    with pytest.raises(InputError, match=f'tag = "{tag}" and give {flags}. If not'):
        analyse(text)
    assert analyse(text, tag=tag, place_column=columns).values.tolist() == [43, 44, 45]
    assert analyse(text, place_column=columns[:-1] or ["none"]).values[-1] == 41


def test_a_place_without_a_name_stops_the_reading(analyse):
    with pytest.raises(InputError, match="name the place in each row"):
        analyse(two_points("Date,Wo,COD", "{t},{p},{v}", points=("Vor", "")))


def test_a_second_place_far_down_a_sheet_stops_the_reading(analyse):
    rows = [f"{2000 + n // 12}-{n % 12 + 1:02}-13,Vor,40" for n in range(450)]
    with pytest.raises(InputError, match="'Vor' and with 'Nach'"):
        analyse("\n".join(["Date,Wo,COD", *rows, "2037-06-13,Nach,38"]))


def test_words_that_nothing_shows_to_be_places_are_pointed_out(read):
    recording = read(two_points("Date,Wer,COD", "{t},{p},{v}", "16:00"), tags=Wanted(["COD"], ["COD"]))
    assert len(recording.series["COD"].values) == 6 and "If those are places" in recording.summary


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("Status", "Preliminary", "Final"), ("Qualifier", "", "D"), ("Reported", "2025-05-20", "2025-05-21")],
)
def test_a_corrected_result_is_no_second_place(analyse, column, first, second):
    text = f"Date,Test,Result,{column}\n{NOON},COD,500,{first}\n{NOON},COD,520,{second}\n{NEXT},COD,510,{second}\n"
    assert analyse(text).values.tolist() == [520, 510]


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("Remark", ["", "Duplicate", ""]),
        ("Kind", ["Sample", "Field DUP", "Sample"]),
        ("Replicate", ["A", "B", "A"]),
        ("Analysed by", ["KL", "MN", "KL"]),
        ("Ref", ["S101", "S102", "S103"]),
    ],
)
def test_a_repeated_analysis_is_no_second_place(analyse, column, labels):
    rows = zip((NOON, NOON, NEXT), (500, 520, 510), labels, strict=True)
    text = "\n".join([f"Date,COD,{column}", *(",".join(map(str, row)) for row in rows)])
    assert analyse(text).values.tolist() == [520, 510]


def test_a_duplicate_does_not_hide_a_second_place(analyse):
    with pytest.raises(InputError, match="'Vor' and with 'Nach'"):
        analyse(f"Date,Wo,COD\n{NOON},Vor,43\n{NOON},Vor dup,44\n{NOON},Nach,39\n")


def test_two_files_may_correct_each_other_but_not_differ_throughout(analyse):
    def sheet(*values):
        return "Date,COD\n" + "".join(f"2025-05-1{3 + n},{value}\n" for n, value in enumerate(values))

    assert analyse(sheet(40, 41, 42, 43), sheet(50, 51)).values.tolist() == [50, 51, 42, 43]
    assert analyse(sheet(40.2, 41.4, 42.3), sheet(40, 41, 42)).values.tolist() == [40, 41, 42]
    with pytest.raises(InputError, match="different COD for the same times"):
        analyse(sheet(40, 41, 42), sheet(36, 37, 42))


def test_results_of_a_known_place_may_lie_far_apart(analyse):
    text = "Date,Site,Analyst,COD\n2025-05-13 08:00,Outlet,Kim,<10\n2025-05-13 14:00,Outlet,Lee,30\n"
    assert analyse(text).values.tolist() == [5, 30]


def test_the_outlet_is_never_offered_for_the_inlet(read):
    tags = ["Works inlet.COD", "TSS"]
    text = f"Date,Site,Test,Result\n{NOON},Works outlet,COD,30\n{NOON},Works outlet,TSS,5\n"
    assert "Not found: Works inlet.COD." in read(text, tags=Wanted(tags, tags)).summary


def test_a_valve_that_switches_beside_an_analyser_is_no_place(analyse):
    rows = [f"2025-05-13 {n // 4:02}:{n % 4 * 15:02},{('open', 'shut')[n % 2]},{400 + n}" for n in range(96)]
    assert len(analyse("\n".join(["Time,Valve,COD", *rows])).values) == 96
