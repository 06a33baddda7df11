"""Race every model, the benchmarks and the pools on Chan's series: the tables of docs/race.md."""

import warnings

import pmbvar
from models import common
from pmbvar import benchmarks

MODELS = {
    "AR": benchmarks.AR(),
    "random walk": benchmarks.RandomWalk(),
    "OLS VAR": benchmarks.OLSVAR(),
    "DFM": benchmarks.DFM(),
    "FAVAR": benchmarks.FAVAR(),
    "independent Minnesota": benchmarks.IndependentMinnesota(),
    "`Minnesota`": pmbvar.Minnesota(),
    "`AsymmetricConjugate`": pmbvar.AsymmetricConjugate(),
    "`Subspace`": pmbvar.Subspace(),
    "`AdaptiveMinnesota`": pmbvar.AdaptiveMinnesota(),
    "`SparseFactorSV`": pmbvar.SparseFactorSV(),
    "`ReducedRank`": pmbvar.ReducedRank(1, max_rank=19),
}


def main() -> None:
    parser = common.arguments(__doc__, common.CHAN_HELP)
    parser.add_argument("--start", default="1985Q1")
    parser.add_argument("--end", default="2018Q4")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    data = common.chan_data(options.data, options.end)
    sampling = {"refit_every": 4, "draws": 400, "tune": 200, "chains": 1}
    race = pmbvar.backtest(MODELS, data, start=options.start, horizons=(1, 4), **sampling)
    race = race.pool("equal", name="equal pool").pool(name="stacked pool")
    print(race, *race.notes, sep="\n")
    means = race.scores("AR").pivot_table(
        ["rmsfe_ratio", "crps_ratio", "coverage"], "model", "horizon"
    )
    joint = race.joint_scores("AR").pivot(index="model", columns="horizon")["log_score_gain"]
    for name in means["crps_ratio"][1].sort_values().index:
        ratios = [
            f"{means[k].loc[name, h]:.3f}" for k in ("rmsfe_ratio", "crps_ratio") for h in (1, 4)
        ]
        gains = [f"{joint.loc[name, h]:.1f}" for h in (1, 4)]
        print(
            "|", " | ".join([name, *ratios, *gains, f"{means['coverage'].loc[name, 1]:.0%}"]), "|"
        )
    print(race.weights("stacked pool").iloc[-1].nlargest(4).round(2))


if __name__ == "__main__":
    main()
