"""The outlook at the lower bound, and its record through a crisis."""

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.briefing.track_record import crisis_rows
from tests.conftest import simulate


@pytest.mark.parametrize(
    ("struck", "is_crisis"), [(["y0"], True), (["y1"], False), (["y1", "y2"], True)]
)
def test_a_crisis_is_a_collapse_of_output_or_of_many_series(struck, is_crisis):
    data = simulate(6, 100)
    data.loc[data.index[80], struck] -= 20 * data[struck].std()
    rows = np.flatnonzero(crisis_rows(data, {}, ["y0"]))
    assert rows.tolist() == list(range(80, 85)) * is_crisis


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_at_the_floor_a_rise_is_a_quarter_of_a_point(tmp_path):
    data = pmbvar.datasets.us_quarterly().loc[:"2020Q4", ["GDPC1", "FEDFUNDS"]]
    result = pmbvar.outlook(data, output=tmp_path, draws=60, backtest=0, progressbar=False)
    chances = pd.DataFrame(result.chances).filter(like="quarter of a point", axis=0)
    assert "above 0.34%" in chances.index[0] and chances.iloc[0, 0] < 0.4
    assert "a floor of 0 for FEDFUNDS" in (tmp_path / "outlook.html").read_text()
