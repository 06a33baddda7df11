"""Independent normal priors, on series that are centred and divided by their AR(4) residual sd."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.scales import correlations
from pmbvar.data.units import Units, lag_layout, units
from pmbvar.sampling.setup import Setup
from pmbvar.settings.own_mean import OwnMean, own_means
from pmbvar.settings.prior import Hyperparameter, Prior

FIXED, OWN, CROSS = 0, 1, 2  # the kinds of coefficient


class Multiple(NamedTuple):
    """The variances of one kind of coefficient are times this hyperparameter, to a power."""

    name: str
    value: Hyperparameter
    power: int = 1


@dataclass(frozen=True, eq=False)
class NormalPrior(Units):
    """The arrays are (equation, regressor). Own lags are all of one kind, as cross lags are."""

    own_mean: np.ndarray  # (n,)
    sd: np.ndarray  # when the multiples are one; 0 for a coefficient that is left out
    kind: np.ndarray
    multiples: Mapping[int, Multiple]  # for OWN and for CROSS; 1 where there is none

    @property
    def prior_mean(self) -> np.ndarray:
        n, k = self.sd.shape
        return np.eye(n, k, self.design.n_deterministic) * self.own_mean[:, None]

    @property
    def unknown(self) -> dict[int, Multiple]:
        return {kind: one for kind, one in self.multiples.items() if isinstance(one.value, Prior)}

    def pymc(self) -> None:
        import pytensor.tensor as pt

        from pmbvar.graph.coefficients import normal_coefficients
        from pmbvar.graph.frame import hyperparameters

        given = hyperparameters({one.name: one.value for one in self.multiples.values()})
        roots: list[Any] = [pt.ones(())] * 3
        for kind, one in self.multiples.items():
            roots[kind] = given[one.name] ** (one.power / 2)
        sd = self.sd * (self.scale[:, None] / self.x_scale) * pt.stack(roots)[self.kind]
        mean = self.unscale(self.prior_mean)
        normal_coefficients(self.design, mean, sd, centre=self.x_centre, free=self.sd > 0)


def normal_prior(
    setup: Setup,
    own_mean: OwnMean,
    fixed_variance: Any,
    lag_variance: Any,
    own: Multiple | None = None,
    cross: Multiple | None = None,
) -> NormalPrior:
    """The variances are before the multiples. If there is only `cross`, it serves every lag."""
    design = setup.design
    shape, fixed = (design.n_series, design.n_regressors), design.n_deterministic
    variance, kind = np.empty(shape), np.full(shape, FIXED)
    variance[:, :fixed], variance[:, fixed:] = fixed_variance, lag_variance
    kind[:, fixed:] = np.where(lag_layout(design)[0] & bool(own or not cross), OWN, CROSS)
    left_out = ~setup.allowed | ((kind == CROSS) & bool(cross and cross.value == 0))
    return NormalPrior(
        **vars(units(design, design.ar_scale)),
        own_mean=own_means(own_mean, design),
        sd=np.where(left_out, 0, np.sqrt(variance)),
        kind=kind,
        multiples={kind: one for kind, one in ((OWN, own), (CROSS, cross)) if one},
    )


def cross_weights(design: Design, likeness: float) -> np.ndarray:
    """(n, n): how much of the cross lags' variance each series gets in each equation."""
    n, scaled = design.n_series, design.ordinary.to_numpy() / design.ar_scale
    alike = 1 + likeness * correlations(design.ordinary, design.quarterly) ** 2
    alike /= alike[~np.eye(n, dtype=bool)].mean() if n > 1 else 1
    squares = (scaled - np.nanmean(scaled, axis=0)) ** 2
    variance = np.nanmean(squares, axis=0)
    # A series with heavy tails gets less say, because its next outlier would move every forecast.
    tails = np.maximum(np.nanmean(squares**2, axis=0) / variance**2 / 3, 1)
    quarterly = np.isin(design.series, list(design.quarterly))
    variance[quarterly] = (design.sd / design.ar_scale)[quarterly] ** 2  # of the monthly path
    return alike / (variance * tails)
