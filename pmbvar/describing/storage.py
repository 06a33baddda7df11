"""How a series is stored: as a level, in logarithms, as a rate or as growth."""

from typing import NamedTuple

import numpy as np

from pmbvar.data.meaning import GROWTHS, LOGS
from pmbvar.describing.logarithms import multiple_of, odds_of_logarithms
from pmbvar.describing.shape import Shape, autocorrelation
from pmbvar.naming.clues import ANNUALISED, PERIOD, RATES, YEAR, Clues

_SURE_ODDS = 8.0
_DECIMAL_BELOW = 0.2  # no ordinary growth or inflation in percent a year is typically so small
_CENTRED = 0.05  # sds between the mean and zero
_LOW_INFLATION = 1.25  # percent, which may be that of a quarter or of a year


class Stored(NamedTuple):
    form: str
    notation: str
    evidence: str
    rival: str | None = None  # another reading that the evidence does not rule out


class Company(NamedTuple):
    """What the table's other series show of its author's habits."""

    logarithms: bool = False
    decimals: bool = False


def judge_storage(clues: Clues, shape: Shape, company: Company) -> Stored:
    if _holds_growth(clues, shape):
        return _growth(clues, shape, company)
    if clues.kind in RATES and clues.basis_points:
        return Stored("rate", "basis points", "its units are basis points")
    if (
        clues.kind in RATES
        and not (shape.surely_a_level or shape.typical > 1000)
        and not clues.logarithm
    ):
        return _rate(clues, shape, company)
    if clues.kind == "survey":
        return Stored("level", "percent", "")
    if clues.percent and shape.largest <= 100 and not shape.steady:
        return Stored("rate", "percent", "its units are percent")
    return _level(clues, shape, company)


def _near_100(shape: Shape) -> bool:
    return shape.positive and 97 < shape.typical < 135 and not shape.steady


def _holds_growth(clues: Clues, shape: Shape) -> bool:
    if clues.kind in (*RATES, "survey") or shape.surely_a_level:
        return False
    if clues.against_100 and shape.large:
        return True
    if clues.change and clues.span:
        return not (clues.based and shape.large and shape.smooth)
    if clues.change:
        index = shape.smooth and shape.typical > 85
        index |= shape.positive and clues.based and shape.like_a_level
        return not (index or shape.typical > 1000 or (shape.large and not shape.positive))
    if clues.logarithm or (clues.kind not in ("output", "prices") and clues.span is None):
        return False
    if clues.based and shape.positive and clues.span is None:
        return False
    centred = abs(shape.values.mean()) < _CENTRED * shape.values.std()
    if centred and not (clues.span or clues.percent):  # as a change in growth or a z-score is
        return False
    return not shape.like_a_level or (clues.percent and not shape.large)


def _growth(clues: Clues, shape: Shape, company: Company) -> Stored:
    form = clues.span or (YEAR if shape.per_year == 1 else GROWTHS[0])
    labelled = clues.change or clues.span
    said = f"its labels say {clues.span or 'growth'}" if labelled else "it is too rough for a level"
    if (clues.against_100 and shape.large) or (_near_100(shape) and shape.values.std() < 8):
        return Stored(form, "index", f"{said}, against 100")
    yearly = np.abs(shape.values).mean() * (shape.per_year if form == PERIOD else 1)
    # Percent on the period is as small as a decimal on the year, but it is far noisier.
    noisy = form == GROWTHS[0] and shape.per_year > 4 and shape.largest > 0.25
    notation, rival = "percent", None
    if shape.is_rounded_to(1) or shape.largest > 2:
        pass
    elif yearly < _DECIMAL_BELOW and not (noisy and not shape.persistent):
        notation, said = "decimal", f"{said}, and it is too small for percent"
    elif yearly < 1 and shape.positive and shape.persistent and not shape.is_rounded_to(2):
        if company.decimals:
            notation, said = "decimal", f"{said}, and other rates are decimals"
        elif form != PERIOD and not clues.percent:
            rival = f"{form}, decimal"
    if form == GROWTHS[0] and clues.kind == "prices" and rival is None:
        return _span_of_inflation(clues, shape, notation, said)
    return Stored(form, notation, said, rival)


