"""Published forecasts, laid out as a race in real time needs them."""

from collections.abc import Collection, Mapping

import pandas as pd

from pmbvar.errors import DataError, SpecError, listing, naming
from pmbvar.reading.options import Options
from pmbvar.reading.published import read_published
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike

type Rivals = Mapping[str, pd.DataFrame | PathLike]


def read_rivals(
    rivals: object, models: Collection[str], series: Collection[str], frequency: str
) -> dict[str, pd.DataFrame]:
    """Each has the columns `made`, `series`, `horizon` and `value`, for periods of `frequency`."""
    if not isinstance(rivals, Mapping) or not all(isinstance(name, str) for name in rivals):
        raise SpecError('rivals must be a mapping by name, such as {"staff": "staff.csv"}.')
    tables = {}
    for name, given in rivals.items():
        if name in models:
            raise SpecError(f"A model and a rival are both named {name!r}. Rename one.")
        with naming(f"The rival {name!r}"):
            tables[name] = _suited(name, read_published(given, Options()), series, frequency)
    return tables


def _suited(
    name: str, table: pd.DataFrame, series: Collection[str], frequency: str
) -> pd.DataFrame:
    if not (known := table["series"].isin(series)).any():
        raise DataError(
            f"None of its series, {listing(table['series'].unique())}, is in the data. Give them "
            "the data's names, with names= in read_forecasts (--rename OLD=NEW)."
        )
    if not known.all():
        others = listing(table["series"][~known].unique())
        warn(f"The forecasts of {others} by {name} are not scored. The data lack those names.")
    table = table[known]
    if "period" in table:
        periods = [one.asfreq(frequency) if one.freqstr == "D" else one for one in table["period"]]
        suits = [one.freqstr[0] == frequency[0] for one in periods]
        if not any(suits):
            raise DataError(
                f"Its forecasts are for periods such as {periods[0]}, which this race does not "
                "score. Choose those with by (--by)."
            )
        if not all(suits):
            other = periods[suits.index(False)]
            warn(f"The forecasts by {name} for periods such as {other} are not scored.")
        pairs = zip(periods, table["made"], suits, strict=True)
        horizons = [
            k.asfreq(frequency).ordinal - day.to_period(frequency).ordinal
            for k, day, ok in pairs
            if ok
        ]
        table = table[suits].assign(horizon=horizons).drop(columns="period")
    return table
