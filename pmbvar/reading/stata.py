"""The rows of a Stata data file, and its variables' labels."""

import io
import re

import pandas as pd

from pmbvar.errors import DataError
from pmbvar.reading.cells import Cells, Native, require_few

_SIGNATURE = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01.", re.S)


def is_stata(content: bytes) -> bool:
    return bool(_SIGNATURE.match(content))


def stata_rows(content: bytes) -> tuple[Cells, dict[str, str]]:
    try:
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            table, titles = reader.read(), reader.variable_labels()
    except Exception as error:  # a damaged file fails in many ways
        reason = " ".join(str(error).split())[:200].rstrip(".")
        raise DataError(f"This is not a readable Stata file: {reason}.") from None
    require_few(table.size)
    columns = (_texts(column) for _, column in table.items())
    return [list(table.columns), *map(list, zip(*columns, strict=True))], titles


def _texts(column: pd.Series) -> list[str]:
    if column.dtype.kind == "M":
        return _dates(column).fillna("").tolist()
    return [
        "" if pd.isna(x) else x.strip() if isinstance(x, str) else Native(str(x).removesuffix(".0"))
        for x in column.to_numpy()
    ]


def _dates(days: pd.Series) -> pd.Series:
    """Stata's weeks start again on each first of January, so they are not evenly spaced."""
    weeks, rest = divmod(days.dt.day_of_year - 1, 7)
    if rest.max() == 0 and weeks.nunique() > 4 and days.dt.year.nunique() > 1:
        return days.dt.strftime("%Yw") + (weeks + 1).astype("Int64").astype(str)
    return days.dt.strftime("%Y-%m-%d")
