"""A made-up economy in raw levels, and the options that make its outlook quick."""

from contextlib import contextmanager, nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pmbvar

QUICK = {"model": pmbvar.Minnesota(2, tightness=0.3), "draws": 50, "backtest": 0}
QUICK |= {"cores": 1, "progressbar": False}


def economy(rows=100, frequency="Q", seed=0, last="2019-09"):
    """Output grows by 2% a year and prices by 3%. Unemployment follows output with a lag."""
    rng, year = np.random.default_rng(seed), {"Q": 4, "M": 12, "Y": 1}.get(frequency, 52)
    shocks, state = rng.standard_normal((rows, 4)), np.zeros((rows, 4))
    for t in range(1, rows):
        state[t] = [0.3, 0.7, 0.9, 0.9] * state[t - 1] + shocks[t]
        state[t, 2] -= 1.5 * state[t - 1, 0]
    columns = {
        "GDP": 1500 * np.exp((2 + 1.5 * state[:, 0]).cumsum() / 100 / year),
        "CPI": 50 * np.exp((3 + 0.6 * state[:, 1]).cumsum() / 100 / year),
        "Unemployment rate": 6 + 0.1 * state[:, 2],
        "Policy rate": 4 + 0.3 * state[:, 3],
    }
    return pd.DataFrame(columns, pd.period_range(end=last, periods=rows, freq=frequency))


def mixed(rows=150):
    """Monthly series to September, and quarterly GDP to June."""
    months = economy(rows, "M")
    quarters = months[["GDP"]].groupby(months.index.asfreq("Q")).mean()
    return months.drop(columns="GDP"), quarters[:-1]


def fred_file(path, levels, codes=(5, 6, 2, 2)):
    names = "GDPC1", "CPIAUCSL", "UNRATE", "FEDFUNDS"
    table = levels.set_axis([*names, *levels.columns[4:]], axis=1).to_timestamp()
    header, rows = table.to_csv(index_label="sasdate", date_format="%m/%d/%Y").split("\n", 1)
    path.write_text(f"{header}\ntransform,{','.join(map(str, codes))}\n{rows}")
    return path


@contextmanager
def unpainted():
    """An outlook with blank charts, since drawing them takes half of a quick one's time."""
    with (
        patch("pmbvar.plots.fan.bare_fan", lambda *_: Figure()),
        patch("pmbvar.plots.bare.as_slide", lambda *_: None),
        patch("pmbvar.briefing.charts.as_png", lambda *_: b""),
    ):
        yield


def quick(data, output=None, **options):
    with nullcontext() if output else unpainted():
        return pmbvar.outlook(data, output, **QUICK | options)
