"""What a part is told of the data and of the other parts."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.long_gaps import LongGaps, long_gaps
from pmbvar.runtime.threads import Groups
from pmbvar.sampling.block import Rng

type Spread = Callable[[Callable[[Rng, int, int], None]], None]

_LARGE = 8000  # coefficients, for each draw that a large model makes from one completion
_MOST_REPEATS = 10


@dataclass(frozen=True, eq=False)
class Setup:
    """The same for every chain."""

    design: Design  # the regression that the coefficients face; centred, under a steady state
    sample: Design  # the data as they were given
    by_equation: bool = False  # the errors bring their own covariance
    two_stage: bool = False  # and their correlation is drawn after the equations
    alone: bool = True  # only the holes' block may run beside the coefficients'
    plain_mean: bool = True  # only the holes' block changes the data
    costly: bool = False  # an update of the coefficients costs far more than one of the errors
    pilot: np.ndarray | None = None  # (T,): a rough scale of each period's errors, if they vary
    tune: int = 0
    restored: bool = False
    progressbar: bool = True
    pool: Executor | None = None  # of threads that no chain needs
    in_pymc: bool = False  # the blocks serve a step method, and so must be exact
    options: Mapping[str, Any] = field(default_factory=dict)  # of `build`

    @cached_property
    def _made(self) -> dict[object, Any]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": {}}  # some of it cannot be pickled

    def shared[T](self, make: Callable[["Setup"], T]) -> T:
        """`make(self)`, which is called only once."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def restoring(self) -> "Setup":
        """For blocks that are to be restored, and so need no start or tuning of their own."""
        setup = replace(self, tune=0, restored=True)
        vars(setup).update(_made=self._made, long_gaps=self.long_gaps)
        return setup

    def on(self, design: Design) -> "Setup":
        """For other rows or lags."""
        return replace(self, design=design, sample=design, pilot=None)

    @property
    def changes(self) -> bool:
        """Whether the state's data may change."""
        return self.in_pymc or not self.alone or self.design.holes is not None

    @cached_property
    def long_gaps(self) -> LongGaps | None:
        """Those that a two-stage estimate leaves out of the equations."""
        return long_gaps(self.sample) if self.two_stage else None

    @property
    def foreign(self) -> np.ndarray:
        """(n,): the equations that take no domestic lag."""
        return np.isin(self.design.series, self.design.foreign)

    @property
    def order(self) -> np.ndarray:
        """The series, with the foreign ones first."""
        return np.argsort(~self.foreign, kind="stable")

    @property
    def allowed(self) -> np.ndarray:
        """(n, k): the coefficients that `foreign` leaves free."""
        design = self.design
        abroad = np.r_[np.ones(design.n_deterministic, bool), np.tile(self.foreign, design.lags)]
        return ~self.foreign[:, None] | abroad

    @property
    def repeats(self) -> int:
        """The draws to make from each completion of the data, where that takes a factorisation."""
        if self.in_pymc or not self.alone:
            return 1
        size = self.design.n_series * self.design.n_regressors
        return int(np.clip(size // _LARGE, 1, _MOST_REPEATS))

    def serial(self, rng: Rng) -> Spread:
        """It goes through the equations with that generator."""
        return lambda work: work(rng, 0, self.design.n_series)

    def spreader(self, rng: Rng) -> Callable[[Rng], Spread]:
        """As `serial`, but it shares the equations out among any free threads."""
        if self.in_pymc:
            return self.serial
        groups = Groups(rng, self.design.n_series)
        groups.pool = self.pool
        return lambda rng: groups
