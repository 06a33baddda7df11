"""The adaptive Minnesota prior (Korobilis and Pettenuzzo 2016)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError, flag
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.posterior import REDUCED_FORM, labelled, split_regressors
from pmbvar.results.draws.var import OneStep, as_means
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.zoo.adaptive_minnesota.ceiling import choose_ceiling
from pmbvar.zoo.adaptive_minnesota.system import SHAPE, AdaptivePrior, System, VariancePosterior
from pmbvar.zoo.base.chains import run_chains
from pmbvar.zoo.base.equations import draw_equations, variances_integrated
from pmbvar.zoo.base.imputation import Completions, Draw, repeats
from pmbvar.zoo.base.own_mean import OwnMean, check_own_mean, own_means
from pmbvar.zoo.base.prior import Prior, hyperparameter
from pmbvar.zoo.base.provenance import signed
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import instance, moderate
from pmbvar.zoo.base.spec import INDEPENDENT, Spec
from pmbvar.zoo.base.units import lag_layout, units

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_DIMS = {"covariance": ("equation", "series"), "covariance_root": ("entry",)}
_REPEATS = 2  # times the usual draws from one completion, which costs an SVD for each equation


class AdaptiveFit(Fit):
    def plot_tightness(self, lags: int | Sequence[int] | None = None) -> "Figure":
        """A heat map of each coefficient's λ; its posterior median if it was sampled."""
        from pmbvar.plots.heat import heat_maps

        if "tightness" in self._posterior:
            tightness = self._posterior["tightness"].median(["chain", "draw"])
        else:
            tightness = self.idata["constant_data"].dataset["tightness"]
        shown, names = self._chosen_lags(lags), self._design.series
        grids = {"λ": tightness.sel(lag=shown).to_numpy()}
        return heat_maps(grids, names, names, [f"lag {lag}" for lag in shown])


