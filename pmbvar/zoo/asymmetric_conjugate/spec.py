"""The asymmetric conjugate prior (Chan 2019)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError, flag, require_known
from pmbvar.kernels.roots import cholesky
from pmbvar.kernels.structural import from_reduced
from pmbvar.results.draws.posterior import labelled
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.progress import Progress
from pmbvar.zoo.asymmetric_conjugate.alone import SeriesAlone, unmixed
from pmbvar.zoo.asymmetric_conjugate.covariance_scale import check_scale, scale_factor
from pmbvar.zoo.asymmetric_conjugate.moving_average import MovingAverageInference
from pmbvar.zoo.asymmetric_conjugate.posterior import AsymmetricPosterior, AsymmetricPrior
from pmbvar.zoo.base.own_mean import own_means
from pmbvar.zoo.base.prior import Hyperparameter, Prior, density, hyperparameter
from pmbvar.zoo.base.settings import by_series, moderate, positive
from pmbvar.zoo.conjugate.collapsed import Collapsed
from pmbvar.zoo.conjugate.conditional import Conditional, Scaled, scale
from pmbvar.zoo.conjugate.evidence import FEW_SERIES, Choice, Inference, Rule
from pmbvar.zoo.conjugate.spec import ConjugateSpec

if TYPE_CHECKING:
    import pymc as pm

type MovingAverage = float | Mapping[str, float] | Prior | None

_UNIT_UNIFORM = Prior("Uniform", lower=0, upper=1)


def _check_moving_average(name: str, value: object) -> MovingAverage:
    if value is None or isinstance(value, bool):
        return Prior("Uniform", lower=-1, upper=1) if value else None
    checked: MovingAverage
    if isinstance(value, Prior):
        checked, inside = value, density(value).lower >= -1 and density(value).upper <= 1
    else:
        checked = by_series(name, value, "True, a number, a mapping by series or a Prior")
        given = checked.values() if isinstance(checked, Mapping) else [checked]
        inside = all(abs(psi) < 1 for psi in given)
    if not inside:
        raise SpecError(f"{name} must lie between -1 and 1, which {value!r} does not.")
    return checked


@dataclass(frozen=True, kw_only=True)
class AsymmetricConjugate(ConjugateSpec):
    """Asymmetric conjugate prior: own and cross lags shrunk separately (Chan 2019).

    The prior is on the recursive structural form, so results depend on the order of the series.
    Each κ is a number, or a `Prior` if it is unknown.

    Parameters
    ----------
    lags, intercept
        The VAR's lag length, and whether it has a constant.
    own_lag, cross_lag
        κ1 and κ2: prior variances of a first own and cross lag, on series scaled by their AR(4)
        residual sd. By default they are unknown and uniform on (0, 1).
    impact_variance
        κ3, for the contemporaneous coefficients. At 1 the error covariance is inverse Wishart.
    intercept_variance
        κ4, for the intercept and standardised `exog`.
    symmetric
        Use `own_lag` for the cross lags too.
    own_mean
        Prior mean of each first own lag: a number, a mapping by series, or "auto", which gives
        1 to a series whose AR(1) slope is at least 0.8 and 0 to the others.
    covariance_dof, covariance_scale
        The inverse Wishart's degrees of freedom and scale matrix (a DataFrame, or an array in the
        order of the series). The defaults are n + 2 and the diagonal of AR(4) residual variances.
    covariance_weight
        Sets the defaults of those two, so that the diagonal counts for this many periods. It is 1,
        as in the paper, but n/2 where the marginal rule weighs the κs of over 25 series.
    moving_average
        MA(1) coefficients of the structural errors: a number, a mapping by series, or a `Prior`
        that each has independently. True makes them uniform on (-1, 1).
    empirical_bayes
        Make `fit` fix the unknown hyperparameters by `optimize` first.
    evidence
        As in `Minnesota`. A series' own evidence is that of its equation if it came first.
    """

    own_lag: Hyperparameter = _UNIT_UNIFORM
    cross_lag: Hyperparameter = _UNIT_UNIFORM
    impact_variance: Hyperparameter = 1.0
    intercept_variance: Hyperparameter = 100.0
    symmetric: bool = False
    covariance_dof: float | None = None
    covariance_scale: Any = None
    moving_average: MovingAverage = None
    covariance_weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("own_lag", "cross_lag", "impact_variance", "intercept_variance"):
            self._check(name, hyperparameter)
        self._check("symmetric", flag)
        self._check("moving_average", _check_moving_average)
        if self.exclude and self.moving_average is not None:
            raise SpecError("An MA error links the periods, so exclude cannot leave any out.")
        if self.evidence == "marginal" and isinstance(self.impact_variance, Prior):
            raise SpecError(
                'evidence="marginal" uses no current values, so it cannot learn impact_variance. '
                "Give impact_variance a number."
            )
        if self.covariance_dof is not None:
            self._check("covariance_dof", positive)
        if self.covariance_scale is not None:
            self._check("covariance_scale", check_scale)
        if self.covariance_weight is not None:
            self._check("covariance_weight", moderate)
        if self.symmetric and self.cross_lag not in (_UNIT_UNIFORM, self.own_lag):
            raise SpecError(
                f"symmetric=True uses own_lag for every lag, so cross_lag={self.cross_lag!r} "
                "would be ignored. Set own_lag alone, or both to the same value."
            )

    def _design(self, data: object, exog: object) -> Design:
        design = super()._design(data, exog)
        if self.moving_average is not None and design.holes is not None:
            raise SpecError(
                "An MA error links all the periods, so it needs complete data, and values of "
                f"{design.incomplete()} are missing. Leave moving_average out, or "
                f"{design.way_to_complete()}."
            )
        return design

    def _prior(self, design: Design) -> AsymmetricPrior:
        n = design.n_series
        dof = self.covariance_dof or n + 1 + (self.covariance_weight or 1)
        if dof <= n - 1:
            raise SpecError(f"covariance_dof must exceed {n - 1} with {n} series, not {dof:g}.")
        names = ["own_lag", "cross_lag", "impact_variance", "intercept_variance"]
        if self.symmetric:
            names.remove("cross_lag")
        psi: Any = self.moving_average
        if isinstance(psi, Mapping):
            require_known(psi, design.series, "series for moving_average named")
            psi = np.array([psi.get(name, 0.0) for name in design.series])
        elif isinstance(psi, float):
            psi = np.full(n, psi)
        return AsymmetricPrior({name: getattr(self, name) for name in names}, dof, psi)

    def _scaled(self, design: Design) -> Scaled:
        given = self.covariance_scale
        chol = None if given is None else scale_factor(given, design.series)
        if chol is None and self.covariance_weight is not None:
            chol = np.diag(design.ar_scale * np.sqrt(self.covariance_weight))
        return scale(design, own_means(self.own_mean, design), chol)

    def _conditional(self, scaled: Scaled) -> Conditional:
        return AsymmetricPosterior(scaled, self._prior(scaled.design))

    def _idle(self) -> dict[str, str]:
        idle = super()._idle()
        if self.covariance_dof is not None and self.covariance_scale is not None:
            idle["covariance_weight"] = "covariance_dof and covariance_scale are both given"
        return idle

    def _alone(self, design: Design) -> tuple[Scaled, AsymmetricPrior]:
        """For each series' own evidence, in which `covariance_weight` plays no part."""
        plain = replace(self, covariance_weight=None)
        return unmixed(plain._scaled(design), self.own_mean), plain._prior(design)

    def _inference(self, conditional: Conditional, rule: Rule, progress: Progress) -> Inference:
        assert isinstance(conditional, AsymmetricPosterior)
        if rule == "marginal":
            conditional = SeriesAlone(*self._alone(conditional.scaled.design))
        if isinstance(self.moving_average, Prior):
            return MovingAverageInference(conditional, self.moving_average, progress)
        return Collapsed(conditional.unknown, conditional.log_evidence, conditional.block, progress)

    def _weighed(self, design: Design, rule: Rule) -> Design:
        """An MA error links the periods, so that none can be left out."""
        return super()._weighed(design, rule) if self.moving_average is None else design

    def _choose(self, conditional: Conditional, progress: Progress) -> tuple[Choice, Inference]:
        if self.evidence == "auto" and isinstance(self.impact_variance, Prior):
            return self._under(Choice("joint"), conditional, progress)
        if self.evidence == "auto" and self.moving_average is not None:
            plain = replace(self, moving_average=None)  # which is far quicker to search
            chosen = plain._choose(plain._conditional(conditional.scaled), progress)[0]
            return self._under(Choice(chosen.rule, chosen.loss), conditional, progress)
        return super()._choose(conditional, progress)

    def _suited_to(self, rule: Rule, design: Design) -> Self:
        """The marginal rule scores each series without the current values of those before it.

        Loose coefficients on many of those would pass every error in a forecast down the order.
        """
        given = self.covariance_weight, self.covariance_dof, self.covariance_scale
        if rule == "joint" or design.n_series <= FEW_SERIES or given != (None,) * 3:
            return self
        return replace(self, covariance_weight=design.n_series / 2, evidence=rule)

    def _model(self, scaled: Scaled, rule: Rule | None) -> "pm.Model":
        from pmbvar.zoo.asymmetric_conjugate.model import build

        if rule == "marginal":
            return build(*self._alone(scaled.design), rule)
        return build(scaled, self._prior(scaled.design), rule)

    def _with_values(self, values: dict[str, Any]) -> Self:
        if self.symmetric and "own_lag" in values:
            values = values | {"cross_lag": values["own_lag"]}
        return super()._with_values(values)

    def _required(self, design: Design) -> list[str]:
        extra = [] if self.moving_average is None else ["moving_average", "last_shock"]
        return super()._required(design) + extra

    def _monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        quantities = super()._monitored(idata, design)
        if isinstance(self.moving_average, Prior):
            psi = idata["posterior"].dataset["moving_average"].to_numpy()
            for i, name in enumerate(design.series):
                quantities[f"moving_average[{name}]"] = psi[..., i]
        return quantities

    @staticmethod
    def structural(fit: Fit) -> xr.Dataset:
        """Draws of the structural form, A y_t = b + Σ_l B_l y_{t-l} + ε_t, in the data's units.

        The variables are `impact` (A), `coefs`, `intercept`, `exog_coefs` if any, and `variance`.
        """
        posterior = fit.idata["posterior"].dataset
        remedy = "Fit fewer draws."
        require_memory("The structural form", 1, 2 * posterior.nbytes // 8, 0, remedy)
        chol = cholesky(fit.covariance().to_numpy())
        impact, intercept, sd = from_reduced(posterior["intercept"].to_numpy()[..., None], chol)
        draws = {
            "impact": impact,
            "coefs": impact[:, :, None] @ posterior["coefs"].to_numpy(),
            "intercept": intercept[..., 0],
            "variance": sd**2,
        }
        if "exog_coefs" in posterior:
            draws["exog_coefs"] = impact @ posterior["exog_coefs"].to_numpy()
        dims = {"impact": ("equation", "series"), "variance": ("equation",)}
        return labelled(draws, dims, state_of(fit).design)
