"""The result of a backtest: scores, tests, pools and plots."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.spans import MOST_PERIODS
from pmbvar.errors import DataError, SpecError, listing, require_known, whole_number
from pmbvar.evaluation import notes, tables
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.today import forecast_today
from pmbvar.evaluation.track import Track, gaps_between, pool_weights, pooled
from pmbvar.results.display import choose, probabilities
from pmbvar.results.forecast.paths import Forecast
from pmbvar.runtime.alerts import muting_no_effect, warn, warn_of_no_effect
from pmbvar.runtime.threads import Seed, generator
from pmbvar.settings.values import choice, names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Backtest:
    """Get one from `pmbvar.backtest`. Every comparison is on the origins where no model failed.

    In its methods, `start` and `end` limit the periods forecast.
    """

    def __init__(
        self, plan: Plan, entries: Mapping[str, Entry], tracks: Mapping[str, Track]
    ) -> None:
        self._yearly = {k: one.at(slice(len(plan.horizons), None)) for k, one in tracks.items()}
        tracks = {name: one.at(slice(len(plan.horizons))) for name, one in tracks.items()}
        self._plan, self._entries, self._all = plan, entries, tracks
        self._recipes: list[tuple[Any, ...]] = []  # of the pools
        self._tracks = {k: t for k, t in tracks.items() if len(t.failures) < len(plan.stops)}
        self._pools: dict[str, tuple[list[str], np.ndarray]] = {}
        # Most of the work of the latest pool, which another of the same members can use.
        self._gaps: dict[tuple[str, ...], np.ndarray] = {}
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
        given = ((k, at, texts) for k, t in self._all.items() for at, texts in t.warnings.items())
        return self._messages(
            "warning", ((k, at, text) for k, at, texts in given for text in texts)
        )

    @property
    def notes(self) -> list[str]:
        """What a reader of the scores must know."""
        raced = {name: entry for name, entry in self._entries.items() if name in self._tracks}
        asked = [*notes.on_excluded(self._plan, raced), *notes.on_schedules(raced)]
        return [*self._cautions(), *asked]

    def _cautions(self) -> list[str]:
        """The notes that tell of something the user did not ask for."""
        return [
            *notes.on_failures(self._plan, self._all, self._common),
            *notes.on_idle_exog(self._plan, self._all),
            *notes.on_short_series(self._plan),
            *notes.on_dominance(self._plan, self._tracks),
        ]

    def _known(self, name: str) -> str:
        require_known([name], self._tracks, "model with forecasts")
        return name

    def _horizon(self, horizon: int | None) -> int:
        """Its position; the shortest by default."""
        if (
            horizon is not None
            and whole_number("horizon", horizon, min(1, *self._plan.horizons))
            not in self._plan.horizons
        ):
            raise SpecError(f"horizon must be one of {self._plan.horizons}, not {horizon!r}.")
        return 0 if horizon is None else self._plan.horizons.index(horizon)

    def _chosen(self, h: int, start: object = None, end: object = None) -> np.ndarray:
        """The origins that count, at one horizon."""
        index, rows = self._plan.data.index, self._plan.rows[:, h]
        periods = index[np.minimum(rows, len(index) - 1)]
        chosen = self._common & self._plan.scored[:, h]
        if start is not None:
            chosen &= periods >= calendar.locate(index, start)
        if end is not None:
            chosen &= periods <= calendar.locate(index, end, "end")
        if not chosen.any() or not self._tracks:
            reason = (
                " ".join(notes.on_failures(self._plan, self._all, self._common))
                or "Widen start and end."
            )
            raise DataError(
                f"No forecast at horizon {self._plan.horizons[h]} is left to score. {reason}"
            )
        return chosen

    def _losses(self, h: int, start: object = None, end: object = None) -> dict[str, tables.Losses]:
        """Each model's, at one horizon. No variance uses data after `end`."""
        plan, chosen = self._plan, self._chosen(h, start, end)
        losses: dict[str, tables.Losses] = {}
        known = plan.data[plan.targets].iloc[: plan.last]
        known = known if end is None else known.loc[: calendar.locate(known.index, end, "end")]
        for name, track in self._tracks.items():
            own = {key: array[chosen, h] for key, array in track.scores().items()}
            own["error"] = plan.actual[chosen, h] - own["mean"]
            own["squared_error"] = own["error"] ** 2
            own["weighted_msfe"] = np.nanmean(own["squared_error"] / known.var().to_numpy(), axis=1)
            losses[name] = own
        return losses

    def _each(
        self, benchmark: str | None, start: object, end: object
    ) -> Iterator[tuple[str, int, tables.Losses, tables.Losses | None]]:
        """Each model and horizon, with its losses and the benchmark's."""
        for h, horizon in enumerate(self._plan.horizons):
            losses = self._losses(h, start, end)
            base = None if benchmark is None else losses[self._known(benchmark)]
            yield from ((name, horizon, own, base) for name, own in losses.items())

    def _warn_of_exact(self, benchmark: str, losses: tables.Losses, horizon: int) -> None:
        worst = np.fmax.reduce(losses["squared_error"])
        if exact := np.compress(worst == 0, self._plan.targets).tolist():
            warn(
                f"{benchmark} makes no error for {listing(exact)} at horizon {horizon}, so no "
                "ratio to its errors exists there, and a ranking by RMSFE uses the other series."
            )

    def forecasts(self) -> pd.DataFrame:
        """A row for each model, origin, horizon and series, with its outcome and scores.

        `dominated` and `joint_dominated` mark the log scores that one draw makes up most of.
        """
        plan, parts = self._plan, []
        for name, track in self._tracks.items():
            at, h, j = where = np.nonzero(~np.isnan(track.values["mean"]))
            columns = {
                "model": name,
                "origin": plan.origins[at],
                "horizon": np.array(plan.horizons)[h],
                "period": plan.data.index[plan.rows[at, h]],
                "series": np.array(plan.targets)[j],
                "actual": plan.actual[at, h, j],
                **{key: array[where[: array.ndim]] for key, array in track.scores().items()},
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
        Diebold-Mariano p-values of equal squared errors and of equal log scores. `dominated`
        counts the log scores that one draw makes up most of. For a quarterly target, `month` is the
        month of its quarter in which the forecast was made; 4 is the month after the quarter.
        """
        quarterly = np.isin(self._plan.targets, list(self._plan.quarterly))
        mass, parts = probabilities("band", [band])[0], []
        for name, horizon, own, base in self._each(benchmark, start, end):
            if name == benchmark:
                self._warn_of_exact(name, own, horizon)
            labels = {"model": name, "series": self._plan.targets, "horizon": horizon}
            if quarterly.any():
                month = pd.Series(3 - horizon, range(len(quarterly)), "Int64")
                labels["month"] = month.where(quarterly)
            columns = tables.by_series(own, base, self._plan.overlap(horizon), mass)
            parts.append(pd.DataFrame(labels | columns))
        return pd.concat(parts, ignore_index=True)

    def joint_scores(
        self, benchmark: str | None = None, *, start: object = None, end: object = None
    ) -> pd.DataFrame:
        """By model and horizon, over all the targets.

        The columns are `weighted_msfe`, the joint `log_score`, `energy_score` and
        `variogram_score`. The first is the mean over the targets of MSFE divided by the series'
        variance up to `end`. `dominated` counts the log scores that one draw makes up most of.
        """
        return pd.DataFrame(
            {
                "model": name,
                "horizon": horizon,
                **tables.joint(own, base, self._plan.overlap(horizon)),
            }
            for name, horizon, own, base in self._each(benchmark, start, end)
        )

    def ranking(
        self,
        benchmark: str,
        score: Literal["crps", "rmsfe"] = "crps",
        *,
        horizon: int | None = None,
        start: object = None,
        end: object = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """The models, best first, by the mean over the series of their ratio to the benchmark.

        `lower` and `upper` bound that `ratio` with confidence `level`, by a block bootstrap.
        `in_confidence_set` marks the models that cannot be told from the best at that level, and
        `set_p` is the p-value behind it. With too few forecasts to resample, the limits and
        p-values are NaN and no model is ruled out.
        """
        kind, h = choice("score", score, ("crps", "rmsfe")), self._horizon(horizon)
        losses, confidence = self._losses(h, start, end), probabilities("level", [level])[0]
        base = losses[self._known(benchmark)]
        if kind == "rmsfe":
            self._warn_of_exact(benchmark, base, self._plan.horizons[h])
        return tables.ranking(
            losses, base, kind, self._plan.overlap(self._plan.horizons[h]), confidence
        )

    def hyperparameters(self, model: str) -> pd.DataFrame:
        """By origin: the values that were chosen, or their posterior means."""
        chosen = dict(sorted(self._tracks[self._known(model)].chosen.items()))
        return pd.DataFrame(list(chosen.values()), self._plan.origins[list(chosen)])

    def pool(
        self,
        method: Literal["stacking", "equal"] = "stacking",
        models: Sequence[str] | None = None,
        *,
        name: str | None = None,
        score: Literal["crps", "log_score"] = "crps",
    ) -> "Backtest":
        """A copy with a linear pool of `models` as one more model, by default named `method`.

        Stacking weights give the pool the best `score` on the outcomes known at each origin,
        horizon by horizon, and are shrunk toward equal ones. The CRPS is averaged over the
        targets, each in units of its own past CRPS. "log_score" is the joint log score, which is
        too noisy to set weights by if there are many targets.
        """
        stacked = choice("method", method, ("stacking", "equal")) == "stacking"
        if choice("score", score, ("crps", "log_score")) != "crps" and not stacked:
            warn_of_no_effect("score", "the weights are equal")
        if not isinstance(name, str | None):
            raise SpecError(f"name must be a text, not {name!r}.")
        name, plain = name or method, [k for k in self._tracks if k not in self._pools]
        members = plain if models is None else list(names("models", models))
        require_known(members, plain, "model to pool")
        if not members:
            raise SpecError("There is no model to pool. Name at least one that has forecasts.")
        if name in self._all or name in self._pools:
            raise SpecError(
                f"The race already has a model named {name!r}. Give the pool another name."
            )
        tracks = [self._tracks[member] for member in members]
        if (gaps := self._gaps.get(tuple(members))) is None:
            gaps = gaps_between(tracks)
        weights = pool_weights(self._plan, tracks, gaps, score if stacked else None)
        race = copy.copy(self)
        race._gaps = {tuple(members): gaps}
        race._tracks = self._tracks | {name: pooled(self._plan, tracks, gaps, weights)}
        race._pools = self._pools | {name: (members, weights)}
        race._recipes = [*self._recipes, (method, members, name, score)]
        return race

    def years(self) -> "Backtest":
        """The same race for averages over the first and the second year after each origin.

        Its horizons are the periods at which those years end, such as 4 and 8 for quarterly data. A
        year is scored if the longest horizon reaches its end.
        """
        if not self._plan.years:
            raise SpecError(
                "This race has no year to score. That needs quarterly, monthly or weekly data, and "
                "a horizon that reaches a year, as in horizons=(1, 4, 8) for quarterly data."
            )
        race = Backtest(self._plan.of_years, self._entries, self._yearly)
        for method, members, name, score in self._recipes:
            with muting_no_effect():
                race = race.pool(method, members, name=name, score=score)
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
        members, weights = self._pools.get(self._known(model), ([model], np.ones((1, 1, 1))))
        entries = {name: self._entries[name] for name in members}
        steps = whole_number("horizon", horizon, maximum=MOST_PERIODS)
        return forecast_today(
            self._plan, entries, weights[-1, 0], steps, exog, generator(random_seed)
        )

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
        chosen, targets, every = self._chosen(h), self._plan.targets, self._losses(h)
        shown = ["all targets"] if series is None else choose("series", series, targets)

        def loss(name: str) -> np.ndarray:
            losses = every[self._known(name)]
            if series is None:
                return losses["joint_log_score" if logs else "weighted_msfe"][:, None]
            return losses[score][:, [targets.index(one) for one in shown]]

        with np.errstate(invalid="ignore"):
            gaps = {
                k: np.nancumsum(loss(k) - loss(benchmark), axis=0)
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
        at = [targets.index(one) for one in choose("series", series, targets)]
        pits = {k: losses["pit"][:, at] for k, losses in self._losses(h).items()}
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


def cautions_of(race: Backtest) -> list[str]:
    return race._cautions()


def plan_of(race: Backtest) -> Plan:
    return race._plan
