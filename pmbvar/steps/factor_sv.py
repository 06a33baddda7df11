"""Step methods for shrunk coefficients, for factors with their loadings, and for volatilities.

The model's variables are non-centred and the kernels' state is not. So a step may change any of
them, while it holds fixed the quantities that it conditions on.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from pmbvar.kernels.factor_sv.chain import Chain, Problem
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.kernels.factor_sv.process import Process
from pmbvar.kernels.sparse.regression import Regressions, Spread
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.steps import non_centred
from pmbvar.steps.graph import Point, PointFunction, require_no_other_children, to_sampler_space


class _ProcessStep(BlockedStep):
    """Loads the state from a point, updates it given `data` (series, time), and writes it back."""

    _mean: Regressions | None = None

    def _prepare(self, vars: list[Any], process: Process, data: Any, model: pm.Model) -> None:
        self.vars, self._process, self._model = vars, process, model
        self._names = [model.values_to_rvs[value].name for value in vars]
        self._require_valid()
        self._transforms = {name: to_sampler_space(model, name) for name in self._names}
        self._read = PointFunction(model, {"data": data} | {n: model[n] for n in self._names})
        self.rng = np.random.default_rng()

    def _require_valid(self) -> None:
        require_no_other_children(self._model, self._names, ["y"], f"the {self.name} step")

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._require_valid()  # the model may have grown since this step was made
        super().setup_chain(rng, tune, draws)

    @abstractmethod
    def _update(self, data: np.ndarray, spread: Spread) -> dict[str, float]: ...

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        with single_blas_thread():
            values = self._read(point)
            non_centred.load(values, self._process, self._mean)
            data = np.ascontiguousarray(values["data"])
            statistics = self._update(data, lambda work: work(self.rng, 0, len(data)))
            values, point = non_centred.dump(self._process, self._mean), dict(point)
            for name, (key, forward) in self._transforms.items():
                point[key] = values[name].copy() if forward is None else forward(values[name])
        return point, [statistics]


class CoefficientStep(_ProcessStep):
    """The coefficients with their scales. Some moves integrate the factors out and redraw them."""

    name = "coefficients"
    stats_dtypes_shapes: ClassVar[dict] = {"large_coefs": (float, [])}

    def __init__(
        self, vars: list[Any], problem: Problem, y: Any, *, model: pm.Model, blocked: bool = True
    ) -> None:
        self._chain = Chain(problem)
        self._mean = self._chain.mean
        self._prepare(vars, self._chain.process, y, model)

    def _update(self, data: np.ndarray, spread: Spread) -> dict[str, float]:
        self._chain.update_mean(self.rng, spread, data, self._process.weights())
        return {"large_coefs": float((np.abs(self._chain.mean.coefs) > 0.05).sum())}


class _ErrorStep(_ProcessStep):
    def __init__(
        self,
        vars: list[Any],
        prior: ProcessPrior,
        periods: int,
        errors: Any,
        *,
        model: pm.Model,
        blocked: bool = True,
    ) -> None:
        self._prepare(vars, Process(prior, periods), errors, model)


class FactorStep(_ErrorStep):
    """The factors, and then their loadings with deep interweaving."""

    name = "factors"
    stats_dtypes_shapes: ClassVar[dict] = {"common_share": (float, [])}

    def _update(self, data: np.ndarray, spread: Spread) -> dict[str, float]:
        weights = self._process.weights()
        self._process.update_factors(self.rng, data, weights)
        noise = self._process.update_loadings(self.rng, spread, data, weights)
        return {"common_share": float(1 - (noise**2).sum() / (data**2).sum())}


class VolatilityStep(_ErrorStep):
    """Every log variance and its parameters, by the auxiliary mixture with interweaving."""

    name = "volatilities"
    stats_dtypes_shapes: ClassVar[dict] = {"volatility_accept": (float, [])}

    def _update(self, data: np.ndarray, spread: Spread) -> dict[str, float]:
        noise = data - self._process.common()
        return {"volatility_accept": self._process.update_volatilities(self.rng, spread, noise)}
