"""A prior on the series' long-run means (Villani 2009)."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from pmbvar.data.design import Design
from pmbvar.errors import flag, require_known
from pmbvar.parts.base import Mean
from pmbvar.parts.mean.quoted import Quoter, checked_pairs
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.settings.values import number


@dataclass(frozen=True)
class SteadyState(Mean):
    """A normal prior on the long-run means, in place of one on the intercept (Villani 2009).

    y_t − μ = Σ_l B_l (y_{t−l} − μ) + errors, with any `exog` measured from its mean. The posterior
    has μ as `steady_state`, in the data's units; for a quarterly series, it is that of the months.

    Parameters
    ----------
    means
        A mean and an sd for some series, in the units that people quote. A series that `transform`
        or `prepare` made into growth is in percent a year, and one in logarithms is in its level.
        Any other series has its sample mean and its own sd.
    quoted
        With False, `means` are in the data's units, however those were made.

    Examples
    --------
    >>> pmbvar.BVAR(4, mean=parts.SteadyState({"inflation": (2, 0.25)}))
    """

    means: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    _: KW_ONLY
    quoted: bool = True

    is_chain: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("means", checked_pairs, number)
        self._check("quoted", flag)

    def idle(self) -> dict[str, str]:
        return {} if self.means else {"quoted": "no means are given"}

    def _quoter(self, design: Design, name: str) -> Quoter:
        return Quoter(design, name, self.quoted, "steady state", "SteadyState")

    def in_data_units(self, design: Design) -> "SteadyState":
        means = {k: self._quoter(design, k).in_data_units(*pair) for k, pair in self.means.items()}
        return replace(self, means=means, quoted=False) if means else self

    def prior(self, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
        """Each series' mean and sd, in the data's units."""
        design = setup.sample
        mean, sd = design.scales.mean.copy(), design.sd.copy()
        for name, pair in self.means.items():
            at = design.series.index(name)
            mean[at], sd[at] = self._quoter(design, name).quoting.modelled(name, *pair)
        return mean, sd

    def adapted(self, design: Design) -> Design:
        require_known(self.means, design.series, "series for SteadyState named")
        for name, (mean, _) in self.means.items():
            self._quoter(design, name).warn_of_units(mean)
        return design

    def regression(self, design: Design) -> Design:
        return design.centred()

    def variables(self, setup: Setup) -> dict[str, Variable]:
        return {"steady_state": Variable(("series",), monitored=True, needed=True)}

    def block(self, setup: Setup, rng: Rng) -> Block:
        return SteadyStateBlock(setup, *setup.shared(self.prior))

    def pymc(self, setup: Setup) -> None:
        import pymc as pm

        from pmbvar.graph.frame import sized

        pm.Normal("steady_state", *self.prior(setup), **sized("series"))

    def intercept(self, setup: Setup, values: Any) -> Any:
        level, design = values["steady_state"], setup.sample
        intercept = level - values["coefs"].sum(axis=0) @ level if design.lags else level
        if design.exog.shape[1]:
            return intercept - values["exog_coefs"] @ design.fitted_exog.mean(axis=0)
        return intercept

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        draws = idata["posterior/steady_state"]
        return [
            f"The long-run mean of {name} is "
            f"{self._quoter(design, name).interval(draws.sel(series=name).to_numpy())}. "
            f"Its prior mean was {mean:g}."
            for name, (mean, _) in self.means.items()
        ]


class SteadyStateBlock(Block):
    """A change δ in the means takes (I − Σ_l B_l) δ from every period's errors."""

    def __init__(self, setup: Setup, mean: np.ndarray, sd: np.ndarray) -> None:
        self._design, self._level = setup.design, np.array(setup.design.centre)
        self._mean, self._sd = mean, sd

    def conditional(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The means' own mean, and the Cholesky factor of their precision in prior sds."""
        n, fixed, whitener = len(self._sd), self._design.n_deterministic, state.whitener()
        effect = (np.eye(n) - state.rows[:, fixed:].reshape(n, -1, n).sum(axis=1)) * self._sd
        pull = whitener.precision_times(state.errors).sum(axis=0) @ effect
        pull += (self._mean - self._level) / self._sd
        chol = np.linalg.cholesky(np.eye(n) + effect.T @ whitener.total_precision() @ effect)
        change = solve_triangular(chol.T, solve_triangular(chol, pull, lower=True))
        return self._level + self._sd * change, chol

    def update(self, rng: Rng, state: State) -> None:
        mean, chol = self.conditional(state)
        self._adopt(
            state, mean + self._sd * solve_triangular(chol.T, rng.standard_normal(len(mean)))
        )

    def _adopt(self, state: State, level: np.ndarray) -> None:
        change, self._level = level - self._level, level
        state.x[:, self._design.n_deterministic :] -= np.tile(change, self._design.lags)
        state.y -= change
        state.revised()

    def draw(self, rng: Rng, state: State) -> Draw:
        return {"steady_state": self._level}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._adopt(state, draw["steady_state"])
