"""The forecast distribution of a benchmark whose coefficients are point estimates."""

from collections.abc import Iterator

import numpy as np

from pmbvar.data.design import Design
from pmbvar.errors import DataError
from pmbvar.kernels.correlation import best_weight
from pmbvar.kernels.predictive import Predictive, Student
from pmbvar.parts.observed.first_fill import redraw
from pmbvar.results.draws.disturbances import ConstantDisturbances, Piece
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.posterior import REDUCED_FORM
from pmbvar.results.draws.var import VAR, Means

# The sample correlation stands as it is with this many rows a series, if it is far from singular.
_AMPLE_ROWS, _LEAST_EIGENVALUE = 10, 1e-6


def as_var(rows: np.ndarray, roots: np.ndarray, design: Design, alone: bool = False) -> VAR:
    """From coefficients (s, n, k) in the design's order, and square roots of the covariance."""
    n, fixed = design.n_series, design.n_deterministic
    coefs = rows[..., fixed:].reshape(len(rows), n, -1, n).swapaxes(1, 2)
    means = Means(rows[..., 0], coefs, rows[..., 1:fixed], np.tile(design.current, (len(rows), 1)))
    return VAR(means, (_Alone if alone else ConstantDisturbances)(roots))


class _Alone(ConstantDisturbances):
    """The series' forecast errors are correlated, but none tells of another's missing values."""

    def past(self, piece: Piece) -> Errors:
        sd = np.sqrt(self.variance(0)[piece])
        return Errors(sd[..., None] * np.eye(sd.shape[1]), np.ones((1, 1, 1)))


def redraw_given(design: Design, var: VAR, rng: np.random.Generator) -> np.ndarray:
    """The missing values, given the one draw of `var`."""
    draw = {name: getattr(var.means, name)[0] for name in REDUCED_FORM}
    return redraw(design, draw | {"covariance": var.disturbances.covariance(0)[0]}, rng)


class _UnknownCovariance(Student):
    """Allows for the error in an estimated covariance matrix. A series alone stays normal."""

    def marginals(self, targets: np.ndarray, actual: np.ndarray) -> None:
        return None

    def joint(
        self, targets: np.ndarray, actual: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray | None:
        return super().joint(targets, actual, rng) if len(targets) > 1 else None


def plug_in(
    design: Design, rows: np.ndarray, common: np.ndarray, dof: int, alone: bool = False
) -> VAR:
    """With the residuals' variances on `dof` degrees of freedom, and a shrunk correlation.

    The residuals are orthogonal to the regressors `common`. Those directions are taken out, or
    they would pass for evidence that the errors are collinear.
    """
    errors, n = design.y - design.x @ rows.T, design.n_series
    length = np.maximum(np.linalg.norm(errors, axis=0), 1e-300)
    free = np.linalg.qr(common, mode="complete")[0][:, common.shape[1] :]
    standard = free.T @ errors / length * np.sqrt(free.shape[1])
    correlation = standard.T @ standard / len(standard)
    ample = dof >= _AMPLE_ROWS * n and np.linalg.eigvalsh(correlation)[0] > _LEAST_EIGENVALUE
    weight = 0.0 if ample else best_weight(standard[None])
    correlation += weight / (weight + len(standard)) * (np.eye(n) - correlation)
    root = length[:, None] / np.sqrt(dof) * np.linalg.cholesky(correlation)

    def one_step(var: VAR, values: np.ndarray, exog: np.ndarray) -> Iterator[Predictive]:
        matrix = (weight + dof) * root @ root.T
        yield _UnknownCovariance(
            var.next_means(values, exog), matrix[None], np.array([weight + dof + 2])
        )

    return as_var(rows[None], root[None], design, alone)._replace(one_step=one_step)


def own_lags_alone(design: Design, orders: range | None) -> VAR:
    """For data with holes: each series' autoregression, on the rows that it has in full.

    The order with the least BIC serves all the series, and None makes them random walks. A
    quarterly series is regressed on its earlier quarters, and is independent of the others.
    """
    longest, series = orders[-1] if orders else 1, range(design.n_series)
    fits = [[_own_regression(design, j, order, longest) for j in series] for order in orders or [0]]
    best = min(fits, key=lambda each: sum(one[0] for one in each))
    _, rows, variance, errors = map(np.array, zip(*best, strict=True))
    monthly = ~np.isin(design.series, list(design.quarterly))
    standard = (errors / np.sqrt(variance)[:, None]).T * monthly
    products = standard.T @ standard + best_weight(standard[None]) * np.eye(design.n_series)
    root = np.linalg.cholesky(products)
    root *= (np.sqrt(variance) / np.linalg.norm(root, axis=1))[:, None]
    return as_var(rows[None], root[None], design, alone=True)


def _own_regression(
    design: Design, j: int, order: int, longest: int
) -> tuple[float, np.ndarray, float, np.ndarray]:
    """The BIC, the coefficients (k,), the variance, and the errors, with 0 in the rows not used."""
    series, fixed = design.data.iloc[:, j], design.n_deterministic
    lags = np.arange(longest + 1) * (3 if series.name in design.quarterly else 1)
    table = np.column_stack([series.shift(lag) for lag in lags])
    used = ~np.isnan(table).any(axis=1) & ~design.excluded
    row, own = np.zeros(design.n_regressors), fixed + (lags[1:] - 1) * design.n_series + j
    errors, count = np.zeros(len(table)), fixed + order if order else 0
    if used.sum() <= count + 1:
        raise DataError(
            f"{series.name!r} has too few consecutive values for {longest} lags. Use fewer."
        )
    if order:
        x = np.hstack([design.deterministic, table[:, 1 : order + 1]])[used]
        size = np.maximum(np.linalg.norm(x, axis=0), 1e-300)
        row[np.r_[:fixed, own[:order]]] = coefs = (
            np.linalg.lstsq(x / size, table[used, 0])[0] / size
        )
        errors[used] = table[used, 0] - x @ coefs
    else:
        row[own[0]], errors[used] = 1, table[used, 0] - table[used, 1]
    bic = used.sum() * np.log(errors @ errors) + count * np.log(used.sum())
    return bic, row, errors @ errors / (used.sum() - count), errors
