"""Data bundled with pmbvar."""

from pathlib import Path as _Path

import pandas as _pd

from pmbvar.data.transforms import transform as _transform
from pmbvar.errors import flag as _flag
from pmbvar.reading.read import read_data as _read_data

__all__ = ["us_macro", "us_monthly", "us_quarterly"]

_GROWTH = {
    "gdp_growth": "realgdp",
    "consumption_growth": "realcons",
    "investment_growth": "realinv",
    "government_growth": "realgovt",
    "income_growth": "realdpi",
    "money_growth": "m1",
    "inflation": "cpi",
}
_RATES = {"unemployment": "unemp", "tbill_rate": "tbilrate"}


def us_macro(*, transform: bool = True) -> _pd.DataFrame:
    """Nine quarterly US series, 1959Q2 to 2009Q3, in percent and ready to fit.

    Growth and inflation are annualised: 400 times the change in the log. With
    `transform=False`, the levels behind them are returned from 1959Q1, under the source's names.

    The data are statsmodels' public-domain `macrodata`, compiled by Skipper Seabold from FRED
    (Federal Reserve Bank of St. Louis) and the US Bureau of Labor Statistics in December 2009.
    """
    levels = _read_data(_Path(__file__).with_name("us_macro.csv"))
    if not _flag("transform", transform):
        return levels
    named = _pd.DataFrame({name: levels[source] for name, source in (_GROWTH | _RATES).items()})
    return _transform(named, dict.fromkeys(_GROWTH, "annualised growth")).iloc[1:]


def us_quarterly() -> _pd.DataFrame:
    """Fifteen quarterly US series in levels, 1959Q1 to 2025Q4, under FRED's names.

    They are real GDP and its five components, payrolls, industrial production, housing starts,
    unemployment, two price indices and three interest rates. They are in the public domain: the
    work of the Bureau of Economic Analysis, the Bureau of Labor Statistics, the Census Bureau and
    the Federal Reserve Board, from FRED-QD of February 2026 (Federal Reserve Bank of St. Louis).
    """
    return _read_data(_Path(__file__).with_name("us_quarterly_2026.csv"))


def us_monthly() -> _pd.DataFrame:
    """Twelve monthly US series in levels, 1959-01 to 2026-01, under FRED's names.

    They have a ragged end, and two of them miss October 2025. They are in the public domain, from
    the agencies behind `us_quarterly` and FRED-MD of February 2026.
    """
    return _read_data(_Path(__file__).with_name("us_monthly_2026.csv"))


DEMOS = {"macro": us_macro, "quarterly": us_quarterly, "monthly": us_monthly}  # for --demo
