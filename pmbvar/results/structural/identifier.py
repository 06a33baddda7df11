"""Apply a scheme of identification to a fit's draws, block by block, and account for lost ones."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.identification.assumptions import Assumptions
from pmbvar.identification.scheme import Evidence, ReducedForm, Rotations, Scheme
from pmbvar.kernels.roots import lower_root
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import VAR, Means
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import blocks, evenly

_BLOCK = 52  # draws, at most
_BLOCK_NUMBERS = 2**22
_HOPELESS_AFTER = 250  # draws


def mean_shift(process: Errors, design: Design) -> np.ndarray:
    """What a user's PyMC model adds to the mean, in every row after the first lags."""
    shift = np.zeros((len(process.loadings), len(design.kept), design.n_series))
    shift[:, design.kept] = process.mean
    return shift


def one_step_errors(means: Means, process: Errors, design: Design) -> np.ndarray:
    """In every row after the first lags: (s, rows, n). An MA term's known part is no error."""
    errors = means.residuals(design.values, design.exog.to_numpy()[design.start :])
    if process.mean is not None:
        errors -= mean_shift(process, design)
    if (echo := process.echo()) is not None:
        for t in range(1, errors.shape[1]):
            errors[:, t] -= np.einsum("sij,sj->si", echo, errors[:, t - 1])
    return errors


def covariance_rows(design: Design) -> np.ndarray:
    """For each row after the first lags, its fitted period. An excluded one has the last before."""
    return np.maximum(design.kept.cumsum() - 1, 0)


class Identifier:
    """For one result. Go through `blocks`, call `identify` for each, and then `conclude`."""

    def __init__(
        self, design: Design, var: VAR, given: Assumptions | Scheme, rng: np.random.Generator
    ) -> None:
        self.scheme = given if isinstance(given, Scheme) else given.scheme(design)
        self._design, self._var, self._rng = design, var, rng
        self.kept = np.empty(0, bool)  # of the draws so far

    def block_size(self, periods: int, numbers_each: int) -> int:
        """For draws that are each identified in `periods`, and need `numbers_each` more floats."""
        each = periods * (self.scheme.numbers_each() + 6 * self._design.n_series**2)
        remedy = "Restrict fewer series, or fewer horizons."
        require_memory("Identifying the shocks", 1, each, 0, remedy)
        each += numbers_each + self._var.means.coefs[0].size + 3 * self._design.y.size
        size = int(np.clip(_BLOCK_NUMBERS // each, 2, _BLOCK))
        return size + size % 2  # even, for threads to share alike

    def blocks(self, label: str, count: int, periods: int, numbers_each: int) -> Iterator[slice]:
        size = self.block_size(periods, numbers_each)
        with Progress(label, count) as progress:
            for block in blocks(count, size):
                yield block
                progress.update(block.stop - block.start)
                self.require_hope(count)

    def require_hope(self, count: int) -> None:
        """Stop early if none of the first among `count` draws has the shocks."""
        if (done := len(self.kept)) >= min(_HOPELESS_AFTER, count) and not self.kept.any():
            which = "all" if done == count else "each of the first"
            raise SpecError(f"In {which} {done} draws, {self.scheme.why_lost()}")

    def identify(
        self,
        draws: slice | np.ndarray,
        rows: Iterable[int] = (),
        *,
        whole_sample: bool = False,
        roots: np.ndarray | None = None,
    ) -> tuple[ReducedForm, Rotations]:
        """In the fitted periods `rows`; or else for Cholesky factors (s, periods, n, n) given.

        With `whole_sample`, their covariances stand for every row: one for each, or one for all.
        """
        means, process = self._var.means.take(draws), self._var.disturbances.past(draws)
        if roots is None:
            roots = lower_root(np.stack([process.root(row) for row in rows], axis=1))

        def root_in(row: int) -> np.ndarray:
            if whole_sample:
                return roots[:, row % roots.shape[1]]
            return lower_root(process.root(covariance_rows(self._design)[row]))

        residuals = cache(lambda: one_step_errors(means, process, self._design))
        by_row = whole_sample and roots.shape[1] > 1
        form = ReducedForm(means.coefs, process.echo(), roots, residuals, root_in, by_row)
        found = self.scheme.identify(form, self._rng)
        self.kept = np.r_[self.kept, found.kept]
        return form, found

    def conclude(self) -> Evidence:
        if lost := int((~self.kept).sum()):
            warn(
                f"The results leave out {lost} of {len(self.kept)} draws. "
                f"In those, {self.scheme.why_lost()}"
            )
        return self.scheme.evidence(self._typical_residuals)

    def _typical_residuals(self) -> np.ndarray:
        means, total = self._var.means, len(self._var.means.coefs)
        some = evenly(total, min(total, 20))  # for any MA terms
        average = means.averaged().take(np.zeros(len(some), int))
        process = self._var.disturbances.past(some)
        return one_step_errors(average, process, self._design).mean(axis=0)
