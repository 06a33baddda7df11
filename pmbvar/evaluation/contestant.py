"""What a race needs of a model, whether it is a spec or a benchmark."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from pmbvar.data.design import Design
from pmbvar.model.estimate import Estimate


class Contestant(Protocol):
    @property
    def is_bayesian(self) -> bool:
        """Whether it makes draws. The others plug in point estimates."""

    def settings(self) -> dict[str, Any]:
        """As JSON, for the key of a kept result."""

    def design(self, data: object, exog: object) -> Design: ...

    def is_chain(self, design: Design) -> bool:
        """Whether it samples these data by a Markov chain, and so is slow."""

    def heeds(self, option: str, holes: bool = False) -> bool:
        """Whether draws, tune, chains or thin matters, on data with `holes` or without."""

    def warn_of_idle(self, periods: pd.Index, exog: object) -> None:
        """Of the settings that have no effect on these data."""

    def estimate(
        self, data: pd.DataFrame, exog: Any, rng: np.random.Generator, **sampling: Any
    ) -> Estimate:
        """`sampling` has `cores`, and the options of `Spec.fit` that were given.

        A spec also takes the last draws of an earlier estimate, as `start`.
        """
