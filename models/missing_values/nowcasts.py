"""Nowcasts of US GDP growth from 20 monthly series, beside statsmodels' DynamicFactorMQ and an AR.

Every model sees the same vintages, starts from the same row, and is refitted once a year.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd
import scoringrules
from scipy.special import ndtr
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from pmbvar.evaluation.origin import as_released
from pmbvar.evaluation.significance import diebold_mariano

# At the end of a month, how many of each series' latest months are not yet released.
DELAYS = {
    **dict.fromkeys(("CLAIMSx", "UMCSENTx", "FEDFUNDS", "T10YFFM"), 0),
    **dict.fromkeys(("PAYEMS", "MANEMP", "UNRATE", "CE16OV", "AWHMAN", "INDPRO", "CUMFNS"), 1),
    **dict.fromkeys(("W875RX1", "DPCERA3M086SBEA", "RETAILx", "AMDMNOx", "HOUST", "PERMIT"), 1),
    **{"CPIAUCSL": 1, "CMRMTSPLx": 2, "BUSINVx": 2, "GDPC1": 1},
}
FACTOR_MODELS = {"1 factor": (1, 1), "2 factors": (2, 2), "3 factors": (3, 2)}  # and their lags
FIRST_ROW, YEARS = "1960-01", range(2000, 2020)


def panel(quarterly: str, monthly: str) -> pd.DataFrame:
    gdp = pmbvar.read_fred(quarterly, codes={"GDPC1": "annualised growth"})[["GDPC1"]]
    indicators = pmbvar.read_fred(monthly)[[name for name in DELAYS if name != "GDPC1"]]
    return pmbvar.join(indicators, gdp).loc[FIRST_ROW : f"{YEARS[-1]}-12"]


def factor_nowcasts(data: pd.DataFrame, job: tuple[str, int]) -> list[dict[str, object]]:
    """One model's for one year. It is fitted at the end of the year before, as ours are."""
    (name, year), rows = job, []
    factors, lags = FACTOR_MODELS[name]

    def tables(month: pd.Period) -> dict[str, pd.DataFrame]:
        known = as_released(data.loc[:month], DELAYS)
        known = known.reindex(pd.period_range(known.index[0], month.asfreq("Q").asfreq("M")))
        return {
            "endog": known.drop(columns="GDPC1"),
            "endog_quarterly": known[["GDPC1"]].resample("Q").last(),
        }

    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        before = tables(pd.Period(f"{year - 1}-12"))
        fitted = DynamicFactorMQ(
            **before, factors=1, factor_multiplicities=factors, factor_orders=lags
        ).fit(disp=False)
        for month in pd.period_range(f"{year}-01", periods=12, freq="M"):
            end, now = month.asfreq("Q").asfreq("M"), fitted.apply(**tables(month))
            guess = now.get_prediction(end, end, information_set="smoothed")
            mean, sd = (part["GDPC1"].item() for part in (guess.predicted_mean, guess.se_mean))
            actual = data["GDPC1"][end]
            row = {"model": f"DynamicFactorMQ, {name}", "origin": month, "horizon": (end - month).n}
            scores = {
                "crps": scoringrules.crps_normal(actual, mean, sd),
                "pit": ndtr((actual - mean) / sd),
            }
            rows.append(row | {"mean": mean, "actual": actual} | scores)
    return rows


def our_nowcasts(data: pd.DataFrame, names: list[str], folder: str | None) -> pd.DataFrame:
    rules = {"quarterly": {"GDPC1": "growth"}}
    models = {name: getattr(pmbvar, name)(**rules) for name in names}
    race = pmbvar.backtest(
        {"AR": pmbvar.benchmarks.AR(), **models},
        data,
        start=str(YEARS[0]),
        targets="GDPC1",
        delays=DELAYS,
        refit_every=12,
        chains=dict.fromkeys(models, 1),
        folder=folder,
    )
    return race.forecasts()


def table(forecasts: pd.DataFrame) -> pd.DataFrame:
    losses = forecasts.assign(
        squared=(forecasts["actual"] - forecasts["mean"]) ** 2,
        inside=(forecasts["pit"] - 0.5).abs() <= 0.45,
        month=3 - forecasts["horizon"],
        quarter=[origin.asfreq("Q") for origin in forecasts["origin"]],
    )
    columns = {}
    for label, column, power in (("RMSE", "squared", 0.5), ("CRPS", "crps", 1)):
        by_month = losses.pivot_table(column, "model", "month")
        by_month["all"] = by_month.mean(axis=1)
        columns |= {(label, month): values**power for month, values in by_month.items()}
        by_quarter = losses.pivot_table(column, "quarter", "model")
        gaps = by_quarter.sub(by_quarter["MinnesotaSV"], axis=0)
        columns[label, "p"] = pd.Series(diebold_mariano(gaps.to_numpy(), 1), gaps.columns)
    columns["90% band", "covers"] = losses.groupby("model")["inside"].mean()
    return pd.DataFrame(columns).sort_values(("CRPS", "all"))


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("monthly", help="a FRED-MD file")
    parser.add_argument("--models", nargs="+", default=["MinnesotaSV", "AsymmetricConjugate"])
    parser.add_argument("--folder", help="keep the backtest's origins here")
    options = parser.parse_args()
    data = panel(options.data, options.monthly)
    ours = our_nowcasts(data, options.models, options.folder)
    jobs = [(name, year) for name in FACTOR_MODELS for year in YEARS]
    with ProcessPoolExecutor(2) as pool:
        theirs = [row for rows in pool.map(partial(factor_nowcasts, data), jobs) for row in rows]
    forecasts = pd.concat([ours, pd.DataFrame(theirs)])
    print(common.machine(), forecasts.groupby("model").size().to_dict(), sep="\n")
    print(table(forecasts).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
