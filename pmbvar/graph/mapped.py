"""Free variables that have the names and the units of a fit's, and yet suit NUTS.

Each is a function of standard coordinates, in which samplers move. So PyMC finds all of a model's
free variables in a fit, and `pm.do` on any of them changes the observations.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.type import RandomType

from pmbvar.graph.frame import Tensor


class Law(ABC):
    """A distribution, as a map from a vector of `size` coordinates. `given` are its parameters.

    The coordinates are standard normal, unless `log_density` and `draw` say otherwise.
    """

    size: int
    proper = True

    @abstractmethod
    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor: ...

    @abstractmethod
    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor: ...

    @abstractmethod
    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        """Of the value with respect to the coordinates."""

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return -(pt.sum(coordinates**2) + self.size * np.log(2 * np.pi)) / 2

    def draw(self, *given: Tensor) -> Tensor:
        return pm.Normal.dist(shape=self.size)

    def start(self, *given: Tensor) -> Tensor:
        return pt.zeros(self.size)


class _Standard(Transform):
    name = "standard"

    def __init__(self, law: Law) -> None:
        self._law = law

    @staticmethod
    def _given(inputs: Sequence[Tensor]) -> list[Tensor]:
        """Less the generators and the size."""
        return [one for one in inputs if not isinstance(one.type, RandomType)][1:]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        coordinates = self._law.coordinates(value, *self._given(inputs))
        return pt.specify_shape(coordinates, (self._law.size,))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._law.value(value, *self._given(inputs))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.as_tensor(self._law.log_jacobian(value, *self._given(inputs)))


def mapped(name: str, law: Law, given: Sequence[Any], dims: tuple[str, ...]) -> Tensor:
    """Add the variable to the open model."""
    given = [pt.as_tensor(one).astype("float64") for one in given]
    shapes = [[f"i{at}_{axis}" for axis in range(one.ndim)] for at, one in enumerate(given)]
    # With nothing to draw, PyTensor needs the shape: each axis is as long as the first parameter.
    own = dims if law.proper else shapes[0] * len(dims)
    cores = [f"({','.join(axes)})" for axes in (*shapes, own)]

    def log_density(value: Tensor, *given: Tensor) -> Tensor:
        coordinates = law.coordinates(value, *given)
        return law.log_density(coordinates, *given) - law.log_jacobian(coordinates, *given)

    def draw(*given_and_size: Tensor) -> Tensor:
        return law.value(law.draw(*given_and_size[:-1]), *given_and_size[:-1])

    return pm.CustomDist(
        name,
        *given,
        dist=draw if law.proper else None,
        logp=log_density,
        support_point=lambda variable, size, *given: law.value(law.start(*given), *given),
        signature=f"{','.join(cores[:-1])}->{cores[-1]}",
        default_transform=_Standard(law),
        dims=dims,
    )
