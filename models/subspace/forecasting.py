"""Tables 3 and 4 of Huber and Koop (2023), at two of their four sizes."""

import pandas as pd

import pmbvar
from models import common

FOCUS = ["FEDFUNDS", "CPIAUCSL", "GDPC1"]


def run(path: str, variants: dict) -> None:
    """Beside the three focus series, the others are evenly spaced through FRED-QD."""
    variants = {"BVAR": {"weight": 0, "factors": 1}} | variants
    variants |= {"Minn1, BIC": {"focus": FOCUS}, "Asym": {"asymmetric": True}}
    models = {name: pmbvar.Subspace(2, own_mean=0, **more) for name, more in variants.items()}
    for size in (12, 78):
        data = common.spread_of(path, FOCUS, size, "2020Q3")
        raced = {k: v for k, v in models.items() if size == 12 or v.base != "flat"}
        options = {"horizons": (1, 4), "targets": FOCUS, "refit_every": 8, "draws": 100}
        table = pmbvar.backtest(raced, data, start="1990Q3", **options).scores("BVAR")
        table = table.pivot(index=["horizon", "model"], columns="series")
        with pd.option_context("display.width", 200, "display.max_columns", None):
            print(f"{size} series\n", table[["rmsfe_ratio", "log_score_gain"]].round(2), flush=True)
