"""What is new, and what was revised, in a later vintage of a sample's data."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame, require_no_infinity
from pmbvar.data.design import Design
from pmbvar.data.exog import rows_for
from pmbvar.data.holes import Total
from pmbvar.data.preparation import known_totals
from pmbvar.data.quarters import at_quarter_ends
from pmbvar.data.rebasing import find_rebasing
from pmbvar.data.transforms import MEMORY
from pmbvar.errors import DataError, listing
from pmbvar.runtime.alerts import warn


class Update(NamedTuple):
    values: np.ndarray  # the old rows with their old holes, and with the revisions
    totals: list[Total]  # the old ones, likewise
    releases: list[Total]
    revisions: list[Total]  # with their new values
    previous: list[float]  # their old ones
    timeline: pd.Index


def compare(design: Design, newer: object) -> Update:
    old = pd.concat([design.data, design.released])
    return differences(
        design, _aligned(design, old, newer), getattr(newer, "attrs", {}).get(MEMORY)
    )


def differences(design: Design, new: pd.DataFrame, memory: str | None) -> Update:
    """`new` has the design's rows and series, and every value that the design has."""
    old = pd.concat([design.data, design.released])
    before, after = design.monthly(old), design.monthly(new)
    totals = known_totals(new, design.quarterly, memory)
    stated, earlier = {one[:3]: one.value for one in totals}, {one[:3] for one in design.totals}
    tolerance = 1e-10 * design.sd  # for the rounding in a transformation

    def cells(where: np.ndarray) -> list[Total]:
        return [Total(j, t, (1.0,), after[t, j]) for t, j in np.argwhere(where).tolist()]

    def revised(one: Total) -> Total:
        value = stated.get(one[:3], after[one.rows, one.series] @ one.weights)
        return one._replace(value=value) if abs(value - one.value) > tolerance[one.series] else one

    changed = np.abs(after[: len(old)] - before) > tolerance
    unknown = np.vstack([np.isnan(before), np.ones(after[len(old) :].shape, bool)])
    pairs = [(one, revised(one)) for one in design.totals]
    return Update(
        np.where(changed, after[: len(old)], before),
        [now for _, now in pairs],
        cells(unknown & ~np.isnan(after)) + [one for one in totals if one[:3] not in earlier],
        cells(changed) + [now for one, now in pairs if now is not one],
        [*before[changed], *(one.value for one, now in pairs if now is not one)],
        new.index,
    )


def warn_of_revised_exog(design: Design, exog: object) -> None:
    if not (isinstance(exog, pd.DataFrame | pd.Series) and design.exog.size):
        return
    with suppress(DataError, KeyError):  # it need not cover the sample
        given = rows_for(
            pd.DataFrame(exog).rename(columns=str)[design.exog.columns], design.data.index
        )
        if revised := list(given.columns[~np.isclose(given, design.exog).all(axis=0)]):
            warn(
                f"The values of {listing(map(repr, revised))} in the sample differ from the fit's, "
                "but a revision of exog gives no news. Fit the model again to use it."
            )


def _has_a_new_base(old: pd.Series, new: pd.Series) -> bool:
    """An index, which is far from zero, may move little beside its spread when it is rebased."""
    return bool(old.min() > 4 * old.diff().abs().max()) and find_rebasing(old, new) is not None


def _aligned(design: Design, old: pd.DataFrame, newer: object) -> pd.DataFrame:
    """On the old rows and those after them. Where it starts later, the old values stand."""
    new = as_frame(newer, "newer_data")
    if absent := [repr(name) for name in old if name not in new]:
        raise DataError(f"The newer data have no series {listing(absent)}, which the fit has.")
    if calendar.frequency(new.index) != calendar.frequency(old.index):
        raise DataError(
            f"The newer data are {calendar.describe(new.index)}, but the fit's are "
            f"{calendar.describe(old.index)}. Give both the same calendar."
        )
    if unused := [repr(name) for name in new if name not in (*old, *design.exog)]:
        warn(f"The fit has no series {listing(unused)}, so that gives no news.")
    new = at_quarter_ends(new[design.series], design.quarterly)
    require_no_infinity(new)
    timeline = old.index.append(new.index[new.index > old.index[-1]])
    calendar.require_regular(timeline)
    if len(days := new.dropna(how="all").loc[old.index[0] :].index.difference(timeline)):
        warn(
            f"The fit took {listing(map(calendar.label, days), 4)} for a holiday, so the values "
            "for that day give no news. Fit the model again to use them."
        )
    new, old, earlier = new.reindex(timeline), old.reindex(timeline), timeline < new.index[0]
    change = (new - old).abs()
    unlike = (change.median() > old.std() / 2) & (change.count() > 2)
    for name in (name for name in old if unlike[name] or _has_a_new_base(old[name], new[name])):
        raise DataError(
            f"The newer values of {name!r} differ from the fit's throughout, as if it were rebased "
            "or transformed in another way. Transform it as before, or fit the model again."
        )
    new = new.mask(
        ~new.notna().cummax() & np.logical_or.outer(earlier, new.notna().any().to_numpy()), old
    )
    for t, j in np.argwhere((new.isna() & old.notna()).to_numpy())[:1]:
        raise DataError(
            f"The newer data have no value for {old.columns[j]!r} in "
            f"{calendar.label(timeline[t])}, and the fit's data have one. Add it, or check that "
            "these data are the newer ones."
        )
    return new
