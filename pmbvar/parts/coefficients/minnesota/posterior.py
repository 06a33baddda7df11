"""The Minnesota posterior given its hyperparameters."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from pmbvar.kernels import natural_conjugate
from pmbvar.kernels.normals import Normals
from pmbvar.kernels.predictive import Predictive
from pmbvar.parts.coefficients.conjugate.conditional import (
    Later,
    NaturalConditional,
    Regression,
    Values,
)
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.sampling.block import Drawn, Rng
from pmbvar.settings.prior import Hyperparameter, Prior

DUMMIES = ("sum_of_coefficients", "single_unit_root")


def dummy_observations(scaled: Scaled) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each dummy prior's (x, y) at weight one, from the mean of the presample rows.

    y is net of the prior mean's prediction.
    """
    design = scaled.design
    presample = slice(design.start - design.lags, design.start)
    level = design.guessed[presample].mean(axis=0) / design.ar_scale
    fixed = design.deterministic[presample].mean(axis=0) / scaled.x_scale[: design.n_deterministic]
    pairs = (np.diag(level), np.zeros((len(level), len(fixed)))), (level[None], fixed[None])
    return {
        name: (
            np.hstack([constant, np.tile(y, design.lags)])[:, scaled.columns],
            y[:, scaled.series] * (design.covariance_weight**-0.5 - scaled.own_mean),
        )
        for name, (y, constant) in zip(DUMMIES, pairs, strict=True)
    }


class MinnesotaPosterior(NaturalConditional):
    def __init__(self, scaled: Scaled, hyperparameters: Mapping[str, Hyperparameter]) -> None:
        unknown = {name for name, value in hyperparameters.items() if isinstance(value, Prior)}
        reusable = unknown <= {"tightness"}
        super().__init__(scaled, hyperparameters, batched=reusable)
        self._hyperparameters, wanted = (
            hyperparameters,
            [k for k in DUMMIES if k in hyperparameters],
        )
        self._dummies = {name: dummy_observations(scaled)[name] for name in wanted}
        self._dummy_rows = sum(len(y) for _, y in self._dummies.values())
        self._prior_mean = scaled.prior_mean
        self._x, self._y = scaled.x, scaled.y - scaled.x[:, scaled.own[:, 0]] * scaled.own_mean
        self._dof = scaled.dof
        self._kept = {}
        if reusable:
            parts = (True, False) if self._dummies else (True,)
            self._kept = {data: self._regression(self._fixed, data) for data in parts}
        else:
            # Every evaluation factors afresh, so shrink the data to a triangle first.
            triangle = np.linalg.qr(np.hstack([self._x, self._y]), mode="r")
            self._x, self._y = np.hsplit(triangle, [self._x.shape[1]])

    def given(self, scaled: Scaled) -> "MinnesotaPosterior":
        return MinnesotaPosterior(scaled, self._hyperparameters)

    def evidence(self, rule: Rule) -> Callable[[Values], np.ndarray]:
        return self.log_evidence if rule == "joint" else self.sum_of_marginals

    def _regression(self, given: Mapping[str, float], with_data: bool) -> Regression:
        parts = [(x / given[name], y / given[name]) for name, (x, y) in self._dummies.items()]
        x, y = map(np.vstack, zip(*parts, *[(self._x, self._y)] * with_data, strict=True))
        lag = self.scaled.lag
        decayed = np.maximum(lag, 1) ** -given["lag_decay"]
        unit_sd = np.sqrt(np.where(lag > 0, decayed, given["intercept_variance"]))
        multiple = given["tightness"] ** 2 if "tightness" in given else None
        return Regression(x, y, unit_sd, self.scaled.design.n_deterministic, multiple)

    def _ridge(self, values: Values, with_data: bool) -> natural_conjugate.Ridge:
        given = self._complete(values)
        regression = self._kept.get(with_data) or self._regression(
            {name: value[0] for name, value in given.items()}, with_data
        )
        return regression.at(given["tightness"] ** 2)

    def _net_of_dummies(
        self, evidence: Callable[[natural_conjugate.Ridge, int], np.ndarray], values: Values
    ) -> np.ndarray:
        total = evidence(self._ridge(values, True), len(self.scaled.y) + self._dummy_rows)
        if self._dummies:
            total -= evidence(self._ridge(values, False), self._dummy_rows)
        return total + self.scaled.log_jacobian

    def log_evidence(self, values: Values) -> np.ndarray:
        return self._net_of_dummies(partial(natural_conjugate.log_evidence, dof=self._dof), values)

    def sum_of_marginals(self, values: Values) -> np.ndarray:
        def evidence(ridge: natural_conjugate.Ridge, rows: int) -> np.ndarray:
            rss = np.einsum("hii->hi", ridge.residual)
            return natural_conjugate.log_marginals(ridge.log_det, rss, rows, self._dof).sum(axis=1)

        return self._net_of_dummies(evidence, values)

    def predictive(self, values: Values, later: Later, components: int) -> Predictive:
        dof = self._dof + self._dummy_rows + len(self.scaled.y)
        return self._student(self._ridge(values, True), dof, later)

    def draw(self, values: Values, size: int, rng: Rng, normals: Normals) -> Drawn:
        dof = self._dof + self._dummy_rows + len(self.scaled.y)
        rows, chol = natural_conjugate.draw(self._ridge(values, True), dof, size, rng, normals)
        rows += self._prior_mean
        return Drawn(*self.scaled.unscale(rows, chol))
