"""The forecasts that the papers try to beat. Each can stand in a backtest as a spec does.

All take `exclude` and `all_rows`, as a spec does. All but the random walk have an intercept and
take `exog`.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.checks import as_frame
from pmbvar.data.design import Design
from pmbvar.data.preparation import make_design
from pmbvar.data.quarters import quarterly_columns
from pmbvar.data.sample import warn_of_unused_spans
from pmbvar.data.units import lag_layout, units
from pmbvar.errors import DataError, flag, require_known, whole_number
from pmbvar.evaluation.contestant import Contestant
from pmbvar.evaluation.plug_in import as_var, own_lags_alone, plug_in, redraw_given
from pmbvar.kernels.independent_normal import Triangular, gibbs_sweep
from pmbvar.model.estimate import Estimate
from pmbvar.model.presets import MinnesotaSV
from pmbvar.parts.observed.first_fill import started
from pmbvar.results.draws.var import VAR
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.memory import require_memory
from pmbvar.sampling.equations import variances_integrated
from pmbvar.settings.own_mean import OwnMean, check_own_mean, own_means
from pmbvar.settings.values import Settings, encode, moderate, names

type Order = int | Literal["bic"]

_MOST_LAGS, _MOST_FACTORS = 4, 8
_EM_ROUNDS = 20
_SHAPE, _SCALE = 1.0, 0.05  # of the inverse Gamma prior on a standardised error's variance


def _order(name: str, value: object) -> object:
    return value if isinstance(value, str) and value == "bic" else whole_number(name, value)


def _candidates(order: Order, most: int) -> range:
    return range(1, most + 1) if order == "bic" else range(order, order + 1)


class _Regression(NamedTuple):
    bic: float  # summed over the equations
    rows: np.ndarray  # (n, k): the coefficients of the VAR
    common: np.ndarray  # the regressors that all equations share
    dof: int


@dataclass(frozen=True)
class Benchmark(Settings, ABC):
    _: KW_ONLY
    exclude: tuple[str, ...] = ()
    all_rows: bool = True

    _alone: ClassVar[bool] = False  # each series is forecast from its own past
    _sampling_options: ClassVar[tuple[str, ...]] = ()  # those of a Markov chain

    def __post_init__(self) -> None:
        self._check("exclude", names)
        self._check("all_rows", flag)

    def _longest_lag(self) -> int:
        return 1

    def _design(self, data: object, exog: object) -> Design:
        """A series that is forecast `_alone` and is quarterly has its lags three months apart."""
        rules = dict.fromkeys(quarterly_columns(as_frame(data)) if self._alone else (), "last")
        lags = self._longest_lag() * (3 if rules else 1)
        return make_design(data, exog, lags, True, self.exclude, self.all_rows, rules)

    @abstractmethod
    def _estimate(self, design: Design, rng: np.random.Generator, **sampling: int) -> VAR: ...

    @property
    def engine(self) -> Contestant:
        """How a race uses this benchmark. It is not for users' programs."""
        return _Engine(self)


class _Engine(NamedTuple):
    model: Benchmark

    @property
    def is_bayesian(self) -> bool:
        return bool(self.model._sampling_options)

    def settings(self) -> dict[str, Any]:
        return encode(self.model)

    def design(self, data: object, exog: object) -> Design:
        return self.model._design(data, exog)

    def is_chain(self, design: Design) -> bool:
        return self.is_bayesian

    def heeds(self, option: str, holes: bool = False) -> bool:
        return option in self.model._sampling_options

    def warn_of_idle(self, periods: pd.Index, exog: object) -> None:
        warn_of_unused_spans(periods, self.model.exclude)

    def estimate(
        self, data: pd.DataFrame, exog: Any, rng: np.random.Generator, **sampling: Any
    ) -> Estimate:
        design, heeded = (
            self.design(data, exog),
            {k: v for k, v in sampling.items() if self.heeds(k)},
        )
        return Estimate(self.model._estimate(design, rng, **heeded), design, {})


@dataclass(frozen=True)
class RandomWalk(Benchmark):
    """No change, with the covariance of past changes."""

    _alone: ClassVar[bool] = True

    def _estimate(self, design: Design, rng: np.random.Generator, **sampling: int) -> VAR:
        if design.holes is not None:
            return own_lags_alone(design, None)
        rows = np.eye(design.n_series, design.n_regressors, design.n_deterministic)
        return plug_in(design, rows, design.x[:, :0], len(design.y), alone=True)


