"""FRED-QD and FRED-MD files (McCracken and Ng 2016) and their transformation codes."""

from collections.abc import Mapping

import pandas as pd

from pmbvar.data import transforms
from pmbvar.data.cells import read_bytes, read_cells
from pmbvar.data.download import cached_download
from pmbvar.data.read import codes_row, naming, to_frame
from pmbvar.errors import DataError, require_known
from pmbvar.runtime.files import PathLike, existing_file


def read_fred(
    source: PathLike,
    *,
    transform: bool = True,
    codes: Mapping[str, int | str] | None = None,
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
        Transformations to use in place of the file's for the series named, as in `transform`.
    refresh
        Download again, even if a recent copy is cached.

    Returns
    -------
    pandas.DataFrame
        Every row and series, with NaN where a value is missing or lost to differencing.
    """
    content = None if is_url(source) else read_bytes(existing_file(source))
    with naming(source):
        if content is None:
            levels, given = cached_download(str(source), _parse, refresh)
        else:
            levels, given = _parse(content)
        if not transform:
            return levels
        require_known(codes or {}, levels.columns, "series", DataError)
        chosen: dict[str, str | int] = {**given, **(codes or {})}
        return transforms.transform(levels, {name: chosen[name] for name in levels})


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def _parse(content: bytes) -> tuple[pd.DataFrame, dict[str, str]]:
    cells = read_cells(content)
    at = codes_row(cells)
    if at is None:
        raise DataError("There is no 'transform' row under the names. Read it with read_data.")
    extra = ("factors", "transform")
    rows = [[""] * len(row) if row[0].lower().rstrip(":") in extra else row for row in cells]
    if not any(map(any, rows[at:])):
        raise DataError("There are no data under the transformation codes.")
    names = next(filter(any, rows[at::-1]), rows[0])
    return to_frame(rows), dict(zip(names, cells[at], strict=True))
