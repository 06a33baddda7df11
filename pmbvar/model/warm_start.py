"""Start chains from the last draws of a fit to other data, such as the last round's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.model.assembly import Assembly
from pmbvar.results.draws.posterior import labelled
from pmbvar.results.draws.run import LastDraws, Place, Places
from pmbvar.sampling.block import Rng, Variable
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.options import STARTS, Sampling
from pmbvar.sampling.setup import Setup

_TIMES = ("time", "period")
_MOST_REVISION = 0.5  # of a series' sd, on average over the periods that both samples have


def obstacle(start: LastDraws, assembly: Assembly, design: Design) -> str | None:
    """Why chains for these data cannot start there, if they cannot."""

    def outline(parts: Assembly) -> tuple[Any, ...]:
        return parts.coefficients, parts.errors, type(parts.mean), parts.foreign

    if outline(start.spec.engine.assembly) != outline(assembly) or start.spec.lags != design.lags:
        return "it is a fit of another model"
    exog = start.posterior.indexes.get("exog", ())
    if list(start.data) != design.series or list(exog) != list(design.exog):
        return "it has other series"
    if start.data.index.dtype != design.data.index.dtype:
        return "its periods are of another kind"
    gaps = (start.data - design.data).abs().mean() / design.data.std()
    if len(unlike := gaps.index[~(gaps < _MOST_REVISION)]):
        return f"its values of {unlike[0]!r} are unlike these"
    return None


def starting_places(
    make: Callable[[Rng], Chain],
    setup: Setup,
    variables: Mapping[str, Variable],
    sampling: Sampling,
) -> Places:
    """What the other fit lacks comes from a chain's first sweep. So do the holes."""
    if (start := sampling.start) is None:
        return Places()
    chain = make(sampling.stream(STARTS))
    chain.advance()
    draw = chain.draw()
    dims = {k: one.dims for k, one in variables.items() if k in draw and not one.afterwards}
    own = labelled({k: np.asarray(draw[k])[None, None] for k in dims}, dims, setup.sample)
    own = own.isel(chain=0, draw=0, drop=True)

    def place(at: int) -> Place:
        earlier = start.posterior.isel(chain=at % start.posterior.sizes["chain"], drop=True)
        return {str(k): _carried(earlier.get(k), array) for k, array in own.items()}

    return Places(0, tuple(map(place, range(sampling.chains))))


def _carried(earlier: xr.DataArray | None, own: xr.DataArray) -> np.ndarray:
    """A path keeps its nearest value in the new periods."""
    if earlier is None or earlier.dims != own.dims or "hole" in own.dims:
        return own.to_numpy()
    if own.dtype.kind == "f":
        times = {dim: own[dim] for dim in own.dims if dim in _TIMES}
        earlier = earlier.reindex(times, method="nearest")
    return earlier.reindex_like(own).fillna(own).to_numpy().astype(own.dtype)
