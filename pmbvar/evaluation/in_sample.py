"""Comparisons that need no backtest: LOO, marginal likelihoods and leave-future-out by PSIS."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.exog import estimable_exog
from pmbvar.data.scales import MINIMUM_ROWS
from pmbvar.errors import DataError, SpecError, flag, listing
from pmbvar.evaluation import densities, intercepts
from pmbvar.model.evidence import conjugate_part, has_evidence, score_on_same_rows
from pmbvar.model.spec import Spec
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.alerts import muting_no_effect, warn
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import Seed, generator, single_blas_thread, stopping_at_interrupt
from pmbvar.settings.values import number


def _require_all(name: str, given: object, suits: Callable[[object], bool], what: str) -> None:
    if not (isinstance(given, Mapping) and given and all(map(suits, given.values()))):
        raise SpecError(f"{name} must map names to {what}.")


def compare_loo(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """`az.compare` of fits to the same data, on the periods that all of them explain."""
    import arviz as az

    _require_all("fits", fits, lambda fit: isinstance(fit, Fit), "fits")
    start = max(state_of(fit).design.periods[0] for fit in fits.values())
    (first, base), *others = (
        (k, fit.data.loc[state_of(fit).design.periods].loc[start:].sort_index(axis=1))
        for k, fit in fits.items()
    )
    for name, data in others:
        if not data.equals(base):
            raise DataError(
                f"{name!r} and {first!r} were fitted to different series or periods. Give them "
                "the same data and the same exclude."
            )
    if varying := [
        repr(name) for name, fit in fits.items() if state_of(fit).disturbances().fits_each_period
    ]:
        warn(
            f"LOO flatters the stochastic volatility of {listing(varying)}, because each period's "
            "variance is fitted to that period and to those after it. Choose between these models "
            "with leave_future_out or backtest."
        )
    with warnings.catch_warnings():  # ArviZ's warning does not say which model it means
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        scores = {
            k: az.loo(fit.with_log_likelihood(start), pointwise=True) for k, fit in fits.items()
        }
    if unreliable := [
        f"{int((score.pareto_k > score.good_k).sum())} for {name!r}"
        for name, score in scores.items()
        if score.warning
    ]:
        warn(
            f"LOO is unreliable in the periods whose Pareto k is high: {listing(unreliable)}. "
            "A backtest does not have that limit."
        )
    return az.compare(scores)


def compare_marginal_likelihoods(
    specs: Mapping[str, Spec],
    data: pd.DataFrame,
    exog: pd.DataFrame | None = None,
    *,
    common_intercept_prior: bool = True,
) -> pd.DataFrame:
    """Log marginal likelihoods and probabilities, best first, on the rows after the longest lag.

    The specs whose `intercept_variance` is their class's default are scored under one value: the
    number that the other specs set, if they agree, or else the least of those defaults. With
    `common_intercept_prior=False` each keeps its own. The column `intercept_variance` shows what
    was used, and if that differs a warning says how much of the gaps is due to it.

    A spec with `empirical_bayes` is scored at its optimum, which flatters it.
    """
    _require_all("specs", specs, has_evidence, "conjugate specs, which have a marginal likelihood")
    common = flag("common_intercept_prior", common_intercept_prior)
    if len({spec.exclude for spec in specs.values()}) > 1:
        raise SpecError("Marginal likelihoods compare only if every spec has the same exclude.")
    specs = {
        k: replace(one, lags=one.engine.design(data, exog).lags) if one.lags is None else one
        for k, one in specs.items()
    }
    lags = max(spec.lags for spec in specs.values())
    designs = [replace(spec, lags=lags).engine.design(data, exog) for spec in specs.values()]
    with_prior = {
        name: spec
        for (name, spec), design in zip(specs.items(), designs, strict=True)
        if design.n_deterministic and hasattr(conjugate_part(spec), intercepts.SETTING)
    }
    if common:
        with_prior = intercepts.under_one_prior(with_prior)
    table, scored = score_on_same_rows({**specs, **with_prior}, designs[0])
    intercepts.warn_of_unequal(with_prior, scored, table["log_marginal_likelihood"], designs[0])
    used = {name: intercepts.variance(scored[name]) for name in with_prior}
    table[intercepts.SETTING] = [used.get(name, np.nan) for name in specs]
    return table.sort_values("log_marginal_likelihood", ascending=False)


@stopping_at_interrupt()
def leave_future_out(
    spec: Spec,
    data: pd.DataFrame,
    exog: pd.DataFrame | None = None,
    *,
    start: object,
    pareto_k: float = 0.7,
    random_seed: Seed = None,
    progressbar: bool = True,
    **sampling: Any,
) -> pd.DataFrame:
    """One-step log scores from `start` on (Bürkner, Gabry and Vehtari 2020).

    The last fit's draws are reweighted for the periods since, by Pareto-smoothed importance
    sampling, and the model is fitted again once the weights' k exceeds `pareto_k`, or a score would
    rest on a few draws. After a fit the score is as exact as in a backtest. The columns are
    `log_score`, `pareto_k`, `refit` and `dominated`, which marks a score that one draw still makes
    up most of. `sampling` goes to `fit`.
    """
    from arviz_stats.base import array_stats

    if not isinstance(spec, Spec):
        raise SpecError(
            f"spec must be a model's spec, such as pmbvar.Minnesota(), not {spec!r}. Score a "
            "benchmark with backtest."
        )
    design, rng = spec.engine.design(data, exog), generator(random_seed)
    spec, limit = spec.engine.for_pieces_of(data), number("pareto_k", pareto_k)
    index = design.data.index
    first = int((index < calendar.locate(index, start)).sum())
    if not (needed := max(MINIMUM_ROWS, design.start + 1)) <= first < len(index):
        raise DataError(f"start={start!r} must leave {needed} rows to fit and one to score.")
    if (holed := np.isnan(design.values[first - design.lags :]).any(axis=0)).any():
        raise DataError(
            f"leave_future_out needs complete rows from {design.lags} before start={start!r} on, "
            f"and values of {listing(map(repr, design.data.columns[holed]))} are missing there. "
            "Use backtest, which scores the outcomes that are known."
        )
    spec.engine.warn_of_idle(index, exog, sampling.get("tune") if design.holes is None else None)
    rows: list[tuple[float, float, bool, bool]] = []
    with (
        Progress("Periods", len(index) - first, flag("progressbar", progressbar)) as progress,
        single_blas_thread(),
    ):
        k = np.nan
        while (stop := first + len(rows)) < len(index):
            fits, exact = _later_scores(spec, design, stop, rng, sampling)
            weights, counted = np.zeros(len(fits)), ~design.excluded[stop:]
            for t in range(fits.shape[1]):
                if counted[:t].any():
                    weights, k = array_stats.psislw(-fits[:, :t] @ counted[:t])
                    weights = weights + np.log(len(fits))
                log, share = densities.average(weights + fits[:, t]) if t else exact
                if t and (share > densities.NOISY or (counted[:t].any() and not k <= limit)):
                    break
                rows.append((float(log), float(k), not t, bool(share > densities.DOMINANT)))
                progress.update()
    table = pd.DataFrame(rows, index[first:], ["log_score", "pareto_k", "refit", "dominated"])
    if table["dominated"].any():
        periods = map(calendar.label, table.index[table["dominated"]])
        warn(
            f"One draw makes up most of the log score for {listing(periods)}, so it is noisy and "
            "too low there."
        )
    return table


def _later_scores(
    spec: Spec, design: Design, stop: int, rng: np.random.Generator, sampling: dict[str, Any]
) -> tuple[np.ndarray, densities.Average]:
    """Fit to `stop` rows: each draw's log density of each later row, and the next row's score."""
    values, known = design.values, design.exog.iloc[:stop]
    usable = estimable_exog(
        known.iloc[design.start :][design.kept[: stop - design.start]], design.intercept
    )
    if idle := [repr(name) for name in known if name not in usable]:
        warn(f"The early rows cannot show the effect of {listing(idle)}, so their fits omit it.")
    past = known[usable] if usable else None
    with muting_no_effect():
        var = spec.engine.estimate(design.data.iloc[:stop], past, rng, **sampling).var
    exog, parts = design.exog[usable].to_numpy(), []
    for piece in var.pieces(4 * values[stop:].size):
        errors = var.means.take(piece).residuals(values, exog[stop:])
        parts.append(var.disturbances.ahead(piece, len(values) - stop, rng).log_density(errors))
    fits = np.concatenate(parts)
    score = densities.average(fits[:, 0])
    if var.one_step is not None:
        batches, series = (
            var.one_step(var, values[:stop], exog[: stop + 1]),
            np.arange(design.n_series),
        )
        terms = [
            one for batch in batches if (one := batch.joint(series, values[stop], rng)) is not None
        ]
        score = densities.average(np.concatenate(terms), closed=True) if terms else score
    return fits, score
