"""Draws of responses or of a decomposition, with their table and plots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.errors import SpecError, require_known
from pmbvar.results.disturbances import stacked
from pmbvar.results.forecast import choose_panels, probabilities

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Names = str | Sequence[str] | None

_MOST_ROWS, _MOST_COLUMNS, _MOST_STACKED = 8, 4, 9


class Decomposition:
    """The result of `Fit.irf`, `Fit.fevd` or `Fit.historical_decomposition`.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (chain, draw, horizon or time, series, shock).
    acceptance_rate : float
        The share of rotations that met the sign restrictions; 1 without any.
    """

    def __init__(self, draws: xr.DataArray, index: pd.Index, acceptance_rate: float) -> None:
        self.draws, self._index, self.acceptance_rate = draws, index, acceptance_rate

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.draws.sizes.items())
        rate = f"; {self.acceptance_rate:.1%} of rotations accepted" * (self.acceptance_rate < 1)
        return f"<{self.draws.name} ({sizes}){rate}>"

    def summary(self, quantiles: Sequence[float] = (0.05, 0.16, 0.5, 0.84, 0.95)) -> pd.DataFrame:
        """The mean and quantiles, with a row for each shock, series and horizon or period."""
        levels, values = probabilities("quantiles", quantiles), stacked(self.draws)
        columns = {"mean": values.mean(axis=0)}
        columns |= {
            f"{100 * p:g}%": q
            for p, q in zip(levels, np.quantile(values, levels, axis=0), strict=True)
        }
        labels = [*(self.draws[dim].to_numpy() for dim in ("shock", "series")), self._index]
        index = pd.MultiIndex.from_product(labels, names=self.draws.dims[:1:-1])
        return pd.DataFrame({name: column.T.ravel() for name, column in columns.items()}, index)

    def plot(
        self, series: Names = None, shocks: Names = None, *, bands: Sequence[float] | None = None
    ) -> "Figure":
        """Medians with bands for responses; stacked areas for decompositions, unless `bands`.

        By default it shows the first 8 series, and 4 shocks with bands or the largest 9 stacked.
        """
        from pmbvar.plots import structural

        known = {dim: self.draws[dim].to_numpy().tolist() for dim in ("series", "shock")}
        rows = (
            known["series"][:_MOST_ROWS]
            if series is None
            else choose_panels(series, known["series"])[0]
        )
        columns = known["shock"] if shocks is None else choose("shock", shocks, known["shock"])
        note = f"{self.draws.name}" + f": {len(rows)} of {len(known['series'])} series" * (
            len(rows) < len(known["series"])
        )
        if bands is None and self.draws.name != "Impulse responses":
            # Over a whole sample, a few explosive draws would rule the mean.
            average = np.median if "time" in self.draws.dims else np.mean
            means = average(stacked(self.draws.sel(series=rows)), axis=0)
            size = np.abs(means).mean(axis=0)
            share = dict(
                zip(
                    known["shock"],
                    (size / size.sum(axis=1, keepdims=True)).mean(axis=0),
                    strict=True,
                )
            )
            largest = sorted(
                (k for k in columns if k not in ("baseline", "other")), key=share.__getitem__
            )[-_MOST_STACKED:]
            parts = dict(zip(known["shock"], np.moveaxis(means, 2, 0), strict=True))
            base = parts.pop("baseline", None)
            shown = {k: parts.pop(k) for k in known["shock"] if k in largest}
            shown |= {"other": np.sum(list(parts.values()), axis=0)} if parts else {}
            note += "" if base is None else ": medians, less the baseline"
            return structural.stacked_panels(shown, rows, self._index, note)
        note += f", first {_MOST_COLUMNS} shocks" * (
            shocks is None and len(columns) > _MOST_COLUMNS
        )
        columns = columns[:_MOST_COLUMNS] if shocks is None else columns
        values = stacked(self.draws.sel(series=rows, shock=columns))
        values = values.reshape(*values.shape[:2], -1)
        masses = probabilities("bands", (0.68, 0.9) if bands is None else bands)
        limits = {float(m): np.quantile(values, [(1 - m) / 2, (1 + m) / 2], axis=0) for m in masses}
        return structural.response_panels(
            np.median(values, axis=0), limits, rows, columns, self._index, note
        )


def choose(what: str, given: Names, known: list[str]) -> list[str]:
    chosen = known if given is None else list(dict.fromkeys(map(str, np.atleast_1d(given))))
    require_known(chosen, known, what)
    if not chosen:
        raise SpecError(f"Name at least one {what}.")
    return chosen
