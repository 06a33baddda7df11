"""The self-contained HTML report of a race."""

import pandas as pd

from pmbvar.cli.outputs import headless
from pmbvar.data import calendar
from pmbvar.evaluation.race import Backtest, plan_of
from pmbvar.pages.rendering import Table, as_table, embedded, render
from pmbvar.results.forecast.paths import Forecast


def leading_horizon(scores: pd.DataFrame) -> int:
    """The shortest of those at which most targets are scored."""
    return int((scores["forecasts"] > 0).groupby(scores["horizon"]).sum().idxmax())


def ranking(race: Backtest, benchmark: str, horizon: int | None = None) -> pd.DataFrame:
    """By the mean CRPS relative to the benchmark's, which one outlier cannot rule."""
    scores, joint = race.scores(benchmark), race.joint_scores(benchmark)
    at = leading_horizon(scores) if horizon is None else horizon
    ranks = race.ranking(benchmark, horizon=at)
    joint = joint[joint["horizon"] == at].set_index("model")
    columns = {
        "CRPS ratio": ranks["ratio"],
        "lower": ranks["lower"],
        "upper": ranks["upper"],
        "in best set": ranks["in_confidence_set"].map({True: "yes", False: "no"}),
        "MSFE ratio": joint["weighted_msfe_ratio"],
        "p (MSFE)": joint["weighted_msfe_p"],
        "energy ratio": joint["energy_score_ratio"],
        "log score gain": joint["log_score_gain"],
        "p (log score)": joint["log_score_p"],
        "90% coverage": scores[scores["horizon"] == at].groupby("model")["coverage"].mean(),
    }
    return pd.DataFrame(columns).loc[ranks.index].rename_axis(None)


def _years(race: Backtest, benchmark: str) -> dict[int, Table]:
    if not (plan := plan_of(race)).years:
        return {}
    yearly = race.years()
    return {
        year: as_table(ranking(yearly, benchmark, horizon), "{:.3f}".format)
        for year, horizon in zip(plan.years, plan.of_years.horizons, strict=True)
    }


def report_page(race: Backtest, forecast: Forecast, source: str) -> str:
    headless()
    benchmark, plan = race.models[0], plan_of(race)
    scores = race.scores(benchmark)
    first = scores[scores["horizon"] == leading_horizon(scores)]
    order = list(ranking(race, benchmark).index)
    by_series = first.pivot(index="series", columns="model", values="rmsfe_ratio")
    figures = {
        "log score": race.plot_cumulative(benchmark),
        "squared error": race.plot_cumulative(benchmark, "squared_error"),
        "calibration": race.plot_calibration(),
        "forecast": forecast.plot(),
    }
    return render(
        "report.html",
        source=source,
        benchmark=benchmark,
        winner=order[0],
        span=[calendar.label(plan.data.index[at]) for at in (plan.stops[0], plan.last - 1)],
        targets=len(plan.targets),
        notes=race.notes,
        warned=race.warnings.groupby("model")["warning"].agg(["count", "last"]).itertuples(),
        rankings={h: as_table(ranking(race, benchmark, h), "{:.3f}".format) for h in plan.horizons},
        years=_years(race, benchmark),
        by_series=as_table(by_series.loc[plan.targets, order], "{:.2f}".format),
        table=as_table(forecast.summary(), "{:.4g}".format),
        images={name: embedded(figure) for name, figure in figures.items()},
    )
