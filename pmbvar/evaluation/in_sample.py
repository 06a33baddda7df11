"""Comparisons that need no backtest: LOO, marginal likelihoods and leave-future-out by PSIS."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from pmbvar.data import calendar
from pmbvar.data.design import MINIMUM_ROWS
from pmbvar.errors import DataError, SpecError
from pmbvar.results.fit import Fit
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import Seed, generator, single_blas_thread
from pmbvar.zoo.base.conjugate import ConjugateSpec
from pmbvar.zoo.base.settings import number
from pmbvar.zoo.base.spec import Spec


def _require_all(name: str, given: object, kind: type, what: str) -> None:
    if not (
        isinstance(given, Mapping) and given and all(isinstance(v, kind) for v in given.values())
    ):
        raise SpecError(f"{name} must map names to {what}.")


def compare_loo(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """`az.compare` of fits to the same data, on the periods that all of them explain."""
    import arviz as az

    _require_all("fits", fits, Fit, "fits")
    start = max(fit._design.periods[0] for fit in fits.values())
    (first, base), *others = (
        (k, fit.data.loc[fit._design.periods].loc[start:].sort_index(axis=1))
        for k, fit in fits.items()
    )
    for name, data in others:
        if not data.equals(base):
            raise DataError(f"{name!r} and {first!r} were fitted to different series or periods.")
    return az.compare({name: fit.with_log_likelihood(start) for name, fit in fits.items()})


def compare_marginal_likelihoods(
    specs: Mapping[str, ConjugateSpec], data: pd.DataFrame, exog: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Log marginal likelihoods and probabilities, best first, on the rows after the longest lag.

    A spec with `empirical_bayes` is scored at its optimum, which flatters it.
    """
    _require_all("specs", specs, ConjugateSpec, "conjugate specs, which have a marginal likelihood")
    if len({spec.exclude for spec in specs.values()}) > 1:
        raise SpecError("Marginal likelihoods compare only if every spec has the same exclude.")
    start, scores = max(spec.lags for spec in specs.values()), {}
    for name, spec in specs.items():
        design = replace(replace(spec, lags=start)._design(data, exog), lags=spec.lags)
        chosen = spec._optimize(design, progressbar=True) if spec.empirical_bayes else spec
        scores[name] = chosen._log_marginal_likelihood(design)
    table = pd.Series(scores).sort_values(ascending=False).to_frame("log_marginal_likelihood")
    return table.assign(probability=softmax(table["log_marginal_likelihood"].to_numpy()))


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
    sampling, and the model is fitted again once the weights' k exceeds `pareto_k`. The columns are
    `log_score`, `pareto_k` and `refit`. `sampling` goes to `fit`.
    """
    from arviz_stats.base import array_stats

    design, rng, limit = (
        spec._design(data, exog),
        generator(random_seed),
        number("pareto_k", pareto_k),
    )
    index, known = design.data.index, design.exog.to_numpy()
    first = int((index < calendar.locate(index, start)).sum())
    if not MINIMUM_ROWS <= first < len(index):
        raise DataError(f"start={start!r} must leave {MINIMUM_ROWS} rows to fit and one to score.")
    rows: list[tuple[float, float, bool]] = []
    with Progress("Periods", len(index) - first, progressbar) as progress, single_blas_thread():
        k = np.nan
        while (stop := first + len(rows)) < len(index):
            past = design.exog.iloc[:stop] if known.size else None
            fit = spec.fit(
                design.data.iloc[:stop], past, random_seed=rng, progressbar=False, **sampling
            )
            var, parts = fit._var(), []
            for piece in var.pieces(4 * design.values[stop:].size):
                errors = var.means.take(piece).residuals(design.values, known[stop:])
                parts.append(
                    var.disturbances.ahead(piece, len(index) - stop, rng).log_density(errors)
                )
            fits, counted = np.concatenate(parts), ~design.excluded[stop:]
            weights = np.full(len(fits), -np.log(len(fits)))
            for t in range(fits.shape[1]):
                if counted[:t].any():
                    weights, k = array_stats.psislw(-fits[:, :t] @ counted[:t])
                    if not k <= limit:
                        break
                rows.append((logsumexp(weights + fits[:, t]), float(k), not t))
                progress.advance()
    return pd.DataFrame(rows, index[first:], ["log_score", "pareto_k", "refit"])
