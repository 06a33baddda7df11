"""FRED-QD and FRED-MD files (McCracken and Ng 2016) and their transformation codes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.cells import read_cells
from pmbvar.data.download import cached_download
from pmbvar.data.read import codes_row, naming, to_frame
from pmbvar.errors import DataError, require_known
from pmbvar.runtime.files import PathLike, existing_file

# code: (first step, number of differences)
_CODES: dict[float, tuple[str, int]] = {
    1: ("level", 0),
    2: ("level", 1),
    3: ("level", 2),
    4: ("log", 0),
    5: ("log", 1),
    6: ("log", 2),
    7: ("growth", 1),
}


def read_fred(
    source: PathLike,
    *,
    transform: bool = True,
    codes: Mapping[str, int] | None = None,
    refresh: bool = False,
) -> pd.DataFrame:
    """Read a FRED-QD or FRED-MD file from a path or an http(s) address.

    Parameters
    ----------
    source
        The file. A download is reused for a day.
    transform
        Apply each series' transformation code. False gives the levels.
    codes
        Codes, 1 to 7, to use in place of the file's for the series named.
    refresh
        Download again, even if a recent copy is cached.

    Returns
    -------
    Every row and series of the file, with NaN where a value is missing or lost to differencing.
    """
    content = None if is_url(source) else existing_file(source).read_bytes()
    with naming(source):
        if content is None:
            levels, given = cached_download(str(source), _parse, refresh)
        else:
            levels, given = _parse(content)
        if not transform:
            return levels
        require_known(codes or {}, levels.columns, "series", DataError)
        chosen = {**given, **(codes or {})}
        return pd.DataFrame({name: apply_code(levels[name], chosen[name]) for name in levels})


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def _parse(content: bytes) -> tuple[pd.DataFrame, dict[str, object]]:
    cells = read_cells(content)
    at = codes_row(cells)
    if at is None:
        raise DataError("There is no 'transform' row under the names. Read it with read_data.")
    rows = [row for row in cells[1:at] + cells[at + 1 :] if row[0].lower().rstrip(":") != "factors"]
    if not rows:
        raise DataError("There are no data under the transformation codes.")
    return to_frame([cells[0], *rows]), dict(zip(cells[0], cells[at], strict=True))


def apply_code(series: pd.Series, code: object) -> pd.Series:
    """Transform one series by its FRED code."""
    try:
        step, differences = _CODES[float(str(code))]
    except (KeyError, ValueError):
        raise DataError(
            f"Series {series.name!r} has the transformation code {code!r}; codes run from 1 to 7."
        ) from None
    if step != "level":
        undefined = series <= 0 if step == "log" else (series == 0) & series.shift(-1).notna()
        if undefined.any():
            period = undefined.idxmax()
            action = "takes the log of" if step == "log" else "divides by"
            raise DataError(
                f"Series {series.name!r} is {series[period]:g} at {calendar.label(period)}, and "
                f"code {code} {action} it. Correct the value, or choose another code: "
                f"codes={{{series.name!r}: 2}}."
            )
        series = np.log(series) if step == "log" else series / series.shift() - 1
    for _ in range(differences):
        series = series.diff()
    return series
