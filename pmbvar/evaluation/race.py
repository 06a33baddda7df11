"""The result of a backtest: scores, tests, pools and plots."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import DataError, SpecError, require_known, whole_number
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.scoring import diebold_mariano
from pmbvar.evaluation.today import forecast_today
from pmbvar.evaluation.track import Plan, Track, pool_weights, pooled
from pmbvar.results.forecast import Forecast, choose_panels, probabilities
from pmbvar.runtime.threads import Seed, generator
from pmbvar.zoo.base.settings import choice, names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Backtest:
    """Get one from `pmbvar.backtest`. Every comparison is on the origins where no model failed.

    In its methods, `start` and `end` limit the periods forecast.
    """

    def __init__(
        self, plan: Plan, entries: Mapping[str, Entry], tracks: Mapping[str, Track]
    ) -> None:
        self._plan, self._entries, self._all = plan, entries, tracks
        self._tracks = {k: t for k, t in tracks.items() if len(t.failures) < len(plan.stops)}
        self._pools: dict[str, tuple[list[str], np.ndarray]] = {}
        self._common = np.ones(len(plan.stops), dtype=bool)
        for track in self._tracks.values():
            self._common[list(track.failures)] = False

    def __repr__(self) -> str:
        first, last = (calendar.label(self._plan.origins[i]) for i in (0, -1))
        return f"<Backtest of {', '.join(self.models)}: origins {first} to {last}>"

    @property
    def models(self) -> list[str]:
        """Those that forecast from at least one origin, and the pools."""
        return list(self._tracks)

    def _messages(self, column: str, rows: Iterator[tuple[str, int, str]]) -> pd.DataFrame:
        table = [(name, self._plan.origins[at], text) for name, at, text in sorted(rows)]
        return pd.DataFrame(table, columns=["model", "origin", column])

    @property
    def failures(self) -> pd.DataFrame:
        """Each origin at which a model failed, with the cause."""
        rows = ((k, at, text) for k, t in self._all.items() for at, text in t.failures.items())
        return self._messages("cause", rows)

    @property
    def warnings(self) -> pd.DataFrame:
        """What the fits warned of."""
        notes = ((k, at, texts) for k, t in self._all.items() for at, texts in t.warnings.items())
        return self._messages(
            "warning", ((k, at, text) for k, at, texts in notes for text in texts)
        )

    @property
    def notes(self) -> list[str]:
        """What a reader of the scores must know."""
        total, notes = len(self._common), []
        for name, rows in self.failures.groupby("model", sort=False):
            where = (
                "every origin, so it is left out" if len(rows) == total else f"{len(rows)} origins"
            )
            first = rows.iloc[0]
            notes.append(
                f"{name} failed at {where}. At {calendar.label(first.origin)}: {first.cause}"
            )
        if not self._common.all():
            notes.append(
                f"Comparisons use the {self._common.sum()} of {total} origins with no failure."
            )
        return notes

    def _track(self, name: str) -> Track:
        require_known([name], self._tracks, "model with forecasts")
        return self._tracks[name]

    def _horizon(self, horizon: int | None) -> int:
        """Its position; the shortest by default."""
        if horizon is not None and horizon not in self._plan.horizons:
            raise SpecError(f"horizon must be one of {self._plan.horizons}, not {horizon!r}.")
        return 0 if horizon is None else self._plan.horizons.index(horizon)

    def _chosen(self, h: int, start: object = None, end: object = None) -> np.ndarray:
        """The origins that count, at one horizon."""
        index, rows = self._plan.data.index, self._plan.rows[:, h]
        periods = index[np.minimum(rows, len(index) - 1)]
        chosen = self._common & (rows < self._plan.last)
        if start is not None:
            chosen &= periods >= calendar.locate(index, start)
        if end is not None:
            chosen &= periods <= calendar.locate(index, end, "end")
        if not chosen.any() or not self._tracks:
            reason = " ".join(self.notes) or "Widen start and end."
            raise DataError(
                f"No forecast at horizon {self._plan.horizons[h]} is left to score. {reason}"
            )
        return chosen

    def _losses(self, name: str, h: int, chosen: np.ndarray) -> dict[str, np.ndarray]:
        track = self._track(name)
        values = {key: array[chosen, h] for key, array in track.values.items()}
        error = self._plan.actual[chosen, h] - values["mean"]
        weighted = (
            error**2 / self._plan.data[self._plan.targets].iloc[: self._plan.last].var().to_numpy()
        ).mean(axis=1)
        return values | {
            "error": error,
            "squared_error": error**2,
            "weighted": weighted,
            "crps": track.crps[chosen, h],
        }

    def forecasts(self) -> pd.DataFrame:
        """A row for each model, origin, horizon and series, with its outcome and scores."""
        plan, parts = self._plan, []
        for name, track in self._tracks.items():
            at, h, j = np.nonzero(~np.isnan(track.values["mean"]))
            columns = {
                "model": name,
                "origin": plan.origins[at],
                "horizon": np.array(plan.horizons)[h],
                "period": plan.data.index[plan.rows[at, h]],
                "series": np.array(plan.targets)[j],
                "actual": plan.actual[at, h, j],
                **{key: track.values[key][at, h, j] for key in ("mean", "log_score", "pit")},
                "crps": track.crps[at, h, j],
                "joint_log_score": track.values["joint"][at, h],
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def scores(
        self,
        benchmark: str | None = None,
        *,
        start: object = None,
        end: object = None,
        band: float = 0.9,
    ) -> pd.DataFrame:
        """By model, series and horizon: `rmsfe`, `mae`, `log_score`, `crps`, and `coverage`.

        `coverage` is the share of outcomes inside the central interval of probability `band`.
        A `benchmark` adds ratios to its scores, the gains (`rmsfe_gain` is in percent), and the
        Diebold-Mariano p-values of equal squared errors and of equal log scores.
        """
        half, parts = probabilities("band", [band])[0] / 2, []
        for h, horizon in enumerate(self._plan.horizons):
            chosen = self._chosen(h, start, end)
            for name in self._tracks:
                own = self._losses(name, h, chosen)
                row = {"model": name, "series": self._plan.targets, "horizon": horizon}
                row |= {"forecasts": chosen.sum(), **_averages(own)}
                row["coverage"] = (np.abs(own["pit"] - 0.5) <= half).mean(axis=0)
                if benchmark is not None:
                    base = self._losses(benchmark, h, chosen)
                    ours, theirs = _averages(own), _averages(base)
                    row |= {f"{k}_ratio": ours[k] / theirs[k] for k in ("rmsfe", "mae", "crps")}
                    row["rmsfe_gain"] = 100 * (1 - ours["rmsfe"] / theirs["rmsfe"])
                    row["log_score_gain"] = ours["log_score"] - theirs["log_score"]
                    for label, key in (("rmsfe", "squared_error"), ("log_score", "log_score")):
                        row[f"{label}_p"] = diebold_mariano(own[key] - base[key], horizon)
                parts.append(pd.DataFrame(row))
        return pd.concat(parts, ignore_index=True)

    def joint_scores(
        self, benchmark: str | None = None, *, start: object = None, end: object = None
    ) -> pd.DataFrame:
        """By model and horizon, over all the targets: `weighted_msfe` and the joint `log_score`.

        The first is the mean over the targets of MSFE divided by the series' variance.
        """
        rows = []
        for h, horizon in enumerate(self._plan.horizons):
            chosen = self._chosen(h, start, end)
            for name in self._tracks:
                own = self._losses(name, h, chosen)
                row = {"model": name, "horizon": horizon, "forecasts": chosen.sum()}
                row |= {"weighted_msfe": own["weighted"].mean(), "log_score": own["joint"].mean()}
                if benchmark is not None:
                    base = self._losses(benchmark, h, chosen)
                    with np.errstate(invalid="ignore"):
                        gains = own["weighted"] - base["weighted"], own["joint"] - base["joint"]
                    row["weighted_msfe_ratio"] = own["weighted"].mean() / base["weighted"].mean()
                    row["log_score_gain"] = gains[1].mean()
                    for label, gain in zip(("weighted_msfe", "log_score"), gains, strict=True):
                        row[f"{label}_p"] = float(diebold_mariano(gain, horizon))
                rows.append(row)
        return pd.DataFrame(rows)

    def hyperparameters(self, model: str) -> pd.DataFrame:
        """By origin: the values that were chosen, or their posterior means."""
        chosen = dict(sorted(self._track(model).chosen.items()))
        return pd.DataFrame(list(chosen.values()), self._plan.origins[list(chosen)])

    def pool(
        self,
        method: Literal["stacking", "equal"] = "stacking",
        models: Sequence[str] | None = None,
        *,
        name: str | None = None,
    ) -> "Backtest":
        """A copy with a linear pool of `models` as one more model, by default named `method`.

        Stacking weights maximise the joint log score of the forecasts already verified at each
        origin, horizon by horizon.
        """
        name, plain = (
            name or choice("method", method, ("stacking", "equal")),
            [k for k in self._tracks if k not in self._pools],
        )
        members = plain if models is None else list(names("models", models))
        require_known(members, plain, "model to pool")
        if name in self._all or name in self._pools or not members:
            raise SpecError(f"A pool needs models, and a name that is new: {name!r} is not.")
        tracks = [self._tracks[member] for member in members]
        weights = pool_weights(
            self._plan, tracks, choice("method", method, ("stacking", "equal")) == "stacking"
        )
        race = copy.copy(self)
        race._tracks = self._tracks | {name: pooled(self._plan, tracks, weights)}
        race._pools = self._pools | {name: (members, weights)}
        return race

    def weights(self, pool: str, horizon: int | None = None) -> pd.DataFrame:
        """A pool's weights by origin. The last row is for a forecast from the end of the race."""
        require_known([pool], self._pools, "pool")
        (members, weights), plan = self._pools[pool], self._plan
        index = plan.data.index[[*(plan.stops - 1), plan.last - 1]]
        return pd.DataFrame(weights[:, self._horizon(horizon)], index, members)

    def forecast(
        self, model: str, horizon: int, *, exog: object = None, random_seed: Seed = None
    ) -> Forecast:
        """Fit a model, or a pool's members, to the latest data and forecast.

        A pool has its weights for the shortest horizon, and the series that all its members have.
        `exog` gives the future values, as in `Fit.forecast`.
        """
        self._track(model)
        members, weights = self._pools.get(model, ([model], np.ones((1, 1, 1))))
        mixture = [
            (self._entries[k], share) for k, share in zip(members, weights[-1, 0], strict=True)
        ]
        rng = generator(random_seed)
        return forecast_today(self._plan, mixture, whole_number("horizon", horizon), exog, rng)

    def plot_cumulative(
        self,
        benchmark: str,
        score: Literal["log_score", "squared_error"] = "log_score",
        *,
        horizon: int | None = None,
        series: str | Sequence[str] | None = None,
    ) -> "Figure":
        """Each model's cumulative lead over the benchmark; joint, unless `series` are named."""
        from pmbvar.plots.lines import line_panels

        h, logs = (
            self._horizon(horizon),
            choice("score", score, ("log_score", "squared_error")) == "log_score",
        )
        chosen, targets = self._chosen(h), self._plan.targets
        shown = ["all targets"] if series is None else choose_panels(series, targets)[0]

        def loss(name: str) -> np.ndarray:
            losses = self._losses(name, h, chosen)
            if series is None:
                return losses["joint" if logs else "weighted"][:, None]
            return losses[score][:, [targets.index(one) for one in shown]]

        with np.errstate(invalid="ignore"):
            gaps = {
                k: (loss(k) - loss(benchmark)).cumsum(axis=0)
                for k in self._tracks
                if k != benchmark
            }
        lines = {name: gap if logs else -gap for name, gap in gaps.items()}
        what = "Cumulative log score above" if logs else "Cumulative squared error below"
        periods = self._plan.data.index[self._plan.rows[chosen, h]]
        return line_panels(
            lines, shown, periods, f"{what} {benchmark}'s, horizon {self._plan.horizons[h]}"
        )

    def plot_calibration(
        self, *, horizon: int | None = None, series: str | Sequence[str] | None = None
    ) -> "Figure":
        """Histograms of each model's PITs, over all the targets by default. Flat is calibrated."""
        from pmbvar.plots.bars import pit_histograms

        h, targets = self._horizon(horizon), self._plan.targets
        at = [
            targets.index(one)
            for one in (targets if series is None else choose_panels(series, targets)[0])
        ]
        pits = {k: self._losses(k, h, self._chosen(h))["pit"][:, at] for k in self._tracks}
        return pit_histograms(
            {k: np.histogram(v, 10, (0, 1), density=True)[0] for k, v in pits.items()}
        )

    def plot_hyperparameters(self, model: str) -> "Figure":
        """A model's hyperparameters, or a pool's weights, over the origins."""
        from pmbvar.plots.lines import line_panels

        table = self.weights(model) if model in self._pools else self.hyperparameters(model)
        if not table.shape[1]:
            raise SpecError(f"{model!r} has no hyperparameter that is chosen or estimated.")
        return line_panels({model: table.to_numpy()}, list(table.columns), table.index, "By origin")


def _averages(losses: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        "rmsfe": np.sqrt(losses["squared_error"].mean(axis=0)),
        "mae": np.abs(losses["error"]).mean(axis=0),
        "log_score": losses["log_score"].mean(axis=0),
        "crps": losses["crps"].mean(axis=0),
    }
