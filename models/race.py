"""Race the models, the benchmarks and the pools on US data: the tables of docs/race.md."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

import pmbvar
from models import common
from pmbvar import benchmarks

UNLISTED = "log-score pool"  # a candidate for the confidence set; models/pools.py scores the pools
MODELS = {
    "AR": benchmarks.AR(),
    "ARSV": benchmarks.ARSV(),
    "`MinnesotaSV`": pmbvar.MinnesotaSV(),
    "FAVAR": benchmarks.FAVAR(),
    "`AsymmetricConjugate`": pmbvar.AsymmetricConjugate(),
    "`Minnesota`": pmbvar.Minnesota(),
    "`SparseFactorSV`": pmbvar.SparseFactorSV(),
    "`Subspace`": pmbvar.Subspace(),
    "`AdaptiveMinnesota`": pmbvar.AdaptiveMinnesota(),
    "`ReducedRank`": pmbvar.ReducedRank(),
    "random walk": benchmarks.RandomWalk(),
    "OLS VAR": benchmarks.OLSVAR(),
    "DFM": benchmarks.DFM(),
    "independent Minnesota": benchmarks.IndependentMinnesota(),
}


class Exercise(NamedTuple):
    read: Callable[[str], pd.DataFrame]
    start: str
    models: int  # the first so many
    refit_every: int
    draws: int
    tune: int


EXERCISES = {
    "twenty": Exercise(common.chan_data, "1985Q1", len(MODELS), 4, 400, 200),
    "pandemic": Exercise(lambda path: common.chan_data(path, "2022Q4"), "2014Q1", 10, 1, 400, 200),
    "wide": Exercise(common.wide_panel, "1985Q1", 10, 4, 200, 100),
    "monthly": Exercise(common.monthly_panel, "2000-01", 3, 12, 100, 60),
}


def interval(row: pd.Series) -> str:
    star = "*" * bool(row["in_confidence_set"])
    return f"{row['ratio']:.3f}{star} ({row['lower']:.2f}, {row['upper']:.2f})"


def print_table(race: pmbvar.Backtest) -> None:
    one, four = (race.ranking("AR", horizon=h) for h in (1, 4))
    means = race.scores("AR").pivot_table(["rmsfe_ratio", "coverage"], "model", "horizon")
    joint = race.joint_scores("AR").query("horizon == 1").set_index("model")
    print("| model | CRPS, 1 | CRPS, 4 | RMSFE, 1 | RMSFE, 4 | energy | gain | coverage |")
    print("|---" * 8 + "|")
    for name in one.index.drop(UNLISTED):
        cells = [
            *(interval(ranks.loc[name]) for ranks in (one, four)),
            *(f"{means['rmsfe_ratio'].loc[name, h]:.3f}" for h in (1, 4)),
            f"{joint['energy_score_ratio'][name]:.3f}",
            f"{joint['log_score_gain'][name]:.1f}".replace("-", "\N{MINUS SIGN}"),
            f"{means['coverage'].loc[name, 1]:.1%}",
        ]
        print("|", " | ".join([name, *cells]), "|")
    first = race.forecasts()["period"].min()
    for span in [{}, {"end": "2004"}, {"start": "2005"}][: 3 if first.year < 2005 else 1]:
        ranks = [race.ranking("ARSV", horizon=h, **span).loc["`MinnesotaSV`"] for h in (1, 4)]
        print("MinnesotaSV's CRPS over ARSV's", span or "", *map(interval, ranks))


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file, or for monthly a FRED-MD file")
    parser.add_argument("exercise", choices=EXERCISES)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    read, start, count, refit_every, draws, tune = EXERCISES[options.exercise]
    race = pmbvar.backtest(
        dict(list(MODELS.items())[:count]),
        read(options.data),
        start=start,
        horizons=(1, 4),
        refit_every=refit_every,
        draws=draws,
        tune=tune,
        chains=1,
        cores=options.cores,
        folder=f"output/race/{options.exercise}",
    )
    race = race.pool("equal", name="equal pool").pool(name=UNLISTED, score="log_score")
    print(race, *race.notes, sep="\n")
    print_table(race)


if __name__ == "__main__":
    main()