@dataclass(frozen=True)
class _LeastSquares(Benchmark):
    """Regressions on lags of linear combinations of the series, which are VARs in the series."""

    lags: Order = "bic"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("lags", _order)

    def _longest_lag(self) -> int:
        return _candidates(self.lags, _MOST_LAGS)[-1]

    @abstractmethod
    def _combinations(self, design: Design) -> Iterator[np.ndarray]:
        """Candidate matrices (n, m) that make the regressors which all equations share."""

    def _has_own_lags(self) -> bool:
        return self._alone

    def _regress(self, design: Design, shared: np.ndarray, lags: int) -> _Regression | None:
        """None if there are too few rows."""
        n, (x, y), fixed, own = (
            design.n_series,
            (design.x, design.y),
            design.n_deterministic,
            self._has_own_lags(),
        )
        count = fixed + lags * (shared.shape[1] + own)
        if count >= len(y) - 1:
            return None
        rows = np.empty((n, design.n_regressors))
        for equations in np.arange(n)[:, None] if own else [np.arange(n)]:
            block = np.hstack([shared, np.eye(n)[:, equations]]) if own else shared
            basis = np.eye(design.n_regressors, count)
            basis[fixed:, fixed:] = np.kron(np.eye(design.lags, lags), block)
            z = x @ basis
            size = np.maximum(np.linalg.norm(z, axis=0), 1e-300)
            rows[equations] = (basis / size @ np.linalg.lstsq(z / size, y[:, equations])[0]).T
        errors = y - x @ rows.T
        bic = len(y) * np.log((errors**2).sum(axis=0)).sum() + n * count * np.log(len(y))
        common = np.hstack(
            [x[:, :fixed], x[:, fixed:] @ np.kron(np.eye(design.lags, lags), shared)]
        )
        return _Regression(bic, rows, common, len(y) - count)

    def _estimate(self, design: Design, rng: np.random.Generator, **sampling: int) -> VAR:
        """With holes, the estimate and a draw of the missing values alternate (stochastic EM)."""
        if design.holes is not None and self._alone:
            return own_lags_alone(design, _candidates(self.lags, _MOST_LAGS))
        var = self._best(design := started(design, 0))
        for _ in range(0 if design.holes is None else _EM_ROUNDS):
            var = self._best(design := design.completed(redraw_given(design, var, rng)))
        return var

    def _best(self, design: Design) -> VAR:
        orders = _candidates(self.lags, _MOST_LAGS)
        pairs = itertools.product(self._combinations(design), orders)
        fits = [fit for pair in pairs if (fit := self._regress(design, *pair))]
        if not fits:
            raise DataError(
                f"{self} has more regressors than its {len(design.periods)} periods can estimate. "
                "Use fewer series, lags or factors."
            )
        return plug_in(design, *min(fits, key=lambda fit: fit.bic)[1:], alone=self._alone)


@dataclass(frozen=True)
class AR(_LeastSquares):
    """Each series on its own lags. "bic" chooses one length, from 1 to 4, for all the series."""

    _alone: ClassVar[bool] = True

    def _combinations(self, design: Design) -> Iterator[np.ndarray]:
        yield np.empty((design.n_series, 0))


@dataclass(frozen=True)
class OLSVAR(_LeastSquares):
    """An unrestricted VAR by least squares."""

    def _combinations(self, design: Design) -> Iterator[np.ndarray]:
        yield np.eye(design.n_series)


@dataclass(frozen=True)
class DFM(_LeastSquares):
    """Each series on lags of the principal components. "bic" chooses up to 8 of them."""

    factors: Order = "bic"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("factors", _order)

    def _combinations(self, design: Design) -> Iterator[np.ndarray]:
        values, sd = (ordinary := design.complete[~design.excluded]), ordinary.std(axis=0)
        vt = np.linalg.svd((values - values.mean(axis=0)) / sd, full_matrices=False)[2]
        if self.factors != "bic" and self.factors > len(vt):
            warn(f"factors={self.factors} is more than the data have, so {len(vt)} are used.")
        for count in _candidates(self.factors, min(_MOST_FACTORS, len(vt))):
            yield (vt[:count] / sd).T


