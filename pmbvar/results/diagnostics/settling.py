"""Whether chains may stop: their hyperparameters and headline forecasts must agree closely."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pmbvar.naming.clues import HEADLINE_KINDS, read_clues
from pmbvar.results.diagnostics.convergence import diagnose
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import posterior_means

R_HAT_AIM = 1.01
_STEADY = 1 / 25  # the Monte Carlo error of a forecast's mean, over the forecast's sd
_MOST_ROWS = 12


def headlines_by_name(series: Sequence[str]) -> tuple[str, ...]:
    """The best of each kind that leads a briefing, and then the first of the other series."""
    clues = {name: read_clues(name) for name in series}
    ranked = sorted(series, key=lambda name: clues[name].rank)
    best = (next((k for k in ranked if clues[k].kind == kind), None) for kind in HEADLINE_KINDS)
    return tuple(dict.fromkeys([*filter(None, best), *series]))[: len(HEADLINE_KINDS)]


def point_forecasts(
    fitted: Fitted, headlines: Sequence[str]
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each draw's expected average over the next quarter and year, and its errors' variance."""
    design, shape = fitted.design, fitted.posterior["intercept"].shape[:2]
    if not design.lags:
        return {}, {}
    spans = {"quarter": 1, "year": 4}
    rows = {k: min(max(round(v / design.quarters_a_row), 1), _MOST_ROWS) for k, v in spans.items()}
    exog = design.exog.to_numpy()[[-1] * rows["year"]]  # as if they stayed where they are
    with np.errstate(all="ignore"):
        paths = posterior_means(fitted.idata, design).run(design.values, exog, 0.0)
    variances = np.median(fitted.disturbances().variance(-1), axis=0)
    points, noise = {}, {}
    for name in headlines:
        for span, count in rows.items():
            at, label = design.series.index(name), f"next_{span}[{name}]"
            points[label] = np.nan_to_num(paths[:, :count, at].mean(axis=1)).reshape(shape)
            noise[label] = variances[at] / count
    return points, noise


def leading_table(
    fitted: Fitted,
    monitored: dict[str, np.ndarray],
    headlines: Sequence[str],
    modes: list[list[int]],
) -> pd.DataFrame:
    """`r_hat` within a mode, and the Monte Carlo `error` of a forecast in its own sds."""
    points, noise = point_forecasts(fitted, headlines)
    quantities = {name: draws for name, draws in monitored.items() if "[" not in name} | points
    if not quantities:
        return pd.DataFrame(columns=["r_hat", "error"], dtype=float)
    with np.errstate(all="ignore"):
        each = [diagnose({k: draws[mode] for k, draws in quantities.items()}) for mode in modes]
        whole = each[0] if len(modes) == 1 else diagnose(quantities)
        variance = ((whole["95%"] - whole["5%"]) / 3.29) ** 2
        share = variance / (variance + pd.Series(noise, dtype=float))
    r_hat = pd.concat([table["r_hat"] for table in each], axis=1).max(axis=1)
    error = (share / sum(table["ess"] for table in each)) ** 0.5
    return pd.DataFrame({"r_hat": r_hat, "error": error})


def shortfall(table: pd.DataFrame) -> str | None:
    """What keeps the chains of a `leading_table` from stopping, in plain words, or None."""
    if (table["r_hat"] >= R_HAT_AIM).any():
        worst = table["r_hat"].idxmax()
        return f"R-hat is {table['r_hat'].max():.3f} for {worst}, and should be under {R_HAT_AIM}."
    if (table["error"] > _STEADY).any():
        return f"The digits of the forecast {table['error'].idxmax()} are not yet steady."
    return None
