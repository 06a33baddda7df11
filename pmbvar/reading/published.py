"""Read forecasts that someone published, as rivals for a race in real time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.errors import DataError, SpecError, naming, require_known
from pmbvar.reading import headed
from pmbvar.reading.headed import Columns, find
from pmbvar.reading.options import Missing, Options
from pmbvar.runtime.files import PathLike

_MADE = r"made|survey|origin|vintage|round|published|forecastdate|date"
_HORIZON, _PERIOD = r"horizon|h|ahead", r"period|target(period|date)?|for"
_SERIES, _VALUE = r"series(id|name)?|variable", r"values?|forecast|mean|median"


def read_forecasts(
    path: PathLike,
    names: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    missing: Missing | None = None,
) -> pd.DataFrame:
    """Read published forecasts, for the `rivals` of `backtest`.

    Parameters
    ----------
    path
        A table with the columns `made` (or `survey`), `horizon` or `period`, `series` and `value`.
        In place of the last two it may have a column for each series. Horizon 0 is the period in
        which the forecast was made. If `made` is a month or a quarter, the day is its middle.
    names
        From the file's names of series to the data's, as in {"RGDP": "GDPC1"}.
    sheet, encoding, decimal, dayfirst, missing
        As in `read_data`.

    Returns
    -------
    pandas.DataFrame
        The columns `made`, `series`, `horizon` or `period`, and `value`.
    """
    options = Options(sheet, encoding, decimal, dayfirst, missing=missing)
    table = read_published(path, options)
    options.warn_of_idle()
    if not isinstance(names, Mapping | None):
        raise SpecError(f'names must be a mapping such as {{"RGDP": "GDPC1"}}, not {names!r}.')
    require_known(names or {}, table["series"].unique(), "series in the file named", DataError)
    return table.replace({"series": dict(names or {})})


def read_published(given: PathLike | pd.DataFrame, options: Options) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        table = given if find(map(str, given), _MADE) else given.reset_index()
        texts = table.astype(object).where(table.notna(), "").map(str)
        return _from_cells(
            [list(map(str, table)), *texts.to_numpy().tolist()], Options(decimal=".")
        )
    with naming(given):
        return _from_cells(headed.cells_of(given, options), options)


def _from_cells(cells: list[list[str]], options: Options) -> pd.DataFrame:
    columns = headed.columns_under(
        cells, lambda row: bool(find(row, _MADE) and find(row, f"{_HORIZON}|{_PERIOD}"))
    )
    if columns is None:
        raise DataError(
            "Published forecasts need the columns made, horizon or period, series and value."
        )
    made, series, when = find(columns, _MADE), find(columns, _SERIES), _when(columns, options)
    assert made
    dates = headed.written_dates(columns[made], made, options)
    days = {text: _middle(headed.as_period(text, date)) for text, date in dates.items()}
    labels = made, series, find(columns, _HORIZON), find(columns, _PERIOD)
    wanted = [find(columns, _VALUE)] if series else [k for k in columns if k and k not in labels]
    if not any(wanted):
        raise DataError('The forecasts must be in a column headed "value".')
    if series and "" in columns[series]:
        day = columns[made][columns[series].index("")]
        raise DataError(f"A forecast that was made on {day} names no series.")
    values = headed.numbers({k: columns[k] for k in wanted if k}, columns[made], options)
    about = {"made": [days[text] for text in columns[made]]}
    table = pd.concat(
        pd.DataFrame(about | {"series": columns[series] if series else name, **when, "value": one})
        for name, one in values.items()
    ).dropna(subset="value").drop_duplicates()  # fmt: skip
    if (twice := table.duplicated(list(table)[:-1])).any():
        day, name, period, _ = table[twice].iloc[0]
        raise DataError(
            f"There is more than one forecast of {name!r} for {next(iter(when))} {period} that was "
            f"made on {day.date()}. Keep one."
        )
    return table.reset_index(drop=True)


def _when(columns: Columns, options: Options) -> dict[str, object]:
    if period := find(columns, _PERIOD):
        dates = headed.written_dates(columns[period], period, options)
        return {"period": [headed.as_period(text, dates[text]) for text in columns[period]]}
    name = find(columns, _HORIZON) or ""
    horizons = headed.numbers({name: columns[name]}, columns[name], Options())[name]
    if (wrong := horizons != np.round(horizons)).any():
        raise DataError(f"A horizon must be a whole number, not {columns[name][wrong.argmax()]!r}.")
    return {"horizon": horizons.astype(int)}


def _middle(period: pd.Period) -> pd.Timestamp:
    if period.freqstr == "D":
        return period.start_time
    first, last = (period.asfreq("M", side) for side in ("start", "end"))
    return (first + (last - first).n // 2).start_time.replace(day=15)
