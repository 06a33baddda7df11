"""Whether MinnesotaSV forecasts better for keeping the rows before some of its series start."""

import warnings

import pandas as pd

import pmbvar
from models import common
from models.race import interval

LATE = "OUTMS"  # manufacturing output, which starts in 1987
MODELS = {
    "AR": pmbvar.benchmarks.AR(),
    "every row": pmbvar.MinnesotaSV(),
    "trimmed": pmbvar.MinnesotaSV(all_rows=False),
}


def panels(path: str) -> list[pd.DataFrame]:
    """Chan's 20 series with the late one, and all the series that start no later than that."""
    whole = pmbvar.read_fred(path).loc["1960":"2019"]
    begun = whole.loc[whole[LATE].first_valid_index()].notna()
    return [common.chan_data(path, "2019Q4").join(whole[LATE]), whole.loc[:, begun]]


def main() -> None:
    options = common.arguments(__doc__, "a FRED-QD file").parse_args()
    warnings.simplefilter("ignore")
    for data in panels(options.data):
        race = pmbvar.backtest(
            MODELS, data, start="2005", refit_every=12, draws=200, tune=100, chains=1
        )
        print(race, *race.notes, sep="\n")
        for benchmark in ("AR", "trimmed"):
            ratios = race.ranking(benchmark).apply(interval, axis=1)
            print(f"CRPS over that of {benchmark}:", ratios.to_dict())
        print(race.scores().groupby("model")["coverage"].mean().round(3).to_dict())


if __name__ == "__main__":
    main()
