"""FRED-QD and FRED-MD files (McCracken and Ng 2016) and their transformation codes."""

from collections.abc import Mapping

import pandas as pd

from pmbvar.data import transforms
from pmbvar.errors import DataError, SpecError, flag, naming, require_known
from pmbvar.reading.addresses import is_url, without_secrets
from pmbvar.reading.options import Missing, Options
from pmbvar.reading.read import read_content, read_file
from pmbvar.reading.stages import Reading
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.runtime.files import PathLike


def read_fred(
    source: PathLike,
    *,
    transform: bool = True,
    codes: Mapping[str, int | str] | None = None,
    refresh: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    frequency: str | None = None,
    missing: Missing | None = None,
    epoch: str | None = None,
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
    sheet, encoding, decimal, dayfirst, header, frequency, missing, epoch
        As in `read_data`.

    Returns
    -------
    pandas.DataFrame
        Every row and series, with NaN where a value is missing or lost to differencing.
    """
    options = Options(sheet, encoding, decimal, dayfirst, header, frequency, missing, epoch)
    if not isinstance(codes, Mapping | None):
        raise SpecError(f'codes must map series to codes, as in {{"UNRATE": 1}}, not {codes!r}.')
    if not flag("transform", transform) and codes:
        warn_of_no_effect("codes", "transform=False gives the levels")
    reading = read_source(source, options, flag("refresh", refresh), need_codes=True)
    options.warn_of_idle()
    with naming(without_secrets(str(source))):
        return apply_codes(reading, codes or {}) if transform else reading.frame


def read_source(source: PathLike, options: Options, refresh: bool, need_codes: bool) -> Reading:
    """From a path or an address."""

    def checked(reading: Reading) -> Reading:
        if need_codes and reading.codes is None:
            raise DataError("There is no 'transform' row under the names. Read it with read_data.")
        return reading

    if refresh and not is_url(source):
        warn_of_no_effect("refresh", f"{source} is not an address")
    reading = None if is_url(source) else read_file(source, options)
    with naming(without_secrets(str(source))):
        if reading is not None:
            return checked(reading)
        from pmbvar.reading.download import cached_download

        return cached_download(
            str(source), lambda got: checked(read_content(got, options)), refresh
        )


def apply_codes(reading: Reading, replaced: Mapping[str, int | str]) -> pd.DataFrame:
    require_known(replaced, reading.frame.columns, "series", DataError)
    return transforms.transform(reading.frame, {**(reading.codes or {}), **replaced})
