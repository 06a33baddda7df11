"""What the blocks of one chain know of each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pmbvar.kernels.ellipses import Walls
from pmbvar.kernels.roots import lower_root

if TYPE_CHECKING:
    from pmbvar.kernels.missing import Whitener

# Takes further terms (n, m, T) of the regression, and their coefficients (n, m), whose prior is
# standard normal within any walls. Draws those jointly with the cross lags', and returns them.
type JointDraw = Callable[
    [np.random.Generator, State, np.ndarray, np.ndarray, Walls | None], np.ndarray
]

IGNORED = 1e12  # times a variance, for an error that is to count for nothing


class Swells(Protocol):
    """Slow changes in the gaps between series and their shadows, for a `JointDraw`."""

    directions: np.ndarray  # (n, m, rows): what each takes out of its series' values

    def places(self) -> np.ndarray:
        """(n, m): along those. Their prior is standard normal where no gap is negative."""

    def allows(self, moves: np.ndarray) -> np.ndarray:
        """(n,): whether they leave none negative."""

    def move(self, state: "State", moves: np.ndarray) -> None: ...


@dataclass(eq=False)
class State:
    """The regression y = x rows' + errors, in the data's units, with T periods and n series.

    The errors have the covariance scale_t² root root'. Where they go equation by equation instead,
    they are `common` plus independent terms with these `variances`.
    """

    x: np.ndarray  # (T, k): the regressors, with the holes filled and any steady state taken out
    y: np.ndarray  # (T, n): the targets, likewise
    fill: np.ndarray  # the values in the holes
    scale: np.ndarray  # (T,)
    revision: int = 0  # rises whenever x, y or scale changes
    own_change: np.ndarray | float = 0.0  # (T, n·lags): to the lags, in their own equations alone
    root: np.ndarray | None = None  # (n, n)
    variances: np.ndarray | None = None  # (T, n)
    common: np.ndarray | float = 0.0  # (T, n): the factors times their loadings
    loadings: np.ndarray | None = None  # (n, q)
    factor_sd: np.ndarray | None = None  # (T, q)
    correlation: np.ndarray | None = None  # of a second stage, which only the holes heed
    standardised: np.ndarray | None = None  # (T, n): the errors that it was drawn from
    redraw_cross_lags: JointDraw | None = None  # for the coefficients that are now in `rows`
    swells: Swells | None = None

    def __post_init__(self) -> None:
        self._rows = np.zeros((self.y.shape[1], self.x.shape[1]))
        self._errors: np.ndarray | None = None

    @property
    def rows(self) -> np.ndarray:
        """The coefficients (n, k)."""
        return self._rows

    @property
    def errors(self) -> np.ndarray:
        """(T, n)."""
        if self._errors is None:
            self._errors = self.y - self.x @ self._rows.T
            if np.ndim(change := self.own_change):
                n, size = len(self._rows), np.shape(change)[1]
                own = np.einsum("ili->li", self._rows[:, -size:].reshape(n, -1, n))
                self._errors -= np.einsum("tli,li->ti", np.reshape(change, (-1, *own.shape)), own)
        return self._errors

    def explain(self, rows: np.ndarray, errors: np.ndarray | None = None) -> None:
        """Set the coefficients, with their errors if those are at hand."""
        self._rows, self._errors = rows, errors

    def revised(self) -> None:
        """To be called after `x` or `y` has been changed in place."""
        self.revision, self._errors = self.revision + 1, None

    def rescale(self, scale: np.ndarray) -> None:
        if not np.array_equal(scale, self.scale):
            self.revision, self.scale = self.revision + 1, scale

    def squares(self) -> np.ndarray:
        """Each period's e'(root root')⁻¹e, which is all that its `scale` depends on."""
        assert self.root is not None
        return (np.linalg.solve(self.root, self.errors.T) ** 2).sum(axis=0)

    def whitener(self) -> "Whitener":
        """Of the errors, with any factors integrated out."""
        from pmbvar.kernels.missing import correlated, with_factors

        if self.variances is None:
            assert self.root is not None
            return correlated(lower_root(self.root), self.scale[:, None])
        sd = np.sqrt(self.variances)
        if self.loadings is None or self.factor_sd is None:
            return with_factors(np.empty((sd.shape[1], 0)), sd[:, :0], sd)
        return with_factors(self.loadings, self.factor_sd, sd)
