"""Draws of responses or of a decomposition, with their table and plots."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.errors import SpecError
from pmbvar.results.display import (
    QUANTILES,
    Names,
    bands_of,
    by_panel,
    choose,
    summarise,
)
from pmbvar.results.draws.disturbances import stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type InLevels = Callable[[np.ndarray], tuple[np.ndarray, dict[str, str]]]  # with the new titles

_MOST_ROWS, _MOST_COLUMNS, _MOST_STACKED = 8, 4, 9


class Leftovers(NamedTuple):
    """The names of a decomposition's last two rows, where it has them."""

    other: str | None = None
    baseline: str | None = None

    @classmethod
    def beside(cls, taken: list[str], other: bool, baseline: bool) -> "Leftovers":
        wanted = zip(cls._fields, (other, baseline), strict=True)
        return cls(*(_unlike(taken, name) if needed else None for name, needed in wanted))


_USUAL_LEFTOVERS = Leftovers("other", "baseline")


def _unlike(taken: list[str], name: str) -> str:
    """Where a user's name is one of ours, ours goes in brackets."""
    return _unlike(taken, f"({name})") if name in taken else name


class Decomposition:
    """The result of `Fit.irf`, `Fit.fevd` or `Fit.historical_decomposition`.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (chain, draw, horizon or time, series, shock).
    acceptance_rate : float
        The share of uniform rotations that met the restrictions; 1 without any. It measures how
        much they say, and not how many draws were kept.
    first_stage : pandas.DataFrame or None
        For each instrument: the first-stage `f`, `robust_f`, which allows for heteroskedasticity,
        and the number of `periods`.
    """

    def __init__(
        self,
        draws: xr.DataArray,
        index: pd.Index,
        acceptance_rate: float,
        first_stage: pd.DataFrame | None = None,
        leftovers: Leftovers = _USUAL_LEFTOVERS,
        in_levels: InLevels | None = None,
    ) -> None:
        self.draws, self._index, self.acceptance_rate = draws, index, acceptance_rate
        self.first_stage, self._leftovers, self._in_levels = first_stage, leftovers, in_levels
        self._titles: dict[str, str] = {}

    def __repr__(self) -> str:
        return describe(self.draws, self.acceptance_rate, self.first_stage)

    def levels(self) -> "Decomposition":
        """Impulse responses with `pmbvar.transform` or FRED's codes undone.

        A series that was logged, or is a growth rate, is then in percent of its level.
        """
        if self._in_levels is None:
            raise SpecError(
                "Only the impulse responses that irf gives can be put in levels, and only once."
            )
        result = copy.copy(self)
        values, result._titles = self._in_levels(self.draws.to_numpy())
        result.draws = self.draws.copy(data=values).rename("Impulse responses in levels")
        result._in_levels = None
        return result

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean and quantiles, with a row for each shock, series and horizon or period."""
        return tabulate(self.draws, self._index, quantiles)

    def plot(
        self, series: Names = None, shocks: Names = None, *, bands: Sequence[float] | None = None
    ) -> "Figure":
        """Medians with bands for responses; stacked areas for decompositions, unless `bands`.

        By default it shows the first 8 series, and 4 shocks with bands or the largest 9 stacked.
        """
        from pmbvar.plots import structural

        known = {dim: self.draws[dim].to_numpy().tolist() for dim in ("series", "shock")}
        rows = choose("series", series, known["series"], _MOST_ROWS)
        columns = choose("shock", shocks, known["shock"])
        note = f"{self.draws.name}" + f": {len(rows)} of {len(known['series'])} series" * (
            len(rows) < len(known["series"])
        )
        if bands is None and not str(self.draws.name).startswith("Impulse responses"):
            note += ": medians, less the baseline" * (self._leftovers.baseline in known["shock"])
            parts, other = self._stacked(rows, columns)
            return structural.stacked_panels(parts, other, rows, self._index, note)
        note += f", first {_MOST_COLUMNS} shocks" * (
            shocks is None and len(columns) > _MOST_COLUMNS
        )
        columns = columns[:_MOST_COLUMNS] if shocks is None else columns
        panels = by_panel(stacked(self.draws.sel(series=rows, shock=columns)))
        fans = bands_of(panels, (0.68, 0.9) if bands is None else bands)
        titles = [self._titles.get(name, name) for name in rows]
        return structural.response_panels(fans, titles, columns, self._index, note)

    def _stacked(self, series: list[str], shocks: list[str]) -> tuple[dict[str, np.ndarray], str]:
        """The largest of `shocks` and the sum of the rest, each (time, series); that sum's name."""
        # Over a whole sample, a few explosive draws would rule the mean.
        average = np.median if "time" in self.draws.dims else np.mean
        means, names = average(stacked(self.draws.sel(series=series)), axis=0), self.draws["shock"]
        size = np.abs(means).mean(axis=0)
        shares = (size / size.sum(axis=1, keepdims=True)).mean(axis=0)
        ranked = [k for k in names.to_numpy()[np.argsort(shares)] if k not in self._leftovers]
        largest = [name for name in ranked if name in shocks][-_MOST_STACKED:]
        parts = dict(zip(names.to_numpy().tolist(), np.moveaxis(means, 2, 0), strict=True))
        parts.pop(self._leftovers.baseline, None)
        shown = {name: parts.pop(name) for name in list(parts) if name in largest}
        other = _unlike(list(shown), "other")
        return shown | ({other: np.sum(list(parts.values()), axis=0)} if parts else {}), other


def partly_in_levels(
    fitted: Decomposition, levels: Decomposition, names: list[str]
) -> Decomposition:
    """The responses in `levels` for these series, and those in `fitted` for the others."""
    result, chosen = copy.copy(fitted), fitted.draws["series"].isin(names)
    result.draws = fitted.draws.where(~chosen, levels.draws.to_numpy())
    result._titles = {name: title for name, title in levels._titles.items() if name in names}
    result._in_levels = None
    return result


def describe(draws: xr.DataArray, acceptance_rate: float, first_stage: pd.DataFrame | None) -> str:
    text = f"{draws.name} ({', '.join(f'{dim}: {size}' for dim, size in draws.sizes.items())})"
    if acceptance_rate < 1:
        share = f"{acceptance_rate:.1%}" if acceptance_rate >= 0.001 else "under 0.1%"
        text += f"; {share} of rotations meet the restrictions"
    for row in () if first_stage is None else first_stage.itertuples():
        text += f"; first-stage F for {row.Index} {row.f:.1f} (robust {row.robust_f:.1f})"
        text += f" in {row.periods} periods"
    return f"<{text}>"


def tabulate(draws: xr.DataArray, index: pd.Index, quantiles: Sequence[float]) -> pd.DataFrame:
    """The mean and quantiles of draws (chain, draw, index, ...), with the last dimension first."""
    columns = summarise(stacked(draws), quantiles)
    labels = [*(draws[dim].to_numpy() for dim in draws.dims[:2:-1]), index]
    rows = pd.MultiIndex.from_product(labels, names=draws.dims[:1:-1])
    return pd.DataFrame({k: column.T.ravel() for k, column in columns.items() if k != "sd"}, rows)
