"""Files from the City of Boulder, De Dommel and bsm2-python, checked against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from connectors.errors import InputError
from connectors.files.table import read_table
from tests.connectors.files.tables import list_tags


def seconds(times, zone):
    return pd.DatetimeIndex(times).tz_localize(zone).as_unit("s").asi8


def test_one_file_a_tag_from_ifix(shared, read):
    paths = sorted((shared / "data/exports").glob("WWSCADA2*"))
    tags = [tag.name for tag in list_tags(paths)]
    assert tags == [path.stem for path in paths]
    with pytest.raises(InputError, match="--date-order mdy"):
        read(*paths, tags=tags)
    series = read(*paths, tags=tags, zone="America/Denver", date_order="mdy").series
    for path in paths:
        expected = pd.read_csv(path, parse_dates=["TimeStamp"])
        assert_array_equal(series[path.stem].times, seconds(expected.TimeStamp, "America/Denver"))
        assert_allclose(series[path.stem].values, expected.Value, rtol=1e-12)


@pytest.mark.parametrize(
    "name", ["exports/tilburg_2022_tab_separated.csv", "exports/tilburg_lab.xlsx", "tilburg/tilburg.csv"]
)
def test_wide_tables(shared, read, name):
    path = shared / "data" / name
    if path.suffix == ".xlsx":
        expected = pd.read_excel(path, index_col=0, skiprows=[1])
    else:
        expected = pd.read_csv(path, sep=None, engine="python", index_col=0)
    series = read(path, tags=expected.columns, zone="Europe/Amsterdam").series
    for tag, column in expected.items():
        assert_array_equal(series[tag].times, seconds(column.dropna().index, "Europe/Amsterdam"))
        assert_allclose(series[tag].values, column.dropna(), rtol=1e-12)


@pytest.mark.parametrize("weather", ["dry", "rain", "strm"])
def test_benchmark_influent(shared, weather):
    path = shared / f"data/bsm1/Inf_{weather}_2006.txt"
    assert_array_equal(read_table(path).values, np.loadtxt(path, skiprows=1))


def test_points_as_thousands_give_the_benchmark_flow(shared):
    flow = read_table(shared / "data/exports/rain_influent_dots_as_thousands.csv").values[:, 15]
    assert_allclose(flow, read_table(shared / "data/bsm1/Inf_rain_2006.txt").values[:-1, -1], atol=0.01)


def test_a_row_of_units_and_a_column_of_row_numbers(shared):
    path = shared / "data/exports/tilburg_influent_units_row.csv"
    table, expected = read_table(path), pd.read_csv(path, sep="\t", index_col=0, skiprows=[1])
    assert (table.names, table.units[:3]) == (tuple(expected.columns), ("days", "m3/d", "mg/L"))
    assert_allclose(table.values, expected, rtol=1e-12)
