"""How a fit's draws were made, and where its chains stand: all that is needed to go on."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

type Place = dict[str, np.ndarray]  # a chain's whole state, as its blocks give it


class Places(NamedTuple):
    """The chains after `at` iterations, with the tuning. At 0, any are where they start."""

    at: int = 0
    chains: tuple[Place, ...] = ()


class Run(NamedTuple):
    spec: Any  # as it was given, before the data chose any setting
    seed: tuple[int, ...]
    tune: int
    thin: int
    thins_itself: bool
    headlines: tuple[str, ...]
    places: Places


class LastDraws(NamedTuple):
    """What a fit to other data can start from."""

    spec: Any
    data: pd.DataFrame
    posterior: xr.Dataset  # with no dimension `draw`

    def fingerprint(self) -> float:
        return math.fsum(np.abs(one.to_numpy()).max(initial=0) for one in self.posterior.values())
