"""What a fit's draws say of any values, given the data as they stood on some day."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.holes import Total, as_matrix
from pmbvar.errors import DataError, SpecError
from pmbvar.kernels.dynamics import pull_back
from pmbvar.results.draws.disturbances import Piece
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import VAR, Means

if TYPE_CHECKING:
    from pmbvar.kernels.missing import MissingValues, Whitener


class Joint(NamedTuple):
    """The Gaussian distribution of m weighted sums, given one draw."""

    mean: np.ndarray
    root: np.ndarray  # (m, any): a square root of the covariance
    slopes: np.ndarray  # (any, rows, n): of the first means in each value of the vintage


class Vintage:
    """`values` has the rows of the sample and then any later ones, with NaN in the holes.

    `exog` starts after the sample. Only the holes that bear on the rows from `earliest` on are
    looked at: `lags` complete rows cut them off from those before.
    """

    def __init__(
        self,
        design: Design,
        values: np.ndarray,
        totals: Sequence[Total],
        exog: np.ndarray,
        earliest: int,
    ) -> None:
        self._design, self._values, self._exog, lags = design, values.copy(), exog, design.lags
        self._later = len(values) - len(design.data)
        holed = np.r_[0, np.isnan(values).any(axis=1).cumsum()]
        firsts = np.arange(design.start, max(min(earliest, len(design.data)), design.start) + 1)
        cut_off = firsts[holed[firsts] == holed[firsts - lags]]
        self._first = int(cut_off[-1]) if len(cut_off) else design.start  # of the errors
        holes = design.holes_in(values, tuple(totals))
        self.holes = holes.only(holes.rows >= self._first - lags)
        self._values[self.holes.rows, self.holes.series] = self.holes.guess

    @classmethod
    def of(cls, design: Design, exog: np.ndarray, earliest: int | None = None) -> "Vintage":
        """The sample with its ragged end."""
        values = np.vstack([design.values, design.monthly(design.released)])
        return cls(
            design, values, design.totals, exog, len(design.data) if earliest is None else earliest
        )

    def _conditionals(
        self, means: Means, past: Errors, ahead: Errors
    ) -> Iterator[tuple["MissingValues", "Whitener"]]:
        from pmbvar.kernels.missing import MissingValues, joined

        if past.psi is not None and len(self._design.data) + self._later > self._first:
            raise SpecError(
                "An MA error links all the periods, so this cannot be done for data with a ragged "
                "end. Leave moving_average out."
            )
        design, first = self._design, self._first
        kept = np.r_[~design.excluded[first:], np.ones(self._later, bool)]
        fitted = int(kept.sum()) - self._later
        exog = np.vstack([design.exog.to_numpy()[first:], self._exog[: self._later]])
        errors = means.residuals(self._values, exog)
        past = past.since(len(design.periods) - fitted)
        if past.mean is not None:
            errors[:, np.flatnonzero(kept)[:fitted]] -= past.mean
        for i, coefs in enumerate(means.coefs):
            whitener = joined(past.whitener(i, fitted), ahead.whitener(i, self._later))
            whitener = whitener.spread_over(kept)
            try:
                holes = self.holes, self.holes.guess
                yield MissingValues(*holes, coefs, errors[i], whitener, first), whitener
            except np.linalg.LinAlgError:
                raise undetermined(design) from None

    def _pieces(self, var: VAR, numbers_each: int) -> list[slice]:
        return var.pieces(numbers_each + 3 * self._values.size)

    def draw(self, var: VAR, rng: np.random.Generator) -> tuple[VAR, np.ndarray]:
        """The draws with their missing values drawn again, and the later rows (s, rows, n)."""
        size, fills = len(self._design.data), []
        for piece in self._pieces(var, 0):
            past = var.disturbances.past(piece)
            ahead = var.disturbances.ahead(piece, self._later + 1, rng)
            conditionals = self._conditionals(var.means.take(piece), past, ahead)
            fills += [one.draw(rng) for one, _ in conditionals]
        inside = int((self.holes.rows < size).sum())
        redrawn, after = np.hsplit(np.array(fills), [inside])
        later = np.tile(self._values[size:], (len(fills), 1, 1))
        later[:, self.holes.rows[inside:] - size, self.holes.series[inside:]] = after
        earlier = var.means.missing[:, : var.means.missing.shape[1] - inside]
        missing = np.hstack([earlier, redrawn])
        return var._replace(means=var.means._replace(missing=missing)), later

    def distributions(
        self,
        var: VAR,
        targets: Sequence[Total],
        rng: np.random.Generator,
        slopes: int = 0,
        draws: np.ndarray | None = None,
        wandering: bool = True,
    ) -> Iterator[Joint]:
        """For each draw, or each of `draws`, and with the slopes of so many targets.

        The targets may reach beyond the vintage, as far as `exog` does. Without `wandering`, any
        trends stay on their expected paths.
        """
        (rows, n), lags, holes = self._values.shape, self._design.lags, self.holes
        horizon, later = max(0, max(one.last for one in targets) + 1 - rows), self._later
        weights = as_matrix(targets, (rows + horizon, n))
        known, future = weights[:, : rows * n], weights[:, rows * n :].toarray()
        on_holes = known[:, holes.rows * n + holes.series].toarray()
        direct = known[:slopes].toarray().reshape(slopes, rows, n)
        recent, values = holes.rows >= rows - lags, np.nan_to_num(self._values)
        pieces: Sequence[Piece] = self._pieces(var, 3 * len(targets) * (lags + horizon) * n)
        if draws is not None:
            pieces = [draws[piece] for piece in pieces if len(draws[piece])]
        for piece in pieces:
            means = var.means.take(piece)
            means = means.wandering(rows + horizon, rng) if wandering else means
            ahead = var.disturbances.ahead(piece, later + horizon + 1, rng)
            conditionals = self._conditionals(means, var.disturbances.past(piece), ahead)
            errors = ahead.since(later).until(horizon)
            states, effects = pull_back(means.coefs, future.reshape(len(targets), horizon, n))
            inputs = means.drift(self._exog[later : later + horizon], rows)
            if horizon:
                inputs = inputs + errors.apply(np.zeros((len(inputs), horizon, errors.width)))
            offsets = np.einsum("stmn,stn->sm", effects, inputs)
            shocks = errors.weights(effects).swapaxes(1, 2).reshape(len(inputs), len(targets), -1)
            for i, (missing, whitener) in enumerate(conditionals):
                values[holes.rows, holes.series], exposure = missing.mean(), on_holes.copy()
                exposure[:, recent] += states[i][:, holes.rows[recent] - rows, holes.series[recent]]
                mean = known @ values.ravel() + np.tensordot(states[i], values[-lags:]) + offsets[i]
                each = direct.copy()
                for at, slope in enumerate(each):
                    slope[-lags:] += states[i, at]
                    moved = missing.covariance_times(exposure[at])
                    self._through_holes(slope, moved, means.coefs[i], whitener)
                yield Joint(mean, np.hstack([missing.root(exposure), shocks[i]]), each)

    def _through_holes(
        self, slope: np.ndarray, moved: np.ndarray, coefs: np.ndarray, whitener: "Whitener"
    ) -> None:
        """Add the effect by way of the holes' means: minus the joint precision times `moved`."""
        holes, first, rows = self.holes, self._first, len(slope)
        change, operator = np.zeros(slope.shape), [np.eye(slope.shape[1]), *-coefs]
        change[holes.rows, holes.series] = moved
        lagged = [slice(first - lag, rows - lag) for lag in range(len(operator))]
        errors = sum(change[at] @ matrix.T for at, matrix in zip(lagged, operator, strict=True))
        pull = whitener.precision_times(errors)  # type: ignore[arg-type]
        for at, matrix in zip(lagged, operator, strict=True):
            slope[at] -= pull @ matrix
        slope[holes.rows, holes.series] -= holes.prior_precision * moved


def undetermined(design: Design) -> DataError:
    name = design.series[np.isnan(design.values).sum(axis=0).argmax()]
    return DataError(
        "The missing values cannot be drawn, because the model is explosive over a long gap, or a "
        f"series is a function of the others. Difference or leave out {name!r}, which misses most."
    )