@dataclass(frozen=True, kw_only=True)
class AdaptiveMinnesota(Spec):
    """Minnesota prior with a tightness for every coefficient (Korobilis and Pettenuzzo 2016).

    The system is triangular, so results depend on the order of the series. Variances are on
    centred series divided by their AR(4) residual sd.

    Parameters
    ----------
    lags, intercept, own_mean
        As in `Minnesota`.
    cross_shrinkage
        ψ, the variance of a cross lag relative to an own lag's. By default the data choose it,
        with `most_tightness`; if there is no ceiling, it is the lesser of 0.1 and 1/n.
    independent
        Draw each coefficient from its own marginal, as the paper does, and not from its
        equation's joint posterior.
    intercept_variance, covariance_variance
        Prior variances of the intercept with `exog`, and of the covariance terms.
    shrink_intercept, shrink_covariance
        Give those a λ of their own too. By default the covariance terms get one if there are
        fewer than four periods for each series.
    least_tightness
        The floor on every λ.
    most_tightness
        The ceiling on the lags' λs. "auto" takes the one that best predicts each eighth of the
        sample from the rest. The covariance terms' λs end at 2/√n. None lifts both ceilings.
    """

    cross_shrinkage: float | None = None
    own_mean: OwnMean = "auto"
    independent: bool = False
    intercept_variance: float = 10.0
    covariance_variance: float = 10.0
    shrink_intercept: bool = False
    shrink_covariance: bool | None = None
    least_tightness: float = 0.01
    most_tightness: float | Literal["auto"] | None = "auto"

    _formerly: ClassVar[dict[str, Any]] = {"most_tightness": None}
    _fit_type: ClassVar[type[Fit]] = AdaptiveFit

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cross_shrinkage is not None:
            self._check("cross_shrinkage", moderate)
        if self.shrink_covariance is not None:
            self._check("shrink_covariance", flag)
        self._check("own_mean", check_own_mean)
        for name in ("independent", "shrink_intercept"):
            self._check(name, flag)
        for name in ("intercept_variance", "covariance_variance", "least_tightness"):
            self._check(name, moderate)
        if not (self.most_tightness is None or str(self.most_tightness) == "auto"):
            self._check("most_tightness", moderate, 'a positive number, "auto" or None')
            if float(self.most_tightness) < self.least_tightness:
                raise SpecError(
                    f"most_tightness={self.most_tightness:g} is below "
                    f"least_tightness={self.least_tightness:g}. Raise the one or lower the other."
                )

    def _idle(self) -> dict[str, str]:
        idle = {"tune": INDEPENDENT}
        for part in ("intercept", "covariance"):
            if getattr(self, f"shrink_{part}"):
                idle[f"{part}_variance"] = f"shrink_{part}=True chooses that variance"
        return idle

    def _prior(self, design: Design) -> AdaptivePrior:
        n, k, fixed = design.n_series, design.n_regressors, design.n_deterministic
        own, lag = lag_layout(design)
        crowded = len(design.periods) < 4 * n
        shrink = crowded if self.shrink_covariance is None else self.shrink_covariance
        mean = np.eye(n, k, fixed) * own_means(self.own_mean, design)[:, None]
        fixed_variance = 1.0 if self.shrink_intercept else self.intercept_variance
        psi, ceiling, most = self.cross_shrinkage, None, np.full(k + n, np.inf)
        if self.most_tightness is not None:
            given = None if self.most_tightness == "auto" else self.most_tightness
            scaled = units(design, design.ar_scale)
            ceiling = choose_ceiling(scaled, mean, fixed_variance, self.least_tightness, given, psi)
            most[fixed:k], psi = ceiling
            most[k:] = max(2 / np.sqrt(n), self.least_tightness)
        variances = [
            np.full((n, fixed), fixed_variance),
            np.where(own, 1, psi or min(0.1, 1 / n)) / lag**2,
            np.full((n, n), 1.0 if shrink else self.covariance_variance),
        ]
        adaptive = np.repeat([self.shrink_intercept, True, shrink], [fixed, k - fixed, n])
        return AdaptivePrior(
            mean, np.hstack(variances), adaptive, self.least_tightness, most, ceiling
        )

    def _system(self, design: Design, progressbar: bool = True) -> System:
        require_memory(
            "The estimates", 1, _workspace(design), _kept(design), "Use fewer series or lags."
        )
        scaled = units(design, design.ar_scale)
        with single_blas_thread():
            return System(scaled, self._prior(design), self.independent, progressbar)

    def build(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None = None,
        *,
        tightness: Prior | None = None,
        collapsed: bool = False,
    ) -> "pm.Model":
        """The joint density as a PyMC model, given the chosen λs.

        `tightness` gives the lags' λs that prior instead. With `collapsed=True` only they remain,
        by default with `Minnesota`'s prior, and the paper's rotated marginal likelihood is the
        Potential `rotated_log_likelihood`.
        """
        from pmbvar.zoo.adaptive_minnesota.model import build

        if tightness is not None:
            hyperparameter("tightness", instance("tightness", tightness, Prior, "a pmbvar.Prior"))
        design = self._started(data, exog)
        if flag("collapsed", collapsed):
            design.require_complete("The collapsed model", "Build the full one")
        return signed(build(self._system(design), tightness, collapsed), self)

    def _steps(self, design: Design, model: "pm.Model") -> list:
        from pmbvar.zoo.adaptive_minnesota.model import make_step

        return [make_step(self._system(design), model)]

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        n, k = design.n_series, design.n_regressors
        each = (n + 4 * sampling.workers) * (k + n + 2) + n * n // 2
        sampling.require_memory(each, sampling.workers * _workspace(design) + _kept(design))
        try:
            system = self._system(design, sampling.progressbar)
            if design.holes is None:
                yield from (self._drawn(system, sampling.only(piece)) for piece in sampling.pieces)
            else:
                yield from self._fits_with_holes(system, sampling)
        except np.linalg.LinAlgError:
            raise SpecError(
                "The posterior is numerically singular. Bring extreme settings nearer the defaults."
            ) from None

    def _fits_with_holes(self, system: System, sampling: Sampling) -> Iterator[Fit]:
        """The λs are those of the first completion."""

        def solve(rng: np.random.Generator, design: Design, count: int) -> Draw:
            now = system.for_data(replace(system.units, design=design))
            draws = draw_equations(design, Sampling.plain(count, rng), now.draw, now.finish)
            return {name: values[0] for name, values in draws.items()}

        design = system.units.design
        walkers = [
            Completions(design, partial(solve, rng), _REPEATS * repeats(design), rng)
            for rng in sampling.rng.spawn(sampling.chains)
        ]
        for draws, _ in run_chains(walkers, sampling):
            yield self._result(design, {"posterior": labelled(draws, _DIMS, design)}, system)

    def _drawn(self, system: System, sampling: Sampling) -> Fit:
        design, n = system.units.design, len(system.means)
        draws = draw_equations(design, sampling, system.draw, system.finish)
        posterior = labelled(draws, _DIMS, design)
        fit = self._result(design, {"posterior": posterior}, system)
        means = as_means(system.finish(system.means[None], np.eye(n)[None], np.ones((1, n))))
        state_of(fit).exact, state_of(fit).by_product = means, system.variance_posterior()
        return fit

    def _one_step(self, fitted: Fitted) -> OneStep | None:
        variances: VariancePosterior = fitted.by_product
        return variances_integrated(fitted.var(), fitted.design, SHAPE, variances.scale)

    def _result(
        self, design: Design, groups: dict[str, xr.Dataset], system: System | None = None
    ) -> Fit:
        if "tightness" in groups["posterior"]:
            return super()._result(design, groups)
        system = system or self._system(design)
        rows = system.tightness[:, : design.n_regressors]
        dims, coords = REDUCED_FORM["coefs"], design.coords()
        chosen = split_regressors(rows, design)["coefs"].copy()
        array = xr.DataArray(chosen, {dim: coords[dim] for dim in dims}, dims)
        constants = groups.get("constant_data", xr.Dataset()).assign(tightness=array)
        if system.prior.ceiling:
            constants = constants.assign(system.prior.ceiling._asdict())
        return super()._result(design, groups | {"constant_data": constants})

    def _remarks(self, idata: xr.DataTree) -> list[str]:
        constants = idata["constant_data"].dataset
        if "most_tightness" not in constants:
            return []
        most, psi = (float(constants[name]) for name in ("most_tightness", "cross_shrinkage"))
        share = float((constants["tightness"] > most * (1 - 1e-9)).mean())
        return [
            f"most_tightness is {most:.3g}, which {share:.0%} of the lags reach, and "
            f"cross_shrinkage is {psi:.3g}."
        ]

    def _by_series(self, design: Design) -> dict[str, np.ndarray]:
        return {"own_mean": own_means(self.own_mean, design)}


def _kept(design: Design) -> int:
    """The floats in the equations' factorisations, which are held until they are drawn from."""
    rows, n = len(design.periods), design.n_series
    return n * (rows * min(rows, design.n_regressors + n) + 4000)


def _workspace(design: Design) -> int:
    rows = len(design.periods)
    return 10 * (design.n_regressors + design.n_series) * (rows + design.n_series) + 6000 * rows
