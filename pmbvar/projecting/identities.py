"""Identities such as GDP = C + I + G + X - M: how they are written, and what the data say of them.

The total's level is a sum of multiples of the parts' levels, plus a remainder. That follows an
AR(1), as a share of the total if the total is modelled in logarithms.
"""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.projecting.paths import as_total
from pmbvar.results.forecast.targets import Curve, Target

_WEIGHT = r"(?P<weight>(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(?P<percent>%?)\s*[*×]?\s*"
_YEARS_OF_PRICES, _YEARS_OF_REMAINDER, _FEWEST_PERIODS = 3, 10, 8
_LARGEST_REMAINDER, _LEAST_SD = 0.2, 1e-7  # as shares of the total
_WIDEST_RATIO, _FAR_BETTER = 3, 10  # of a fitted multiple to the written one, and of their errors
_NUDGE = 1e-5
_UNIT_ROOT = 0.9  # a quarter's persistence, above which the remainder is a random walk


class Identity(NamedTuple):
    text: str
    total: str
    multiples: dict[str, float]  # of the parts' levels, with their signs
    basis: str  # "sum", "prices" if those of chain-linking were estimated, or "shares"
    known: int  # own periods up to the last in which all its series are
    size: float  # what the remainder is a share of, or NaN if that is the total itself
    gross: float  # where all are logged, the parts that are added over the total; and else NaN
    remainder: tuple[float, float, float, float]  # its last value, mean, persistence and sd

    def share_left(self, total: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """The remainder, from the levels (...) of the total and (..., parts) of the parts."""
        multiples = np.array(list(self.multiples.values()))
        if np.isfinite(self.gross):  # nearly that share, in a form that stays tame in a wild path
            supply, uses = (
                total - parts @ np.minimum(multiples, 0),
                parts @ np.maximum(multiples, 0),
            )
            return self.gross * np.log(supply / uses)
        return (total - parts @ multiples) / (total if np.isnan(self.size) else self.size)


def _terms(text: str, names: Sequence[str]) -> tuple[str, dict[str, float], bool]:
    """The total, the parts' weights, and whether any was written. A name may hold a sign."""
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(
        rf"\s*(?P<sign>[-+−–=]?)\s*(?P<minus>[-−–]\s*)??(?:{_WEIGHT})??(?P<name>{known})"
        r"\s*(?=[-+−–=]|$)"
    )
    found, at = list[re.Match[str]](), 0
    while match := term.match(text, at):
        found, at = [*found, match], match.end()
    if word := re.sub(rf"^[-+−–=\s]*(?:{_WEIGHT})?|\s*[-+−–=].*", "", text[at:]):
        require_known([word] * ("=" in text), names, "series for an identity named", DataError)
    signs = [one["sign"] for one in found]
    if at < len(text) or signs[:2] != ["", "="] or "=" in signs[2:] or found[0]["weight"]:
        raise SpecError(
            'An identity is written like "GDP = C + I + G + X - M" or "CPI = 0.8 * core + 0.2 * '
            f'rest", and not like {text!r}.'
        )
    if len({one["name"] for one in found}) < len(found):
        raise SpecError(f"The identity {text!r} names a series twice. Keep it once.")
    weights = {
        one["name"]: float(one["weight"] or 1)
        / (100 if one["percent"] else 1)
        * (-1) ** ((one["sign"] not in "+=") + bool(one["minus"]))
        for one in found[1:]
    }
    return found[0]["name"], weights, any(one["weight"] for one in found)


def read_identities(texts: Sequence[str], quotes: Mapping[str, Quote]) -> list[Identity]:
    identities = [_fitted(text.strip(), quotes) for text in texts]
    rows = [{one.total: -1.0} | one.multiples for one in identities]
    if rows and np.linalg.matrix_rank(np.sign(pd.DataFrame(rows).fillna(0))) < len(rows):
        raise SpecError("One of the identities follows from the others. Leave it out.")
    return identities


def _fitted(text: str, quotes: Mapping[str, Quote]) -> Identity:
    total, weights, weighted = _terms(text, list(quotes))
    own = [quotes[name] for name in (total, *weights)]
    if len({one.frequency for one in own}) > 1:
        raise DataError(f"The series in the identity {text!r} must have one frequency.")
    table = pd.DataFrame({one.name: one.levels for one in own}).reset_index(drop=True).dropna()
    a_year = 4 if own[0].frequency == "u" else calendar.per_year(own[0].levels.index)
    if len(table := table[-max(_YEARS_OF_REMAINDER * a_year, 20) :]) < _FEWEST_PERIODS:
        raise DataError(
            f"The identity {text!r} needs {_FEWEST_PERIODS} periods with all its series."
        )
    levels, parts = table[total].to_numpy(), table[list(weights)].to_numpy()
    written = np.array(list(weights.values()))
    size = np.nan if own[0].logged else float(np.abs(parts * written).sum(axis=1).mean())
    recent = slice(-max(_YEARS_OF_PRICES * a_year, 2 * len(weights) + 2) - 1, None)

    def reading(multiples: np.ndarray, basis: str) -> tuple[Identity, np.ndarray]:
        named = dict(zip(weights, multiples.tolist(), strict=True))
        gross = parts[-1] @ np.maximum(multiples, 0) / levels[-1]
        about = int(table.index[-1]) + 1, size, gross if all_logged and gross else np.nan
        one = Identity(text, total, named, basis, *about, (0, 0, 0, 0))
        return one, one.share_left(levels, parts)

    all_logged = all(one.logged for one in own)
    readings = [reading(written, "sum")]
    if weighted and all_logged:
        readings.append(reading(written * levels[-1] / parts[-1], "shares"))
    near = [both for both in readings if abs(both[1][-1]) <= _LARGEST_REMAINDER]
    if not near:
        advice = "Check its signs and units, and give indices weights that sum to one"
        raise DataError(
            f"The identity {text!r} does not hold in the data: the latest {total} is "
            f"{levels[-1]:.6g}, and its parts come to {parts[-1] @ written:.6g}. {advice}."
        )
    identity, left = min(near, key=lambda both: _typical(np.diff(both[1][recent])))
    multiples = np.array(list(identity.multiples.values()))
    scale = levels[recent][:-1] if own[0].logged else np.full(len(levels[recent]) - 1, size)
    ratios, sd, plain = _best_multiples(levels[recent], parts[recent] * multiples, scale)
    is_near = ((ratios > 1 / _WIDEST_RATIO) & (ratios < _WIDEST_RATIO)).all()
    if not is_near and sd < plain / _FAR_BETTER:
        fitting = (f"{k:+.2g} * {name}" for name, k in zip(weights, written * ratios, strict=True))
        raise DataError(
            f"The identity {text!r} does not hold in the data, which fit {total} = "
            f"{' '.join(fitting)} far better. Check its signs and weights."
        )
    if is_near and sd < plain / 2 and not weighted and own[0].logged:
        identity, left = reading(written * ratios, "prices")
        return identity._replace(remainder=(left[-1], 0, 1, max(sd, _LEAST_SD)))
    return identity._replace(remainder=_autoregression(left, a_year))


def _typical(errors: np.ndarray) -> float:
    """Their sd, as the ordinary ones show it."""
    return float(1.4826 * np.median(np.abs(errors)))


def _best_multiples(
    total: np.ndarray, parts: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Those by which the parts' changes add up best. For chain-linked volumes they are prices.

    With the sd that they leave out of sample, and that of a plain sum, as shares of `scale`.
    """
    change, changes = np.diff(total) / scale, np.diff(parts, axis=0) / scale[:, None]
    plain = _typical(change - changes.sum(axis=1))
    ratios = (inverse := np.linalg.pinv(changes)) @ change
    leverage = np.minimum(np.einsum("tk,kt->t", changes, inverse), 1 - 1e-9)
    sd = _typical((change - changes @ ratios) / (1 - leverage))
    can_tell = len(change) > len(ratios) + 2 and plain > 10 * _LEAST_SD
    return ratios, sd if can_tell else np.inf, plain


def _autoregression(values: np.ndarray, a_year: int) -> tuple[float, float, float, float]:
    mean, gaps = float(values.mean()), values - values.mean()
    slope = float(gaps[1:] @ gaps[:-1] / max(gaps[:-1] @ gaps[:-1], 1e-300))
    slope = max(slope + (1 + 3 * slope) / len(values), 0)  # less its bias (Kendall 1954)
    slope = 1 if slope > _UNIT_ROOT ** (4 / a_year) else slope
    return values[-1], mean, slope, max(_typical(gaps[1:] - slope * gaps[:-1]), _LEAST_SD)


def identity_targets(
    identity: Identity, quotes: Mapping[str, Quote], design: Design, first: int
) -> list[Target]:
    """For each period in which a simulation from the row `first` moves any of its series."""
    own = [quotes[name] for name in (identity.total, *identity.multiples)]
    latest = np.array([one.levels.iloc[identity.known - 1] for one in own])
    logged, nudges = np.array([one.logged for one in own]), _NUDGE * np.eye(len(own))
    start, left = (
        np.log(latest, out=latest.copy(), where=logged),
        partial(_share_left, identity, logged),
    )
    sizes = np.where(logged, 1, np.abs(latest).max())
    slopes = (left(start + nudges * sizes) - left(start - nudges * sizes)) / (2 * _NUDGE * sizes)
    (last, mean, persistence, sd), targets = identity.remainder, []
    for age, row in enumerate(range(identity.known, len(own[0].levels)), 1):
        forms = [one.linear(Figure("", range(row, row + 1))) for one in own]
        parts = [
            as_total(design, one, form)._replace(value=form.constant)
            for one, form in zip(own, forms, strict=True)
        ]
        terms = tuple(
            part._replace(weights=tuple(slope * np.array(part.weights)))
            for part, slope, one in zip(parts, slopes, own, strict=True)
            if row >= one.released and part.last >= first
        )
        noise = tuple(
            (f"{identity.text} {row - back}", -sd * persistence**back) for back in range(age)
        )
        curve = Curve(tuple(parts), left)
        expected = mean + persistence**age * (last - mean)
        targets += [Target(terms, float(expected), None, noise, curve)] * bool(terms)
    return targets


def _share_left(identity: Identity, logged: np.ndarray, parts: np.ndarray) -> np.ndarray:
    levels = np.where(logged, np.exp(parts * logged), parts)
    return identity.share_left(levels[:, 0], levels[:, 1:])
