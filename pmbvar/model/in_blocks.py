"""Forecast from a fit that is never held whole: each block of draws is made, used and dropped."""

import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from pmbvar.data.design import Design
from pmbvar.model.spec import Spec
from pmbvar.results.diagnostics.convergence import join_traces
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.fit import review_of, state_of
from pmbvar.results.forecast.paths import Forecast, past_of
from pmbvar.runtime.alerts import gathering
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.sampling.options import PATHS, Sampling

_BLOCK_NUMBERS = 10_000_000  # 80 MB; one block is still held while the next is drawn


class Outcome(NamedTuple):
    forecast: Forecast
    description: str  # of the fit


def forecast_in_blocks(
    spec: Spec, design: Design, sampling: Sampling, horizon: int, **future: Any
) -> Outcome:
    """`future` is for `Fit.forecast`. Chains go on from one block to the next."""
    (chains, length), n = sampling.shape, design.n_series
    remedy = "Keep at most {most:,} draws a chain, or shorten the horizon."
    rows = horizon + design.overdue + len(design.released)
    require_memory(
        "The forecast's paths", length, chains * (6 * rows * n + 16 * sampling.thin), 0, remedy
    )
    each = chains * n * (design.n_regressors + 2 * n + len(design.periods) // 2)
    sampling = sampling._replace(block=max(1, _BLOCK_NUMBERS // each))
    parts: list[Forecast] = []
    traces, roots, rng = [], [], sampling.stream(PATHS)
    fitted: Fitted | None = None
    with single_blas_thread():
        for fit in spec.engine.fits(design, sampling):
            if fitted:
                fitted.release()
            with gathering():  # the whole run is judged below
                parts.append(fit.forecast(horizon, random_seed=rng, **future))
            fitted, review = state_of(fit), review_of(fit)
            roots.append(fitted.checked_roots)
            if spec.engine.is_chain(design):
                traces.append(copy.deepcopy(review.traces()))  # a view would hold its whole block
    assert fitted is not None
    if traces:
        review.warn_of_problems(join_traces(traces))
    fitted.warn_of_explosions(horizon, np.concatenate(roots))
    blocks = f"in {len(parts)} block{'s' * (len(parts) > 1)}"
    return Outcome(_joined(parts, design), f"{fitted.describe(length)}, {blocks}")


def _joined(parts: list[Forecast], design: Design) -> Forecast:
    draws = xr.concat([part.draws for part in parts], "draw")
    draws = draws.assign_coords(draw=np.arange(draws.sizes["draw"]))
    history, chains = past_of(parts[0]).copy(), draws.sizes["chain"]
    for name, (rows, _) in history.drawn.items():
        each = [past_of(part).drawn[name][1].reshape(chains, -1, len(rows)) for part in parts]
        history.drawn[name] = rows, np.concatenate(each, axis=1).reshape(-1, len(rows))
    whole = Forecast(draws, parts[0].periods, history, design.memory)
    if baselines := [part.baseline for part in parts if part.baseline]:
        table = pd.DataFrame([part.surprise for part in parts])
        shares = np.array([part.draws.size for part in parts]) / draws.size
        surprise = table.iloc[0].copy()
        for name in ("shock_size", "p_value"):
            surprise[name] = shares @ table[name]
        surprise["log_density"] = logsumexp(table["log_density"], b=shares)
        whole.baseline, whole.surprise = _joined(baselines, design), surprise
    return whole