def _span_of_inflation(clues: Clues, shape: Shape, notation: str, said: str) -> Stored:
    """Inflation is a yearly rate by custom, unless something speaks against that."""
    size, steps = shape.typical * (100 if notation == "decimal" else 1), np.diff(shape.values)
    noisy, year = autocorrelation(steps) < -0.15, round(shape.per_year)
    seasonal = shape.years > 4 and autocorrelation(steps, year) > 0.4
    suffix = ", decimal" * (notation == "decimal")
    if seasonal and size < 2 * _LOW_INFLATION:
        sure = size * np.sqrt(shape.per_year) < 1.5 * _LOW_INFLATION
        said += "; a yearly rate has no seasons"
        return Stored(PERIOD, notation, said, None if sure else ANNUALISED + suffix)
    calm = shape.persistent and not noisy
    if (size > _LOW_INFLATION or calm) and not (clues.frequency and shape.positive and not calm):
        return Stored(GROWTHS[0], notation, f"{said}; it is taken to be a yearly rate")
    small = size < _LOW_INFLATION and shape.per_year > 4 and noisy
    if small and (clues.frequency or not shape.persistent):
        return Stored(PERIOD, notation, f"{said}; it is too small and noisy for a yearly rate")
    return Stored(PERIOD, notation, f"{said}, but not over what span", YEAR + suffix)


def _rate(clues: Clues, shape: Shape, company: Company) -> Stored:
    decimal = Stored("rate", "decimal", "it is too small for percent")
    if clues.kind == "unemployment" and shape.positive and shape.largest < 0.5:
        return decimal
    if clues.kind == "unemployment" and shape.large:
        return Stored("level", "percent", "it is too large for a rate")
    if clues.kind == "rate" and not clues.percent and not 1 < shape.largest < 100:
        return Stored("level", "percent", "")
    if clues.kind in ("policy rate", "interest rate") and shape.values.min() > -0.015:
        if company.decimals and shape.largest < 1:
            return decimal._replace(evidence="it is small, and other rates are decimals")
        # Some rates in percent were as small after 2008, but those are given to fewer digits.
        if shape.largest < 0.25 and (shape.positive or not shape.is_rounded_to(2)):
            if not (clues.percent or shape.is_rounded_to(3)):
                return decimal
            return Stored("rate", "percent", "it is very small", "decimal")
    return Stored("rate", "percent", "")


def _level(clues: Clues, shape: Shape, company: Company) -> Stored:
    logs = next(form for form, multiple in LOGS.items() if multiple == multiple_of(shape))
    gradual = np.abs(np.diff(shape.values)).max() < np.ptp(shape.values) / 4  # unlike a stray zero
    if clues.kind in ("output", "prices") and shape.climbs and gradual and not shape.positive:
        return Stored(logs, "percent", "it climbs through zero, as only logarithms do")
    if clues.logarithm and shape.largest < 40 * (LOGS[logs] if clues.logarithm == 1 else 1):
        if shape.persistent or shape.smooth:
            return Stored(logs, "percent", "its labels say logarithms")
        return Stored("level", "percent", "it is too rough for the logarithms of a level")
    odds = odds_of_logarithms(clues, shape, company.logarithms)
    if odds > 1:
        said = "it would grow and vary too little for a level, so it holds logarithms"
        return Stored(logs, "percent", said, None if odds > _SURE_ODDS else "level")
    if clues.kind in ("output", "prices") and _like_growth_against_100(shape, clues):
        return Stored("level", "percent", "it stays a little above 100", f"{YEAR}, index")
    return Stored("level", "percent", "")


def _like_growth_against_100(shape: Shape, clues: Clues) -> bool:
    """A level does not forget within two years where it stood."""
    if clues.based or not _near_100(shape) or shape.years < 8:
        return False
    forgets = abs(autocorrelation(shape.values, round(2 * shape.per_year))) < 0.4
    return forgets and abs(shape.straightness) < 0.7 and (shape.values > 100).mean() > 0.75
