"""The checks of a fit with factors: collapsed variances, and chains in different modes."""

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import listing
from pmbvar.kernels.factor_sv.modes import find_modes, series_apart
from pmbvar.results.diagnostics.convergence import Traces, problem_among_modes
from pmbvar.results.diagnostics.review import Review
from pmbvar.results.draws.disturbances import stacked

_COLLAPSED = 1e-7  # share of a series' variance; the sampler's floor is a tenth of it


class FactorReview(Review):
    def _collapse_note(self) -> str | None:
        design = self.fitted.design
        typical = stacked(self.fitted.posterior["log_variance"]).mean(axis=0, dtype=float)
        collapsed = typical < np.log(_COLLAPSED * design.sd**2)
        places = [
            f"{name} (from {calendar.label(design.periods[collapsed[:, j].argmax()])})"
            for j, name in enumerate(design.series)
            if collapsed[:, j].any()
        ]
        if not places:
            return None
        return (
            f"The own variance of {listing(places)} falls to its floor, as it does for a series "
            "that is stuck at one value or is a function of the others. Its bands may be too "
            "narrow: leave it out or transform it."
        )

    def traces(self) -> Traces:
        """With each standardised series' mean log variance."""
        own = self.fitted.posterior["log_variance"].to_numpy().mean(axis=2, dtype=float)
        return super().traces()._replace(others={"own": own - 2 * np.log(self.fitted.design.sd)})

    def modes(self, traces: Traces) -> list[list[int]]:
        own = traces.others["own"]
        judged = "loadings" in self.fitted.posterior and own.shape[1] >= 100
        return find_modes(own) if judged else super().modes(traces)

    def _mode_note(self, traces: Traces) -> str | None:
        sentences, attributes = [], self.fitted.posterior.attrs
        if len(self.modes(traces)) > 1:
            names = np.array(self.fitted.design.series)[series_apart(traces.others["own"])]
            sentences.append(
                f"The chains found different factors: they disagree on how much of "
                f"{listing(names)} the factors explain, and they rarely cross between such modes."
            )
        if "stacking_weights" in attributes:
            weights = [f"{weight:.2f}" for weight in attributes["stacking_weights"]]
            sentences.append(
                f"The {len(weights)} modes that were found in tuning were weighted by stacking "
                f"({listing(weights)}), which left them {listing(attributes['stacked_chains'])} "
                "of the chains. Those weights predict best; they are not posterior probabilities."
            )
        elif sentences:
            sentences.append("The pooled draws weight the modes by chance.")
        remedy = "Change the number of factors, or leave out series that are sums of others."
        return " ".join([*sentences, remedy]) if sentences else None

    def convergence_problem(self, traces: Traces, table: pd.DataFrame) -> str | None:
        if len(modes := self.modes(traces)) == 1:
            return super().convergence_problem(traces, table)
        return problem_among_modes(table, traces.monitored, modes)

    def problems(self, traces: Traces) -> list[str]:
        return [note for note in (self._collapse_note(), self._mode_note(traces)) if note]
