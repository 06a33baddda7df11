"""The base of step methods that run a kernel on a model's named variables."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from pmbvar.runtime.threads import single_blas_thread
from pmbvar.steps.graph import Point, PointFunction, require_no_other_children, to_sampler_space


class GibbsStep(BlockedStep):
    """Reads its variables and some named graphs at a point, and writes new values back."""

    def _prepare(self, vars: list[Any], graphs: Mapping[str, Any], model: pm.Model) -> None:
        self.vars, self._model = vars, model
        self._names = [model.values_to_rvs[value].name for value in vars]
        self._require_valid()
        self._transforms = {name: to_sampler_space(model, name) for name in self._names}
        self._read = PointFunction(model, {**graphs, **{n: model[n] for n in self._names}})
        self.rng = np.random.default_rng()

    def _require_valid(self) -> None:
        require_no_other_children(self._model, self._names, ["y"], f"the {self.name} step")

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._require_valid()  # the model may have grown since this step was made
        super().setup_chain(rng, tune, draws)

    @abstractmethod
    def _draw(self, values: Point) -> tuple[Point, dict[str, float]]:
        """New values of the variables, and statistics."""

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        with single_blas_thread():
            values, statistics = self._draw(self._read(point))
            point = dict(point)
            for name, (key, forward) in self._transforms.items():
                point[key] = values[name].copy() if forward is None else forward(values[name])
        return point, [statistics]
