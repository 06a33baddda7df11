"""A global-local prior, as products of powers of standard Gamma variables."""

from typing import NamedTuple

import numpy as np

VANISHING = -160.0  # a smaller log variance gives a coefficient of zero, not a subnormal one


class Gamma(NamedTuple):
    """The factor G ** power, where G is Gamma with this shape and rate one."""

    shape: float | np.ndarray
    power: float


class Variances(NamedTuple):
    """Prior variances: `base`, times the `local` factors, times the `shared` ones.

    Each coefficient has its own local factors, two at most. Proposals steer the first, so it
    should be the one with the heavy tail; only its shape may differ among the coefficients.
    """

    base: float | np.ndarray
    local: tuple[Gamma, ...] = ()
    shared: tuple[Gamma, ...] = ()


class RegressionPrior(NamedTuple):
    """The first `free` regressors have the variance `free_variance`; the others are shrunk."""

    equations: int
    regressors: int
    variances: Variances
    free: int = 0
    free_variance: float = 1.0
    shared_by_row: bool = False
    barred: bool | np.ndarray = False  # among the shrunk ones: the coefficients that are zero

    @property
    def shrunk_shape(self) -> tuple[int, int]:
        return self.equations, self.regressors - self.free

    @property
    def shared_shape(self) -> tuple[int, int]:
        return self.equations if self.shared_by_row else 1, len(self.variances.shared)

    def padded(self, shrunk: float | np.ndarray, free: float) -> np.ndarray:
        """An array over every regressor."""
        values = np.full((self.equations, self.regressors), free)
        values[:, self.free :] = shrunk
        return values
