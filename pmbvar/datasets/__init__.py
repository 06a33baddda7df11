"""Data bundled with pmbvar."""

from pathlib import Path as _Path

import pandas as _pd

from pmbvar.data.transforms import transform as _transform
from pmbvar.errors import flag as _flag
from pmbvar.reading.read import read_data as _read_data

__all__ = ["us_macro"]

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
