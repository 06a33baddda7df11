"""The way through PyMC: a model, its step method, and a fit from its trace."""

import contextvars
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pmbvar.data.incomplete import require_complete
from pmbvar.errors import SpecError, flag, listing, whole_number
from pmbvar.graph.frame import INPUTS, design_of
from pmbvar.graph.inspection import INTERPRET, other_model
from pmbvar.model.assembly import Assembly
from pmbvar.model.engine import Engine
from pmbvar.model.provenance import predated_settings, require_same_source, signed
from pmbvar.results.draws.posterior import MEANS
from pmbvar.results.fit import Fit
from pmbvar.runtime.alerts import muting_no_effect, warn_unless_muted
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import Seed, generator, single_blas_thread
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.step import SWEPT, block_step

_for_own_use = contextvars.ContextVar("for_own_use", default=False)


def require_no_open_model() -> None:
    if not _for_own_use.get() and pm.Model.get_context(error_if_none=False) is not None:
        raise SpecError(
            "build makes a model of its own, and would add nothing to the one that is open. Write "
            "`with spec.build(data) as model:`, and add your variables inside that."
        )


def built(spec: Any, data: object, exog: object) -> pm.Model:
    """For the package's own use, which may come while a user's model is open."""
    context = contextvars.copy_context()
    context.run(_for_own_use.set, True)
    return context.run(spec.build, data, exog)


def build(engine: Engine, data: object, exog: object, **options: Any) -> pm.Model:
    require_no_open_model()
    assembly, design = engine.assembly, engine.started(engine.design(data, exog))
    setup = assembly.setup(design)
    setup = replace(
        setup, options=assembly.coefficients.build_options(setup, assembly.errors, **options)
    )
    if "collapsed" in setup.options:
        require_complete(design, "The collapsed model", "Build the full one")
        if not assembly.mean.is_plain:
            raise SpecError("A collapsed model needs mean=parts.Intercept(). Build the full one.")
    if setup.two_stage and design.n_series > 1:
        warn_unless_muted(
            "This PyMC model is the first stage of a two-stage estimate, so its errors are "
            "independent. For log likelihoods and predictive draws with their correlation, use the "
            "methods of the Fit that fit or wrap returns."
        )
    return signed(assembly.graph(setup), engine.spec)


def _chain(assembly: Assembly, setup: Setup) -> Chain:
    return assembly.chain(setup, np.random.default_rng(0))


def steps(engine: Engine, model: pm.Model) -> list:
    assembly, spec, design = engine.assembly, engine.spec, design_of(model)
    if spec.lags not in (None, design.lags) or spec.intercept != design.intercept:
        raise other_model()
    with muting_no_effect():
        design = assembly.adapted(replace(design, foreign=()))
    setup = assembly.setup(design, in_pymc=True, options=assembly.coefficients.options_of(model))
    return [block_step(partial(_chain, assembly, setup), model, assembly.graph(setup))]


def wrap(engine: Engine, idata: xr.DataTree, data: object, exog: object) -> Fit:
    design, assembly = engine.started(engine.design(data, exog)), engine.assembly
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise SpecError("wrap needs the DataTree that pm.sample returns, with its posterior.")
    setup = assembly.setup(design)
    needed = [name for name, one in assembly.variables(setup).items() if one.needed]
    if absent := [name for name in needed if name not in idata["posterior"].dataset]:
        raise SpecError(
            f"The posterior lacks {listing(absent)}. Sample the full model, not the collapsed "
            "one, and keep those among var_names."
        )
    require_same_source(idata, engine.spec, design, INPUTS[: 1 + assembly.errors.is_constant])
    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    rng = np.random.default_rng(0)
    if setup.two_stage and SWEPT in groups.get("sample_stats", ()):
        groups["posterior"] = _as_fit_draws_it(assembly.chain(setup, rng), groups)
    return replace(engine.spec, **predated_settings(idata, engine.spec)).engine.result(
        setup, groups, rng
    )


def _as_fit_draws_it(chain: Chain, groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """A first stage's draws, with the coefficients and holes that a two-stage estimate reports.

    They are drawn from the model's own conditionals, which only the step method vouches for.
    """
    posterior, constants = groups["posterior"], groups.get("constant_data", xr.Dataset())
    arrays = {str(name): array.to_numpy() for name, array in posterior.items()}
    fixed = {name: constants[name].to_numpy() for name in INPUTS if name in constants}
    new = {name: arrays[name].copy() for name in MEANS if name in arrays}
    with single_blas_thread():
        for at in np.ndindex(arrays["intercept"].shape[:2]):
            chain.restore(fixed | {name: array[at] for name, array in arrays.items()})
            if "missing" in new:
                chain.blocks[-1].update(chain.rng, chain.state)
            for name, values in chain.draw().items():
                if name in new:
                    new[name][at] = values
    return posterior.assign(
        {name: posterior[name].copy(data=values) for name, values in new.items()}
    )


def prior_predictive(
    engine: Engine, data: object, exog: object, draws: int, paths: bool, seed: Seed
) -> xr.DataTree:
    flag("paths", paths)
    design, rng = engine.started(engine.design(data, exog)), generator(seed)
    with muting_no_effect():  # the prior is the same whatever weighs it
        model = built(engine.spec, data, exog)
    model.potentials.clear()  # they belong to the likelihood
    count, each = whole_number("draws", draws), design.n_series * design.n_regressors
    require_memory("The prior's draws", count, 2 * each, 0, "Take {most:,} draws at most.")
    setup = engine.assembly.setup(design)
    names = [
        k
        for k, one in engine.assembly.variables(setup).items()
        if one.needed and k not in ("missing", "shadow_gap")
    ]
    try:
        options = {"compile_kwargs": {"mode": INTERPRET}, "var_names": names}
        prior = pm.sample_prior_predictive(count, model, random_seed=rng, **options)[
            "prior"
        ].to_dataset()
    except NotImplementedError:
        raise SpecError("This prior is improper, so it has no predictive distribution.") from None
    if design.holes is not None:
        prior["missing"] = ("chain", "draw", "hole"), np.tile(design.current, (1, count, 1))
    if design.has_shadow:
        prior["shadow_gap"] = (
            ("chain", "draw", "at_bound"),
            np.zeros((1, count, len(design.resting[0]))),
        )
    fit = engine.result(setup, {"posterior": prior}, None)
    tree = fit.posterior_predictive(paths=paths, random_seed=rng)
    groups = {name.replace("posterior", "prior"): node for name, node in tree.children.items()}
    return xr.DataTree.from_dict({name: node.to_dataset() for name, node in groups.items()})
