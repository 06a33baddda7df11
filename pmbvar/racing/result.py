"""The result of a race in real time."""

import numpy as np
import pandas as pd

from pmbvar.data.vintages import as_day
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.evaluation.significance import diebold_mariano

CELL = ["day", "series", "horizon"]


class RealTimeBacktest:
    """What `pmbvar.backtest` gives for vintages. Its figures are in the units that people quote.

    Attributes
    ----------
    models : list of str
        Those that forecast on at least one day, and the rivals.
    failures : pandas.DataFrame
        Each day on which a model failed, with the cause. No model is scored on such a day.
    units : dict
        By series.
    notes : list of str
        What a reader of the scores must know.
    terms : list of str
        What the horizons count, and which releases are the outcomes.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        yearly: pd.DataFrame | None,
        failures: pd.DataFrame,
        units: dict[str, str],
        notes: list[str],
        terms: list[str],
    ) -> None:
        self._forecasts, self._yearly = forecasts, yearly
        self.failures, self.units, self.notes, self.terms = failures, units, notes, terms
        self.models: list[str] = list(forecasts["model"].unique())

    def __repr__(self) -> str:
        days = self._forecasts["day"]
        span = f", {days.min().date()} to {days.max().date()}" if len(days) else ""
        return f"<RealTimeBacktest of {', '.join(self.models)}: {days.nunique()} days{span}>"

    def forecasts(self) -> pd.DataFrame:
        """A row for each model, day, series and horizon, with the `period` and its `actual` value.

        `forecast` is a model's median, or what a rival published. Only a model has `lower` and
        `upper`, which bound its 90% band, and a `crps`.
        """
        return self._forecasts.copy()

    def years(self) -> "RealTimeBacktest":
        """The same race for averages over the first and second year after the current period."""
        if self._yearly is None or self._yearly.empty:
            raise SpecError(
                "This race has no year to score. Its horizons must have every period of one, as "
                "horizons=range(9) does for quarters."
            )
        return RealTimeBacktest(
            self._yearly, None, self.failures, self.units, self.notes, self.terms
        )

    def scores(
        self, benchmark: str | None = None, *, start: object = None, end: object = None
    ) -> pd.DataFrame:
        """By model, series and horizon: `rmsfe`, `mae`, `bias`, `crps`, and the 90% `coverage`.

        `start` and `end` limit the days on which the forecasts were made. With a `benchmark`, only
        the forecasts that it made too are scored. It adds ratios to its scores, and the
        Diebold-Mariano p-value of equal squared errors.
        """
        table = self._forecasts.dropna(subset="actual")
        table = table if start is None else table[table["day"] >= as_day(start, "start")]
        table = table if end is None else table[table["day"] <= as_day(end)]
        table = table.assign(error=table["forecast"] - table["actual"])
        if benchmark is not None:
            require_known([benchmark], self.models, "model with forecasts")
            base = table.loc[table["model"] == benchmark, [*CELL, "error", "crps"]]
            table = table.merge(base, on=CELL, suffixes=("", "_base"))
        if table.empty:
            raise DataError(
                " ".join(
                    ["No forecast with an outcome is left to score.", *self.terms, *self.notes]
                )
            )
        groups = table.groupby(names := ["model", "series", "horizon"], sort=False)
        return pd.DataFrame(dict(zip(names, k, strict=True)) | _scores(rows) for k, rows in groups)

    def ranking(self, benchmark: str, *, start: object = None, end: object = None) -> pd.DataFrame:
        """The models, best first, by their mean ratios over the series and the horizons."""
        scores = self.scores(benchmark, start=start, end=end)
        means = scores.groupby("model")[
            ["rmsfe_ratio", "mae_ratio", "crps_ratio", "coverage"]
        ].mean()
        return means.sort_values("rmsfe_ratio", kind="stable")


def _averages(error: pd.Series, crps: pd.Series) -> dict[str, float]:
    return {"rmsfe": np.sqrt((error**2).mean()), "mae": error.abs().mean(), "crps": crps.mean()}


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    inside = rows["actual"].between(rows["lower"], rows["upper"]).where(rows["lower"].notna())
    ours = _averages(rows["error"], rows["crps"])
    scores = {"forecasts": len(rows), **ours, "bias": rows["error"].mean()}
    scores["coverage"] = inside.astype(float).mean()
    if "error_base" in rows:
        theirs = _averages(rows["error_base"], rows["crps_base"])
        scores |= {f"{k}_ratio": ours[k] / theirs[k] if theirs[k] else np.nan for k in ours}
        ends = pd.PeriodIndex(rows["period"]).end_time
        overlap = rows["day"].searchsorted(ends, "right") - np.arange(len(rows))
        gaps = (rows["error"] ** 2 - rows["error_base"] ** 2).to_numpy()
        scores["rmsfe_p"] = float(diebold_mariano(gaps, max(int(overlap.max()), 1)))
    return scores
