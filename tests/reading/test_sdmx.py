"""SDMX-CSV: dimensions make series, attributes never do, and multipliers apply."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmbvar import DataError, read_data
from pmbvar.data.labels import labels_of
from tests.reading.conftest import with_warnings

QUARTERS = pd.period_range("2020Q1", periods=6, freq="Q")
VALUES = pd.DataFrame({"DE": np.arange(6) + 0.5, "FR": np.arange(6) + 10.25}, QUARTERS)
ATTRIBUTES = {
    "OBS_STATUS": "AAPEAB",
    "OBS_KEY": "abcdef",
    "DECIMALS": "112233",
    "PRE_BREAK_VALUE": ["", "", "1.5", "2.5", "3.5", "4.5"],
    "LAST UPDATE": ["07/03/24 23:00:00"] * 3 + ["08/03/24 11:00:00"] * 3,
    "TITLE": ["Old name"] * 3 + ["New name"] * 3,
}
UNKNOWN_ATTRIBUTES = {"SAMPLE_SIZE": "987654", "METHOD": ["survey"] * 2 + ["register"] * 4}


def message(values=VALUES, **attributes):
    rows = [
        {
            "DATAFLOW": "X:GDP(1.0)",
            "FREQ": "Q",
            "REF_AREA": area,
            "TIME_PERIOD": t.strftime("%Y-Q%q"),
        }
        | {"OBS_VALUE": value}
        | {name: texts[at] for name, texts in attributes.items()}
        for area in values
        for at, (t, value) in enumerate(values[area].items())
    ]
    return pd.DataFrame(rows)


def assert_reads(read, table, expected=VALUES, unknown=()):
    found, said = with_warnings(
        read, table if isinstance(table, str) else table.to_csv(index=False)
    )
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert [text.split("'")[1] for text in said] == list(unknown)
    return found


@pytest.mark.parametrize("name", ATTRIBUTES | UNKNOWN_ATTRIBUTES)
def test_an_attribute_neither_makes_nor_splits_a_series(read, name):
    attribute = {name: (ATTRIBUTES | UNKNOWN_ATTRIBUTES)[name]}
    assert_reads(read, message(**attribute), unknown=attribute.keys() - ATTRIBUTES)
    alone, _ = with_warnings(read, message(VALUES[["DE"]], **attribute).to_csv(index=False))
    np.testing.assert_array_equal(alone, VALUES[["DE"]])


def test_attributes_before_the_value_and_headings_in_words(read):
    table = message(SAMPLE_SIZE="987654", REMARK=["", "", "strike", "", "", ""], UNIT_MULT="3" * 6)
    table["OBS_VALUE"] = table.pop("OBS_VALUE")
    assert_reads(
        read,
        table.rename(columns=lambda c: c.replace("_", " ").title()),
        VALUES * 1000,
        ["Sample Size"],
    )


def test_series_that_never_overlap_stay_apart(read):
    apart = VALUES.where(np.repeat(np.eye(2, dtype=bool), 3, axis=0))
    assert_reads(read, table := message(apart).dropna(), apart)
    assert_reads(read, table[["TIME_PERIOD", "OBS_VALUE", "REF_AREA"]], apart)


def test_a_users_own_column_stays(read):
    table = read(message(VALUES[["DE"]], rate="123456").iloc[:, 3:].to_csv(index=False))
    assert table.iloc[-1].to_dict() == {"OBS_VALUE": 5.5, "rate": 6}


def test_a_multiplier_hides_no_code_and_finds_its_values(read):
    values = pd.DataFrame({"DE": [100.5, 101.5, -999, 102.5, 103.1, 103.5]}, QUARTERS)
    table = message(values, BBK_UNIT_MULT="6" * 6).rename(columns={"FREQ": "VALUE"})
    with pytest.warns(UserWarning, match="-999 has the digits of a code"):
        found = read(table.to_csv(index=False))
    np.testing.assert_array_equal(
        found.squeeze(), [100.5e6, 101.5e6, np.nan, 102.5e6, 103.1e6, 103.5e6]
    )


@given(st.permutations(list(message(**ATTRIBUTES))), st.integers(0, 99))
def test_any_order_of_columns_and_rows(tmp_path_factory, columns, seed):
    path = tmp_path_factory.mktemp("sdmx") / "data.csv"
    message(**ATTRIBUTES)[columns].sample(frac=1, random_state=seed).to_csv(path, index=False)
    pd.testing.assert_frame_equal(read_data(path)[["DE", "FR"]], VALUES)


def test_the_multiplier_applies_to_each_value(read):
    values = pd.DataFrame({"DE": [990, 994, 1.011, 1.02, np.nan, 1.5e-3], "FR": -999}, QUARTERS)
    text = message(values, UNIT_MULT=["6", "", "9", "9", "9", "12"]).to_csv(index=False)
    table = read(text, missing=-999)
    np.testing.assert_array_equal(table["DE"], [990e6, 994e6, 1011e6, 1020e6, np.nan, 1500e6])
    assert table["FR"].isna().all()
    with pytest.raises(DataError, match="UNIT_MULT must be a power of ten"):
        read(message(UNIT_MULT=["lots"] * 6).to_csv(index=False))


def test_codes_with_their_names_in_one_cell(read):
    table = message(UNIT_MULT=["3: Thousands"] * 6, DECIMALS="987654")
    assert_reads(read, table.rename(columns=lambda code: f"{code}: Its name"), VALUES * 1000)


def test_codes_with_their_names_in_the_next_column(read):
    header = "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,TIME_PERIOD,"
    header += "Time period,OBS_VALUE,Observation value,OBS_STATUS,Observation status,UNIT_MULT,"
    header += "Unit multiplier,ADJUSTMENT,Adjustment\n"
    rows = [
        f"DATAFLOW,X:GDP(1.0),Output,I,{area},{name},{t},,{value},,"
        f"{'E,Estimated value' if t.quarter == 2 else 'A,Normal value'},3,Thousands,"
        "N,Not seasonally adjusted\n"
        for area, name in (("DE", "Germany"), ("FR", "France"))
        for t, value in VALUES[area].items()
    ]
    notes = labels_of(assert_reads(read, header + "".join(rows), VALUES * 1000))["DE"].notes
    assert "Not seasonally adjusted" in notes and "Thousands" not in notes


def test_rows_that_delete_or_only_give_attributes(read):
    table = message(VALUES.assign(IT=1.0), UNIT_MULT=[""] * 6).astype(str)
    table.insert(1, "ACTION", "M")
    special = [
        ["X:GDP(1.0)", "M", "Q", "FR", "", "", "3"],
        ["X:GDP(1.0)", "D", "", "IT", "", "", ""],
        ["X:GDP(1.0)", "D", "Q", "DE", "2021-Q2", "", ""],
    ]
    expected = VALUES * [1, 1000]
    expected.loc["2021Q2", "DE"] = np.nan
    assert_reads(read, pd.concat([table, pd.DataFrame(special, columns=table.columns)]), expected)


def test_two_values_for_one_period_are_refused_whatever_their_status(read):
    table = pd.concat([message(OBS_STATUS="A" * 6), message(OBS_STATUS="P" * 6)[:1]])
    with pytest.raises(DataError, match="more than one row for 2020-Q1"):
        read(table.to_csv(index=False))


def test_a_change_of_base_is_told(read):
    with pytest.warns(UserWarning, match="'BASE_PER'.* between '2010' and '2015'"):
        read(message(BASE_PER=["2010"] * 3 + ["2015"] * 3).to_csv(index=False))


def test_eurostats_flags_in_the_values(read):
    table = message(pd.DataFrame({"DE": ["1.2 p", ": c", "1.4 be"], "FR": ":"}, QUARTERS[:3]))
    np.testing.assert_array_equal(read(table.to_csv(index=False))["DE"], [1.2, np.nan, 1.4])
