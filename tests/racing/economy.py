"""Made-up vintages: monthly prices and a rate, and quarterly GDP that is revised once."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2008-02-01", periods=12, freq="3MS") + pd.Timedelta(days=14)
MONTHS = pd.period_range("1998-01", "2010-12", freq="M")
QUARTERS = pd.period_range("1998Q1", "2010Q4", freq="Q")
_NOISE = np.random.default_rng(0).standard_normal((3, len(MONTHS)))
CPI = pd.Series(100 * np.exp((0.2 + 0.15 * _NOISE[0]).cumsum() / 100), MONTHS).round(3)
RATE = pd.Series(5 + 0.15 * _NOISE[1].cumsum(), MONTHS).round(2)
GDP = pd.Series(900 * np.exp((0.7 + 0.5 * _NOISE[2, :52]).cumsum() / 100), QUARTERS).round(1)
FIRST_GDP = (GDP + 2.5).round(1)  # as it is first released


def known_on(day):
    """Each series at its own frequency. The rate is a month behind, and the prices two."""
    month, quarter = day.to_period("M"), day.to_period("Q")
    gdp = pd.concat([GDP[: quarter - 2], FIRST_GDP[quarter - 1 : quarter - 1]])
    return {"CPI": CPI[: month - 2], "rate": RATE[: month - 1], "GDP": gdp}


def table_on(day):
    series = known_on(day)
    series["GDP"] = series["GDP"].set_axis(series["GDP"].index.asfreq("M", "end"))
    return pd.DataFrame(series).reindex(series["rate"].index)


def long_table():
    """In ALFRED's layout, with a row only where a value is new."""
    rows = [
        (name, period.start_time.date(), day.date(), value)
        for day in DAYS
        for name, series in known_on(day).items()
        for period, value in series.items()
    ]
    table = pd.DataFrame(rows, columns=["series_id", "date", "realtime_start", "value"])
    return table.drop_duplicates(["series_id", "date", "value"])