@dataclass(frozen=True)
class FAVAR(DFM):
    """A `DFM` with the lags of the `observed` series too; by default, each series' own."""

    observed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("observed", names)

    def _has_own_lags(self) -> bool:
        return not self.observed

    def _combinations(self, design: Design) -> Iterator[np.ndarray]:
        require_known(self.observed, design.series, "series for observed named")
        observed = np.eye(design.n_series)[:, [design.series.index(name) for name in self.observed]]
        for factors in super()._combinations(design):
            yield np.hstack([factors, observed])


@dataclass(frozen=True)
class IndependentMinnesota(Benchmark):
    """The independent-normal Minnesota VAR of Carriero, Clark and Marcellino (2019).

    Its triangular Gibbs sampler has their 2022 correction. Lag l has the prior sd `tightness` / l,
    times `cross_tightness` if it is another series'. The covariance is constant.
    """

    lags: int = 4
    tightness: float = 0.2
    cross_tightness: float = 0.5
    own_mean: OwnMean = "auto"

    _sampling_options: ClassVar[tuple[str, ...]] = ("draws", "tune", "thin")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("lags", whole_number)
        self._check("own_mean", check_own_mean)
        for name in ("tightness", "cross_tightness"):
            self._check(name, moderate)

    def _longest_lag(self) -> int:
        return self.lags

    def _estimate(self, design: Design, rng: np.random.Generator, **sampling: int) -> VAR:
        design = started(design, 0)
        scaled, (own, lag) = units(design, design.ar_scale), lag_layout(design)
        n, k, fixed = design.n_series, design.n_regressors, design.n_deterministic
        kept, remedy = sampling["draws"] // sampling.get("thin", 1), "Keep {most:,} at most."
        require_memory("Its draws", kept, 3 * n * (k + n), 0, remedy)
        sd = np.full((n, k + n), 10**0.5)
        sd[:, fixed:k] = self.tightness * np.where(own, 1, self.cross_tightness) / lag
        mean = np.eye(n, k, fixed) * own_means(self.own_mean, design)[:, None]
        x, y = scaled.x, scaled.y - scaled.x @ mean.T
        state, rows, roots, fills = Triangular(0 * mean, np.eye(n), np.ones(n)), [], [], []
        for sweep in range(-sampling.get("tune", 100), sampling["draws"]):
            gibbs_sweep(rng, state, x, y, sd, _SHAPE, _SCALE)
            row = scaled.unscale(state.coefs + mean)
            root = scaled.scale[:, None] * state.lower * np.sqrt(state.variance)
            if design.holes is not None:
                design = design.completed(
                    redraw_given(design, as_var(row[None], root[None], design), rng)
                )
                x, y = scaled.standardised(design.x, design.y)
                y -= x @ mean.T
            if sweep >= 0 and sweep % sampling.get("thin", 1) == 0:
                rows.append(row)
                roots.append(root)
                fills.append(design.current)

        def posterior_scale(errors: np.ndarray, chol: np.ndarray) -> np.ndarray:
            shocks = np.linalg.solve(chol / np.einsum("sii->si", chol)[:, None], errors.mT)
            return _SCALE * scaled.scale**2 + (shocks**2).sum(axis=2) / 2

        var = as_var(np.array(rows), np.array(roots), design)
        if design.holes is not None:
            return var._replace(means=var.means._replace(missing=np.array(fills)))
        return var._replace(one_step=variances_integrated(var, design, _SHAPE, posterior_scale))


@dataclass(frozen=True)
class ARSV(Benchmark):
    """An autoregression with stochastic volatility: `MinnesotaSV` with no cross lags.

    By default `lags` suits the data's frequency.
    """

    lags: int | None = None

    _sampling_options: ClassVar[tuple[str, ...]] = ("draws", "tune", "chains", "thin")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "lags", self._spec().lags)

    def _spec(self) -> MinnesotaSV:
        return MinnesotaSV(self.lags, cross_lag=0, exclude=self.exclude, all_rows=self.all_rows)

    def _design(self, data: object, exog: object) -> Design:
        return self._spec().engine.design(data, exog)

    def _estimate(self, design: Design, rng: np.random.Generator, **sampling: int) -> VAR:
        engine = self._spec().engine
        plan = engine.sampling(cores=1, random_seed=rng, progressbar=False, **sampling)
        return engine.as_estimate(engine.fit(started(design, 0), plan)).var
