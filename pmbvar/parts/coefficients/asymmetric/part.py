"""The asymmetric prior as a part."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.incomplete import incomplete, way_to_complete
from pmbvar.data.scales import FEW_SERIES
from pmbvar.data.units import lag_layout
from pmbvar.errors import SpecError, flag, require_known
from pmbvar.parts.base import Errors, Mean
from pmbvar.parts.coefficients.asymmetric.covariance_scale import check_scale, scale_matrix
from pmbvar.parts.coefficients.asymmetric.moving_average import (
    MovingAverage,
    MovingAverageInference,
    check_moving_average,
)
from pmbvar.parts.coefficients.asymmetric.posterior import AsymmetricPosterior, AsymmetricPrior
from pmbvar.parts.coefficients.conjugate.conditional import Conditional
from pmbvar.parts.coefficients.conjugate.evidence import Choice, Inference, Rule
from pmbvar.parts.coefficients.conjugate.part import Conjugate
from pmbvar.parts.coefficients.conjugate.scaled import Scaled, scale
from pmbvar.parts.coefficients.normal.either import EitherForm
from pmbvar.parts.coefficients.normal.prior import (
    Multiple,
    NormalPrior,
    cross_weights,
    normal_prior,
)
from pmbvar.runtime.progress import Progress
from pmbvar.sampling.block import Variable
from pmbvar.sampling.setup import Setup
from pmbvar.settings.own_mean import own_means
from pmbvar.settings.prior import Hyperparameter, Prior, hyperparameter
from pmbvar.settings.values import changed, moderate, number, positive

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target

_UNIT_UNIFORM = Prior("Uniform", lower=0, upper=1)
_KAPPAS = ("own_lag", "cross_lag", "impact_variance", "intercept_variance")


@dataclass(frozen=True, kw_only=True)
class Asymmetric(EitherForm, Conjugate):
    """Own and cross lags shrunk separately (Chan 2019).

    The prior is conjugate, on the recursive structural form, so results depend on the order of the
    series. With `SV` or `FactorSV` it is on the reduced form, and the order plays no part.
    Each κ is a number, or a `Prior` if it is unknown.

    Parameters
    ----------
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
        as in the paper, but n/2 where the marginal rule weighs the κs of over 25 series, and beside
        `StudentT` or `CommonSV`.
    moving_average
        MA(1) coefficients of the structural errors: a number, a mapping by series, or a `Prior`
        that each has independently. True makes them uniform on (-1, 1).
    empirical_bayes
        Make `fit` fix the unknown hyperparameters by `optimize` first.
    evidence
        As in `Minnesota`. A series' own evidence is that of its equation if it came first.
    likeness
        With `SV` or `FactorSV`: a number divides each cross lag's variance by that series' own,
        reduces it if the series has heavy tails, and gives more of it to series that move with the
        one explained, in proportion to 1 + `likeness` times their squared correlation. There too,
        `cross_lag` may be 0, which leaves those lags out.

    Examples
    --------
    >>> pmbvar.BVAR(4, coefficients=parts.Asymmetric(own_lag=0.2), errors=parts.SV())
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
    likeness: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _KAPPAS:
            self._check(name, hyperparameter, allow_zero=name == "cross_lag")
        self._check("symmetric", flag)
        self._check("moving_average", check_moving_average)
        if self.likeness is not None:
            self._check("likeness", number)
            if not 0 <= self.likeness <= 1e6:
                raise SpecError(f"likeness must lie between 0 and 1e6, not {self.likeness:g}.")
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

    def require_suited(self, errors: Errors, mean: Mean, foreign: bool) -> None:
        super().require_suited(errors, mean, foreign)
        if not errors.by_equation and (self.cross_lag == 0 or self.likeness is not None):
            raise SpecError(
                "A conjugate prior needs one positive variance for all the cross lags, so it can "
                "have neither likeness nor cross_lag=0. Those go with errors=parts.SV()."
            )
        if self.moving_average is not None and (
            foreign or not errors.is_constant or not mean.is_plain
        ):
            raise SpecError(
                "An MA error links all the periods, so moving_average goes only with constant "
                "errors, an intercept and no foreign series. Leave it out."
            )

    def require_sample(self, lags: int | None, exclude: tuple[str, ...]) -> None:
        if exclude and self.moving_average is not None:
            raise SpecError("An MA error links the periods, so exclude cannot leave any out.")

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.covariance_dof is not None and self.covariance_scale is not None:
            idle["covariance_weight"] = "covariance_dof and covariance_scale are both given"
        if self.cross_lag == 0:
            idle["likeness"] = "cross_lag=0 leaves the cross lags out"
        return idle

    def adapted(self, design: Design) -> Design:
        if self.moving_average is not None and design.has_shadow:
            raise SpecError(
                "An MA error links all the periods, so a series at its bound cannot have a shadow. "
                "Leave moving_average or bounds out."
            )
        if self.moving_average is not None and design.holes is not None:
            raise SpecError(
                "An MA error links all the periods, so it needs complete data, and values of "
                f"{incomplete(design)} are missing. Leave moving_average out, or "
                f"{way_to_complete(design)}."
            )
        return design

    def is_costly(self, design: Design) -> bool:
        return self.cross_lag != 0 and super().is_costly(design)

    def unknown(self, setup: Setup) -> list[str]:
        idle = self.symmetric or (setup.by_equation and setup.design.n_series == 1)
        return [name for name in super().unknown(setup) if name != "cross_lag" or not idle]

    def variables(self, setup: Setup) -> dict[str, Variable]:
        if self.moving_average is None:
            return super().variables(setup)
        psi = Variable(("equation",), monitored=isinstance(self.moving_average, Prior), needed=True)
        own = {"moving_average": psi, "last_shock": Variable(("equation",), needed=True)}
        return super().variables(setup) | own

    def _prior(self, design: Design) -> AsymmetricPrior:
        n, given = design.n_series, self.covariance_dof
        if given is not None and given <= n - 1:
            raise SpecError(f"covariance_dof must exceed {n - 1} with {n} series, not {given:g}.")
        kappas = {k: getattr(self, k) for k in _KAPPAS if k != "cross_lag" or not self.symmetric}
        psi: Any = self.moving_average
        if isinstance(psi, Mapping):
            require_known(psi, design.series, "series for moving_average named")
            psi = np.array([psi.get(name, 0.0) for name in design.series])
        elif isinstance(psi, float):
            psi = np.full(n, psi)
        # In each series' own evidence, covariance_weight plays no part.
        alone = np.sqrt(np.diag(self._scale(design, 1.0))), given - n if given else 2.0
        return AsymmetricPrior(kappas, given - n if given else 1 + self._weight(design), psi, alone)

    def _weight(self, design: Design) -> float:
        usual = self.covariance_dof is None and self.covariance_scale is None
        return self.covariance_weight or (design.covariance_weight if usual else 1.0)

    def _scale(self, design: Design, weight: float) -> np.ndarray:
        if self.covariance_scale is None:
            return np.diag(weight * design.ar_scale**2)
        return scale_matrix(self.covariance_scale, design.series)

    def _scaled(self, setup: Setup) -> Scaled:
        design, order = setup.design, setup.order
        matrix = self._scale(design, self._weight(design))[np.ix_(order, order)]
        return scale(design, own_means(self.own_mean, design), order, np.linalg.cholesky(matrix))

    def _posterior(self, scaled: Scaled) -> Conditional:
        return AsymmetricPosterior(scaled, self._prior(scaled.design))

    def _inference(self, conditional: Conditional, rule: Rule, progress: Progress) -> Inference:
        if not isinstance(self.moving_average, Prior):
            return super()._inference(conditional, rule, progress)
        assert isinstance(conditional, AsymmetricPosterior)
        return MovingAverageInference(conditional.under(rule), self.moving_average, progress)

    def weighed(self, setup: Setup, rule: Rule) -> Setup:
        """An MA error links the periods, so that none can be left out."""
        return super().weighed(setup, rule) if self.moving_average is None else setup

    def _choose(
        self, setup: Setup, conditional: Conditional, progress: Progress
    ) -> tuple[Choice, Inference]:
        if self.evidence == "auto" and isinstance(self.impact_variance, Prior):
            return self._under(Choice("joint"), setup, conditional, progress)
        if self.evidence == "auto" and self.moving_average is not None:
            plain = replace(self, moving_average=None)  # which is far quicker to search
            chosen = plain._choose(setup, plain._conditional(setup), progress)[0]
            return self._under(Choice(chosen.rule, chosen.loss), setup, conditional, progress)
        return super()._choose(setup, conditional, progress)

    def _suited_to(self, rule: Rule, design: Design) -> Self:
        """The marginal rule scores each series without the current values of those before it.

        Loose coefficients on many of those would pass every error in a forecast down the order.
        """
        given = self.covariance_weight, self.covariance_dof, self.covariance_scale
        if rule == "joint" or design.n_series <= FEW_SERIES or given != (None,) * 3:
            return self
        return replace(self, covariance_weight=design.n_series / 2, evidence=rule)

    def _with_values(self, values: dict[str, Any]) -> Self:
        if self.symmetric and "own_lag" in values:
            values = values | {"cross_lag": values["own_lag"]}
        return super()._with_values(values)

    def _hyperparameter_graphs(self, setup: Setup) -> dict[str, Any]:
        from pmbvar.parts.coefficients.asymmetric.graph import add_hyperparameters

        return add_hyperparameters(self._prior(setup.design))

    def _pymc_with_covariance(self, setup: Setup) -> None:
        from pmbvar.parts.coefficients.asymmetric.graph import add_prior

        add_prior(setup, self._scaled(setup), self._prior(setup.design))

    def with_past_errors(self, target: "Target") -> "Target":
        from pmbvar.parts.coefficients.asymmetric.graph import with_past_shocks

        return target if self.moving_average is None else with_past_shocks(target)

    def _log_evidence_graph(self, scaled: Scaled, rule: Rule, given: dict[str, Any]) -> Any:
        from pmbvar.parts.coefficients.asymmetric.graph import log_evidence

        return log_evidence(scaled, self._prior(scaled.design), rule, given)

    def _tied_to_covariance(self) -> list[str]:
        free = {"own_lag", "cross_lag", "symmetric", "own_mean", "likeness"}
        free |= set() if isinstance(self.intercept_variance, Prior) else {"intercept_variance"}
        return [name for name in changed(self) if name not in free]

    @property
    def keeps_own_lags_apart(self) -> bool:
        return not self.symmetric  # one multiple puts every lag among the shared regressors

    def normal_prior(self, setup: Setup) -> NormalPrior:
        design, (is_own, lag) = setup.design, lag_layout(setup.design)
        weights = (
            1.0
            if self.likeness is None
            else np.tile(cross_weights(design, self.likeness), design.lags)
        )
        given = setup, self.own_mean, self.intercept_variance, np.where(is_own, 1, weights) / lag**2
        own = Multiple("own_lag", self.own_lag)
        if self.symmetric:
            return normal_prior(*given, cross=own)
        return normal_prior(
            *given, own, Multiple("cross_lag", self.cross_lag if design.n_series > 1 else 0.0)
        )
