"""Give a figure's draws a stated mean or median, spread and skew. Each draw keeps its rank."""

from collections.abc import Mapping

import numpy as np
from scipy.special import gammaincinv, ndtri

from pmbvar.kernels.weighting import quantiles, ranks

_ROUNDS = 200  # of the corrections for a bound
_MAY_PASS = 0.02  # the share of the draws that a move may pile up at a bound


def described(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean, median = weights @ values, quantiles(values[:, None], weights, [0.5]).item()
    return {"mean": mean, "median": median, "sd": np.sqrt(weights @ (values - mean) ** 2)}


def _standard(shares: np.ndarray, skew: float) -> np.ndarray:
    """Quantiles of the gamma distribution that has mean 0, sd 1 and this skewness."""
    if abs(skew) < 1e-3:
        return ndtri(shares)
    shape = 4 / skew**2
    return (gammaincinv(shape, shares if skew > 0 else 1 - shares) - shape) * skew / 2


def reshaped(
    values: np.ndarray,
    weights: np.ndarray,
    wanted: Mapping[str, float],
    bounds: tuple[float, float],
    relative: bool,
) -> np.ndarray:
    """With a spread or a skew they become normal, or a shifted gamma. Else they only move.

    A `relative` move keeps their ratios, and one towards a near bound the ratios of their distances
    from it. Otherwise what is not `wanted` of the median and the spread stays.
    """
    now = described(values, weights)
    centre = "mean" if "mean" in wanted else "median"
    aim, scale = wanted.get(centre, now[centre]), 1.0
    if "sd" in wanted or "skew" in wanted:
        low, high = quantiles(values[:, None], weights, [0.16, 0.84])[:, 0]
        values = _standard(np.clip(ranks(values, weights), 1e-5, 1 - 1e-5), wanted.get("skew", 0))
        values, scale = values - described(values, weights)[centre], (high - low) / 2
    else:
        values, end = values - now[centre], 0.0 if relative else bounds[bool(aim > now[centre])]
        passing = weights @ ((aim + values < bounds[0]) | (aim + values > bounds[1]))
        if relative or (passing > _MAY_PASS and (aim - end) * (now[centre] - end) > 0):
            return aim + values * (aim - end) / (now[centre] - end)
    shift = aim
    for _ in range(_ROUNDS):
        now = described(moved := np.clip(shift + scale * values, *bounds), weights)
        stretch = wanted["sd"] / now["sd"] if "sd" in wanted and now["sd"] else 1
        if abs(aim - now[centre]) <= 1e-10 * now["sd"] and abs(stretch - 1) < 1e-10:
            break
        shift, scale = shift + aim - now[centre], scale * stretch
    return moved


def moment_gaps(values: np.ndarray, weights: np.ndarray, wanted: Mapping[str, float]) -> np.ndarray:
    """Columns that have mean zero under any weights that keep what is `wanted`."""
    now = described(values, weights)
    standard = (values - now["mean"]) / now["sd"]
    powers = range(1, 1 + (3 if "skew" in wanted else 2 if "sd" in wanted else "mean" in wanted))
    columns = [standard**power for power in powers]
    columns += [1.0 * (values < now["median"])] * ("median" in wanted)
    table = np.column_stack(columns)
    return table - weights @ table
