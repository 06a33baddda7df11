"""Forecast at the lower bound and through 2020, and nowcast GDP in the second quarter of 2020."""

import warnings

import numpy as np
import pandas as pd

import pmbvar
from models import common

ORIGINS = [
    ("2012Q4", ()),
    ("2020Q2", ()),
    ("2020Q3", ()),
    ("2020Q3", "2020Q2:2020Q3"),
    ("2020Q4", ()),
]
RATES = ["UNRATE", "FEDFUNDS", "TB3MS", "GS10"]


def forecasts(data: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for origin, exclude in ORIGINS:
        fit = pmbvar.TrendSV(exclude=exclude).fit(data[:origin], random_seed=0, progressbar=False)
        paths = fit.forecast(8, random_seed=0).draws
        low, median = (paths.quantile(q, ("chain", "draw")).to_pandas() for q in (0.05, 0.5))
        rows[origin, exclude or ""] = {
            **{f"least {name}": low[name].min() for name in RATES[:2]},
            "GDP next": median["GDPC1"].iloc[0],
            **{f"{name} in a year": median[name].iloc[3] for name in ("CPIAUCSL", "PCEPILFE")},
        }
    return pd.DataFrame(rows).T


def nowcast(path: str) -> str:
    data = common.chan_data(path, "2020Q2").copy()
    outcome, data.loc[data.index[-1], "GDPC1"] = data["GDPC1"].iloc[-1], np.nan
    fit = pmbvar.TrendSV().fit(data, random_seed=0, progressbar=False)
    low, median, high = np.quantile(
        fit.nowcast("GDPC1", "2020Q2", random_seed=0), [0.05, 0.5, 0.95]
    )
    return f"GDP in 2020Q2: {median:.1f} ({low:.1f} to {high:.1f}), against {outcome:.1f}"


def main() -> None:
    options = common.arguments(__doc__, "a FRED-QD file that reaches 2020").parse_args()
    warnings.simplefilter("ignore")
    print(nowcast(options.data))
    levels = pmbvar.datasets.us_quarterly()
    rates = levels.columns.intersection(RATES)
    growth = 400 * np.log(levels.drop(columns=rates)).diff()
    print(forecasts(growth.join(levels[rates]).iloc[1:]).round(2).to_string())


if __name__ == "__main__":
    main()
