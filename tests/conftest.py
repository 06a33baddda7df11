import gc
import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy import stats

import pmbvar
from pmbvar.cli import main
from tests.briefing.economy import unpainted

matplotlib.use("agg")
os.environ.setdefault("PYTENSOR_FLAGS", "traceback__limit=0")  # or each node records its stack
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
pytest_plugins = ["tests.chains"]

QUIET = {"progressbar": False, "random_seed": 0}


def pytest_collection_finish():
    """Otherwise the garbage collector spends much of the run walking the imported libraries."""
    gc.freeze()
    gc.set_threshold(20_000)


def real_data(name):
    """The path of a FRED extract that is not part of the repository."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not in ../shared/data")
    return path


def simulate(n=3, rows=60, seed=0):
    """A stable VAR(1) with correlated errors, unequal scales and non-zero means."""
    rng = np.random.default_rng(seed)
    coefs = 0.5 * np.eye(n) + rng.normal(0, 0.15 / np.sqrt(n), (n, n))
    chol = np.eye(n) + np.tril(rng.normal(0, 0.5, (n, n)), -1)
    values = np.zeros((rows + 20, n))
    for t in range(1, len(values)):
        values[t] = 0.5 + coefs @ values[t - 1] + chol @ rng.standard_normal(n)
    index = pd.period_range("1990Q1", periods=rows, freq="Q")
    return pd.DataFrame(values[20:] * np.geomspace(0.5, 3, n), index, [f"y{i}" for i in range(n)])


def exog_for(data, ahead=0):
    index = pd.period_range(data.index[0], periods=len(data) + ahead)
    return pd.DataFrame({"oil": 2 + np.random.default_rng(9).standard_normal(len(index))}, index)


def flat(fit, name):
    values = fit.idata["posterior"][name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def whole_paths(forecast, name):
    """(samples, past and future)."""
    future = forecast.draws.sel(series=name).to_numpy().reshape(-1, len(forecast.periods))
    past = forecast._history.paths(name)
    return np.hstack([np.broadcast_to(past, (len(future), past.shape[1])), future])


def assert_mean_close(draws, expected, sigmas=4.5):
    """Independent draws (m, ...) have the expected mean, within Monte Carlo error."""
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= sigmas * error + 1e-12)


def p_value(before, after):
    """Bonferroni-adjusted paired tests that statistics (replicate, j) keep rank mean and spread."""
    ranks = stats.rankdata(np.concatenate([before, after]), axis=0) / (2 * len(before)) - 0.5
    features = np.hstack([ranks, ranks**2])
    change = features[len(before) :] - features[: len(before)]
    change = change[:, change.std(axis=0) > 0]
    assert change.shape[1], "nothing moved"
    return change.shape[1] * stats.ttest_1samp(change, 0).pvalue.min()


@pytest.fixture(scope="module")
def interpreted():
    """Compiling a PyMC model takes a minute."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture
def blank_charts():
    with unpainted():
        yield


@pytest.fixture
def data():
    return simulate()


@pytest.fixture(scope="session")
def us20():
    return pmbvar.read_data(real_data("us20.csv"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, data):
    """Run a command in a folder that has data.csv. It gives the status and the two outputs."""
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv")

    def call(*words):
        status = main([part for word in words for part in word.split(" ")])
        return status, *capsys.readouterr()

    return call
