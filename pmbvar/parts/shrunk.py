"""The Gamma variables of a global-local prior, as posterior variables.

They are named after the matrix that they shrink, as in `graph/shrinkage.py`. With three dimensions,
that matrix is laid out as lag, equation and series.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pmbvar.kernels.sparse.prior import RegressionPrior
from pmbvar.sampling.block import Draw, Rng, Variable

if TYPE_CHECKING:
    from pmbvar.kernels.sparse.regression import Regressions


def shrunk_variables(
    name: str, prior: RegressionPrior, dims: tuple[str, ...], local: bool = True
) -> dict[str, Variable]:
    parts = ("first", "second")[: len(prior.variances.local) * local]
    variables = {f"{name}_log_{part}": Variable(dims) for part in parts}
    if count := len(prior.variances.shared):
        sizes = {f"{name}_gamma": count}
        variables[f"{name}_log_shared"] = Variable(
            (*dims[: prior.shared_by_row], *sizes), sizes=sizes
        )
    return variables


def _views(name: str, state: "Regressions") -> Iterator[tuple[str, np.ndarray]]:
    prior, n = state.prior, state.prior.equations
    for part, logs in (("first", state.scales.log_heavy), ("second", state.scales.log_light)):
        logs = logs[:, prior.free :]
        yield (
            f"{name}_log_{part}",
            logs if prior.shared_by_row else logs.reshape(n, -1, n).swapaxes(0, 1),
        )
    yield f"{name}_log_shared", state.shared if prior.shared_by_row else state.shared[0]


def shrunk_draw(name: str, state: "Regressions") -> Draw:
    return dict(_views(name, state)) | {f"{name}_z": state.scales.z}


def shrunk_restore(
    name: str, state: "Regressions", draw: Draw, rng: Rng, coefs: np.ndarray
) -> None:
    """Scales that the draw lacks are made to suit the coefficients."""
    if state.prior.variances.local and f"{name}_log_first" not in draw:
        return state.start(rng, coefs)
    for key, view in _views(name, state):
        view[:] = draw.get(key, view)
    if f"{name}_z" in draw:
        state.scales.z[:] = draw[f"{name}_z"]
        return state.refresh()
    state.adopt(rng, coefs)
