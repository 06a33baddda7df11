"""Judge a fit: whether its chains converged, and what else is wrong with it."""

import hashlib

import numpy as np
import pandas as pd

from pmbvar.errors import ConvergenceWarning
from pmbvar.results.diagnostics.convergence import Traces, convergence_problem, diagnose, with_ess
from pmbvar.results.draws.fitted import Fitted
from pmbvar.runtime.alerts import warn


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
