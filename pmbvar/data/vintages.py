"""Every value of some series, with the day from which it was known."""

import datetime
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.date_forms import read_date
from pmbvar.data.joining import join
from pmbvar.data.labels import Label, with_labels
from pmbvar.errors import DataError, listing

_PERIODS = {"Y": "Y", "Q": "Q", "M": "M"}


def as_day(given: object, side: str = "end") -> pd.Timestamp:
    """A month, a quarter or a year stands for its last day, or with "start" for its first."""
    if isinstance(given, datetime.date | np.datetime64) and not pd.isna(given):
        return pd.Timestamp(given).tz_localize(None).normalize()
    date = read_date(str(given))
    try:
        if date is None or date.either_order or date.kind not in (*_PERIODS, "D"):
            raise ValueError
        period = pd.Period(date.first_day(), _PERIODS.get(date.kind, "D"))
    except ValueError:
        raise DataError(f"{given!r} cannot be read as a day. Write it like 2010-08-15.") from None
    return period.start_time if side == "start" else period.end_time.normalize()


class Vintages:
    """The data as they were known on each day. Get them from `pmbvar.read_vintages`."""

    def __init__(
        self,
        records: Mapping[str, pd.DataFrame],
        codes: Mapping[str, str] | None = None,
        labels: Mapping[str, Label] | None = None,
    ) -> None:
        """Each series has rows of `period`, `known` and `value`. NaN withdraws an earlier value."""
        self._records = {k: one.sort_values("known", kind="stable") for k, one in records.items()}
        self._codes, self._labels = dict(codes or {}), dict(labels or {})
        kinds = {name: one["period"].array.freqstr for name, one in records.items()}
        if len(found := set(kinds.values())) > 1 and found != {"M", "Q-DEC"}:
            each = {kind: name for name, kind in kinds.items()}
            raise DataError(
                f"The series {listing(map(repr, each.values()))} have different frequencies. The "
                "only ones that mix are monthly and quarterly."
            )

    def __repr__(self) -> str:
        first, last = (calendar.label(self.dates[at]) for at in (0, -1))
        return f"<{len(self.dates)} vintages of {len(self.series)} series, {first} to {last}>"

    @property
    def series(self) -> list[str]:
        return list(self._records)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The days on which anything was released or revised."""
        days = np.unique(
            np.concatenate([one["known"].to_numpy() for one in self._records.values()])
        )
        return pd.DatetimeIndex(days, name="vintage")

    def as_of(self, date: object) -> pd.DataFrame:
        """The data as they were known on that day, laid out as `read_data` does.

        A month or a quarter stands for its last day. A series that had no value yet is left out.
        """
        day, columns = as_day(date), {}
        for name, rows in self._records.items():
            latest = rows[rows["known"] <= day].drop_duplicates("period", keep="last").dropna()
            if len(latest):
                columns[name] = pd.Series(
                    latest["value"].to_numpy(), pd.PeriodIndex(latest["period"])
                )
        if not columns:
            raise DataError(
                f"Nothing was known on {day.date()}. The first vintage is of "
                f"{self.dates[0].date()}."
            )
        tables = []
        for kind in sorted({one.index.freqstr for one in columns.values()}):
            table = pd.DataFrame(
                {k: one for k, one in columns.items() if one.index.freqstr == kind}
            )
            tables.append(table.reindex(pd.period_range(table.index.min(), table.index.max())))
        table = (join(*tables) if len(tables) > 1 else tables[0])[list(columns)]
        return with_labels(table, {k: one for k, one in self._labels.items() if k in columns})


def codes_of(vintages: Vintages) -> dict[str, str]:
    """Those of FRED's transformations, if the files had them."""
    return vintages._codes
