"""The series that no model can use, each with the reason."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pmbvar.data.checks import constant_columns
from pmbvar.data.scales import MINIMUM_ROWS, follows_own_past, measure, too_short
from pmbvar.naming.clues import read_clues

_MOST_WORK = 5e9  # multiplications in one draw of the quarterly series' monthly paths


def unusable(table: pd.DataFrame, quarterly: Collection[str]) -> dict[str, str]:
    reasons: dict[str, str] = {}
    none, rules = np.zeros(len(table), bool), dict.fromkeys(quarterly, "mean")

    def rest() -> pd.DataFrame:
        return table.drop(columns=list(reasons))

    def leave_out(which: Collection[str], reason: str) -> None:
        reasons.update(dict.fromkeys(which, reason))

    leave_out(table.columns[table.count() == 0], "it has no values")
    leave_out(
        rest().columns[rest().count() < MINIMUM_ROWS], f"it has fewer than {MINIMUM_ROWS} values"
    )
    leave_out(too_short(rest(), none, rules), "too few of its values are in consecutive periods")
    if not rest().empty:
        leave_out(rest().columns[constant_columns(rest())], "it never changes")
        two = rest().columns[rest().nunique() == 2]
        dummies = [name for name in two if read_clues(name).kind != "policy rate"]
        leave_out(dummies, "it takes only two values, as a dummy does")
    if not rest().empty:
        exact = follows_own_past(rest(), measure(rest(), none, rules))
        leave_out(rest().columns[exact], "it follows its own past exactly, as a trend does")
    return reasons


def too_many(
    series: list[str],
    quarterly: list[str],
    needed: Collection[str],
    leading: Collection[str],
    rows: int,
) -> dict[str, str]:
    """Each month of a quarterly series is unknown, and their cost grows with the cube."""
    widths = 13 * np.arange(1, len(quarterly) + 1)  # with 12 lags
    monthly = len(series) - len(quarterly)
    most = max(1, int((rows * widths**2.0 * (monthly + widths) <= _MOST_WORK).sum()))
    first = {*needed, *leading}
    ranked = sorted(quarterly, key=lambda name: name not in first)
    reason = (
        f"only {most} quarterly series can be mixed with these monthly ones in reasonable time; "
        "choose the series to keep others"
    )
    return {name: reason for name in ranked[most:] if name not in needed}
