"""Race each paper's prior with each model of the errors through 2020: a table of docs/race.md."""

import warnings

import pmbvar
from models import common
from models.race import EXERCISES
from pmbvar import benchmarks, parts
from pmbvar.model.catalogue import known_parts

LAGS = {parts.Sparse: pmbvar.SparseFactorSV().lags}  # the other ready-made models have 4
HORIZONS = 1, 8


def contestants() -> dict[tuple[str, str], pmbvar.BVAR]:
    kinds, models = known_parts().values(), {}
    for prior in (kind for kind in kinds if issubclass(kind, parts.Coefficients)):
        for errors in (kind for kind in kinds if issubclass(kind, parts.Errors)):
            if prior.by_equation or not errors.by_equation:
                models[prior.__name__, errors.__name__] = pmbvar.BVAR(
                    LAGS.get(prior, 4), coefficients=prior(), errors=errors()
                )
    return models


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)).replace(" -", " \N{MINUS SIGN}"), "|")


def print_tables(race: pmbvar.Backtest, pairs: list[tuple[str, str]]) -> None:
    crps = race.scores("AR").pivot_table("crps_ratio", "model", "horizon")
    gain = race.joint_scores("AR").query("horizon == 1").set_index("model")["log_score_gain"]
    priors, errors = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))

    def both(name: str) -> str:
        return ", ".join(f"{x:.2f}" for x in crps.loc[name]) if name in crps.index else ""

    print_row("prior", *(f"`{name}`" for name in errors))
    for prior in priors:
        print_row(f"`{prior}`", *(both(f"{prior}+{name}") for name in errors))
    print_row("prior", "best errors", "CRPS over constant errors'", "gain", "gain if constant")
    for prior in priors:
        best = crps[1][[f"{prior}+{name}" for own, name in pairs if own == prior]].idxmin()
        constant = f"{prior}+Constant"
        over = race.ranking(constant, horizon=1).loc[best]
        ratio = f"{over['ratio']:.2f} ({over['lower']:.2f}, {over['upper']:.2f})"
        gains = (f"{gain[name]:.1f}" for name in (best, constant))
        print_row(f"`{prior}`", f"`{best.partition('+')[2]}`", ratio, *gains)


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    exercise, models = EXERCISES["pandemic"], contestants()
    race = pmbvar.backtest(
        {"AR": benchmarks.AR()} | {"+".join(pair): model for pair, model in models.items()},
        exercise.read(options.data),
        start=exercise.start,
        horizons=HORIZONS,
        refit_every=exercise.refit_every,
        draws=exercise.draws,
        tune=exercise.tune,
        chains=1,
        cores=options.cores,
        folder="output/race/pairs",
    )
    print(race, *race.notes, sep="\n")
    print_tables(race, list(models))


if __name__ == "__main__":
    main()
