"""Standard normal draws, which take much of a conjugate sampler's time."""

from collections.abc import Callable

import numpy as np

from pmbvar.kernels.lazy import jit_on_first_call

type Normals = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]

_WORTH_LOADING_NUMBA = 30_000_000


def normals_for(total: int) -> Normals:
    """The quickest source for a job of `total` draws. Both sources give the same numbers."""
    return compiled_normals if total > _WORTH_LOADING_NUMBA else plain_normals


def plain_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape)


def zero_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """With these, a Gaussian draw is its mean."""
    return np.zeros(shape)


def compiled_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    out = np.empty(shape)
    _fill(rng, out.reshape(-1))
    return out


@jit_on_first_call
def _fill(rng: np.random.Generator, out: np.ndarray) -> None:
    for i in range(out.size):
        out[i] = rng.standard_normal()
