"""Judge a fit: whether its chains converged, and what else is wrong with it."""

import hashlib

import numpy as np
import pandas as pd

from pmbvar.errors import ConvergenceWarning
from pmbvar.results.diagnostics import settling
from pmbvar.results.diagnostics.convergence import (
    Traces,
    convergence_problem,
    diagnose,
    flaw,
    with_ess,
    within_modes,
)
from pmbvar.results.draws.fitted import Fitted
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.threads import single_blas_thread


class Review:
    """A model with checks of its own has a subclass."""

    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted
        self._last: tuple[bytes, pd.DataFrame] | None = None

    def traces(self) -> Traces:
        fitted = self.fitted
        return Traces(fitted.model.monitored(fitted.idata, fitted.design), {})

    def problems(self, traces: Traces) -> list[str]:
        """What is wrong with the fit, apart from its convergence."""
        return []

    def convergence_problem(self, traces: Traces, table: pd.DataFrame) -> str | None:
        return convergence_problem(table)

    def modes(self, traces: Traces) -> list[list[int]]:
        """The chains, in groups that more draws would not bring together."""
        return [list(range(self.fitted.posterior.sizes["chain"]))]

    def leading(self, traces: Traces) -> pd.DataFrame:
        """As `leading_table`."""
        fitted = self.fitted
        named = fitted.run.headlines if fitted.run else ()
        headlines = named or settling.headlines_by_name(fitted.design.series)
        with single_blas_thread():
            return settling.leading_table(fitted, traces.monitored, headlines, self.modes(traces))

    def unsettled(self) -> str | None:
        """What more draws would mend, or None."""
        traces = self.traces()
        if shortfall := settling.shortfall(self.leading(traces)):
            return shortfall
        if len(modes := self.modes(traces)) == 1:
            return flaw(self.diagnostics(traces, brief=True))
        return flaw(within_modes(traces.monitored, modes).to_frame("r_hat").assign(ess=np.nan))

    def diagnostics(self, traces: Traces, brief: bool = False) -> pd.DataFrame:
        """As `diagnose`. What is known of the same draws is not computed again."""
        key = hashlib.sha256(np.array(list(traces.monitored.values())).tobytes()).digest()
        if self._last is None or self._last[0] != key:
            self._last = key, diagnose(traces.monitored, brief=True)
        if not brief:
            self._last = key, with_ess(self._last[1], traces.monitored)
        return self._last[1].copy()

    def warn_of_problems(self, traces: Traces | None = None) -> None:
        """`traces` are those of the whole run, if this fit is its last block."""
        traces = traces or self.traces()
        for message in self.problems(traces):
            warn(message)
        if problem := self.convergence_problem(traces, self.diagnostics(traces, brief=True)):
            warn(problem, ConvergenceWarning)
