"""Impulse responses, variance and historical decompositions, and the shocks themselves."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.response_levels import in_levels
from pmbvar.data.spans import MOST_PERIODS, fitted_row
from pmbvar.errors import SpecError, listing, require_known, whole_number
from pmbvar.identification.assumptions import Assumptions
from pmbvar.identification.scheme import Evidence, ReducedForm, Rotations
from pmbvar.kernels.dynamics import propagate_columns
from pmbvar.kernels.triangular import invert_lower
from pmbvar.results.display import Names, choose
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.structural.decomposition import Decomposition, InLevels, Leftovers
from pmbvar.results.structural.identifier import Identifier, covariance_rows, mean_shift
from pmbvar.results.structural.shocks import Shocks
from pmbvar.results.structural.sizing import Sizing, Unit
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import Seed, evenly, generator, single_blas_thread

type Work = Callable[[np.ndarray, ReducedForm, Rotations], np.ndarray]  # for the draws first


class Analysis:
    """What the four share: the choice of shocks, series and draws, and the loop over draws."""

    def __init__(
        self,
        fitted: Fitted,
        assumptions: Assumptions,
        shocks: Names,
        series: Names,
        period: object,
        draws: int | None,
        random_seed: Seed,
    ) -> None:
        design, var, total = fitted.design, fitted.var(), len(fitted.coefs)
        self._fitted, self._design, self._var = fitted, design, var
        self._identifier = Identifier(design, var, assumptions, generator(random_seed))
        self._scheme, self._generalised = self._identifier.scheme, assumptions.generalised
        self._one_period = np.array([fitted_row(design, period)])
        if period is not None and not var.disturbances.varies:
            warn_of_no_effect("period", "this model's covariance is the same in every period")
        varying = period is None and var.disturbances.varies
        self._every_period = covariance_rows(design) if varying else self._one_period
        self._exog, names = list(design.exog.columns), self._scheme.names
        self._shocks = names if shocks is None else choose("shock", shocks, names + self._exog)
        self._series = choose("series", series, design.series)
        self._rows = np.array([design.series.index(name) for name in self._series])
        self._time = design.data.index[design.start :].rename("time")
        count = total if draws is None else min(total, whole_number("draws", draws))
        self._draws = evenly(total, count)

    def _structural(self, what: str) -> list[int]:
        if outside := [name for name in self._shocks if name not in self._scheme.names]:
            raise SpecError(f"{outside[0]!r} is exogenous, so it is no shock in {what}. Use irf.")
        return [self._scheme.names.index(name) for name in self._shocks]

    def _leaves_others(self, at: list[int]) -> bool:
        exhaustive = self._scheme.orthogonal or self._generalised
        return len(at) < self._design.n_series or not exhaustive

    def _run(
        self, name: str, index: pd.Index, labels: dict[str, list[str]], work: Work
    ) -> tuple[xr.DataArray, Evidence]:
        count, shape = len(self._draws), (len(index), *map(len, labels.values()))
        remedy = "Name fewer shocks or series, or pass draws={most} or fewer."
        require_memory(name, count, 2 * int(np.prod(shape)), 2**24, remedy)
        whole = index is self._time
        periods = self._every_period if whole else self._one_period
        values, identifier = np.empty((count, *shape)), self._identifier
        each = 3 * len(index) * self._design.n_series * max(shape[1:])
        with single_blas_thread(), np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            for block in identifier.blocks(name, count, len(periods), each):
                draws = self._draws[block]
                values[block] = work(
                    draws, *identifier.identify(draws, periods, whole_sample=whole)
                )
            evidence = identifier.conclude()
        coords: dict[str, Any] = {str(index.name): calendar.to_coordinate(index)}
        coords |= {dim: np.array(names, object) for dim, names in labels.items()}
        values = values if identifier.kept.all() else values[identifier.kept]
        return self._fitted.labelled(values, name, **coords), evidence

    def _decomposition(
        self,
        name: str,
        index: pd.Index,
        shocks: list[str],
        work: Work,
        rest: Leftovers,
        to_levels: InLevels | None = None,
    ) -> Decomposition:
        labels = {"series": self._series, "shock": [*shocks, *filter(None, rest)]}
        draws, evidence = self._run(name, index, labels, work)
        self._fitted.warn_of_explosions(len(index))
        found = evidence.acceptance_rate, evidence.first_stage
        return Decomposition(draws, index, *found, rest, to_levels)

    def _summed(self, cumulative: bool | Names) -> np.ndarray:
        """Which of the chosen series' responses to sum."""
        if isinstance(cumulative, bool | np.bool_):
            return np.full(len(self._series), cumulative)
        if not isinstance(cumulative, Iterable) or isinstance(cumulative, Mapping):
            raise SpecError(f"cumulative must be True, False or series' names, not {cumulative!r}.")
        named = [cumulative] if isinstance(cumulative, str) else list(map(str, cumulative))
        require_known(named, self._design.series, "series for cumulative named")
        if unseen := [repr(name) for name in named if name not in self._series]:
            warn_of_no_effect(f"cumulative for {listing(unseen)}", "it is not among series")
        return np.isin(self._series, named)

    def responses(self, horizon: int, unit: Unit, cumulative: bool | Names) -> Decomposition:
        summed, sizing = (
            self._summed(cumulative),
            Sizing(unit, self._design, self._scheme, self._shocks),
        )
        structural = np.array([name in self._scheme.names for name in self._shocks])

        def work(draws: np.ndarray, form: ReducedForm, found: Rotations) -> np.ndarray:
            impact = sizing.impacts(found, self._var.means.exog_coefs[draws])
            impulses = np.zeros((len(impact), horizon + 1, *impact.shape[1:]))
            impulses[:, 0] = impact
            if form.echo is not None and horizon:
                impulses[:, 1] = form.echo @ impulses[:, 0] * structural
            paths = propagate_columns(form.coefs, impulses)[:, :, self._rows]
            paths[:, :, summed] = paths[:, :, summed].cumsum(axis=1)
            return paths

        index = pd.RangeIndex(whole_number("horizon", horizon, 0, MOST_PERIODS) + 1, name="horizon")
        to_levels = partial(in_levels, self._design, self._series, summed)
        result = self._decomposition(
            "Impulse responses", index, self._shocks, work, Leftovers(), to_levels
        )
        sizing.warn_of_mixtures()
        return result

    def variance_shares(self, horizon: int, cumulative: bool | Names) -> Decomposition:
        at, summed = self._structural("a variance decomposition"), self._summed(cumulative)
        rest = Leftovers.beside(self._shocks, self._leaves_others(at), baseline=False)

        def work(draws: np.ndarray, form: ReducedForm, found: Rotations) -> np.ndarray:
            rows = form.responses(self._rows, horizon - 1)
            rows[:, :, summed] = rows[:, :, summed].cumsum(axis=1)
            parts = ((rows @ found.impact) ** 2).cumsum(axis=1)
            whole = parts if self._generalised else ((rows @ form.roots) ** 2).cumsum(axis=1)
            shares = parts[..., at] / whole.sum(axis=3, keepdims=True)
            other = np.maximum(1 - shares.sum(axis=3, keepdims=True), 0)
            return np.concatenate([shares, other], axis=3) if rest.other else shares

        last = whole_number("horizon", horizon, 1, MOST_PERIODS)
        index = pd.RangeIndex(1, last + 1, name="horizon")
        return self._decomposition("Variance shares", index, self._shocks, work, rest)

    def history(self) -> Decomposition:
        design, names = self._design, self._scheme.names
        if self._generalised:
            raise SpecError("Generalised shocks overlap, so they cannot add up to the data.")
        at = [names.index(name) for name in self._shocks if name in names]
        exog, shown = design.exog.to_numpy()[design.start :], [names[j] for j in at]
        shifted = self._var.disturbances.past(self._draws[:1]).mean is not None
        for name in [*self._exog, *["mean_shift"] * shifted]:
            shown.append(f"{name} (exogenous)" if name in [*names, *shown] else name)
        rest = Leftovers.beside(shown, self._leaves_others(at), baseline=True)

        def work(draws: np.ndarray, form: ReducedForm, found: Rotations) -> np.ndarray:
            means = self._var.means.take(draws)
            impulses = found.impact[..., at] * _sizes(form, found)[:, :, None, at]
            if form.echo is not None:
                impulses[:, 1:] += form.echo[:, None] @ impulses[:, :-1]
            causes = [impulses, means.exog_coefs[:, None] * exog[:, None]]
            if shifted:
                causes.append(mean_shift(self._var.disturbances.past(draws), design)[..., None])
            parts = propagate_columns(form.coefs, np.concatenate(causes, axis=3))[:, :, self._rows]
            base = means.run(design.values[: design.start], 0 * exog, 0.0)[..., self._rows, None]
            data = means.last_rows(design.values, len(exog))[..., self._rows, None]
            other = data - base - parts.sum(axis=3, keepdims=True)
            return np.concatenate([parts, *[other] * bool(rest.other), base], axis=3)

        return self._decomposition("Historical decomposition", self._time, shown, work, rest)

    def shocks(self) -> Shocks:
        at = self._structural("the series of shocks")

        def work(draws: np.ndarray, form: ReducedForm, found: Rotations) -> np.ndarray:
            return _sizes(form, found)[..., at]

        draws, evidence = self._run("Shocks", self._time, {"shock": self._shocks}, work)
        return Shocks(draws, self._time, *evidence)


def _sizes(form: ReducedForm, found: Rotations) -> np.ndarray:
    """Every shock in every row, in standard deviations: (s, rows, shocks)."""
    weights, errors = invert_lower(form.roots).mT @ found.turns, form.residuals()
    if weights.shape[1] == 1:
        return errors @ weights[:, 0]
    return (errors[:, :, None] @ weights)[:, :, 0]
