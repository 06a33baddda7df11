"""A file's content as a rectangle of trimmed text cells, and the limits on its size."""

import zlib
from pathlib import Path

from pmbvar.errors import DataError
from pmbvar.runtime.files import reporting

type Cells = list[list[str]]

MOST_BYTES, MOST_CELLS = 50_000_000, 5_000_000
MOST_SERIES = 500  # in a command's model
TOO_LARGE = "Keep only the series and periods that you need."
NO_DATA = "There are no data: expected a row of series names and rows of numbers."


class Exact(str):
    """A cell in which a point can only be a decimal point, for want of other evidence."""


class Native(Exact):
    """A cell that a workbook held as a number."""


class Native1904(Native):
    """The same, from a workbook that counts its days from 1904."""


class Percent(Native):
    """A number that its workbook shows in percent, so 0.045 as 4.5%."""


class Absent(str):
    """An empty cell that is past the end of its line."""


def read_bytes(file: Path) -> bytes:
    with reporting("read", file), file.open("rb") as stream:
        content = stream.read(MOST_BYTES + 1)
    require_small(len(content), str(file))
    return content


def require_small(size: int, subject: str) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"{subject} is larger than the limit of {MOST_BYTES // 10**6} MB. {TOO_LARGE}"
        )


def require_few(cells: int) -> None:
    if cells > MOST_CELLS:
        raise DataError(f"There are {cells:,} cells, and the limit is {MOST_CELLS:,}. {TOO_LARGE}")


def require_few_series(count: int) -> None:
    if count > MOST_SERIES:
        raise DataError(
            f"There are {count:,} series, and the limit for a model is {MOST_SERIES}. Remove some, "
            "or choose among them with --series (series= in Python)."
        )


def unzipped(content: bytes) -> bytes:
    """What a gzip file holds; any other content as it is."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    stream = zlib.decompressobj(wbits=31)
    try:
        content = stream.decompress(content, MOST_BYTES + 1)
    except zlib.error as error:
        raise DataError(f"This is not a readable gzip file: {error}.") from None
    require_small(len(content), "The unpacked file")
    if not stream.eof or stream.unused_data.strip(b"\0"):
        raise DataError("This gzip file is cut short or has several parts. Unpack it first.")
    return content


def rectangle(rows: Cells) -> Cells:
    """Every row, in order, less the columns that are empty."""
    if sum(map(any, rows)) < 2:
        raise DataError(NO_DATA)
    width = max(map(len, rows))
    require_few(len(rows) * width)
    padded = (row + [Absent()] * (width - len(row)) for row in rows)
    columns = [column for column in zip(*padded, strict=True) if any(column)]
    return [list(row) for row in zip(*columns, strict=True)]
