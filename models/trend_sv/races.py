"""Race the default model on eight US series, FRED-QD, FRED-MD's short rates or simulated data."""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import pmbvar
from models import common
from models.race import EXERCISES
from pmbvar import benchmarks

GROWING = ["GDPC1", "PCECC96", "PAYEMS", "CPIAUCSL", "PCEPILFE"]
RATES = ["UNRATE", "TB3MS", "GS10"]
SHORT_RATES = ["FEDFUNDS", "TB3MS", "TB6MS", "GS1"]
MODELS = {"AR": benchmarks.AR(), "TrendSV": pmbvar.TrendSV()}
SAMPLING: dict[str, Any] = {"draws": 200, "tune": 100, "chains": 1}


def mean_scores(race: pmbvar.Backtest, **span: str) -> pd.DataFrame:
    """Over the series, for single periods and for the years' averages."""
    tables = {"period": race.scores("AR", **span), "year": race.years().scores("AR", **span)}
    scores = pd.concat(tables, names=["of"]).query("model != 'AR'")
    return scores.groupby(["model", "of", "horizon"])[["crps_ratio", "coverage"]].mean()


def as_in_the_race(name: str) -> dict[str, Any]:
    one = EXERCISES[name]
    return {k: getattr(one, k) for k in ("start", "refit_every", "draws", "tune")} | {"chains": 1}


def eight() -> None:
    levels = pmbvar.datasets.us_quarterly()[:"2019Q4"]
    data = (400 * np.log(levels[GROWING]).diff()).join(levels[RATES]).iloc[1:]
    race = pmbvar.backtest(MODELS, data, start="1990Q1", horizons=range(1, 9), **SAMPLING)
    for span in ({}, {"end": "2009"}, {"start": "2010"}):
        print(span, mean_scores(race, **span).round(3), sep="\n")


def wide(path: str) -> None:
    data = common.wide_panel(path)
    race = pmbvar.backtest(MODELS, data, horizons=(1, 8), **as_in_the_race("wide"))
    print(mean_scores(race).round(4))


def rates(path: str) -> None:
    race = pmbvar.backtest(
        {"ARSV": benchmarks.ARSV(), "TrendSV": pmbvar.TrendSV()},
        common.monthly_panel(path),
        horizons=(1, 4),
        targets=SHORT_RATES,
        series={"ARSV": SHORT_RATES},
        **as_in_the_race("monthly"),
    )
    scores = race.scores("ARSV").query("model == 'TrendSV'")
    print(scores.pivot(index="series", columns="horizon", values=["crps_ratio", "coverage"]))


def economy(kind: str, seed: int, rows: int = 200, n: int = 6) -> pd.DataFrame:
    """A VAR(1) in which each series leads the next, with errors whose correlations are 0.3."""
    rng = np.random.default_rng(seed)
    coefs = np.diag(np.linspace(0.1, 0.8, n)) + 0.15 * np.eye(n, k=-1)
    values = rng.multivariate_normal(np.zeros(n), 0.7 * np.eye(n) + 0.3, rows)
    if kind == "outliers":
        values *= np.where(rng.random((rows, n)) < 0.02, 8, 1)
    for t in range(1, rows):
        values[t] += coefs @ values[t - 1]
    if kind == "drifting means":
        values += rng.normal(0, 0.15, (rows, n)).cumsum(axis=0)
    index = pd.period_range("1970", periods=rows, freq="Q")
    return pd.DataFrame(values, index).add_prefix("y")


def simulated() -> None:
    models = MODELS | {"MinnesotaSV": pmbvar.MinnesotaSV()}
    options = {"start": "2005Q1", "horizons": (1, 8), "refit_every": 4, **SAMPLING}
    for kind in ("constant", "drifting means", "outliers"):
        races = (pmbvar.backtest(models, economy(kind, seed), **options) for seed in range(4))
        scores = pd.concat(map(mean_scores, races))
        print(kind, scores.groupby(scores.index.names).mean().round(3), sep="\n")


def main() -> None:
    races = {one.__name__: one for one in (eight, wide, rates, simulated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("race", choices=races)
    parser.add_argument("file", nargs="*", help="FRED-QD for wide, and FRED-MD for rates")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    races[options.race](*options.file)


if __name__ == "__main__":
    main()
