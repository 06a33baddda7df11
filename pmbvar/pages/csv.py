"""Tables as CSV text that is safe to open in a spreadsheet."""

import pandas as pd


def _as_text(cell: object) -> object:
    """A spreadsheet would run text that starts with one of these as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    """At full precision, and without the index. Excel needs a byte-order mark to see UTF-8."""
    text = str(table.map(_as_text).rename(columns=_as_text).to_csv(index=False))
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
