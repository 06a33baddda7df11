"""The rules of the source that no linter checks, and what the tidying must keep true."""

import ast
import gc
import weakref

import numpy as np
import pytest
from arviz_stats.base import array_stats

import pmbvar
from pmbvar.model.catalogue import models
from tests.conftest import QUIET, ROOT, simulate

OF_LIBRARIES = {"_replace", "_asdict", "_fields", "_exit", "_ArgumentGroup"}
SOURCES = {path: ast.parse(path.read_text()) for path in (ROOT / "pmbvar").rglob("*.py")}


def defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] * (ast.unparse(node.value) == "self")


def trespasses(tree, trees):
    """Private members of other objects, unless this module or a class's bases define them."""
    classes = {n.name: n for one in trees for n in one.body if isinstance(n, ast.ClassDef)}

    def inherited(node):
        bases = [classes[k] for k in map(ast.unparse, getattr(node, "bases", ())) if k in classes]
        return {name for base in bases for name in (*defined_in(base), *inherited(base))}

    own = {*defined_in(tree), *OF_LIBRARIES}
    for part in tree.body:
        allowed = own | inherited(part)
        for node in ast.walk(part):
            private = isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[-1]
            if private and node.attr not in allowed and ast.unparse(node.value) != "self":
                yield ast.unparse(node)


def test_no_module_reaches_into_anothers_private_members():
    found = {str(path): list(trespasses(tree, SOURCES.values())) for path, tree in SOURCES.items()}
    assert not {name: places for name, places in found.items() if places}
    intruder = ast.parse("def peek(fit):\n    return fit._design")
    assert list(trespasses(intruder, SOURCES.values())) == ["fit._design"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", models().values())
def test_a_backtests_draws_are_freed_without_the_garbage_collector(kind):
    options = {"draws": 10, "tune": 5, "cores": 1}
    kind(1).fit(simulate(), **options)  # compiling leaves cycles of Numba's own
    gc.disable()
    try:
        estimate = kind(1).engine.estimate(simulate(), None, np.random.default_rng(0), **options)
        coefs = estimate.var.means.coefs
        draws = weakref.ref(coefs if coefs.base is None else coefs.base)
        del estimate, coefs
        assert draws() is None
    finally:
        gc.enable()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_summary_reuses_the_diagnostics_of_the_fit(monkeypatch):
    calls = []
    for name in ("rhat", "ess"):
        usual = getattr(array_stats, name)
        monkeypatch.setattr(array_stats, name, lambda x, f=usual: calls.append(f) or f(x))
    fit = pmbvar.MinnesotaSV(1).fit(simulate(), draws=20, tune=5, **QUIET)
    first, second = fit.summary(), fit.summary()
    assert len(calls) == len(set(calls)) == 2
    assert first.diagnostics.equals(second.diagnostics) and first.diagnostics.notna().all(axis=None)
