"""What a reduced-rank fit adds: the rank, and predictions from a regression."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data.checks import require_finite
from pmbvar.data.design import Design
from pmbvar.errors import DataError, SpecError, flag, listing, whole_number
from pmbvar.results.diagnostics.convergence import R_HAT_LIMIT, Traces, diagnose
from pmbvar.results.diagnostics.review import Review
from pmbvar.results.draws.disturbances import optional, stacked
from pmbvar.results.fit import Fit
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import Seed, generator, single_blas_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUPPORT = 0.995


def unrestricted(design: Design) -> int:
    """How many leading regressors stay outside Θ. With no lags, `exog` is inside."""
    return design.n_deterministic if design.lags else int(design.intercept)


def restricted(posterior: xr.Dataset, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Θ plus any own lags as (sample, lag, equation, regressor), and what standardises them."""
    sd = design.sd
    if design.lags:
        return stacked(posterior["coefs"]), sd / sd[:, None]
    return stacked(posterior["exog_coefs"])[:, None], design.exog_sd / sd[:, None]


class RankReview(Review):
    def traces(self) -> Traces:
        return super().traces()._replace(others={"rank": self.fitted.posterior["rank"].to_numpy()})

    def problems(self, traces: Traces) -> list[str]:
        rank = traces.others["rank"].astype(float)
        problems, design, most = [], self.fitted.design, self.fitted.posterior.sizes["component"]
        if np.ptp(rank) and diagnose({"rank": rank}, brief=True)["r_hat"].item() > R_HAT_LIMIT:
            means = rank.mean(axis=1)
            problems.append(
                f"The chains disagree about the rank: their means are {listing(means.round(1))}. "
                "Raise draws and tune, or lower max_rank."
            )
        possible = min(design.n_series, design.n_regressors - unrestricted(design))
        if most < possible and (share := np.mean(rank == most)) > 0.5:
            problems.append(
                f"The rank is at max_rank={most} in {share:.0%} of the draws, so the data ask for "
                "more. Raise max_rank to look beyond it."
            )
        return problems


class RankFit(Fit):
    _review_type = RankReview

    def rank_probabilities(self) -> pd.Series:
        """The posterior of the rank."""
        ranks, most = stacked(self._posterior["rank"]), self._posterior.sizes["component"]
        shares = np.bincount(ranks, minlength=most + 1) / len(ranks)
        return pd.Series(shares, pd.RangeIndex(most + 1, name="rank"), name="probability")

    def supported_rank(self) -> int:
        """How many singular pairs (u, v) of the posterior mean have u'Θv > 0 in 99.5% of draws.

        A heuristic. The posterior of the rank leans high, and this does not.
        """
        return self._supported

    @cached_property
    def _supported(self) -> int:
        draws, units = restricted(self._posterior, self._design)
        own = np.zeros(draws.shape[1:])
        if (taken_out := optional(self.idata, "own_lags")) is not None:
            own += taken_out[0][..., None] * np.eye(len(units))
        mean = (draws.mean(axis=0) - own) * units
        v, _, u = np.linalg.svd(np.hstack(list(mean)), full_matrices=False)
        count = 0
        for j in range(int(self._posterior["rank"].max())):
            pair = (
                np.outer(v[:, j], u[j]).reshape(len(v), draws.shape[1], -1).swapaxes(0, 1) * units
            )
            count += np.mean(np.einsum("slij,lij->s", draws, pair) > np.vdot(own, pair)) > _SUPPORT
        return int(count)

    def plot_rank(self) -> "Figure":
        """The posterior of the rank, with the supported rank marked."""
        from pmbvar.plots.bars import probability_bars

        figure = probability_bars({"rank": self.rank_probabilities().to_dict()})
        figure.axes[0].axvline(self._supported, color="C1", linestyle="--", label="supported rank")
        figure.axes[0].legend(frameon=False)
        return figure

    def given_rank(self, rank: int) -> "RankFit":
        """The draws that have this rank, as one chain."""
        chosen = np.argwhere(self._posterior["rank"].to_numpy() == whole_number("rank", rank, 0))
        if not len(chosen):
            seen = listing(np.unique(self._posterior["rank"]), 12)
            raise SpecError(f"No draw has rank {rank}. The draws have {seen}.")
        groups: dict[str, Any] = {}
        for name, node in self.idata.children.items():
            groups[name] = dataset = node.to_dataset()
            if "draw" in dataset.dims:
                chain, draw = (xr.DataArray(column, dims="sample") for column in chosen.T)
                picked = dataset.drop_vars(["chain", "draw"]).isel(chain=chain, draw=draw)
                picked = picked.rename(sample="draw").expand_dims(chain=[0])
                groups[name] = picked.assign_coords(draw=np.arange(len(chosen)))
        return type(self)(self.spec, self._design, xr.DataTree.from_dict(groups))

    def predict(
        self, x: pd.DataFrame, *, noise: bool = True, random_seed: Seed = None
    ) -> xr.DataArray:
        """For a regression, draws (chain, draw, row, series) of the responses at new predictors.

        With `noise=False` they are draws of the expected responses.
        """
        design, names = self._design, list(self._design.exog.columns)
        if design.lags:
            raise SpecError("predict is for a regression, with lags=0. For a VAR, use forecast.")
        try:
            frame = x.rename(columns=str)[names] if isinstance(x, pd.DataFrame) else x
            frame = pd.DataFrame(frame, columns=names).astype(float)
        except (KeyError, TypeError, ValueError):
            raise DataError(f"x needs a column of numbers for each of {listing(names)}.") from None
        require_finite(frame)
        coefs, rng = stacked(self._posterior["exog_coefs"]), generator(random_seed)
        remedy = "Predict at most {most:,} rows at once."
        require_memory("This prediction", len(frame), 3 * coefs[..., 0].size, 0, remedy)
        with single_blas_thread():
            values = frame.to_numpy() @ coefs.mT + stacked(self._posterior["intercept"])[:, None]
            if flag("noise", noise):
                (disturbances := self._fitted.disturbances()).warn_of_adjustments()
                values += disturbances.simulate(len(frame), rng)
        rows, series = frame.index.to_numpy(), design.coords()["series"]
        return self._fitted.labelled(values, "prediction", row=rows, series=series)

    def _notes(self) -> list[str]:
        shares = self.rank_probabilities()
        listed = ", ".join(
            f"{share:.0%} on {rank}" for rank, share in shares[shares >= 0.005].items()
        )
        notes = [f"The posterior of the rank is {listed}. The supported rank is {self._supported}."]
        if "own_lags" in self.idata["constant_data"]:
            notes.append("That is the rank of what each series' own autoregression leaves.")
        return [*notes, *super()._notes()]
