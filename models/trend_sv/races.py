"""Race the default model on eight quarterly US series, or on the short rates of FRED-MD."""

import warnings

import numpy as np

import pmbvar
from models import common
from pmbvar import benchmarks

GROWING = ["GDPC1", "PCECC96", "PAYEMS", "CPIAUCSL", "PCEPILFE"]
RATES = ["UNRATE", "TB3MS", "GS10"]
SHORT_RATES = ["FEDFUNDS", "TB3MS", "TB6MS", "GS1"]


def eight_series() -> None:
    levels = pmbvar.datasets.us_quarterly()[:"2019Q4"]
    data = (400 * np.log(levels[GROWING]).diff()).join(levels[RATES]).iloc[1:]
    models = {"AR": benchmarks.AR(), "TrendSV": pmbvar.TrendSV()}
    race = pmbvar.backtest(
        models, data, start="1990Q1", horizons=range(1, 9), draws=200, tune=100, chains=1
    )
    for label, result in {"quarters": race, "years": race.years()}.items():
        scores = result.scores("AR").query("model == 'TrendSV'")
        print(label, scores.groupby("horizon")[["crps_ratio", "coverage"]].mean().round(3))


def short_rates(path: str) -> None:
    race = pmbvar.backtest(
        {"ARSV": benchmarks.ARSV(), "TrendSV": pmbvar.TrendSV()},
        common.monthly_panel(path),
        start="2000-01",
        horizons=(1, 4),
        targets=SHORT_RATES,
        refit_every=12,
        draws=100,
        tune=60,
        chains=1,
    )
    scores = race.scores("ARSV").query("model == 'TrendSV'")
    print(scores.pivot(index="series", columns="horizon", values="crps_ratio").round(3))


def main() -> None:
    parser = common.arguments(__doc__, "'eight', or a FRED-MD file")
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    if data == "eight":
        eight_series()
    else:
        short_rates(data)


if __name__ == "__main__":
    main()
