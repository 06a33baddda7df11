"""Numba on demand: importing it costs more than a small fit takes."""

from collections.abc import Callable
from functools import cache, wraps


def jit_on_first_call[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    @cache
    def compiled() -> Callable[P, R]:
        from pmbvar.kernels.caching import cached_njit

        return cached_njit(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return compiled()(*args, **kwargs)

    return call
