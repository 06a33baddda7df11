"""Race the default model against the Survey of Professional Forecasters, on the data of the day."""

import warnings

import pandas as pd

import pmbvar
from models import common

NAMES = {"RGDP": "GDPC1", "UNEMP": "UNRATE", "CPI": "CPIAUCSL", "TBILL": "TB3MS", "TBOND": "GS10"}
MODELS = {"TrendSV": pmbvar.TrendSV(), "MinnesotaSV": pmbvar.MinnesotaSV()}
# Of the days on which the forecasts were made.
SPANS = {
    "2000 to 2018": ("2000", "2018"),
    "2000 to 2009": ("2000", "2009"),
    "2010 to 2018": ("2010", "2018"),
    "2019": ("2019", "2019"),
    "2020 to 2024": ("2020", "2024"),
}


def print_tables(race: pmbvar.RealTimeBacktest, model: str) -> None:
    for label, (start, end) in SPANS.items():
        scores = race.scores("SPF", start=start, end=end).query("model == @model")
        table = scores.pivot(index="series", columns="horizon", values="rmsfe_ratio")
        covered = scores.groupby("horizon")["coverage"].mean()
        print(f"\n{model}, {label}: mean RMSE ratio {scores['rmsfe_ratio'].mean():.3f}")
        print(pd.concat([table.loc[list(NAMES.values())], covered.to_frame().T]).round(2))


def main() -> None:
    parser = common.arguments(__doc__, "the vintages of US data, in ALFRED's long layout")
    parser.add_argument("survey", help="the survey's means: survey, series, horizon and value")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["TrendSV"])
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    race = pmbvar.backtest(
        {name: MODELS[name] for name in options.models},
        pmbvar.read_vintages(options.data),
        start="2000",
        rivals={"SPF": pmbvar.read_forecasts(options.survey, NAMES)},
        truth={"GDPC1": "2 quarters"},
        draws=150,
        tune=100,
        chains=1,
        cores=options.cores,
        folder="output/real-time",
    )
    print(race, *race.notes, sep="\n")
    for name in options.models:
        print_tables(race, name)


if __name__ == "__main__":
    main()
