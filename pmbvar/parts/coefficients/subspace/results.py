"""The plots of a subspace fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pmbvar.errors import SpecError
from pmbvar.parts.coefficients.subspace.posterior import NAMES
from pmbvar.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SubspaceFit(Fit):
    def plot_hyperparameters(self) -> "Figure":
        """The posteriors of the factors, weight and tightness; if asymmetric, their heat map."""
        from pmbvar.plots.bars import probability_bars
        from pmbvar.plots.heat import value_strips

        if "weight" in self.idata["constant_data"]:
            constants = self.idata["constant_data"].dataset
            table = pd.DataFrame(
                {name: constants[name] for name in NAMES[::-1]}, self._design.series
            )
            return value_strips(table)
        draws = {name: self._posterior[name] for name in NAMES[::-1] if name in self._posterior}
        if not draws:
            raise SpecError("factors, weight and tightness are all fixed, so none has a posterior.")
        return probability_bars({name: _shares(v.to_numpy().ravel()) for name, v in draws.items()})


def _shares(draws: np.ndarray) -> Mapping[float, float]:
    if len(np.unique(draws)) > 40:  # continuous draws, from the PyMC model
        counts, edges = np.histogram(draws, 15)
        return dict(zip((edges[1:] + edges[:-1]) / 2, counts / len(draws), strict=True))
    values, counts = np.unique(draws, return_counts=True)
    return dict(zip(values, counts / len(draws), strict=True))
