"""How well `describe` judges a FRED file with its names and codes hidden: docs/describing.md."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import pmbvar
from models import common
from pmbvar.reading.options import Options
from pmbvar.reading.read import read_file


def hidden(levels: pd.DataFrame) -> pd.DataFrame:
    plain = pd.DataFrame(levels.to_numpy(), levels.index).add_prefix("s")
    return pmbvar.describe(plain).loc[plain.columns].set_axis(levels.columns)


def each_alone(levels: pd.DataFrame, change: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    """Each series is changed, and is the only one in its table, so that any doubt is asked."""
    return pd.concat([hidden(change(one.dropna()).to_frame()) for _, one in levels.items()])


def scaled(series: pd.Series, rows: int | slice, factor: float) -> pd.Series:
    series = series.copy()
    series.iloc[rows] *= factor
    return series


def main() -> None:
    warnings.simplefilter("ignore")
    path = common.arguments(__doc__, "a FRED-QD or FRED-MD file").parse_args().data
    levels, codes = read_file(path, Options())
    table = hidden(levels)
    table["code"] = pd.Series(codes).astype(float).astype(int)
    agree = (table["modelled"] == "growth") == (table["code"] >= 5)
    print(f"Growth or no growth: {agree.sum()} of {len(agree)} agree with the codes.")
    print(table.loc[~agree, ["code", "modelled", "evidence"]].to_string(max_colwidth=120))
    odd = (table["stored"] != "level") | table["seasonal"] | (table["question"] != "")
    print("Not read as plain levels, or asked about:", *table.index[odd])

    smooth = np.log(levels.where(levels > 0)).diff().std() < 0.015
    grown = levels.loc["1985":"2019", smooth & (table["modelled"] == "growth")].dropna(axis=1)
    print(f"Of {grown.shape[1]} smooth and growing series, 1985 to 2019:")
    season = 0.02 * np.cos(2 * np.pi * np.arange(len(grown)) / (len(grown) // 35) + 1)
    trials = {
        "as they are, read as levels": (lambda x: x, lambda t: t["stored"] == "level"),
        "in logs, read so": (np.log, lambda t: t["stored"] == "log"),
        "in 100 x logs, read so": (lambda x: 100 * np.log(x), lambda t: t["stored"] == "100 x log"),
        "with seasons of 2%, adjusted": (lambda x: x * np.exp(season), lambda t: t["seasonal"]),
        "with a break of 12%, named": (
            lambda x: scaled(x, slice(-3, None), 1.12),
            lambda t: t["evidence"].str.contains("a break of"),
        ),
        "with a cell ten times too large, read on": (
            lambda x: scaled(x, -2, 10),
            lambda t: t["question"] == "",
        ),
    }
    for name, (change, right) in trials.items():
        found = each_alone(grown, change)
        asked = found["question"] != ""
        missed = found.index[~right(found) & ~asked]
        print(f"  {name}: {(right(found) & ~asked).sum()}; asked: {asked.sum()}; else:", *missed)


if __name__ == "__main__":
    main()
