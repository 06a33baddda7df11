"""A VAR's errors over some periods, which are Gaussian given a posterior draw."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pmbvar.kernels.roots import lower_root
from pmbvar.kernels.triangular import invert_lower, log_diagonal

if TYPE_CHECKING:
    from pmbvar.kernels.missing import Whitener


class Errors(NamedTuple):
    """e_t = mean_t + common_t · (z_t + psi z_{t−1}) loadings' + own_t · η_t, for standard z and η.

    The first axis runs over draws. `start` is the z before the first period. Where there is no η
    and no psi, `scale` may multiply each series' part of the middle term.
    """

    loadings: np.ndarray  # (s, n, q); lower triangular where there is no η
    common: np.ndarray  # (s, T, q), or with axes of one
    own: np.ndarray | None = None  # (s, T, n)
    psi: np.ndarray | None = None  # (s, q)
    start: np.ndarray | None = None  # (s, q)
    mean: np.ndarray | None = None  # (s, T, n)
    scale: np.ndarray | None = None  # (s, T, n)

    @property
    def width(self) -> int:
        """The standard normals in one period: z, and then η if there is any."""
        return self.loadings.shape[2] + (0 if self.own is None else self.own.shape[2])

    @property
    def varies(self) -> bool:
        """Whether the covariance may differ between periods."""
        return self.common.shape[1] > 1 or self.own is not None or self.scale is not None

    def take(self, piece: slice | np.ndarray) -> "Errors":
        """For some of the draws."""
        size = len(self.loadings)
        return Errors(*(a[piece] if a is not None and len(a) == size else a for a in self))  # type: ignore[arg-type]

    def until(self, stop: int) -> "Errors":
        """For the first periods alone."""
        own, scale = (None if a is None else a[:, :stop] for a in (self.own, self.scale))
        return self._replace(common=self.common[:, :stop], own=own, scale=scale)

    def since(self, first: int) -> "Errors":
        """For the last periods alone."""
        own, mean, scale = (
            None if a is None else a[:, first:] for a in (self.own, self.mean, self.scale)
        )
        common = self.common if self.common.shape[1] == 1 else self.common[:, first:]
        return self._replace(common=common, own=own, mean=mean, scale=scale)

    def followed_by(self, periods: int, later: "Errors", count: int) -> "Errors":
        """These, over so many `periods`, and then `count` of `later`. Neither has a psi."""
        samples, n, _ = self.loadings.shape

        def joined(one: np.ndarray | float, other: np.ndarray | float, width: int) -> np.ndarray:
            parts = zip((one, other), (periods, count), strict=True)
            return np.hstack([np.broadcast_to(a, (samples, rows, width)) for a, rows in parts])

        mean = None if self.mean is None else joined(self.mean, 0, n)
        if self.own is not None and later.own is not None:  # each has loadings of its own
            q = self.loadings.shape[2]
            common = np.dstack([joined(self.common, 0, q), joined(0, later.common, q)])
            loadings = np.dstack([self.loadings, later.loadings])
            return Errors(loadings, common, joined(self.own, later.own, n), mean=mean)
        same = np.array_equal(self.common, later.common) and later.common.shape[1] == 1
        common = later.common if same else joined(self.common, later.common, later.common.shape[2])
        if self.scale is None or later.scale is None:
            return Errors(later.loadings, common, mean=mean)
        return Errors(later.loadings, common, mean=mean, scale=joined(self.scale, later.scale, n))

    def whitener(self, draw: int, periods: int) -> "Whitener":
        """For one draw over the first periods, where there is no psi."""
        from pmbvar.kernels.missing import correlated, with_factors

        common = self.common[draw % len(self.common), :periods]
        common = np.broadcast_to(common, (periods, common.shape[1]))
        if self.own is not None:
            return with_factors(self.loadings[draw], common, self.own[draw, :periods])
        scale = 1 if self.scale is None else self.scale[draw, :periods]
        return correlated(self.loadings[draw], common * scale)

    def root(self, row: int) -> np.ndarray:
        """A square root (s, n, width) of the one-step errors' covariance in one period."""
        root = self.loadings * self.common[:, row % self.common.shape[1], None]
        root *= 1 if self.scale is None else self.scale[:, row, :, None]
        if self.own is None:
            return root
        return np.concatenate([root, self.own[:, row, :, None] * np.eye(root.shape[1])], axis=2)

    def echo(self) -> np.ndarray | None:
        """With MA terms, the effect of a one-step error on the next period's error."""
        if self.psi is None:
            return None
        return self.loadings * self.psi[:, None] @ invert_lower(self.loadings)

    def apply(self, normals: np.ndarray) -> np.ndarray:
        """The errors that these normals (s, T, width) give."""
        z, eta = np.split(normals, [self.loadings.shape[2]], axis=2)
        if self.psi is not None:
            first = np.zeros_like(z[:, :1]) if self.start is None else self.start[:, None]
            z = z + self.psi[:, None] * np.concatenate([first, z[:, :-1]], axis=1)
        errors = (z * self.common) @ self.loadings.mT
        errors *= 1 if self.scale is None else self.scale
        errors += 0 if self.own is None else self.own * eta
        return errors if self.mean is None else errors + self.mean

    def weights(self, effects: np.ndarray) -> np.ndarray:
        """From linear functions of the errors (s, T, m, n), the same functions of the normals."""
        scaled = effects if self.scale is None else effects * self.scale[:, :, None]
        weights = scaled @ self.loadings[:, None] * self.common[:, :, None]
        if self.psi is not None:
            weights[:, :-1] += self.psi[:, None, None] * weights[:, 1:]
        if self.own is None:
            return weights
        return np.concatenate([weights, effects * self.own[:, :, None]], axis=3)

    def innovations(self, errors: np.ndarray) -> np.ndarray:
        """The z behind these errors (s, T, n), where there is no η."""
        centred = errors if self.mean is None else errors - self.mean
        centred = centred if self.scale is None else centred / self.scale
        z = centred @ invert_lower(self.loadings).mT / self.common
        if self.psi is not None:
            for t in range(z.shape[1]):
                before = z[:, t - 1] if t else 0 if self.start is None else self.start
                z[:, t] -= self.psi * before
        return z

    def factor_posterior(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where there is an η: the mean (s, T, q) and precision of z given the errors."""
        assert self.own is not None
        (samples, n, q), weight = self.loadings.shape, self.own**-2.0
        outer = (self.loadings[..., None] * self.loadings[:, :, None]).reshape(samples, n, q * q)
        precision = (weight @ outer).reshape(*weight.shape[:2], q, q)
        precision = precision * self.common[..., None] * self.common[:, :, None] + np.eye(q)
        pull = (weight * (errors if self.mean is None else errors - self.mean)) @ self.loadings
        return np.linalg.solve(precision, (pull * self.common)[..., None])[..., 0], precision

    def log_density(self, errors: np.ndarray) -> np.ndarray:
        """Of each period's errors given the earlier ones, (s, T). Factors are integrated out."""
        if self.own is None:
            z = self.innovations(errors)
            log_det = np.log(np.broadcast_to(self.common, z.shape)).sum(axis=2)
            log_det += log_diagonal(self.loadings).sum(axis=1)[:, None]
            log_det += 0 if self.scale is None else np.log(self.scale).sum(axis=2)
            squares = (z**2).sum(axis=2)
        else:
            z, precision = self.factor_posterior(errors)
            noise = errors - self.apply(np.concatenate([z, 0 * errors], axis=2))
            log_det = np.log(self.own).sum(axis=2) + np.linalg.slogdet(precision).logabsdet / 2
            squares = (z**2).sum(axis=2) + ((noise / self.own) ** 2).sum(axis=2)
        return -0.5 * (squares + errors.shape[2] * np.log(2 * np.pi)) - log_det


def log_normal(gap: np.ndarray, root: np.ndarray, summed: bool = False) -> np.ndarray:
    """Of gaps (s, m) that are `root` (s, m, any) times standard normals, `summed` over periods."""
    if not gap.size:
        return np.zeros(len(gap))
    if not summed:
        chol = lower_root(root)
    else:  # a sum over periods is seldom singular, and its product is far quicker
        try:
            chol = np.linalg.cholesky(root @ root.mT)
        except np.linalg.LinAlgError:
            chol = lower_root(root)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = ((invert_lower(chol) @ gap[..., None]) ** 2).sum(axis=(1, 2))
    squares[np.isnan(squares)] = np.inf
    return -0.5 * (squares + gap.shape[1] * np.log(2 * np.pi)) - log_diagonal(chol).sum(axis=1)
