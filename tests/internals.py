"""A model's chain of blocks and its PyMC density, side by side."""

import numpy as np
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from pmbvar.graph.inspection import PointFunction
from pmbvar.results.draws.posterior import split_regressors


def setup_of(spec, data, exog=None, **more):
    engine = spec.engine
    return engine.assembly.setup(engine.started(engine.design(data, exog)), **more)


def prior_of(spec):
    return spec.engine.assembly.coefficients


def conditional_of(spec, data, exog=None):
    return prior_of(spec)._conditional(setup_of(spec, data, exog))


def fit_with(fit, posterior):
    setup = fit.spec.engine.assembly.setup(fit._design)
    return fit.spec.engine.result(setup, {"posterior": posterior}, np.random.default_rng(0))


def _somewhere(model, rng):
    point = {
        name: value + rng.uniform(0, 0.4, value.shape) if value.dtype.kind == "f" else value
        for name, value in model.initial_point().items()
    }
    graphs = {one.name: one for one in (*model.free_RVs, *model.deterministics)}
    return PointFunction(model, graphs)(point)


class Probe:
    """A chain that has made one sweep. With `adjusted`, the model's inputs are not the usual."""

    def __init__(self, spec, data, exog=None, adjusted=False, **options):
        self.rng, assembly = np.random.default_rng(0), spec.engine.assembly
        model = spec.build(data, exog, **options)
        self.setup = setup_of(spec, data, exog, in_pymc=True, options=options)
        self.chain = assembly.chain(self.setup, self.rng)
        self.state, self.blocks = self.chain.state, self.chain.blocks
        given = [name for block in self.blocks for name in block.given]
        start = _somewhere(model, self.rng) if given or adjusted else {}
        self.given = {name: start[name] for name in given}
        self.model = model = remove_value_transforms(model)
        inputs, shape = {}, self.setup.design.y.shape
        if adjusted:
            inputs = {"mean_shift": self.rng.normal(0, 0.3, shape)}
            inputs["error_scale"] = 1 + self.rng.random(shape[0])
            pm.set_data(inputs, model=model)
        if start:
            self.chain.restore(start | inputs)
        self.chain.advance()
        self._logp = model.compile_logp()

    def point(self):
        return {name: np.array(value) for name, value in (self.chain.draw() | self.given).items()}

    def logp(self, point):
        return float(self._logp({one.name: point[one.name] for one in self.model.value_vars}))

    def with_rows(self, point, rows):
        return point | split_regressors(rows, self.setup.design)


class ScriptedNormals:
    """Gives these numbers for standard normals, after some calls, and fixed ones for all else."""

    def __init__(self, numbers, calls_to_skip=0):
        self.numbers, self.skip, self.used = numbers, calls_to_skip, 0
        self.rng = np.random.default_rng(0)

    def __getattr__(self, name):
        return getattr(self.rng, name)

    def standard_normal(self, shape):
        self.skip -= 1
        if self.skip >= 0:
            return self.rng.standard_normal(shape)
        self.used += np.prod(shape)
        return self.numbers[self.used - np.prod(shape) : self.used].reshape(shape).copy()


def gaussian_gap(draw, log_density, calls_to_skip=0):
    """How far `log_density` is from that of the vector `draw(rng)`, which is linear in normals."""
    mean = draw(source := ScriptedNormals(np.zeros(2000), calls_to_skip))
    units = np.eye(source.used)
    root = np.array([draw(ScriptedNormals(unit, calls_to_skip)) - mean for unit in units])
    sd = np.linalg.norm(root, axis=0)
    gaussian = stats.multivariate_normal(cov=(root / sd).T @ (root / sd))
    steps = 2 * np.random.default_rng(1).standard_normal((5, len(root))) @ root
    return np.ptp([log_density(mean + step) - gaussian.logpdf(step / sd) for step in steps])
