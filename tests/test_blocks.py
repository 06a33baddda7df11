"""Forecasts from draws that are made and dropped a block at a time."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from scipy import signal, stats

import pmbvar
from pmbvar.cli import main
from pmbvar.model import in_blocks
from pmbvar.model.catalogue import models
from pmbvar.runtime import memory
from pmbvar.runtime.alerts import gathering
from tests.conftest import QUIET, real_data, simulate

DATA = simulate(3, 40)
SPECS = {name: kind(1) for name, kind in models().items()}
SPECS["recursive subspace"] = pmbvar.Subspace(1, asymmetric=True)
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective|edge of|disagree|no effect)")


def prepared(spec, data, options):
    sampling = spec.engine.sampling(**options)
    return spec.engine.prepare(spec.engine.design(data, None), sampling), sampling


@pytest.mark.parametrize("name", ["reduced-rank", "sparse-factor-sv"])
def test_chains_go_on_from_block_to_block(name):
    spec, options = SPECS[name], {"draws": 23, "tune": 30, "thin": 2, "chains": 2, **QUIET}
    design, sampling = prepared(spec, DATA, options)
    parts = [fit.idata["posterior/coefs"] for fit in spec._fits(design, sampling._replace(block=4))]
    assert [part.sizes["draw"] for part in parts] == [4, 4, 3]
    whole = spec.fit(DATA, **options).idata["posterior/coefs"]
    np.testing.assert_array_equal(xr.concat(parts, "draw"), whole)


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_a_scenario_in_blocks_is_that_of_the_whole_fit(spec, monkeypatch):
    monkeypatch.setattr(in_blocks, "_BLOCK_NUMBERS", 25_000)
    options, future = {"draws": 400, "tune": 100, "chains": 2, **QUIET}, {"conditions": {"y0": [2]}}
    whole = spec.fit(DATA, **options).forecast(2, random_seed=0, **future)
    ours, text = in_blocks.forecast_in_blocks(spec, *prepared(spec, DATA, options), 2, **future)
    assert text.endswith("2 x 400 draws, in 3 blocks")
    assert ours.draws.coords.equals(whole.draws.coords)
    for pair in ((ours, whole), (ours.baseline, whole.baseline)):
        last = [forecast.draws.to_numpy()[:, :, -1].reshape(800, 3) for forecast in pair]
        assert len(np.unique(last[0])) == 2400
        assert stats.ks_2samp(*last).pvalue.min() > 1e-4
    pd.testing.assert_series_equal(ours.surprise, whole.surprise, rtol=0.25)


@pytest.mark.parametrize(
    ("spec", "text"),
    [
        (pmbvar.SparseFactorSV(shrinkage=pmbvar.FixedCoefficients()), "different factors"),
        (pmbvar.ReducedRank(1, max_rank=1), "at max_rank=1"),
    ],
)
def test_blocks_give_the_warnings_of_the_whole_run(spec, text, monkeypatch):
    monkeypatch.setattr(in_blocks, "_BLOCK_NUMBERS", 30_000)
    rng = np.random.default_rng(0)
    common = signal.lfilter([1], [1, -0.5], rng.standard_normal((100, 2)), axis=0)
    data = pd.DataFrame(np.repeat(common, 3, axis=1) + rng.normal(0, 0.1, (100, 6)))
    options = {"draws": 110, "tune": 100, "chains": 6, **QUIET}
    with gathering() as whole:
        spec.fit(data, **options)
    with gathering() as ours:
        in_blocks.forecast_in_blocks(spec, *prepared(spec, data, options), 1)
    assert text in " ".join(whole) and ours[:-1] == whole[:-1]
    assert ours[-1].split()[:2] == whole[-1].split()[:2]  # the quantities checked can differ


def test_the_command_uses_blocks_when_asked_or_short_of_memory(tmp_path, capsys, monkeypatch):
    simulate(40, 60).to_csv(tmp_path / "data.csv")
    command = ["forecast", str(tmp_path / "data.csv"), "--cores", "1", "--horizon", "1"]
    command += [
        "--model",
        "asymmetric-conjugate",
        "--set",
        "own_lag=0.1",
        "--set",
        "cross_lag=0.01",
    ]
    for more, in_blocks_ in (([], False), (["--in-blocks"], True)):
        assert main([*command, "--draws", "5", *more]) == 0
        assert (" block" in capsys.readouterr().out) == in_blocks_
    assert main([*command, "--in-blocks", "--summary"]) == 2
    assert "--summary needs all the draws at once" in capsys.readouterr().err

    monkeypatch.setattr(memory, "available_bytes", lambda: 250_000_000)
    assert main(command) == 0
    assert "2 x 1000 draws, in 3 blocks" in capsys.readouterr().out
    assert main([*command, "--save", str(tmp_path / "fit.nc")]) == 2
    assert "Without --save, the draws are used in blocks." in capsys.readouterr().err


@pytest.mark.slow
def test_the_default_command_on_fred_qd_needs_under_a_gigabyte_and_invents_no_slump(tmp_path):
    file, output = real_data("fred_qd_2023-10.csv"), tmp_path / "forecast.csv"
    command = [sys.executable, "-m", "pmbvar", "forecast", file, "--in-blocks", "--output", output]
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    assert process.returncode == 0 and peak < 1e9
    medians = pd.read_csv(output, index_col=[0, 1])["50%"]
    for name, y in pmbvar.read_fred(file).loc["1999Q2":, ["GDPC1", "UNRATE"]].items():
        slope, constant = np.polyfit(y[:-1], y[1:], 1)
        sd, mean = np.std(y[1:] - slope * y[:-1].to_numpy()), y.iloc[-1]
        for median in medians[name]:
            mean = constant + slope * mean
            assert abs(median - mean) < sd
