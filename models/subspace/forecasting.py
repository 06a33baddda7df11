"""Tables 3 and 4 of Huber and Koop (2023), at their two larger sizes."""

import pandas as pd

import pmbvar
from models.subspace.series import FOCUS, FURTHER, LARGE
from pmbvar.parts.coefficients.subspace.fields import TIGHTNESS_GRID

MINNESOTA = {"weight": 0, "factors": 1}
RULES = {
    "default": {},
    "joint": {"evidence": "joint"},
    "printed grid": {"evidence": "joint", "tightness_grid": TIGHTNESS_GRID},
}


def run(path: str, cores: int | None) -> None:
    everything = pmbvar.read_fred(path).loc["1960Q1":"2020Q3"]
    models = {
        "AR": pmbvar.benchmarks.AR(),
        "the sample mean": pmbvar.Minnesota(2, own_mean=0, tightness=1e-6),
    }
    for rule, settings in RULES.items():
        models[f"Minnesota, {rule}"] = pmbvar.Subspace(2, own_mean=0, **MINNESOTA, **settings)
        models[f"Minn1, {rule}"] = pmbvar.Subspace(2, own_mean=0, **settings)
    sets = {
        "large": LARGE,
        "large without NONBORRES": [name for name in LARGE if name != "NONBORRES"],
        "extra large": LARGE + FURTHER,
    }
    for label, names in sets.items():
        data = everything[names].dropna(axis=1)
        options = {"horizons": (1, 4), "targets": FOCUS, "refit_every": 4, "draws": 100}
        race = pmbvar.backtest(models, data / data.std(), start="1990Q3", cores=cores, **options)
        errors = race.scores().pivot_table("rmsfe", "model", ["horizon", "series"])
        ratios = pd.DataFrame(
            {
                rule: errors.loc[f"Minn1, {rule}"] / errors.loc[f"Minnesota, {rule}"]
                for rule in RULES
            }
        ).T
        print(f"{label}, {data.shape[1]} series: RMSFE in sds", errors.round(2), sep="\n")
        print("Minn1's over the Minnesota VAR's, under the same rule")
        print(ratios.assign(mean=ratios.mean(axis=1)).round(2), flush=True)
