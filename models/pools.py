"""Score the stacked pool against the equal one in reduced races: the table of docs/race.md."""

import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

import pmbvar
from models import common
from models.race import EXERCISES, MODELS

FIVE = ["AR", "ARSV", "`MinnesotaSV`", "FAVAR", "`Minnesota`"]
EIGHT = [*FIVE, "`AsymmetricConjugate`", "OLS VAR", "random walk"]
HORIZONS = (1, 8)


class Reduced(NamedTuple):
    read: Callable[[str], pd.DataFrame]
    start: str
    models: list[str]
    refit_every: int
    draws: int
    tune: int


REDUCED = {
    "twenty": Reduced(*EXERCISES["twenty"][:2], EIGHT, 12, 100, 100),
    "pandemic": Reduced(*EXERCISES["pandemic"][:2], EIGHT, 4, 100, 100),
    "wide": Reduced(*EXERCISES["wide"][:2], FIVE, 20, 40, 40),
}


def run(name: str, path: str, folder: str, cores: int | None) -> pmbvar.Backtest:
    read, start, models, refit_every, draws, tune = REDUCED[name]
    return pmbvar.backtest(
        {model: MODELS[model] for model in models},
        read(path),
        start=start,
        horizons=HORIZONS,
        refit_every=refit_every,
        draws=draws,
        tune=tune,
        chains=1,
        cores=cores,
        folder=f"{folder}/{name}",
    )


def print_rows(name: str, race: pmbvar.Backtest) -> None:
    plain, began = race.models, time.process_time()
    race = race.pool()
    seconds = time.process_time() - began
    race = race.pool("equal").pool(score="log_score", name="log score")
    print("| race | steps | best model | equal | by log score | by CRPS | by CRPS over equal |")
    for horizon in HORIZONS:
        ratios = race.ranking("AR", horizon=horizon)["ratio"]
        lead = race.ranking("equal", horizon=horizon).loc["stacking"]
        cells = [ratios[plain].min(), *ratios[["equal", "log score", "stacking"]]]
        versus = f"{lead['ratio']:.3f} ({lead['lower']:.3f}, {lead['upper']:.3f})"
        print("|", " | ".join([name, str(horizon), *(f"{x:.3f}" for x in cells), versus]), "|")
    joint = race.joint_scores("AR").set_index(["horizon", "model"])
    print(joint[["log_score_gain", "energy_score_ratio"]].round(3))
    print(race.weights("stacking").iloc[-1].round(3))
    print(f"Stacking took {seconds:.1f} s of CPU on {common.machine()}.")


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("exercise", choices=REDUCED)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--folder", default="output/pools", help="where the origins are kept")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_rows(options.exercise, run(options.exercise, options.data, options.folder, options.cores))


if __name__ == "__main__":
    main()
